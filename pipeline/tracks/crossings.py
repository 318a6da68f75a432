"""Find each time that a fish passed a station.

A crossing is a change in the side of the station that the fish is known to be on (see
`station_sides`). Its time comes from the station's own records. If the station missed the fish, the
crossing is inferred, and only its earliest and latest possible times are given.
"""

import polars as pl

from pipeline.river.geometry import straight_km
from pipeline.river.model import River
from pipeline.tracks.signal_strength import FAINT_SHARE
from pipeline.tracks.station_sides import ABOVE, BELOW, side_evidence
from schemas.settings.track_settings import TrackSettings
from schemas.study import Study
from schemas.tables.track_tables import Crossings

_TIMES = ("arrived_at", "passed_at", "far_side_until", "departed_at", "location_id")


def find_crossings(
    track: pl.DataFrame, side_periods: pl.DataFrame, study: Study, river: River
) -> pl.DataFrame:
    """Return the Crossings table for the locations that passed screening, given in time order."""
    if study.stations.is_empty() or track.is_empty():
        return Crossings.blank()
    track = track.filter(~pl.col("is_afar"))
    kept = (
        "location_id", "fish_id", "source", "site", "first_at", "last_at", "reach", "rkm",
        "off_river_km", "left_toward", "there_by", "error_km",
    )  # fmt: skip
    visits = _visit_details(track, study.settings.tracks)
    evidence = side_evidence(track.select(kept), side_periods, study, river).select(
        "pair",
        "fish_id",
        "station",
        "station_rkm",
        "is_own",
        "is_strong",
        "location_id",
        "side",
        "since",
        "until",
    )
    return Crossings.conform(
        evidence.pipe(_without_faint_excursions)
        .pipe(_assume_passed, visits)
        .pipe(_side_changes)
        .join(visits, on="location_id", how="left", maintain_order="left")
        .pipe(_time_passages, side_periods)
        .pipe(_name_directions)
    )


def _visit_details(track: pl.DataFrame, settings: TrackSettings) -> pl.DataFrame:
    """List the visits, with when the fish came to that tower and whether it then left.

    A fish is taken to have left unless a later fix could show it still there. At a tower with no
    river kilometre, only the very next location can show that.
    """
    is_tower, has_rkm = pl.col("source") == "tower", pl.col("rkm").is_not_null()
    is_seen = ~is_tower & pl.col("recovery_kind").ne_missing("recapture")
    is_seen_later = (is_seen & has_rkm).cum_sum(reverse=True).over("fish_id") > 0
    latitude, longitude = pl.col("latitude"), pl.col("longitude")
    next_km = straight_km(latitude, longitude, latitude.shift(-1), longitude.shift(-1))
    is_there_next = (pl.col("fish_id").shift(-1) == pl.col("fish_id")) & (
        (pl.col("site").shift(-1).eq_missing(pl.col("site")) & is_tower.shift(-1))
        | (is_seen.shift(-1) & (next_km <= 2 * settings.fix_error_km))
    )
    stays = pl.when(has_rkm).then(is_seen_later).otherwise(is_there_next.fill_null(False))
    is_far = (pl.col("strength") < FAINT_SHARE).fill_null(False)
    return (
        track.with_columns(
            is_gone=~(stays | is_far | pl.col("is_mortality") | pl.col("is_ongoing"))
        )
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


def _without_faint_excursions(evidence: pl.DataFrame) -> pl.DataFrame:
    """Clear a side that rests on faint signals alone, if the fish is on one other side around it.

    Going over and back would need a passage that the tower did not hear. It is likelier that the
    far antenna heard the fish where it was. If the tower heard both passages, they stand.
    """
    visit, side, pair = pl.when("is_own").then("location_id"), pl.col("side"), pl.col("pair")
    runs = (
        evidence.lazy()
        .with_row_index("order")
        .drop_nulls("side")
        .group_by(run=pl.struct(pair, side).rle_id(), maintain_order=True)
        .agg(
            "order",
            pair.first(),
            side.first(),
            is_faint=(pl.col("is_own") & ~pl.col("is_strong")).all(),
            first_visit=visit.first(),
            last_visit=visit.last(),
        )
    )
    is_heard = pl.col("first_visit").eq_missing(pl.col("last_visit").shift(1))
    is_heard &= pl.col("last_visit").eq_missing(pl.col("first_visit").shift(-1))
    is_excursion = (pair.shift(1) == pair.shift(-1)) & (side.shift(1) == side.shift(-1))
    cleared = runs.filter("is_faint", is_excursion, ~is_heard).select(pl.col("order").explode())
    rows = cleared.drop_nulls().collect(engine="in-memory").to_series()
    return evidence.with_columns(evidence["side"].scatter(rows, None))


def _assume_passed(evidence: pl.DataFrame, visits: pl.DataFrame) -> pl.DataFrame:
    """Assume that a fish passed a tower that tells no direction, if its side is never seen again.

    The far side is added after its last visit. At a tower with no river kilometre, it is added
    after the first visit that the fish left.
    """
    evidence = evidence.with_columns(is_assumed=False)
    gone = visits.filter("is_gone", ~pl.col("is_directional"))["location_id"]
    if gone.is_empty():
        return evidence
    side, evidence = pl.col("side"), evidence.with_row_index("order")
    has_no_later_side = side.cum_count(reverse=True) == 0
    onward = (
        evidence.filter(side.drop_nulls().n_unique().over("pair") == 1)
        .with_columns(
            side.forward_fill().over("pair"), has_no_later_side=has_no_later_side.over("pair")
        )
        .filter(
            pl.col("pair").is_last_distinct() | pl.col("station_rkm").is_null(),
            pl.col("is_own") & pl.col("location_id").is_in(gone.implode()),
            "has_no_later_side",
        )
        .filter(pl.col("pair").is_first_distinct())
        .drop("has_no_later_side")
        .with_columns(
            side=pl.when(side == BELOW).then(pl.lit(ABOVE)).otherwise(pl.lit(BELOW)),
            since="until",
            is_own=False,
            is_assumed=True,
        )
    )
    return pl.concat([evidence, onward]).sort("order", maintain_order=True).drop("order")


def _side_changes(evidence: pl.DataFrame) -> pl.DataFrame:
    """Keep the rows that put a fish on a new side, each with its last visit since the old side."""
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


def _time_passages(changes: pl.DataFrame, side_periods: pl.DataFrame) -> pl.DataFrame:
    """Time each crossing from the visit that shows it, or give its earliest and latest time."""
    possible_moves = side_periods.filter(~pl.col("is_firm")).select(
        "location_id", "side", possible_since="since", possible_until="until"
    )
    is_own = pl.col("is_own")
    # A fish first heard on the far side, already distant or returning, passed unheard earlier.
    was_missed = (
        (pl.col("since") == pl.col("first_at"))
        & ~pl.col("was_heard_there")
        & (pl.col("turns_back") | pl.col("is_distant").fill_null(False))
    )
    passed_at = (
        pl.when(is_own)
        .then(pl.when(~was_missed).then("since"))
        .when("is_directional")
        .then(pl.col("possible_since").clip(pl.col("old_since")))
        .otherwise("last_at")
    )
    is_seen_passing = pl.col("is_directional") & (
        pl.col("was_heard_there") | (pl.col("passed_at") > pl.col("first_at"))
    )
    not_before = (
        pl.when("is_inferred")
        .then("old_until")
        .when(is_seen_passing)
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
        changes.join(possible_moves, on=["location_id", "side"], how="left", maintain_order="left")
        .with_columns(
            passed_at=passed_at,
            far_side_until=pl.when(is_own).then("until").otherwise("possible_until"),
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
    """Give each crossing its direction, and sort them.

    A move from one branch of a confluence to the other becomes two crossings, one down and one up.
    """
    legs = [
        changes.filter(pl.col(arm) != BELOW).with_columns(
            direction=pl.lit(direction),
            tributary=pl.when(pl.col(arm) != ABOVE).then(arm),
            along=pl.col("station_rkm") * sign,
        )
        for arm, direction, sign in (("old_side", BELOW, -1), ("side", ABOVE, 1))
    ]
    both = pl.concat(legs)
    # Crossings at the same instant keep their order within a station. Those of different stations
    # are sorted in the direction of travel.
    turn = pl.col("row").rank("dense").over("pair", "not_after")
    return both.sort("fish_id", "not_after", turn, "direction", "along", "station")
