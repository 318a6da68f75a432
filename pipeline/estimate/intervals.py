"""What is asked of an interval, and the ways of reading one off a distribution."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from numbers import Integral
from statistics import NormalDist
from typing import Protocol, TypedDict, get_args

import numpy as np

from pipeline.estimate.checks import check_choice, check_counts, check_share
from pipeline.estimate.formulas import Floats
from schemas.estimate import GoalChance, Interval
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


def settle(options: IntervalOptions, offered: Sequence[Interval], draws: int) -> Request:
    """Check the options. The first interval offered is the default."""
    if unknown := sorted(set(options) - set(IntervalOptions.__annotations__)):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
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


class Spread(Protocol):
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
class Drawn:
    """Simulated abundances."""

    values: Floats

    def quantile(self, share: float) -> float:
        return float(np.quantile(self.values, share))

    def below(self, goal: float) -> float:
        return float(np.mean(self.values < goal))

    @property
    def se(self) -> float:
        return float(self.values.std(ddof=1))


def limits(spread: Spread, level: float, abundance: float, seen: float) -> tuple[float, float]:
    """Equal tails, widened to hold the estimate, and never below the fish that were seen."""
    tail = max((1 - level) / 2, 1e-15)
    lower = max(spread.quantile(tail), seen)
    return min(lower, abundance), max(spread.quantile(1 - tail), abundance, lower)


def chances(spread: Spread, goals: Sequence[float]) -> tuple[GoalChance, ...]:
    """P(N < x) for each goal."""
    return tuple(GoalChance(goal=goal, probability_below=spread.below(goal)) for goal in goals)
