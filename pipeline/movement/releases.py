"""List each fish's release with its statistical week, and measure time from release."""

from datetime import date, time, timedelta
from typing import get_args

import polars as pl

from pipeline.localtime import local_day
from pipeline.river.model import PositionColumns
from pipeline.wording import counted, day_name
from schemas.problems import Problem, warning
from schemas.settings.movement_settings import MovementSettings, Weekday
from schemas.study import Study

RELEASE = PositionColumns("release_reach", "release_rkm")
RELEASE_SITE = "release"

_WEEK_COLUMNS = {"week": pl.Int64, "from_date": pl.Date, "to_date": pl.Date}


def list_releases(study: Study, weeks: pl.DataFrame) -> pl.DataFrame:
    """List each marked fish with the place, time and statistical week of its release."""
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


def statistical_weeks(study: Study) -> tuple[pl.DataFrame, list[Problem]]:
    """List each week's number, first day and last day, up to the last release.

    If fish were released before the first week, it is extended to include them, with a warning.
    """
    settings = study.settings.movement
    days = study.tags.select(local_day("released_at", study.settings.timezone)).to_series().sort()
    if days.is_empty():
        return pl.DataFrame(schema=_WEEK_COLUMNS), []
    first, last = days[0], days[-1]
    starts = [day for day in settings.week_starts if day <= last] or _default_week_starts(
        settings, first, last
    )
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


def _default_week_starts(settings: MovementSettings, first: date, last: date) -> list[date]:
    """Start a week every seven days, unless the settings give starts that all come too late."""
    if settings.week_starts:
        return [settings.week_starts[0]]
    into_week = (first.weekday() - get_args(Weekday).index(settings.first_weekday)) % 7
    start = first - timedelta(into_week)
    return [start + timedelta(days) for days in range(0, (last - start).days + 1, 7)]


def hours_between(start: pl.Expr, end: pl.Expr) -> pl.Expr:
    """Calculate the hours that elapsed between two times, unaffected by daylight saving."""
    return (end - start).dt.total_microseconds() / 3.6e9


def hours_since_release(moment: str, zone: str, has_time: pl.Expr | None = None) -> pl.Expr:
    """Calculate the hours from release to the time in the column named by `moment`.

    A date with no time of day counts as noon. If either time is only a date, and both fall on the
    same day, the result is null.
    """
    is_timed = pl.col("has_release_time"), pl.lit(True) if has_time is None else has_time
    start, end = (
        pl.when(timed).then(name).otherwise(_noon(name, zone))
        for name, timed in zip(("released_at", moment), is_timed, strict=True)
    )
    is_known = pl.all_horizontal(is_timed) | (local_day(moment, zone) > pl.col("release_date"))
    return pl.when(is_known).then(hours_between(start, end).clip(lower_bound=0))


def _noon(moment: str, zone: str) -> pl.Expr:
    """Return local noon on the day of each time, in UTC."""
    clock_time = local_day(moment, zone).dt.combine(time(12))
    local = clock_time.dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null")
    return local.dt.convert_time_zone("UTC")
