"""Statistics of a group. With no fish they are empty, and with one there is no spread."""

from statistics import NormalDist

import polars as pl


def if_several(values: pl.Expr, statistic: pl.Expr) -> pl.Expr:
    """A measure of spread, where there are at least two values."""
    return pl.when(values.count() > 1).then(statistic)


def moments(unit: str) -> list[pl.Expr]:
    """The number, mean, SD, median and range of the column named after a unit."""
    values = pl.col(unit)
    return [
        values.count().alias("fish"),
        values.mean().alias(f"mean_{unit}"),
        if_several(values, values.std()).alias(f"sd_{unit}"),
        values.median().alias(f"median_{unit}"),
        values.min().alias(f"min_{unit}"),
        values.max().alias(f"max_{unit}"),
    ]


def quartiles(unit: str) -> list[pl.Expr]:
    """The median and quartiles, interpolated as R and Excel's QUARTILE do."""
    values = pl.col(unit)
    return [
        values.median().alias(f"median_{unit}"),
        if_several(values, values.quantile(0.25, "linear")).alias(f"q1_{unit}"),
        if_several(values, values.quantile(0.75, "linear")).alias(f"q3_{unit}"),
    ]


def ratio(part: pl.Expr, whole: pl.Expr) -> pl.Expr:
    """A quotient, empty where the divisor is not above zero."""
    return pl.when(whole > 0).then(part / whole)


def wilson(share: pl.Expr, fish: pl.Expr, level: float, prefix: str) -> list[pl.Expr]:
    """Wilson's score interval of a share, which stays honest at 0 and at 1."""
    z = NormalDist().inv_cdf(0.5 + level / 2)
    shrink = z**2 / fish
    middle = (share + shrink / 2) / (1 + shrink)
    half = (shrink * share * (1 - share) + shrink**2 / 4).sqrt() / (1 + shrink)
    return [
        pl.when(fish > 1).then(limit.clip(0, 1)).alias(f"{prefix}_{name}")
        for name, limit in (("lower", middle - half), ("upper", middle + half))
    ]
