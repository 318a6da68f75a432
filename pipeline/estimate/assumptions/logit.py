"""Recapture as a function of sex and length: a multinomial logit in each release stratum."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import chdtrc, log_softmax

from pipeline.estimate.assumptions.chi_square import ALPHA, Question, as_counts
from pipeline.estimate.formulas import Floats
from pipeline.wording import listed
from schemas.estimate import Diagnostic
from schemas.problems import InputError, Problem

_QUESTION = Question(
    "recapture_by_sex_and_length",
    "Was a mark's chance of recapture the same whatever its sex and length?",
    "No sign that sex or length predicted recapture.",
    "Sex or length predicted recapture. Compare the estimate with a sum over such strata.",
)
_FEWEST_IN_OUTCOME = 10
_MOST_STEPS = 50
_SETTLED = 1e-8


@dataclass(frozen=True)
class Fit:
    """A fitted logit. Each column of coefficients is one outcome against the first."""

    coefficients: Floats
    deviance: float

    def against(self, simpler: "Fit") -> tuple[float, int, float]:
        """G-square, its degrees of freedom and its p-value."""
        statistic = max(simpler.deviance - self.deviance, 0.0)
        df = self.coefficients.size - simpler.coefficients.size
        return statistic, df, float(chdtrc(df, statistic))


def fit_logit(outcomes: NDArray[np.intp], terms: Floats) -> Fit:
    """Maximise the likelihood by Newton's method. `terms` has a row per fish, and no intercept."""
    design = np.column_stack([np.ones(len(outcomes)), terms])
    seen = (outcomes[:, None] == np.unique(outcomes)).astype(float)
    others = seen.shape[1] - 1

    def log_chances(coefficients: Floats) -> Floats:
        return np.asarray(log_softmax(np.pad(design @ coefficients, [(0, 0), (1, 0)]), axis=1))

    def fit_at(coefficients: Floats) -> Fit:
        return Fit(coefficients, float(-2 * (seen * log_chances(coefficients)).sum()))

    fit = fit_at(np.zeros((design.shape[1], others)))
    for _ in range(_MOST_STEPS):
        chance = np.exp(log_chances(fit.coefficients))[:, 1:]
        spread = chance[:, :, None] * (np.eye(others) - chance[:, None, :])
        hessian = np.einsum("ia,ib,ijk->ajbk", design, design, spread)
        slope = design.T @ (seen[:, 1:] - chance)
        step = np.linalg.lstsq(hessian.reshape(slope.size, -1), slope.ravel())[0]
        if step @ slope.ravel() < _SETTLED:
            break
        trials = (fit_at(fit.coefficients + step.reshape(slope.shape) / 2**n) for n in range(10))
        better = next((trial for trial in trials if trial.deviance < fit.deviance), None)
        if better is None:
            break
        fit = better
    return fit


def check_recapture_by_sex_and_length(
    outcomes: ArrayLike,
    is_female: ArrayLike,
    lengths: ArrayLike,
    *,
    strata: ArrayLike | None = None,
    alpha: float = ALPHA,
) -> Diagnostic:
    """Compare the model of sex, length and their interaction with the intercept alone.

    There is one value for each marked fish. Its outcome is 0 if it was not recaptured, 1 if it
    was in its own stratum, and 2 if later. The strata's statistics are added into one test, so
    that a long season does not fail by chance.
    """
    outcome, female, length = as_counts([outcomes, is_female, lengths], "outcomes and traits")
    labels = np.full(len(outcome), "") if strata is None else np.asarray(strata)
    if labels.shape != outcome.shape:
        raise InputError(Problem("The strata do not line up.", "Give one for every marked fish."))
    statistic, df, standing_out = 0.0, 0, []
    for label in dict.fromkeys(labels.tolist()):
        here = labels == label
        fits = _fit_models(_merge_rare(outcome[here].astype(np.intp)), female[here], length[here])
        if len(fits) < 2:
            continue
        stratum_statistic, stratum_df, p_value = list(fits.values())[-1].against(fits[""])
        statistic, df = statistic + stratum_statistic, df + stratum_df
        if p_value < alpha:
            standing_out.append(_choose_model(fits, alpha) + (f" in {label}" if label else ""))
    if not df:
        return _QUESTION.unanswered("too few recaptures have a sex and a length")
    remark = f"The effects that stand out: {listed(standing_out)}." if standing_out else ""
    return _QUESTION.answer("G-square", statistic, chdtrc(df, statistic), alpha, df, remark)


def _merge_rare(outcomes: NDArray[np.intp]) -> NDArray[np.intp]:
    """Count all recaptures as one outcome where any kind is too rare to have its own slopes."""
    sizes = np.unique(outcomes[outcomes > 0], return_counts=True)[1]
    return np.minimum(outcomes, 1) if (sizes < _FEWEST_IN_OUTCOME).any() else outcomes


def _fit_models(outcomes: NDArray[np.intp], female: Floats, length: Floats) -> dict[str, Fit]:
    """Every model that these fish can support, from the intercept to the fullest."""
    sizes = np.unique(outcomes, return_counts=True)[1]
    if sizes.size < 2 or sizes.min() < _FEWEST_IN_OUTCOME:
        return {}
    scaled = (length - length.mean()) / (length.std() or 1)
    terms = np.column_stack([np.ones_like(female), female, scaled, female * scaled])
    models = {"": [], "sex": [1], "length": [2], "sex and length": [1, 2]}
    models["sex by length"] = [1, 2, 3]
    return {
        name: fit_logit(outcomes, terms[:, columns])
        for name, columns in models.items()
        if np.linalg.matrix_rank(terms[:, [0, *columns]]) > len(columns)
    }


def _choose_model(fits: Mapping[str, Fit], alpha: float) -> str:
    """Drop terms from the fullest model for as long as the loss is not significant."""
    single = min(fits.keys() & {"sex", "length"}, key=lambda name: (fits[name].deviance, name))
    ladder = [name for name in ("sex by length", "sex and length") if name in fits] + [single]
    for fuller, simpler in pairwise(ladder):
        if fits[fuller].against(fits[simpler])[2] < alpha:
            return fuller
    return single
