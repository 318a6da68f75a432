"""Arrange each site's counts by day, beside the radio tags that passed it."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl

from pipeline.arrays import Indices
from pipeline.health.tower_log import MICROSECONDS_PER_DAY
from pipeline.mistakes.mistake import Mistake
from pipeline.mistakes.routes import Numbers
from pipeline.wording import day_name, listed
from schemas.stages import Tracks
from schemas.study import Study


@dataclass(frozen=True)
class SiteCounts:
    """One count site's days from its first row to its last, and the radio tags that passed it."""

    site: str
    first_day: date
    counts: Numbers
    """NaN on a day with no count."""
    rows: pl.DataFrame
    """Its rows of the counts sheet that hold a count, in date order."""
    tag_days: Numbers
    """When each tag passed, in days from the start of the first day."""
    unheard_days: Numbers
    """For each tag that passed unheard, a row with the earliest and the latest time."""
    is_examined: bool

    @property
    def counted_days(self) -> Indices:
        """The numbers of the days that have a count."""
        return np.flatnonzero(~np.isnan(self.counts))

    @property
    def row_days(self) -> Indices:
        """The number of each row's day."""
        return _number_days(self.rows)

    def by_day(self, column: str) -> Numbers:
        """Add up a column of the sheet by day, with NaN where it is empty."""
        return _add_by_day(self.rows, column)

    def name_days(self, days: Indices) -> str:
        """List days that are given by their numbers."""
        return listed(day_name(self.first_day + timedelta(days=int(day))) for day in days)

    def tags_between(self, first: int, last: int) -> int:
        """Count the tags that passed on these days, and not within two hours of the days beside."""
        margin = 2 / 24
        return int(((self.tag_days > first + margin) & (self.tag_days < last + 1 - margin)).sum())

    def unheard_between(self, first: int, last: int) -> int:
        """Count the tags that passed unheard, and may have done so on these days."""
        earliest, latest = self.unheard_days.T
        return int(((earliest < last + 1) & (latest > first)).sum())

    def mistake(self, kind: str, cause: str, detail: str, remedy: str, days: Indices) -> Mistake:
        """Make a mistake that names the sheet's lines for these days."""
        dates = [self.first_day + timedelta(days=int(day)) for day in days]
        rows = self.rows.filter(pl.col("date").is_in(dates))
        lines = f"{'line' if rows.height == 1 else 'lines'} {listed(rows['source_line'], most=4)}"
        return Mistake(
            kind,
            (self.site,),
            cause,
            f"{detail} See {rows['source_file'][0]}, {lines}.",
            remedy,
            subject=str(dates[0]),
            days=tuple(dates),
            affects_estimate=self.is_examined,
        )


def arrange_counts(study: Study, tracks: Tracks, doubted: Collection[str]) -> list[SiteCounts]:
    """Arrange the counts of every site.

    A site is given no tags if its tower is `doubted`, or if only part of each day was counted.
    """
    if study.counts.is_empty():
        return []
    weirs = [name for name in study.stations.filter(role="count")["station"] if name not in doubted]
    local = pl.col("passed_at", "not_before", "not_after").dt.convert_time_zone(
        study.settings.timezone
    )
    clock = local.dt.replace_time_zone(None).to_physical()
    passages = (
        tracks.crossings.lazy()
        .filter(pl.col("station").is_in(weirs))
        .unique(["station", "fish_id"], keep="first", maintain_order=True)
        .select("station", clock / MICROSECONDS_PER_DAY)
        .collect()
    )
    rows = study.counts.drop_nulls("count").sort("site", "date", "source_line")
    chosen, sites = study.settings.counts.sites, []
    for own in rows.partition_by("site", maintain_order=True):
        site, first_day = own["site"][0], own["date"][0]
        has_passed = (passages["station"] == site) & (not own["hour"].count())
        times = (
            passages.drop("station").to_numpy()[has_passed.to_numpy()]
            - own["date"].to_physical()[0]
        )
        is_heard = ~np.isnan(times[:, 0])
        tag_days, unheard_days = times[is_heard, 0], times[~is_heard, 1:]
        is_examined = not chosen or site in chosen
        counts = _add_by_day(own, "count")
        sites.append(SiteCounts(site, first_day, counts, own, tag_days, unheard_days, is_examined))
    return sites


def _number_days(rows: pl.DataFrame) -> Indices:
    days = rows["date"].to_physical().to_numpy().astype(np.intp)
    return days - int(days[0])


def _add_by_day(rows: pl.DataFrame, column: str) -> Numbers:
    values, days = rows[column].cast(pl.Float64).to_numpy(), _number_days(rows)
    has_value, size = ~np.isnan(values), days[-1] + 1
    sums = np.bincount(days[has_value], values[has_value], size)
    return np.where(np.bincount(days[has_value], minlength=size) > 0, sums, np.nan)
