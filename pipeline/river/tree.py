"""The tree of reaches as arrays, for moving many positions toward the mouth at once."""

from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.arrays import Indices, as_integers
from pipeline.river.geometry import Floats

UNKNOWN_REACH = -1
RKM_DECIMALS = 3
"""River kilometres measured from lines are kept to the metre."""
ROUNDING_KM = 0.5
"""A typed rkm may be this far outside its reach, because it was rounded."""


class PositionArrays(NamedTuple):
    """Positions as reach numbers and kilometres. Unknown values are UNKNOWN_REACH and NaN."""

    reach: Indices
    rkm: Floats


class ReachTree:
    """Each reach's parent, depth and mouth. Memory is linear in the number of reaches.

    Every array ends with an extra entry, which UNKNOWN_REACH (-1) indexes. Unknown reaches
    therefore need no special case.
    """

    def __init__(self, tree: pl.DataFrame) -> None:
        self.names = tree["reach"].extend_constant(None, 1)
        self._enum = pl.Enum(tree["reach"])
        self.parent = self.numbers(tree["flows_into"].extend_constant(None, 1))
        self.mouth_rkm = np.append(tree["mouth_rkm"].to_numpy(), np.nan)
        self.top_rkm = np.append(tree["top_rkm"].to_numpy(), np.nan)
        self.is_tributary = np.append((tree["kind"] == "tributary").to_numpy(), False)
        self.depth = np.zeros(tree.height + 1, np.int64)
        self.tributary = np.full(tree.height + 1, UNKNOWN_REACH)
        for reach, parent in enumerate(self.parent[:-1].tolist()):
            self.depth[reach] = self.depth[parent] + (parent != UNKNOWN_REACH)
            if self.is_tributary[reach]:
                is_fork = self.is_tributary[parent]
                self.tributary[reach] = self.tributary[parent] if is_fork else reach

    def numbers(self, names: pl.Series) -> Indices:
        """Return each name's row number in the tree."""
        codes = names.cast(pl.String).cast(self._enum, strict=False).to_physical()
        return as_integers(codes.cast(pl.Int64), UNKNOWN_REACH)

    def meet(self, a: PositionArrays, b: PositionArrays) -> tuple[PositionArrays, PositionArrays]:
        """Move each pair downstream until both are on one reach."""
        is_known = (a.reach != UNKNOWN_REACH) & (b.reach != UNKNOWN_REACH)
        a, b = (
            PositionArrays(
                np.where(is_known, s.reach, UNKNOWN_REACH), np.where(is_known, s.rkm, np.nan)
            )
            for s in (a, b)
        )
        apart = np.flatnonzero(a.reach != b.reach)
        while apart.size:
            is_a_deeper = self.depth[a.reach[apart]] >= self.depth[b.reach[apart]]
            self.descend(a, apart[is_a_deeper])
            self.descend(b, apart[~is_a_deeper])
            apart = apart[a.reach[apart] != b.reach[apart]]
        return a, b

    def descend(self, positions: PositionArrays, rows: Indices) -> None:
        """Move these rows, in place, to where their reach joins its parent."""
        positions.rkm[rows] = self.mouth_rkm[positions.reach[rows]]
        positions.reach[rows] = self.parent[positions.reach[rows]]

    def sections_of(self, at: PositionArrays, sections: pl.DataFrame) -> pl.Series:
        """Return the section that contains each position, or else the one that it drains into."""
        positions = PositionArrays(at.reach.copy(), at.rkm.copy())
        found = np.full(positions.reach.size, sections.height)
        pending = np.flatnonzero(positions.reach != UNKNOWN_REACH)
        while pending.size:
            found[pending] = self._section_rows(
                PositionArrays(positions.reach[pending], positions.rkm[pending]), sections
            )
            is_outside = found[pending] == sections.height
            pending = pending[is_outside & self.is_tributary[positions.reach[pending]]]
            self.descend(positions, pending)
        return sections["section"].extend_constant(None, 1).gather(found)

    def _section_rows(self, at: PositionArrays, sections: pl.DataFrame) -> Indices:
        """Return each position's row in `sections`. A boundary belongs to the section above it."""
        reaches = self.numbers(sections["reach"])
        lows = sections["from_rkm"].to_numpy()
        highs = sections["to_rkm"].fill_null(np.inf).to_numpy()
        covers_reach = (
            (np.bincount(reaches)[reaches] == 1)
            & (lows <= self.mouth_rkm[reaches] + ROUNDING_KM)
            & ~(highs < self.top_rkm[reaches] - ROUNDING_KM)
        )
        found = np.full(at.reach.size, sections.height)
        for row in np.argsort(lows, kind="stable").tolist():
            is_within = (at.rkm >= lows[row]) & (at.rkm <= highs[row])
            found[
                (at.reach == reaches[row]) & (is_within | covers_reach[row] & np.isnan(at.rkm))
            ] = row
        return found
