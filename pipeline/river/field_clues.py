"""Evidence from the stations, antennas and fish about which end of the lines is the mouth."""

import numpy as np
import polars as pl

from pipeline.arrays import Indices
from pipeline.river.ends import Clue, ClueKind, LineEnds
from pipeline.river.geometry import Floats
from pipeline.river.model import PositionColumns, River
from schemas.site import Site
from schemas.study import Study
from schemas.tables.track_tables import Stays

_POSITION = ("latitude", "longitude")
_MAX_PAIRS = 500
_NEARLY_ALL = 0.8
_JUVENILE_MM = 200
"""Fish shorter than this are expected to go downstream."""
_ADULT_MM = 350
"""Fish longer than this, or not measured, are expected to go upstream."""


class FieldClues:
    """Scores the `chosen` ends against the field data.

    It uses only distances along the water, because these are the same whichever end is the mouth.
    """

    def __init__(self, study: Study, river: River, ends: LineEnds, chosen: Indices) -> None:
        self._study, self._river, self._count, self._chosen = study, river, len(ends), chosen
        positions = {"latitude": ends.latitude[chosen], "longitude": ends.longitude[chosen]}
        self._ends = river.snap(pl.DataFrame(positions)).select(end_reach="reach", end_rkm="rkm")

    def find(self, stays: dict[Site, pl.DataFrame]) -> list[Clue]:
        """Return the clues from typed kilometres, antennas, release sites and fish movements."""
        study = self._study
        releases = self._snap(study.tags.select("fish_id", *_POSITION))
        detections = self._detections(stays)
        seen = study.sightings.select("fish_id", *_POSITION)
        located = pl.concat([self._snap(seen), detections.select(releases.columns)])
        length = study.tags.select(pl.col("length_mm").median().fill_null(_ADULT_MM)).item()
        clues = [self._typed_kilometres(), self._antennas(detections)]
        if length >= _ADULT_MM:
            clues += [self._releases(releases), self._movements(releases, located, "upstream")]
        elif length < _JUVENILE_MM:
            clues.append(self._movements(releases, located, "downstream"))
        return clues

    def _typed_kilometres(self) -> Clue:
        """Favour the ends from which the typed river kilometres increase."""
        sheets = (self._study.stations, self._study.tags, self._study.sightings)
        typed = pl.concat(sheet.select(*_POSITION, typed="rkm") for sheet in sheets)
        rows = self._snap(typed.drop_nulls().unique(maintain_order=True).head(30))
        pairs = rows.join(rows, how="cross", suffix="_to").filter(
            pl.col("typed_to") > pl.col("typed") + 1
        )
        pairs = self._with_distance(pairs).filter(pl.col("km") > 1)
        scale = self._km_gained(pairs) / (pairs["typed_to"] - pairs["typed"]).to_numpy()
        rising = ((scale > 0.5) & (scale < 2)).sum(axis=1) / max(pairs.height, 1)
        fits = (rising >= _NEARLY_ALL) & (rising == rising.max())
        return self._clue("the typed river kilometres rise away from it", 8 * fits, "firm")

    def _antennas(self, detections: pl.DataFrame) -> Clue:
        """Favour the ends that agree with the directions of the towers' antennas.

        A fish last heard on a tower's upstream antenna should next be found upstream of the tower,
        whichever way the fish are migrating.
        """
        following = pl.col("reach", "rkm").shift(-1).over("fish_id").name.suffix("_to")
        pairs = (
            detections.sort("fish_id", "first_at")
            .with_columns(following)
            .filter(pl.col("left_toward").is_in(["upstream", "downstream"]))
            .drop_nulls("rkm_to")
        )
        pairs = self._with_distance(pairs).filter(pl.col("km") > 2)
        side = np.where(pairs["left_toward"] == "upstream", 1, -1)
        agreeing = (self._km_gained(pairs) * side > 0).sum(axis=1) / max(pairs.height, 1)
        fits = (agreeing >= _NEARLY_ALL) & (agreeing >= agreeing.max() - 0.05)
        # One tower's antennas may have been typed the wrong way round, so it counts for less.
        weight = min(2 * pairs.height, 8 if pairs["site"].n_unique() > 1 else 3.5)
        return self._clue("the towers' downstream antennas face it", weight * fits, "layout")

    def _releases(self, releases: pl.DataFrame) -> Clue:
        """Favour the ends near the release sites, since adults are tagged in the lower river."""
        km = self._from_ends(
            releases.gather_every(releases.height // _MAX_PAIRS + 1), PositionColumns()
        )
        is_low = km <= km.max(axis=0) / 3
        fits = is_low.sum(axis=1) >= _NEARLY_ALL * max(km.shape[1], 1)
        return self._clue("the fish were released near it", 1.2 * fits, "behaviour")

    def _movements(self, releases: pl.DataFrame, located: pl.DataFrame, direction: str) -> Clue:
        """Favour the ends from which nearly all long movements go in the expected direction.

        No end gets points if most fish moved little, or if they went in all directions.
        """
        pairs = self._with_distance(
            releases.join(located, on="fish_id", suffix="_to"), max_pairs=None
        )
        farthest = pairs.sort("km", "fish_id").unique("fish_id", keep="last").sort("fish_id")
        longest = self._river.tree.select(pl.col("top_rkm").max()).item()
        moves = farthest.filter(pl.col("km") >= np.clip(0.1 * longest, 5, 20))
        is_migration = 2 * moves.height >= farthest.height > 0
        moves = moves.gather_every(moves.height // _MAX_PAIRS + 1)
        gained_km = self._km_gained(moves) / moves["km"].to_numpy()
        up, down = (
            is_migration & ((sign * gained_km > 0.8).sum(axis=1) >= _NEARLY_ALL * moves.height)
            for sign in (1, -1)
        )
        weight = min(moves.height, 3)
        if direction == "downstream":
            return self._clue(
                "the fish, which are small, moved toward it", weight * down, "behaviour"
            )
        weight += not down.any()  # Fish that spread into several branches cannot be going down.
        return self._clue(
            "the fish moved away from it, as adult salmon do", weight * up, "behaviour"
        )

    def _detections(self, stays: dict[Site, pl.DataFrame]) -> pl.DataFrame:
        """Return the unflagged visits and fixes. A visit takes its station's position."""
        columns = ("fish_id", "first_at", "left_toward", *_POSITION)
        named = [("", Stays.blank()), *((site.name, table) for site, table in stays.items())]
        tables = [
            table.lazy().filter(pl.col("doubt").is_null()).select(*columns, site=pl.lit(site))
            for site, table in named
        ]
        detections = pl.concat(tables).collect()
        stations = self._snap(self._study.stations.select(*_POSITION, site="station"))
        fixes = self._snap(detections.drop_nulls(_POSITION))
        visits = (
            detections.filter(pl.col("latitude").is_null()).drop(_POSITION).join(stations, "site")
        )
        return pl.concat([fixes, visits.select(fixes.columns)])

    def _snap(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Keep the rows near the river, and replace their coordinates with a reach and rkm."""
        is_near = pl.col("off_river_km") <= self._study.settings.river.max_off_river_km
        return self._river.snap(rows).filter(is_near).drop(*_POSITION, "off_river_km")

    def _with_distance(
        self, pairs: pl.DataFrame, max_pairs: int | None = _MAX_PAIRS
    ) -> pl.DataFrame:
        """Add the distance between each pair of places, after thinning them to `max_pairs`."""
        if max_pairs is not None:
            pairs = pairs.gather_every(pairs.height // max_pairs + 1)
        return pairs.with_columns(
            km=self._river.distance_km(PositionColumns(), PositionColumns("reach_to", "rkm_to"))
        )

    def _km_gained(self, pairs: pl.DataFrame) -> Floats:
        """Return how much farther from each end a pair's second place is than its first."""
        return self._from_ends(pairs, PositionColumns("reach_to", "rkm_to")) - self._from_ends(
            pairs, PositionColumns()
        )

    def _from_ends(self, rows: pl.DataFrame, at: PositionColumns) -> Floats:
        """Return the distances in km, with a row for each end and a column for each place."""
        both = self._ends.join(rows.select(*at), how="cross", maintain_order="left_right")
        km = both.select(
            self._river.distance_km(PositionColumns("end_reach", "end_rkm"), at)
        ).to_series()
        return km.to_numpy().reshape(self._ends.height, rows.height)

    def _clue(self, reason: str, points: Floats | Indices, kind: ClueKind) -> Clue:
        """Make a Clue from the points of the chosen ends. The other ends get 0."""
        for_every_end = np.zeros(self._count)
        for_every_end[self._chosen] = points
        return Clue(reason, for_every_end, kind)
