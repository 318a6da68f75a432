"""The river as a tree. A position is a reach and a river kilometre."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.river.geometry import Operand, as_expr
from pipeline.river.snapping import Snapper
from pipeline.river.tree import NOWHERE, ReachTree, Spots

SAME_PLACE_KM = 1e-6
"""Positions closer than this differ only by rounding."""


class PositionColumns(NamedTuple):
    """Where a position's reach and rkm are found. Text is a column's name."""

    reach: Operand = "reach"
    rkm: Operand = "rkm"


@dataclass(frozen=True)
class River:
    """Distance, "above" and "must have passed", as polars expressions.

    An unknown reach gives null. So does an unknown rkm, unless the answer is the same all along
    that reach: a fish somewhere in a tributary is above every station below its mouth.
    """

    tree: pl.DataFrame  # Tree
    vertices: pl.DataFrame  # Vertices
    sections: pl.DataFrame  # RiverSections

    @property
    def has_lines(self) -> bool:
        """Whether latitudes and longitudes can be put on the river."""
        return not self.vertices.is_empty()

    def meeting_rkm(self, a: PositionColumns, b: PositionColumns) -> pl.Expr:
        """The highest point common to both positions' paths to the mouth."""

        def meeting(a: Spots, b: Spots) -> pl.Series:
            low_a, low_b = self._drainage.meet(a, b)
            return pl.Series(np.minimum(low_a.rkm, low_b.rkm), nan_to_null=True)

        return self._apply(meeting, pl.Float64(), a, b).alias("meeting_rkm")

    def distance_km(self, a: PositionColumns, b: PositionColumns) -> pl.Expr:
        """The distance along the water."""
        there_and_back = as_expr(a.rkm) + as_expr(b.rkm) - 2 * self.meeting_rkm(a, b)
        return there_and_back.clip(lower_bound=0).alias("distance_km")

    def is_above(self, a: PositionColumns, b: PositionColumns) -> pl.Expr:
        """Whether a's path to the mouth runs through b, and a is not at b."""

        def above(a: Spots, b: Spots) -> pl.Series:
            low_a, low_b = self._drainage.meet(a, b)
            is_in_line = low_b.reach == b.reach
            rise = low_a.rkm - low_b.rkm
            is_at = np.abs(a.rkm - b.rkm) <= SAME_PLACE_KM
            is_unknown = (low_a.reach == NOWHERE) | (is_in_line & np.isnan(rise))
            answer = pl.Series(is_in_line & (rise >= -SAME_PLACE_KM) & ~is_at)
            return answer.scatter(np.flatnonzero(is_unknown), None)

        return self._apply(above, pl.Boolean(), a, b).alias("is_above")

    def drains_through(self, reach: Operand, other: Operand) -> pl.Expr:
        """Whether a reach is the other one, or flows into it directly or by way of more."""

        def drains(a: Spots, b: Spots) -> pl.Series:
            common = self._drainage.meet(a, b)[0].reach
            return pl.Series(common == b.reach).scatter(np.flatnonzero(common == NOWHERE), None)

        places = PositionColumns(reach, None), PositionColumns(other, None)
        return self._apply(drains, pl.Boolean(), *places).alias("drains_through")

    def kind(self, reach: Operand) -> pl.Expr:
        """mainstem or tributary."""
        return self._look_up(reach, self.tree["kind"]).alias("kind")

    def tributary(self, reach: Operand) -> pl.Expr:
        """The tributary of the mainstem that a reach belongs to. Null for the mainstem."""
        drainage = self._drainage
        names = drainage.names.gather(drainage.tributary[:-1])
        return self._look_up(reach, names).alias("tributary")

    def mainstem_rkm(self, a: PositionColumns) -> pl.Expr:
        """A mainstem position's own rkm, or the one where its tributary joins the mainstem."""
        drainage = self._drainage
        mouths = pl.Series(drainage.mouth_rkm[drainage.tributary[:-1]], nan_to_null=True)
        own = pl.when(self.kind(a.reach) == "mainstem").then(as_expr(a.rkm))
        return own.otherwise(self._look_up(a.reach, mouths)).alias("mainstem_rkm")

    def section(self, a: PositionColumns) -> pl.Expr:
        """The section that holds a position, or that its tributary drains into."""

        def holding(at: Spots) -> pl.Series:
            return self._drainage.sections_of(at, self.sections)

        return self._apply(holding, pl.String(), a).alias("section")

    def snap(self, points: pl.DataFrame) -> pl.DataFrame:
        """Add the reach and rkm nearest each latitude and longitude, and `off_river_km` to it.

        Without lines they are null, except for the reach of a river that has only one.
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
        """Like `snap`, with a row for every reach or bend within `slack_km` of being nearest.

        Each point keeps at least one row, and its nearest comes first.
        """
        if not self.has_lines:
            return self.snap(points)
        found = self._snapper.nearby(points, slack_km)
        return points[found["point"]].with_columns(found.drop("point"))

    def locate(self, positions: pl.DataFrame) -> pl.DataFrame:
        """Add the latitude and longitude of each reach and rkm: null where no line is drawn."""
        if self.has_lines:
            return positions.with_columns(self._snapper.coordinates(positions))
        nowhere = pl.lit(None, pl.Float64)
        return positions.with_columns(latitude=nowhere, longitude=nowhere)

    @cached_property
    def _drainage(self) -> ReachTree:
        return ReachTree(self.tree)

    @cached_property
    def _snapper(self) -> Snapper:
        return Snapper(self.vertices)

    def _look_up(self, reach: Operand, values: pl.Series) -> pl.Expr:
        names = as_expr(reach).cast(pl.String)
        return names.replace_strict(self.tree["reach"], values, default=None)

    def _apply(
        self, walk: Callable[..., pl.Series], dtype: pl.DataType, *places: PositionColumns
    ) -> pl.Expr:
        """An expression that hands whole columns of positions to a walk of the tree."""
        drainage = self._drainage
        fields = {}
        for n, (reach, rkm) in enumerate(places):
            fields[f"reach{n}"] = as_expr(reach).cast(pl.String)
            fields[f"rkm{n}"] = as_expr(rkm).cast(pl.Float64)

        def run(rows: pl.Series) -> pl.Series:
            columns = rows.struct.unnest().get_columns()
            pairs = zip(columns[::2], columns[1::2], strict=True)
            return walk(*(Spots(drainage.numbers(name), km.to_numpy()) for name, km in pairs))

        packed = pl.struct(expr.alias(name) for name, expr in fields.items())
        return packed.map_batches(run, return_dtype=dtype, is_elementwise=True)
