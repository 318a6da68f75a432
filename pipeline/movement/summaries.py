"""Summary statistics for groups of fish, as polars expressions.

A statistic is null for a group with no fish. A measure of spread is also null for one fish.
"""

from statistics import NormalDist

import polars as pl


def if_two_or_more(values: pl.Expr, statistic: pl.Expr) -> pl.Expr:
    """Return a measure of spread if there are at least two values, and null otherwise."""
    return pl.when(values.count() > 1).then(statistic)


def summary_statistics(unit: str) -> list[pl.Expr]:
    """Calculate the count, mean, SD, median and range of a column such as `days` or `hours`."""
    values = pl.col(unit)
    return [
        values.count().alias("fish"),
        values.mean().alias(f"mean_{unit}"),
        if_two_or_more(values, values.std()).alias(f"sd_{unit}"),
        values.median().alias(f"median_{unit}"),
        values.min().alias(f"min_{unit}"),
        values.max().alias(f"max_{unit}"),
    ]


def quartiles(unit: str) -> list[pl.Expr]:
    """Calculate the median and quartiles, interpolated as R and Excel's QUARTILE do."""
    values = pl.col(unit)
    return [
        values.median().alias(f"median_{unit}"),
        if_two_or_more(values, values.quantile(0.25, "linear")).alias(f"q1_{unit}"),
        if_two_or_more(values, values.quantile(0.75, "linear")).alias(f"q3_{unit}"),
    ]


def ratio(part: pl.Expr, whole: pl.Expr) -> pl.Expr:
    """Divide, giving null where the divisor is zero or negative."""
    return pl.when(whole > 0).then(part / whole)


def wilson_interval(share: pl.Expr, fish: pl.Expr, level: float, prefix: str) -> list[pl.Expr]:
    """Calculate Wilson's score interval for a share. It is valid even for a share of 0 or 1."""
    z = NormalDist().inv_cdf(0.5 + level / 2)
    shrink = z**2 / fish
    middle = (share + shrink / 2) / (1 + shrink)
    half = (shrink * share * (1 - share) + shrink**2 / 4).sqrt() / (1 + shrink)
    return [
        pl.when(fish > 1).then(limit.clip(0, 1)).alias(f"{prefix}_{name}")
        for name, limit in (("lower", middle - half), ("upper", middle + half))
    ]
