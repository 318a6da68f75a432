"""Confidence intervals: the options, the distributions, the posterior and the bootstraps.

Every interval is read from a `Distribution` of abundance by `confidence_limits`.

The Bayesian model assumes that marked and unmarked fish are caught with the same probability p,
which has a uniform prior. The logarithm of the number of unmarked fish, U, has a uniform prior with
no upper limit. Then N = U + M.

The bootstraps simulate the experiment many times, treating the estimate as the true abundance.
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
_MIN_DRAWS, _MAX_DRAWS = 100, 10_000_000
_GRID_POINTS = 10_000
_COARSE_GRID_POINTS = 2_000
_NEGLIGIBLE = 23.0
"""The grid ends where the log density is this far below its peak."""
_JEFFREYS = 0.5
Replicates = tuple[Floats, Floats, Floats]
"""Marked, examined and recaptured in each bootstrap replicate."""
_MAX_HYPERGEOMETRIC_SIZE = 10**9


class IntervalOptions(TypedDict, total=False):
    """The interval arguments of an estimator, collected so that they can be passed on together."""

    interval: Interval | None
    """None chooses the design's default, which has the best coverage in simulation."""
    level: float
    seed: int
    draws: int | None
    goals: Sequence[float]
    """Escapement goals x, for each of which P(N < x) is given."""


@dataclass(frozen=True)
class ResolvedOptions:
    """Interval options that have been checked, with the design's defaults filled in."""

    interval: Interval
    level: float
    seed: int
    draws: int
    goals: tuple[float, ...]


class Distribution(Protocol):
    """A probability distribution of the abundance."""

    def quantile(self, share: float) -> float:
        """Return the abundance that has this share of the distribution below it."""

    def below(self, goal: float) -> float:
        """Return the probability that the abundance is below the goal."""


@dataclass(frozen=True)
class Normal:
    """A normal distribution centred on the estimate."""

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
    """A log-normal distribution of the fish never seen, added to the fish that were seen.

    It is skewed to the right, as abundance estimates are.
    """

    abundance: float
    se: float
    seen: float

    @property
    def _log_unseen(self) -> Normal:
        unseen = max(self.abundance - self.seen, 1e-9)
        log_se = math.sqrt(math.log1p((self.se / max(unseen, 1)) ** 2))
        return Normal(math.log(unseen), log_se)

    def quantile(self, share: float) -> float:
        return self.seen + math.exp(self._log_unseen.quantile(share))

    def below(self, goal: float) -> float:
        return self._log_unseen.below(math.log(goal - self.seen)) if goal > self.seen else 0.0


@dataclass(frozen=True)
class Simulated:
    """A distribution given by simulated abundances."""

    values: Floats

    def quantile(self, share: float) -> float:
        return float(np.quantile(self.values, share))

    def below(self, goal: float) -> float:
        return float(np.mean(self.values < goal))

    @property
    def se(self) -> float:
        return float(self.values.std(ddof=1))


@dataclass(frozen=True)
class Posterior:
    """The cumulative posterior distribution of N.

    It is tabulated at every whole number of unmarked fish, or on a fine grid if there are too many.
    """

    abundances: Floats
    cumulative: Floats

    def quantile(self, share: float) -> float:
        minimum = float(self.abundances[0])
        return minimum + math.ceil(np.interp(share, self.cumulative, self.abundances) - minimum)

    def below(self, goal: float) -> float:
        last_below = self.abundances[0] + math.ceil(goal - self.abundances[0]) - 1
        return float(np.interp(last_below, self.abundances, self.cumulative, left=0))


def resolve_options(
    options: IntervalOptions, offered: Sequence[Interval], draws: int
) -> ResolvedOptions:
    """Check the options and fill in defaults. The first interval in `offered` is the default."""
    requested_draws = options.get("draws")
    resolved = ResolvedOptions(
        options.get("interval") or offered[0],
        options.get("level", 0.95),
        options.get("seed", 0),
        draws if requested_draws is None else requested_draws,
        tuple(options.get("goals", ())),
    )
    raise_errors(_check(resolved, offered))
    return resolved


def _check(resolved: ResolvedOptions, offered: Sequence[Interval]) -> Iterator[Problem]:
    yield from check_choice("The interval", resolved.interval, offered)
    yield from check_share("level", resolved.level, "0.95")
    if not isinstance(resolved.seed, Integral) or resolved.seed < 0:
        yield Problem(f"seed is {resolved.seed}.", "Give a whole number of 0 or more.")
    if not isinstance(resolved.draws, Integral) or not _MIN_DRAWS <= resolved.draws <= _MAX_DRAWS:
        yield Problem(
            f"draws is {resolved.draws}.",
            f"Give a whole number from {_MIN_DRAWS} to {_MAX_DRAWS:,}.",
        )
    for goal in resolved.goals:
        yield from check_counts({"A goal": goal})


def confidence_limits(
    distribution: Distribution, level: float, abundance: float, seen: float
) -> tuple[float, float]:
    """Return equal-tailed confidence limits.

    They are widened if needed to include the estimate. The lower limit is raised to the number of
    distinct fish seen.
    """
    tail = max((1 - level) / 2, 1e-15)
    lower = max(distribution.quantile(tail), seen)
    return min(lower, abundance), max(distribution.quantile(1 - tail), abundance, lower)


def goal_probabilities(
    distribution: Distribution, goals: Sequence[float]
) -> tuple[GoalChance, ...]:
    """Return the probability that the abundance is below each goal."""
    return tuple(
        GoalChance(goal=goal, probability_below=distribution.below(goal)) for goal in goals
    )


def exact_posterior(totals: Totals) -> Posterior:
    """Calculate the posterior by integrating over p and summing over U.

    This applies only when M, C and R were all counted, not estimated.
    """
    minimum = max(totals.examined - totals.recaptured, 1.0)
    low, high = minimum, 1e6 * (totals.examined + 1) * (totals.marked + 1) / totals.recaptured
    for _ in range(2):
        coarse_grid = np.geomspace(low, high, _COARSE_GRID_POINTS)
        mass = _log_density(totals, coarse_grid) + np.log(coarse_grid)
        held = np.flatnonzero(mass > mass.max() - _NEGLIGIBLE)
        low, high = (
            coarse_grid[max(held[0] - 1, 0)],
            coarse_grid[min(held[-1] + 1, len(coarse_grid) - 1)],
        )
    steps = np.unique(np.round(np.geomspace(low, high + 1, _GRID_POINTS) - minimum))
    unmarked = minimum + steps
    log_density = _log_density(totals, unmarked)
    density = np.exp(log_density - log_density.max())
    skipped = (np.diff(steps) - 1) * (density[1:] + density[:-1]) / 2
    cumulative = np.cumsum(density + np.append(0, skipped))
    return Posterior(unmarked + totals.marked, cumulative / cumulative[-1])


def _log_density(totals: Totals, unmarked: Floats) -> Floats:
    """Return the log posterior density of U, up to a constant."""
    caught = totals.examined - totals.recaptured
    uncaught = np.maximum(unmarked - caught, 0)
    log_combinations = -np.log1p(unmarked) - betaln(caught + 1, uncaught + 1)
    log_integral = betaln(totals.examined + 1, totals.marked - totals.recaptured + uncaught + 1)
    return np.asarray(log_combinations + log_integral - np.log(unmarked))


def draw_posterior(totals: Totals, rng: Generator, draws: int, share: float = 1.0) -> Floats:
    """Draw independent abundances from the posterior, drawing any estimated total first.

    Given the totals, p has a beta distribution, and the number of unmarked fish not caught is
    negative binomial.

    The posterior mean is about N/R above Chapman's estimate, and this bias would add up in a sum
    over strata. So each stratum uses the prior beta(2 − share, 1) for p, where `share` is its share
    of the sum's variance. It then keeps only that share of its bias.
    """
    recaptured = _draw_recaptured(totals, rng, draws)
    marked = np.maximum(_draw_marked(totals, rng, draws), totals.recaptured)
    recaptured = np.minimum(recaptured, marked)
    examined = rng.normal(totals.examined, totals.tally.examined_variance**0.5, draws)
    caught = np.maximum(examined - recaptured, 0)
    probability = rng.beta(recaptured + 2 - share, marked - recaptured + 1)
    return np.asarray(marked + caught + _draw_failures(rng, caught, probability))


def _draw_marked(totals: Totals, rng: Generator, draws: int) -> Floats:
    """Draw the number of valid marks, given the share of radio tags that stayed."""
    if totals.subsample is None:
        return np.full(draws, totals.marked)
    tagged, valid = totals.subsample
    share = rng.beta(valid + _JEFFREYS, tagged - valid + _JEFFREYS, draws)
    return np.asarray(valid + rng.binomial(round(totals.tally.marked - tagged), share), dtype=float)


def _draw_recaptured(totals: Totals, rng: Generator, draws: int) -> Floats:
    """Draw the number of recaptures, including the marks that weir crews missed.

    Jeffreys' prior adds half a missed radio tag. The groups share that half, so that dividing the
    weirs into more groups does not add more missed marks.
    """
    recaptured = np.full(draws, totals.recaptured)
    prior = _JEFFREYS / max(sum(crew.radio_trials > 0 for crew in totals.crews), 1)
    for crew in totals.crews:
        if crew.radio_trials:
            missed = crew.radio_trials - crew.radio_seen
            detection = rng.beta(crew.radio_seen + 1 - prior, missed + prior, draws)
            unseen = _draw_failures(rng, np.full(draws, float(crew.external_seen)), detection)
            recaptured += crew.external_seen + unseen - crew.external_passed
    return recaptured


def _draw_failures(rng: Generator, successes: Floats, probability: Floats) -> Floats:
    """Draw from a negative binomial distribution, as a gamma mixture of Poissons.

    Unlike numpy's own sampler, this accepts zero successes and very large means.
    """
    mean = rng.standard_gamma(successes) * (1 - probability) / probability
    capped = np.minimum(mean, 1e15)
    return np.asarray(rng.poisson(capped) + (mean - capped))


def resample(
    interval: Interval, method: PooledMethod, totals: Totals, rng: Generator, draws: int
) -> Floats:
    """Return the estimate from each bootstrap replicate.

    Petersen's estimate is not finite for a replicate with no recaptures.
    """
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


def _capture_histories(totals: Totals, size: float, rng: Generator, draws: int) -> Replicates:
    """Resample capture histories: seen in the first event, the second, both or neither."""
    both = totals.recaptured
    histories = np.array([totals.marked - both, totals.examined - both, both, size - totals.seen])
    first, second, twice, _ = rng.multinomial(round(size), histories / size, draws).T.astype(float)
    return first + twice, second + twice, twice


def _hypergeometric(totals: Totals, size: float, rng: Generator, draws: int) -> Replicates:
    """Resample the second event without replacement from a population that holds the marks."""
    marks, sample = round(totals.marked), round(totals.examined)
    if size < _MAX_HYPERGEOMETRIC_SIZE:
        found = rng.hypergeometric(marks, max(round(size), sample) - marks, sample, draws)
    else:
        found = rng.binomial(min(marks, sample), max(marks, sample) / size, draws)
    return np.full(draws, totals.marked), np.full(draws, totals.examined), found.astype(float)


def _binomial(totals: Totals, size: float, rng: Generator, draws: int) -> Replicates:
    """Resample the recaptures, giving each mark the observed probability of recapture."""
    found = rng.binomial(round(totals.marked), totals.recaptured / totals.marked, draws)
    return np.full(draws, totals.marked), np.full(draws, totals.examined), found.astype(float)


_SAMPLERS: dict[Interval, Callable[[Totals, float, Generator, int], Replicates]] = {
    "bootstrap": _capture_histories,
    "hypergeometric": _hypergeometric,
    "binomial": _binomial,
}


def _by_weir(totals: Totals, rng: Generator, draws: int, external_varies: bool) -> Replicates:
    """Resample the valid marks, the radio tags that pass, and each crew's detection rate.

    The version published for the Kuskokwim River holds the number of external marks seen fixed.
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
    """Draw the error in the share of radio tags that stayed, as a multiplier of M."""
    if totals.subsample is None:
        return 1.0
    tagged, valid = totals.subsample
    return _redraw_share(valid, tagged, rng, draws) / (valid / tagged)


def _correction_error(totals: Totals, rng: Generator, draws: int) -> Floats:
    """Draw the error in the correction for missed marks, as a multiplier of R."""
    error = np.zeros(draws)
    for crew in totals.crews:
        passed = round(crew.external_passed)
        seen = rng.binomial(passed, crew.detection, draws)
        error += seen / _redraw_share(crew.radio_seen, crew.radio_trials, rng, draws) - passed
    return np.maximum(1 + error / totals.recaptured, 0)


def _redraw_share(hits: int, trials: int, rng: Generator, draws: int) -> Floats:
    """Resample a binomial proportion. It is kept above zero because callers divide by it."""
    if not trials:
        return np.ones(draws)
    return np.maximum(rng.binomial(trials, hits / trials, draws), 1) / trials
