"""A pooled estimate for each stratum of sex, length or time, added up."""

import math
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from pipeline.estimate.formulas import Floats, abundance
from pipeline.estimate.intervals import IntervalOptions
from pipeline.estimate.pooled import summed_estimate
from pipeline.estimate.season.classes import (
    NoEstimateError,
    classes_of,
    share_uncertainty,
    subsampling_variance,
    weigh_samples,
)
from pipeline.estimate.season.experiment import Experiment
from pipeline.estimate.season.periods import name_spans
from pipeline.estimate.tally import Tally
from schemas.estimate import Estimate, PooledMethod

_MOST_STRAYS = 0.1


@dataclass(frozen=True)
class Split:
    """M, C and R by stratum."""

    names: tuple[str, ...]
    marked: Floats
    examined: Floats
    recaptured: Floats
    uncertainty: float = 0.0
    """1/n of the sample that divided C, if one did."""
    warnings: tuple[str, ...] = ()

    def sizes(self, method: PooledMethod) -> Floats:
        """Each stratum's abundance."""
        if not (self.recaptured > 0).all():
            empty = self.names[int(self.recaptured.argmin())]
            raise NoEstimateError(f"The stratum {empty} has no recaptures. Use wider strata.")
        return abundance(method, self.marked, self.examined, self.recaptured)


def split_experiment(experiment: Experiment) -> Split:
    """Divide M, C and R as the settings ask. A stratum without any fish is no stratum."""
    split = _by_class(experiment) if experiment.settings.traits else _by_time(experiment)
    used = (split.marked > 0) | (split.examined > 0)
    names = tuple(name for name, is_used in zip(split.names, used, strict=True) if is_used)
    return replace(
        split,
        names=names,
        marked=split.marked[used],
        examined=split.examined[used],
        recaptured=split.recaptured[used],
    )


def estimate_summed(
    experiment: Experiment, method: PooledMethod, options: IntervalOptions
) -> Estimate:
    """The sum, with the errors that the strata share counted in its variance."""
    split = split_experiment(experiment)
    sizes, shares = split.sizes(method), split.examined / split.examined.sum()
    shared = experiment.relative_variance
    extra = shared * sizes.sum() ** 2 + subsampling_variance(sizes, shares, split.uncertainty)
    # The strata are drawn independently, so each takes the error that makes their sum's right.
    each = extra / (sizes**2).sum()
    rows = zip(split.names, split.marked, split.examined, split.recaptured, strict=True)
    tallies = {
        name: Tally(marked=m, examined=c, recaptured=r, examined_variance=each * c**2)
        for name, m, c, r in rows
    }
    estimate = summed_estimate(tallies, method=method, **options)
    own = shared + split.uncertainty * (1 - shares) / shares
    strata = tuple(
        row.model_copy(update={"se": math.sqrt(max((row.se or 0) ** 2 + change, 0))})
        for row, change in zip(estimate.strata, (own - each) * sizes**2, strict=True)
    )
    warnings = (*split.warnings, *estimate.warnings)
    return estimate.model_copy(update={"strata": strata, "warnings": warnings})


def _by_class(experiment: Experiment) -> Split:
    """Fish of unknown sex or length are divided as the known ones are."""
    classes = classes_of(experiment.settings)
    samples = weigh_samples(experiment, classes.number.is_not_null())
    return Split(
        classes.names,
        experiment.marked * classes.shares(experiment.marks, "weight", "marked fish"),
        experiment.examined * classes.shares(samples, "weight", "fish in samples"),
        experiment.recaptured * classes.shares(experiment.recaptures, "fish", "recaptures"),
        share_uncertainty(samples, experiment.examined),
    )


def _by_time(experiment: Experiment) -> Split:
    periods, recaptures = experiment.periods, experiment.recaptures

    def total(rows: pl.DataFrame, stratum: pl.Expr, weight: str) -> Floats:
        numbers = rows.select(stratum).to_series()
        return np.bincount(numbers, rows[weight], len(periods.starts)).astype(float)

    has_strayed = periods.of_release() != periods.of_recovery()
    strays = recaptures.drop_nulls("fish_id").select(has_strayed.mean()).item() or 0
    warning = (
        f"{strays:.0%} of the recaptures fell outside their own time stratum, which a sum over "
        'strata assumes they do not. method = "darroch" allows for it.'
    )
    return Split(
        tuple(name_spans(experiment.marks, periods.of_release(), "released").values()),
        total(experiment.marks, periods.of_release(), "weight"),
        total(experiment.days, periods.of_recovery(), "examined"),
        total(recaptures, periods.of_recovery(), "fish"),
        warnings=(warning,) if strays > _MOST_STRAYS else (),
    )
