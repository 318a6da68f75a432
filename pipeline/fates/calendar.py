"""Local days, and how far the season has got."""

from datetime import date, datetime, time, timedelta

import polars as pl

from pipeline.ingest.sheets.moments import local_day
from schemas.stages import Health, Tracks
from schemas.study import Study

SECONDS_A_DAY = 86_400


def seconds(column: str) -> pl.Expr:
    """A moment as a plain number, for sums outside polars."""
    return pl.col(column).dt.epoch("s")


def seconds_into_day(column: str, study: Study) -> pl.Expr:
    """How long after local midnight a moment is."""
    local = pl.col(column).dt.convert_time_zone(study.settings.timezone)
    return local.dt.time().cast(pl.Duration("ns")).dt.total_seconds()


def days_since(start: str, moment: pl.Expr) -> pl.Expr:
    """Elapsed time in days of 24 hours."""
    return (moment - pl.col(start)).dt.total_seconds() / SECONDS_A_DAY


def season_so_far(study: Study, tracks: Tracks, health: Health) -> datetime | None:
    """The end of the last day that the data reach, or None once the season is over.

    Without a `season_end`, only a run for a given day is in season, and only if the data had not
    long since stopped by then.
    """
    latest = _latest_day(study, tracks, health)
    today, season_end = study.as_of or latest, study.settings.season_end
    if today is None or latest is None:
        return None
    if season_end is None:
        quiet_days = (today - latest).days
        is_in_season = study.as_of is not None and quiet_days <= study.settings.fates.moving_days
    else:
        is_in_season = today < season_end
    midnight = datetime.combine(today + timedelta(days=1), time(), study.settings.zone)
    return midnight if is_in_season else None


def _latest_day(study: Study, tracks: Tracks, health: Health) -> date | None:
    moments = pl.concat(
        table.select("last_at") for table in (tracks.locations, tracks.coverage, health.listening)
    )
    counted_days = study.counts.drop_nulls("count").select(day="date")
    days = pl.concat(
        [moments.select(day=local_day("last_at", study.settings.timezone)), counted_days]
    )
    latest: date | None = days.select(pl.max("day")).item()
    return latest
