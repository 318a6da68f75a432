"""Which fish each row is about, where a sheet has no fish_id or a doubtful one."""

from collections.abc import Iterator
from datetime import timedelta
from typing import Any

from pipeline.ingest.sheets.column_types import is_placeholder
from pipeline.ingest.sheets.described import lines_to_paste
from pipeline.ingest.sheets.headers import Headings, heading_words
from pipeline.ingest.sheets.sheet_problems import Row, SheetProblems, Sheets, grouped, sound
from pipeline.ingest.values import SHORT_FORMS, format_tag, parse_number, parse_tags
from pipeline.wording import listed, quote_value
from schemas.settings.sheet_settings import SheetSettings

_EVENTS = {"recoveries": "recovered_at", "sightings": "seen_at"}
_TAG_WORDS = {"tag", "floy", "pit", "spaghetti", "anchor", "mark", "recap"}
_LENGTH_WORDS = {"length", "fl", "mef", "metf"}
_FEWEST_ROWS = 3
_LENGTH_TOLERANCE = 0.1


def name_fish(tags: list[Row], findings: SheetProblems) -> bool:
    """Name the fish of a tags sheet that names none, and say whether that was needed.

    The first fish to carry a tag has its name, 150.120-12. The next is 150.120-12 (2).
    """
    if not tags or any(row["fish_id"] for row in tags):
        return False
    for row in tags:
        row["fish_id"] = _name(row)
    for carriers in grouped(sound(tags), "fish_id"):
        releases = sorted({row["released_at"] for row in carriers})
        for row in carriers:
            if row["frequency_khz"] is not None and (turn := releases.index(row["released_at"])):
                row["fish_id"] += f" ({turn + 1})"
    message = "There is no fish_id, so each fish is named by its tag, or by its line if it has none"
    findings.note("named", tags[0], f"{message}. This one is {tags[0]['fish_id']}.")
    return True


def _name(row: Row) -> str:
    if row["frequency_khz"] is None:
        return str(row["external_tag"] or f"line {row.line}")
    name = format_tag(row["frequency_khz"], row["code"])
    is_pulse = row["code"] is None and row["pulse_rate_ppm"]
    return f"{name} {row['pulse_rate_ppm']:g} ppm" if is_pulse else name


def find_fish(sheets: Sheets, are_named_by_tag: bool, findings: SheetProblems) -> None:
    """Give a fish_id to each recovery and sighting that names a tag in place of a fish."""
    wearers: dict[object, list[Row]] = {}
    mark = "external_tag" if any(tag["external_tag"] for tag in sheets["tags"]) else "fish_id"
    for tag in sheets["tags"]:
        wearers.setdefault(tag[mark], []).append(tag)
        if tag["frequency_khz"] is not None:
            wearers.setdefault((tag["frequency_khz"] % SHORT_FORMS, tag["code"]), []).append(tag)
    for sheet, moment in _EVENTS.items():
        for row in sound(sheets.get(sheet, [])):
            parts = (str(row[name]) for name in ("frequency", "code") if row[name] is not None)
            radio = "-".join(part for part in parts if not is_placeholder(part))
            if row["fish_id"]:
                found = _carriers(row["fish_id"], wearers) if are_named_by_tag else []
            else:
                found = _carriers(radio, wearers)
                if not found and row["external_tag"]:
                    found = wearers.get(row["external_tag"], [])
            _give_fish(row, _at_the_time(found, row, moment), radio, findings)
            if sheet == "sightings" and not row["fish_id"] and not row.is_faulty:
                findings.error("no fish", row, "The row names no fish or tag.", "Fill one in.")


def _carriers(typed: str, wearers: dict[object, list[Row]]) -> list[Row]:
    return [
        tag
        for khz, code in parse_tags([typed] if typed else [])
        for tag in wearers.get((khz % SHORT_FORMS, code), [])
        if khz == tag["frequency_khz"] or min(khz, tag["frequency_khz"]) < SHORT_FORMS
    ]


def _at_the_time(found: list[Row], event: Row, moment: str) -> list[Row]:
    """Of fish that carried one tag in turn, the last released. A bare date can fit two."""
    dated = [tag for tag in found if tag["released_at"]]
    turns = grouped(dated, "frequency_khz", "code", "pulse_rate_ppm")
    if len(turns) != 1:
        return found
    dated.sort(key=lambda tag: tag["released_at"])
    start, has_time = event[moment], event[f"{moment} has time"]
    before = [tag for tag in dated if tag["released_at"] < start]
    end = start + (timedelta(microseconds=1) if has_time else timedelta(days=1))
    during = [tag for tag in dated if start <= tag["released_at"] < end]
    is_death = event["kind"] in ("harvest", "carcass")
    return before[-1:] + ([] if before and is_death else during) or dated[:1]


def _give_fish(row: Row, found: list[Row], radio: str, findings: SheetProblems) -> None:
    names = sorted({tag["fish_id"] for tag in found if tag["fish_id"]})
    typed = radio or row["external_tag"]
    if len(names) == 1:
        row["fish_id"] = names[0]
    elif typed and not row["fish_id"]:
        fault = f"could be {listed(names, joiner='or')}" if names else "is not in the tags sheet"
        remedy = "Give the time of day, or a fish_id." if names else "Correct it, or add it there."
        findings.error("unknown tag", row, f"Tag {quote_value(typed)} {fault}.", remedy)


def check_fish_columns(
    sheets: Sheets, headings: dict[str, Headings], settings: SheetSettings, findings: SheetProblems
) -> None:
    """A heading such as Fish # may number a sheet's rows. The other columns can show that."""
    for sheet in _EVENTS:
        rows = [row for row in sheets.get(sheet, []) if row["fish_id"]]
        if not rows or "fish_id" not in headings[sheet].positions:
            continue
        own, tags = headings[sheet], sheets["tags"]
        read_as = f"Column {quote_value(own.of('fish_id'))} was read as fish_id"
        match = max(_tag_columns(rows, own, tags, headings["tags"]), default=None, key=_matched)
        if match:
            heading, mapping, owners = match
            wrong = [row for row, fish in owners.items() if row["fish_id"] not in fish]
            message = f"{read_as}, but by {quote_value(heading)} these rows are about other fish."
            if len(wrong) > len(owners) / 2 and not own.is_certain("fish_id"):
                added = {"columns": {mapping.pop("column"): heading}, "ignore": [own.of("fish_id")]}
                more = {"tags": {"columns": mapping}} if mapping else {}
                lines = lines_to_paste(settings, {**more, sheet: added})
                remedy = f"It may only number the rows. To find the fish by their tags, {lines}"
                findings.error("other fish", wrong, message, remedy)
            else:
                findings.warning("other fish", wrong, message, "Check them against the tags sheet.")
        elif not own.is_certain("fish_id") and (sign := _sign_of_row_numbers(rows, own, tags)):
            lines = lines_to_paste(settings, {sheet: {"columns": {"fish_id": own.of("fish_id")}}})
            remedy = (
                f"Check that it names the fish, and correct the heading below if not. Then {lines}"
            )
            findings.warning("row number", rows, f"{read_as}, but {sign}.", remedy)


_Match = tuple[str, dict[str, str], dict[Row, set[Any]]]


def _matched(match: _Match) -> int:
    return len(match[2])


def _tag_columns(
    rows: list[Row], own: Headings, tags: list[Row], of_tags: Headings
) -> Iterator[_Match]:
    """Each unread column of tag numbers that the tags sheet has too.

    With its heading come the settings that would read it, and the fish that each row's tag is on.
    """
    numbers = [({"column": "external_tag"}, [tag["external_tag"] for tag in tags])]
    if not of_tags.of("external_tag"):
        numbers += [
            ({"column": "external_tag", "external_tag": name}, [t.other_cells[at] for t in tags])
            for at in of_tags.unknown
            if _TAG_WORDS & set(heading_words(name := of_tags.typed[at]))
        ]
    if not own.is_certain("fish_id") and _TAG_WORDS & set(heading_words(of_tags.of("fish_id"))):
        numbers.append(({"column": "fish_id"}, [tag["fish_id"] for tag in tags]))
    for mapping, cells in numbers:
        fish: dict[str, set[Any]] = {}
        for cell, tag in zip(cells, tags, strict=True):
            if cell:
                fish.setdefault(cell, set()).add(tag["fish_id"])
        if len(fish) < 0.8 * sum(map(bool, cells)):  # Colours and dates are no tag numbers.
            continue
        for at in own.unknown:
            filled = [row for row in rows if row.other_cells[at]]
            owners = {r: fish[r.other_cells[at]] for r in filled if r.other_cells[at] in fish}
            if len(owners) > len(filled) / 2 and _TAG_WORDS & set(heading_words(own.typed[at])):
                yield own.typed[at], dict(mapping), owners


def _sign_of_row_numbers(rows: list[Row], own: Headings, tags: list[Row]) -> str:
    at_release = {tag["fish_id"]: tag["length_mm"] for tag in tags}
    for at in own.unknown:
        if not _LENGTH_WORDS & set(heading_words(own.typed[at])):
            continue
        pairs = ((parse_number(r.other_cells[at]), at_release.get(r["fish_id"])) for r in rows)
        ratios = [later / first for later, first in pairs if later and first]
        misfits = min(
            sum(abs(ratio * unit - 1) > _LENGTH_TOLERANCE for ratio in ratios)
            for unit in (1, 10, 25.4)
        )
        if len(ratios) >= _FEWEST_ROWS and misfits > len(ratios) / 2:
            return (
                f"most lengths in {quote_value(own.typed[at])} are far from those fish's at release"
            )
    counts_up = [row["fish_id"] for row in rows] == [str(n + 1) for n in range(len(rows))]
    if counts_up and len(rows) >= _FEWEST_ROWS and len(rows) != len(tags):
        return "it runs 1, 2, 3 down the sheet, as row numbers do"
    return ""
