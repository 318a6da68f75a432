"""Build Darroch's matrix from a season's fish, and estimate abundance from it.

If the study is stratified by sex or length, each class has its own matrix and the estimates are
added.

At the ends of the season, some fish examined passed the marking site when nobody was marking, and
some marks arrive when nobody is examining. The `adjust_ends` setting removes both, using the travel
times of the recaptures.
"""

import math
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl

from pipeline.estimate.checks import check_choice
from pipeline.estimate.formulas import Floats
from pipeline.estimate.intervals import (
    IntervalOptions,
    LogNormal,
    Normal,
    confidence_limits,
    goal_probabilities,
)
from pipeline.estimate.season.experiment import Experiment
from pipeline.estimate.season.marks import IS_COUNTED_RECAPTURE
from pipeline.estimate.season.periods import TRAVEL_DAYS
from pipeline.estimate.season.strata import (
    Classes,
    EventStrata,
    NoEstimateError,
    make_classes,
    share_uncertainty,
    stratify_recoveries,
    stratify_releases,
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

_MIN_TRAVEL_TIMES = 30
_SLOW_QUANTILE = 0.95
_MAX_SHARE_OUTSIDE_SEASON = 0.05


@dataclass(frozen=True)
class Matrix:
    """Releases, recaptures and unmarked catch. The first axis is the sex or length class."""

    classes: tuple[str, ...]
    rows: tuple[str, ...]
    columns: tuple[str, ...]
    released: Floats
    recaptured: Floats
    unmarked: Floats
    warnings: tuple[str, ...]

    def as_table(self) -> pl.DataFrame:
        """Convert the matrix to a table with one row for each cell."""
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


def estimate_darroch(experiment: Experiment, options: IntervalOptions) -> Estimate:
    """Build and fit the matrix of each class, and add up the estimates.

    The interval is widened for errors that the matrix does not include, such as scaled marks.
    """
    interval = options.get("interval") or DARROCH_INTERVALS[0]
    raise_errors(check_choice("For darroch, [estimate] interval", interval, DARROCH_INTERVALS))
    matrix = build_matrix(experiment)
    parts = fit_classes(experiment, matrix, options)
    estimate = next(iter(parts.values())) if len(matrix.classes) == 1 else _add_up(parts)
    sizes = np.array([part.abundance for part in parts.values()], dtype=float)
    extra = experiment.relative_variance * sizes.sum() ** 2
    extra += subsampling_variance(sizes, *_class_shares(experiment, parts))
    if extra or len(parts) > 1:
        estimate = _widen(estimate, extra, options)
    warnings = (*matrix.warnings, *estimate.warnings, *_warn_about_ends(experiment))
    return estimate.model_copy(update={"warnings": warnings})


def _class_shares(experiment: Experiment, parts: dict[str, Estimate]) -> tuple[Floats, float]:
    """Return each class's share of the fish examined, and 1/n of the sample that divided them."""
    if len(parts) == 1:
        return np.ones(1), 0.0
    samples = weigh_samples(experiment, make_classes(experiment.settings).number.is_not_null())
    examined = np.array([part.examined for part in parts.values()], dtype=float)
    return examined / examined.sum(), share_uncertainty(samples, experiment.examined)


def estimate_classes(experiment: Experiment) -> tuple[Stratum, ...]:
    """Give each sex or length class's abundance over the season, with all of its error."""
    parts = fit_classes(experiment, build_matrix(experiment), {"interval": "normal"})
    shares, uncertainty = _class_shares(experiment, parts)
    relative = np.sqrt(experiment.relative_variance + uncertainty * (1 - shares) / shares)
    return tuple(
        Stratum(
            stratum=name,
            abundance=part.abundance,
            se=math.hypot(part.se or 0, error * (part.abundance or 0)),
        )
        for (name, part), error in zip(parts.items(), relative, strict=True)
    )


def expand_catch(experiment: Experiment, estimate: Estimate) -> pl.DataFrame:
    """Return the days with each catch divided by its recovery stratum's chance of capture.

    The days are unchanged unless a single Darroch table gave a possible chance for every stratum.
    """
    settings = experiment.settings
    chances = [row.capture_probability or 0 for row in estimate.recovery_strata]
    if estimate.method != "darroch" or settings.traits or min(chances, default=0) <= 0:
        return experiment.days
    columns = stratify_recoveries(experiment, settings.recovery_strata)
    groups = read_groups(settings.pool_columns, len(columns.names), "columns")
    if len(groups) != len(chances):
        return experiment.days
    by_column = {n: chance for group, chance in zip(groups, chances, strict=True) for n in group}
    chance = columns.number.replace_strict(by_column, return_dtype=pl.Float64)
    return experiment.days.with_columns(pl.col("examined") / chance)


def fit_classes(
    experiment: Experiment, matrix: Matrix, options: IntervalOptions
) -> dict[str, Estimate]:
    """Make a Darroch estimate for each class that has fish."""
    settings, parts, shared = experiment.settings, {}, None
    for index, name in enumerate(matrix.classes):
        if not matrix.released[index].any() and not matrix.unmarked[index].any():
            continue
        prefix = f"For {name}: " if len(matrix.classes) > 1 else ""
        try:
            part = darroch(
                released=matrix.released[index],
                recaptured=matrix.recaptured[index],
                unmarked=matrix.unmarked[index],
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
            is_by_time = settings.release_strata == settings.recovery_strata == "time"
            if is_by_time and not settings.traits:
                why += ' [estimate] method = "spline" needs no pooling.'
            raise NoEstimateError(why, pooling) from error
        own = part.proposed_pooling
        shared = shared or _for_every_class(matrix, own)
        warnings = tuple(prefix + _as_settings(text, own, shared) for text in part.warnings)
        parts[name] = part.model_copy(
            update={"warnings": warnings, "proposed_pooling": own and shared}
        )
    return parts


def _for_every_class(matrix: Matrix, pooling: Pooling | None) -> Pooling | None:
    """Extend a pooling until it suits every class, because one setting pools all their tables."""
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
    """Reword a message's command-line pooling options as study.toml settings."""
    if own and pooling:
        keys = f'[estimate] pool_rows = "{pooling.rows}" and pool_columns = "{pooling.columns}".'
        text = text.replace(str(own), keys)
    return text.replace("--pool-", "pool_")


def _add_up(parts: dict[str, Estimate]) -> Estimate:
    """Add the independent estimates of the classes."""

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
    """Add `extra` to the variance and recalculate the interval.

    A bootstrap interval is replaced by a log-normal one that uses the bootstrap's standard error.
    """
    size, se = estimate.abundance or 0, math.sqrt((estimate.se or 0) ** 2 + extra)
    seen = (estimate.marked or 0) + (estimate.examined or 0) - (estimate.recaptured or 0)
    is_normal = estimate.interval == "normal"
    distribution = Normal(size, se) if is_normal else LogNormal(size, se, seen)
    lower, upper = confidence_limits(distribution, estimate.level, size, seen)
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
            "goals": goal_probabilities(distribution, options.get("goals", ())),
            "warnings": warnings,
        }
    )


def _warn_about_ends(experiment: Experiment) -> list[str]:
    """Warn if many of the fish examined passed the marking site outside the marking season."""
    if experiment.settings.adjust_ends:
        return []
    inside = experiment.days.select((pl.col("examined") * passed_while_marking(experiment)).sum())
    outside = 1 - inside.item() / experiment.examined
    if outside <= _MAX_SHARE_OUTSIDE_SEASON:
        return []
    return [
        f"By the recaptures' travel times, about {outside:.0%} of the fish examined passed the "
        "marking site before or after the marking season. adjust_ends = true leaves them out."
    ]


def build_matrix(experiment: Experiment) -> Matrix:
    """Build Darroch's matrix. Fish of unknown stratum or class are prorated."""
    settings = experiment.settings
    classes = make_classes(settings)
    rows = stratify_releases(experiment, settings.release_strata)
    columns = stratify_recoveries(experiment, settings.recovery_strata)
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


def cross_tabulate(fish: pl.DataFrame, weight: pl.Expr, *axes: EventStrata | Classes) -> Floats:
    """Sum a weight over every combination of strata. Rows in an unknown stratum are left out."""
    numbers = (axis.number.alias(str(index)) for index, axis in enumerate(axes))
    rows = fish.with_columns(*numbers, amount=weight)
    *indices, amounts = rows.select(*map(str, range(len(axes))), "amount").drop_nulls()
    totals = np.zeros([len(axis.names) for axis in axes])
    np.add.at(totals, tuple(index.to_numpy() for index in indices), amounts.to_numpy())
    return totals


def _divide(totals: Floats, known: Floats, otherwise: Floats) -> Floats:
    """Prorate each total like the `known` fish, or by `otherwise` if there are none."""
    sums = known.sum(axis=0)
    return np.asarray(totals * np.where(sums > 0, known / np.where(sums > 0, sums, 1), otherwise))


def _recaptures(
    experiment: Experiment,
    classes: Classes,
    rows: EventStrata,
    columns: EventStrata,
    released: Floats,
) -> tuple[Floats, list[str]]:
    """Tabulate the recaptures. Unread tags are prorated by the tags read in the same column."""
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
    none_read = [
        name for name, n, r in zip(columns.names, totals, known, strict=True) if n and not r
    ]
    warning = (
        f"No tag was read in {listed(none_read)}, so the marks seen there were shared among the "
        "releases as in the nearest recovery stratum. Pool the two."
    )
    return shared.reshape(*released.shape, -1), [warning] if none_read else []


def _unmarked(
    experiment: Experiment, classes: Classes, columns: EventStrata
) -> tuple[Floats, list[str]]:
    """Tabulate each column's unmarked catch, divided among classes by that column's samples."""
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
    unsampled = [
        n for n, c, s in zip(columns.names, catch, sampled.T, strict=True) if c and not s.any()
    ]
    warning = f"{listed(unsampled)} had no samples, so the whole season's divided the catch there."
    return _divide(catch.clip(min=0), sampled, season[:, None]), [warning] if unsampled else []


def passed_while_marking(experiment: Experiment) -> pl.Expr:
    """Estimate the share of each day's fish examined that passed during the marking season."""
    early, late = _travel_times(experiment)
    first, last = _span(experiment.marks["released"])
    return (
        _share_within(early, _days(pl.col("date"), pl.lit(first)))
        - _share_within(late, _days(pl.col("date"), pl.lit(last)) - 1)
    ).clip(0, 1)


def arrived_while_examining(experiment: Experiment) -> pl.Expr:
    """Estimate the share of each day's marks that arrived while fish were being examined."""
    early, late = _travel_times(experiment)
    first, last = _span(experiment.days["date"])
    return (
        _share_within(late, _days(pl.lit(last), pl.col("released")))
        - _share_within(early, _days(pl.lit(first), pl.col("released")) - 1)
    ).clip(0, 1)


def _travel_times(experiment: Experiment) -> tuple[pl.Series, pl.Series]:
    """Return the travel days of the earliest third and the latest third of the recaptures.

    Releases near either end of the season are left out, because only their fast or only their slow
    fish could be recaptured.
    """
    travel_times = (
        experiment.marks.filter(IS_COUNTED_RECAPTURE, pl.col("date").is_not_null())
        .select("released", days=TRAVEL_DAYS)
        .sort("released", maintain_order=True)
    )
    first, last = _span(experiment.days["date"])
    slow, fast = (
        timedelta(travel_times["days"].quantile(q) or 0)
        for q in (_SLOW_QUANTILE, 1 - _SLOW_QUANTILE)
    )
    mid_season = travel_times.filter(pl.col("released").is_between(first - fast, last - slow))
    travel_times = mid_season if mid_season.height else travel_times
    part, released = max(travel_times.height // 3, _MIN_TRAVEL_TIMES), pl.col("released")
    early = travel_times.filter(released <= released.head(part).max())
    late = travel_times.filter(released >= released.tail(part).min())
    return early["days"].sort(), late["days"].sort()


def _span(days: pl.Series) -> tuple[date, date]:
    ordered = days.sort()
    return ordered[0], ordered[-1]


def _days(later: pl.Expr, earlier: pl.Expr) -> pl.Expr:
    return (later - earlier).dt.total_days()


def _share_within(travel_times: pl.Series, days: pl.Expr) -> pl.Expr:
    """Calculate the share of travel times that are no longer than `days`."""
    if travel_times.is_empty():
        return (days >= 0).cast(pl.Float64)
    return pl.lit(travel_times).search_sorted(days, side="right") / len(travel_times)
