"""Test whether sex and length predict recapture, with a multinomial logit model."""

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
_MIN_FISH_PER_OUTCOME = 10
_MAX_STEPS = 50
_TOLERANCE = 1e-8


@dataclass(frozen=True)
class Fit:
    """A fitted logit model. Each column of coefficients compares one outcome with the first."""

    coefficients: Floats
    deviance: float

    def against(self, simpler: "Fit") -> tuple[float, int, float]:
        """Run the likelihood-ratio test against a simpler model. Return G², df and the p-value."""
        statistic = max(simpler.deviance - self.deviance, 0.0)
        df = self.coefficients.size - simpler.coefficients.size
        return statistic, df, float(chdtrc(df, statistic))


def check_recapture_by_sex_and_length(
    outcomes: ArrayLike,
    is_female: ArrayLike,
    lengths: ArrayLike,
    *,
    strata: ArrayLike | None = None,
    alpha: float = ALPHA,
) -> Diagnostic:
    """Test whether a marked fish's sex and length predicted its recapture.

    A logit model with sex, length and their interaction is compared with the intercept alone. The
    statistics of all strata are added into one test, so that a season with many strata does not
    fail by chance.

    Parameters
    ----------
    outcomes : array_like
        For each marked fish: 0 if not recaptured, 1 if recaptured in its own stratum, 2 if later.
    is_female : array_like
        Whether each fish was female.
    lengths : array_like
        Each fish's length.
    strata : array_like, optional
        Each fish's release stratum. By default all fish are in one.
    alpha : float, default 0.05
        The significance level.

    Returns
    -------
    Diagnostic
        The test and its verdict. `holds` is None if the data are too few.

    Raises
    ------
    InputError
        If the lists differ in length, or a number is negative or missing.

    References
    ----------
    Agresti, A. 2002. Categorical data analysis, 2nd edition.

    Underwood, Klosiewski, Gordon, Melegari and Brown. 2000. USFWS Alaska Fisheries Technical Report
    56 (Yukon River).

    Examples
    --------
    Here 10% of small fish and 50% of large fish were recaptured:

    >>> outcomes = [1] * 10 + [0] * 90 + [1] * 50 + [0] * 50
    >>> lengths = [550] * 100 + [650] * 100
    >>> check_recapture_by_sex_and_length(outcomes, [True, False] * 100, lengths).holds
    False
    """
    outcome, female, length = as_counts([outcomes, is_female, lengths], "outcomes and traits")
    labels = np.full(len(outcome), "") if strata is None else np.asarray(strata)
    if labels.shape != outcome.shape:
        raise InputError(Problem("The strata do not line up.", "Give one for every marked fish."))
    statistic, df, significant = 0.0, 0, []
    for label in dict.fromkeys(labels.tolist()):
        here = labels == label
        fits = _fit_models(_merge_rare(outcome[here].astype(np.intp)), female[here], length[here])
        if len(fits) < 2:
            continue
        stratum_statistic, stratum_df, p_value = list(fits.values())[-1].against(fits[""])
        statistic, df = statistic + stratum_statistic, df + stratum_df
        if p_value < alpha:
            significant.append(_choose_model(fits, alpha) + (f" in {label}" if label else ""))
    if not df:
        return _QUESTION.unanswered("too few recaptures have a sex and a length")
    remark = f"The effects that stand out: {listed(significant)}." if significant else ""
    return _QUESTION.answer("G-square", statistic, chdtrc(df, statistic), alpha, df, remark)


def fit_logit(outcomes: NDArray[np.intp], terms: Floats) -> Fit:
    """Maximise the likelihood by Newton's method. `terms` has a row per fish, and no intercept."""
    design = np.column_stack([np.ones(len(outcomes)), terms])
    seen = (outcomes[:, None] == np.unique(outcomes)).astype(float)
    others = seen.shape[1] - 1

    def log_probabilities(coefficients: Floats) -> Floats:
        return np.asarray(log_softmax(np.pad(design @ coefficients, [(0, 0), (1, 0)]), axis=1))

    def fit_at(coefficients: Floats) -> Fit:
        return Fit(coefficients, float(-2 * (seen * log_probabilities(coefficients)).sum()))

    fit = fit_at(np.zeros((design.shape[1], others)))
    for _ in range(_MAX_STEPS):
        probability = np.exp(log_probabilities(fit.coefficients))[:, 1:]
        covariance = probability[:, :, None] * (np.eye(others) - probability[:, None, :])
        hessian = np.einsum("ia,ib,ijk->ajbk", design, design, covariance)
        gradient = design.T @ (seen[:, 1:] - probability)
        step = np.linalg.lstsq(hessian.reshape(gradient.size, -1), gradient.ravel())[0]
        if step @ gradient.ravel() < _TOLERANCE:
            break
        candidates = (
            fit_at(fit.coefficients + step.reshape(gradient.shape) / 2**n) for n in range(10)
        )
        better = next(
            (candidate for candidate in candidates if candidate.deviance < fit.deviance), None
        )
        if better is None:
            break
        fit = better
    return fit


def _merge_rare(outcomes: NDArray[np.intp]) -> NDArray[np.intp]:
    """Merge all recaptures into one outcome if any kind is too rare to model separately."""
    sizes = np.unique(outcomes[outcomes > 0], return_counts=True)[1]
    return np.minimum(outcomes, 1) if (sizes < _MIN_FISH_PER_OUTCOME).any() else outcomes


def _fit_models(outcomes: NDArray[np.intp], female: Floats, length: Floats) -> dict[str, Fit]:
    """Fit every model that the data can support, from the intercept alone to the full model."""
    sizes = np.unique(outcomes, return_counts=True)[1]
    if sizes.size < 2 or sizes.min() < _MIN_FISH_PER_OUTCOME:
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
    """Drop terms from the full model until dropping another would significantly worsen the fit."""
    single = min(fits.keys() & {"sex", "length"}, key=lambda name: (fits[name].deviance, name))
    nested_models = [name for name in ("sex by length", "sex and length") if name in fits] + [
        single
    ]
    for fuller, simpler in pairwise(nested_models):
        if fits[fuller].against(fits[simpler])[2] < alpha:
            return fuller
    return single
