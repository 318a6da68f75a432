"""What is asked of an interval, and the ways of reading one off a distribution.

The Bayesian posterior of abundance.

Marked and unmarked fish are caught with one probability p, which is uniform beforehand; the
logarithm of the number unmarked, U, is uniform too, with no ceiling; and N = U + M.

Bootstraps of a pooled estimate: each replays the experiment as if the estimate were true.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from numbers import Integral
from statistics import NormalDist
from typing import Protocol, TypedDict, get_args

import numpy as np
from numpy.random import Generator
from scipy.special import betaln

from pipeline.estimate.checks import check_choice, check_counts, check_share
from pipeline.estimate.formulas import Floats, abundance, point_estimate
from pipeline.estimate.tally import Totals
from schemas.estimate import GoalChance, Interval, PooledMethod
from schemas.problems import Problem, raise_errors

INTERVALS: tuple[Interval, ...] = get_args(Interval)
_FEWEST_DRAWS, _MOST_DRAWS = 100, 10_000_000


class IntervalOptions(TypedDict, total=False):
    """The keywords that every estimator takes."""

    interval: Interval | None
    """Default: the one whose coverage holds for the design."""
    level: float
    seed: int
    draws: int | None
    goals: Sequence[float]
    """Escapement goals x, for each of which P(N < x) is given."""


@dataclass(frozen=True)
class Request:
    """The options, checked and with the design's defaults filled in."""

    interval: Interval
    level: float
    seed: int
    draws: int
    goals: tuple[float, ...]


def resolve_options(options: IntervalOptions, offered: Sequence[Interval], draws: int) -> Request:
    """Check the options. The first interval offered is the default."""
    asked = options.get("draws")
    request = Request(
        options.get("interval") or offered[0],
        options.get("level", 0.95),
        options.get("seed", 0),
        draws if asked is None else asked,
        tuple(options.get("goals", ())),
    )
    raise_errors(_check(request, offered))
    return request


def _check(request: Request, offered: Sequence[Interval]) -> Iterator[Problem]:
    yield from check_choice("The interval", request.interval, offered)
    yield from check_share("level", request.level, "0.95")
    if not isinstance(request.seed, Integral) or request.seed < 0:
        yield Problem(f"seed is {request.seed}.", "Give a whole number of 0 or more.")
    if not isinstance(request.draws, Integral) or not _FEWEST_DRAWS <= request.draws <= _MOST_DRAWS:
        yield Problem(
            f"draws is {request.draws}.",
            f"Give a whole number from {_FEWEST_DRAWS} to {_MOST_DRAWS:,}.",
        )
    for goal in request.goals:
        yield from check_counts({"A goal": goal})


class Distribution(Protocol):
    """A distribution of what the abundance may be."""

    def quantile(self, share: float) -> float:
        """The abundance with this share of the distribution below it."""

    def below(self, goal: float) -> float:
        """P(N < goal)."""


@dataclass(frozen=True)
class Normal:
    """The estimate, give or take its standard error."""

    abundance: float
    se: float

    def quantile(self, share: float) -> float:
        return self.abundance + NormalDist().inv_cdf(share) * self.se

    def below(self, goal: float) -> float:
        if self.se == 0:
            return float(self.abundance < goal)
        return NormalDist(self.abundance, self.se).cdf(goal)


@dataclass(frozen=True)
class LogNormal:
    """The fish never seen as log-normal, which leans upward as abundance estimates do."""

    abundance: float
    se: float
    seen: float

    @property
    def _log_unseen(self) -> Normal:
        unseen = max(self.abundance - self.seen, 1e-9)
        spread = math.sqrt(math.log1p((self.se / max(unseen, 1)) ** 2))
        return Normal(math.log(unseen), spread)

    def quantile(self, share: float) -> float:
        return self.seen + math.exp(self._log_unseen.quantile(share))

    def below(self, goal: float) -> float:
        return self._log_unseen.below(math.log(goal - self.seen)) if goal > self.seen else 0.0


@dataclass(frozen=True)
class Simulated:
    """Simulated abundances."""

    values: Floats

    def quantile(self, share: float) -> float:
        return float(np.quantile(self.values, share))

    def below(self, goal: float) -> float:
        return float(np.mean(self.values < goal))

    @property
    def se(self) -> float:
        return float(self.values.std(ddof=1))


def limits(
    spread: Distribution, level: float, abundance: float, seen: float
) -> tuple[float, float]:
    """Equal tails, widened to hold the estimate, and never below the fish that were seen."""
    tail = max((1 - level) / 2, 1e-15)
    lower = max(spread.quantile(tail), seen)
    return min(lower, abundance), max(spread.quantile(1 - tail), abundance, lower)


def chances(spread: Distribution, goals: Sequence[float]) -> tuple[GoalChance, ...]:
    """P(N < x) for each goal."""
    return tuple(GoalChance(goal=goal, probability_below=spread.below(goal)) for goal in goals)


_GRID_POINTS = 10_000
_SCOUTING_POINTS = 2_000
_NEGLIGIBLE = 23.0
"""How far the log density falls, from its peak, before the rest is left off the grid."""
_JEFFREYS = 0.5


@dataclass(frozen=True)
class Posterior:
    """P(N ≤ x) at every whole U, or at a fine grid of them where there are too many."""

    abundances: Floats
    cumulative: Floats

    def quantile(self, share: float) -> float:
        fewest = float(self.abundances[0])
        return fewest + math.ceil(np.interp(share, self.cumulative, self.abundances) - fewest)

    def below(self, goal: float) -> float:
        last_short = self.abundances[0] + math.ceil(goal - self.abundances[0]) - 1
        return float(np.interp(last_short, self.abundances, self.cumulative, left=0))


def exact_posterior(totals: Totals) -> Posterior:
    """Integrate p out, and sum over U. For totals that were all counted."""
    fewest = max(totals.examined - totals.recaptured, 1.0)
    low, high = fewest, 1e6 * (totals.examined + 1) * (totals.marked + 1) / totals.recaptured
    for _ in range(2):
        scouted = np.geomspace(low, high, _SCOUTING_POINTS)
        mass = _log_density(totals, scouted) + np.log(scouted)
        held = np.flatnonzero(mass > mass.max() - _NEGLIGIBLE)
        low, high = scouted[max(held[0] - 1, 0)], scouted[min(held[-1] + 1, len(scouted) - 1)]
    steps = np.unique(np.round(np.geomspace(low, high + 1, _GRID_POINTS) - fewest))
    unmarked = fewest + steps
    log_density = _log_density(totals, unmarked)
    density = np.exp(log_density - log_density.max())
    skipped = (np.diff(steps) - 1) * (density[1:] + density[:-1]) / 2
    cumulative = np.cumsum(density + np.append(0, skipped))
    return Posterior(unmarked + totals.marked, cumulative / cumulative[-1])


def _log_density(totals: Totals, unmarked: Floats) -> Floats:
    caught = totals.examined - totals.recaptured
    uncaught = np.maximum(unmarked - caught, 0)
    ways = -np.log1p(unmarked) - betaln(caught + 1, uncaught + 1)
    luck = betaln(totals.examined + 1, totals.marked - totals.recaptured + uncaught + 1)
    return np.asarray(ways + luck - np.log(unmarked))


def draw_posterior(totals: Totals, rng: Generator, draws: int, share: float = 1.0) -> Floats:
    """Independent draws from the same posterior, with each estimated total drawn first.

    Given the totals, p is beta and the unmarked fish not caught are negative binomial.

    A posterior's mean lies about N/R above Chapman's estimate, and in a sum those leans would add
    up. So a stratum with this `share` of the sum's variance keeps that share of its lean: its
    prior for p is beta(2 − share, 1).
    """
    recaptured = _draw_recaptured(totals, rng, draws)
    marked = np.maximum(_draw_marked(totals, rng, draws), totals.recaptured)
    recaptured = np.minimum(recaptured, marked)
    examined = rng.normal(totals.examined, totals.tally.examined_variance**0.5, draws)
    caught = np.maximum(examined - recaptured, 0)
    chance = rng.beta(recaptured + 2 - share, marked - recaptured + 1)
    return np.asarray(marked + caught + _draw_failures(rng, caught, chance))


def _draw_marked(totals: Totals, rng: Generator, draws: int) -> Floats:
    if totals.subsample is None:
        return np.full(draws, totals.marked)
    tagged, valid = totals.subsample
    share = rng.beta(valid + _JEFFREYS, tagged - valid + _JEFFREYS, draws)
    return np.asarray(valid + rng.binomial(round(totals.tally.marked - tagged), share), dtype=float)


def _draw_recaptured(totals: Totals, rng: Generator, draws: int) -> Floats:
    recaptured = np.full(draws, totals.recaptured)
    for crew in totals.crews:
        if crew.radio_trials:
            missed = crew.radio_trials - crew.radio_seen
            detection = rng.beta(crew.radio_seen + _JEFFREYS, missed + _JEFFREYS, draws)
            unseen = _draw_failures(rng, np.full(draws, float(crew.external_seen)), detection)
            recaptured += crew.external_seen + unseen - crew.external_passed
    return recaptured


def _draw_failures(rng: Generator, successes: Floats, chance: Floats) -> Floats:
    """Negative binomial draws as a gamma mixture, which also takes no successes or vast means."""
    mean = rng.standard_gamma(successes) * (1 - chance) / chance
    modest = np.minimum(mean, 1e15)
    return np.asarray(rng.poisson(modest) + (mean - modest))


Replays = tuple[Floats, Floats, Floats]
"""Marked, examined and recaptured in each replay."""

_LARGEST_URN = 10**9


def resample(
    interval: Interval, method: PooledMethod, totals: Totals, rng: Generator, draws: int
) -> Floats:
    """The estimate in each replay. A replay without recaptures gives Petersen's no number."""
    if interval in ("parametric", "parametric-fixed"):
        marked, examined, recaptured = _by_weir(totals, rng, draws, interval == "parametric")
    else:
        size = max(point_estimate(method, totals), totals.seen)
        marked, examined, recaptured = _SAMPLERS[interval](totals, size, rng, draws)
        marked = marked * _scaling_error(totals, rng, draws)
        recaptured = recaptured * _correction_error(totals, rng, draws)
    if totals.tally.examined_variance:
        examined = rng.normal(examined, totals.tally.examined_variance**0.5)
    marked, examined = np.maximum(marked, recaptured), np.maximum(examined, recaptured)
    with np.errstate(divide="ignore", invalid="ignore"):
        return abundance(method, marked, examined, recaptured)


def _capture_histories(totals: Totals, size: float, rng: Generator, draws: int) -> Replays:
    """Redraw every fish's history: seen in the first event, the second, both or neither."""
    both = totals.recaptured
    histories = np.array([totals.marked - both, totals.examined - both, both, size - totals.seen])
    first, second, twice, _ = rng.multinomial(round(size), histories / size, draws).T.astype(float)
    return first + twice, second + twice, twice


def _hypergeometric(totals: Totals, size: float, rng: Generator, draws: int) -> Replays:
    """Redraw the second sample from an urn that holds the marks."""
    marks, sample = round(totals.marked), round(totals.examined)
    if size < _LARGEST_URN:
        found = rng.hypergeometric(marks, max(round(size), sample) - marks, sample, draws)
    else:
        found = rng.binomial(min(marks, sample), max(marks, sample) / size, draws)
    return np.full(draws, totals.marked), np.full(draws, totals.examined), found.astype(float)


def _binomial(totals: Totals, size: float, rng: Generator, draws: int) -> Replays:
    """Let each mark pass the counting site again with the observed probability."""
    found = rng.binomial(round(totals.marked), totals.recaptured / totals.marked, draws)
    return np.full(draws, totals.marked), np.full(draws, totals.examined), found.astype(float)


_SAMPLERS: dict[Interval, Callable[[Totals, float, Generator, int], Replays]] = {
    "bootstrap": _capture_histories,
    "hypergeometric": _hypergeometric,
    "binomial": _binomial,
}


def _by_weir(totals: Totals, rng: Generator, draws: int, external_varies: bool) -> Replays:
    """Redraw the valid marks, the radio tags that pass, and each crew's detection.

    The form published for the Kuskokwim holds the external marks that were seen fixed.
    """
    tally = totals.tally
    marked = np.full(draws, totals.marked)
    if totals.subsample:
        marked = rng.binomial(round(tally.marked), totals.marked / tally.marked, draws) * 1.0
    known = totals.recaptured - sum(crew.external_passed for crew in totals.crews)
    trials = max((tally.radio_tagged if totals.crews else None) or tally.marked, known)
    recaptured = rng.binomial(round(trials), known / trials, draws).astype(float)
    for crew in totals.crews:
        seen = rng.poisson(crew.external_seen, draws) if external_varies else crew.external_seen
        recaptured += seen / _redraw_share(crew.radio_seen, crew.radio_trials, rng, draws)
    return marked, np.full(draws, totals.examined), recaptured


def _scaling_error(totals: Totals, rng: Generator, draws: int) -> Floats | float:
    """How far off the radio-tagged share that stayed may be, as a factor."""
    if totals.subsample is None:
        return 1.0
    tagged, valid = totals.subsample
    return _redraw_share(valid, tagged, rng, draws) / (valid / tagged)


def _correction_error(totals: Totals, rng: Generator, draws: int) -> Floats:
    """How far off the correction for missed marks may be, as a factor."""
    error = np.zeros(draws)
    for crew in totals.crews:
        passed = round(crew.external_passed)
        seen = rng.binomial(passed, crew.detection, draws)
        error += seen / _redraw_share(crew.radio_seen, crew.radio_trials, rng, draws) - passed
    return np.maximum(1 + error / totals.recaptured, 0)


def _redraw_share(hits: int, trials: int, rng: Generator, draws: int) -> Floats:
    """A binomial share, kept above zero because it divides or scales."""
    if not trials:
        return np.ones(draws)
    return np.maximum(rng.binomial(trials, hits / trials, draws), 1) / trials
