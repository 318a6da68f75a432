"""The drawn lines, measured."""

from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.river.geodesy import Floats, Indices, straight_km, wrapped
from pipeline.river.runs import runs
from pipeline.river.segments import Segments, between
from schemas.problems import InputError, Problem

_LONGEST_STEP_DEGREES = 0.01
"""Longer segments are divided, so that each is as straight on the ground as on any map."""


class Label(NamedTuple):
    """What the file says that a line is."""

    reach: str | None = None
    kind: str | None = None


class Linework:
    """All the lines laid along one tape, so that a single number names any spot on any line.

    That number, a measure, grows by each segment's geodesic length, and by 1 between lines.
    """

    def __init__(self, lines: pl.DataFrame) -> None:
        self.file: str = lines["source_file"][0]
        drawn = _without_repeats(lines)
        if drawn.is_empty():
            raise InputError(Problem("Its lines have no length.", "Draw them again.", self.file))
        firsts = drawn.filter(pl.col("line").is_first_distinct())
        self.labels = [Label(*row) for row in firsts.select("reach", "kind").iter_rows()]
        vertices = _divided(drawn)
        self.line: Indices = vertices["line"].to_numpy()
        self.latitude: Floats = vertices["latitude"].to_numpy()
        self.longitude: Floats = vertices["longitude"].to_numpy()
        self.measure: Floats = vertices.select(_measure()).to_series().to_numpy()
        self.segments = Segments(self.line, self.latitude, self.longitude)
        starts = np.flatnonzero(np.diff(self.line, prepend=-1))
        self.ends = np.column_stack([starts, np.append(starts[1:], self.line.size) - 1]).ravel()
        """The first and last vertex of each line, in turn."""

    def measured(self, found: pl.DataFrame) -> pl.DataFrame:
        """A search of the segments, with the line and the measure of each spot."""
        segment = found["segment"].to_numpy()
        measure = between(self.measure, segment, found["share"].to_numpy())
        return found.with_columns(line=self.line[segment], measure=measure)

    def line_at(self, measure: Floats) -> Indices:
        """The line that each measure lies on."""
        return np.searchsorted(self.measure[self.ends[::2]] - 0.5, measure) - 1

    def position(self, measure: Floats) -> tuple[Floats, Floats]:
        """The latitude and longitude at each measure."""
        first, last = self.ends.reshape(-1, 2)[self.line_at(measure)].T
        segment = np.clip(np.searchsorted(self.measure, measure) - 1, first, last - 1)
        low, high = self.measure[segment], self.measure[segment + 1]
        return self.segments.position(segment, (measure - low) / (high - low))


def _without_repeats(lines: pl.DataFrame) -> pl.DataFrame:
    """Drop a vertex that repeats the last, and then a line with no length. Renumber the rest."""
    is_repeat = pl.all_horizontal(pl.col("line", "latitude", "longitude").diff().abs() < 1e-9)
    return (
        lines.cast({"line": pl.Int64})
        .filter(~is_repeat.fill_null(False))
        .filter(pl.len().over("line") > 1)
        .with_columns(pl.col("line").rle_id().cast(pl.Int64))
    )


def _divided(lines: pl.DataFrame) -> pl.DataFrame:
    line, latitude, longitude = (lines[n].to_numpy() for n in ("line", "latitude", "longitude"))
    is_segment = np.diff(line, append=-1) == 0
    north = np.diff(latitude, append=0) * is_segment
    east = wrapped(np.diff(longitude, append=0)) * is_segment
    pieces = (np.hypot(north, east) // _LONGEST_STEP_DEGREES).astype(np.int64) + 1
    nth, vertex = runs(np.zeros_like(pieces), pieces)
    share = nth / pieces[vertex]
    return pl.DataFrame(
        {
            "line": line[vertex],
            "latitude": latitude[vertex] + share * north[vertex],
            "longitude": wrapped(longitude[vertex] + share * east[vertex]),
        }
    )


def _measure() -> pl.Expr:
    here = pl.col("latitude"), pl.col("longitude")
    step = straight_km(*here, *(side.shift() for side in here))
    return pl.when(pl.col("line").diff() == 0).then(step).otherwise(1.0).cum_sum()
