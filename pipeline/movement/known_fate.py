"""Estimate the survival of animals whose deaths are seen, by the Kaplan-Meier method.

A death that could lie in any of several intervals is shared among them, as Turnbull (1976) showed.
If every death lies in one interval, the formulas here reduce to Kaplan and Meier's, with
Greenwood's variance.
"""

import math
from collections.abc import Iterator, Sequence
from numbers import Real
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from pipeline.movement.cjs_likelihood import Flags, Floats
from schemas.problems import Problem, raise_errors
from schemas.survival import Rate, SurvivalCurve

_MAX_STEPS = 2000


class CurveFit(NamedTuple):
    """Survival to the end of each interval. It is NaN until some animal has been at risk."""

    at_risk: Floats
    deaths: Floats
    """A row for each death, with its share in each interval."""
    survival: Floats
    se: Floats
    lower: Floats
    upper: Floats


def kaplan_meier(
    times: Sequence[float],
    died: Sequence[bool],
    entered: Sequence[float] | None = None,
    *,
    level: float = 0.95,
) -> SurvivalCurve:
    """Estimate survival through time, with Greenwood's standard error and limits on the log scale.

    Parameters
    ----------
    times : sequence of float
        When each animal died, or was last known to be alive.
    died : sequence of bool
        Whether it died at that time.
    entered : sequence of float, optional
        When each animal was released, if they were not all at risk from the start.
    level : float
        The level of the limits.

    Returns
    -------
    SurvivalCurve
        The table that R's `survfit` prints, with one entry for each time of death.

    Raises
    ------
    InputError
        If the lists differ in length, or an animal's time is not after its release.

    References
    ----------
    Pollock, Winterstein, Bunck and Curtis (1989), Journal of Wildlife Management 53:7-15.

    Examples
    --------
    >>> curve = kaplan_meier([5, 8, 9, 12, 12], [True, False, True, False, False])
    >>> [round(rate.value, 3) for rate in curve.survival]
    [0.8, 0.533]
    """
    starts = [-math.inf] * len(times) if entered is None else list(entered)
    raise_errors(_input_problems(list(times), list(died), starts, level))
    end, start = np.array(times, float)[:, None], np.array(starts, float)[:, None]
    is_dead = np.array(died, np.bool_)
    steps = np.unique(end[is_dead])
    dies = (end == steps) & is_dead[:, None]
    fit = fit_curve(((start < steps) & (steps <= end) & ~dies).sum(axis=0), dies[is_dead], level)
    rates = np.column_stack([fit.survival, fit.se, fit.lower, fit.upper])
    return SurvivalCurve(
        times=tuple(steps.tolist()),
        at_risk=tuple(fit.at_risk.tolist()),
        deaths=tuple(fit.deaths.sum(axis=0).tolist()),
        survival=tuple(
            Rate.from_numbers(f"{time:g}", row)
            for time, row in zip(steps, rates.tolist(), strict=True)
        ),
        level=level,
    )


def fit_curve(survivors: Floats, may_have_died: Flags, level: float) -> CurveFit:
    """Estimate survival over a series of intervals.

    `survivors` is the number of animals known to have lived through each interval.
    `may_have_died` has a row for each death, which marks the intervals that it could lie in.
    """
    windows = may_have_died.astype(np.float64)
    hazard = np.full(survivors.size, 0.5)
    for _ in range(_MAX_STEPS):
        lives = np.cumprod(1 - windows * hazard, axis=1)
        chances = -np.diff(lives, axis=1, prepend=1)
        deaths = chances / chances.sum(axis=1, keepdims=True)
        dies_now_or_later = np.cumsum(deaths[:, ::-1], axis=1)[:, ::-1] * windows
        at_risk = survivors + dies_now_or_later.sum(axis=0)
        previous, hazard = hazard, deaths.sum(axis=0) / np.maximum(at_risk, 1e-300)
        if np.allclose(hazard, previous, rtol=0, atol=1e-9):
            break
    hazard = np.where(np.abs(hazard - hazard.round()) < 1e-6, hazard.round(), hazard)
    survival = np.where(np.cumsum(at_risk) > 0, np.cumprod(1 - hazard), np.nan)

    is_between = (survival > 0) & (survival < 1)
    log_se = np.where(is_between, np.sqrt(_variance_of_log(windows, hazard)), np.nan)
    spread = np.exp(np.minimum(NormalDist().inv_cdf(0.5 + level / 2) * log_se, 100))
    # Before the first death the variance is 0, so the limit is the exact binomial one.
    fewest = np.minimum.accumulate(np.where(at_risk > 0, at_risk, np.inf))
    lower = np.where(survival == 1, (0.5 - level / 2) ** (1 / fewest), survival / spread)
    upper = np.where(survival == 1, 1, np.minimum(survival * spread, 1))
    return CurveFit(at_risk, deaths, survival, survival * log_se, lower, upper)


def _variance_of_log(windows: Floats, hazard: Floats) -> Floats:
    """Calculate the variance of log survival from the observed information."""
    dies = 1 - np.prod(1 - windows * hazard, axis=1)
    free = windows * ((hazard > 0) & (hazard < 1))
    information = (free.T * (1 - dies) / dies**2) @ free
    covariance = np.linalg.pinv(information, hermitian=True)
    return np.asarray(np.maximum(np.diag(covariance.cumsum(axis=0).cumsum(axis=1)), 0))


def _input_problems(
    times: list[float], died: list[bool], entered: list[float], level: float
) -> Iterator[Problem]:
    if not 0 < level < 1:
        yield Problem(f"level is {level}.", "Give a number between 0 and 1, such as 0.95.")
    if any(value not in (0, 1) for value in died):
        yield Problem("died holds a value that is neither true nor false.", "Give True or False.")
    if not len(times) == len(died) == len(entered):
        yield Problem("The lists have different lengths.", "Give one value for each animal.")
    elif not all(isinstance(time, Real) and not math.isnan(time) for time in (*times, *entered)):
        yield Problem("A time is missing, or is not a number.", "Give each as a number of days.")
    elif any(start >= end for start, end in zip(entered, times, strict=True)):
        yield Problem("An animal's time is not after its release.", "Correct it, or leave it out.")
