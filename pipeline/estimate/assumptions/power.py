"""Calculate the chance that a test of an assumption would find a real difference.

Every test is judged against the same difference: half of the fish had twice the chance of capture
that the other half had. If that is so in both events, a pooled estimate is 10% too low.
"""

import math

import numpy as np
from scipy.special import chdtri, chndtr, kolmogi, log_ndtr

MIN_POWER = 0.8
TWOFOLD_VARIANCE = 1 / 9
"""The variance of the chance of capture, over its squared mean, under a twofold difference."""
_TWOFOLD_DISTANCE = 1 / 6
"""The Kolmogorov-Smirnov D between all fish and those caught, if the longer half is favoured."""


def chi_square_power(noncentrality: float, df: int, alpha: float) -> float:
    """Calculate the power of a chi-square test.

    >>> round(chi_square_power(7.85, 1, 0.05), 2)
    0.8
    """
    return float(1 - chndtr(chdtri(df, alpha), df, min(noncentrality, 1e4)))


def rate_power(
    caught: float, fish: float, df: int, alpha: float, variance: float = TWOFOLD_VARIANCE
) -> float:
    """Calculate the power to find a difference in a rate, when `caught` of `fish` were caught."""
    return chi_square_power(variance * caught * fish / max(fish - caught, 1), df, alpha)


def sex_ratio_power(females: float, first: float, second: float, alpha: float) -> float:
    """Calculate the power to find that one sample took one sex at twice the rate of the other.

    `females` is their share of both samples, whose sizes are `first` and `second`.
    """
    odds_apart = math.log(2) ** 2 * females * (1 - females) / (1 / first + 1 / second)
    return chi_square_power(odds_apart, 1, alpha)


def length_power(first: float, second: float, alpha: float) -> float:
    """Calculate the asymptotic power of the Kolmogorov-Smirnov test, from two sample sizes.

    The test misses if the scaled gap between the curves is under the critical value at the median,
    and does not reach it on either side. Each side is a Brownian bridge.

    >>> round(length_power(150, 150, 0.05), 2)
    0.75
    """
    critical = kolmogi(alpha)
    margin = critical - _TWOFOLD_DISTANCE * math.sqrt(first * second / (first + second))
    rates = 4 * critical * np.arange(3)
    terms = np.exp(rates**2 / 8 - rates * margin + log_ndtr(2 * margin - rates / 2))
    return float(np.clip(1 - terms @ [1, -2, 1], 0, 1))


def is_weak(holds: bool | None, power: float | None) -> bool:
    """Return whether a test found nothing, but had too little power for that to mean much."""
    return holds is True and power is not None and power < MIN_POWER


def power_remark(power: float | None) -> str:
    """Write the sentence that follows a weak test's verdict, or "" if the test was not weak."""
    if power is None or power >= MIN_POWER:
        return ""
    return (
        "There was too little power to tell: a twofold difference would have been found only "
        f"{math.floor(100 * power)}% of the time."
    )


def name_outcome(holds: bool | None, power: float | None) -> str:
    """Give a test's outcome in a few words."""
    if holds is None:
        return "Cannot tell"
    if not holds:
        return "Fails"
    return "Too little power" if is_weak(holds, power) else "No evidence against"
