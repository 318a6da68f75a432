"""Prepare the signals and flight paths that the report draws for each visit and fix."""

import numpy as np
import polars as pl

from pipeline.report.map_layout import MapLayout
from pipeline.tracks.fish_records import changes, run_stops
from pipeline.tracks.signal_samples import strongest_in_parts

MAX_SIGNALS = 250_000
"""The page holds about this many records at most. Long visits and passes are thinned first."""
MAX_PATH_POINTS = 20_000
FISH_IN_FULL = 50
"""The fish at the top of the review queue keep their records, however large the season."""
_LONGEST_STEP_SECONDS = 300
"""A flight path is not drawn across a longer gap in its log."""


def signal_tables(
    signals: pl.DataFrame,
    places: pl.DataFrame,
    fates: pl.DataFrame,
    layout: MapLayout | None,
    timezone: str,
) -> dict[str, pl.DataFrame]:
    """List the records of the places in the page, with one row of lists for each location.

    `second` counts from the whole minute in which the location begins, and `utc_offset` gives the
    minutes that the study's clock was then ahead of UTC.
    """
    first_to_review = fates.filter(pl.col("review_rank") <= FISH_IN_FULL)["fish_id"]
    local = pl.col("first_at").dt.convert_time_zone(timezone)
    shown = places.select(
        "location_id",
        "source",
        start=pl.col("first_at").dt.epoch("s") // 60 * 60,
        utc_offset=(local.dt.base_utc_offset() + local.dt.dst_offset()).dt.total_minutes(),
        is_in_full=pl.col("fish_id").is_in(first_to_review.implode()),
    )
    records = _thin(signals.join(shown, on="location_id", maintain_order="left")).lazy()
    both = (
        pl.first("utc_offset"),
        (pl.col("time").dt.epoch("s") - pl.col("start")).alias("second"),
        pl.col("signal").cast(pl.Float64).round().cast(pl.Int32, strict=False),
    )
    visits = records.filter(source="tower").group_by("location_id", maintain_order=True)
    passes = (
        records.filter(source="survey")
        .with_columns(**_position(layout))
        .group_by("location_id", maintain_order=True)
    )
    pass_number = pl.col("pass_number") - pl.first("pass_number")
    return {
        "visit_signals": visits.agg(*both, "antenna").collect(),
        "pass_signals": passes.agg(*both, "x", "y", pass_number).collect(),
    }


def path_table(paths: pl.DataFrame, layout: MapLayout | None) -> pl.DataFrame:
    """List the unbroken parts of each survey's path, as lists of `x`, `y` and `minute`.

    `minute` counts from `first_at`. Places written down with no times of their own make no path.
    """
    step = pl.col("time").diff().dt.total_seconds()
    is_new = (pl.struct("survey", "source_file").rle_id().diff() > 0) | (
        step > _LONGEST_STEP_SECONDS
    )
    every = -(-paths.height // MAX_PATH_POINTS) or 1
    return (
        paths.lazy()
        .sort("survey", "source_file", "time", maintain_order=True)
        .with_columns(part=is_new.fill_null(True).cum_sum(), **_position(layout))
        .filter(pl.col("x").is_not_null(), (step != 0).fill_null(True))
        .group_by("part", maintain_order=True)
        .agg(
            pl.first("survey"),
            pl.col("x", "y").gather_every(every),
            first_at=pl.first("time"),
            minute=(pl.col("time") - pl.first("time")).dt.total_minutes().gather_every(every),
        )
        .filter(pl.col("x").list.len() > 1)
        .drop("part")
        .collect()
    )


def _position(layout: MapLayout | None) -> dict[str, pl.Expr]:
    """Place a receiver on the map. A schematic has no place for a latitude and longitude."""
    if layout is None or layout.rkm_at:
        return dict.fromkeys("xy", pl.lit(None, pl.Float64))
    return {"x": layout.x.round(2), "y": layout.y.round(2)}


def _thin(records: pl.DataFrame) -> pl.DataFrame:
    """Cut the records down to about MAX_SIGNALS.

    Each location is cut into equal parts, and keeps each antenna's strongest record in each. The
    ends of every pass are kept too, because an exclusion is written from them.
    """
    if records.height <= MAX_SIGNALS:
        return records
    is_in_full = records["is_in_full"].to_numpy()
    is_new = changes(records["location_id"].to_numpy())
    starts = np.flatnonzero(is_new)
    sizes = run_stops(starts, records.height) - starts
    to_thin, room = sizes[~is_in_full[starts]], MAX_SIGNALS - is_in_full.sum()
    most = max((n for n in range(1, 100) if np.minimum(to_thin, n + 2).sum() <= room), default=1)
    antenna = records["antenna"].fill_null(0).to_numpy()
    antennas = sum(np.maximum.reduceat(antenna == one, starts) for one in np.unique(antenna))
    parts = np.maximum(most // antennas, 1)
    is_strongest = strongest_in_parts(records["signal"].to_numpy(), antenna, starts, parts)
    is_first = is_new | changes(records["pass_number"].to_numpy())
    is_last = np.roll(is_first, -1)
    return records.filter(is_in_full | is_strongest | is_first | is_last)
