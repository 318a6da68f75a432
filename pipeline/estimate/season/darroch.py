"""Darroch's estimate of a season: of all fish, or of each sex and length class, added up."""

import math

import numpy as np
import polars as pl

from pipeline.estimate.checks import check_choice
from pipeline.estimate.intervals import IntervalOptions, LogNormal, Normal, chances, limits
from pipeline.estimate.season.classes import (
    NoEstimateError,
    classes_of,
    share_uncertainty,
    subsampling_variance,
    weigh_samples,
)
from pipeline.estimate.season.ends import passed_while_marking
from pipeline.estimate.season.experiment import Experiment
from pipeline.estimate.season.matrix import Matrix, build_matrix
from pipeline.estimate.stratified.estimator import DARROCH_INTERVALS, darroch
from pipeline.estimate.stratified.pooling import PoolingNeededError, propose_pooling
from pipeline.estimate.stratified.table import RecoveryTable, read_groups
from schemas.estimate import Estimate, Pooling, Stratum
from schemas.problems import InputError, raise_errors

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
