"""A folder that holds flights weeks apart, divided into its surveys."""

import re
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import pairwise

import polars as pl

from pipeline.localtime import local_day
from schemas.study import Study

_LEAST_MOVE_DEGREES = 0.01
_LONG_PAUSE_DAYS = 6
"""Flights this many days apart are separate surveys, where together they last too long for one."""


def split_surveys(records: pl.DataFrame, folder: str, study: Study) -> dict[str, pl.DataFrame]:
    """A folder's identified records by survey, in order of time.

    One survey keeps the folder's name: the one on the date that the `surveys` sheet or that name
    gives, or else the one that heard the most fish. The others add their first day to it.
    """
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
    merits = [
        (any(str(one) in stated for one in days), part["fish_id"].drop_nulls().n_unique())
        for days, part in zip(groups, parts, strict=True)
    ]
    names = [f"{folder} ({days[0]})" for days in groups]
    names[merits.index(max(merits))] = folder
    return dict(zip(names, parts, strict=True))


def days_flown(records: pl.DataFrame, study: Study) -> pl.DataFrame:
    """Each `day` on which a fish was heard or the receiver moved, with `first_at` and `last_at`.

    On other days the receiver was only being tested.
    """
    position = pl.col("latitude", "longitude").filter(pl.col("latitude") != 0)
    return (
        records.group_by(day=local_day("time", study.settings.timezone))
        .agg(
            position.max() - position.min() > _LEAST_MOVE_DEGREES,
            has_fish=pl.col("fish_id").count() > 0,
            first_at=pl.col("time").min(),
            last_at=pl.col("time").max(),
        )
        .filter(pl.any_horizontal("latitude", "longitude", "has_fish"))
        .select("day", "first_at", "last_at")
        .sort("day")
    )


def group_days(days: Sequence[date], longest: int) -> list[Sequence[date]]:
    """Days flown, in order, grouped into surveys that last up to `longest` days.

    A survey lasts longer only where there is no long pause at which to divide it.
    """
    groups: list[Sequence[date]] = []
    for group in _cut(days, longest):
        is_too_long = (group[-1] - group[0]).days >= longest
        groups += _cut(group, _LONG_PAUSE_DAYS) if is_too_long else [group]
    return groups


def _cut(days: Sequence[date], apart: int) -> Iterator[Sequence[date]]:
    starts = [n for n in range(len(days)) if n == 0 or (days[n] - days[n - 1]).days >= apart]
    return (days[start:stop] for start, stop in pairwise([*starts, len(days)]))
