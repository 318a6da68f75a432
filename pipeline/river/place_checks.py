"""Check typed coordinates and river kilometres against the river, and suggest corrections."""

from collections.abc import Callable

import numpy as np
import polars as pl

from pipeline.river.geometry import Floats, coordinates_of, km_between
from pipeline.river.model import PositionColumns, River
from pipeline.river.places import (
    snap_to_named_reach,
    with_reach_ends,
)
from pipeline.river.reach_names import PLACED_SHEETS, row_problems
from pipeline.river.tree import ROUNDING_KM
from schemas.problems import Problem, Severity
from schemas.study import Study

FAR_KM = 100.0
"""A position farther than this from the river is probably mistyped."""

DistanceFromRiver = Callable[[Floats, Floats], Floats]
"""A function from latitudes and longitudes to kilometres from the river."""

_TYPOS = (
    "The longitude's minus sign looks missing or misplaced",
    "The latitude's minus sign looks missing or misplaced",
    "Both minus signs look missing or misplaced",
    "Latitude and longitude look swapped",
    "Latitude and longitude look swapped, and a minus sign missing",
)

_RKM_REMEDY = "River kilometres run from the drainage's mouth, and carry on up a tributary."
_DRAINAGE_KM = 1_500
"""Without lines, a place this close to the study's median position counts as on the river."""


def check_positions(study: Study, river: River) -> list[Problem]:
    """Report coordinates that are far from the river, naming the likely typing error."""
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
    rows = rows.with_columns(off=off_km(*coordinates_of(rows)))
    far = rows.filter(pl.col("off") > limit)
    far = far.hstack(find_typos(*coordinates_of(far), off_km))
    place = "{latitude:.10g}, {longitude:.10g} is {off:,.1f} km from the "
    place += "river." if river.has_lines else "study's other places."
    problems = row_problems(far.drop_nulls("typo"), place + " {typo}.", "{remedy}", by=["typo"])

    far = far.filter(pl.col("typo").is_null())
    is_distant, is_release = pl.col("off") > FAR_KM, pl.col("sheet") == "tags"
    is_error = ((pl.col("sheet") == "stations") | (is_release & is_distant)) & river.has_lines
    remedy = "Correct it, draw the river that far, or raise [river] max_off_river_km."
    problems += row_problems(far.filter(is_error), place, remedy)
    suspect = far.filter(~is_error, is_release | is_distant)
    problems += row_problems(suspect, place, "Check that position.", severity="warning")
    return problems + _check_named_reach(rows.filter(pl.col("off") <= limit), river, limit)


def check_kilometres(sheet: pl.DataFrame, placed: pl.DataFrame, river: River) -> list[Problem]:
    """Report typed kilometres that lie outside their reach or contradict their coordinates."""
    if not sheet["rkm"].count():
        return []
    rows = with_reach_ends(placed, river).with_columns(
        snapped=snap_to_named_reach(sheet, river)["rkm"]
    )
    rows = rows.filter(sheet["rkm"].is_not_null())
    gap = river.distance_km(PositionColumns(), PositionColumns(rkm="snapped"))
    return [
        *_below_mouth(rows, "rkm", "error"),
        *row_problems(
            rows.filter(pl.col("rkm") > pl.col("top_rkm") + ROUNDING_KM),
            "rkm {rkm:g} is above the end of the line of {reach}, at rkm {top_rkm:.1f}.",
            "Check that figure, or draw the line further.",
            by=["reach"],
            severity="warning",
        ),
        *row_problems(
            rows.filter(gap > 2 + 0.05 * pl.col("snapped")),
            "rkm {rkm:g} was used, but the position beside it is at rkm {snapped:.1f}.",
            "Correct one, or give stations both a position and an rkm to calibrate the lines.",
            severity="warning",
        ),
    ]


def check_stretches(sheet: pl.DataFrame, river: River) -> list[Problem]:
    """Report sections and surveys that seem to be measured from their own tributary's mouth."""
    rows = with_reach_ends(sheet, river)
    starts_low = rows.filter(pl.col("to_rkm") >= pl.col("mouth_rkm") - ROUNDING_KM)
    rounded = starts_low.filter(pl.col("from_rkm") < 0.95 * pl.col("mouth_rkm"))
    return _below_mouth(rows, "to_rkm", "error") + _below_mouth(rounded, "from_rkm", "warning")


def find_typos(latitude: Floats, longitude: Floats, off_km: DistanceFromRiver) -> pl.DataFrame:
    """Look for a wrong sign or swapped coordinates that would explain each distant position.

    Returns the `typo` and its `remedy` for each. Both are null if no such correction brings the
    position near the river.
    """
    north = np.column_stack([latitude, -latitude, -latitude, longitude, longitude])
    east = np.column_stack([-longitude, longitude, -longitude, latitude, -latitude])
    distances = np.full(north.shape, np.inf)
    is_possible = np.abs(north) <= 90
    distances[is_possible] = off_km(north[is_possible], east[is_possible])
    rows = [
        (_TYPOS[best], f"Write {north[row, best]:.10g}, {east[row, best]:.10g}.")
        if distances[row, best] <= min(FAR_KM, off / 10)
        else (None, None)
        for row, (best, off) in enumerate(
            zip(distances.argmin(axis=1), off_km(latitude, longitude), strict=True)
        )
    ]
    return pl.DataFrame(rows, {"typo": pl.String, "remedy": pl.String}, orient="row")


def _check_named_reach(rows: pl.DataFrame, river: River, limit: float) -> list[Problem]:
    """Report positions that are near the river but far from the reach that their row names."""
    rows = rows.drop_nulls("reach")
    rows = rows.with_columns(off=snap_to_named_reach(rows, river)["off_river_km"])
    return row_problems(
        rows.filter(pl.col("off") > limit),
        "{latitude:.10g}, {longitude:.10g} is by the river, but {off:,.1f} km from {reach}.",
        "Correct the reach or the position.",
        by=["reach"],
    )


def _distance_from_lines(river: River) -> DistanceFromRiver:
    """Make a function that gives the distance from the river's lines."""

    def off_km(latitude: Floats, longitude: Floats) -> Floats:
        points = pl.DataFrame({"latitude": latitude, "longitude": longitude})
        return river.snap(points)["off_river_km"].to_numpy()

    return off_km


def _distance_from_others(rows: pl.DataFrame) -> DistanceFromRiver:
    """Make a function that gives the distance from the study's median position.

    It gives 0 within `_DRAINAGE_KM`.
    """
    places = rows.select("latitude", "longitude").unique()
    middle = coordinates_of(places.select(pl.all().quantile(0.5, "lower")))

    def off_km(latitude: Floats, longitude: Floats) -> Floats:
        km = km_between(latitude, longitude, *middle)
        return np.where(km > _DRAINAGE_KM, km, 0.0)

    return off_km


def _below_mouth(rows: pl.DataFrame, column: str, severity: Severity) -> list[Problem]:
    """Report the rows whose kilometre in `column` is below the mouth of their reach."""
    is_below = pl.col(column) < pl.col("mouth_rkm") - ROUNDING_KM
    low = rows.filter(is_below, pl.col("flows_into").is_not_null()).with_columns(typed=column)
    message = column + " {typed:g} is below the mouth of {reach}, at rkm {mouth_rkm:.1f}."
    return row_problems(low, message, _RKM_REMEDY, by=["reach"], severity=severity)
