"""Darroch's table, built from the fish: one for each class of sex or length."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.estimate.formulas import Floats
from pipeline.estimate.season.axes import Axis, recovery_axis, release_axis
from pipeline.estimate.season.classes import Classes, NoEstimateError, classes_of, weigh_samples
from pipeline.estimate.season.ends import arrived_while_examining, passed_while_marking
from pipeline.estimate.season.experiment import Experiment
from pipeline.wording import listed
from schemas.tables.estimate import RecaptureMatrix


@dataclass(frozen=True)
class Matrix:
    """Releases, recaptures and unmarked catch. Each array's first axis is the class."""

    classes: tuple[str, ...]
    rows: tuple[str, ...]
    columns: tuple[str, ...]
    released: Floats
    recaptured: Floats
    unmarked: Floats
    warnings: tuple[str, ...]

    def as_table(self) -> pl.DataFrame:
        """One row for each cell."""
        k, i, j = np.indices(self.recaptured.shape).reshape(3, -1)
        cells = {
            "fish_class": np.array(self.classes)[k],
            "row": i + 1,
            "release_stratum": np.array(self.rows)[i],
            "column": j + 1,
            "recovery_stratum": np.array(self.columns)[j],
            "released": self.released[k, i],
            "unmarked": self.unmarked[k, j],
            "recaptured": self.recaptured.ravel(),
        }
        return RecaptureMatrix.conform(pl.DataFrame(cells))


def cross_tabulate(fish: pl.DataFrame, weight: pl.Expr, *axes: Axis | Classes) -> Floats:
    """Sum a weight over every combination of strata. Rows in an unknown stratum are left out."""
    numbers = (axis.number.alias(str(place)) for place, axis in enumerate(axes))
    rows = fish.with_columns(*numbers, amount=weight)
    *places, amounts = rows.select(*map(str, range(len(axes))), "amount").drop_nulls()
    totals = np.zeros([len(axis.names) for axis in axes])
    np.add.at(totals, tuple(place.to_numpy() for place in places), amounts.to_numpy())
    return totals


def build_matrix(experiment: Experiment) -> Matrix:
    """Tabulate the season, sharing out the fish whose stratum or class is unknown."""
    settings = experiment.settings
    classes = classes_of(settings)
    rows = release_axis(experiment, settings.release_strata)
    columns = recovery_axis(experiment, settings.recovery_strata)
    weight = pl.col("weight")
    arrived = arrived_while_examining(experiment) if settings.adjust_ends else 1.0
    released = _divide(
        cross_tabulate(experiment.marks, weight * arrived, rows),
        cross_tabulate(experiment.marks, weight, classes, rows),
        classes.shares(experiment.marks, "weight", "marked fish")[:, None],
    )
    recaptured, warnings = _recaptures(experiment, classes, rows, columns, released)
    unmarked, more = _unmarked(experiment, classes, columns)
    return Matrix(
        classes.names, rows.names, columns.names, released, recaptured, unmarked, (*warnings, *more)
    )


def _divide(totals: Floats, known: Floats, otherwise: Floats) -> Floats:
    """Divide each total along the first axis as its known part is, or else as `otherwise` says."""
    sums = known.sum(axis=0)
    return np.asarray(totals * np.where(sums > 0, known / np.where(sums > 0, sums, 1), otherwise))


def _recaptures(
    experiment: Experiment, classes: Classes, rows: Axis, columns: Axis, released: Floats
) -> tuple[Floats, list[str]]:
    """Unread tags are prorated among the releases by the tags read in the same column."""
    recaptures, fish = experiment.recaptures, pl.col("fish")
    read = recaptures.drop_nulls("fish_id")
    if read.is_empty():
        raise NoEstimateError("No recaptured tag was read, so none has a release stratum.")
    by_release = _divide(
        cross_tabulate(read, fish, rows, columns),
        cross_tabulate(read, fish, classes, rows, columns),
        classes.shares(read, "fish", "recaptures")[:, None, None],
    )
    totals, known = cross_tabulate(recaptures, fish, columns), by_release.sum(axis=(0, 1))
    cells = by_release.reshape(-1, len(totals))
    # A column with no tag read borrows the releases of the nearest one that has some.
    with_tags = np.flatnonzero(known)
    nearest = with_tags[np.abs(np.arange(len(totals))[:, None] - with_tags).argmin(axis=1)]
    shared = totals * cells[:, nearest] / known[nearest]
    blind = [name for name, n, r in zip(columns.names, totals, known, strict=True) if n and not r]
    warning = (
        f"No tag was read in {listed(blind)}, so the marks seen there were shared among the "
        "releases as in the nearest recovery stratum. Pool the two."
    )
    return shared.reshape(*released.shape, -1), [warning] if blind else []


def _unmarked(experiment: Experiment, classes: Classes, columns: Axis) -> tuple[Floats, list[str]]:
    """Each column's unmarked catch, divided among the classes by its own samples."""
    kept = passed_while_marking(experiment) if experiment.settings.adjust_ends else 1.0
    catch = cross_tabulate(experiment.days, pl.col("examined") * kept, columns)
    catch -= cross_tabulate(experiment.recaptures, pl.col("fish") * kept, columns)
    if (catch < -1e-9).any():
        name = columns.names[int(catch.argmin())]
        raise NoEstimateError(f"{name} has more recaptures than fish examined. Use wider strata.")
    if len(classes.names) == 1:
        return catch.clip(min=0)[None], []
    samples = weigh_samples(experiment, classes.number.is_not_null())
    season = classes.shares(samples, "weight", "fish in samples")
    sampled = cross_tabulate(samples, pl.col("weight"), classes, columns)
    bare = [n for n, c, s in zip(columns.names, catch, sampled.T, strict=True) if c and not s.any()]
    warning = f"{listed(bare)} had no samples, so the whole season's divided the catch there."
    return _divide(catch.clip(min=0), sampled, season[:, None]), [warning] if bare else []
