"""Work out which fish each row is about, when a sheet has no fish_id or a doubtful one."""

from collections.abc import Iterator
from datetime import timedelta
from typing import Any

from pipeline.ingest.sheets.column_types import is_placeholder
from pipeline.ingest.sheets.headers import Headings
from pipeline.ingest.sheets.heading_guesses import (
    heading_words,
)
from pipeline.ingest.sheets.layout_settings import lines_to_paste
from pipeline.ingest.sheets.sheet_problems import Row, SheetProblems, Sheets, group_rows, valid_rows
from pipeline.ingest.values import SHORT_KHZ_LIMIT, format_tag, parse_number, parse_tags
from pipeline.wording import listed, quote_value
from schemas.settings.sheet_settings import SheetSettings

_EVENT_DATE_COLUMNS = {"recoveries": "recovered_at", "sightings": "seen_at"}
_TAG_WORDS = {"tag", "floy", "pit", "spaghetti", "anchor", "mark", "recap"}
_LENGTH_WORDS = {"length", "fl", "mef", "metf"}
_MIN_ROWS = 3
_LENGTH_TOLERANCE = 0.1

_TagColumnMatch = tuple[str, dict[str, str], dict[Row, set[Any]]]


def name_fish(tags: list[Row], log: SheetProblems) -> bool:
    """Name the fish after their tags if the tags sheet has no fish_id, and return whether it did.

    The first fish to carry a tag is named like 150.120-12, and the next 150.120-12 (2).
    """
    if not tags or any(row["fish_id"] for row in tags):
        return False
    for row in tags:
        row["fish_id"] = _name_from_tag(row)
    for carriers in group_rows(valid_rows(tags), "fish_id"):
        releases = sorted({row["released_at"] for row in carriers})
        for row in carriers:
            if row["frequency_khz"] is not None and (
                use_index := releases.index(row["released_at"])
            ):
                row["fish_id"] += f" ({use_index + 1})"
    message = "There is no fish_id, so each fish is named by its tag, or by its line if it has none"
    log.note("named", tags[0], f"{message}. This one is {tags[0]['fish_id']}.")
    return True


def _name_from_tag(row: Row) -> str:
    """Name a fish after its radio tag, or its external tag, or its line in the sheet."""
    if row["frequency_khz"] is None:
        return str(row["external_tag"] or f"line {row.line}")
    name = format_tag(row["frequency_khz"], row["code"])
    is_pulse = row["code"] is None and row["pulse_rate_ppm"]
    return f"{name} {row['pulse_rate_ppm']:g} ppm" if is_pulse else name


def find_fish(sheets: Sheets, are_named_by_tag: bool, log: SheetProblems) -> None:
    """Fill in the fish_id of each recovery and sighting that gives a tag instead."""
    fish_by_tag: dict[object, list[Row]] = {}
    mark = "external_tag" if any(tag["external_tag"] for tag in sheets["tags"]) else "fish_id"
    for tag in sheets["tags"]:
        fish_by_tag.setdefault(tag[mark], []).append(tag)
        if tag["frequency_khz"] is not None:
            fish_by_tag.setdefault(
                (tag["frequency_khz"] % SHORT_KHZ_LIMIT, tag["code"]), []
            ).append(tag)
    for sheet, date_column in _EVENT_DATE_COLUMNS.items():
        for row in valid_rows(sheets.get(sheet, [])):
            parts = (str(row[name]) for name in ("frequency", "code") if row[name] is not None)
            radio = "-".join(part for part in parts if not is_placeholder(part))
            if row["fish_id"]:
                found = (
                    _fish_with_radio_tag(row["fish_id"], fish_by_tag) if are_named_by_tag else []
                )
            else:
                found = _fish_with_radio_tag(radio, fish_by_tag)
                if not found and row["external_tag"]:
                    found = fish_by_tag.get(row["external_tag"], [])
            _set_fish_id(row, _carriers_at_event(found, row, date_column), radio, log)
            if sheet == "sightings" and not row["fish_id"] and not row.is_invalid:
                log.error("no fish", row, "The row names no fish or tag.", "Fill one in.")


def _fish_with_radio_tag(typed: str, fish_by_tag: dict[object, list[Row]]) -> list[Row]:
    """Return the rows of the tags sheet that have this frequency and code."""
    return [
        tag
        for khz, code in parse_tags([typed] if typed else [])
        for tag in fish_by_tag.get((khz % SHORT_KHZ_LIMIT, code), [])
        if khz == tag["frequency_khz"] or min(khz, tag["frequency_khz"]) < SHORT_KHZ_LIMIT
    ]


def _carriers_at_event(found: list[Row], event: Row, date_column: str) -> list[Row]:
    """Narrow the fish that carried one tag in turn to the last one released before the event.

    An event with no time of day can fit two fish, if the tag was moved that day.
    """
    dated = [tag for tag in found if tag["released_at"]]
    transmitters = group_rows(dated, "frequency_khz", "code", "pulse_rate_ppm")
    if len(transmitters) != 1:
        return found
    dated.sort(key=lambda tag: tag["released_at"])
    start, has_time = event[date_column], event[f"{date_column} has time"]
    before = [tag for tag in dated if tag["released_at"] < start]
    end = start + (timedelta(microseconds=1) if has_time else timedelta(days=1))
    during = [tag for tag in dated if start <= tag["released_at"] < end]
    is_death = event["kind"] in ("harvest", "carcass")
    return before[-1:] + ([] if before and is_death else during) or dated[:1]


def _set_fish_id(row: Row, found: list[Row], radio: str, log: SheetProblems) -> None:
    """Set the row's fish_id if exactly one fish was found, or else report the tag."""
    names = sorted({tag["fish_id"] for tag in found if tag["fish_id"]})
    typed = radio or row["external_tag"]
    if len(names) == 1:
        row["fish_id"] = names[0]
    elif typed and not row["fish_id"]:
        fault = f"could be {listed(names, joiner='or')}" if names else "is not in the tags sheet"
        remedy = "Give the time of day, or a fish_id." if names else "Correct it, or add it there."
        log.error("unknown tag", row, f"Tag {quote_value(typed)} {fault}.", remedy)


def check_fish_columns(
    sheets: Sheets, headings: dict[str, Headings], settings: SheetSettings, log: SheetProblems
) -> None:
    """Check that the column read as fish_id really identifies fish.

    A heading such as "Fish #" may only number the rows. Tag numbers and lengths in the sheet's
    other columns can reveal that.
    """
    for sheet in _EVENT_DATE_COLUMNS:
        rows = [row for row in sheets.get(sheet, []) if row["fish_id"]]
        if not rows or "fish_id" not in headings[sheet].positions:
            continue
        sheet_headings, tags = headings[sheet], sheets["tags"]
        read_as = f"Column {quote_value(sheet_headings.of('fish_id'))} was read as fish_id"
        match = max(
            _tag_columns(rows, sheet_headings, tags, headings["tags"]),
            default=None,
            key=_count_matched,
        )
        if match:
            heading, mapping, owners = match
            wrong = [row for row, fish in owners.items() if row["fish_id"] not in fish]
            message = f"{read_as}, but by {quote_value(heading)} these rows are about other fish."
            if len(wrong) > len(owners) / 2 and not sheet_headings.is_certain("fish_id"):
                added = {
                    "columns": {mapping.pop("column"): heading},
                    "ignore": [sheet_headings.of("fish_id")],
                }
                more = {"tags": {"columns": mapping}} if mapping else {}
                lines = lines_to_paste(settings, {**more, sheet: added})
                remedy = f"It may only number the rows. To find the fish by their tags, {lines}"
                log.error("other fish", wrong, message, remedy)
            else:
                log.warning("other fish", wrong, message, "Check them against the tags sheet.")
        elif not sheet_headings.is_certain("fish_id") and (
            evidence := _evidence_of_row_numbers(rows, sheet_headings, tags)
        ):
            lines = lines_to_paste(
                settings, {sheet: {"columns": {"fish_id": sheet_headings.of("fish_id")}}}
            )
            remedy = (
                f"Check that it names the fish, and correct the heading below if not. Then {lines}"
            )
            log.warning("row number", rows, f"{read_as}, but {evidence}.", remedy)


def _count_matched(match: _TagColumnMatch) -> int:
    return len(match[2])


def _tag_columns(
    rows: list[Row], sheet_headings: Headings, tags: list[Row], tag_headings: Headings
) -> Iterator[_TagColumnMatch]:
    """Find the unread columns whose tag numbers also appear in the tags sheet.

    Yields each one's heading, the settings that would read it, and the fish that carry each row's
    tag.
    """
    numbers = [({"column": "external_tag"}, [tag["external_tag"] for tag in tags])]
    if not tag_headings.of("external_tag"):
        numbers += [
            ({"column": "external_tag", "external_tag": name}, [t.other_cells[at] for t in tags])
            for at in tag_headings.unknown
            if _TAG_WORDS & set(heading_words(name := tag_headings.typed[at]))
        ]
    if not sheet_headings.is_certain("fish_id") and _TAG_WORDS & set(
        heading_words(tag_headings.of("fish_id"))
    ):
        numbers.append(({"column": "fish_id"}, [tag["fish_id"] for tag in tags]))
    for mapping, cells in numbers:
        fish: dict[str, set[Any]] = {}
        for cell, tag in zip(cells, tags, strict=True):
            if cell:
                fish.setdefault(cell, set()).add(tag["fish_id"])
        if len(fish) < 0.8 * sum(map(bool, cells)):  # Colours and dates repeat; tag numbers don't.
            continue
        for at in sheet_headings.unknown:
            filled = [row for row in rows if row.other_cells[at]]
            owners = {r: fish[r.other_cells[at]] for r in filled if r.other_cells[at] in fish}
            if len(owners) > len(filled) / 2 and _TAG_WORDS & set(
                heading_words(sheet_headings.typed[at])
            ):
                yield sheet_headings.typed[at], dict(mapping), owners


def _evidence_of_row_numbers(rows: list[Row], sheet_headings: Headings, tags: list[Row]) -> str:
    """Describe any evidence that fish_id only numbers the rows, or return an empty string."""
    at_release = {tag["fish_id"]: tag["length_mm"] for tag in tags}
    columns = {
        sheet_headings.typed[at]: [parse_number(row.other_cells[at]) for row in rows]
        for at in sheet_headings.unknown
        if _LENGTH_WORDS & set(heading_words(sheet_headings.typed[at]))
    }
    columns[sheet_headings.of("length_mm")] = [row["length_mm"] for row in rows]
    for heading, lengths in columns.items():
        pairs = zip(lengths, (at_release.get(row["fish_id"]) for row in rows), strict=True)
        ratios = [later / first for later, first in pairs if later and first]
        mismatches = min(
            sum(abs(ratio * unit - 1) > _LENGTH_TOLERANCE for ratio in ratios)
            for unit in (1, 10, 25.4)
        )
        if len(ratios) >= _MIN_ROWS and mismatches > len(ratios) / 2:
            return f"most lengths in {quote_value(heading)} are far from those fish's at release"
    counts_up = [row["fish_id"] for row in rows] == [str(n + 1) for n in range(len(rows))]
    if counts_up and len(rows) >= _MIN_ROWS and len(rows) != len(tags):
        return "it runs 1, 2, 3 down the sheet, as row numbers do"
    return ""
