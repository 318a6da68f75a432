"""Fit a Cormack-Jolly-Seber model, on a single route or a branching one, by maximum likelihood.

The fit uses the EM algorithm, which copes with rates of exactly 0 or 1 and needs only numpy. Many
fits run side by side as the rows of one array, so that profile limits are quick to find.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Integers = NDArray[np.int64]

_TINY = 1e-12
_MAX_CYCLES = 500
_MAX_LIMIT_STEPS = 30
_STARTS = (0.8, 0.6, 0.35)
_SAME_RATE = 0.003
"""If equally good fits differ in a rate by more than this, the data do not determine that rate."""
_AT_BOUNDARY = 1e-4


class Link(NamedTuple):
    """A step from one site to the next. `rate` is the number of its survival rate."""

    start: int
    end: int
    rate: int


@dataclass(frozen=True)
class CjsDesign:
    """The sites of a model and the rates that apply to them. A link leads to a later site.

    `detection` numbers each site's detection rate. None means that it is 1.
    """

    links: Sequence[Link]
    detection: Sequence[int | None]
    rates: int


@dataclass(frozen=True)
class Histories:
    """What is known of the animals. Each array has a row for each history."""

    animals: Floats
    travelled: Flags
    """For each link, whether the animal is known to have made that step."""
    heard: Flags
    """For each site, whether it detected the animal."""
    listening: Floats
    """For each site, the chance that it was working when the animal came, or would have come."""
    last_site: Integers
    """The last site that the animal is known to have reached, or -1 if it was removed there."""
    is_located: Flags
    """Whether it was located beyond its last site."""
    located_rate: Integers
    """For each site, the number of the rate at which such an animal is located beyond it when there
    is no sign of it at any later site. It is -1 if none can be."""


class FittedRates(NamedTuple):
    """The fitted rates. A rate that the data do not determine is NaN, as are its limits."""

    value: Floats
    lower: Floats
    upper: Floats
    log_likelihood: float
    maximum: Floats
    """One set of rates at which the likelihood is greatest, with no NaN."""


class Likelihood:
    """The likelihood of some histories. Its methods take a row of rates for each of many fits."""

    def __init__(self, design: CjsDesign, histories: Histories) -> None:
        self.design = design
        animals, last = histories.animals, histories.last_site
        self._passed, self._failed = np.zeros((2, design.rates))
        missed: list[tuple[int, float, float]] = []
        for link, travelled in zip(design.links, histories.travelled.T, strict=True):
            self._passed[link.rate] += animals[travelled].sum()
            if (rate := design.detection[link.end]) is not None:
                heard = histories.heard[:, link.end]
                self._passed[rate] += animals[travelled & heard].sum()
                is_missed = travelled & ~heard
                chances, counts = _tally(
                    histories.listening[is_missed, link.end], animals[is_missed]
                )
                missed += [(rate, *pair) for pair in zip(chances, counts, strict=True)]
        # Row -1 of this table stands for no rate.
        as_rate = np.eye(design.rates + 1)[:, :-1]
        searched = as_rate[histories.located_rate[np.arange(last.size), last]]
        self._passed += (animals * histories.is_located) @ searched
        self._failed += (animals * ~histories.is_located) @ searched
        rates, self._missed_listening, self._missed = np.array(missed).reshape(-1, 3).T
        self._missed_rate = rates.astype(np.int64)
        self._missed_to_rate = np.eye(design.rates)[self._missed_rate]

        # After its last site, an animal's likelihood depends only on how it could have been found.
        sites = np.arange(len(design.detection))
        is_later = sites > last[:, None]
        later = (
            np.where(is_later, histories.listening, 1),
            np.where(is_later, histories.located_rate, -1),
        )
        endings, counts = _tally(np.column_stack([last, *later])[last >= 0], animals[last >= 0])
        self._listening, located_rate = np.vsplit(endings[:, 1:].T, 2)
        self._located = as_rate[located_rate.astype(np.int64)]
        self._ended = (endings[:, 0] == sites[:, None]) * counts
        self._links_from = [[k for k in design.links if k.start == site] for site in sites]
        self._is_sibling = np.eye(design.rates)
        for links in self._links_from:
            numbers = [link.rate for link in links]
            self._is_sibling[np.ix_(numbers, numbers)] = 1

    def expected_counts(self, rates: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the log likelihood, and each rate's expected successes and failures.

        Where a route branches, the failures of each branch are the animals that took none.
        """
        design, sites = self.design, range(len(self.design.detection))
        passed, failed = (np.tile(n, (len(rates), 1)) for n in (self._passed, self._failed))
        total = np.log(rates) @ self._passed + np.log1p(-rates) @ self._failed
        detection = rates[:, self._missed_rate]
        miss = 1 - detection * self._missed_listening
        total += np.log(miss) @ self._missed
        while_working = self._missed * self._missed_listening * (1 - detection) / miss
        failed += while_working @ self._missed_to_rate

        # Work back from the last site to find the chance of never being heard again.
        columns = rates.T[:, :, None]
        stops, never, misses = {}, {}, {}
        unnoticed: dict[int, Floats] = {}
        for site in reversed(sites):
            links = self._links_from[site]
            stops[site] = np.maximum(1 - sum(columns[link.rate] for link in links), _TINY)
            never[site] = stops[site] + sum(columns[k.rate] * unnoticed[k.end] for k in links)
            heard = design.detection[site]
            chance = np.ones_like(columns[0]) if heard is None else columns[heard]
            misses[site] = np.maximum(1 - chance * self._listening[site], _TINY)
            unnoticed[site] = misses[site] * never[site] * (1 - rates @ self._located[site].T)
            if links:
                total += np.log(never[site]) @ self._ended[site]

        # Work forward to share those animals among the places where they may have stopped.
        arrived = np.zeros((len(sites), len(rates), self._ended.shape[1]))
        for site in sites:
            if (heard := design.detection[site]) is not None:
                working = self._listening[site] * (1 - columns[heard]) / misses[site]
                failed[:, heard] += (arrived[site] * working).sum(axis=1)
            failed += arrived[site] @ self._located[site]
            weight = (arrived[site] + self._ended[site]) / never[site]
            for link in self._links_from[site]:
                going = weight * columns[link.rate] * unnoticed[link.end]
                arrived[link.end] += going
                passed[:, link.rate] += going.sum(axis=1)
                failed[:, link.rate] += (weight * stops[site]).sum(axis=1)
        return total, passed, failed

    def maximize(self, rates: Floats, is_fixed: Flags, tolerance: float) -> tuple[Floats, Floats]:
        """Maximize each row over the rates that are not fixed. Return the rates and likelihoods.

        Each cycle takes two EM steps and extrapolates from them (Varadhan and Roland's SQUAREM).
        """
        rates = self._step(rates, is_fixed)[0]
        totals = np.full(len(rates), -np.inf)
        active = np.arange(len(rates))
        for _ in range(_MAX_CYCLES):
            start, fixed = rates[active], is_fixed[active]
            first, before = self._step(start, fixed)
            second, middle = self._step(first, fixed)
            change, bend = first - start, second - 2 * first + start
            length = np.sqrt((change**2).sum(axis=1) / ((bend**2).sum(axis=1) + 1e-300))
            length = np.clip(length, 1, 1e4)[:, None]
            leap = start + 2 * length * change + length**2 * bend
            third, after = self._step(self._keep_inside(leap, second), fixed)
            is_better = after >= middle
            rates[active] = np.where(is_better[:, None], third, second)
            totals[active] = np.where(is_better, after, middle)
            active = active[totals[active] - before > tolerance]
            if not active.size:
                break
        return rates, totals

    def start_from(self, rates: Floats, is_fixed: Flags) -> Floats:
        """Move the free rates a little away from 0 and 1, which the EM algorithm cannot leave."""
        free = np.where(is_fixed, 0, 0.98 * rates + 0.01 / self._is_sibling.sum(axis=0))
        room = 1 - (rates * is_fixed) @ self._is_sibling
        scale = np.minimum(1, 0.99 * room / np.maximum(free @ self._is_sibling, _TINY))
        return np.clip(np.where(is_fixed, rates, free * scale), _TINY, 1 - _TINY)

    def _step(self, rates: Floats, is_fixed: Flags) -> tuple[Floats, Floats]:
        """Take one EM step. Return the new rates, and the log likelihood of the old ones."""
        total, passed, failed = self.expected_counts(rates)
        trials = (passed * ~is_fixed) @ self._is_sibling + failed
        room = 1 - (rates * is_fixed) @ self._is_sibling
        new = np.where(is_fixed | (trials <= 0), rates, room * passed / np.maximum(trials, 1e-300))
        return np.clip(new, _TINY, 1 - _TINY), total

    def _keep_inside(self, leap: Floats, safe: Floats) -> Floats:
        """Hold a leap back, so that it goes at most nine tenths of the way to any boundary."""
        step = leap - safe
        gaps = np.hstack([safe, np.maximum(1 - safe @ self._is_sibling, 0)]) + _TINY
        toward = np.hstack([-step, step @ self._is_sibling])
        share = np.minimum(1, 0.9 * gaps / np.maximum(toward, 1e-300))
        own, shared = np.hsplit(share, 2)
        held = safe + step * np.minimum(own, shared)
        is_valid = (held @ self._is_sibling <= 1 + 1e-9).all(axis=1, keepdims=True)
        return np.clip(np.where(is_valid, held, safe), _TINY, 1 - _TINY)


def fit_rates(likelihood: Likelihood, level: float) -> FittedRates:
    """Estimate every rate, with profile likelihood limits for survival and detection."""
    design = likelihood.design
    starts = np.repeat(np.array(_STARTS)[:, None], design.rates, axis=1)
    starts[:, [rate for rate in design.detection if rate is not None]] = np.c_[[0.5, 0.9, 0.7]]
    starts *= 1 - 0.2 * np.random.default_rng(0).random(starts.shape)
    is_fixed = np.zeros(starts.shape, np.bool_)
    rates, totals = likelihood.maximize(likelihood.start_from(starts, is_fixed), is_fixed, 1e-11)
    best, top = rates[totals.argmax()], float(totals.max())
    is_known = np.ptp(rates[totals > top - 1e-6], axis=0) < _SAME_RATE
    reported = {link.rate for link in design.links} | set(design.detection)
    wanted = np.array([n for n in np.flatnonzero(is_known) if n in reported], np.int64)
    lower, upper = np.full((2, design.rates), np.nan)
    lower[wanted], upper[wanted] = _profile_limits(likelihood, best, top, wanted, level)
    value = np.where(is_known, best.round(7), np.nan)
    value = np.where(np.abs(value - value.round()) < _AT_BOUNDARY / 10, value.round(), value)
    return FittedRates(value, np.minimum(lower, value), np.maximum(upper, value), top, best)


def standard_errors(likelihood: Likelihood, fit: FittedRates) -> Floats:
    """Calculate standard errors from the observed information, for a route with no branches.

    A rate at 0 or 1 has none.
    """
    inside = np.flatnonzero(np.abs(fit.maximum - 0.5) < 0.5 - _AT_BOUNDARY)
    step = _AT_BOUNDARY / 100
    shifts = step * np.eye(fit.maximum.size)[inside]
    rates = fit.maximum + np.vstack([shifts, -shifts])
    _, passed, failed = likelihood.expected_counts(rates)
    above, below = np.vsplit((passed / rates - failed / (1 - rates))[:, inside], 2)
    variances = np.diag(np.linalg.pinv((below - above) / (2 * step), 1e-7))
    errors = np.full(fit.maximum.size, np.nan)
    errors[inside] = np.sqrt(np.where(variances > 0, variances, np.nan))
    return np.where(np.isnan(fit.value), np.nan, errors)


def _profile_limits(
    likelihood: Likelihood, best: Floats, top: float, wanted: Integers, level: float
) -> Floats:
    """Find where each rate's profile log likelihood has fallen by half the chi-square quantile.

    The search is by secants on the arcsine scale, where the root of the deviance is nearly a
    straight line. It halves the range if a secant falls outside it.
    """
    goal = NormalDist().inv_cdf(0.5 + level / 2)
    number, side = np.tile(wanted, 2), np.repeat([-1.0, 1.0], wanted.size)
    centre = np.arcsin(np.sqrt(best[number]))
    room = np.maximum(np.where(side < 0, centre, np.pi / 2 - centre) - 1e-5, 0)
    _, passed, failed = likelihood.expected_counts(best[None])
    distance = np.minimum(goal / (2 * np.sqrt((passed + failed)[0, number] + 1)), room)
    inner, previous, previous_root = np.zeros((3, number.size))
    outer = np.full(number.size, np.inf)
    rates = np.tile(best, (number.size, 1))
    is_fixed = np.eye(best.size, dtype=np.bool_)[number]
    rows = np.flatnonzero(room > 0)
    for _ in range(_MAX_LIMIT_STEPS):
        if not rows.size:
            break
        tried = distance[rows]
        rates[rows, number[rows]] = np.sin(centre[rows] + side[rows] * tried) ** 2
        start = likelihood.start_from(rates[rows], is_fixed[rows])
        rates[rows], totals = likelihood.maximize(start, is_fixed[rows], 1e-4)
        root = np.sqrt(2 * np.maximum(top - totals, 0))
        inner[rows] = np.where(root < goal, tried, inner[rows])
        outer[rows] = np.where(root < goal, outer[rows], tried)
        with np.errstate(divide="ignore", invalid="ignore"):
            secant = tried + (goal - root) * (tried - previous[rows]) / (root - previous_root[rows])
        is_inside = (secant >= inner[rows]) & (secant <= outer[rows])
        halfway = (inner[rows] + outer[rows]) / 2
        distance[rows] = np.minimum(np.where(is_inside, secant, halfway), room[rows])
        previous[rows], previous_root[rows] = tried, root
        is_done = (is_inside & (np.abs(root - goal) < 0.01)) | (inner[rows] >= room[rows])
        rows = rows[~is_done]
    return np.asarray(np.sin(centre + side * distance) ** 2).round(6).reshape(2, -1)


def _tally(values: Floats, animals: Floats) -> tuple[Floats, Floats]:
    """Return the distinct values or rows, and the number of animals with each."""
    distinct, index = np.unique(values, axis=0, return_inverse=True)
    return distinct, np.bincount(index.ravel(), animals, len(distinct)).astype(np.float64)
