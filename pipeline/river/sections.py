"""The river's sections: the study's own, or the stretches between its mainstem stations."""

from itertools import pairwise

import polars as pl

from pipeline.river.rows import report
from schemas.problems import Problem
from schemas.tables.river import RiverSections


def own_sections(sheet: pl.DataFrame) -> tuple[pl.DataFrame, list[Problem]]:
    """The sheet's sections from the mouth up. No water may lie in two."""
    ordered = sheet.sort("from_rkm", "to_rkm", "section")
    below = pl.col("section", "to_rkm").shift().over("reach").name.prefix("lower_")
    overlaps = ordered.with_columns(below).filter(
        pl.col("from_rkm") < pl.col("lower_to_rkm"), pl.col("section") != pl.col("lower_section")
    )
    return RiverSections.conform(ordered), report(
        overlaps,
        "{section} starts at rkm {from_rkm:g}, before {lower_section} ends at {lower_to_rkm:g}.",
        "Let one end where the next begins.",
        by=["section"],
    )


def sections_between(stations: pl.DataFrame, tree: pl.DataFrame) -> pl.DataFrame:
    """One section between each two successive mainstem stations, one below and one above them.

    A section has a row for each mainstem reach that it covers.
    """
    mainstem = tree.filter(pl.col("kind") == "mainstem")
    towers = (
        stations.join(mainstem, on="reach", how="semi")
        .drop_nulls("rkm")
        .sort("rkm", "station")
        .filter(pl.col("rkm").is_first_distinct())
    )
    names = towers["station"].to_list()
    between = [f"{low} to {high}" for low, high in pairwise(names)]
    labels = (
        [f"Below {names[0]}", *between, f"Above {names[-1]}"] if names else mainstem["reach"][:1]
    )
    spans = pl.DataFrame(
        {"section": labels, "low": [None, *towers["rkm"]], "high": [*towers["rkm"], None]}
        if len(labels)
        else {},
        {"section": pl.String, "low": pl.Float64, "high": pl.Float64},
    )
    rows = spans.join(mainstem, how="cross").with_columns(
        from_rkm=pl.max_horizontal("low", "mouth_rkm"), to_rkm=pl.min_horizontal("high", "top_rkm")
    )
    has_water = (pl.col("from_rkm") < pl.col("to_rkm")).fill_null(True)
    return RiverSections.conform(
        rows.filter(has_water).sort("from_rkm", "to_rkm", "reach", nulls_last=True)
    )
