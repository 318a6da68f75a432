"""Relate tower and survey counts to the whole run, within a year and between years."""

import math
from collections.abc import Sequence
from statistics import fmean, variance

from scipy.special import chdtrc

from pipeline.estimate.assumptions.chi_square import ALPHA, Question
from pipeline.estimate.checks import MAX_FISH, check_counts, format_count
from schemas.estimate import Diagnostic, Estimate, Figure
from schemas.problems import InputError, Problem, raise_errors
from schemas.settings.estimate_settings import OtherYear

_STEADY_SHARE = Question(
    "tower_share_between_years",
    "Did the tower count the same share of the run each year?",
    "No evidence that the tower's share changed between years.",
    "The tower's share changed between years, so its count is a poor index of the run.",
)


def tower_share(
    *, count: float, abundance: float, se: float, count_variance: float = 0.0
) -> Figure:
    """Calculate the share of the run that passed a tower whose count was the second event.

    Parameters
    ----------
    count : float
        The tower's count.
    abundance : float
        The estimated abundance.
    se : float
        The standard error of `abundance`.
    count_variance : float, default 0
        The variance of `count`. It is part of `se` but cancels out of the share, so it is removed.

    Returns
    -------
    Figure
        The share and its standard error.

    Raises
    ------
    InputError
        If the count is less than one fish or more than the abundance, or a number is negative.

    References
    ----------
    Bell, Wilson, Todd and Balland. 2011. ADF&G Fishery Data Series 11-57 (Fish River).

    Examples
    --------
    The Niukluk River tower, 2005:

    >>> round(tower_share(count=2718, abundance=6876, se=898).value, 3)
    0.395
    """
    _check_ratio("count", count, abundance, se)
    raise_errors(check_counts({"count_variance": count_variance}, most=MAX_FISH**2))
    if count > abundance:
        raise InputError(
            Problem(
                f"The count ({format_count(count)}) is above the abundance "
                f"({format_count(abundance)})."
            )
        )
    relative = max((se / abundance) ** 2 - count_variance / count**2, 0)
    share = count / abundance
    return Figure(name="tower's share of the run", value=share, se=share * math.sqrt(relative))


def compare_tower_shares(shares: Sequence[Figure], *, alpha: float = ALPHA) -> Diagnostic:
    """Test whether a tower counted the same share of the run each year.

    This is a Wald test. For two years it equals the two-sided z test.

    Parameters
    ----------
    shares : sequence of Figure
        Each year's result from `tower_share`.
    alpha : float, default 0.05
        The significance level.

    Returns
    -------
    Diagnostic
        The test. `holds` is None unless there are at least two years, all with standard errors.

    Raises
    ------
    InputError
        If a share or standard error is negative or not a number.

    References
    ----------
    Bell, Wilson, Todd and Balland. 2011. ADF&G Fishery Data Series 11-57 (Fish River).

    Examples
    --------
    The Niukluk River tower, 2005 and 2006:

    >>> first = tower_share(count=2718, abundance=6876, se=898)
    >>> second = tower_share(count=11106, abundance=25328, se=2076)
    >>> round(compare_tower_shares([first, second]).p_value, 2)
    0.49
    """
    _check_years(shares)
    if len(shares) < 2 or not all(share.se for share in shares):
        return _STEADY_SHARE.unanswered("it needs two years, each with a standard error")
    values = [share.value for share in shares]
    weights = [max(share.se or 0, 1e-12) ** -2 for share in shares]
    mean = fmean(values, weights)
    statistic = sum(w * (value - mean) ** 2 for value, w in zip(values, weights, strict=True))
    df = len(shares) - 1
    return _STEADY_SHARE.answer("chi-square", statistic, chdtrc(df, statistic), alpha, df)


def expansion_factor(*, peak_count: float, abundance: float, se: float) -> Figure:
    """Calculate the number of fish in the run for each fish seen on the peak survey.

    Parameters
    ----------
    peak_count : float
        The season's highest survey count.
    abundance : float
        The estimated abundance.
    se : float
        The standard error of `abundance`.

    Returns
    -------
    Figure
        The expansion factor and its standard error.

    Raises
    ------
    InputError
        If the count or the abundance is less than one fish, or `se` is negative.

    References
    ----------
    Eggers and Tracy. 2007. ADF&G Fishery Data Series 07-70 (Situk River).

    Examples
    --------
    Situk River coho salmon, 2005:

    >>> factor = expansion_factor(peak_count=2514, abundance=35_079, se=12_310)
    >>> round(factor.value, 2), round(factor.se, 2)
    (13.95, 4.9)
    """
    _check_ratio("peak_count", peak_count, abundance, se)
    return Figure(name="expansion factor", value=abundance / peak_count, se=se / peak_count)


def mean_expansion_factor(factors: Sequence[Figure]) -> tuple[Figure, Figure]:
    """Average the expansion factors of several years.

    Parameters
    ----------
    factors : sequence of Figure
        Each year's result from `expansion_factor`.

    Returns
    -------
    mean : Figure
        The mean, with the standard error of the mean.
    prediction : Figure
        The same mean, with the standard error for applying it to a new year. This adds the
        variation between years, minus the part due to measurement error.

    Raises
    ------
    InputError
        If there are fewer than two years, or a value is negative or not a number.

    References
    ----------
    Eggers and Tracy. 2007. ADF&G Fishery Data Series 07-70 (Situk River).

    Examples
    --------
    >>> years = [Figure(name="", value=value, se=1) for value in (3, 5, 7)]
    >>> [(f.value, round(f.se, 2)) for f in mean_expansion_factor(years)]
    [(5.0, 1.15), (5.0, 2.08)]
    """
    _check_years(factors)
    if len(factors) < 2:
        raise InputError(Problem("A mean expansion factor needs at least two years."))
    values = [factor.value for factor in factors]
    mean, sample_variance = fmean(values), variance(values)
    of_mean = sample_variance / len(values)
    between = max(sample_variance - fmean((factor.se or 0) ** 2 for factor in factors), 0)
    return (
        Figure(name="mean expansion factor", value=mean, se=math.sqrt(of_mean)),
        Figure(name="expansion factor for a new year", value=mean, se=math.sqrt(between + of_mean)),
    )


def earlier_shares(years: Sequence[OtherYear]) -> list[Figure]:
    """Calculate the tower's share of the run in each of the other years."""
    return [_in_year(tower_share(count=y.count, abundance=y.abundance, se=y.se), y) for y in years]


def expansion_factors(
    peak_count: float, estimate: Estimate, years: Sequence[OtherYear]
) -> list[Figure]:
    """Calculate this season's expansion factor, then those of any other years and the mean."""
    size, se = estimate.abundance or 0, estimate.se or 0
    factors = [expansion_factor(peak_count=peak_count, abundance=size, se=se)]
    for year in years:
        factor = expansion_factor(peak_count=year.count, abundance=year.abundance, se=year.se)
        factors.append(_in_year(factor, year))
    return [*factors, *(mean_expansion_factor(factors) if years else ())]


def _in_year(figure: Figure, other: OtherYear) -> Figure:
    return figure.model_copy(update={"name": f"{figure.name} in {other.year}"})


def _check_ratio(name: str, count: float, abundance: float, se: float) -> None:
    raise_errors(check_counts({name: count, "abundance": abundance, "se": se}, most=MAX_FISH**2))
    if min(count, abundance) < 1:
        raise InputError(Problem(f"{name} and abundance must each be at least one fish."))


def _check_years(years: Sequence[Figure]) -> None:
    raise_errors(
        problem
        for year in years
        for problem in check_counts({year.name: year.value, f"The SE of {year.name}": year.se or 0})
    )
