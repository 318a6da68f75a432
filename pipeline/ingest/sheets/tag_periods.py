"""Work out when each tag was in each fish, and check the dates in the field sheets."""

from datetime import date, datetime, timedelta
from itertools import pairwise
from statistics import median_low
from zoneinfo import ZoneInfo

from pipeline.ingest.sheets.datetimes import local_text
from pipeline.ingest.sheets.sheet_problems import Row, SheetProblems, Sheets, group_rows, valid_rows
from pipeline.ingest.values import (
    SHORT_KHZ_LIMIT,
    format_tag,
    parse_tags,
)
from pipeline.localtime import end_of_day
from schemas.settings.study_settings import Settings

_EVENT_DATE_COLUMNS = {"recoveries": "recovered_at", "sightings": "seen_at"}
_DATE_COLUMNS = {
    "tags": "released_at",
    **_EVENT_DATE_COLUMNS,
    "counts": "date",
    "samples": "date",
    "surveys": "date",
}
_ANOTHER_SEASON = timedelta(days=300)
_LONG_BREAK = timedelta(days=120)


def check_periods(sheets: Sheets, settings: Settings, log: SheetProblems) -> None:
    """Set each fish's `ends_at`, and report impossible dates and tags in two fish at once."""
    zone = settings.zone
    fish = {row["fish_id"]: row for row in valid_rows(sheets.get("tags", []))}
    for row in fish.values():
        if row["ends_at"] and row["ends_at"] < row["released_at"]:
            message = f"The ends_at of {row['fish_id']} is before its release."
            log.error("ends_at", row, message, "Correct one of the dates.")
    for sheet, column in _EVENT_DATE_COLUMNS.items():
        _check_after_release(valid_rows(sheets.get(sheet, [])), column, fish, zone, log)
    _end_at_recovery(valid_rows(sheets.get("recoveries", [])), fish, zone, log)
    radios = [row for row in valid_rows(fish.values()) if row["frequency_khz"] is not None]
    _check_references(radios, settings, log)
    for carriers in group_rows(radios, "frequency_khz", "code"):
        _check_tag_reuse(carriers, zone, log)
    _check_years(sheets, settings, log)


def _latest_time(row: Row, column: str, zone: ZoneInfo) -> datetime:
    """Return the latest possible time of an event: the end of its day, if it has no time."""
    instant: datetime = row[column]
    has_time = row[f"{column} has time"]
    return instant if has_time else end_of_day(instant.astimezone(zone).date(), zone)


def _check_after_release(
    events: list[Row], column: str, fish: dict[str, Row], zone: ZoneInfo, log: SheetProblems
) -> None:
    """Report recoveries or sightings that are dated before the fish's release."""
    for event in events:
        tag = fish.get(event["fish_id"])
        if tag and _latest_time(event, column, zone) < tag["released_at"]:
            message = (
                f"{event['fish_id']} was {column.removesuffix('_at')} on "
                f"{local_text(event[column], zone)}, before its release on "
                f"{local_text(tag['released_at'], zone)} ({tag.file}, line {tag.line})."
            )
            log.error("before release", event, message, "Correct the date or the fish_id.")


def _end_at_recovery(
    recoveries: list[Row], fish: dict[str, Row], zone: ZoneInfo, log: SheetProblems
) -> None:
    """Set `ends_at` to a fish's harvest or carcass recovery, after which its tag can be reused."""
    for events in group_rows((row for row in recoveries if row["fish_id"] in fish), "fish_id"):
        deaths = [row for row in events if row["kind"] != "recapture"]
        if not deaths:
            continue
        death = min(deaths, key=lambda row: _latest_time(row, "recovered_at", zone))
        tag, ended = fish[death["fish_id"]], _latest_time(death, "recovered_at", zone)
        if tag["ends_at"] is None or ended < tag["ends_at"]:
            tag["ends_at"], tag["ends_at has time"] = ended, death["recovered_at has time"]
        later = [r for r in events if r is not death and (r in deaths or r["recovered_at"] > ended)]
        if later:
            message = f"{tag['fish_id']} is recovered again after its {death['kind']}."
            remedy = "Check the fish_id and the dates: the tag may have been in another fish."
            log.warning("after death", [death, *later], message, remedy)


def _check_tag_reuse(carriers: list[Row], zone: ZoneInfo, log: SheetProblems) -> None:
    """Check that fish with the same frequency and code carried the tag at different times."""
    holders: list[Row] = []
    for second in sorted(carriers, key=lambda row: (row["released_at"], row["ends_at"] is None)):
        starts = second["released_at"]
        holders = [row for row in holders if row["ends_at"] is None or row["ends_at"] > starts]
        for first in holders:
            if _have_same_signal(first, second):
                _resolve_overlap(first, second, zone, log)
        if not second.is_invalid:
            holders.append(second)


def _resolve_overlap(first: Row, second: Row, zone: ZoneInfo, log: SheetProblems) -> None:
    """Report a tag that is in two fish at once, unless it can have been moved that day.

    That is possible if the first fish's end or the second's release has no time of day.
    """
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
        log.error("shared tag", [first, second], message, remedy)


def _have_same_signal(first: Row, second: Row) -> bool:
    """Return whether two tags with one frequency and code cannot be told apart by pulse rate."""
    rates = first["pulse_rate_ppm"], second["pulse_rate_ppm"]
    return first["code"] is not None or None in rates or rates[0] == rates[1]


def _check_references(radios: list[Row], settings: Settings, log: SheetProblems) -> None:
    """Report fish whose tags are also listed as reference tags."""
    for khz, code in parse_tags(settings.tags.reference):
        for row in radios:
            own = row["frequency_khz"]
            is_short = min(own, khz) < SHORT_KHZ_LIMIT
            if row["code"] == code and (
                own == khz or (is_short and (own - khz) % SHORT_KHZ_LIMIT == 0)
            ):
                message = (
                    f"Tag {format_tag(own, code)} is in {row['fish_id']}, and is a reference tag."
                )
                remedy = "Correct the row, or reference under [tags] in study.toml."
                log.error("reference", row, message, remedy)


def _check_years(sheets: Sheets, settings: Settings, log: SheetProblems) -> None:
    """Warn of dates far from the releases, which usually have a mistyped year."""

    zone = settings.zone

    def day_of(value: date) -> date:
        return value.astimezone(zone).date() if isinstance(value, datetime) else value

    releases = [day_of(row["released_at"]) for row in valid_rows(sheets.get("tags", []))]
    if not releases:
        return
    median_release = date.fromordinal(median_low(day.toordinal() for day in releases))
    stated_ends = filter(None, (settings.season_end, settings.receivers.last_day))
    first, last = (
        median_release - _ANOTHER_SEASON,
        max([median_release + _ANOTHER_SEASON, *stated_ends]),
    )
    for earlier, day in pairwise(sorted(day for day in set(releases) if day >= median_release)):
        if day - earlier > _LONG_BREAK and day > last:
            break
        last = max(last, day + _LONG_BREAK)  # Tagging without a long break is one study.
    for sheet, column in _DATE_COLUMNS.items():
        for row in valid_rows(sheets.get(sheet, [])):
            if row[column] and not first <= day_of(row[column]) <= last:
                message = (
                    f"{column} {day_of(row[column])} is far from the releases "
                    f"around {median_release}."
                )
                is_late = day_of(row[column]) > last
                remedy = "Check its year" + ", or set a later season_end" * is_late
                log.warning("year", row, message, f"{remedy}.")
