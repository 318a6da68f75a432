"""For each fish and station, the sequence of sides that the fish is known to have been on."""

import polars as pl

from pipeline.river.model import At, River
from pipeline.tracks.unplaced import guess_release_sides
from schemas.settings.tracks import TrackSettings
from schemas.study import Study

BELOW, ABOVE = "downstream", "upstream"

_TYPED_ERROR_KM = 0.1
_FAR_UP_RKM = 1e9
_MOST_PAIRINGS = 250_000  # of a location with a station, in memory at once
_STATION = At("station_reach", "station_rkm")
_KM = pl.col("rkm") + pl.col("station_rkm") - 2 * pl.min_horizontal("rkm", "meeting_rkm")
_IS_CLOSE = (_KM.round(6) <= pl.col("error_km")).fill_null(False)
_IS_ABOVE = pl.col("leads_above") & (
    ~pl.col("is_own_reach") | (pl.col("rkm") > pl.col("station_rkm"))
)


def side_evidence(
    track: pl.DataFrame, spells: pl.DataFrame, study: Study, river: River
) -> pl.DataFrame:
    """Rows in order of `pair` (a fish at a station) and time.

    The station's own visits (`is_own`) give a row for each firm spell, or one without a `side`.
    Other locations give a row where they begin or end a stretch on one side.
    """
    is_useful = pl.col("reach").is_not_null() | pl.col("source").is_in(["release", "tower"])
    track = track.filter(is_useful).with_columns(
        row=pl.int_range(pl.len(), dtype=pl.UInt32), fish=pl.col("fish_id").rle_id()
    )
    stations = study.stations.sort("station")
    sides = [ABOVE, BELOW, *sorted(set(study.antennas["faces"]) - {ABOVE, BELOW})]
    bearings = _bearings(stations, study.antennas, river, pl.Enum(sides))
    facts = _facts(track, stations, river, study.settings.tracks)
    at_once = max(_MOST_PAIRINGS // max(facts.height, 1), 1) * river.tree.height
    turns = pl.concat(
        _turning_points(facts, some, pl.Enum(sides)) for some in bearings.iter_slices(at_once)
    )
    firm = spells.filter("is_firm").select("location_id", "since", "until", own_side="side")
    seen_off = firm.group_by("location_id").agg(seen_off_at=pl.max("since"), is_close=pl.lit(True))
    return (
        track.drop("fish")[turns["row"]]
        .with_columns(
            turns["pair"],
            turns["is_own"],
            turns["is_close"],
            turns["is_unplaced"],
            turns["side"].cast(pl.String),
            station=stations["station"].gather(turns["number"]),
            station_rkm=stations["rkm"].gather(turns["number"]),
        )
        .join(firm.with_columns(is_own=True), on=["location_id", "is_own"], how="left",
              maintain_order="left_right")
        .join(seen_off, on=["location_id", "is_close"], how="left", maintain_order="left")
        .with_columns(
            side=pl.coalesce("own_side", "side"),
            since=pl.coalesce("since", "seen_off_at", "there_by"),
            until=pl.coalesce("until", "last_at"),
        )
        .pipe(guess_release_sides, stations.filter(role="count")["station"], BELOW)
    )  # fmt: skip


def _bearings(
    stations: pl.DataFrame, antennas: pl.DataFrame, river: River, sides: pl.Enum
) -> pl.DataFrame:
    """How each reach lies to each station, which leaves only arithmetic for each location."""
    top = At("reach", _FAR_UP_RKM)
    pairs = (
        stations.select("station", station_reach="reach", station_rkm="rkm")
        .with_row_index("number")
        .join(river.tree.select("reach").with_row_index("water"), how="cross")
    )
    watched = (
        pairs.join(antennas.select("station", "faces"), on="station")
        .filter(
            river.drains_through("reach", "faces"), ~river.drains_through("station_reach", "faces")
        )
        .join(river.tree.select("mouth_rkm", faces="reach"), on="faces")
        .sort("mouth_rkm", "faces")
        .unique(["number", "water"], keep="last")
        .select("number", "water", arm=pl.col("faces").cast(sides))
    )
    return (
        pairs.join(watched, on=["number", "water"], how="left")
        .select(
            "number",
            "water",
            "arm",
            "station_rkm",
            river.meeting_rkm(top, _STATION),
            leads_above=river.is_above(top, _STATION),
            is_own_reach=pl.col("reach") == pl.col("station_reach"),
        )
        .sort("number", "water")
    )


def _facts(
    track: pl.DataFrame, stations: pl.DataFrame, river: River, rules: TrackSettings
) -> pl.DataFrame:
    """The track as numbers. A location tells no side of a station within its `error_km`.

    A fix on the way is given double the room, since a wrong side would add two passages. The last
    fix is not: it decides the fate, which must agree with the passages.
    """
    source = pl.col("source")
    error_km = (
        pl.when(pl.col("off_river_km") > rules.earshot_km)
        .then(pl.when(source == "tower").then(rules.earshot_km).otherwise(float("inf")))
        .when(source == "tower")
        .then(rules.earshot_km)
        .when((source == "survey") & pl.col("fish").is_last_distinct())
        .then(rules.fix_error_km)
        .when(source.is_in(["survey", "recovery"]))
        .then(2 * rules.fix_error_km)
        .otherwise(_TYPED_ERROR_KM)
    )
    return track.select(
        "row",
        "fish",
        "rkm",
        "first_at",
        "last_at",
        error_km=error_km,
        water=pl.col("reach").cast(pl.Enum(river.tree["reach"])).to_physical().cast(pl.UInt32),
        tower=pl.when(source == "tower")
        .then("site")
        .cast(pl.Enum(stations["station"]), strict=False)
        .to_physical(),
        is_release=source == "release",
        left_upward=pl.col("left_toward") != BELOW,
    )


def _turning_points(facts: pl.DataFrame, bearings: pl.DataFrame, sides: pl.Enum) -> pl.DataFrame:
    """Cross every location with every station, and keep the rows on which a passage can turn."""
    pair, side, is_own = pl.col("pair"), pl.col("side"), pl.col("is_own")
    own_pair, is_kept = pl.when(is_own).then(pair), is_own | pl.col("is_unplaced")
    # While the station itself hears the fish, its word stands against any other.
    is_during_visit = (own_pair.forward_fill() == pair) & (
        pl.when(is_own).then("last_at").forward_fill() >= pl.col("first_at")
    )
    is_heard = own_pair.forward_fill().eq_missing(pair) | own_pair.backward_fill().eq_missing(pair)
    is_inside = pl.all_horizontal(
        column.eq_missing(column.shift(step)) for column in (pair, side) for step in (1, -1)
    )
    return (
        bearings.select("number")
        .unique(maintain_order=True)
        .lazy()
        .join(facts.lazy(), how="cross", maintain_order="left_right")
        .join(bearings.lazy(), on=["number", "water"], how="left", maintain_order="left")
        .with_columns(
            pair=pl.col("number").cast(pl.Int64) * facts.height + pl.col("fish"),
            is_own=pl.col("tower").eq_missing(pl.col("number")),
            is_unplaced=pl.col("is_release") & _IS_ABOVE.is_null(),
        )
        .with_columns(side=pl.when(~is_own).then(_side(is_heard, sides)))
        .filter(is_kept | (side.is_not_null() & ~is_during_visit.fill_null(False)))
        .filter(is_kept | ~is_inside)
        .select(
            "row", "number", "pair", "is_own", "is_unplaced", "side", is_close=~is_own & _IS_CLOSE
        )
        .collect(engine="in-memory")
    )


def _side(is_heard: pl.Expr, sides: pl.Enum) -> pl.Expr:
    """The side of the station that a location is on, or null if it is too close to tell."""
    # A tower close by that saw the fish off, away from a station that never heard it.
    is_seen_off = ~is_heard & (pl.col("left_upward") == _IS_ABOVE) & (_KM > 0)
    return pl.when(~_IS_CLOSE | is_seen_off).then(
        pl.when(pl.col("arm").is_not_null())
        .then("arm")
        .when(_IS_ABOVE)
        .then(pl.lit(ABOVE, sides))
        .when(~_IS_ABOVE)
        .then(pl.lit(BELOW, sides))
    )
