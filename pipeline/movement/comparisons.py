"""Tests of whether destinations differ in run timing and in holding."""

from typing import Any

import polars as pl

from pipeline.movement.contingency import chi_square, fisher_exact
from pipeline.movement.destinations import UNPLACED, Destinations
from pipeline.movement.welch import welch_test
from schemas.settings.movement import MovementSettings
from schemas.tables.field import REACH_KINDS
from schemas.tables.movement import MovementTests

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
