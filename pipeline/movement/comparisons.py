"""Test whether fish bound for different places differ in run timing and in holding time."""

from typing import Any

import polars as pl

from pipeline.movement.groups import CATCH_ALL_GROUPS, Destinations
from pipeline.stats import chi_square, fisher_exact, welch_test
from schemas.settings.movement_settings import MovementSettings
from schemas.tables.field_tables import REACH_KINDS
from schemas.tables.movement_tables import MovementTests

_BY_KIND = "mainstem and tributary spawners"
MIN_EXPECTED_FISH = 5


def compare_destinations(
    destinations: Destinations, holding: pl.DataFrame, settings: MovementSettings
) -> pl.DataFrame:
    """Test week of tagging against destination, and holding time against kind of destination."""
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
