"""Group the releases into places, by river kilometre or else by position."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.estimate.formulas import Floats
from pipeline.estimate.season.sample_periods import Integers
from pipeline.estimate.season.second_event import AT_A_SITE_KM

_KM_PER_DEGREE = 111.2
_GRID_KM = 0.2
"""Positions are rounded to this, so that thousands of releases make few points to compare."""
_STRETCH_KM = 10
_NOT_RECORDED = "place not recorded"


@dataclass(frozen=True)
class ReleasePlaces:
    """The places of release, and the number of each marked fish's place."""

    names: tuple[str, ...]
    numbers: Integers


def find_places(marks: pl.DataFrame) -> ReleasePlaces:
    """Group releases into places. A new place starts on another reach or after a gap over 2 km.

    Releases without a river kilometre are grouped by latitude and longitude, with the same gap,
    unless their reaches tell them apart.
    """
    has_only_position = pl.all_horizontal(
        pl.col("rkm").is_null(),
        pl.col("reach").is_null() | (pl.col("reach").n_unique() == 1),
        pl.col("latitude", "longitude").is_not_null(),
    )
    marks = marks.select("reach", "rkm", "latitude", "longitude", is_apart=has_only_position)
    is_apart = marks["is_apart"].to_numpy()
    numbers, names = np.zeros(marks.height, np.int64), list[str]()
    for chosen, group in ((~is_apart, _along_the_river), (is_apart, _by_position)):
        if chosen.any():
            places = group(marks.filter(chosen))
            numbers[chosen] = len(names) + places.numbers
            names += places.names
    return ReleasePlaces(tuple(names), numbers)


def divide_long_place(marks: pl.DataFrame) -> ReleasePlaces:
    """Cut releases that run on without a gap into stretches of 10 km, for a test by place."""
    km = marks["rkm"].to_numpy()
    if np.isnan(km).any():
        points = _flatten(marks.select("latitude", "longitude").to_numpy())
        end = points[np.hypot(*(points - points[0]).T).argmax()]
        km = np.nan_to_num(np.hypot(*(points - end).T))
    stretches, numbers = np.unique((km - km.min()) // _STRETCH_KM, return_inverse=True)
    return ReleasePlaces(tuple(f"stretch {n + 1:.0f}" for n in stretches), numbers)


def _along_the_river(marks: pl.DataFrame) -> ReleasePlaces:
    where = marks.with_row_index().sort("reach", "rkm", nulls_last=True)
    is_new = pl.col("reach").ne_missing(pl.col("reach").shift()) | (
        pl.col("rkm").diff() > AT_A_SITE_KM
    )
    where = where.with_columns(
        place=is_new.fill_null(False).cum_sum().rank("dense").cast(pl.Int64) - 1
    )
    places = where.group_by("place").agg(pl.col("reach").first(), pl.col("rkm").median())
    names = tuple(
        (reach or _NOT_RECORDED) + ("" if rkm is None else f", rkm {rkm:.0f}")
        for _, reach, rkm in places.sort("place").iter_rows()
    )
    return ReleasePlaces(names, where.sort("index")["place"].to_numpy())


def _by_position(marks: pl.DataFrame) -> ReleasePlaces:
    """Chain together the releases that lie within 2 km of one another, from south to north."""
    degrees = marks.select("latitude", "longitude").to_numpy()
    points, of_marks = np.unique(
        np.round(_flatten(degrees) / _GRID_KM) * _GRID_KM, axis=0, return_inverse=True
    )
    of_points = np.full(len(points), -1, np.int64)
    while (of_points < 0).any():
        place, waiting = of_points.max() + 1, [int(of_points.argmin())]
        while waiting:
            is_near = np.hypot(*(points - points[waiting.pop()]).T) <= AT_A_SITE_KM
            joining = np.flatnonzero(is_near & (of_points < 0))
            of_points[joining] = place
            waiting += joining.tolist()
    numbers = of_points[of_marks.ravel()]
    middles = (np.median(degrees[numbers == place], axis=0) for place in range(numbers.max() + 1))
    return ReleasePlaces(tuple(f"near {north:.3f}, {east:.3f}" for north, east in middles), numbers)


def _flatten(degrees: Floats) -> Floats:
    """Turn latitudes and longitudes into kilometres north and east, on a local flat map."""
    scale = np.cos(np.radians(np.nan_to_num(degrees[:, 0]).max()))
    return np.asarray(degrees * [_KM_PER_DEGREE, _KM_PER_DEGREE * scale])


def nearest_marks(marks: pl.DataFrame, others: pl.DataFrame) -> Integers:
    """Find the row of `others` that was released nearest to each mark, or −1 if none can be placed.

    Releases on the same reach are compared by river kilometre, and the rest by position.
    """
    degrees = pl.concat([marks, others]).select("latitude", "longitude").to_numpy()
    here, there = np.split(_flatten(degrees), [marks.height])
    straight = np.hypot(*(here[:, None] - there).transpose(2, 0, 1))
    along = np.abs(marks["rkm"].to_numpy()[:, None] - others["rkm"].to_numpy())
    is_same_reach = marks["reach"].to_numpy()[:, None] == others["reach"].to_numpy()
    km = np.where(is_same_reach & ~np.isnan(along), along, straight)
    return np.where(np.isnan(km).all(axis=1), -1, np.nan_to_num(km, nan=np.inf).argmin(axis=1))
