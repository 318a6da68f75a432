"""Fitting a recovery table, in closed form or by maximum likelihood."""

from dataclasses import dataclass

import numpy as np

from pipeline.estimate.formulas import Floats
from pipeline.estimate.stratified.likelihood import Flags, climb, survey
from pipeline.estimate.stratified.table import RecoveryTable
from schemas.estimate import DarrochFit

_RANDOM_STARTS = 24
_MOST_TRIED_IN_TURN = 20
"""With more release strata than this, a search for each of them would take many seconds."""
_CLOSE_RIVAL = 1.92
"""A maximum this little lower is inside the 95% likelihood region of the best."""
_DISTINCT = 0.01
_ON_BOUNDARY = 1e-8


@dataclass(frozen=True)
class Fit:
    """A fitted table. Variances are NaN where the likelihood has no peak to measure."""

    kind: DarrochFit
    odds: Floats
    """Unmarked fish for each marked one, by release stratum."""
    abundances: Floats
    variances: Floats
    variance: float
    expansions: Floats | None = None
    """ρ, the inverse of each recovery stratum's capture probability. Square tables only."""
    shortfall: float = 0.0
    """How far the log likelihood lies below that of a perfect fit."""
    rivals: tuple[tuple[float, float], ...] = ()
    """Other maxima that come close, or come with another stratum at p = 1:
    the abundance there, and how much lower each is."""

    @property
    def abundance(self) -> float:
        """The sum over the release strata."""
        return float(self.abundances.sum())


def fit_table(table: RecoveryTable, kind: DarrochFit | None = None) -> Fit:
    """The closed form where it is admissible, and so the maximum; otherwise the likelihood."""
    if kind != "likelihood" and len(table.rows) == len(table.columns):
        square = closed_form(table)
        if kind == "closed-form" or (square.odds >= 0).all():
            return square
    return maximum_likelihood(table)


def closed_form(table: RecoveryTable) -> Fit:
    """Darroch's (1961) solution of a square table, and its variance."""
    a, m, u = table.released, table.recaptured, table.unmarked
    inverse = np.linalg.inv(m)
    expansions, odds = inverse @ a, inverse.T @ u
    spread = m @ expansions**2 / a - 1
    variance = ((a * odds) ** 2 * spread / a).sum() + (u * expansions * (expansions - 1)).sum()
    odds_variances = (u + odds**2 @ m) @ inverse**2
    variances = _stratum_variances(a, odds, odds_variances)
    return Fit("closed-form", odds, a * (1 + odds), variances, max(variance, 0), expansions)


def maximum_likelihood(table: RecoveryTable) -> Fit:
    """The highest maximum found from many starts, and any that rival it."""
    peaks, shortfalls = _climb_from(_starts(table), table)
    is_on_boundary = (peaks[shortfalls.argmin()] < _ON_BOUNDARY).any()
    if is_on_boundary and 1 < len(table.rows) <= _MOST_TRIED_IN_TURN:
        # One stratum at p = 1 is a guess at which: try each of them there.
        is_held = np.eye(len(table.rows), dtype=bool)
        others, gaps = _climb_from(np.full(is_held.shape, _pooled_odds(table)), table, is_held)
        peaks, shortfalls = np.vstack([peaks, others]), np.hstack([shortfalls, gaps])
    order = np.argsort(shortfalls, kind="stable")
    odds = np.where(peaks[order[0]] < _ON_BOUNDARY, 0, peaks[order[0]])
    covariance = _covariance(odds, table)
    lost = table.never_recovered
    variance = lost @ covariance @ lost + (lost * odds * (1 + odds)).sum()
    sizes = table.seen + peaks @ lost
    return Fit(
        "likelihood",
        odds,
        table.released * (1 + odds),
        _stratum_variances(table.released, odds, np.diag(covariance)),
        float(variance),
        shortfall=max(float(shortfalls.min()), 0),
        rivals=_rivals(sizes[order], shortfalls[order] - shortfalls.min()),
    )


def _climb_from(
    starts: Floats, table: RecoveryTable, is_held: Flags | None = None
) -> tuple[Floats, Floats]:
    recaptured = np.broadcast_to(table.recaptured, (len(starts), *table.recaptured.shape))
    unmarked = np.broadcast_to(table.unmarked, (len(starts), len(table.columns)))
    return climb(starts, recaptured, unmarked, is_held)


def _pooled_odds(table: RecoveryTable) -> float:
    return float(table.unmarked.sum() / table.recaptured.sum())


def reaches_boundary(table: RecoveryTable) -> bool:
    """Whether one climb from the pooled odds puts a stratum at p = 1: a quick sign of doubt."""
    peaks, _ = _climb_from(np.full((1, len(table.rows)), _pooled_odds(table)), table)
    return bool((peaks < _ON_BOUNDARY).any())


def _starts(table: RecoveryTable) -> Floats:
    """The pooled odds; each stratum in turn far above the rest; and a fixed scatter."""
    count = len(table.rows)
    scatter = np.random.default_rng(0).normal(size=(_RANDOM_STARTS, count))
    in_turn = [2 * np.eye(count) - 0.5] if count <= _MOST_TRIED_IN_TURN else []
    shifts = np.vstack([np.zeros(count), *in_turn, scatter])
    return np.asarray(_pooled_odds(table) * np.exp(shifts))


def _covariance(odds: Floats, table: RecoveryTable) -> Floats:
    """Of the odds, from the Hessian. A stratum on the boundary adds nothing."""
    free = np.ix_(odds > 0, odds > 0)
    hessian = survey(odds[None], table.recaptured[None], table.unmarked[None]).curvature[0][free]
    covariance = np.zeros((len(odds), len(odds)))
    is_peak = (np.linalg.eigvalsh(hessian) > 0).all()
    covariance[free] = np.linalg.inv(hessian) if is_peak else np.nan
    return covariance


def _stratum_variances(released: Floats, odds: Floats, odds_variances: Floats) -> Floats:
    """The marks released are themselves a sample of the stratum, hence the second term."""
    return np.maximum(released**2 * odds_variances - released * odds * (1 + odds), 0)


def _rivals(sizes: Floats, gaps: Floats) -> tuple[tuple[float, float], ...]:
    found = [(float(sizes[0]), 0.0)]
    for size, gap in zip(sizes, gaps, strict=True):
        if gap < _CLOSE_RIVAL and all(abs(size / other - 1) > _DISTINCT for other, _ in found):
            found.append((float(size), float(gap)))
    return tuple(found[1:])
