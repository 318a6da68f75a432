"""Each location as the rules see it: which side of a tower, and how far above the landmarks.

Local days, and how far the season has got.
"""

from datetime import date, datetime, time, timedelta

import polars as pl

from pipeline.localtime import local_day
from pipeline.river.geometry import as_expr, straight_km
from pipeline.river.model import PositionColumns, River
from schemas.stages import Health, Tracks
from schemas.study import Study

STEP_KM = 0.001
"""A fish that passed a station is put this far beyond it, so that it counts as beyond."""

SPOT = PositionColumns("reach", "spot_rkm")
"""A location's position for comparisons, which are the only use of `spot_rkm`."""

_DECIMALS = 6  # So that 30.1 - 20.1 is on a threshold of 10, not over it.


def radio_tagged(study: Study) -> pl.DataFrame:
    """The fish that have a fate, in the order of the tags sheet."""
    return study.tags.filter(pl.col("frequency_khz").is_not_null())


def sided_locations(study: Study, river: River, tracks: Tracks) -> pl.DataFrame:
    """The radio-tagged fish's locations after release, with the side of each tower they left by.

    Where the antennas tell no direction, a crossing worked out from the track does. A sighting
    that leaves `is_mortality` empty says nothing of life or death, and has it null here.
    """
    unsaid = study.sightings.filter(pl.col("is_mortality").is_null()).join(
        tracks.traces,
        left_on=["source_file", "source_line"],
        right_on=["source_file", "first_line"],
    )
    is_unsaid = pl.col("location_id").is_in(unsaid["location_id"].implode())
    crossed = tracks.crossings.drop_nulls("location_id").select(
        "location_id", crossed_toward=pl.coalesce("tributary", "direction"), way="direction"
    )
    crossed_toward = pl.when(way="upstream").then("crossed_toward").otherwise("way")
    side = pl.coalesce("left_toward", crossed_toward)
    is_turned_off = side.is_in(river.tree["reach"].implode()).fill_null(False)
    return (
        tracks.locations.filter(pl.col("source") != "release")
        .join(radio_tagged(study), on="fish_id", how="semi", maintain_order="left")
        .join(
            crossed.unique("location_id", keep="last"),
            on="location_id",
            how="left",
            maintain_order="left",
        )
        .with_columns(left_toward=side, reach=pl.when(is_turned_off).then(side).otherwise("reach"))
        .with_columns(
            is_mortality=pl.when(~is_unsaid | pl.col("is_mortality")).then("is_mortality")
        )
        .drop("crossed_toward", "way")
    )


def measure(locations: pl.DataFrame, study: Study, river: River) -> pl.DataFrame:
    """Add each location's kind of reach, and its height above its release and the entry."""
    release = PositionColumns("release_reach", "release_rkm")
    releases = study.tags.select("fish_id", release_reach="reach", release_rkm="rkm")
    placed = (
        locations.join(releases, on="fish_id", maintain_order="left")
        .with_columns(spot_rkm=_spot_rkm(river), kind=river.kind("reach"))
        .with_columns(above_release_km=km_above(river, release), section=river.section(SPOT))
    )
    entries = [
        km_above(river, PositionColumns(pl.lit(reach, pl.String), rkm))
        for reach, rkm in entry_stations(study).select("reach", "rkm").iter_rows()
    ]
    return placed.with_columns(
        above_entry_km=pl.max_horizontal(entries) if entries else "above_release_km",
        area=pl.coalesce(river.tributary("reach"), "section", "reach"),
    )


def entry_stations(study: Study) -> pl.DataFrame:
    """The stations where fish join the experiment."""
    return study.stations.filter(role="entry")


def is_above(river: River, landmark: PositionColumns) -> pl.Expr:
    """Whether a location is above a landmark; null where that cannot be known."""
    return pl.when(~_shares_only_a_name(landmark)).then(river.is_above(SPOT, landmark))


def km_above(river: River, landmark: PositionColumns) -> pl.Expr:
    """How far a location is above a landmark. Off its water, how far below it the ways part."""
    level = (
        pl.when(_shares_only_a_name(landmark))
        .then(None)
        .when(river.is_above(SPOT, landmark))
        .then(as_expr(SPOT.rkm))
        .otherwise(river.meeting_rkm(SPOT, landmark))
    )
    return (level - as_expr(landmark.rkm)).round(_DECIMALS)


def _shares_only_a_name(landmark: PositionColumns) -> pl.Expr:
    """Somewhere in the landmark's own reach, a fish may be on either side of it."""
    return pl.col("rkm").is_null() & pl.col("reach").eq_missing(as_expr(landmark.reach))


def km_apart(river: River, other: str) -> pl.Expr:
    """From a row's place to the one in the columns ending in `other`.

    Over the ground where both have coordinates, since a village is not on the water, and two
    fixes of one tag may have been put on different bends.
    """
    over_ground = straight_km("latitude", "longitude", f"latitude{other}", f"longitude{other}")
    along_water = river.distance_km(
        PositionColumns(), PositionColumns(f"reach{other}", f"rkm{other}")
    )
    return pl.coalesce(over_ground, along_water).round(_DECIMALS)


def _spot_rkm(river: River) -> pl.Expr:
    mouth = pl.col("reach").replace_strict(
        river.tree["reach"], river.tree["mouth_rkm"], default=None
    )
    side = pl.col("left_toward")
    is_up_a_tributary = (river.kind("reach") == "tributary") & (
        pl.col("reach").ne_missing(pl.col("release_reach"))
    )
    return (
        pl.when(side == "upstream")
        .then(pl.col("rkm") + STEP_KM)
        .when(side == "downstream")
        .then(pl.col("rkm") - STEP_KM)
        .when(side.is_not_null() | (pl.col("rkm").is_null() & is_up_a_tributary))
        .then(mouth + STEP_KM)
        .otherwise("rkm")
    )


SECONDS_A_DAY = 86_400


def seconds(column: str) -> pl.Expr:
    """A moment as a plain number, for sums outside polars."""
    return pl.col(column).dt.epoch("s")


def seconds_into_day(column: str, study: Study) -> pl.Expr:
    """How long after local midnight a moment is."""
    local = pl.col(column).dt.convert_time_zone(study.settings.timezone)
    return local.dt.time().cast(pl.Duration("ns")).dt.total_seconds()


def days_since(start: str, moment: pl.Expr) -> pl.Expr:
    """Elapsed time in days of 24 hours."""
    return (moment - pl.col(start)).dt.total_seconds() / SECONDS_A_DAY


def season_so_far(study: Study, tracks: Tracks, health: Health) -> datetime | None:
    """The end of the last day that the data reach, or None once the season is over.

    Without a `season_end`, only a run for a given day is in season, and only if the data had not
    long since stopped by then.
    """
    latest = _latest_day(study, tracks, health)
    today, season_end = study.as_of or latest, study.settings.season_end
    if today is None or latest is None:
        return None
    if season_end is None:
        quiet_days = (today - latest).days
        is_in_season = study.as_of is not None and quiet_days <= study.settings.fates.moving_days
    else:
        is_in_season = today < season_end
    midnight = datetime.combine(today + timedelta(days=1), time(), study.settings.zone)
    return midnight if is_in_season else None


def _latest_day(study: Study, tracks: Tracks, health: Health) -> date | None:
    moments = pl.concat(
        table.select("last_at") for table in (tracks.locations, tracks.coverage, health.listening)
    )
    counted_days = study.counts.drop_nulls("count").select(day="date")
    days = pl.concat(
        [moments.select(day=local_day("last_at", study.settings.timezone)), counted_days]
    )
    latest: date | None = days.select(pl.max("day")).item()
    return latest
