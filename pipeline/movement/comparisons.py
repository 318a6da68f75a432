"""Test whether fish bound for different places differ in run timing and in holding time."""

import math
from typing import Any

import polars as pl
from scipy.special import stdtr

from pipeline.movement.groups import CATCH_ALL_GROUPS, Destinations
from pipeline.stats import chi_square, fisher_exact, welch_test
from schemas.settings.movement_settings import MovementSettings
from schemas.tables.field_tables import REACH_KINDS
from schemas.tables.movement_tables import MovementTests

_BY_KIND = "mainstem and tributary spawners"
MIN_EXPECTED_FISH = 5
MIN_RANKED_FISH = 10


def compare_destinations(
    destinations: Destinations,
    holding: pl.DataFrame,
    held: pl.DataFrame,
    settings: MovementSettings,
) -> pl.DataFrame:
    """Test week of tagging against destination, and holding time against kind of destination.

    `held` has each fish's time in live boxes, which is tested against the distance that it went.
    """
    tagged = destinations.members.filter(
        "has_radio", ~pl.col("destination").is_in(CATCH_ALL_GROUPS)
    )
    comparisons = {
        _BY_KIND: tagged.filter(grouping="kind"),
        "mainstem sections": tagged.filter(grouping="stock", kind="mainstem"),
        "tributaries": tagged.filter(grouping="stock", kind="tributary"),
    }
    if settings.areas:
        comparisons["areas"] = tagged.filter(grouping="area")
    rows = [
        {"subject": "run_timing", "groups": groups, "fish": fish.height} | result
        for groups, fish in comparisons.items()
        for result in _test_timing(fish, settings.seed)
    ]
    if holding.height:
        rows.append(_test_holding(holding.drop_nulls("days")))
    if held.height:
        rows.append(_test_distance(held))
    return MovementTests.from_rows(rows)


def _test_timing(fish: pl.DataFrame, seed: int) -> list[dict[str, Any]]:
    """Test whether destination depends on week of tagging, by chi-square and by Fisher's test."""
    if min(fish["destination"].n_unique(), fish["week"].n_unique()) < 2:
        remark = "It needs fish in two groups and in two weeks."
        return [{"test": test, "remark": remark} for test in ("chi_square", "fisher_exact")]
    weekly = fish.sort("week", "destination").pivot(
        "week", index="destination", values="fish_id", aggregate_function="len"
    )
    table = weekly.drop("destination").fill_null(0).to_numpy()
    pearson, fisher = chi_square(table), fisher_exact(table, seed)
    caveat = f"Some cells expect fewer than {MIN_EXPECTED_FISH} fish: prefer Fisher's test."
    return [
        {
            "test": "chi_square",
            "statistic": pearson.statistic,
            "df": float(pearson.df),
            "p_value": pearson.p_value,
            "remark": caveat if pearson.min_expected < MIN_EXPECTED_FISH else None,
        },
        {
            "test": "fisher_monte_carlo" if fisher.draws else "fisher_exact",
            "p_value": fisher.p_value,
            "remark": fisher.draws
            and f"Too large to enumerate: from {fisher.draws:,} random tables, seed {seed}.",
        },
    ]


def _test_holding(holding: pl.DataFrame) -> dict[str, Any]:
    """Compare mainstem and tributary spawners' days in the lower river, by Welch's t test."""
    result = welch_test(*(holding.filter(kind=kind)["days"].to_numpy() for kind in REACH_KINDS))
    untested = {"remark": "It needs two fish of each kind, whose times are not all the same."}
    row = {"subject": "lower_river_holding", "groups": _BY_KIND, "test": "welch"}
    return row | {"fish": holding.height} | (result._asdict() if result else untested)


def _test_distance(held: pl.DataFrame) -> dict[str, Any]:
    """Test whether fish held longer went less far, by Spearman's rank correlation."""
    row = {"subject": "holding_distance", "groups": "time in live boxes and distance"}
    row |= {"test": "spearman"}
    rho = held.select(pl.corr("holding_hours", "distance_km", method="spearman")).item()
    if held.height < MIN_RANKED_FISH or rho is None or math.isnan(rho):
        remark = f"It needs {MIN_RANKED_FISH} fish, whose times and distances are not all the same."
        return {**row, "fish": held.height, "remark": remark}
    df = held.height - 2
    t = abs(rho) * math.sqrt(df / max(1 - rho**2, 1e-300))
    return {**row, "fish": held.height, "statistic": rho, "df": df, "p_value": 2 * stdtr(df, -t)}
