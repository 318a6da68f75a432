"""Bootstraps of a pooled estimate: each replays the experiment as if the estimate were true."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from pipeline.estimate.formulas import Floats, abundance, point_estimate
from pipeline.estimate.tally import Totals
from schemas.estimate import Interval, PooledMethod

Replays = tuple[Floats, Floats, Floats]
"""Marked, examined and recaptured in each replay."""

_LARGEST_URN = 10**9


def resample(
    interval: Interval, method: PooledMethod, totals: Totals, rng: Generator, draws: int
) -> Floats:
    """The estimate in each replay. A replay without recaptures gives Petersen's no number."""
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


def _capture_histories(totals: Totals, size: float, rng: Generator, draws: int) -> Replays:
    """Redraw every fish's history: seen in the first event, the second, both or neither."""
    both = totals.recaptured
    histories = np.array([totals.marked - both, totals.examined - both, both, size - totals.seen])
    first, second, twice, _ = rng.multinomial(round(size), histories / size, draws).T.astype(float)
    return first + twice, second + twice, twice


def _hypergeometric(totals: Totals, size: float, rng: Generator, draws: int) -> Replays:
    """Redraw the second sample from an urn that holds the marks."""
    marks, sample = round(totals.marked), round(totals.examined)
    if size < _LARGEST_URN:
        found = rng.hypergeometric(marks, max(round(size), sample) - marks, sample, draws)
    else:
        found = rng.binomial(min(marks, sample), max(marks, sample) / size, draws)
    return np.full(draws, totals.marked), np.full(draws, totals.examined), found.astype(float)


def _binomial(totals: Totals, size: float, rng: Generator, draws: int) -> Replays:
    """Let each mark pass the counting site again with the observed probability."""
    found = rng.binomial(round(totals.marked), totals.recaptured / totals.marked, draws)
    return np.full(draws, totals.marked), np.full(draws, totals.examined), found.astype(float)


_SAMPLERS: dict[Interval, Callable[[Totals, float, Generator, int], Replays]] = {
    "bootstrap": _capture_histories,
    "hypergeometric": _hypergeometric,
    "binomial": _binomial,
}


def _by_weir(totals: Totals, rng: Generator, draws: int, external_varies: bool) -> Replays:
    """Redraw the valid marks, the radio tags that pass, and each crew's detection.

    The form published for the Kuskokwim holds the external marks that were seen fixed.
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
    """How far off the radio-tagged share that stayed may be, as a factor."""
    if totals.subsample is None:
        return 1.0
    tagged, valid = totals.subsample
    return _redraw_share(valid, tagged, rng, draws) / (valid / tagged)


def _correction_error(totals: Totals, rng: Generator, draws: int) -> Floats:
    """How far off the correction for missed marks may be, as a factor."""
    error = np.zeros(draws)
    for crew in totals.crews:
        passed = round(crew.external_passed)
        seen = rng.binomial(passed, crew.detection, draws)
        error += seen / _redraw_share(crew.radio_seen, crew.radio_trials, rng, draws) - passed
    return np.maximum(1 + error / totals.recaptured, 0)


def _redraw_share(hits: int, trials: int, rng: Generator, draws: int) -> Floats:
    """A binomial share, kept above zero because it divides or scales."""
    if not trials:
        return np.ones(draws)
    return np.maximum(rng.binomial(trials, hits / trials, draws), 1) / trials
