"""When each tag was in each fish, and events that cannot have happened when they are dated."""

from datetime import date, datetime, timedelta
from itertools import pairwise
from statistics import median_low
from zoneinfo import ZoneInfo

from pipeline.ingest.sheets.findings import Findings, Row, Sheets, grouped, sound
from pipeline.ingest.sheets.moments import end_of_day, local_text
from pipeline.ingest.values import SHORT_FORMS, name_tag, parse_tags
from schemas.settings.study import Settings

_EVENTS = {"recoveries": "recovered_at", "sightings": "seen_at"}
_DATED = {"tags": "released_at", **_EVENTS, "counts": "date", "samples": "date", "surveys": "date"}
_ANOTHER_SEASON = timedelta(days=300)
_LONG_BREAK = timedelta(days=120)


def check_periods(sheets: Sheets, settings: Settings, findings: Findings) -> None:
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
    events: list[Row], column: str, fish: dict[str, Row], zone: ZoneInfo, findings: Findings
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
    recoveries: list[Row], fish: dict[str, Row], zone: ZoneInfo, findings: Findings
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


def _check_turns(carriers: list[Row], zone: ZoneInfo, findings: Findings) -> None:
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


def _hand_over(first: Row, second: Row, zone: ZoneInfo, findings: Findings) -> None:
    """A bare date, on either side, leaves room for the tag to change fish on that day."""
    ends, starts = first["ends_at"], second["released_at"]
    is_same_day = ends and ends.astimezone(zone).date() == starts.astimezone(zone).date()
    if is_same_day and not first["ends_at has time"]:
        first["ends_at"] = starts
    elif not is_same_day or second["released_at has time"]:
        message = (
            f"Tag {name_tag(first['frequency_khz'], first['code'])} is in {first['fish_id']} "
            f"and {second['fish_id']} from {local_text(starts, zone)}."
        )
        wanted = "an earlier ends_at" if ends else "an ends_at"
        remedy = f"Correct one of them, or give {first['fish_id']} {wanted}."
        findings.error("shared tag", [first, second], message, remedy)


def _sound_alike(first: Row, second: Row) -> bool:
    """Pulse tags on one frequency are told apart by their rates."""
    rates = first["pulse_rate_ppm"], second["pulse_rate_ppm"]
    return first["code"] is not None or None in rates or rates[0] == rates[1]


def _check_references(radios: list[Row], settings: Settings, findings: Findings) -> None:
    for khz, code in parse_tags(settings.tags.reference):
        for row in radios:
            own = row["frequency_khz"]
            is_short = min(own, khz) < SHORT_FORMS
            if row["code"] == code and (
                own == khz or (is_short and (own - khz) % SHORT_FORMS == 0)
            ):
                message = (
                    f"Tag {name_tag(own, code)} is in {row['fish_id']}, and is a reference tag."
                )
                remedy = "Correct the row, or reference under [tags] in study.toml."
                findings.error("reference", row, message, remedy)


def _check_years(sheets: Sheets, settings: Settings, findings: Findings) -> None:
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
