"""Widen an estimate's interval for the doubt about fates.

The doubtful fates are drawn many times by their probabilities. Each draw gives other totals of
marks and recaptures, which multiply the abundance by some factor. The abundance then varies about
that value as it does in the design's own interval, so this works for every estimator.
"""

import math
from statistics import NormalDist

import numpy as np
import polars as pl
from scipy.special import ndtr

from pipeline.estimate.formulas import Floats
from pipeline.estimate.season.experiment import Experiment
from pipeline.estimate.season.marks import RECAPTURE_WEIGHT
from pipeline.estimate.season.run_to_date import marks_to_date
from schemas.estimate import Estimate, GoalChance

_MIN_DOUBT = 0.01
"""A fish is doubtful if the chance that it is counted wrongly is above this."""
_DRAWS = 10_000
_FACTORS = 400
"""The draws are summarized by this many quantiles."""
_GRID_POINTS = 400


def add_fate_doubt(estimate: Estimate, experiment: Experiment) -> Estimate:
    """Return the estimate with its SE, limits and goals widened, if any fate is in doubt."""
    size, lower, upper = estimate.abundance, estimate.lower, estimate.upper
    if not (size and lower and upper) or (factors := _draw_factors(experiment, estimate)) is None:
        return estimate
    tail = (1 - estimate.level) / 2
    middle = min(max(estimate.posterior_median or size, lower), upper)
    z = -NormalDist().inv_cdf(tail)
    sd_below, sd_above = (max(abs(math.log(end / middle)) / z, 1e-6) for end in (lower, upper))

    def share_below(abundances: Floats, factors: Floats) -> Floats:
        """Average, over the factors, a log-normal distribution fitted to each of the limits."""
        logs = np.log(abundances[:, None] / (middle * factors))
        return np.asarray(ndtr(logs / np.where(logs < 0, sd_below, sd_above)).mean(axis=1))

    grid = np.geomspace(lower * factors[0], upper * factors[-1], _GRID_POINTS)
    low, high = np.interp([tail, 1 - tail], share_below(grid, factors), grid)
    goals = np.array([chance.goal for chance in estimate.goals], dtype=np.float64)
    changes = share_below(goals, factors) - share_below(goals, np.ones(1))
    counted_fish = min(lower, estimate.examined or 0)
    widened = {
        "lower": min(lower, max(float(math.floor(low)), counted_fish)),
        "upper": max(upper, float(math.ceil(high))),
        "lower_fixed_fates": lower,
        "upper_fixed_fates": upper,
        "se": math.hypot(estimate.se or 0, size * float(factors.std())),
        "goals": tuple(
            GoalChance(
                goal=chance.goal,
                probability_below=float(np.clip(chance.probability_below + change, 0, 1)),
            )
            for chance, change in zip(estimate.goals, changes, strict=True)
        ),
    }
    return estimate.model_copy(update=widened)


def _draw_factors(experiment: Experiment, estimate: Estimate) -> Floats | None:
    """Return quantiles of the factor by which other fates multiply the abundance, in order."""
    radio = marks_to_date(experiment).filter("is_radio")
    fish = _doubtful_fish(radio, has_towers=bool(experiment.event.towers))
    if fish.is_empty():
        return None
    rng = np.random.default_rng(experiment.settings.seed)
    causes = np.unique(fish["cause"].to_numpy(), return_inverse=True)[1]

    def draw(decision: str, probability: str) -> Floats:
        """Draw a yes or no for each fish. Fish with one cause of doubt share a random number."""
        given = fish[decision].to_numpy()
        chance_wrong = np.abs(fish[probability].to_numpy() - given)
        is_wrong = rng.random((_DRAWS, causes.max() + 1), np.float32)[:, causes] < chance_wrong
        return np.asarray(given ^ is_wrong)

    is_mark = draw("is_valid", "mark_probability")
    is_recapture = is_mark * draw("is_recaptured", "recapture_probability")
    more_marks = is_mark.sum(axis=1) - float(fish["is_valid"].sum())
    more_recaptures = is_recapture.sum(axis=1) - float(fish["in_recaptures"].sum())
    # A radio tag also stands for external marks, both in the scaling and in the crews' correction.
    marked, recaptured = estimate.marked or 0, experiment.recaptured
    marks_per_tag = marked / max(float(radio["is_valid"].sum()), 1)
    weirs = experiment.crews.weirs
    seen = sum(weir.radio_seen for weir in weirs)
    recaptures_per_tag = 1 + (sum(weir.external_seen for weir in weirs) / seen if seen else 0)
    marks = np.maximum(marked + marks_per_tag * more_marks, 1)
    recaptures = np.clip(recaptured + recaptures_per_tag * more_recaptures, 0, marks)
    factors = (marks + 1) / (marked + 1) * (recaptured + 1) / (recaptures + 1)
    return np.asarray(np.quantile(factors, (np.arange(_FACTORS) + 0.5) / _FACTORS))


def _doubtful_fish(radio: pl.DataFrame, has_towers: bool) -> pl.DataFrame:
    """Select the doubtful fish."""
    is_recaptured = pl.col("is_recaptured").cast(pl.Float64)
    mark, recapture = pl.col("mark_probability"), pl.col("recapture_probability")
    # Without towers, the recaptures are the crews' and do not depend on the fates.
    if_mark = recapture if has_towers else is_recaptured
    return radio.select(
        "is_valid",
        "is_recaptured",
        mark,
        recapture_probability=if_mark,
        in_recaptures=RECAPTURE_WEIGHT,
        cause=pl.coalesce(pl.col("shared_doubt").replace("", None), "fish_id"),
    ).filter(
        ((mark - pl.col("is_valid")).abs() > _MIN_DOUBT)
        | (mark * (recapture - is_recaptured).abs() > _MIN_DOUBT)
    )
