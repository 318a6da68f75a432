"""Decide whether a season is over, and whether its data stop while fish are still passing."""

from datetime import date, datetime, time, timedelta

import polars as pl

from pipeline.localtime import local_day
from schemas.stages import Health, Tracks
from schemas.study import Study

TAIL_DAYS, TAIL_SHARE = 5, 0.03
"""Counting or marking has tailed off when its last five days hold at most 3% of its fish."""
_MIN_RUN_DAYS = 10
"""A shorter event may be a few days' netting, which is as busy on its last day as on any."""


def season_so_far(study: Study, tracks: Tracks, health: Health) -> datetime | None:
    """Return the end of the latest day of an open season, or None if the season is over."""
    latest = latest_day(study, tracks, health)
    if latest is None:
        return None
    day, season_end = study.as_of or latest, study.settings.season_end
    if season_end:
        is_open = day < season_end
    elif study.as_of:
        is_open = _is_recent(latest, study) or _stops_in_full_swing(study, latest)
    else:
        is_open = _is_under_way(study, latest) or _stops_in_full_swing(study, latest)
    midnight = datetime.combine(day + timedelta(days=1), time(), study.settings.zone)
    return midnight if is_open else None


def latest_day(study: Study, tracks: Tracks, health: Health) -> date | None:
    """Return the last local day with a location, survey, tower record or count."""
    zone = study.settings.zone
    moments = (t["last_at"].max() for t in (tracks.locations, tracks.coverage, health.listening))
    days = [at.astimezone(zone).date() for at in moments if isinstance(at, datetime)]
    counted = _counts_so_far(study)["date"].max()
    return max([*days, counted] if isinstance(counted, date) else days, default=None)


def last_busy_count(study: Study, runs_only: bool = False) -> date | None:
    """Return the last day counted, if the counts end before they had tailed off.

    A site with only a few days' counts is ignored, unless it is a count station and `runs_only`
    is false.
    """
    last, days = pl.col("date").max(), pl.col("date").unique()
    is_in_tail = pl.col("date") >= days.top_k(TAIL_DAYS).min()
    sites = (
        _counts_so_far(study)
        .group_by("site")
        .agg(
            pl.col("count").sum(),
            last=last,
            days=days.len(),
            tail=pl.col("count").filter(is_in_tail).sum(),
        )
    )
    weirs = study.stations.filter(role="count")["station"].implode()
    # A site that stopped long before the others has been taken out, however busy it was.
    running = sites.filter(
        (pl.col("days") >= _MIN_RUN_DAYS) | (pl.col("site").is_in(weirs) & (not runs_only)),
        pl.col("last") >= pl.col("last").max() - timedelta(study.settings.fates.moving_days),
    )
    is_busy = running["tail"].sum() > TAIL_SHARE * max(float(sites["count"].sum()), 0)
    return running["last"].sort()[-1] if is_busy else None


def today(study: Study) -> date:
    """Return the day of the run: the one given with --as-of, or else the local date."""
    return study.as_of or datetime.now(study.settings.zone).date()


def _is_recent(day: date, study: Study) -> bool:
    return (today(study) - day).days <= study.settings.fates.moving_days


def _is_under_way(study: Study, latest: date) -> bool:
    """Tell whether fish were still being counted or radio-tagged in numbers a few days ago."""
    if not _is_recent(latest, study):
        return False
    counted = last_busy_count(study)
    return bool(counted and _is_recent(counted, study)) or _is_marking(study, latest)


def _stops_in_full_swing(study: Study, latest: date) -> bool:
    """Tell whether the data end amid both radio-tagging and counting. No finished study's do."""
    released = _release_days(study)
    if released.n_unique() < _MIN_RUN_DAYS or not _is_marking(study, latest):
        return False
    return last_busy_count(study) is not None


def _is_marking(study: Study, latest: date) -> bool:
    """Tell whether the release of radio tags had not tailed off by the last days of the data."""
    released = _release_days(study)
    return (released > latest - timedelta(TAIL_DAYS)).sum() > TAIL_SHARE * released.len()


def _release_days(study: Study) -> pl.Series:
    radio = study.tags.drop_nulls("frequency_khz")
    return radio.select(local_day("released_at", study.settings.timezone)).to_series()


def _counts_so_far(study: Study) -> pl.DataFrame:
    """Select the counts, less the zeros that a spreadsheet shows for days still to come."""
    is_real = (pl.col("count") != 0) | (pl.col("date") <= today(study))
    return study.counts.drop_nulls("count").filter(is_real)
