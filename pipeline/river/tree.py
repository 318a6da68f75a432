"""The tree of reaches as arrays, for walking many positions toward the mouth at once."""

from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.arrays import Indices
from pipeline.river.geometry import Floats

NOWHERE = -1
RKM_DECIMALS = 3
"""River kilometres measured from lines are kept to the metre."""
ROUNDING_KM = 0.5
"""A typed rkm may be this far outside its reach, because it was rounded."""


class Spots(NamedTuple):
    """Positions as reach numbers and kilometres. NOWHERE and NaN stand for what is unknown."""

    reach: Indices
    rkm: Floats


class ReachTree:
    """Each reach's parent, depth and mouth. Memory is linear in the number of reaches.

    Every array ends with an entry for NOWHERE, so that unknown reaches need no special case.
    """

    def __init__(self, tree: pl.DataFrame) -> None:
        self.names = tree["reach"].extend_constant(None, 1)
        self._enum = pl.Enum(tree["reach"])
        self.parent = self.numbers(tree["flows_into"].extend_constant(None, 1))
        self.mouth_rkm = np.append(tree["mouth_rkm"].to_numpy(), np.nan)
        self.top_rkm = np.append(tree["top_rkm"].to_numpy(), np.nan)
        self.is_tributary = np.append((tree["kind"] == "tributary").to_numpy(), False)
        self.depth = np.zeros(tree.height + 1, np.int64)
        self.tributary = np.full(tree.height + 1, NOWHERE)
        for reach, parent in enumerate(self.parent[:-1].tolist()):
            self.depth[reach] = self.depth[parent] + (parent != NOWHERE)
            if self.is_tributary[reach]:
                is_fork = self.is_tributary[parent]
                self.tributary[reach] = self.tributary[parent] if is_fork else reach

    def numbers(self, names: pl.Series) -> Indices:
        """Each name's row in the tree."""
        codes = names.cast(pl.String).cast(self._enum, strict=False).to_physical()
        return codes.cast(pl.Int64).fill_null(NOWHERE).to_numpy()

    def meet(self, a: Spots, b: Spots) -> tuple[Spots, Spots]:
        """Move each pair downstream until both are on one reach."""
        is_known = (a.reach != NOWHERE) & (b.reach != NOWHERE)
        a, b = (
            Spots(np.where(is_known, s.reach, NOWHERE), np.where(is_known, s.rkm, np.nan))
            for s in (a, b)
        )
        apart = np.flatnonzero(a.reach != b.reach)
        while apart.size:
            is_a_deeper = self.depth[a.reach[apart]] >= self.depth[b.reach[apart]]
            self.descend(a, apart[is_a_deeper])
            self.descend(b, apart[~is_a_deeper])
            apart = apart[a.reach[apart] != b.reach[apart]]
        return a, b

    def descend(self, spots: Spots, rows: Indices) -> None:
        """Move these rows, in place, out of their reach's mouth and onto its parent."""
        spots.rkm[rows] = self.mouth_rkm[spots.reach[rows]]
        spots.reach[rows] = self.parent[spots.reach[rows]]

    def sections_of(self, at: Spots, sections: pl.DataFrame) -> pl.Series:
        """The section that holds each position, or failing that the one it drains into."""
        spots = Spots(at.reach.copy(), at.rkm.copy())
        found = np.full(spots.reach.size, sections.height)
        pending = np.flatnonzero(spots.reach != NOWHERE)
        while pending.size:
            found[pending] = self._holding(
                Spots(spots.reach[pending], spots.rkm[pending]), sections
            )
            is_outside = found[pending] == sections.height
            pending = pending[is_outside & self.is_tributary[spots.reach[pending]]]
            self.descend(spots, pending)
        return sections["section"].extend_constant(None, 1).gather(found)

    def _holding(self, at: Spots, sections: pl.DataFrame) -> Indices:
        """Row numbers in `sections`. A boundary belongs to the section above it."""
        reaches = self.numbers(sections["reach"])
        lows = sections["from_rkm"].to_numpy()
        highs = sections["to_rkm"].fill_null(np.inf).to_numpy()
        is_whole = (
            (np.bincount(reaches)[reaches] == 1)
            & (lows <= self.mouth_rkm[reaches] + ROUNDING_KM)
            & ~(highs < self.top_rkm[reaches] - ROUNDING_KM)
        )
        found = np.full(at.reach.size, sections.height)
        for row in np.argsort(lows, kind="stable").tolist():
            is_within = (at.rkm >= lows[row]) & (at.rkm <= highs[row])
            found[(at.reach == reaches[row]) & (is_within | is_whole[row] & np.isnan(at.rkm))] = row
        return found
