"""Darroch's estimate of a season: of all fish, or of each sex and length class, added up.

Darroch's table, built from the fish: one for each class of sex or length.

The season's ends, where travel time leaves one event with fish that the other never had.
"""

import math
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl

from pipeline.estimate.checks import check_choice
from pipeline.estimate.formulas import Floats
from pipeline.estimate.intervals import IntervalOptions, LogNormal, Normal, chances, limits
from pipeline.estimate.season.experiment import Experiment
from pipeline.estimate.season.marks import IS_COUNTED_RECAPTURE
from pipeline.estimate.season.periods import TRAVEL_DAYS
from pipeline.estimate.season.strata import (
    Classes,
    EventStrata,
    NoEstimateError,
    classes_of,
    recovery_axis,
    release_axis,
    share_uncertainty,
    subsampling_variance,
    weigh_samples,
)
from pipeline.estimate.stratified.estimator import DARROCH_INTERVALS, darroch
from pipeline.estimate.stratified.pooling import PoolingNeededError, propose_pooling
from pipeline.estimate.stratified.table import RecoveryTable, read_groups
from pipeline.wording import listed
from schemas.estimate import Estimate, Pooling, Stratum
from schemas.problems import InputError, raise_errors
from schemas.tables.estimate_tables import RecaptureMatrix

_FEWEST_TRIPS = 30
_SLOWEST = 0.95


def passed_while_marking(experiment: Experiment) -> pl.Expr:
    """For a day of the second event, the share of its fish that could have been marked."""
    early, late = _travel_times(experiment)
    first, last = _span(experiment.marks["released"])
    return (
        _share_within(early, _days(pl.col("date"), pl.lit(first)))
        - _share_within(late, _days(pl.col("date"), pl.lit(last)) - 1)
    ).clip(0, 1)


def arrived_while_examining(experiment: Experiment) -> pl.Expr:
    """For a release day, the share of its marks that came by while fish were being examined."""
    early, late = _travel_times(experiment)
    first, last = _span(experiment.days["date"])
    return (
        _share_within(late, _days(pl.lit(last), pl.col("released")))
        - _share_within(early, _days(pl.lit(first), pl.col("released")) - 1)
    ).clip(0, 1)


def _travel_times(experiment: Experiment) -> tuple[pl.Series, pl.Series]:
    """The days taken by the earliest third of the recaptures, and by the latest third.

    Near either end only the fast or only the slow can be recaptured, so those are left out.
    """
    trips = (
        experiment.marks.filter(IS_COUNTED_RECAPTURE, pl.col("date").is_not_null())
        .select("released", days=TRAVEL_DAYS)
        .sort("released", maintain_order=True)
    )
    first, last = _span(experiment.days["date"])
    slow, fast = (timedelta(trips["days"].quantile(q) or 0) for q in (_SLOWEST, 1 - _SLOWEST))
    unhurried = trips.filter(pl.col("released").is_between(first - fast, last - slow))
    trips = unhurried if unhurried.height else trips
    part, released = max(trips.height // 3, _FEWEST_TRIPS), pl.col("released")
    early = trips.filter(released <= released.head(part).max())
    late = trips.filter(released >= released.tail(part).min())
    return early["days"].sort(), late["days"].sort()


def _span(days: pl.Series) -> tuple[date, date]:
    ordered = days.sort()
    return ordered[0], ordered[-1]


def _days(later: pl.Expr, earlier: pl.Expr) -> pl.Expr:
    return (later - earlier).dt.total_days()


def _share_within(trips: pl.Series, days: pl.Expr) -> pl.Expr:
    if trips.is_empty():
        return (days >= 0).cast(pl.Float64)
    return pl.lit(trips).search_sorted(days, side="right") / len(trips)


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


def cross_tabulate(fish: pl.DataFrame, weight: pl.Expr, *axes: EventStrata | Classes) -> Floats:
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
    experiment: Experiment,
    classes: Classes,
    rows: EventStrata,
    columns: EventStrata,
    released: Floats,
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


def _unmarked(
    experiment: Experiment, classes: Classes, columns: EventStrata
) -> tuple[Floats, list[str]]:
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


_MOST_OUTSIDE = 0.05


def estimate_darroch(experiment: Experiment, options: IntervalOptions) -> Estimate:
    """Build the matrices and fit each. Errors outside the matrix widen the interval."""
    interval = options.get("interval") or DARROCH_INTERVALS[0]
    raise_errors(check_choice("For darroch, [estimate] interval", interval, DARROCH_INTERVALS))
    matrix = build_matrix(experiment)
    parts = fit_classes(experiment, matrix, options)
    estimate = next(iter(parts.values())) if len(matrix.classes) == 1 else _add_up(parts)
    sizes = np.array([part.abundance for part in parts.values()], dtype=float)
    extra = experiment.relative_variance * sizes.sum() ** 2
    if len(parts) > 1:
        samples = weigh_samples(experiment, classes_of(experiment.settings).number.is_not_null())
        examined = np.array([part.examined for part in parts.values()], dtype=float)
        uncertainty = share_uncertainty(samples, experiment.examined)
        extra += subsampling_variance(sizes, examined / examined.sum(), uncertainty)
    if extra or len(parts) > 1:
        estimate = _widen(estimate, extra, options)
    warnings = (*matrix.warnings, *estimate.warnings, *_doubt_ends(experiment))
    return estimate.model_copy(update={"warnings": warnings})


def fit_classes(
    experiment: Experiment, matrix: Matrix, options: IntervalOptions
) -> dict[str, Estimate]:
    """An estimate for each class that has fish."""
    settings, parts, shared = experiment.settings, {}, None
    for place, name in enumerate(matrix.classes):
        if not matrix.released[place].any() and not matrix.unmarked[place].any():
            continue
        prefix = f"For {name}: " if len(matrix.classes) > 1 else ""
        try:
            part = darroch(
                released=matrix.released[place],
                recaptured=matrix.recaptured[place],
                unmarked=matrix.unmarked[place],
                release_strata=matrix.rows,
                recovery_strata=matrix.columns,
                pool_rows=settings.pool_rows,
                pool_columns=settings.pool_columns,
                **options,
            )
        except InputError as error:
            own = error.pooling if isinstance(error, PoolingNeededError) else None
            pooling = _for_every_class(matrix, own)
            why = prefix + _as_settings(str(error), own, pooling)
            raise NoEstimateError(why, pooling) from error
        own = part.proposed_pooling
        shared = shared or _for_every_class(matrix, own)
        warnings = tuple(prefix + _as_settings(text, own, shared) for text in part.warnings)
        parts[name] = part.model_copy(
            update={"warnings": warnings, "proposed_pooling": own and shared}
        )
    return parts


def _for_every_class(matrix: Matrix, pooling: Pooling | None) -> Pooling | None:
    """One setting pools every class's table, so merge on until it suits them all."""
    if pooling is None or len(matrix.classes) == 1:
        return pooling
    tables = [
        RecoveryTable(*counts, matrix.rows, matrix.columns)
        for counts in zip(matrix.released, matrix.recaptured, matrix.unmarked, strict=True)
        if counts[1].any()
    ]
    merged: Pooling = pooling
    before = None
    while merged != before:
        before = merged
        for table in tables:
            rows = read_groups(merged.rows, len(table.rows), "rows")
            columns = read_groups(merged.columns, len(table.columns), "columns")
            merged = propose_pooling(table, rows, columns)
    return merged


def _as_settings(text: str, own: Pooling | None, pooling: Pooling | None) -> str:
    """A study takes its pooling from study.toml, not from the command line."""
    if own and pooling:
        keys = f'[estimate] pool_rows = "{pooling.rows}" and pool_columns = "{pooling.columns}".'
        text = text.replace(str(own), keys)
    return text.replace("--pool-", "pool_")


def _add_up(parts: dict[str, Estimate]) -> Estimate:
    def total(field: str) -> float:
        return float(sum(getattr(part, field) for part in parts.values()))

    def strata(field: str) -> tuple[Stratum, ...]:
        return tuple(
            row.model_copy(update={"stratum": f"{name}, {row.stratum}"})
            for name, part in parts.items()
            for row in getattr(part, field)
        )

    first = next(iter(parts.values()))
    sums = {field: total(field) for field in ("marked", "examined", "recaptured", "abundance")}
    return first.model_copy(
        update=sums
        | {
            "se": math.hypot(*(part.se or 0 for part in parts.values())),
            "strata": strata("strata"),
            "recovery_strata": strata("recovery_strata"),
            "warnings": tuple(text for part in parts.values() for text in part.warnings),
            "diagnostics": tuple(
                test.model_copy(update={"name": f"{test.name}, {name}"})
                for name, part in parts.items()
                for test in part.diagnostics
            ),
            "fit": first.fit if len({part.fit for part in parts.values()}) == 1 else "likelihood",
            "proposed_pooling": next(
                (part.proposed_pooling for part in parts.values() if part.proposed_pooling), None
            ),
        }
    )


def _widen(estimate: Estimate, extra: float, options: IntervalOptions) -> Estimate:
    """Remake the interval from the whole variance. A bootstrap gives its standard error to it."""
    size, se = estimate.abundance or 0, math.sqrt((estimate.se or 0) ** 2 + extra)
    seen = (estimate.marked or 0) + (estimate.examined or 0) - (estimate.recaptured or 0)
    is_normal = estimate.interval == "normal"
    spread = Normal(size, se) if is_normal else LogNormal(size, se, seen)
    lower, upper = limits(spread, estimate.level, size, seen)
    warnings = estimate.warnings
    if options.get("interval") not in (None, "normal", "lognormal"):
        warnings += (
            "This design has errors that the matrix does not hold, so the interval is log-normal, "
            "from the standard error with those added.",
        )
    return estimate.model_copy(
        update={
            "se": se,
            "lower": lower,
            "upper": upper,
            "interval": "normal" if is_normal else "lognormal",
            "goals": chances(spread, options.get("goals", ())),
            "warnings": warnings,
        }
    )


def _doubt_ends(experiment: Experiment) -> list[str]:
    if experiment.settings.adjust_ends:
        return []
    inside = experiment.days.select((pl.col("examined") * passed_while_marking(experiment)).sum())
    outside = 1 - inside.item() / experiment.examined
    if outside <= _MOST_OUTSIDE:
        return []
    return [
        f"By the recaptures' travel times, about {outside:.0%} of the fish examined passed the "
        "marking site before or after the marking season. adjust_ends = true leaves them out."
    ]
