"""The likelihood of Plante, Rivest and Tremblay (1998), climbed from many points at once.

Its parameters are the odds b_i, unmarked fish for each marked one in release stratum i, and the
expected recaptures θ_ij. Given b, the best θ_ij is m_ij / (1 + b_i t_j), where one number t_j for
each column makes Σ_i b_i θ_ij = u_j / (1 − t_j). So only b is searched. A zero cell stays free:
when t_j reaches −1 / max(b), that row's cell takes up the rest of the unmarked catch.

Every array has a leading axis of problems: starting points, or bootstrap replays.

Fitting a recovery table, in closed form or by maximum likelihood.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pipeline.estimate.formulas import Floats
from pipeline.estimate.stratified.table import RecoveryTable
from schemas.estimate import DarrochFit

Flags = NDArray[np.bool_]

_TINY = 1e-12
_MOST_STEPS = 200
_MOST_HALVINGS = 25
_LONGEST_STEP = 1.0
_SETTLED = 1e-10


@dataclass(frozen=True)
class Surface:
    """The log likelihood's shortfall from a perfect fit, with its derivatives in b."""

    shortfall: Floats
    slope: Floats
    curvature: Floats


def survey(odds: Floats, recaptured: Floats, unmarked: Floats) -> Surface:
    """The profile likelihood at these odds."""
    tilt, is_spilling = _tilts(odds, recaptured, unmarked)
    b, t = odds[:, :, None], tilt[:, None, :]
    stretch, room = np.maximum(1 + b * t, _TINY), np.maximum(1 - tilt, _TINY)
    expected, cross = recaptured / stretch, recaptured / stretch**2
    shortfall = (recaptured * np.log(stretch)).sum(axis=(1, 2)) + (unmarked * np.log(room)).sum(1)
    stiffness = (cross * b**2).sum(axis=1) + unmarked / room**2
    identity = np.eye(odds.shape[1])

    # A column's t either moves freely with b, or is held at −1 / max(b), or at 1 if u is 0.
    freedom = ((unmarked > 0) & ~is_spilling) / np.maximum(stiffness, _TINY)
    curvature = (cross * freedom[:, None, :]) @ cross.transpose(0, 2, 1)
    curvature -= identity * (cross * t**2).sum(axis=2)[:, :, None]

    top = identity[odds.argmax(axis=1)]
    spill = is_spilling * (unmarked / room - (b * expected).sum(axis=1))
    mixed = (cross * (is_spilling * tilt**2)[:, None, :]).sum(axis=2)[:, :, None] * top[:, None, :]
    own = (-is_spilling.astype(float) * stiffness * tilt**4 - 2 * spill * tilt**3).sum(axis=1)
    curvature += mixed + mixed.transpose(0, 2, 1) + identity * (own[:, None] * top)[:, :, None]
    slope = (expected * t).sum(axis=2) - top * (spill * tilt**2).sum(axis=1)[:, None]
    return Surface(shortfall, slope, curvature)


def _tilts(odds: Floats, recaptured: Floats, unmarked: Floats) -> tuple[Floats, Flags]:
    """Each column's t by bracketed Newton steps, and whether it rests on its lower bound."""
    b = odds[:, :, None]

    def excess(tilt: Floats) -> tuple[Floats, Floats]:
        ratio = b / np.maximum(1 + b * tilt[:, None, :], _TINY)
        room = np.maximum(1 - tilt, _TINY)
        value = (recaptured * ratio).sum(axis=1) - unmarked / room
        return value, (recaptured * ratio**2).sum(axis=1) + unmarked / room**2

    floor = np.broadcast_to(-1 / np.maximum(odds.max(axis=1), 1e-6)[:, None], unmarked.shape)
    is_spilling = (excess(floor)[0] <= 0) & (unmarked > 0)
    tilt = np.where(is_spilling, floor, np.where(unmarked > 0, 0.0, 1.0))
    is_open = ~is_spilling & (unmarked > 0)
    low, high = floor, np.ones_like(floor)
    for _ in range(_MOST_STEPS):
        value, fall = excess(tilt)
        step = value / np.maximum(fall, _TINY)
        is_open &= (value * step > 1e-18) & (np.minimum(abs(step), high - low) > 1e-14 * abs(tilt))
        if not is_open.any():
            break
        low, high = np.where(value > 0, tilt, low), np.where(value > 0, high, tilt)
        is_inside = (low < tilt + step) & (tilt + step < high)
        tilt = np.where(is_open, np.where(is_inside, tilt + step, (low + high) / 2), tilt)
    return tilt, is_spilling


def climb(
    starts: Floats, recaptured: Floats, unmarked: Floats, is_held: Flags | None = None
) -> tuple[Floats, Floats]:
    """The odds at the maximum nearest each start, and the shortfall there.

    Newton's method in log(1 + b), kept at b ≥ 0, with each step halved until it gains.
    Odds that are held stay at 0.
    """
    is_open = np.ones(starts.shape, dtype=bool) if is_held is None else ~is_held
    place: Floats = np.where(is_open, np.log1p(starts), 0.0)
    shortfall = np.zeros(len(place))
    moving = np.arange(len(place))
    for _ in range(_MOST_STEPS):
        surface = survey(np.expm1(place[moving]), recaptured[moving], unmarked[moving])
        shortfall[moving] = surface.shortfall
        step, promise = _newton_step(place[moving], surface, is_open[moving])
        is_worth = promise > _SETTLED * (1 + np.abs(surface.shortfall))
        trying, step = moving[is_worth], step[is_worth]
        moved = np.zeros(len(place), dtype=bool)
        for _ in range(_MOST_HALVINGS):
            if not len(trying):
                break
            trial = np.maximum(place[trying] + step, 0)
            reached = survey(np.expm1(trial), recaptured[trying], unmarked[trying]).shortfall
            gains = reached < shortfall[trying]
            place[trying[gains]], shortfall[trying[gains]] = trial[gains], reached[gains]
            moved[trying[gains]] = True
            trying, step = trying[~gains], step[~gains] / 2
        moving = np.flatnonzero(moved)
        if not len(moving):
            break
    return np.expm1(place), shortfall


def _newton_step(place: Floats, surface: Surface, is_open: Flags) -> tuple[Floats, Floats]:
    """A step that gains even where the surface is a saddle, and the gain that it promises."""
    scale, identity = np.exp(place), np.eye(place.shape[1])
    slope = surface.slope * scale
    curvature = surface.curvature * scale[:, :, None] * scale[:, None, :]
    curvature += identity * slope[:, :, None]
    is_free = is_open & ((place > 1e-9) | (slope < 0))
    curvature = np.where(is_free[:, :, None] & is_free[:, None, :], curvature, identity)
    # Lifting the lowest bend to its own size, upward, turns a saddle into a bowl.
    lowest = np.linalg.eigvalsh(curvature)[:, 0]
    lift = np.maximum(np.abs(lowest), 1e-8) - lowest
    slope *= is_free
    step = -np.linalg.solve(curvature + identity * lift[:, None, None], slope[:, :, None])[:, :, 0]
    promise = -(step * slope).sum(axis=1)
    return step / np.maximum(np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP, 1), promise


_RANDOM_STARTS = 24
_MOST_TRIED_IN_TURN = 20
"""With more release strata than this, a search for each of them would take many seconds."""
_CLOSE_RIVAL = 1.92
"""A maximum this little lower is inside the 95% likelihood region of the best."""
_DISTINCT = 0.01
_ON_BOUNDARY = 1e-8


@dataclass(frozen=True)
class TableFit:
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


def fit_table(table: RecoveryTable, kind: DarrochFit | None = None) -> TableFit:
    """The closed form where it is admissible, and so the maximum; otherwise the likelihood."""
    if kind != "likelihood" and len(table.rows) == len(table.columns):
        square = closed_form(table)
        if kind == "closed-form" or (square.odds >= 0).all():
            return square
    return maximum_likelihood(table)


def closed_form(table: RecoveryTable) -> TableFit:
    """Darroch's (1961) solution of a square table, and its variance."""
    a, m, u = table.released, table.recaptured, table.unmarked
    inverse = np.linalg.inv(m)
    expansions, odds = inverse @ a, inverse.T @ u
    spread = m @ expansions**2 / a - 1
    variance = ((a * odds) ** 2 * spread / a).sum() + (u * expansions * (expansions - 1)).sum()
    odds_variances = (u + odds**2 @ m) @ inverse**2
    variances = _stratum_variances(a, odds, odds_variances)
    return TableFit("closed-form", odds, a * (1 + odds), variances, max(variance, 0), expansions)


def maximum_likelihood(table: RecoveryTable) -> TableFit:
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
    return TableFit(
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
