"""A run's survey fixes, scored against those that biologists chose."""

from typing import NamedTuple

import polars as pl

from pipeline.river.geometry import straight_km

FIX = ["fish_id", "survey"]


class FixScore(NamedTuple):
    expected: int
    within_1_km: int
    missing: int
    over_10_km: int
    extra: int


def score_fixes(tracks, expected):
    """Compare tracks with a table of fish_id, survey, latitude, longitude and is_logged.

    A fix from a day that left no log is neither expected nor extra. A found fix with no position
    is missing.
    """
    found = tracks.filter(source="survey").select("fish_id", "latitude", "longitude", survey="site")
    assert not found.select(FIX).is_duplicated().any()
    pairs = expected.filter("is_logged").join(found, on=FIX, how="left")
    apart = straight_km("latitude", "longitude", "latitude_right", "longitude_right")
    km = pairs.select(apart).to_series()
    return FixScore(
        expected=pairs.height,
        within_1_km=(km <= 1).sum(),
        missing=pairs.select(pl.col("latitude_right").null_count()).item(),
        over_10_km=(km > 10).sum(),
        extra=found.join(expected, on=FIX, how="anti").height,
    )
