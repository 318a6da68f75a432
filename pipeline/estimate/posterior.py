"""The Bayesian posterior of abundance.

Marked and unmarked fish are caught with one probability p, which is uniform beforehand; the
logarithm of the number unmarked, U, is uniform too, with no ceiling; and N = U + M.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from pipeline.estimate.formulas import Floats
from pipeline.estimate.tally import Totals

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
    from scipy.special import betaln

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
