"""Fit Darroch's model to a table, in closed form or by maximum likelihood.

The likelihood is that of Plante, Rivest and Tremblay (1998). Its parameters are the odds b_i
(unmarked fish per marked fish in release stratum i) and the expected recaptures θ_ij. Write m_ij
for the recaptures and u_j for the unmarked catch.

For a given b, the best θ_ij is m_ij / (1 + b_i t_j). The multiplier t_j of each column solves Σ_i
b_i θ_ij = u_j / (1 − t_j). So the search is over b alone. A cell with no recaptures can still have
θ above zero: when t_j reaches its lower bound, −1 / max(b), the cell in the row with the largest b
accounts for the rest of the unmarked catch.

The optimiser solves many problems at once. The first axis of its arrays runs over starting points
or bootstrap replicates.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pipeline.estimate.formulas import Floats
from pipeline.estimate.stratified.table import RecoveryTable
from schemas.estimate import DarrochFit

Flags = NDArray[np.bool_]
_TINY = 1e-12
_MAX_STEPS = 200
_MAX_HALVINGS = 25
_MAX_STEP_SIZE = 1.0
_TOLERANCE = 1e-10
_RANDOM_STARTS = 24
_MAX_STRATA_TRIED_SINGLY = 20
"""With more release strata than this, a search for each of them would take many seconds."""
_MAX_LOG_LIKELIHOOD_GAP = 1.92
"""A local maximum within this distance of the best is inside its 95% likelihood region."""
_MIN_RELATIVE_DIFFERENCE = 0.01
_ON_BOUNDARY = 1e-8


@dataclass(frozen=True)
class ProfileLikelihood:
    """Half the deviance at a point, with its gradient and Hessian with respect to the odds."""

    half_deviance: Floats
    gradient: Floats
    hessian: Floats


@dataclass(frozen=True)
class TableFit:
    """A fitted table. The variances are NaN if the likelihood has no clear maximum."""

    kind: DarrochFit
    odds: Floats
    """Unmarked fish for each marked one, by release stratum."""
    abundances: Floats
    variances: Floats
    variance: float
    expansions: Floats | None = None
    """ρ, the inverse of each recovery stratum's capture probability. Square tables only."""
    half_deviance: float = 0.0
    """How far the log likelihood lies below that of a perfect fit."""
    other_maxima: tuple[tuple[float, float], ...] = ()
    """Each nearly as likely maximum: its abundance, and how much lower its log likelihood is."""

    @property
    def abundance(self) -> float:
        """The total abundance of all release strata."""
        return float(self.abundances.sum())


def fit_table(table: RecoveryTable, kind: DarrochFit | None = None) -> TableFit:
    """Fit in closed form if that is admissible, and otherwise by maximum likelihood.

    An admissible closed-form solution is itself the maximum.
    """
    if kind != "likelihood" and len(table.rows) == len(table.columns):
        square = closed_form(table)
        if kind == "closed-form" or (square.odds >= 0).all():
            return square
    return maximum_likelihood(table)


def closed_form(table: RecoveryTable) -> TableFit:
    """Calculate Darroch's (1961) solution of a square table, and its variance."""
    a, m, u = table.released, table.recaptured, table.unmarked
    inverse = np.linalg.inv(m)
    expansions, odds = inverse @ a, inverse.T @ u
    spread = m @ expansions**2 / a - 1
    variance = ((a * odds) ** 2 * spread / a).sum() + (u * expansions * (expansions - 1)).sum()
    odds_variances = (u + odds**2 @ m) @ inverse**2
    variances = _stratum_variances(a, odds, odds_variances)
    return TableFit("closed-form", odds, a * (1 + odds), variances, max(variance, 0), expansions)


def maximum_likelihood(table: RecoveryTable) -> TableFit:
    """Search from many starting points. Return the best fit, noting other maxima close to it."""
    maxima, half_deviances = _maximize_from(_starts(table), table)
    is_on_boundary = (maxima[half_deviances.argmin()] < _ON_BOUNDARY).any()
    if is_on_boundary and 1 < len(table.rows) <= _MAX_STRATA_TRIED_SINGLY:
        # The search may have put the wrong stratum at p = 1, so try each stratum there.
        is_held = np.eye(len(table.rows), dtype=bool)
        others, gaps = _maximize_from(np.full(is_held.shape, _pooled_odds(table)), table, is_held)
        maxima, half_deviances = np.vstack([maxima, others]), np.hstack([half_deviances, gaps])
    order = np.argsort(half_deviances, kind="stable")
    odds = np.where(maxima[order[0]] < _ON_BOUNDARY, 0, maxima[order[0]])
    covariance = _covariance(odds, table)
    lost = table.never_recovered
    variance = lost @ covariance @ lost + (lost * odds * (1 + odds)).sum()
    sizes = table.seen + maxima @ lost
    return TableFit(
        "likelihood",
        odds,
        table.released * (1 + odds),
        _stratum_variances(table.released, odds, np.diag(covariance)),
        float(variance),
        half_deviance=max(float(half_deviances.min()), 0),
        other_maxima=_other_maxima(sizes[order], half_deviances[order] - half_deviances.min()),
    )


def maximize(
    starts: Floats, recaptured: Floats, unmarked: Floats, is_held: Flags | None = None
) -> tuple[Floats, Floats]:
    """Find the local maximum from each starting point. Return the odds and half the deviance.

    This is Newton's method on log(1 + b), with b ≥ 0. Each step is halved until it improves the
    likelihood. Odds marked in `is_held` stay at 0.
    """
    is_open = np.ones(starts.shape, dtype=bool) if is_held is None else ~is_held
    params: Floats = np.where(is_open, np.log1p(starts), 0.0)
    half_deviance = np.zeros(len(params))
    active = np.arange(len(params))
    for _ in range(_MAX_STEPS):
        profile = profile_likelihood(np.expm1(params[active]), recaptured[active], unmarked[active])
        half_deviance[active] = profile.half_deviance
        step, predicted_gain = _newton_step(params[active], profile, is_open[active])
        can_improve = predicted_gain > _TOLERANCE * (1 + np.abs(profile.half_deviance))
        pending, step = active[can_improve], step[can_improve]
        moved = np.zeros(len(params), dtype=bool)
        for _ in range(_MAX_HALVINGS):
            if not len(pending):
                break
            candidate = np.maximum(params[pending] + step, 0)
            reached = profile_likelihood(
                np.expm1(candidate), recaptured[pending], unmarked[pending]
            ).half_deviance
            gains = reached < half_deviance[pending]
            params[pending[gains]], half_deviance[pending[gains]] = candidate[gains], reached[gains]
            moved[pending[gains]] = True
            pending, step = pending[~gains], step[~gains] / 2
        active = np.flatnonzero(moved)
        if not len(active):
            break
    return np.expm1(params), half_deviance


def _newton_step(
    params: Floats, profile: ProfileLikelihood, is_open: Flags
) -> tuple[Floats, Floats]:
    """Return a step that improves the fit even at a saddle point, and its predicted gain."""
    scale, identity = np.exp(params), np.eye(params.shape[1])
    gradient = profile.gradient * scale
    hessian = profile.hessian * scale[:, :, None] * scale[:, None, :]
    hessian += identity * gradient[:, :, None]
    is_free = is_open & ((params > 1e-9) | (gradient < 0))
    hessian = np.where(is_free[:, :, None] & is_free[:, None, :], hessian, identity)
    # Add enough to the diagonal to make the smallest eigenvalue positive.
    lowest = np.linalg.eigvalsh(hessian)[:, 0]
    ridge = np.maximum(np.abs(lowest), 1e-8) - lowest
    gradient *= is_free
    step = -np.linalg.solve(hessian + identity * ridge[:, None, None], gradient[:, :, None])[
        :, :, 0
    ]
    predicted_gain = -(step * gradient).sum(axis=1)
    return step / np.maximum(
        np.abs(step).max(axis=1, keepdims=True) / _MAX_STEP_SIZE, 1
    ), predicted_gain


def profile_likelihood(odds: Floats, recaptured: Floats, unmarked: Floats) -> ProfileLikelihood:
    """Evaluate the profile likelihood and its derivatives at these odds."""
    multiplier, is_at_bound = _multipliers(odds, recaptured, unmarked)
    b, t = odds[:, :, None], multiplier[:, None, :]
    cell_factor, column_factor = np.maximum(1 + b * t, _TINY), np.maximum(1 - multiplier, _TINY)
    expected, cross = recaptured / cell_factor, recaptured / cell_factor**2
    half_deviance = (recaptured * np.log(cell_factor)).sum(axis=(1, 2)) + (
        unmarked * np.log(column_factor)
    ).sum(1)
    second_derivative = (cross * b**2).sum(axis=1) + unmarked / column_factor**2
    identity = np.eye(odds.shape[1])

    # A column's t either moves freely with b, or is held at −1 / max(b), or at 1 if u is 0.
    inverse_second = ((unmarked > 0) & ~is_at_bound) / np.maximum(second_derivative, _TINY)
    hessian = (cross * inverse_second[:, None, :]) @ cross.transpose(0, 2, 1)
    hessian -= identity * (cross * t**2).sum(axis=2)[:, :, None]

    top = identity[odds.argmax(axis=1)]
    remainder = is_at_bound * (unmarked / column_factor - (b * expected).sum(axis=1))
    mixed = (cross * (is_at_bound * multiplier**2)[:, None, :]).sum(axis=2)[:, :, None] * top[
        :, None, :
    ]
    own = (
        -is_at_bound.astype(float) * second_derivative * multiplier**4
        - 2 * remainder * multiplier**3
    ).sum(axis=1)
    hessian += mixed + mixed.transpose(0, 2, 1) + identity * (own[:, None] * top)[:, :, None]
    gradient = (expected * t).sum(axis=2) - top * (remainder * multiplier**2).sum(axis=1)[:, None]
    return ProfileLikelihood(half_deviance, gradient, hessian)


def _multipliers(odds: Floats, recaptured: Floats, unmarked: Floats) -> tuple[Floats, Flags]:
    """Solve for each column's multiplier t by bracketed Newton steps.

    Also return whether each multiplier is at its lower bound.
    """
    b = odds[:, :, None]

    def excess(multiplier: Floats) -> tuple[Floats, Floats]:
        ratio = b / np.maximum(1 + b * multiplier[:, None, :], _TINY)
        column_factor = np.maximum(1 - multiplier, _TINY)
        value = (recaptured * ratio).sum(axis=1) - unmarked / column_factor
        return value, (recaptured * ratio**2).sum(axis=1) + unmarked / column_factor**2

    floor = np.broadcast_to(-1 / np.maximum(odds.max(axis=1), 1e-6)[:, None], unmarked.shape)
    is_at_bound = (excess(floor)[0] <= 0) & (unmarked > 0)
    multiplier = np.where(is_at_bound, floor, np.where(unmarked > 0, 0.0, 1.0))
    is_open = ~is_at_bound & (unmarked > 0)
    low, high = floor, np.ones_like(floor)
    for _ in range(_MAX_STEPS):
        value, derivative = excess(multiplier)
        step = value / np.maximum(derivative, _TINY)
        is_open &= (value * step > 1e-18) & (
            np.minimum(abs(step), high - low) > 1e-14 * abs(multiplier)
        )
        if not is_open.any():
            break
        low, high = np.where(value > 0, multiplier, low), np.where(value > 0, high, multiplier)
        is_inside = (low < multiplier + step) & (multiplier + step < high)
        multiplier = np.where(
            is_open, np.where(is_inside, multiplier + step, (low + high) / 2), multiplier
        )
    return multiplier, is_at_bound


def _maximize_from(
    starts: Floats, table: RecoveryTable, is_held: Flags | None = None
) -> tuple[Floats, Floats]:
    recaptured = np.broadcast_to(table.recaptured, (len(starts), *table.recaptured.shape))
    unmarked = np.broadcast_to(table.unmarked, (len(starts), len(table.columns)))
    return maximize(starts, recaptured, unmarked, is_held)


def _pooled_odds(table: RecoveryTable) -> float:
    return float(table.unmarked.sum() / table.recaptured.sum())


def reaches_boundary(table: RecoveryTable) -> bool:
    """Check quickly, with one search, whether the fit puts a capture probability at 1."""
    maxima, _ = _maximize_from(np.full((1, len(table.rows)), _pooled_odds(table)), table)
    return bool((maxima < _ON_BOUNDARY).any())


def _starts(table: RecoveryTable) -> Floats:
    """List starting points: the pooled odds, each stratum raised in turn, and random ones."""
    count = len(table.rows)
    scatter = np.random.default_rng(0).normal(size=(_RANDOM_STARTS, count))
    in_turn = [2 * np.eye(count) - 0.5] if count <= _MAX_STRATA_TRIED_SINGLY else []
    shifts = np.vstack([np.zeros(count), *in_turn, scatter])
    return np.asarray(_pooled_odds(table) * np.exp(shifts))


def _covariance(odds: Floats, table: RecoveryTable) -> Floats:
    """Calculate the covariance of the odds from the Hessian. Odds of zero get no variance."""
    free = np.ix_(odds > 0, odds > 0)
    hessian = profile_likelihood(odds[None], table.recaptured[None], table.unmarked[None]).hessian[
        0
    ][free]
    covariance = np.zeros((len(odds), len(odds)))
    is_maximum = (np.linalg.eigvalsh(hessian) > 0).all()
    covariance[free] = np.linalg.inv(hessian) if is_maximum else np.nan
    return covariance


def _stratum_variances(released: Floats, odds: Floats, odds_variances: Floats) -> Floats:
    """Calculate the variance of each stratum's abundance.

    The second term allows for the marks released being a random sample of the stratum.
    """
    return np.maximum(released**2 * odds_variances - released * odds * (1 + odds), 0)


def _other_maxima(sizes: Floats, gaps: Floats) -> tuple[tuple[float, float], ...]:
    """List distinct local maxima whose likelihood is close to the best."""
    found = [(float(sizes[0]), 0.0)]
    for size, gap in zip(sizes, gaps, strict=True):
        if gap < _MAX_LOG_LIKELIHOOD_GAP and all(
            abs(size / other - 1) > _MIN_RELATIVE_DIFFERENCE for other, _ in found
        ):
            found.append((float(size), float(gap)))
    return tuple(found[1:])
