"""Test whether sex and length predict recapture, with a multinomial logit model."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import chdtrc, log_softmax, ndtr

from pipeline.estimate.assumptions.chi_square import ALPHA, Question, as_counts
from pipeline.estimate.assumptions.power import rate_power
from pipeline.estimate.formulas import Floats
from pipeline.wording import listed
from schemas.estimate import Diagnostic
from schemas.problems import InputError, Problem

_QUESTION = Question(
    "recapture_by_sex_and_length",
    "Was a mark's chance of recapture the same whatever its sex and length?",
    "No evidence that sex or length predicted recapture.",
    "Sex or length predicted recapture. Compare the estimate with a sum over such strata.",
)
_MIN_FISH_PER_OUTCOME = 10
_MAX_STEPS = 50
_TOLERANCE = 1e-8
_TERMS = ("intercept", "female", "length in cm", "female × length in cm")
_MODELS = {"": [], "sex": [1], "length": [2], "sex and length": [1, 2], "sex by length": [1, 2, 3]}
"""The terms that each model has besides the intercept."""


@dataclass(frozen=True)
class Fit:
    """A fitted logit model. Each column of coefficients compares one outcome with the first."""

    coefficients: Floats
    deviance: float
    covariance: Floats | None = None
    """Of the coefficients, taken row by row."""

    def against(self, simpler: "Fit") -> tuple[float, int, float]:
        """Run the likelihood-ratio test against a simpler model. Return G², df and the p-value."""
        statistic = max(simpler.deviance - self.deviance, 0.0)
        df = self.coefficients.size - simpler.coefficients.size
        return statistic, df, float(chdtrc(df, statistic))


@dataclass(frozen=True)
class Coefficient:
    """One term of a logit model: its effect on the log odds of an outcome against no recapture."""

    stratum: str
    model: str
    outcome: str
    term: str
    value: float
    se: float
    p_value: float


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
    statistic, df, significant, recaptured, fish = 0.0, 0, [], 0, 0
    for label, outcome, _, fits in _fit_strata(outcomes, is_female, lengths, strata):
        recaptured, fish = recaptured + int((outcome > 0).sum()), fish + outcome.size
        stratum_statistic, stratum_df, p_value = list(fits.values())[-1].against(fits[""])
        statistic, df = statistic + stratum_statistic, df + stratum_df
        if p_value < alpha:
            significant.append(_choose_model(fits, alpha) + (f" in {label}" if label else ""))
    if not df:
        return _QUESTION.unanswered("too few recaptures have a sex and a length")
    remark = f"The effects that stand out: {listed(significant)}." if significant else ""
    power = rate_power(recaptured, fish, df, alpha)
    return _QUESTION.answer("G-square", statistic, chdtrc(df, statistic), alpha, df, remark, power)


def recapture_coefficients(
    outcomes: ArrayLike,
    is_female: ArrayLike,
    lengths: ArrayLike,
    *,
    strata: ArrayLike | None = None,
    alpha: float = ALPHA,
) -> list[Coefficient]:
    """Estimate the effects of sex and length on a marked fish's log odds of recapture.

    In a stratum where they predict recapture, the model keeps only the terms that stand out.
    Elsewhere it has sex and length without their interaction.

    Parameters
    ----------
    outcomes : array_like
        For each marked fish: 0 if not recaptured, 1 if recaptured in its own stratum, 2 if later.
    is_female : array_like
        Whether each fish was female.
    lengths : array_like
        Each fish's length in millimetres. The coefficients are per centimetre.
    strata : array_like, optional
        Each fish's release stratum. By default all fish are in one.
    alpha : float, default 0.05
        The significance level for choosing the model.

    Returns
    -------
    list of Coefficient
        Each has a `stratum`, `model`, `outcome`, `term`, `value`, `se` and Wald's `p_value`. A
        stratum with too few recaptures has none.

    Raises
    ------
    InputError
        If the lists differ in length, or a number is negative or missing.

    References
    ----------
    Underwood, Klosiewski, Gordon, Melegari and Brown. 2000. USFWS Alaska Fisheries Technical Report
    56 (Yukon River).

    Examples
    --------
    The odds of recapture were 1 to 9 at 550 mm, and even at 650 mm:

    >>> outcomes = [1] * 10 + [0] * 90 + [1] * 50 + [0] * 50
    >>> found = recapture_coefficients(outcomes, [True, False] * 100, [550] * 100 + [650] * 100)
    >>> found[1].term, round(found[1].value, 2)
    ('length in cm', 0.22)
    """
    found = []
    for label, _, length, fits in _fit_strata(outcomes, is_female, lengths, strata):
        if list(fits.values())[-1].against(fits[""])[2] < alpha:
            model = _choose_model(fits, alpha)
        else:
            model = next(name for name in ("sex and length", "length", "sex") if name in fits)
        kinds = ["recaptured in its own stratum", "recaptured later"]
        fit, terms = fits[model], [0, *_MODELS[model]]
        others = fit.coefficients.shape[1]
        unscale = np.kron(_to_centimetres(length)[np.ix_(terms, terms)], np.eye(others))
        values = unscale @ fit.coefficients.ravel()
        errors = np.sqrt(np.diag(unscale @ np.asarray(fit.covariance) @ unscale.T).clip(min=1e-24))
        names = [
            (kinds[min(kind, 1)] if others > 1 else "recaptured", _TERMS[term])
            for term in terms
            for kind in range(others)
        ]
        found += [
            Coefficient(
                label, model, *name, float(value), float(se), float(2 * ndtr(-abs(value) / se))
            )
            for name, value, se in zip(names, values, errors, strict=True)
        ]
    return found


def _to_centimetres(length: Floats) -> Floats:
    """Make the matrix that turns the coefficients of scaled length into those per centimetre."""
    sd = length.std() or 1
    return np.asarray(np.kron([[1, -length.mean() / sd], [0, 10 / sd]], np.eye(2)))


def _fit_strata(
    outcomes: ArrayLike, is_female: ArrayLike, lengths: ArrayLike, strata: ArrayLike | None
) -> Iterator[tuple[str, Floats, Floats, dict[str, Fit]]]:
    """Yield the name, outcomes, lengths and fitted models of each stratum that has enough fish."""
    outcome, female, length = as_counts([outcomes, is_female, lengths], "outcomes and traits")
    labels = np.full(len(outcome), "") if strata is None else np.asarray(strata)
    if labels.shape != outcome.shape:
        raise InputError(Problem("The strata do not line up.", "Give one for every marked fish."))
    for label in dict.fromkeys(labels.tolist()):
        here = labels == label
        fits = _fit_models(_merge_rare(outcome[here].astype(np.intp)), female[here], length[here])
        if len(fits) > 1:
            yield str(label), outcome[here], length[here], fits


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
    return replace(fit, covariance=np.linalg.pinv(hessian.reshape(gradient.size, -1)))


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
    return {
        name: fit_logit(outcomes, terms[:, columns])
        for name, columns in _MODELS.items()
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
