"""The River class, which gives distances and upstream relations between positions.

A position is a reach and a river kilometre (rkm). Kilometres count from the mouth of the whole
drainage, and continue up each tributary.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.river.geometry import Operand, as_expr
from pipeline.river.snapping import Snapper
from pipeline.river.tree import UNKNOWN_REACH, PositionArrays, ReachTree

SAME_PLACE_KM = 1e-6
"""Positions closer than this differ only by rounding."""


class PositionColumns(NamedTuple):
    """The columns or constants that hold a position's reach and rkm. Text names a column."""

    reach: Operand = "reach"
    rkm: Operand = "rkm"


@dataclass(frozen=True)
class River:
    """The reaches, lines and sections of a river. Most methods return polars expressions.

    An unknown reach gives null. So does an unknown rkm, unless the answer is the same all along
    that reach. For example, a fish anywhere in a tributary is above every station below its mouth.
    """

    tree: pl.DataFrame  # Tree
    vertices: pl.DataFrame  # Vertices
    sections: pl.DataFrame  # RiverSections

    @property
    def has_lines(self) -> bool:
        """Whether latitudes and longitudes can be put on the river."""
        return not self.vertices.is_empty()

    def meeting_rkm(self, a: PositionColumns, b: PositionColumns) -> pl.Expr:
        """Return the rkm at which the routes from two positions down to the mouth meet."""

        def meeting(a: PositionArrays, b: PositionArrays) -> pl.Series:
            low_a, low_b = self._reach_tree.meet(a, b)
            return pl.Series(np.minimum(low_a.rkm, low_b.rkm), nan_to_null=True)

        return self._apply(meeting, pl.Float64(), a, b).alias("meeting_rkm")

    def distance_km(self, a: PositionColumns, b: PositionColumns) -> pl.Expr:
        """Return the distance along the water between two positions."""
        down_and_up = as_expr(a.rkm) + as_expr(b.rkm) - 2 * self.meeting_rkm(a, b)
        return down_and_up.clip(lower_bound=0).alias("distance_km")

    def is_above(self, a: PositionColumns, b: PositionColumns) -> pl.Expr:
        """Test whether `a` is upstream of `b`, so that its route to the mouth passes `b`."""

        def above(a: PositionArrays, b: PositionArrays) -> pl.Series:
            low_a, low_b = self._reach_tree.meet(a, b)
            is_in_line = low_b.reach == b.reach
            rise = low_a.rkm - low_b.rkm
            is_at = np.abs(a.rkm - b.rkm) <= SAME_PLACE_KM
            is_unknown = (low_a.reach == UNKNOWN_REACH) | (is_in_line & np.isnan(rise))
            answer = pl.Series(is_in_line & (rise >= -SAME_PLACE_KM) & ~is_at)
            return answer.scatter(np.flatnonzero(is_unknown), None)

        return self._apply(above, pl.Boolean(), a, b).alias("is_above")

    def drains_through(self, reach: Operand, other: Operand) -> pl.Expr:
        """Test whether `reach` is `other`, or flows into it directly or through other reaches."""

        def drains(a: PositionArrays, b: PositionArrays) -> pl.Series:
            common = self._reach_tree.meet(a, b)[0].reach
            return pl.Series(common == b.reach).scatter(
                np.flatnonzero(common == UNKNOWN_REACH), None
            )

        places = PositionColumns(reach, None), PositionColumns(other, None)
        return self._apply(drains, pl.Boolean(), *places).alias("drains_through")

    def kind(self, reach: Operand) -> pl.Expr:
        """Return a reach's kind, "mainstem" or "tributary"."""
        return self._look_up(reach, self.tree["kind"]).alias("kind")

    def tributary(self, reach: Operand) -> pl.Expr:
        """Return the tributary of the mainstem that a reach belongs to, or null on the mainstem."""
        reach_tree = self._reach_tree
        names = reach_tree.names.gather(reach_tree.tributary[:-1])
        return self._look_up(reach, names).alias("tributary")

    def mainstem_rkm(self, a: PositionColumns) -> pl.Expr:
        """Return a position's rkm on the mainstem, or the rkm where its tributary joins."""
        reach_tree = self._reach_tree
        mouths = pl.Series(reach_tree.mouth_rkm[reach_tree.tributary[:-1]], nan_to_null=True)
        own = pl.when(self.kind(a.reach) == "mainstem").then(as_expr(a.rkm))
        return own.otherwise(self._look_up(a.reach, mouths)).alias("mainstem_rkm")

    def section(self, a: PositionColumns) -> pl.Expr:
        """Return the section that contains a position, or else the one its tributary joins."""

        def containing(at: PositionArrays) -> pl.Series:
            return self._reach_tree.sections_of(at, self.sections)

        return self._apply(containing, pl.String(), a).alias("section")

    def snap(self, points: pl.DataFrame) -> pl.DataFrame:
        """Add the nearest `reach` and `rkm` to each point, and its distance `off_river_km`.

        Without lines these are null, except for the reach of a river that has only one.
        """
        if self.has_lines:
            return points.with_columns(self._snapper.nearest(points))
        only = self.tree["reach"][0] if self.tree.height == 1 else None
        return points.with_columns(
            reach=pl.when(pl.col("latitude").is_not_null()).then(pl.lit(only, pl.String)),
            rkm=pl.lit(None, pl.Float64),
            off_river_km=pl.lit(None, pl.Float64),
        )

    def candidates(self, points: pl.DataFrame, slack_km: float) -> pl.DataFrame:
        """Snap each point to every reach or bend that is within `slack_km` of being nearest.

        Each point keeps at least one row, and its nearest comes first.
        """
        if not self.has_lines:
            return self.snap(points)
        found = self._snapper.nearby(points, slack_km)
        return points[found["point"]].with_columns(found.drop("point"))

    def locate(self, positions: pl.DataFrame) -> pl.DataFrame:
        """Add the latitude and longitude of each reach and rkm, or null where no line is drawn."""
        if self.has_lines:
            return positions.with_columns(self._snapper.coordinates(positions))
        unknown = pl.lit(None, pl.Float64)
        return positions.with_columns(latitude=unknown, longitude=unknown)

    @cached_property
    def _reach_tree(self) -> ReachTree:
        return ReachTree(self.tree)

    @cached_property
    def _snapper(self) -> Snapper:
        return Snapper(self.vertices)

    def _look_up(self, reach: Operand, values: pl.Series) -> pl.Expr:
        """Map reach names to `values`, which has one value for each row of the tree."""
        names = as_expr(reach).cast(pl.String)
        return names.replace_strict(self.tree["reach"], values, default=None)

    def _apply(
        self, function: Callable[..., pl.Series], dtype: pl.DataType, *places: PositionColumns
    ) -> pl.Expr:
        """Make an expression that calls `function` with one PositionArrays for each place."""
        reach_tree = self._reach_tree
        fields = {}
        for n, (reach, rkm) in enumerate(places):
            fields[f"reach{n}"] = as_expr(reach).cast(pl.String)
            fields[f"rkm{n}"] = as_expr(rkm).cast(pl.Float64)

        def run(rows: pl.Series) -> pl.Series:
            columns = rows.struct.unnest().get_columns()
            pairs = zip(columns[::2], columns[1::2], strict=True)
            return function(
                *(PositionArrays(reach_tree.numbers(name), km.to_numpy()) for name, km in pairs)
            )

        packed = pl.struct(expr.alias(name) for name, expr in fields.items())
        return packed.map_batches(run, return_dtype=dtype, is_elementwise=True)
