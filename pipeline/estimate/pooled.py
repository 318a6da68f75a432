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
    ResolvedOptions,
    Simulated,
    confidence_limits,
    draw_posterior,
    exact_posterior,
    goal_probabilities,
    resample,
    resolve_options,
)
from pipeline.estimate.tally import Tally, Totals, correct_totals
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
    """Estimate abundance with Chapman's modification of the Petersen estimator.

    N = (M + 1)(C + 1) / (R + 1) − 1. This is the usual choice.

    Parameters
    ----------
    marked : float
        M, the fish marked and released in the first event.
    examined : float
        C, all fish examined in the second event, marks included.
    recaptured : float
        R, the marked fish among those examined.
    interval : str, optional
        "bayes" (the default), "normal", "lognormal", "bootstrap", "hypergeometric", "binomial",
        "parametric" or "parametric-fixed".
    level : float, default 0.95
        The confidence level of the interval.
    seed : int, default 0
        The seed for random draws. The same seed gives the same result.
    draws : int, optional
        The number of random draws, if the interval needs any. The default is 100,000.
    goals : sequence of float, optional
        Escapement goals. The result gives the probability that the run was below each.

    Returns
    -------
    Estimate
        The abundance, its standard error and its interval. Read `warnings` before using it.

    Raises
    ------
    InputError
        If there are no recaptures, the counts are impossible, or an option is not valid.

    References
    ----------
    Chapman, D. G. 1951. University of California Publications in Statistics 1:131–160.

    Seber, G. A. F. 1982. The estimation of animal abundance and related parameters, 2nd edition.

    Tanner and Sethi. 2012. USFWS Alaska Fisheries Data Series 2012-9 (Togiak River).

    Examples
    --------
    Togiak River Chinook salmon, 2011:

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
    """Estimate abundance with the Petersen estimator.

    N = M × C / R. It tends to be too high when there are few recaptures.

    Parameters
    ----------
    marked : float
        M, the fish marked and released in the first event.
    examined : float
        C, all fish examined in the second event, marks included.
    recaptured : float
        R, the marked fish among those examined.
    interval : str, optional
        "bayes" (the default), "normal", "lognormal", "bootstrap", "hypergeometric", "binomial",
        "parametric" or "parametric-fixed".
    level : float, default 0.95
        The confidence level of the interval.
    seed : int, default 0
        The seed for random draws. The same seed gives the same result.
    draws : int, optional
        The number of random draws, if the interval needs any. The default is 100,000.
    goals : sequence of float, optional
        Escapement goals. The result gives the probability that the run was below each.

    Returns
    -------
    Estimate
        The abundance, its standard error and its interval. Read `warnings` before using it.

    Raises
    ------
    InputError
        If there are no recaptures, the counts are impossible, or an option is not valid.

    References
    ----------
    Seber, G. A. F. 1982. The estimation of animal abundance and related parameters, 2nd edition.

    Tanner and Sethi. 2012. USFWS Alaska Fisheries Data Series 2012-9 (Togiak River).

    Examples
    --------
    The Togiak River totals for 2011, for which Chapman's estimate is 7,041:

    >>> round(petersen(marked=290, examined=241, recaptured=9).abundance)
    7766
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
    """Estimate abundance with Bailey's modification of the Petersen estimator.

    N = M (C + 1) / (R + 1). Use it when the second event may examine a fish more than once.

    Parameters
    ----------
    marked : float
        M, the fish marked and released in the first event.
    examined : float
        C, all fish examined in the second event, marks included.
    recaptured : float
        R, the marked fish among those examined.
    interval : str, optional
        "bayes" (the default), "normal", "lognormal", "bootstrap", "hypergeometric", "binomial",
        "parametric" or "parametric-fixed".
    level : float, default 0.95
        The confidence level of the interval.
    seed : int, default 0
        The seed for random draws. The same seed gives the same result.
    draws : int, optional
        The number of random draws, if the interval needs any. The default is 100,000.
    goals : sequence of float, optional
        Escapement goals. The result gives the probability that the run was below each.

    Returns
    -------
    Estimate
        The abundance, its standard error and its interval. Read `warnings` before using it.

    Raises
    ------
    InputError
        If there are no recaptures, the counts are impossible, or an option is not valid.

    References
    ----------
    Bailey, N. T. J. 1951. Biometrika 38:293–306.

    Seber, G. A. F. 1982. The estimation of animal abundance and related parameters, 2nd edition.

    Tanner and Sethi. 2012. USFWS Alaska Fisheries Data Series 2012-9 (Togiak River).

    Examples
    --------
    The Togiak River totals for 2011, for which Chapman's estimate is 7,041:

    >>> bailey(marked=290, examined=241, recaptured=9).abundance
    7018.0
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
    """Estimate abundance from totals that may need correcting.

    The marks can be scaled by the share of radio tags that stayed, and weir recaptures corrected
    for marks that crews missed. The standard error includes the error of both corrections.

    Parameters
    ----------
    tally : Tally
        The totals of the experiment.
    method : str, default "chapman"
        The estimator: "chapman", "petersen" or "bailey".
    interval : str, optional
        "bayes" (the default), "normal", "lognormal", "bootstrap", "hypergeometric", "binomial",
        "parametric" or "parametric-fixed".
    level : float, default 0.95
        The confidence level of the interval.
    seed : int, default 0
        The seed for random draws. The same seed gives the same result.
    draws : int, optional
        The number of random draws, if the interval needs any. The default is 100,000.
    goals : sequence of float, optional
        Escapement goals. The result gives the probability that the run was below each.

    Returns
    -------
    Estimate
        The abundance, its standard error and its interval. Read `warnings` before using it.

    Raises
    ------
    InputError
        If there are no recaptures, the counts are impossible, or an option is not valid.

    References
    ----------
    Seber, G. A. F. 1982. The estimation of animal abundance and related parameters, 2nd edition.

    Eggers and Tracy. 2007. ADF&G Fishery Data Series 07-70 (Situk River).

    Smith and Liller. 2017. ADF&G Fishery Data Series 17-22 (Kuskokwim River).

    Examples
    --------
    Situk River coho salmon, 2005, where 8 of 9 radio-tagged fish stayed in the river:

    >>> tally = Tally(marked=355, radio_tagged=9, radio_valid=8, examined=1218, recaptured=10)
    >>> round(pooled_estimate(tally).abundance, 2)
    35079.11
    """
    options = IntervalOptions(interval=interval, level=level, seed=seed, draws=draws, goals=goals)
    resolved = resolve_options(options, INTERVALS, _DRAWS)
    totals = correct_totals(tally)
    return _estimate(method, [totals], resolved, totals.warnings)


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
    """Estimate each stratum of length, sex or time separately, and add the estimates.

    Parameters
    ----------
    strata : mapping of str to Tally
        The totals of each stratum, by name. The strata are assumed to be independent.
    method : str, default "chapman"
        The estimator: "chapman", "petersen" or "bailey".
    interval : str, optional
        "bayes" (the default), "normal", "lognormal", "bootstrap", "hypergeometric", "binomial",
        "parametric" or "parametric-fixed".
    level : float, default 0.95
        The confidence level of the interval.
    seed : int, default 0
        The seed for random draws. The same seed gives the same result.
    draws : int, optional
        The number of random draws, if the interval needs any. The default is 100,000.
    goals : sequence of float, optional
        Escapement goals. The result gives the probability that the run was below each.

    Returns
    -------
    Estimate
        The total abundance, with each stratum's estimate in `strata`.

    Raises
    ------
    InputError
        If there are no strata, any stratum gives no estimate, or an option is not valid.

    References
    ----------
    Seber, G. A. F. 1982. The estimation of animal abundance and related parameters, 2nd edition.

    Examples
    --------
    >>> small = Tally(marked=99, examined=199, recaptured=9)
    >>> large = Tally(marked=199, examined=299, recaptured=29)
    >>> summed_estimate({"small": small, "large": large}).abundance
    3998.0
    """
    options = IntervalOptions(interval=interval, level=level, seed=seed, draws=draws, goals=goals)
    resolved = resolve_options(options, INTERVALS, _DRAWS)
    parts = _correct_each(strata)
    warnings = [f"Stratum {name}: {text}" for name, part in parts.items() for text in part.warnings]
    estimate = _estimate(method, list(parts.values()), resolved, warnings)
    rows = tuple(_stratum(name, method, part) for name, part in parts.items())
    return estimate.model_copy(update={"strata": rows})


def _correct_each(strata: Mapping[str, Tally]) -> dict[str, Totals]:
    """Correct each stratum's totals, and report the errors of all strata together."""
    parts: dict[str, Totals] = {}
    problems = [] if strata else [Problem("There are no strata.", "Give at least one.")]
    for name, tally in strata.items():
        try:
            parts[name] = correct_totals(tally)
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
    method: PooledMethod,
    parts: Sequence[Totals],
    resolved: ResolvedOptions,
    warnings: Sequence[str],
) -> Estimate:
    """Add up the estimates of one or more strata, and calculate the interval."""
    size = sum(point_estimate(method, part) for part in parts)
    se = math.sqrt(sum(variance(method, part) for part in parts))
    seen = sum(part.seen for part in parts)
    is_bayes = resolved.interval == "bayes"
    posterior = _posterior(parts, resolved) if is_bayes or resolved.goals else None
    distribution: Distribution
    if posterior and is_bayes:
        distribution = posterior
    elif resolved.interval == "normal":
        distribution = Normal(size, se)
    elif resolved.interval == "lognormal":
        distribution = LogNormal(size, se, seen)
    else:
        distribution = _resampled(method, parts, resolved)
        se = distribution.se
    lower, upper = confidence_limits(distribution, resolved.level, size, seen)
    is_random = isinstance(distribution, Simulated) or isinstance(posterior, Simulated)
    return Estimate(
        method=method,
        marked=sum(part.marked for part in parts),
        examined=sum(part.examined for part in parts),
        recaptured=sum(part.recaptured for part in parts),
        abundance=size,
        se=se,
        interval=resolved.interval,
        level=resolved.level,
        lower=lower,
        upper=upper,
        population=POPULATION,
        warnings=(*warnings, *_interval_warnings(parts, resolved.interval)),
        posterior_median=posterior.quantile(0.5) if posterior else None,
        goals=goal_probabilities(posterior or distribution, resolved.goals),
        draws=resolved.draws if is_random else None,
        seed=resolved.seed if is_random else None,
    )


def _posterior(parts: Sequence[Totals], resolved: ResolvedOptions) -> Distribution:
    """Return the exact posterior where there is one, and otherwise simulate it."""
    if len(parts) == 1 and parts[0].is_all_counted:
        return exact_posterior(parts[0])
    rng = np.random.default_rng(resolved.seed)
    variances = np.array([max(variance("chapman", part), 1e-9) for part in parts])
    sums = np.zeros(resolved.draws)
    for part, share in zip(parts, variances / variances.sum(), strict=True):
        sums += draw_posterior(part, rng, resolved.draws, share)
    return Simulated(sums)


def _resampled(
    method: PooledMethod, parts: Sequence[Totals], resolved: ResolvedOptions
) -> Simulated:
    """Bootstrap the sum over strata, dropping replicates that have no finite estimate."""
    rng = np.random.default_rng(resolved.seed)
    sums = np.zeros(resolved.draws)
    for part in parts:
        sums += resample(resolved.interval, method, part, rng, resolved.draws)
    finite = sums[np.isfinite(sums)]
    if len(finite) < len(sums) / 2:
        raise InputError(
            Problem(
                "Most replays had no recaptures, so this interval cannot be made.",
                "Use Chapman's estimator, or the default interval.",
            )
        )
    return Simulated(finite)


def _interval_warnings(parts: Sequence[Totals], interval: Interval) -> list[str]:
    if interval == "parametric-fixed" and any(c.external_seen for p in parts for c in p.crews):
        return [
            "This interval holds the external recaptures fixed, so it is too narrow. Use it only "
            "to compare with published figures."
        ]
    return []
