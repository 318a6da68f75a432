"""Fill in the places in the study's sheets, and divide the river into sections.

A place may be typed as latitude and longitude, or as a reach and river kilometre. Whichever is
missing is worked out from the other.
"""

from dataclasses import replace
from itertools import pairwise

import polars as pl

from pipeline.river.model import River
from pipeline.river.reach_names import row_problems
from pipeline.river.tree import ROUNDING_KM
from schemas.problems import Problem
from schemas.tables.river_tables import RiverSections

PLACE = ("latitude", "longitude", "reach", "rkm", "off_river_km")


def with_reach_ends(rows: pl.DataFrame, river: River) -> pl.DataFrame:
    """Add the `flows_into`, `mouth_rkm` and `top_rkm` of each row's reach."""
    return rows.join(river.tree.drop("kind"), on="reach", how="left", maintain_order="left")


def fill_places(sheet: pl.DataFrame, river: River) -> pl.DataFrame:
    """Fill in each row's missing reach, rkm or coordinates. Typed values are kept."""
    if sheet.is_empty():
        return sheet
    snapped = snap_to_named_reach(sheet, river)
    sheet = sheet.with_columns(
        pl.col("reach").fill_null(snapped["reach"]),
        pl.col("rkm").fill_null(snapped["rkm"]),
        snapped["off_river_km"],
    )
    sheet = _round_up_to_mouth(sheet, river)
    located = river.locate(sheet)
    return sheet.with_columns(pl.col(name).fill_null(located[name]) for name in PLACE[:2])


def snap_to_named_reach(sheet: pl.DataFrame, river: River) -> pl.DataFrame:
    """Snap each row to the reach that it names, or to the nearest where it names none."""
    rows = sheet.select("latitude", "longitude", named="reach").with_row_index()
    snapped = river.snap(rows)
    elsewhere = snapped.filter(pl.col("named") != pl.col("reach"))
    for (named,), group in elsewhere.group_by("named"):
        one_reach = replace(river, vertices=river.vertices.filter(pl.col("reach") == named))
        snapped = snapped.update(one_reach.snap(group), on="index", include_nulls=True)
    return snapped.select("reach", "rkm", "off_river_km")


def _round_up_to_mouth(sheet: pl.DataFrame, river: River) -> pl.DataFrame:
    """Move an rkm that was rounded to just below its tributary's mouth up to that mouth."""
    is_rounded = (pl.col("mouth_rkm") - pl.col("rkm")).is_between(0, ROUNDING_KM)
    rkm = (
        pl.when(is_rounded & pl.col("flows_into").is_not_null()).then("mouth_rkm").otherwise("rkm")
    )
    return with_reach_ends(sheet, river).with_columns(rkm=rkm).select(sheet.columns)


def place_at_sites(
    recoveries: pl.DataFrame, stations: pl.DataFrame, settlements: pl.DataFrame
) -> pl.DataFrame:
    """Give a recovery with no place the place of the station or settlement that it names."""
    sites = pl.concat(
        [stations.select(*PLACE, site="station"), settlements.select(*PLACE, site="name")]
    ).filter(pl.col("site").is_first_distinct())
    named = recoveries.select("site").join(sites, on="site", how="left", maintain_order="left")
    is_unplaced = pl.all_horizontal(pl.col(*PLACE).is_null())
    return recoveries.with_columns(
        pl.when(is_unplaced).then(named[name]).otherwise(name).alias(name) for name in PLACE
    )


def typed_sections(sheet: pl.DataFrame) -> tuple[pl.DataFrame, list[Problem]]:
    """Sort the sections sheet from the mouth upstream, and report sections that overlap."""
    ordered = sheet.sort("from_rkm", "to_rkm", "section")
    below = pl.col("section", "to_rkm").shift().over("reach").name.prefix("lower_")
    overlaps = ordered.with_columns(below).filter(
        pl.col("from_rkm") < pl.col("lower_to_rkm"), pl.col("section") != pl.col("lower_section")
    )
    return RiverSections.conform(ordered), row_problems(
        overlaps,
        "{section} starts at rkm {from_rkm:g}, before {lower_section} ends at {lower_to_rkm:g}.",
        "Let one end where the next begins.",
        by=["section"],
    )


def sections_between(stations: pl.DataFrame, tree: pl.DataFrame) -> pl.DataFrame:
    """Make a section between successive mainstem stations, and one below and above them all.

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
    middle_names = [f"{low} to {high}" for low, high in pairwise(names)]
    labels = (
        [f"Below {names[0]}", *middle_names, f"Above {names[-1]}"]
        if names
        else mainstem["reach"][:1]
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
