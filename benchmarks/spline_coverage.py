"""How often the spline's 95% intervals cover the truth, in simulated seasons of ten weeks.

    python -m benchmarks.spline_coverage [--seasons 1000] [--seed 1] [--only sparse]

Each season is drawn with none of the estimator's code. To save time, many seasons go through the
sampler side by side, each with fewer chains than `spline` uses and a fixed number of steps.
"""

import argparse
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import expit, logit, ndtr

from benchmarks import markdown
from pipeline.estimate.bayesian.fit_checks import cap_strata, check_runaway
from pipeline.estimate.bayesian.sampler import SplineModel, SplineSampler
from pipeline.estimate.bayesian.spline_fit import WARM_UP_STEPS, elapsed_when
from pipeline.estimate.bayesian.weekly_table import (
    WeeklyTable,
    check_weekly_table,
    make_weekly_table,
)
from pipeline.estimate.formulas import Floats
from schemas.estimator_names import Travel

WEEKS, LAGS = 10, 4
CHAINS, STEPS, SEASONS_AT_ONCE = 2, 1_200, 100


@dataclass(frozen=True)
class WeeklyDesign:
    """How a season is simulated, and the model that is fitted to it."""

    name: str
    travel: Travel = "diagonal"
    fish: int = 20_000
    marked_share: float = 0.05
    capture: float = 0.15
    missing_week: int | None = None
    """In this week, counted from 0, no marks are released and the catch is not known."""
    jump_after: int | None = None
    """After this week, counted from 1, the run is five times as large."""
    radio_tagged: int = 0
    """If there are radio tags, three marks in ten fall back."""
    capture_trend: float = 0.0
    """How far the logit of capture moves over the season."""


DESIGNS = (
    WeeklyDesign("diagonal"),
    WeeklyDesign("sparse", marked_share=0.025, capture=0.08),
    WeeklyDesign("missing week and jump", missing_week=2, jump_after=5),
    WeeklyDesign("log-normal travel", "lognormal"),
    WeeklyDesign("free-form travel and trend", "free", capture_trend=1.0),
    WeeklyDesign("fall-back", "free", radio_tagged=60),
    WeeklyDesign("very sparse", marked_share=0.0125, capture=0.05),
)


class WeeklySeason(NamedTuple):
    """A simulated table, the model to fit to it, and the truth."""

    table: WeeklyTable
    model: SplineModel
    abundance: float
    runs: Floats


def simulate_weeks(design: WeeklyDesign, rng: Generator) -> WeeklySeason:
    """Simulate a bell-shaped run. Its size, marking, travel and capture all vary by week."""
    weeks = np.arange(WEEKS)
    shape = np.exp(rng.normal(-(((weeks - rng.uniform(3, 5)) / 1.8) ** 2) / 2, 0.25))
    shape[design.jump_after or WEEKS :] *= 5
    passing = rng.multinomial(design.fish, shape / shape.sum())
    marking = design.marked_share * rng.lognormal(0, 0.4, WEEKS) * (weeks != design.missing_week)
    released = rng.binomial(passing, marking)
    going_on = 0.7 if design.radio_tagged else 1.0
    lag_shares = _lag_shares(design.travel, rng)
    marks = rng.multinomial(rng.binomial(released, going_on), lag_shares)
    arrival = weeks[:, None] + np.arange(lag_shares.shape[1])
    others = rng.multinomial(passing - released, lag_shares)
    unmarked, marks_passing = (
        np.bincount(arrival.ravel(), fish.ravel())[:WEEKS].astype(int) for fish in (others, marks)
    )
    trend = design.capture_trend * np.linspace(-0.5, 0.5, WEEKS)
    capture = expit(rng.normal(logit(design.capture) + trend, 0.3))
    catch = rng.binomial(unmarked, capture)
    table = make_weekly_table(
        released=released.tolist(),
        recaptured=rng.binomial(marks, np.append(capture, np.zeros(LAGS))[arrival]).tolist(),
        unmarked=[None if week == design.missing_week else int(catch[week]) for week in weeks],
        jump_after=[design.jump_after] if design.jump_after else [],
    )
    tagged = design.radio_tagged
    radio_tags = (tagged, rng.binomial(tagged, going_on)) if tagged else None
    model = SplineModel(design.travel, design.capture_trend != 0, radio_tags)
    return WeeklySeason(table, model, unmarked.sum() + marks.sum(), unmarked + marks_passing)


def _lag_shares(travel: Travel, rng: Generator) -> Floats:
    """Draw the share of each week's fish that takes each lag."""
    if travel == "diagonal":
        return np.ones((WEEKS, 1))
    if travel == "free":
        return rng.dirichlet([10, 18, 8, 4], WEEKS)
    arrived = ndtr((np.log(np.arange(1, LAGS)) - rng.normal(0.1, 0.15, (WEEKS, 1))) / 0.45)
    return np.diff(arrived, prepend=0, append=1)


def score_seasons(seasons: Sequence[WeeklySeason], seed: int) -> Iterator[list[float]]:
    """Fit seasons that share a model. Yield each one's error, and whether each interval covers."""
    sampler = SplineSampler([season.table for season in seasons], seasons[0].model, CHAINS, seed)
    sampler.run(WARM_UP_STEPS)
    draws = sampler.run(STEPS)
    for index, season in enumerate(seasons):
        own = slice(index * CHAINS, (index + 1) * CHAINS)
        unmarked = cap_strata(draws.unmarked[:, own].reshape(-1, WEEKS))
        if any(check_runaway(season.table, unmarked)):
            continue
        total = unmarked.sum(axis=1) + draws.marks[:, own].ravel()
        runs = unmarked + draws.marks_passing[:, own].reshape(-1, WEEKS)
        yield [
            total.mean() / season.abundance - 1,
            _covered(total, season.abundance),
            _covered(runs, season.runs),
            _covered(elapsed_when(runs, 0.5), elapsed_when(season.runs, 0.5)),
        ]


def _covered(draws: Floats, truth: Floats | float) -> float:
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
    return float(np.mean((lower <= truth) & (truth <= upper)))


def measure_design(design: WeeklyDesign, count: int, seed: int) -> list[str]:
    """Simulate and fit a design's seasons, and return its row of the table."""
    rng = np.random.default_rng([seed, DESIGNS.index(design)])
    seasons = [simulate_weeks(design, rng) for _ in range(count)]
    by_model = defaultdict(list)
    for season in seasons:
        if not any(check_weekly_table(season.table, design.travel)):
            by_model[season.model].append(season)
    scores = [
        score
        for alike in by_model.values()
        for start in range(0, len(alike), SEASONS_AT_ONCE)
        for score in score_seasons(alike[start : start + SEASONS_AT_ONCE], int(rng.integers(2**32)))
    ]
    bias, *coverage = np.mean(scores, axis=0)
    recaptures = np.mean([season.table.recaptured.sum() for season in seasons])
    cells = [f"{recaptures:.0f}", str(count - len(scores)), f"{bias:+.1%}"]
    return [design.name, *cells, *(f"{100 * share:.1f}" for share in coverage)]


def main() -> None:
    """Print a Markdown table with a row for each design."""
    parser = argparse.ArgumentParser(description="Coverage of the spline's 95% intervals.")
    parser.add_argument("--seasons", type=int, default=1_000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", choices=[design.name for design in DESIGNS])
    options = parser.parse_args()
    chosen = (design for design in DESIGNS if options.only in (None, design.name))
    header = ("Design", "Recaptures", "Refused", "Bias", "Total", "Each week", "Median day")
    print(
        markdown.table(header, (measure_design(d, options.seasons, options.seed) for d in chosen))
    )
    error = 100 * math.sqrt(0.95 * 0.05 / options.seasons)
    print(f"Coverage is in percent. Its Monte Carlo standard error is {error:.1f} points.")


if __name__ == "__main__":
    main()
