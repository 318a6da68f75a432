"""Tests of what happened to marked fish between the two events."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, chdtrc, ndtr, stdtr, xlogy

from pipeline.estimate.assumptions.chi_square import (
    ALPHA,
    MIN_EXPECTED,
    Question,
    as_counts,
    compare_strata,
    expected_counts,
    first_row_power,
)
from pipeline.estimate.assumptions.power import TWOFOLD_VARIANCE, chi_square_power, rate_power
from schemas.estimate import Diagnostic

_TAG_LOSS = Question("tag_loss", "Did marked fish keep their tags?", "", "")
_BANKS = Question(
    "bank_mixing",
    "Did fish marked on either bank mix before the second event?",
    "No evidence that fish kept to the bank where they were marked.",
    "The bank of recapture depended on the bank of marking. Unless both banks were fished alike "
    "in one of the events, this points to strata by bank.",
)
_REPEATS = Question(
    "repeat_capture",
    "Were fish that were handled again recaptured as often as the rest?",
    "No evidence that further handling changed the chance of recapture.",
    "The chance of recapture depended on how often a fish was handled. No estimator corrects "
    "this; if handling removes marks, the estimate is too high.",
)
_DISTANCE = Question(
    "marked_share_by_distance",
    "Did the marked share stay level with distance from the release?",
    "No evidence of a trend with distance.",
    "The marked share changed with distance.",
)
_MARK_TYPES = Question(
    "mark_types",
    "Were radio-tagged and externally marked fish recaptured alike?",
    "No evidence that the two kinds of mark were recaptured at different rates.",
    "The two kinds of mark were recaptured at different rates. Crews may have missed external "
    "marks, or the radio tags changed the fish's behaviour.",
)
_EFFORT = Question(
    "catch_per_effort",
    "Did catch per effort rise and fall with the estimated abundance?",
    "Catch per effort followed the estimated abundance.",
    "Catch per effort did not clearly follow the estimated abundance, so it is a poor index.",
)


def check_tag_loss(kept: int, lost: int, *, alpha: float = ALPHA) -> Diagnostic:
    """Estimate the rate of tag loss among fish recognised by a secondary mark.

    Parameters
    ----------
    kept : int
        The fish that still had their tag.
    lost : int
        The fish that had lost it.
    alpha : float, default 0.05
        The verdict gives an upper limit for the rate, with confidence 1 − alpha.

    Returns
    -------
    Diagnostic
        The share lost. `holds` is True only if none was lost, and None if no fish was checked.

    Raises
    ------
    InputError
        If a count is negative or missing.

    References
    ----------
    Clopper, C. J. and E. S. Pearson. 1934. Biometrika 26:404–413.

    Seber, G. A. F. 1982. The estimation of animal abundance and related parameters, 2nd edition.

    Examples
    --------
    >>> test = check_tag_loss(kept=80, lost=20)
    >>> test.statistic, test.holds
    (0.2, False)
    """
    total = as_counts([kept, lost], "tags kept and lost", 1).sum()
    if not total:
        return _TAG_LOSS.unanswered("no marked fish was checked")
    upper_limit = betaincinv(lost + 1, kept, 1 - alpha) if kept else 1.0
    verdict = f"None of {kept:,} marked fish had lost its tag"
    if lost:
        verdict = f"{lost:,} of {total:,.0f} marked fish had lost the tag"
    verdict += f"; the rate of loss is below {upper_limit:.1%} with {1 - alpha:.0%} confidence."
    if lost and kept:
        verdict += f" Left uncounted, they make the estimate about {lost / kept:.1%} too high."
    return Diagnostic(
        name=_TAG_LOSS.name,
        question=_TAG_LOSS.question,
        statistic_name="share lost",
        statistic=float(lost / total),
        holds=not lost,
        verdict=verdict,
    )


def check_bank_mixing(tables: ArrayLike, *, alpha: float = ALPHA) -> Diagnostic:
    """Test whether the bank of recapture was independent of the bank of marking.

    This is a likelihood-ratio (G²) test, summed over the release strata.

    Parameters
    ----------
    tables : array_like
        A table of recaptures for each release stratum. Rows are the bank of marking and columns are
        the bank of recapture.
    alpha : float, default 0.05
        The significance level.

    Returns
    -------
    Diagnostic
        The test and its verdict. `holds` is None if the data are too few.

    Raises
    ------
    InputError
        If the tables differ in shape, or a count is negative or missing.

    References
    ----------
    Agresti, A. 2002. Categorical data analysis, 2nd edition.

    Underwood, Klosiewski, Gordon, Melegari and Brown. 2000. USFWS Alaska Fisheries Technical Report
    56 (Yukon River).

    Examples
    --------
    The first two weeks of Yukon River fall chum salmon, 1997:

    >>> check_bank_mixing([[[28, 19], [25, 19]], [[29, 11], [60, 33]]]).holds
    True
    """
    statistic, df, fish = 0.0, 0, 0.0
    for table in as_counts(tables, "recaptures by bank", 3):
        used = table[table.any(axis=1)][:, table.any(axis=0)]
        if min(used.shape) > 1:
            statistic += 2 * xlogy(used, used / expected_counts(used)).sum()
            df += (used.shape[0] - 1) * (used.shape[1] - 1)
            fish += used.sum()
    if not df:
        return _BANKS.unanswered("no stratum has fish marked and recaptured on both banks")
    p_value = chdtrc(df, max(statistic, 0))
    power = chi_square_power(TWOFOLD_VARIANCE * fish, df, alpha)
    return _BANKS.answer("G-square", statistic, p_value, alpha, df, power=power)


def check_repeat_capture(
    recaptured: ArrayLike,
    not_recaptured: ArrayLike,
    *,
    alpha: float = ALPHA,
    min_expected: float = MIN_EXPECTED,
) -> Diagnostic:
    """Test whether the chance of recapture depended on how often a fish had been handled.

    Parameters
    ----------
    recaptured : array_like
        The recaptures of fish that were caught once, twice and so on before the second event.
    not_recaptured : array_like
        The fish not recaptured, in the same groups.
    alpha : float, default 0.05
        The significance level.
    min_expected : float, default 5
        Neighbouring strata are pooled until each cell expects this many fish. 0 pools nothing.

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
    Underwood, Klosiewski, Gordon, Melegari and Brown. 2000. USFWS Alaska Fisheries Technical Report
    56 (Yukon River).

    Examples
    --------
    Yukon River fall chum salmon, 1997:

    >>> test = check_repeat_capture([1793, 155, 12, 3], [15054, 1471, 137, 7], min_expected=0)
    >>> round(test.statistic, 3), test.holds
    (6.934, True)
    """
    table = as_counts([recaptured, not_recaptured], "fish by times caught").T
    names = [f"{times}×" for times in range(1, len(table) + 1)]
    return compare_strata(_REPEATS, table, names, alpha, min_expected, find_power=first_row_power)


def check_mark_types(
    recaptured: Sequence[float], not_recaptured: Sequence[float], *, alpha: float = ALPHA
) -> Diagnostic:
    """Compare the recapture rates of radio tags and of external marks, given in that order."""
    table = as_counts([recaptured, not_recaptured], "marks by kind").T
    return compare_strata(
        _MARK_TYPES, table, ["radio", "external"], alpha, MIN_EXPECTED, find_power=first_row_power
    )


def check_marked_share_by_distance(
    distance_km: ArrayLike, examined: ArrayLike, marked: ArrayLike, *, alpha: float = ALPHA
) -> Diagnostic:
    """Test for a trend in the marked share with distance, by the Cochran-Armitage test.

    Parameters
    ----------
    distance_km : array_like
        Each site's distance from the release. The test needs at least three distances.
    examined : array_like
        The fish examined at each site, marks included.
    marked : array_like
        The marks found at each site.
    alpha : float, default 0.05
        The significance level.

    Returns
    -------
    Diagnostic
        The test and its verdict. `holds` is None if the data are too few.

    Raises
    ------
    InputError
        If the lists differ in length, a number is negative, or a site has more marks than fish.

    References
    ----------
    Armitage, P. 1955. Biometrics 11:375–386.

    Underwood, Klosiewski, Gordon, Melegari and Brown. 2000. USFWS Alaska Fisheries Technical Report
    56 (Yukon River).

    Examples
    --------
    Yukon River fall chum salmon, 1997, whose marked share fell upriver:

    >>> km, examined = [52, 474, 795, 1402], [39685, 1414, 3522, 26620]
    >>> check_marked_share_by_distance(km, examined, [1984, 43, 36, 168]).holds
    False
    """
    distance, fish, marks = as_counts([distance_km, examined, marked], "fish by site")
    as_counts(fish - marks, "unmarked fish by site", 1)
    if np.unique(distance[fish > 0]).size < 3 or not 0 < marks.sum() < fish.sum():
        return _DISTANCE.unanswered("it needs marks, and sites at three distances")
    share = marks.sum() / fish.sum()
    offset = distance - np.average(distance, weights=fish)
    z = offset @ marks / np.sqrt(share * (1 - share) * (fish @ offset**2))
    p_value = 2 * ndtr(-abs(z))
    remark = ""
    if p_value < alpha:
        remark = (
            "It fell: marked fish may die or lose tags on the way, or far stocks were marked less."
            if z < 0
            else "It rose: far stocks were marked more."
        )
    power = rate_power(marks.sum(), fish.sum(), 1, alpha)
    return _DISTANCE.answer("z", z, p_value, alpha, remark=remark, power=power)


def check_catch_per_effort(
    catch: ArrayLike, effort: ArrayLike, abundance: ArrayLike, *, alpha: float = ALPHA
) -> Diagnostic:
    """Test whether catch per effort is positively correlated with the estimated abundance.

    Unlike in the other tests, a small p-value is a pass: it shows that catch per effort is a useful
    index.

    Parameters
    ----------
    catch : array_like
        The catch in each stratum.
    effort : array_like
        The effort in each stratum. The test needs at least four strata with some effort.
    abundance : array_like
        The estimated abundance of each stratum.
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
    Underwood, Klosiewski, Gordon, Melegari and Brown. 2000. USFWS Alaska Fisheries Technical Report
    56 (Yukon River).

    Examples
    --------
    >>> catch, hours = [10, 44, 45, 38, 9], [8, 16, 8, 8, 8]
    >>> check_catch_per_effort(catch, hours, [1000, 3000, 6000, 4000, 2000]).holds
    True
    """
    table = as_counts([catch, effort, abundance], "catch, effort and abundance")
    fish, hours, passage = table[:, table[1] > 0]
    if fish.size < 4 or not np.ptp(fish / hours) or not np.ptp(passage):
        return _EFFORT.unanswered("it needs four strata with effort, and some change among them")
    r, df = float(np.corrcoef(fish / hours, passage)[0, 1]), fish.size - 2
    p_value = float(stdtr(df, -r * np.sqrt(df / max(1 - r**2, 1e-300))))
    follows = p_value < alpha
    return _EFFORT.answer("r", r, p_value, alpha, df).model_copy(
        update={"holds": follows, "verdict": _EFFORT.if_held if follows else _EFFORT.if_rejected}
    )
