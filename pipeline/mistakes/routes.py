"""List where each fish was plainly heard, before any screening, as arrays in time order.

The tracks stage drops locations that do not fit a fish's track. Those are the very locations that
give a mistake away, so the checks start again from each site's visits and fixes.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pipeline.arrays import Indices
from pipeline.health.site_health import SiteHealth
from pipeline.health.tower_log import CHANNEL, MICROSECONDS_PER_DAY
from pipeline.river.model import PositionColumns, River
from pipeline.tracks.reduce_site import SiteTracks
from schemas.study import Study

Numbers = NDArray[np.float64]
Mask = NDArray[np.bool_]

NONE = -1
UNKNOWN_SIDE, DOWNSTREAM_SIDE, UPSTREAM_SIDE, TRIBUTARY_SIDE = range(4)

_MIN_DECODES = 5
MIN_FIX_RECORDS = 3
MAX_OFF_RIVER_KM = 1.5
_DECODES_BEYOND_NOISE = 25
_PLAIN_SHARE = 1 / 8
_POSITION = ("reach", "rkm")


@dataclass(frozen=True)
class Stops:
    """Releases, tower visits and fixes, sorted by fish and time. Times are days since 1970."""

    fish: Indices
    """The fish's row in the tags sheet."""
    place: Indices
    """A row of `Routes.above`. The stations come first."""
    file: Indices
    """A visit's row in `Routes.files`, or NONE."""
    start: Numbers
    end: Numbers
    first_side: Indices
    last_side: Indices
    is_release: Mask
    is_early: Mask
    """The tag was heard before this fish was released."""

    def __len__(self) -> int:
        return len(self.fish)

    def take(self, rows: Indices | Mask) -> Self:
        """Select rows."""
        return replace(self, **{f.name: getattr(self, f.name)[rows] for f in fields(self)})

    def in_order(self) -> Self:
        """Sort the rows by fish and time."""
        return self.take(np.lexsort((self.start, self.fish)))

    def join(self, other: Self) -> Self:
        """Add the stops of other fish."""
        names = [f.name for f in fields(self)]
        both = {name: np.append(getattr(self, name), getattr(other, name)) for name in names}
        return replace(self, **both).in_order()

    def first_of_each_fish(self, is_wanted: Mask) -> Indices:
        """Return each fish's first row among the wanted ones."""
        rows = np.flatnonzero(is_wanted)
        return rows[np.unique(self.fish[rows], return_index=True)[1]]


@dataclass(frozen=True)
class Routes:
    """The fish's stops, and how each place lies on the river in relation to each station."""

    stops: Stops
    stations: list[str]
    files: pl.DataFrame
    """Each tower download's `file`, `station` number, `start`, `end` and `receiver_site`."""
    rkm: Numbers
    """Each place's distance from the river's mouth."""
    down_km: Numbers
    """For each place and station, the distance that a fish swims down on its way to the station."""
    up_km: Numbers
    """Likewise, the distance that it then swims up."""
    above: Mask
    """For each place and station, whether the place is upstream of the station."""
    is_apart: Mask
    """For each place and station, whether they are known to be out of each other's earshot."""


def in_days(column: str) -> pl.Expr:
    """Convert a time to days since 1970."""
    return pl.col(column).dt.epoch("us") / MICROSECONDS_PER_DAY


def trace_routes(
    tracks: Sequence[SiteTracks],
    towers: Sequence[SiteHealth],
    study: Study,
    river: River,
) -> Routes:
    """Gather every release, plain visit and plain fix. `towers` must be stations with records."""
    stations = study.stations["station"].to_list()
    files = pl.concat(
        tower.log.files.with_columns(station=pl.lit(stations.index(tower.name))) for tower in towers
    ).select("file", "station", "receiver_site", start=in_days("first_at"), end=in_days("last_at"))
    at_towers = [t for t in tracks if t.site.kind == "tower" and t.site.name in stations]
    is_plain = _define_plain(at_towers)
    heard = [_visits(at_towers, is_plain), _early_visits(towers, study, is_plain)]
    visits = (
        pl.concat(heard, how="diagonal_relaxed")
        .join(files.select("file", place="station").with_row_index("number"), on="file")
        .with_columns(file="number")
    )
    others = _other_stops(tracks, study, river)
    positions = others.select(_POSITION).unique(maintain_order=True)
    numbered = positions.with_row_index("place", offset=len(stations))
    others = others.join(numbered, on=_POSITION, nulls_equal=True)
    stops = (
        pl.concat([visits, others], how="diagonal_relaxed")
        .join(study.tags.select("fish_id").with_row_index("fish"), on="fish_id")
        .select(
            pl.col("fish", "place", "file").cast(pl.Int64).fill_null(NONE),
            pl.col("first_side", "last_side").fill_null(UNKNOWN_SIDE),
            pl.col("is_release", "is_early").fill_null(False),
            start=in_days("first_at"),
            end=in_days("last_at"),
        )
        .sort("fish", "start", "place")
    )
    places = pl.concat([study.stations.select(_POSITION), positions])
    arrays = {column.name: column.to_numpy() for column in stops}
    rkm = places["rkm"].to_numpy()
    return Routes(Stops(**arrays), stations, files, rkm, *_relate(places, study, river))


def fish_names(fish: Collection[int] | Indices, study: Study) -> tuple[str, ...]:
    """Return the ids of fish that are given by their rows in the tags sheet."""
    return tuple(study.tags["fish_id"].gather(sorted({int(number) for number in fish})))


def _define_plain(towers: Sequence[SiteTracks]) -> pl.Expr:
    """Say which visits have too many decodes to be noise.

    A passing motor can repeat a code a dozen times. Where receivers decode a real fish only a few
    dozen times, the limit has to be lower.
    """
    stays = pl.concat(tower.stays.lazy().select("fish_id", "decodes") for tower in towers)
    best = stays.group_by("fish_id").max().filter(pl.col("decodes") >= _MIN_DECODES)
    usual = best.select(pl.median("decodes")).collect().item() or 0
    least = np.clip(usual * _PLAIN_SHARE, _MIN_DECODES, _DECODES_BEYOND_NOISE)
    return (pl.col("decodes") >= float(least)) & (pl.col("records") > 1)


def _visits(towers: Sequence[SiteTracks], is_plain: pl.Expr) -> pl.DataFrame:
    """List the plain visits, each with its main file and the sides where it began and ended."""

    def stack(part: str, *columns: str, keep: pl.Expr) -> pl.LazyFrame:
        tables = (getattr(tower, part).lazy().filter(keep).select(columns) for tower in towers)
        numbered: list[pl.LazyFrame] = [t.with_columns(tower=n) for n, t in enumerate(tables)]
        return pl.concat(numbered)

    key = ["tower", "location_id"]
    stays = stack("stays", "location_id", "fish_id", "first_at", "last_at", keep=is_plain)
    traces = stack("traces", "location_id", "source_file", "records", keep=pl.col("records") > 1)
    periods = stack("side_periods", "location_id", "side", "since", keep=pl.col("is_firm"))
    sides = {"downstream": DOWNSTREAM_SIDE, "upstream": UPSTREAM_SIDE}
    side = pl.col("side").replace_strict(sides, default=TRIBUTARY_SIDE)
    ends = (
        periods.with_columns(side)
        .sort("since", maintain_order=True)
        .group_by(key)
        .agg(first_side=pl.first("side"), last_side=pl.last("side"))
    )
    files = traces.sort("records", "source_file").group_by(key).agg(file=pl.last("source_file"))
    return stays.join(files, on=key).join(ends, on=key, how="left").collect()


def before_first_release(heard: pl.LazyFrame, study: Study) -> pl.LazyFrame:
    """Keep the tags that were heard before their first release. Add that `fish` and `fish_id`."""
    tag = ["channel", "code"]
    first_fish = (
        study.tags.lazy()
        .with_row_index("fish")
        .sort("released_at", maintain_order=True)
        .select("fish", "fish_id", CHANNEL, "code", "released_at")
        .drop_nulls("channel")
        .unique(tag, keep="first")
    )
    matched = heard.join(first_fish, on=tag, nulls_equal=True)
    return matched.filter(pl.col("last_at") < pl.col("released_at"))


def _early_visits(towers: Sequence[SiteHealth], study: Study, is_plain: pl.Expr) -> pl.DataFrame:
    """List the first day on which each tower plainly heard a tag before its first release."""
    return (
        pl.concat(t.log.unreleased.lazy().with_columns(tower=pl.lit(t.name)) for t in towers)
        .filter(is_plain, pl.col("hour_decodes") >= _MIN_DECODES)
        .pipe(before_first_release, study)
        .sort("first_at")
        .unique(["tower", "fish_id"], keep="first")
        .select("fish_id", "file", "first_at", "last_at", is_early=pl.lit(True))
        .collect()
    )


def _other_stops(tracks: Sequence[SiteTracks], study: Study, river: River) -> pl.DataFrame:
    """List the releases, the sightings, and the plain fixes that lie on the river."""
    radio_tags = study.tags.drop_nulls("frequency_khz")
    stops = [
        radio_tags.select("fish_id", *_POSITION, first_at="released_at", is_release=pl.lit(True)),
        study.sightings.filter("has_time").select("fish_id", *_POSITION, first_at="seen_at"),
    ]
    surveys = [survey.stays for survey in tracks if survey.site.kind == "survey"]
    if surveys and river.has_lines:
        fixes = (
            pl.concat(surveys)
            .filter(pl.col("records") >= MIN_FIX_RECORDS, pl.col("has_time").fill_null(True))
            .select("fish_id", "first_at", "latitude", "longitude")
            .drop_nulls()
        )
        on_river = river.snap(fixes).filter(pl.col("off_river_km") <= MAX_OFF_RIVER_KM)
        stops.append(on_river.select("fish_id", "reach", pl.col("rkm").round(0), "first_at"))
    return pl.concat(stops, how="diagonal").with_columns(last_at="first_at")


def _relate(
    places: pl.DataFrame, study: Study, river: River
) -> tuple[Numbers, Numbers, Mask, Mask]:
    """Work out the last four fields of `Routes`."""
    stations = study.stations.select(station_reach="reach", station_rkm="rkm")
    here, station = PositionColumns(), PositionColumns("station_reach", "station_rkm")
    pairs = places.join(stations, how="cross", maintain_order="left_right").select(
        "rkm",
        "station_rkm",
        river.meeting_rkm(here, station),
        river.is_above(here, station).fill_null(False),
    )
    rkm, station_rkm, meeting, above = (
        column.to_numpy().reshape(places.height, stations.height) for column in pairs
    )
    down, up = np.nan_to_num(rkm - meeting), np.nan_to_num(station_rkm - meeting)
    return down, up, above, down + up > study.settings.tracks.earshot_km
