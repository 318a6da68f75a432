"""Draw from the spline model's posterior by Metropolis within Gibbs, with chains side by side.

Each step first draws the stratum in which every unseen mark passed. Given those, the strata are
independent and can all move at once. The catch fixes the product of the run and the chance of
capture much more tightly than either one, so the moves that change the chance keep that product.

A stratum's unmarked fish are Poisson around exp(log run). Those caught and those not caught are
then independent, so the whole numbers need not be sampled until the end of a step.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from pipeline.estimate.bayesian.metropolis import (
    Flags,
    GammaPrior,
    accept,
    by_chain,
    random_step,
    random_stretch,
)
from pipeline.estimate.bayesian.run_curve import RunCurve
from pipeline.estimate.bayesian.travel_models import DiagonalTravel, FreeTravel, LogNormalTravel
from pipeline.estimate.bayesian.weekly_table import WeeklyTable
from pipeline.estimate.formulas import Floats
from schemas.estimator_names import Travel

_TRAVEL_MODELS = {"diagonal": DiagonalTravel, "lognormal": LogNormalTravel, "free": FreeTravel}
_CAPTURE_PRIOR = GammaPrior(0.001, 0.001)
_COEFFICIENT_PRECISIONS = np.array([1 / 2**2, 1 / 10**2])
"""The priors of the intercept and the trend of the logit of capture."""
_MAX_LOGIT = 10.0
_JEFFREYS = 0.5
_MOVES_PER_STEP = 2


class SplineModel(NamedTuple):
    """The choices that define the model, apart from its table."""

    travel: Travel
    capture_trend: bool = False
    radio_tags: tuple[float, float] | None = None
    """For fall-back: the radio tags released, and how many of them went on."""


class SplineDraws(NamedTuple):
    """Draws from the posterior. The axes are step, chain and, for some, stratum or lag."""

    unmarked: Floats
    marks_passing: Floats
    capture: Floats
    marks: Floats
    """The marks that went on, including any that passed after the last stratum."""
    went_on: Floats
    lag_shares: Floats


class SplineSampler:
    """Markov chains for one or more tables, which may differ only in their counts."""

    def __init__(
        self, tables: Sequence[WeeklyTable], model: SplineModel, chains: int, seed: int
    ) -> None:
        def stack(values: Sequence[Floats]) -> Floats:
            return np.repeat(values, chains, axis=0)

        first, total = tables[0], len(tables) * chains
        self._rng = rng = np.random.default_rng(seed)
        self._model, self._fished, self._is_counted = model, first.fished, first.is_counted
        self._in_season = first.in_season
        rows = np.flatnonzero(np.any([table.released for table in tables], axis=0))
        recaptured = stack([table.recaptured[rows] for table in tables])
        released = stack([table.released[rows] for table in tables])
        # Estimated counts may have decimals. Rounding the running total keeps the sum.
        unseen = np.diff((released - recaptured.sum(axis=2)).cumsum(axis=1).round(), prepend=0)
        self._unseen = unseen.clip(min=0).astype(np.int64)
        self._released = released.sum(axis=1)
        self._recovered = stack([table.recovered for table in tables])
        self._by_lag = recaptured.sum(axis=1)
        self._catch = np.where(self._is_counted, stack([table.unmarked for table in tables]), 0)
        travel = model.travel if recaptured.shape[2] > 1 else "diagonal"
        self._travel = _TRAVEL_MODELS[travel](recaptured, unseen, rng)
        size = len(first.strata)
        self._arrival = np.minimum(rows[:, None] + np.arange(self._travel.shares.shape[2]), size)
        """The stratum that each release reaches at each lag; `size` stands for any later one."""
        self._cells = (self._arrival + (size + 1) * np.arange(total)[:, None, None]).ravel()
        self._missed, self._missed_by_lag = np.zeros((total, size)), self._by_lag * 0
        self._curve = RunCurve(first, total, rng)
        columns = [np.ones(size), np.linspace(-0.5, 0.5, size)]
        self._covariates = np.array(columns[: 1 + model.capture_trend])
        self._start(by_chain(self._recovered) / by_chain(released))

    def _start(self, recaptured_share: Floats) -> None:
        """Start the chains well apart, so that R-hat can show whether they come together."""
        rng, shape = self._rng, recaptured_share.shape
        self._prior_means = np.zeros((shape[0], len(self._covariates)))
        self._prior_means[:, :1] = logit(recaptured_share.clip(max=0.99))
        self._coefficients = self._prior_means + rng.normal(0, 0.5, self._prior_means.shape)
        self._precision = np.exp(rng.uniform(0, 3, shape))
        self._logits = self._expected_logits() + rng.normal(0, 0.3, self._catch.shape)
        self._log_run = np.log((self._catch + 0.5) / self._chance(self._logits))
        self._went_on = np.ones(shape) if self._model.radio_tags is None else self._draw_went_on()

    def run(self, steps: int) -> SplineDraws:
        """Advance every chain, and return a draw for each step."""
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            draws = [self._step() for _ in range(steps)]
        return SplineDraws(*(np.array(values) for values in zip(*draws, strict=True)))

    def _step(self) -> SplineDraws:
        if self._model.radio_tags is not None:
            self._trade_fall_back()
        capture = np.zeros((len(self._logits), len(self._fished) + 1))
        capture[:, :-1] = self._fished * self._chance(self._logits)
        by_lag = capture[:, self._arrival]
        self._travel.update(by_lag * self._went_on[..., None])
        marks = self._place_unseen_marks(by_lag)
        for _ in range(_MOVES_PER_STEP):
            self._move_capture_together()
            self._curve.update(self._log_run)
            self._move_strata()
            self._draw_capture_model()
        chance = self._fished * self._chance(self._logits)
        uncaught = np.exp(self._curve.fill_missing(self._log_run))
        uncaught *= self._in_season - chance * self._is_counted
        return SplineDraws(
            unmarked=self._catch + self._rng.poisson(uncaught),
            marks_passing=self._recovered + self._missed,
            capture=chance,
            marks=marks,
            went_on=self._went_on[:, 0],
            lag_shares=(self._by_lag + self._missed_by_lag) / marks[:, None],
        )

    @staticmethod
    def _chance(logits: Floats) -> Floats:
        """Return the chance of capture while the site is fishing."""
        return np.asarray(expit(np.minimum(np.maximum(logits, -_MAX_LOGIT), _MAX_LOGIT)))

    def _expected_logits(self) -> Floats:
        return np.asarray(self._coefficients @ self._covariates)

    def _draw_went_on(self, went_on: Floats | float = 0, fell_back: Floats | float = 0) -> Floats:
        """Draw the share that goes on, given the radio tags and these other marks."""
        tagged, stayed = self._model.radio_tags or (0, 0)
        return self._rng.beta(
            stayed + went_on + _JEFFREYS,
            tagged - stayed + fell_back + _JEFFREYS,
            self._precision.shape,
        )

    def _place_unseen_marks(self, capture: Floats) -> Floats:
        """Draw when each unseen mark passed, or that it fell back. Count those that went on."""
        weights = self._travel.shares * (1 - capture)
        chances = weights / weights.sum(axis=2, keepdims=True)
        unseen, marks = self._unseen, self._released
        if self._model.radio_tags is not None:
            passing = self._went_on * weights.sum(axis=2)
            unseen = self._rng.binomial(unseen, passing / (passing + (1 - self._went_on)))
            fell_back = (self._unseen - unseen).sum(axis=1)
            marks = marks - fell_back
            self._went_on = self._draw_went_on(marks[:, None], fell_back[:, None])
        placed = self._rng.multinomial(unseen, chances)
        chains, size = self._missed.shape
        missed = np.bincount(self._cells, placed.ravel(), chains * (size + 1))
        self._missed = missed.reshape(chains, -1)[:, :-1].astype(float)
        self._missed_by_lag = placed.sum(axis=1)[:, : self._by_lag.shape[1]]
        return np.asarray(marks)

    def _compare(self, logits: Floats) -> tuple[Floats, Floats]:
        """Return each stratum's change in log likelihood, and the log run that keeps its catch."""
        old, new = self._chance(self._logits), self._chance(logits)
        change = np.log(new / old)
        of_missed = np.log((1 - self._fished * new) / (1 - self._fished * old))
        return self._recovered * change + self._missed * of_missed, self._log_run - change

    def _mark_information(self) -> Floats:
        """Return about how precisely the marks fix each stratum's logit."""
        return np.asarray(self._recovered * self._missed / (self._recovered + self._missed + 1))

    def _move_strata(self) -> None:
        """Move each stratum's chance of capture against its run, and then its run alone."""
        rng, old, expected = self._rng, self._logits, self._expected_logits()
        curve, precision = self._curve.values, self._curve.precision * self._is_counted
        information = self._mark_information() + self._precision + precision
        new = old + random_step(rng, information, old.shape)
        log_ratio, log_run = self._compare(new)
        log_ratio += self._precision * ((old - expected) ** 2 - (new - expected) ** 2) / 2
        log_ratio += precision * ((self._log_run - curve) ** 2 - (log_run - curve) ** 2) / 2
        is_taken = accept(rng, log_ratio)
        self._logits = np.where(is_taken, new, old)
        old = np.where(is_taken, log_run, self._log_run)

        new = old + random_step(rng, self._catch + self._curve.precision, old.shape)
        chance = self._fished * self._chance(self._logits)
        log_ratio = self._catch * (new - old) - chance * (np.exp(new) - np.exp(old))
        log_ratio += precision * ((old - curve) ** 2 - (new - curve) ** 2) / 2
        self._log_run = np.where(accept(rng, log_ratio) & self._is_counted, new, old)

    def _draw_capture_model(self) -> None:
        """Draw the intercept, trend and precision of the logits. The covariates are orthogonal."""
        prior = _COEFFICIENT_PRECISIONS[: len(self._covariates)]
        information = self._precision * (self._covariates**2).sum(axis=1) + prior
        evidence = self._precision * (self._logits @ self._covariates.T) + prior * self._prior_means
        noise = self._rng.standard_normal(information.shape) / np.sqrt(information)
        self._coefficients = evidence / information + noise
        self._precision = _CAPTURE_PRIOR.draw(self._rng, self._logits - self._expected_logits())

    def _coefficient_prior(self, coefficients: Floats) -> Floats:
        prior = _COEFFICIENT_PRECISIONS[: len(self._covariates)]
        return -by_chain(prior * (coefficients - self._prior_means) ** 2) / 2

    def _move_capture_together(self) -> None:
        """Shift the logits of all strata at once, and stretch them around their mean."""
        information = self._mark_information() @ (self._covariates**2).T + 1
        step = random_step(self._rng, information * len(self._covariates), information.shape)
        coefficients = self._coefficients + step
        stretch = random_stretch(self._rng, len(step))
        logits = (self._logits - self._expected_logits()) * stretch
        logits += coefficients @ self._covariates
        precision = self._precision / stretch**2
        of_marks, log_run = self._compare(logits)
        log_ratio = by_chain(of_marks) + _CAPTURE_PRIOR.log_ratio(precision, self._precision)
        is_taken = self._try_all(log_ratio, logits, log_run, coefficients)
        self._precision = np.where(is_taken, precision, self._precision)

    def _trade_fall_back(self) -> None:
        """Draw a new share that goes on, and scale the chances of capture to keep the recaptures.

        The share comes from its prior and no expected count changes, which leaves only the other
        priors and the Jacobian of the scaling to compare.
        """
        went_on = self._draw_went_on()
        factor = self._went_on / went_on
        old = expit(np.hstack([self._coefficients[:, :1], self._logits]))
        scaled = logit(old * factor)  # NaN where a chance would pass 1.
        coefficients, logits = np.hstack([scaled[:, :1], self._coefficients[:, 1:]]), scaled[:, 1:]
        scatter = (self._logits - self._expected_logits()) ** 2
        scatter -= (logits - coefficients @ self._covariates) ** 2
        log_ratio = by_chain(np.log((1 - old) / (1 - old * factor)))
        log_ratio += self._precision * by_chain(scatter) / 2
        is_taken = self._try_all(log_ratio, logits, self._log_run - np.log(factor), coefficients)
        self._went_on = np.where(is_taken, went_on, self._went_on)

    def _try_all(
        self, log_ratio: Floats, logits: Floats, log_run: Floats, coefficients: Floats
    ) -> Flags:
        """Accept or reject a move of all strata, after adding the priors that any such move has."""
        of_run = self._curve.log_density(log_run) - self._curve.log_density(self._log_run)
        of_mean = self._coefficient_prior(coefficients) - self._coefficient_prior(
            self._coefficients
        )
        is_taken = accept(self._rng, log_ratio + of_run + of_mean)
        self._logits = np.where(is_taken, logits, self._logits)
        self._log_run = np.where(is_taken, log_run, self._log_run)
        self._coefficients = np.where(is_taken, coefficients, self._coefficients)
        return is_taken
