"""Arrange a season's marks, recaptures and counts as the table that the spline fits.

Strata are `stratum_days` long, from the first release. Recovery strata start later by `lag_days`,
or else by the shortest travel time, so that the fastest marks arrive at lag 0.
"""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pipeline.estimate.bayesian.weekly_table import WeeklyTable
from pipeline.estimate.formulas import Floats
from pipeline.estimate.season.experiment import Experiment
from pipeline.estimate.season.periods import TRAVEL_DAYS, span_name
from pipeline.estimate.season.strata import NoEstimateError
from pipeline.wording import counted, day_name, listed

Indices = NDArray[np.int64]


@dataclass(frozen=True)
class StratumCalendar:
    """The days that make up each stratum of the second event."""

    start: date
    stratum_days: int
    size: int
    lag_days: int
    first_examined: date
    last_examined: date

    def of_recovery(self, days: pl.Series) -> Indices:
        """Return the stratum of each day of the second event, numbered from 0."""
        since = (days - self.start).dt.total_days().to_numpy()
        return np.asarray(since // self.stratum_days, dtype=np.int64)

    def of_release(self, days: pl.Series) -> Indices:
        """Return the stratum of each release day."""
        return self.of_recovery(days + timedelta(self.lag_days))

    @property
    def edges(self) -> Indices:
        """Each stratum's first day and the last one's end, as ordinals within the days examined."""
        starts = self.start.toordinal() + self.stratum_days * np.arange(self.size + 1)
        return starts.clip(self.first_examined.toordinal(), self.last_examined.toordinal() + 1)

    @property
    def names(self) -> tuple[str, ...]:
        """Each stratum's first and last day. One with days examined names only those."""
        names = []
        for index in range(self.size):
            first = self.start + timedelta(index * self.stratum_days)
            last = first + timedelta(self.stratum_days - 1)
            if first <= self.last_examined and last >= self.first_examined:
                first, last = max(first, self.first_examined), min(last, self.last_examined)
            names.append(span_name(first, last))
        return tuple(names)


def make_calendar(experiment: Experiment) -> StratumCalendar:
    """Lay out strata that hold every release and every day examined."""
    settings, length = experiment.settings, experiment.settings.stratum_days
    lag = settings.lag_days
    if lag is None:
        lag = max(experiment.recaptures.select(TRAVEL_DAYS.min()).item() or 0, 0)
    first_due, last_due = (experiment.marks["released"] + timedelta(lag)).sort().gather([0, -1])
    first, last = experiment.days["date"].sort().gather([0, -1])
    start = first_due + timedelta(length * min((first - first_due).days // length, 0))
    size = (max(last, last_due) - start).days // length + 1
    return StratumCalendar(start, length, size, lag, first, last)


def tabulate_season(experiment: Experiment, calendar: StratumCalendar) -> WeeklyTable:
    """Build the table. An external mark counts for the share of radio tags that stayed."""
    marks, days, size = experiment.marks, experiment.days, calendar.size
    released = np.bincount(calendar.of_release(marks["released"]), marks["weight"], size)
    examined = np.bincount(calendar.of_recovery(days["date"]), days["examined"], size)
    fished = _share_fished(days, calendar)
    matrix = _recaptures(experiment, calendar, released.astype(float), fished > 0)
    rows, columns = matrix.nonzero()
    by_lag = np.zeros((size, (columns - rows).max() + 1))
    by_lag[rows, columns - rows] = matrix[rows, columns]
    # A scaled release can be smaller than its recaptures. Other releases make up the difference.
    unseen = (released - matrix.sum(axis=1)).clip(min=0)
    unseen *= max(released.sum() - matrix.sum(), 0) / (unseen.sum() or 1)
    return WeeklyTable(
        strata=calendar.names,
        released=matrix.sum(axis=1) + unseen,
        recaptured=by_lag,
        unmarked=np.where(fished > 0, (examined - matrix.sum(axis=0)).clip(min=0), np.nan),
        fished=fished,
        in_season=np.maximum(np.diff(calendar.edges) / calendar.stratum_days, fished),
        jumps=_jumps(experiment.settings.jump_after, calendar),
    )


def _share_fished(days: pl.DataFrame, calendar: StratumCalendar) -> Floats:
    """Compare each stratum's days examined with the fullest stratum's.

    A site's days are weighted by the fish that it examined in the whole season.
    """
    weights = days.select(pl.col("examined").sum().over("site").clip(lower_bound=1)).to_series()
    effort = np.bincount(calendar.of_recovery(days["date"]), weights, calendar.size)
    return np.asarray(effort / effort.max())


def _recaptures(
    experiment: Experiment,
    calendar: StratumCalendar,
    released: Floats,
    is_fished: NDArray[np.bool_],
) -> Floats:
    """Tabulate the recaptures by release and recovery stratum."""
    read = experiment.recaptures.drop_nulls("fish_id")
    if read.is_empty():
        raise NoEstimateError("No recaptured tag was read, so none has a release stratum.")
    rows, columns = calendar.of_release(read["released"]), calendar.of_recovery(read["date"])
    # The day of an inferred recapture is a guess, so it moves to a stratum where it is possible.
    fished = np.flatnonzero(is_fished)
    possible = fished[np.searchsorted(fished, np.maximum(rows, columns)).clip(max=len(fished) - 1)]
    columns = np.where(read["is_dated"].to_numpy(), columns, possible)
    if (early := read.filter(pl.Series(columns < rows))).height:
        raise NoEstimateError(
            f"{listed(early['fish_id'])} reached the second event less than "
            f"{counted(calendar.lag_days, 'day')} after release. Check the dates, or lower "
            "[estimate] lag_days."
        )
    matrix = np.zeros((calendar.size, calendar.size))
    np.add.at(matrix, (rows, columns), read["fish"].to_numpy())
    unread = experiment.unidentified
    totals = np.bincount(calendar.of_recovery(unread["date"]), unread["fish"], calendar.size)
    lags = np.bincount(columns - rows, read["fish"], calendar.size).astype(float)
    return matrix + _prorate(totals.astype(float), released, lags)


def _prorate(unread: Floats, released: Floats, lags: Floats) -> Floats:
    """Share each stratum's unread marks among the releases, by how many of each were due then.

    Where none was due, the marks go to the nearest earlier release.
    """
    strata = np.arange(len(unread))
    lag = strata - strata[:, None]
    due = np.where(lag >= 0, released[:, None] * lags[lag], 0)
    for column in np.flatnonzero((unread > 0) & ~due.any(axis=0)):
        if not released[: column + 1].any():
            raise NoEstimateError(
                "Marks were seen before any could have arrived. Check the dates in counts and "
                "recoveries, or lower [estimate] lag_days."
            )
        due[np.flatnonzero(released[: column + 1])[-1], column] = 1
    return np.asarray(unread * due / due.sum(axis=0).clip(min=1e-300))


def _jumps(days: tuple[date, ...], calendar: StratumCalendar) -> tuple[int, ...]:
    """Return the first stratum after each jump. A jump that is still to come is left out."""
    if days and days[0] < calendar.first_examined:
        raise NoEstimateError(
            f"[estimate] jump_after has {days[0]}, before the first day examined "
            f"({day_name(calendar.first_examined)}). Give a day of the second event."
        )
    *strata, last = calendar.of_recovery(pl.Series([*days, calendar.last_examined]))
    return tuple(sorted({int(stratum) + 1 for stratum in strata if stratum < last}))
