"""Each fish's release: its place, its time and its statistical week."""

from datetime import date, time, timedelta
from typing import get_args

import polars as pl

from pipeline.ingest.sheets.moments import local_day
from pipeline.river.model import At
from pipeline.wording import counted, day_name
from schemas.problems import Problem, warning
from schemas.settings.movement import MovementSettings, Weekday
from schemas.study import Study

RELEASE = At("release_reach", "release_rkm")
RELEASE_SITE = "release"

_WEEK_COLUMNS = {"week": pl.Int64, "from_date": pl.Date, "to_date": pl.Date}


def statistical_weeks(study: Study) -> tuple[pl.DataFrame, list[Problem]]:
    """Each week's number and days, up to the last release."""
    settings = study.settings.movement
    days = study.tags.select(local_day("released_at", study.settings.timezone)).to_series().sort()
    if days.is_empty():
        return pl.DataFrame(schema=_WEEK_COLUMNS), []
    first, last = days[0], days[-1]
    starts = [day for day in settings.week_starts if day <= last] or _regular(settings, first, last)
    early = int((days < starts[0]).sum())
    message = (
        f"[movement] week_starts begins on {day_name(starts[0])}, after the release of "
        f"{counted(early, 'fish', 'fish')}. The first week was stretched back to take them in."
    )
    later = [*starts[1:], *(day for day in settings.week_starts if day > last)]
    ends = [day - timedelta(1) for day in later]
    if len(ends) < len(starts):
        ends.append(max(last, starts[-1] + timedelta(6)))
    rows = zip(
        range(settings.first_week, settings.first_week + len(starts)),
        [min(first, starts[0]), *starts[1:]],
        ends,
        strict=False,
    )
    problems = [warning(message, "Add an earlier day.", "study.toml")] if early else []
    return pl.DataFrame(list(rows), _WEEK_COLUMNS, orient="row"), problems


def _regular(settings: MovementSettings, first: date, last: date) -> list[date]:
    if settings.week_starts:
        return [settings.week_starts[0]]
    into_week = (first.weekday() - get_args(Weekday).index(settings.first_weekday)) % 7
    start = first - timedelta(into_week)
    return [start + timedelta(days) for days in range(0, (last - start).days + 1, 7)]


def list_releases(study: Study, weeks: pl.DataFrame) -> pl.DataFrame:
    """One row per marked fish."""
    return (
        study.tags.select(
            "fish_id",
            "released_at",
            "has_release_time",
            release_reach="reach",
            release_rkm="rkm",
            release_date=local_day("released_at", study.settings.timezone),
            has_radio=pl.col("frequency_khz").is_not_null(),
        )
        .sort("release_date")
        .join_asof(weeks.sort("from_date"), left_on="release_date", right_on="from_date")
        .drop("from_date", "to_date")
        .sort("fish_id")
    )


def hours_between(start: pl.Expr, end: pl.Expr) -> pl.Expr:
    """The time that elapsed, whatever the clocks did."""
    return (end - start).dt.total_microseconds() / 3.6e9


def hours_since_release(moment: str, zone: str, has_time: pl.Expr | None = None) -> pl.Expr:
    """A date with no time counts from noon, and tells nothing about that same day."""
    is_timed = pl.col("has_release_time"), pl.lit(True) if has_time is None else has_time
    start, end = (
        pl.when(timed).then(name).otherwise(_noon(name, zone))
        for name, timed in zip(("released_at", moment), is_timed, strict=True)
    )
    is_known = pl.all_horizontal(is_timed) | (local_day(moment, zone) > pl.col("release_date"))
    return pl.when(is_known).then(hours_between(start, end).clip(lower_bound=0))


def _noon(moment: str, zone: str) -> pl.Expr:
    reading = local_day(moment, zone).dt.combine(time(12))
    local = reading.dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null")
    return local.dt.convert_time_zone("UTC")
