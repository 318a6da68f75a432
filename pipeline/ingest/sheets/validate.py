"""Checks that need only one sheet: values that must agree within a row, or down the rows.

When each tag was in each fish, and events that cannot have happened when they are dated.

Check that places are whole, and on the globe. The river stage checks them against the river.

Rows that were typed twice, and different rows that are about the same thing.
"""

import re
from collections.abc import Hashable
from datetime import date, datetime, timedelta
from itertools import pairwise
from statistics import median, median_low
from zoneinfo import ZoneInfo

from pipeline.ingest.sheets.datetimes import local_text
from pipeline.ingest.sheets.definitions import Form
from pipeline.ingest.sheets.described import lines_to_paste
from pipeline.ingest.sheets.headers import Headings, heading_words
from pipeline.ingest.sheets.sheet_problems import Row, SheetProblems, Sheets, grouped, sound
from pipeline.ingest.values import SHORT_FORMS, Axis, format_tag, parse_degrees, parse_tags
from pipeline.localtime import end_of_day
from pipeline.wording import listed, quote_value
from schemas.settings.sheet_settings import SheetSettings
from schemas.settings.study_settings import Settings


def check_rows(sheets: Sheets, findings: SheetProblems) -> None:
    """Refuse rows that contradict themselves or their neighbours."""
    rows = {name: sound(found) for name, found in sheets.items()}
    for row in rows.get("counts", []):
        if fault := _count_fault(row):
            findings.error(fault[1], row, *fault)
    _check_count_periods(sound(rows.get("counts", [])), findings)
    for row in rows.get("sections", []) + rows.get("surveys", []):
        _order_stretch(row, findings)
    for row in rows.get("exclusions", []) + rows.get("clocks", []):
        if row["to"] < row["from"]:
            findings.error("period", row, '"to" is earlier than "from".', "Correct one of them.")
    _check_clocks(sound(rows.get("clocks", [])), findings)
    for row in rows.get("reaches", []):
        _check_mouth(row, findings)
    for row in rows.get("recoveries", []):
        if row["fish_id"] is None and row["kind"] != "recapture":
            remedy = "Name the fish. Only a recaptured mark counts without its number."
            findings.error("unread", row, f"A {row['kind']} has no fish_id.", remedy)


def _count_fault(row: Row) -> tuple[str, str] | None:
    count, marked, radio = row["count"], row["marked"], row["marked_radio"]
    for column in ("marked", "marked_radio", "tags_lost"):
        if row[column] and count is None:
            return f"{column} is {row[column]}, but count is empty.", "Give the fish examined."
        if row[column] and row[column] > count:
            remedy = "count is all the fish examined, the marked ones included."
            return f"{column} is {row[column]}, more than the count of {count}.", remedy
    if radio and marked is not None and radio > marked:
        remedy = "marked is all the marks seen, radio tags included."
        return f"marked_radio is {radio}, more than the {marked} marked.", remedy
    if row["minutes"] is not None and row["hour"] is None:
        return "minutes is given without an hour.", "Give the hour, from 0 to 23."
    return None


def _check_count_periods(rows: list[Row], findings: SheetProblems) -> None:
    for day in grouped(rows, "site", "date"):
        if len({row["hour"] is None for row in day}) > 1:
            message = (
                f"{day[0]['site']} is counted both by the day and by the hour on {day[0]['date']}."
            )
            findings.error("day and hour", day, message, "Keep one or the other.")
    for site in grouped((row for row in sound(rows) if row["group"]), "site"):
        groups = [alike[0] for alike in grouped(site, "group")]
        if len(groups) > 1:
            message = f"{site[0]['site']} is in more than one group."
            findings.warning("group", groups, message, "Check that this is meant.")


def _order_stretch(row: Row, findings: SheetProblems) -> None:
    """A flight down the river is naturally typed from its upper end."""
    if row["from_rkm"] > row["to_rkm"]:
        row["from_rkm"], row["to_rkm"] = row["to_rkm"], row["from_rkm"]
        findings.note("stretch", row, "A stretch typed from its upper end was turned around.")


def _check_clocks(rows: list[Row], findings: SheetProblems) -> None:
    for station in grouped(rows, "station"):
        for first, second in pairwise(sorted(station, key=lambda row: row["from"])):
            if second["from"] < first["to"]:
                message = f"Two corrections to the clock of {first['station']} overlap."
                findings.error("overlap", [first, second], message, "Give each reading one shift.")


def _check_mouth(row: Row, findings: SheetProblems) -> None:
    if row["mouth_rkm"] is None and row["flows_into"] is None:
        row["mouth_rkm"] = 0.0
    elif row["mouth_rkm"] is None:
        remedy = f"Give the river kilometre where it joins {row['flows_into']}."
        findings.error("mouth", row, "mouth_rkm is empty.", remedy)


_EVENTS = {"recoveries": "recovered_at", "sightings": "seen_at"}
_DATED = {"tags": "released_at", **_EVENTS, "counts": "date", "samples": "date", "surveys": "date"}
_ANOTHER_SEASON = timedelta(days=300)
_LONG_BREAK = timedelta(days=120)


def check_periods(sheets: Sheets, settings: Settings, findings: SheetProblems) -> None:
    """Set each fish's `ends_at`, and refuse a tag that is in two places at once."""
    zone = settings.zone
    fish = {row["fish_id"]: row for row in sound(sheets.get("tags", []))}
    for row in fish.values():
        if row["ends_at"] and row["ends_at"] < row["released_at"]:
            message = f"The ends_at of {row['fish_id']} is before its release."
            findings.error("ends_at", row, message, "Correct one of the dates.")
    for sheet, column in _EVENTS.items():
        _check_after_release(sound(sheets.get(sheet, [])), column, fish, zone, findings)
    _end_at_recovery(sound(sheets.get("recoveries", [])), fish, zone, findings)
    radios = [row for row in sound(fish.values()) if row["frequency_khz"] is not None]
    _check_references(radios, settings, findings)
    for carriers in grouped(radios, "frequency_khz", "code"):
        _check_turns(carriers, zone, findings)
    _check_years(sheets, settings, findings)


def _latest(row: Row, column: str, zone: ZoneInfo) -> datetime:
    """The latest that an event can have happened, which for a bare date is the day's end."""
    instant: datetime = row[column]
    has_time = row[f"{column} has time"]
    return instant if has_time else end_of_day(instant.astimezone(zone).date(), zone)


def _check_after_release(
    events: list[Row], column: str, fish: dict[str, Row], zone: ZoneInfo, findings: SheetProblems
) -> None:
    for event in events:
        tag = fish.get(event["fish_id"])
        if tag and _latest(event, column, zone) < tag["released_at"]:
            message = (
                f"{event['fish_id']} was {column.removesuffix('_at')} on "
                f"{local_text(event[column], zone)}, before its release on "
                f"{local_text(tag['released_at'], zone)} ({tag.file}, line {tag.line})."
            )
            findings.error("before release", event, message, "Correct the date or the fish_id.")


def _end_at_recovery(
    recoveries: list[Row], fish: dict[str, Row], zone: ZoneInfo, findings: SheetProblems
) -> None:
    """A harvest or a carcass ends a fish, and frees its tag."""
    for events in grouped((row for row in recoveries if row["fish_id"] in fish), "fish_id"):
        deaths = [row for row in events if row["kind"] != "recapture"]
        if not deaths:
            continue
        death = min(deaths, key=lambda row: _latest(row, "recovered_at", zone))
        tag, ended = fish[death["fish_id"]], _latest(death, "recovered_at", zone)
        if tag["ends_at"] is None or ended < tag["ends_at"]:
            tag["ends_at"], tag["ends_at has time"] = ended, death["recovered_at has time"]
        later = [r for r in events if r is not death and (r in deaths or r["recovered_at"] > ended)]
        if later:
            message = f"{tag['fish_id']} is recovered again after its {death['kind']}."
            remedy = "Check the fish_id and the dates: the tag may have been in another fish."
            findings.warning("after death", [death, *later], message, remedy)


def _check_turns(carriers: list[Row], zone: ZoneInfo, findings: SheetProblems) -> None:
    """Fish may carry one tag in turn."""
    holders: list[Row] = []
    for second in sorted(carriers, key=lambda row: (row["released_at"], row["ends_at"] is None)):
        starts = second["released_at"]
        holders = [row for row in holders if row["ends_at"] is None or row["ends_at"] > starts]
        for first in holders:
            if _sound_alike(first, second):
                _hand_over(first, second, zone, findings)
        if not second.is_faulty:
            holders.append(second)


def _hand_over(first: Row, second: Row, zone: ZoneInfo, findings: SheetProblems) -> None:
    """A bare date, on either side, leaves room for the tag to change fish on that day."""
    ends, starts = first["ends_at"], second["released_at"]
    is_same_day = ends and ends.astimezone(zone).date() == starts.astimezone(zone).date()
    if is_same_day and not first["ends_at has time"]:
        first["ends_at"] = starts
    elif not is_same_day or second["released_at has time"]:
        message = (
            f"Tag {format_tag(first['frequency_khz'], first['code'])} is in {first['fish_id']} "
            f"and {second['fish_id']} from {local_text(starts, zone)}."
        )
        wanted = "an earlier ends_at" if ends else "an ends_at"
        remedy = f"Correct one of them, or give {first['fish_id']} {wanted}."
        findings.error("shared tag", [first, second], message, remedy)


def _sound_alike(first: Row, second: Row) -> bool:
    """Pulse tags on one frequency are told apart by their rates."""
    rates = first["pulse_rate_ppm"], second["pulse_rate_ppm"]
    return first["code"] is not None or None in rates or rates[0] == rates[1]


def _check_references(radios: list[Row], settings: Settings, findings: SheetProblems) -> None:
    for khz, code in parse_tags(settings.tags.reference):
        for row in radios:
            own = row["frequency_khz"]
            is_short = min(own, khz) < SHORT_FORMS
            if row["code"] == code and (
                own == khz or (is_short and (own - khz) % SHORT_FORMS == 0)
            ):
                message = (
                    f"Tag {format_tag(own, code)} is in {row['fish_id']}, and is a reference tag."
                )
                remedy = "Correct the row, or reference under [tags] in study.toml."
                findings.error("reference", row, message, remedy)


def _check_years(sheets: Sheets, settings: Settings, findings: SheetProblems) -> None:
    """A mistyped year moves a row out of the season without making it unreadable."""

    zone = settings.zone

    def day_of(value: date) -> date:
        return value.astimezone(zone).date() if isinstance(value, datetime) else value

    releases = [day_of(row["released_at"]) for row in sound(sheets.get("tags", []))]
    if not releases:
        return
    middle = date.fromordinal(median_low(day.toordinal() for day in releases))
    stated_ends = filter(None, (settings.season_end, settings.receivers.last_day))
    first, last = middle - _ANOTHER_SEASON, max([middle + _ANOTHER_SEASON, *stated_ends])
    for earlier, day in pairwise(sorted(day for day in set(releases) if day >= middle)):
        if day - earlier > _LONG_BREAK and day > last:
            break
        last = max(last, day + _LONG_BREAK)  # Tagging with no long break is all one study.
    for sheet, column in _DATED.items():
        for row in sound(sheets.get(sheet, [])):
            if row[column] and not first <= day_of(row[column]) <= last:
                message = (
                    f"{column} {day_of(row[column])} is far from the releases around {middle}."
                )
                is_late = day_of(row[column]) > last
                remedy = "Check its year" + ", or set a later season_end" * is_late
                findings.warning("year", row, message, f"{remedy}.")


_EXACT = ("tags", "stations", "settlements")
_PLACED = (*_EXACT, "recoveries", "sightings")
_NEAR_DEGREES = 5
_EITHER_FORM = "Give latitude and longitude, or reach and rkm."
_NO_PLACE = "The row has no place."
_AXIS_WORDS = {
    "latitude": re.compile(r"lat\w*|north\w*|y"),
    "longitude": re.compile(r"lon\w*|west\w*|east\w*|x"),
}
_FINE_DEGREES = re.compile(r"[.,]\d{3}|[°NSEW]")


def check_places(
    sheets: Sheets, headings: dict[str, Headings], settings: SheetSettings, findings: SheetProblems
) -> None:
    """Refuse half a place, a missing one, and a position that cannot be right."""
    for name in _PLACED:
        rows = sound(sheets.get(name, []))
        faults = {row: _fault(row, name) for row in rows}
        is_placeless = any(fault and fault[0] == _NO_PLACE for fault in faults.values())
        remedy = _how_to_place(name, rows, headings[name], settings) if is_placeless else ""
        for row, fault in faults.items():
            if fault:
                findings.error(fault[1], row, fault[0], fault[1] or remedy)
            elif name in _EXACT and row["reach"] and row["rkm"] is row["latitude"] is None:
                message = "The place is a reach alone, so no distance can be measured from it."
                findings.warning("reach alone", row, message, _EITHER_FORM)
    rows = [row for name in _PLACED for row in sound(sheets.get(name, []))]
    _check_signs([row for row in rows if row["latitude"] is not None], findings)


def _fault(row: Row, sheet: str) -> tuple[str, str] | None:
    latitude, longitude = row["latitude"], row["longitude"]
    if (latitude is None) != (longitude is None):
        given, absent = ("latitude", "longitude")[:: 1 if longitude is None else -1]
        return f"There is a {given} but no {absent}.", "Give both, or neither."
    if latitude is not None:
        return _position_fault(latitude, longitude)
    is_optional = sheet == "recoveries" or (sheet == "tags" and row["frequency_khz"] is None)
    if is_optional or row["reach"] or row["rkm"] is not None:
        return None
    return _NO_PLACE, ""


def _how_to_place(sheet: str, rows: list[Row], headings: Headings, settings: SheetSettings) -> str:
    """The position may be under headings that are not known, or be the same for every row."""
    columns: dict[str, str] = {}
    axes: tuple[Axis, ...] = ("latitude", "longitude")
    for axis in axes:
        fitting = [
            headings.typed[at]
            for at in headings.unknown
            if axis not in headings.positions and headings.typed[at] not in ("", *columns.values())
            if _are_degrees([row.other_cells[at] for row in rows if row.other_cells[at]], axis)
        ]
        named = [h for h in fitting if any(map(_AXIS_WORDS[axis].fullmatch, heading_words(h)))]
        if fitting:
            columns[axis] = (named or fitting)[0]
    if len(columns) == len(axes):
        pair = " and ".join(map(quote_value, columns.values()))
        lines = lines_to_paste(settings, {sheet: {"columns": columns}})
        return f"If {pair} are its latitude and longitude, {lines}"
    if sheet != "tags":
        return _EITHER_FORM
    return (
        f"{_EITHER_FORM} If these fish were released at one place, give it under [sheets.tags] in "
        "study.toml, in the form defaults = { latitude = 60.8803, longitude = -161.528 }."
    )


def _are_degrees(cells: list[str], axis: Axis) -> bool:
    degrees = (parse_degrees(cell, axis) for cell in cells)
    most = 90 if axis == "latitude" else 180
    is_in_range = all(value is not None and abs(value) <= most for value in degrees)
    return is_in_range and any(map(_FINE_DEGREES.search, cells))


def _position_fault(latitude: float, longitude: float) -> tuple[str, str] | None:
    typed = f"Latitude {latitude:.10g} and longitude {longitude:.10g}"
    if 90 < abs(latitude) <= 180 and abs(longitude) <= 90:
        return f"{typed} are swapped: no latitude is beyond 90.", "Swap them."
    if abs(latitude) > 90 or abs(longitude) > 180:
        return f"{typed} are not on the globe.", "Give degrees, such as 60.8803 and -161.528."
    if latitude == longitude == 0:
        return f"{typed} are what a GPS gives without a fix.", "Correct them, or empty the cells."
    return None


def _check_signs(rows: list[Row], findings: SheetProblems) -> None:
    """A study lies in one drainage, so a longitude that mirrors the others has lost its minus."""
    west = [row["longitude"] for row in rows if row["longitude"] < 0]
    if 2 * len(west) <= len(rows):
        return
    usual = median(west)
    if not _NEAR_DEGREES * 2 < -usual < 180 - _NEAR_DEGREES * 2:
        return
    for row in rows:
        if abs(row["longitude"] + usual) < _NEAR_DEGREES:
            message = f"Longitude {row['longitude']:.10g} is east, but the study's others are west."
            findings.error("minus", row, message, "Add its minus sign.")


def drop_repeats(rows: list[Row], form: Form, findings: SheetProblems) -> list[Row]:
    """Keep the first of each repeated row, and refuse rows that share a key but differ."""
    columns = {name for row in rows for name in row.values}
    first: dict[Hashable, Row] = {}
    repeats = []
    for row in _once_only(sound(rows), form):
        # Counts that differ in any cell at all, such as a bank or a species, may be two counts.
        others = tuple(row.other_cells.values()) if form.name == "counts" else ()
        if first.setdefault((*map(row.values.get, columns), others), row) is not row:
            repeats.append(row)
    findings.note("repeat", repeats, "A repeat of an earlier row was dropped.")
    for alike in grouped(first.values(), *form.key) if form.key else []:
        if len(alike) > 1:
            named = [f"{name} {alike[0][name]}" for name in form.key if alike[0][name] is not None]
            message = f"More than one row has {listed(named)}, and they differ."
            findings.error("conflict", alike, message, "Correct them, or combine them into one.")
    dropped = set(repeats)
    return [row for row in rows if row not in dropped]


def _once_only(rows: list[Row], form: Form) -> list[Row]:
    """Two sampled fish, two unread marks, or two short counts in one hour may well be alike."""
    if form.name == "samples":
        return []
    if form.name == "recoveries":
        return [row for row in rows if row["fish_id"]]
    if form.name == "counts":
        hours = grouped(rows, *form.key)
        return [row for hour in hours if sum(r["minutes"] or 60 for r in hour) > 60 for row in hour]
    return rows
