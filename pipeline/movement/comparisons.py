"""Tests of whether destinations differ in run timing and in holding.

Welch's t test of two means, whose variances may differ.
"""

from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import ArrayLike
from scipy.special import stdtr

from pipeline.movement.groups import UNPLACED, Destinations
from pipeline.stats import chi_square, fisher_exact
from schemas.settings.movement_settings import MovementSettings
from schemas.tables.field_tables import REACH_KINDS
from schemas.tables.movement_tables import MovementTests


class Welch(NamedTuple):
    """The test's result. The statistic is positive where the first mean is the larger."""

    statistic: float
    df: float
    p_value: float


def welch_test(first: ArrayLike, second: ArrayLike) -> Welch | None:
    """The two-sided test, or None where a group has fewer than two values or neither varies.

    >>> round(welch_test([1, 2, 3], [4, 6, 8]).statistic, 4)
    -3.0984
    """
    groups = [np.asarray(group, np.float64) for group in (first, second)]
    if min(group.size for group in groups) < 2 or not any(np.ptp(group) for group in groups):
        return None
    sizes = np.array([group.size for group in groups])
    errors = np.array([group.var(ddof=1) for group in groups]) / sizes
    statistic = (groups[0].mean() - groups[1].mean()) / np.sqrt(errors.sum())
    df = errors.sum() ** 2 / (errors**2 / (sizes - 1)).sum()
    return Welch(float(statistic), float(df), float(2 * stdtr(df, -abs(statistic))))


_BY_KIND = "mainstem and tributary spawners"
_LEAST_EXPECTED = 5


def compare_destinations(
    destinations: Destinations, holding: pl.DataFrame, settings: MovementSettings
) -> pl.DataFrame:
    """Week of tagging against destination, and days in the lower river against kind."""
    tagged = destinations.members.filter("has_radio", ~pl.col("destination").is_in(UNPLACED))
    questions = {
        _BY_KIND: tagged.filter(grouping="kind"),
        "mainstem sections": tagged.filter(grouping="stock", kind="mainstem"),
        "tributaries": tagged.filter(grouping="stock", kind="tributary"),
    }
    if settings.areas:
        questions["areas"] = tagged.filter(grouping="area")
    rows = [
        {"subject": "run_timing", "groups": groups, "fish": fish.height} | result
        for groups, fish in questions.items()
        for result in _test_timing(fish, settings.seed)
    ]
    if holding.height:
        rows.append(_test_holding(holding.drop_nulls("days")))
    return MovementTests.from_rows(rows)


def _test_timing(fish: pl.DataFrame, seed: int) -> list[dict[str, Any]]:
    if min(fish["destination"].n_unique(), fish["week"].n_unique()) < 2:
        remark = "It needs fish in two groups and in two weeks."
        return [{"test": test, "remark": remark} for test in ("chi_square", "fisher_exact")]
    weekly = fish.sort("week", "destination").pivot(
        "week", index="destination", values="fish_id", aggregate_function="len"
    )
    table = weekly.drop("destination").fill_null(0).to_numpy()
    pearson, fisher = chi_square(table), fisher_exact(table, seed)
    weak = f"Some cells expect fewer than {_LEAST_EXPECTED} fish: prefer Fisher's test."
    return [
        {
            "test": "chi_square",
            "statistic": pearson.statistic,
            "df": float(pearson.df),
            "p_value": pearson.p_value,
            "remark": weak if pearson.least_expected < _LEAST_EXPECTED else None,
        },
        {
            "test": "fisher_monte_carlo" if fisher.draws else "fisher_exact",
            "p_value": fisher.p_value,
            "remark": fisher.draws
            and f"Too large to enumerate: from {fisher.draws:,} random tables, seed {seed}.",
        },
    ]


def _test_holding(holding: pl.DataFrame) -> dict[str, Any]:
    result = welch_test(*(holding.filter(kind=kind)["days"].to_numpy() for kind in REACH_KINDS))
    untested = {"remark": "It needs two fish of each kind, whose times are not all the same."}
    row = {"subject": "lower_river_holding", "groups": _BY_KIND, "test": "welch"}
    return row | {"fish": holding.height} | (result._asdict() if result else untested)
