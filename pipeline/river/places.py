"""Filling in whichever form of a place was not typed.

Positions that lie far from the river because of a slip in typing them.

Places that cannot be where they were typed.

The river's sections: the study's own, or the stretches between its mainstem stations.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np
import polars as pl

from pipeline.river.geometry import Floats, straight_km
from pipeline.river.model import PositionColumns, River
from pipeline.river.reach_names import PLACED_SHEETS, report
from pipeline.river.tree import ROUNDING_KM
from schemas.problems import Problem, Severity
from schemas.study import Study
from schemas.tables.river_tables import RiverSections

PLACE = ("latitude", "longitude", "reach", "rkm", "off_river_km")


def with_reach_ends(rows: pl.DataFrame, river: River) -> pl.DataFrame:
    """Add the `flows_into`, `mouth_rkm` and `top_rkm` of each row's reach."""
    return rows.join(river.tree.drop("kind"), on="reach", how="left", maintain_order="left")


def fill_places(sheet: pl.DataFrame, river: River) -> pl.DataFrame:
    """Snap typed positions and locate typed kilometres. What was typed is kept."""
    if sheet.is_empty():
        return sheet
    snapped = snap_to_named_reach(sheet, river)
    sheet = sheet.with_columns(
        pl.col("reach").fill_null(snapped["reach"]),
        pl.col("rkm").fill_null(snapped["rkm"]),
        snapped["off_river_km"],
    )
    sheet = _onto_reach(sheet, river)
    located = river.locate(sheet)
    return sheet.with_columns(pl.col(name).fill_null(located[name]) for name in PLACE[:2])


def snap_to_named_reach(sheet: pl.DataFrame, river: River) -> pl.DataFrame:
    """Snap each row to the reach that it names, or to the nearest where it names none."""
    rows = sheet.select("latitude", "longitude", named="reach").with_row_index()
    snapped = river.snap(rows)
    elsewhere = snapped.filter(pl.col("named") != pl.col("reach"))
    for (named,), alike in elsewhere.group_by("named"):
        alone = replace(river, vertices=river.vertices.filter(pl.col("reach") == named))
        snapped = snapped.update(alone.snap(alike), on="index", include_nulls=True)
    return snapped.select("reach", "rkm", "off_river_km")


def _onto_reach(sheet: pl.DataFrame, river: River) -> pl.DataFrame:
    """An rkm that was rounded to just below its tributary's mouth is at that mouth."""
    is_rounded = (pl.col("mouth_rkm") - pl.col("rkm")).is_between(0, ROUNDING_KM)
    rkm = (
        pl.when(is_rounded & pl.col("flows_into").is_not_null()).then("mouth_rkm").otherwise("rkm")
    )
    return with_reach_ends(sheet, river).with_columns(rkm=rkm).select(sheet.columns)


def place_at_sites(
    recoveries: pl.DataFrame, stations: pl.DataFrame, settlements: pl.DataFrame
) -> pl.DataFrame:
    """A recovery with no place of its own takes that of the station or settlement it names."""
    sites = pl.concat(
        [stations.select(*PLACE, site="station"), settlements.select(*PLACE, site="name")]
    ).filter(pl.col("site").is_first_distinct())
    named = recoveries.select("site").join(sites, on="site", how="left", maintain_order="left")
    is_unplaced = pl.all_horizontal(pl.col(*PLACE).is_null())
    return recoveries.with_columns(
        pl.when(is_unplaced).then(named[name]).otherwise(name).alias(name) for name in PLACE
    )


FAR_KM = 100.0
"""Beyond this from the river, a position is checked for a slip."""

Distance = Callable[[Floats, Floats], Floats]
"""From latitudes and longitudes to kilometres from the river."""

_SLIPS = (
    "The longitude's minus sign looks missing or misplaced",
    "The latitude's minus sign looks missing or misplaced",
    "Both minus signs look missing or misplaced",
    "Latitude and longitude look swapped",
    "Latitude and longitude look swapped, and a minus sign missing",
)


def find_slips(latitude: Floats, longitude: Floats, off_km: Distance) -> pl.DataFrame:
    """For each far position, the `slip` that would bring it near the river, and its `remedy`.

    Both are null where no slip would.
    """
    north = np.column_stack([latitude, -latitude, -latitude, longitude, longitude])
    east = np.column_stack([-longitude, longitude, -longitude, latitude, -latitude])
    distances = np.full(north.shape, np.inf)
    is_possible = np.abs(north) <= 90
    distances[is_possible] = off_km(north[is_possible], east[is_possible])
    rows = [
        (_SLIPS[best], f"Write {north[row, best]:.10g}, {east[row, best]:.10g}.")
        if distances[row, best] <= min(FAR_KM, off / 10)
        else (None, None)
        for row, (best, off) in enumerate(
            zip(distances.argmin(axis=1), off_km(latitude, longitude), strict=True)
        )
    ]
    return pl.DataFrame(rows, {"slip": pl.String, "remedy": pl.String}, orient="row")


_CARRY_ON = "River kilometres run from the drainage's mouth, and carry on up a tributary."
_DRAINAGE_KM = 1_500
"""Without lines, places this near the middle one stand in for the river."""


def check_positions(study: Study, river: River) -> list[Problem]:
    """Latitudes and longitudes that are far from the river, and the slips that put them there."""
    rows = pl.concat(
        getattr(study, sheet)
        .select("source_file", "source_line", "latitude", "longitude", "reach", sheet=pl.lit(sheet))
        .drop_nulls(["latitude", "longitude"])
        for sheet in PLACED_SHEETS
    )
    if rows.is_empty():
        return []
    limit = study.settings.river.max_off_river_km
    off_km = _distance_from_lines(river) if river.has_lines else _distance_from_others(rows)
    rows = rows.with_columns(off=off_km(*_degrees(rows)))
    far = rows.filter(pl.col("off") > limit)
    far = far.hstack(find_slips(*_degrees(far), off_km))
    place = "{latitude:.10g}, {longitude:.10g} is {off:,.1f} km from the "
    place += "river." if river.has_lines else "study's other places."
    problems = report(far.drop_nulls("slip"), place + " {slip}.", "{remedy}", by=["slip"])

    far = far.filter(pl.col("slip").is_null())
    is_distant, is_release = pl.col("off") > FAR_KM, pl.col("sheet") == "tags"
    is_error = ((pl.col("sheet") == "stations") | (is_release & is_distant)) & river.has_lines
    remedy = "Correct it, draw the river that far, or raise [river] max_off_river_km."
    problems += report(far.filter(is_error), place, remedy)
    doubtful = far.filter(~is_error, is_release | is_distant)
    problems += report(doubtful, place, "Check that position.", severity="warning")
    return problems + _check_named_reach(rows.filter(pl.col("off") <= limit), river, limit)


def _check_named_reach(rows: pl.DataFrame, river: River, limit: float) -> list[Problem]:
    rows = rows.drop_nulls("reach")
    rows = rows.with_columns(off=snap_to_named_reach(rows, river)["off_river_km"])
    return report(
        rows.filter(pl.col("off") > limit),
        "{latitude:.10g}, {longitude:.10g} is by the river, but {off:,.1f} km from {reach}.",
        "Correct the reach or the position.",
        by=["reach"],
    )


def _degrees(rows: pl.DataFrame) -> tuple[Floats, Floats]:
    return rows["latitude"].to_numpy(), rows["longitude"].to_numpy()


def _distance_from_lines(river: River) -> Distance:
    def off_km(latitude: Floats, longitude: Floats) -> Floats:
        points = pl.DataFrame({"latitude": latitude, "longitude": longitude})
        return river.snap(points)["off_river_km"].to_numpy()

    return off_km


def _distance_from_others(rows: pl.DataFrame) -> Distance:
    """From the circle that holds the bulk of the study's distinct places."""
    places = rows.select("latitude", "longitude").unique()
    middle = places.select(pl.all().quantile(0.5, "lower")).row(0)
    from_middle = straight_km("latitude", "longitude", *middle)

    def off_km(latitude: Floats, longitude: Floats) -> Floats:
        points = pl.DataFrame({"latitude": latitude, "longitude": longitude})
        km = points.select(from_middle).to_series().to_numpy()
        return np.where(km > _DRAINAGE_KM, km, 0.0)

    return off_km


def check_kilometres(sheet: pl.DataFrame, placed: pl.DataFrame, river: River) -> list[Problem]:
    """Typed kilometres that their reach does not have, or that their own position contradicts."""
    if not sheet["rkm"].count():
        return []
    rows = with_reach_ends(placed, river).with_columns(
        snapped=snap_to_named_reach(sheet, river)["rkm"]
    )
    rows = rows.filter(sheet["rkm"].is_not_null())
    gap = river.distance_km(PositionColumns(), PositionColumns(rkm="snapped"))
    return [
        *_below_mouth(rows, "rkm", "error"),
        *report(
            rows.filter(pl.col("rkm") > pl.col("top_rkm") + ROUNDING_KM),
            "rkm {rkm:g} is above the end of the line of {reach}, at rkm {top_rkm:.1f}.",
            "Check that figure, or draw the line further.",
            by=["reach"],
            severity="warning",
        ),
        *report(
            rows.filter(gap > 2 + 0.05 * pl.col("snapped")),
            "rkm {rkm:g} was used, but the position beside it is at rkm {snapped:.1f}.",
            "Correct one, or give stations both a position and an rkm to calibrate the lines.",
            severity="warning",
        ),
    ]


def check_stretches(sheet: pl.DataFrame, river: River) -> list[Problem]:
    """Sections and surveys that seem to be measured from their own tributary's mouth."""
    rows = with_reach_ends(sheet, river)
    starts_low = rows.filter(pl.col("to_rkm") >= pl.col("mouth_rkm") - ROUNDING_KM)
    rounded = starts_low.filter(pl.col("from_rkm") < 0.95 * pl.col("mouth_rkm"))
    return _below_mouth(rows, "to_rkm", "error") + _below_mouth(rounded, "from_rkm", "warning")


def _below_mouth(rows: pl.DataFrame, column: str, severity: Severity) -> list[Problem]:
    is_below = pl.col(column) < pl.col("mouth_rkm") - ROUNDING_KM
    low = rows.filter(is_below, pl.col("flows_into").is_not_null()).with_columns(typed=column)
    message = column + " {typed:g} is below the mouth of {reach}, at rkm {mouth_rkm:.1f}."
    return report(low, message, _CARRY_ON, by=["reach"], severity=severity)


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
