"""Where lines touch, and which gaps between them to bridge."""

from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.river.linework import Linework

TOUCH_KM = 0.001
_BATCH = 20_000


class Join(NamedTuple):
    """A line's end, the spot on another line that it joins, and the gap between them."""

    end: float
    measure: float
    gap_km: float


class Joins(NamedTuple):
    """The joins that make the lines one network, and those that would close a loop across a gap."""

    needed: list[Join]
    spare: list[Join]


class Groups:
    """Numbered things, merged into groups."""

    def __init__(self, size: int) -> None:
        self._leader = list(range(size))

    def of(self, member: int) -> int:
        """The lowest number in a member's group."""
        leader = self._leader
        while leader[member] != member:
            leader[member] = leader[leader[member]]
            member = leader[member]
        return member

    def merge(self, one: int, other: int) -> bool:
        """Put two members in one group, and say whether they had been apart."""
        low, high = sorted((self.of(one), self.of(other)))
        self._leader[high] = low
        return low != high


def find_joins(work: Linework, gap_km: float) -> Joins:
    """Join every end that touches a line, then bridge gaps between pieces that are still apart.

    Gaps within one named reach go first, then the narrowest. Since a bridge only ever joins
    separate pieces, it cannot cut across a meander.
    """
    near = _near_ends(work, max(gap_km, TOUCH_KM))
    pieces, needed = Groups(len(work.labels)), []
    for own, line, *join in near.select("own", "line", *Join._fields).iter_rows():
        if pieces.merge(own, line) or join[-1] <= TOUCH_KM:
            needed.append(Join(*join))
    used = pl.Series([spot for join in needed for spot in join[:2]], dtype=pl.Float64)
    loose = near.filter(
        ~pl.col("end").is_in(used.implode()),
        pl.col("end").is_first_distinct(),
    )
    return Joins(needed, [Join(*row) for row in loose.select(Join._fields).iter_rows()])


def _near_ends(work: Linework, radius_km: float) -> pl.DataFrame:
    """For each end, the nearest spot on each other line within reach, best joins first."""
    found = []
    for ends in np.array_split(work.ends, work.ends.size // _BATCH + 1):
        radii = np.full(ends.size, radius_km)
        near = work.measured(work.segments.within(work.latitude[ends], work.longitude[ends], radii))
        vertex = ends[near["point"].to_numpy()]
        found.append(
            near.select("line", "measure", gap_km="off_km")
            .with_columns(own=work.line[vertex], end=work.measure[vertex])
            .filter(pl.col("own") != pl.col("line"))
            .sort("gap_km", maintain_order=True)
            .unique(["end", "line"], keep="first", maintain_order=True)
        )
    near = pl.concat(found)
    names = pl.Series([label.reach for label in work.labels], dtype=pl.String)
    is_same = names.gather(near["own"]) == names.gather(near["line"])
    return near.with_columns(is_same_reach=is_same).sort(
        pl.col("gap_km") > TOUCH_KM,
        ~pl.col("is_same_reach").fill_null(False),
        "gap_km",
        maintain_order=True,
    )
