"""Chapman, Petersen and Bailey estimates, from one set of totals or summed over strata."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from pipeline.estimate.formulas import point_estimate, variance
from pipeline.estimate.intervals import (
    INTERVALS,
    Distribution,
    IntervalOptions,
    LogNormal,
    Normal,
    Request,
    Simulated,
    chances,
    draw_posterior,
    exact_posterior,
    limits,
    resample,
    resolve_options,
)
from pipeline.estimate.tally import Tally, Totals, correct
from schemas.estimate import Estimate, Interval, PooledMethod, Stratum
from schemas.problems import InputError, Problem, raise_errors

POPULATION = "Fish that passed the marking site, if marked and unmarked fish were lost alike."
_DRAWS = 100_000


def chapman(
    *,
    marked: float,
    examined: float,
    recaptured: float,
    interval: Interval | None = None,
    level: float = 0.95,
    seed: int = 0,
    draws: int | None = None,
    goals: Sequence[float] = (),
) -> Estimate:
    """Chapman's estimate. `examined` is every fish in the second event, marks included.

    >>> estimate = chapman(marked=290, examined=241, recaptured=9, goals=[10_096])
    >>> estimate.abundance, estimate.lower, round(estimate.goals[0].probability_below, 2)
    (7041.2, 4230.0, 0.84)
    """
    tally = Tally(marked=marked, examined=examined, recaptured=recaptured)
    return pooled_estimate(
        tally, method="chapman", interval=interval, level=level, seed=seed, draws=draws, goals=goals
    )


def petersen(
    *,
    marked: float,
    examined: float,
    recaptured: float,
    interval: Interval | None = None,
    level: float = 0.95,
    seed: int = 0,
    draws: int | None = None,
    goals: Sequence[float] = (),
) -> Estimate:
    """Petersen's estimate, which runs high when recaptures are few.

    >>> petersen(marked=200, examined=500, recaptured=25).abundance
    4000.0
    """
    tally = Tally(marked=marked, examined=examined, recaptured=recaptured)
    return pooled_estimate(
        tally,
        method="petersen",
        interval=interval,
        level=level,
        seed=seed,
        draws=draws,
        goals=goals,
    )


def bailey(
    *,
    marked: float,
    examined: float,
    recaptured: float,
    interval: Interval | None = None,
    level: float = 0.95,
    seed: int = 0,
    draws: int | None = None,
    goals: Sequence[float] = (),
) -> Estimate:
    """Bailey's estimate, for a second event that may examine a fish more than once.

    >>> bailey(marked=200, examined=499, recaptured=24).abundance
    4000.0
    """
    tally = Tally(marked=marked, examined=examined, recaptured=recaptured)
    return pooled_estimate(
        tally, method="bailey", interval=interval, level=level, seed=seed, draws=draws, goals=goals
    )


def pooled_estimate(
    tally: Tally,
    *,
    method: PooledMethod = "chapman",
    interval: Interval | None = None,
    level: float = 0.95,
    seed: int = 0,
    draws: int | None = None,
    goals: Sequence[float] = (),
) -> Estimate:
    """An estimate from a tally, whose marks may be scaled and recaptures corrected.

    >>> tally = Tally(marked=355, radio_tagged=9, radio_valid=8, examined=1218, recaptured=10)
    >>> round(pooled_estimate(tally).abundance, 2)
    35079.11
    """
    options = IntervalOptions(interval=interval, level=level, seed=seed, draws=draws, goals=goals)
    request = resolve_options(options, INTERVALS, _DRAWS)
    totals = correct(tally)
    return _estimate(method, [totals], request, totals.warnings)


def summed_estimate(
    strata: Mapping[str, Tally],
    *,
    method: PooledMethod = "chapman",
    interval: Interval | None = None,
    level: float = 0.95,
    seed: int = 0,
    draws: int | None = None,
    goals: Sequence[float] = (),
) -> Estimate:
    """The sum of independent estimates, one for each stratum of length, sex or time.

    >>> small = Tally(marked=99, examined=199, recaptured=9)
    >>> large = Tally(marked=199, examined=299, recaptured=29)
    >>> summed_estimate({"small": small, "large": large}).abundance
    3998.0
    """
    options = IntervalOptions(interval=interval, level=level, seed=seed, draws=draws, goals=goals)
    request = resolve_options(options, INTERVALS, _DRAWS)
    parts = _correct_each(strata)
    warnings = [f"Stratum {name}: {text}" for name, part in parts.items() for text in part.warnings]
    estimate = _estimate(method, list(parts.values()), request, warnings)
    rows = tuple(_stratum(name, method, part) for name, part in parts.items())
    return estimate.model_copy(update={"strata": rows})


def _correct_each(strata: Mapping[str, Tally]) -> dict[str, Totals]:
    parts: dict[str, Totals] = {}
    problems = [] if strata else [Problem("There are no strata.", "Give at least one.")]
    for name, tally in strata.items():
        try:
            parts[name] = correct(tally)
        except InputError as error:
            problems += [replace(p, message=f"Stratum {name}: {p.message}") for p in error.problems]
    raise_errors(problems)
    return parts


def _stratum(name: str, method: PooledMethod, totals: Totals) -> Stratum:
    size = point_estimate(method, totals)
    return Stratum(
        stratum=name,
        marked=totals.marked,
        examined=totals.examined,
        recaptured=totals.recaptured,
        abundance=size,
        se=math.sqrt(variance(method, totals)),
        capture_probability=totals.marked / size,
    )


def _estimate(
    method: PooledMethod, parts: Sequence[Totals], request: Request, warnings: Sequence[str]
) -> Estimate:
    size = sum(point_estimate(method, part) for part in parts)
    se = math.sqrt(sum(variance(method, part) for part in parts))
    seen = sum(part.seen for part in parts)
    is_bayes = request.interval == "bayes"
    posterior = _posterior(parts, request) if is_bayes or request.goals else None
    spread: Distribution
    if posterior and is_bayes:
        spread = posterior
    elif request.interval == "normal":
        spread = Normal(size, se)
    elif request.interval == "lognormal":
        spread = LogNormal(size, se, seen)
    else:
        spread = _resampled(method, parts, request)
        se = spread.se
    lower, upper = limits(spread, request.level, size, seen)
    is_random = isinstance(spread, Simulated) or isinstance(posterior, Simulated)
    return Estimate(
        method=method,
        marked=sum(part.marked for part in parts),
        examined=sum(part.examined for part in parts),
        recaptured=sum(part.recaptured for part in parts),
        abundance=size,
        se=se,
        interval=request.interval,
        level=request.level,
        lower=lower,
        upper=upper,
        population=POPULATION,
        warnings=(*warnings, *_interval_doubts(parts, request.interval)),
        posterior_median=posterior.quantile(0.5) if posterior else None,
        goals=chances(posterior or spread, request.goals),
        draws=request.draws if is_random else None,
        seed=request.seed if is_random else None,
    )


def _posterior(parts: Sequence[Totals], request: Request) -> Distribution:
    if len(parts) == 1 and parts[0].is_plain:
        return exact_posterior(parts[0])
    rng = np.random.default_rng(request.seed)
    variances = np.array([max(variance("chapman", part), 1e-9) for part in parts])
    sums = np.zeros(request.draws)
    for part, share in zip(parts, variances / variances.sum(), strict=True):
        sums += draw_posterior(part, rng, request.draws, share)
    return Simulated(sums)


def _resampled(method: PooledMethod, parts: Sequence[Totals], request: Request) -> Simulated:
    rng = np.random.default_rng(request.seed)
    sums = np.zeros(request.draws)
    for part in parts:
        sums += resample(request.interval, method, part, rng, request.draws)
    finite = sums[np.isfinite(sums)]
    if len(finite) < len(sums) / 2:
        raise InputError(
            Problem(
                "Most replays had no recaptures, so this interval cannot be made.",
                "Use Chapman's estimator, or the default interval.",
            )
        )
    return Simulated(finite)


def _interval_doubts(parts: Sequence[Totals], interval: Interval) -> list[str]:
    if interval == "parametric-fixed" and any(c.external_seen for p in parts for c in p.crews):
        return [
            "This interval holds the external recaptures fixed, so it is too narrow. Use it only "
            "to compare with published figures."
        ]
    return []
