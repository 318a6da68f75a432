"""Divide a survey folder that holds flights weeks apart into separate surveys."""

import re
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import pairwise

import polars as pl

from pipeline.localtime import local_day
from schemas.study import Study

_MIN_MOVE_DEGREES = 0.01
_LONG_PAUSE_DAYS = 6
"""A group of flights that lasts too long for one survey is divided at pauses of this many days."""


def split_surveys(records: pl.DataFrame, folder: str, study: Study) -> dict[str, pl.DataFrame]:
    """Split a folder's identified records into surveys, in time order.

    One survey keeps the folder's name. It is the one flown on the date in the surveys sheet or in
    that name, or else the one that heard the most fish. The others add their first day to the name.
    """
    times = records["time"]
    if times.is_empty() or (times[-1] - times[0]).days + 2 < study.settings.tracks.max_survey_days:
        return {folder: records}
    flown = days_flown(records, study)["day"].to_list()
    groups = group_days(flown, study.settings.tracks.max_survey_days)
    if len(groups) < 2:
        return {folder: records}
    midway = [before[-1] + (after[0] - before[-1]) // 2 for before, after in pairwise(groups)]
    day = local_day("time", study.settings.timezone)
    parts = [
        records.filter(day.is_between(start, end, closed="right"))
        for start, end in pairwise([date(1, 1, 1), *midway, date(9999, 1, 1)])
    ]
    stated = {str(typed) for typed in study.surveys.filter(survey=folder)["date"].drop_nulls()}
    stated = stated or set(re.findall(r"\d{4}-\d\d-\d\d", folder))
    ranks = [
        (any(str(one) in stated for one in days), part["fish_id"].drop_nulls().n_unique())
        for days, part in zip(groups, parts, strict=True)
    ]
    names = [f"{folder} ({days[0]})" for days in groups]
    names[ranks.index(max(ranks))] = folder
    return dict(zip(names, parts, strict=True))


def days_flown(records: pl.DataFrame, study: Study) -> pl.DataFrame:
    """List each `day` on which a fish was heard or the receiver moved, with its time span.

    On any other day the receiver was only being tested.
    """
    position = pl.col("latitude", "longitude").filter(pl.col("latitude") != 0)
    return (
        records.group_by(day=local_day("time", study.settings.timezone))
        .agg(
            position.max() - position.min() > _MIN_MOVE_DEGREES,
            has_fish=pl.col("fish_id").count() > 0,
            first_at=pl.col("time").min(),
            last_at=pl.col("time").max(),
        )
        .filter(pl.any_horizontal("latitude", "longitude", "has_fish"))
        .select("day", "first_at", "last_at")
        .sort("day")
    )


def group_days(days: Sequence[date], longest: int) -> list[Sequence[date]]:
    """Group the sorted days flown into surveys that last up to `longest` days.

    A survey lasts longer only if it has no long pause at which to divide it.
    """
    groups: list[Sequence[date]] = []
    for group in _split_at_gaps(days, longest):
        is_too_long = (group[-1] - group[0]).days >= longest
        groups += _split_at_gaps(group, _LONG_PAUSE_DAYS) if is_too_long else [group]
    return groups


def _split_at_gaps(days: Sequence[date], gap_days: int) -> Iterator[Sequence[date]]:
    """Split sorted days wherever two in a row are at least `gap_days` apart."""
    starts = [n for n in range(len(days)) if n == 0 or (days[n] - days[n - 1]).days >= gap_days]
    return (days[start:stop] for start, stop in pairwise([*starts, len(days)]))
