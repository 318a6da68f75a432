"""Work out which side of each station a fish was on, at each point in its track.

A side is downstream, upstream, or a tributary that one of the station's antennas faces.
"""

import polars as pl

from pipeline.river.model import PositionColumns, River
from schemas.settings.track_settings import TrackSettings
from schemas.study import Study

BELOW, ABOVE = "downstream", "upstream"

_FAR_UP_RKM = 1e9
_MAX_PAIRS = 250_000
"""The most pairs of a location and a station that are held in memory at once."""
_STATION = PositionColumns("station_reach", "station_rkm")
_KM = pl.col("rkm") + pl.col("station_rkm") - 2 * pl.min_horizontal("rkm", "meeting_rkm")
_IS_CLOSE = (_KM.round(6) <= pl.col("error_km")).fill_null(False)
_IS_ABOVE = pl.col("leads_above") & (
    ~pl.col("is_own_reach") | (pl.col("rkm") > pl.col("station_rkm"))
)


def side_evidence(
    track: pl.DataFrame, side_periods: pl.DataFrame, study: Study, river: River
) -> pl.DataFrame:
    """List the sides that each fish was on, sorted by `pair` (a fish and a station) and time.

    The station's own visits (`is_own`) give a row for each firm side period, or one row with no
    `side`. Other locations give a row only where they begin or end a run on one side.
    """
    is_useful = pl.col("reach").is_not_null() | pl.col("source").is_in(["release", "tower"])
    track = track.filter(is_useful).with_columns(
        row=pl.int_range(pl.len(), dtype=pl.UInt32), fish=pl.col("fish_id").rle_id()
    )
    stations = study.stations.sort("station")
    sides = [ABOVE, BELOW, *sorted(set(study.antennas["faces"]) - {ABOVE, BELOW})]
    relations = _reach_relations(stations, study.antennas, river, pl.Enum(sides))
    numeric_track = _numeric_track(track, stations, river, study.settings.tracks)
    batch_size = max(_MAX_PAIRS // max(numeric_track.height, 1), 1) * river.tree.height
    changes = pl.concat(
        _possible_changes(numeric_track, batch, pl.Enum(sides))
        for batch in relations.iter_slices(batch_size)
    )
    firm = side_periods.filter("is_firm").select(
        "location_id", "since", "until", "is_strong", own_side="side"
    )
    departures = firm.group_by("location_id").agg(left_at=pl.max("since"), is_close=pl.lit(True))
    return (
        track.drop("fish")[changes["row"]]
        .with_columns(
            changes["pair"],
            changes["is_own"],
            changes["is_close"],
            changes["is_unplaced"],
            changes["side"].cast(pl.String),
            station=stations["station"].gather(changes["number"]),
            station_rkm=stations["rkm"].gather(changes["number"]),
        )
        .join(firm.with_columns(is_own=True), on=["location_id", "is_own"], how="left",
              maintain_order="left_right")
        .join(departures, on=["location_id", "is_close"], how="left", maintain_order="left")
        .with_columns(
            side=pl.coalesce("own_side", "side"),
            since=pl.coalesce("since", "left_at", "there_by"),
            until=pl.coalesce("until", "last_at"),
        )
        .pipe(guess_release_sides, stations.filter(role="count")["station"], BELOW)
    )  # fmt: skip


def _reach_relations(
    stations: pl.DataFrame, antennas: pl.DataFrame, river: River, sides: pl.Enum
) -> pl.DataFrame:
    """Work out once where each reach lies relative to each station.

    Each location then needs only arithmetic.
    """
    top = PositionColumns("reach", _FAR_UP_RKM)
    pairs = (
        stations.select("station", station_reach="reach", station_rkm="rkm")
        .with_row_index("number")
        .join(river.tree.select("reach").with_row_index("reach_number"), how="cross")
    )
    watched = (
        pairs.join(antennas.select("station", "faces"), on="station")
        .filter(
            river.drains_through("reach", "faces"), ~river.drains_through("station_reach", "faces")
        )
        .join(river.tree.select("mouth_rkm", faces="reach"), on="faces")
        .sort("mouth_rkm", "faces")
        .unique(["number", "reach_number"], keep="last")
        .select("number", "reach_number", arm=pl.col("faces").cast(sides))
    )
    return (
        pairs.join(watched, on=["number", "reach_number"], how="left")
        .select(
            "number",
            "reach_number",
            "arm",
            "station_rkm",
            river.meeting_rkm(top, _STATION),
            leads_above=river.is_above(top, _STATION),
            is_own_reach=pl.col("reach") == pl.col("station_reach"),
        )
        .sort("number", "reach_number")
    )


def _numeric_track(
    track: pl.DataFrame, stations: pl.DataFrame, river: River, settings: TrackSettings
) -> pl.DataFrame:
    """Encode the track as numbers, and add each location's `error_km`.

    A location within `error_km` of a station does not tell which side the fish was on. The error is
    doubled for a fix in mid-track, because a wrong side there would add two crossings. It is not
    doubled for the last fix, which decides the fate and must agree with the crossings.
    """
    source = pl.col("source")
    error_km = (
        pl.when(pl.col("off_river_km") > settings.earshot_km)
        .then(pl.when(source == "tower").then(settings.earshot_km).otherwise(float("inf")))
        .when(source == "tower")
        .then(settings.earshot_km)
        .when((source == "survey") & pl.col("fish").is_last_distinct())
        .then(pl.col("error_km").clip(settings.fix_error_km))
        .when(source.is_in(["survey", "recovery"]))
        .then((2 * pl.col("error_km")).clip(2 * settings.fix_error_km))
        .otherwise("error_km")
    )
    return track.select(
        "row",
        "fish",
        "rkm",
        "first_at",
        "last_at",
        error_km=error_km,
        reach_number=pl.col("reach")
        .cast(pl.Enum(river.tree["reach"]))
        .to_physical()
        .cast(pl.UInt32),
        tower=pl.when(source == "tower")
        .then("site")
        .cast(pl.Enum(stations["station"]), strict=False)
        .to_physical(),
        is_release=source == "release",
        left_upward=pl.col("left_toward") != BELOW,
    )


def _possible_changes(
    numeric_track: pl.DataFrame, relations: pl.DataFrame, sides: pl.Enum
) -> pl.DataFrame:
    """Pair every location with every station, and keep the rows where the side may change."""
    pair, side, is_own = pl.col("pair"), pl.col("side"), pl.col("is_own")
    own_pair, is_kept = pl.when(is_own).then(pair), is_own | pl.col("is_unplaced")
    # While the station itself hears the fish, other locations are ignored.
    is_during_visit = (own_pair.forward_fill() == pair) & (
        pl.when(is_own).then("last_at").forward_fill() >= pl.col("first_at")
    )
    is_heard = own_pair.forward_fill().eq_missing(pair) | own_pair.backward_fill().eq_missing(pair)
    is_inside = pl.all_horizontal(
        column.eq_missing(column.shift(step)) for column in (pair, side) for step in (1, -1)
    )
    return (
        relations.select("number")
        .unique(maintain_order=True)
        .lazy()
        .join(numeric_track.lazy(), how="cross", maintain_order="left_right")
        .join(relations.lazy(), on=["number", "reach_number"], how="left", maintain_order="left")
        .with_columns(
            pair=pl.col("number").cast(pl.Int64) * numeric_track.height + pl.col("fish"),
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
    """Return the side of the station that a location is on, or null if too close to tell."""
    # A nearby tower does tell the side if the fish left it heading away from this station, and
    # this station never heard the fish.
    left_moving_away = ~is_heard & (pl.col("left_upward") == _IS_ABOVE) & (_KM > 0)
    return pl.when(~_IS_CLOSE | left_moving_away).then(
        pl.when(pl.col("arm").is_not_null())
        .then("arm")
        .when(_IS_ABOVE)
        .then(pl.lit(ABOVE, sides))
        .when(~_IS_ABOVE)
        .then(pl.lit(BELOW, sides))
    )


def guess_release_sides(evidence: pl.DataFrame, weirs: pl.Series, default: str) -> pl.DataFrame:
    """Give each `is_unplaced` release the side that the station's fish usually came from.

    If the station shows no usual side, use the usual one at all stations, or else `default`. The
    guess is made only at stations that heard the fish, and at count stations, since every fish is
    marked before it reaches those.
    """
    if not evidence["is_unplaced"].any():
        return evidence
    side, is_own = pl.col("side"), pl.col("is_own")
    is_heard = is_own.any().over("pair")
    first_visit = pl.when(is_own).then(pl.int_range(pl.len())).min()
    approaches = (
        evidence.filter((pl.int_range(pl.len()) <= first_visit).over("pair"), side.is_not_null())
        .unique("pair", keep="first")
        .select("station", "side")
    )
    usual = side.mode().sort().first()
    by_station = dict(approaches.group_by("station").agg(usual).iter_rows())
    overall = approaches.select(usual).item() or default
    guess = pl.col("station").replace_strict(by_station, default=overall, return_dtype=pl.String)
    is_ahead = is_heard | pl.col("station").is_in(weirs.implode())
    return evidence.with_columns(
        side=pl.when(pl.col("is_unplaced") & is_ahead).then(guess).otherwise(side)
    ).filter(is_own | side.is_not_null())
