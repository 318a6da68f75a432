"""Every passage of every station: a change in the side that a fish is known to be on.

For each fish and station, the sequence of sides that the fish is known to have been on.

Which side of a station a fish started on, where no river kilometre says.
"""

import polars as pl

from pipeline.river.geometry import straight_km
from pipeline.river.model import PositionColumns, River
from schemas.settings.track_settings import TrackSettings
from schemas.study import Study
from schemas.tables.track_tables import Crossings


def guess_release_sides(evidence: pl.DataFrame, weirs: pl.Series, default: str) -> pl.DataFrame:
    """Give each `is_unplaced` release the side that the station's fish usually came from.

    Failing that it is the side usual at all the stations, or else the default. The guess is made
    only at a station that heard the fish, and at count stations, which lie ahead of every mark.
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


BELOW, ABOVE = "downstream", "upstream"

_TYPED_ERROR_KM = 0.1
_FAR_UP_RKM = 1e9
_MOST_PAIRINGS = 250_000  # of a location with a station, in memory at once
_STATION = PositionColumns("station_reach", "station_rkm")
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
    top = PositionColumns("reach", _FAR_UP_RKM)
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


_TIMES = ("arrived_at", "passed_at", "far_side_until", "departed_at", "location_id")


def find_crossings(
    track: pl.DataFrame, spells: pl.DataFrame, study: Study, river: River
) -> pl.DataFrame:
    """The Crossings of the locations that survived screening, which are in time order."""
    if study.stations.is_empty() or track.is_empty():
        return Crossings.blank()
    kept = (
        "location_id", "fish_id", "source", "site", "first_at", "last_at", "reach", "rkm",
        "off_river_km", "left_toward", "there_by",
    )  # fmt: skip
    visits = _visits(track, study.settings.tracks)
    # A weak visit that the track bears out shows presence, but no side.
    spells = spells.join(
        track.drop_nulls("doubt"), on="location_id", how="anti", maintain_order="left"
    )
    evidence = side_evidence(track.select(kept), spells, study, river).select(
        "pair",
        "fish_id",
        "station",
        "station_rkm",
        "is_own",
        "location_id",
        "side",
        "since",
        "until",
    )
    return Crossings.conform(
        evidence.pipe(_assume_onward, visits)
        .pipe(_side_changes)
        .join(visits, on="location_id", how="left", maintain_order="left")
        .pipe(_time_passages, spells)
        .pipe(_name_directions)
    )


def _visits(track: pl.DataFrame, rules: TrackSettings) -> pl.DataFrame:
    """Each visit, with when the fish came to that tower from another and whether it then left.

    It left unless a later fix may show it still there. At a tower with no river kilometre, only
    the next location can.
    """
    is_tower, has_rkm = pl.col("source") == "tower", pl.col("rkm").is_not_null()
    is_seen = ~is_tower & pl.col("recovery_kind").ne_missing("recapture")
    is_seen_later = (is_seen & has_rkm).cum_sum(reverse=True).over("fish_id") > 0
    latitude, longitude = pl.col("latitude"), pl.col("longitude")
    next_km = straight_km(latitude, longitude, latitude.shift(-1), longitude.shift(-1))
    is_there_next = (pl.col("fish_id").shift(-1) == pl.col("fish_id")) & (
        (pl.col("site").shift(-1).eq_missing(pl.col("site")) & is_tower.shift(-1))
        | (is_seen.shift(-1) & (next_km <= 2 * rules.fix_error_km))
    )
    stays = pl.when(has_rkm).then(is_seen_later).otherwise(is_there_next.fill_null(False))
    return (
        track.with_columns(is_gone=~(stays | pl.col("is_mortality") | pl.col("is_ongoing")))
        .filter(is_tower)
        .with_columns(approach=pl.struct("fish_id", "site").rle_id())
        .select(
            "location_id",
            "first_at",
            "last_at",
            "is_directional",
            "is_distant",
            "is_gone",
            came_at=pl.col("first_at").first().over("approach"),
        )
    )


def _assume_onward(evidence: pl.DataFrame, visits: pl.DataFrame) -> pl.DataFrame:
    """Add the far side for a fish that left a tower which tells no direction, for no known side.

    That is after its last visit; or, with no river kilometre, after the first that it left.
    """
    evidence = evidence.with_columns(is_assumed=False)
    gone = visits.filter("is_gone", ~pl.col("is_directional"))["location_id"]
    if gone.is_empty():
        return evidence
    side, evidence = pl.col("side"), evidence.with_row_index("order")
    is_last_word = side.cum_count(reverse=True) == 0
    onward = (
        evidence.filter(side.drop_nulls().n_unique().over("pair") == 1)
        .with_columns(side.forward_fill().over("pair"), is_last_word=is_last_word.over("pair"))
        .filter(
            pl.col("pair").is_last_distinct() | pl.col("station_rkm").is_null(),
            pl.col("is_own") & pl.col("location_id").is_in(gone.implode()),
            "is_last_word",
        )
        .filter(pl.col("pair").is_first_distinct())
        .drop("is_last_word")
        .with_columns(
            side=pl.when(side == BELOW).then(pl.lit(ABOVE)).otherwise(pl.lit(BELOW)),
            since="until",
            is_own=False,
            is_assumed=True,
        )
    )
    return pl.concat([evidence, onward]).sort("order", maintain_order=True).drop("order")


def _side_changes(evidence: pl.DataFrame) -> pl.DataFrame:
    """The rows that put a fish on a new side, with the last visit since it was on the old one."""
    row, pair = pl.int_range(pl.len()), pl.col("pair")
    is_same_visit = pl.col("is_own") & (pl.col("location_id") == pl.col("visit"))
    return (
        evidence.with_columns(
            row=row,
            visit_row=pl.when("is_own").then(row).forward_fill(),
            visit=pl.when("is_own").then("location_id").forward_fill(),
        )
        .drop_nulls("side")
        .with_columns(
            is_change=(pair == pair.shift(1)) & (pl.col("side") != pl.col("side").shift(1)),
            old_side=pl.col("side").shift(1),
            old_since=pl.col("since").shift(1),
            old_until=pl.col("until").shift(1),
            was_heard_there=is_same_visit
            & pl.col("location_id").shift(1).eq_missing(pl.col("visit")),
            turns_back=is_same_visit
            & pl.col("location_id").shift(-1).eq_missing(pl.col("visit"))
            & pair.shift(-1).eq_missing(pair),
            location_id=pl.when(pl.col("visit_row") >= pl.col("row").shift(1)).then("visit"),
        )
        .filter("is_change")
    )


def _time_passages(changes: pl.DataFrame, spells: pl.DataFrame) -> pl.DataFrame:
    """Take each passage's times from the visit that shows it, or else bound it."""
    hints = spells.filter(~pl.col("is_firm")).select(
        "location_id", "side", hint_since="since", hint_until="until"
    )
    is_own = pl.col("is_own")
    # A fish first heard on the far side, far off or coming back, went past unheard earlier.
    was_missed = (
        (pl.col("since") == pl.col("first_at"))
        & ~pl.col("was_heard_there")
        & (pl.col("turns_back") | pl.col("is_distant").fill_null(False))
    )
    passed_at = (
        pl.when(is_own)
        .then(pl.when(~was_missed).then("since"))
        .when("is_directional")
        .then(pl.col("hint_since").clip(pl.col("old_since")))
        .otherwise("last_at")
    )
    is_watched = pl.col("is_directional") & (
        pl.col("was_heard_there") | (pl.col("passed_at") > pl.col("first_at"))
    )
    not_before = (
        pl.when("is_inferred")
        .then("old_until")
        .when(is_watched)
        .then("passed_at")
        .when("is_directional")
        .then("old_until")
        .otherwise("first_at")
    )
    before_next = pl.col("not_after").cum_min(reverse=True).over("pair")
    earlier = pl.when(pl.col("pair") == pl.col("pair").shift(1)).then(pl.col("not_after").shift(1))
    arrived_at = (
        pl.when(earlier >= pl.col("came_at"))
        .then(pl.max_horizontal(earlier, "first_at"))
        .otherwise("came_at")
    )
    return (
        changes.join(hints, on=["location_id", "side"], how="left", maintain_order="left")
        .with_columns(
            passed_at=passed_at,
            far_side_until=pl.when(is_own).then("until").otherwise("hint_until"),
            departed_at="last_at",
        )
        .with_columns(
            is_inferred=pl.col("passed_at").is_null(), not_after=pl.coalesce("passed_at", "since")
        )
        .with_columns(not_after=pl.coalesce("passed_at", before_next))
        .with_columns(
            not_before=pl.min_horizontal(not_before, "not_after"),
            far_side_until=pl.col("far_side_until").clip(pl.col("passed_at")),
            arrived_at=pl.min_horizontal(arrived_at, "passed_at"),
        )
        .with_columns(pl.when(~pl.col("is_inferred")).then(pl.col(_TIMES)))
    )


def _name_directions(changes: pl.DataFrame) -> pl.DataFrame:
    """A move from one arm of a confluence to the other is a passage down and a passage up."""
    legs = [
        changes.filter(pl.col(arm) != BELOW).with_columns(
            direction=pl.lit(direction),
            tributary=pl.when(pl.col(arm) != ABOVE).then(arm),
            along=pl.col("station_rkm") * sign,
        )
        for arm, direction, sign in (("old_side", BELOW, -1), ("side", ABOVE, 1))
    ]
    both = pl.concat(legs)
    # At one instant, a station's own passages keep their order; stations go by the way of travel.
    turn = pl.col("row").rank("dense").over("pair", "not_after")
    return both.sort("fish_id", "not_after", turn, "direction", "along", "station")
