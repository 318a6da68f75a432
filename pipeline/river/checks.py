"""Places that cannot be where they were typed."""

import numpy as np
import polars as pl

from pipeline.river.drainage import ROUNDING_KM
from pipeline.river.geodesy import Floats, straight_km
from pipeline.river.mistyped import FAR_KM, Distance, find_slips
from pipeline.river.model import At, River
from pipeline.river.places import snap_to_named_reach, with_reach_ends
from pipeline.river.rows import PLACED_SHEETS, report
from schemas.problems import Problem, Severity
from schemas.study import Study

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
    gap = river.distance_km(At(), At(rkm="snapped"))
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
