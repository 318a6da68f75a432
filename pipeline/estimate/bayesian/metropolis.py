"""The random steps that all parts of the sampler share. The first axis of an array is the chain."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from pipeline.estimate.formulas import Floats

Flags = NDArray[np.bool_]

BEST_STEP = 2.4
"""A random walk in one dimension mixes best with steps of this many standard deviations."""
_STRETCH_SIZES = (0.05, 0.15, 0.5)


class GammaPrior(NamedTuple):
    """The prior of a precision, which is one over a variance."""

    shape: float
    rate: float

    def draw(self, rng: Generator, deviations: Floats) -> Floats:
        """Draw each chain's precision, given normal deviations from their mean, as a column."""
        flat = deviations.reshape(len(deviations), -1)
        rate = self.rate + (flat * flat).sum(axis=1, keepdims=True) / 2
        return np.asarray(rng.standard_gamma(self.shape + flat.shape[1] / 2, rate.shape) / rate)

    def log_ratio(self, new: Floats, old: Floats) -> Floats:
        """Compare the prior density of two precisions, on the log scale on which they move."""
        return np.asarray(self.shape * np.log(new / old) - self.rate * (new - old))


def accept(rng: Generator, log_ratio: Floats) -> Flags:
    """Decide which proposals to take, by Metropolis's rule. One that gave NaN is never taken."""
    return np.asarray(log_ratio > -rng.standard_exponential(log_ratio.shape))


def random_step(rng: Generator, information: Floats, shape: tuple[int, ...]) -> Floats:
    """Draw steps that suit a posterior with about this precision."""
    return np.asarray(rng.standard_normal(shape) * (BEST_STEP / np.sqrt(information)))


def random_stretch(rng: Generator, chains: int) -> Floats:
    """Draw a factor for each chain, by which to stretch deviations and their SD together.

    Without this move, a small SD holds the deviations small, and they hold it small in turn.
    """
    size = _STRETCH_SIZES[rng.integers(len(_STRETCH_SIZES))]
    return np.exp(size * rng.standard_normal((chains, 1)))


def by_chain(values: Floats) -> Floats:
    """Sum each chain's values, as a column."""
    return np.asarray(values.sum(axis=1, keepdims=True))
