"""The smooth curve that the logarithm of the run follows from stratum to stratum.

The curve is a cubic B-spline whose coefficients follow a second-order random walk. That is a
straight line in each segment plus independent bends. The bends are rotated here so that they are
orthogonal over the counted strata, which lets each be drawn separately, with no matrix to invert.
"""

import numpy as np
from numpy.random import Generator

from pipeline.estimate.bayesian.metropolis import GammaPrior, by_chain
from pipeline.estimate.bayesian.weekly_table import WeeklyTable
from pipeline.estimate.formulas import Floats

_PRECISION_PRIOR = GammaPrior(1, 0.05)
_DEGREE = 3
_FIRST_KNOT, _KNOT_SPACING = 5, 4
_MAX_STRATA_WITH_ONE_KNOT = 7
_MAX_LOG_RUN = 20.0


def spline_basis(strata: int) -> Floats:
    """Evaluate one segment's cubic B-splines, with a row for each stratum.

    >>> spline_basis(14).shape, float(spline_basis(14).sum().round(9))
    ((14, 7), 14.0)
    """
    from scipy.interpolate import BSpline  # Slow to import, and few studies need it.

    inner = np.arange(_FIRST_KNOT, strata, _KNOT_SPACING) / (strata + 1)
    if strata <= _MAX_STRATA_WITH_ONE_KNOT:
        inner = np.array([0.5])
    knots = np.concatenate([np.zeros(_DEGREE + 1), inner, np.ones(_DEGREE + 1)])
    places = np.arange(1, strata + 1) / (strata + 1)
    return np.asarray(BSpline.design_matrix(places, knots, _DEGREE).toarray())


def _lines_and_bends(table: WeeklyTable) -> tuple[Floats, Floats]:
    """Split the curve into each segment's level and slope, and the random walk's steps."""
    lines, bends = [], []
    for segment in table.segments:
        own = spline_basis(len(segment))
        basis = np.zeros((len(table.strata), own.shape[1]))
        basis[segment] = own
        order = np.arange(basis.shape[1])
        lines.append(basis @ np.vander(order, 2))
        bends.append(basis @ np.maximum(order[:, None] - order[1:-1], 0))
    return np.hstack(lines), np.hstack(bends)


class RunCurve:
    """Each chain's curve, its roughness, and the scatter of the strata around it."""

    def __init__(self, table: WeeklyTable, chains: int, rng: Generator) -> None:
        self._rng, self._is_counted = rng, table.is_counted
        lines, bends = _lines_and_bends(table)
        self._lines = lines @ np.linalg.inv(np.linalg.qr(lines[self._is_counted])[1])
        bends = bends - self._lines @ (self._lines[self._is_counted].T @ bends[self._is_counted])
        self._bends = bends @ np.linalg.svd(bends[self._is_counted])[2].T
        self._counted_lines = self._lines * self._is_counted[:, None]
        self._counted_bends = self._bends * self._is_counted[:, None]
        self._bend_sizes = (self._counted_bends**2).sum(axis=0)
        self._smoothness = np.exp(rng.uniform(0, 3, (chains, 1)))
        self.precision = np.exp(rng.uniform(0, 3, (chains, 1)))
        """One over the variance of a stratum's log run around the curve."""
        self.values = np.zeros((chains, len(table.strata)))

    def update(self, log_run: Floats) -> None:
        """Draw the curve and both precisions, given the counted strata."""
        rng, precision = self._rng, self.precision
        line = log_run @ self._counted_lines
        line += rng.standard_normal(line.shape) / np.sqrt(precision)
        information = precision * self._bend_sizes + self._smoothness
        bend = precision * (log_run @ self._counted_bends) / information
        bend += rng.standard_normal(bend.shape) / np.sqrt(information)
        self.values = line @ self._lines.T + bend @ self._bends.T
        self._smoothness = _PRECISION_PRIOR.draw(rng, bend)
        self.precision = _PRECISION_PRIOR.draw(rng, (log_run - self.values)[:, self._is_counted])

    def log_density(self, log_run: Floats) -> Floats:
        """Return the log prior of the counted strata, averaged over all curves.

        After a move that relies on this, `update` must run before `values` is used.
        """
        information = self.precision * self._bend_sizes + self._smoothness
        scatter = by_chain(log_run * log_run * self._is_counted)
        scatter -= by_chain((log_run @ self._counted_lines) ** 2)
        scatter -= self.precision * by_chain((log_run @ self._counted_bends) ** 2 / information)
        return np.asarray(-self.precision * scatter / 2)

    def fill_missing(self, log_run: Floats) -> Floats:
        """Draw the strata that were not counted from around the curve."""
        scatter = self._rng.standard_normal(log_run.shape) / np.sqrt(self.precision)
        return np.minimum(np.where(self._is_counted, log_run, self.values + scatter), _MAX_LOG_RUN)
