"""Migration of fish with an external mark only, from where and when they were caught again.

Reported harvest of marked fish, by settlement and tag type.
"""

import polars as pl

from pipeline.movement.groups import RELEASE, hours_since_release
from pipeline.movement.spawning import day_reaching
from pipeline.movement.summaries import if_several, moments, ratio
from pipeline.river.geometry import straight_km
from pipeline.river.model import PositionColumns, River
from pipeline.river.reach_names import name_key
from schemas.study import Study
from schemas.tables.movement_tables import Harvest, ProjectedArrival, RecoverySummary, RecoveryTimes

_MOST_MOUTHS = 100
"""Of more tributaries than this, only the longest have their mouths listed."""


def recovery_times(study: Study, river: River, releases: pl.DataFrame) -> pl.DataFrame:
    """A fish's first capture at each place. A carcass stays out: it lay for an unknown time."""
    hours = hours_since_release("recovered_at", study.settings.timezone, pl.col("has_time"))
    return RecoveryTimes.conform(
        study.recoveries.filter(pl.col("kind") != "carcass")
        .join(releases.filter(~pl.col("has_radio")), on="fish_id")
        .sort("fish_id", "recovered_at", "source_line")
        .filter(pl.struct("fish_id", "site", "reach", "rkm").is_first_distinct())
        .with_columns(
            days=hours / 24,
            distance_km=river.distance_km(RELEASE, PositionColumns()).round(3),
            is_upriver=river.is_above(PositionColumns(), RELEASE),
        )
        .with_columns(km_per_day=ratio(pl.col("distance_km"), pl.col("days")))
    )


def summarise_recoveries(times: pl.DataFrame) -> pl.DataFrame:
    """Days and rate to each site, for the season and for each week of release."""
    timed = times.drop_nulls("days")
    return RecoverySummary.conform(
        pl.concat([timed.with_columns(week=pl.lit(None, pl.Int64)), timed])
        .group_by("kind", "site", "week")
        .agg(*moments("days"), mean_km_per_day=pl.col("km_per_day").mean())
        .sort("kind", "site", "week")
    )


def projected_arrival(
    times: pl.DataFrame, study: Study, river: River, releases: pl.DataFrame
) -> pl.DataFrame:
    """Distance over the mean rate, to each station, settlement and tributary above the release."""
    farthest = (
        times.filter("is_upriver", pl.col("km_per_day") > 0)
        .sort("fish_id", "distance_km", "recovered_at")
        .filter(pl.col("fish_id").is_last_distinct())
    )
    if farthest.is_empty():
        return ProjectedArrival.blank()
    rate = pl.col("km_per_day")
    pace = farthest.select(
        fish=pl.len(),
        mean_km_per_day=rate.mean(),
        se_km_per_day=if_several(rate, rate.std() / pl.len().sqrt()),
    )
    start = (
        releases.drop_nulls("release_rkm")
        .group_by("release_reach", "release_rkm")
        .agg(released=pl.len(), start_date=day_reaching(pl.col("release_date"), 50))
        .sort("released", "release_rkm", "release_reach", descending=[True, False, False])
        .head(1)
    )
    days = pl.col("distance_km") / pl.col("mean_km_per_day")
    return ProjectedArrival.conform(
        _places(study, river)
        .join(start.hstack(pace), how="cross")
        .filter(river.is_above(PositionColumns(), RELEASE))
        .with_columns(river.distance_km(RELEASE, PositionColumns()).round(3))
        .drop_nulls("distance_km")
        .with_columns(
            days=days,
            median_date=pl.when(days < 366).then(
                pl.col("start_date") + pl.duration(days=days.clip(0, 366).round().cast(pl.Int64))
            ),
        )
        .sort("distance_km", "kind", "place")
    )


def _places(study: Study, river: River) -> pl.DataFrame:
    length = pl.col("top_rkm") - pl.col("mouth_rkm")
    mouths = river.tree.filter(kind="tributary").sort(-length, "reach").head(_MOST_MOUTHS)
    places = {
        "station": study.stations.select("reach", "rkm", place="station"),
        "settlement": study.settlements.select("reach", "rkm", place="name"),
        "tributary_mouth": mouths.select("reach", rkm="mouth_rkm", place="reach"),
    }
    return pl.concat(rows.with_columns(kind=pl.lit(kind)) for kind, rows in places.items())


_NOWHERE = "Place not reported"


def harvest_by_settlement(study: Study, river: River, releases: pl.DataFrame) -> pl.DataFrame:
    """Each harvest goes to the settlement that it names, or else to the nearest.

    With neither, it goes under its site as reported. Settlements that reported none have a row.
    """
    is_once = pl.col("fish_id").is_null() | pl.col("fish_id").is_first_distinct()
    taken = (
        study.recoveries.filter(kind="harvest")
        .sort("recovered_at", "source_line")
        .filter(is_once)
        .with_row_index("report")
    )
    has_radio = pl.col("has_radio")
    counts = (
        taken.join(_nearest(taken, study.settlements, river), on="report", how="left")
        .join(releases, on="fish_id", how="left")
        .group_by(settlement=pl.coalesce("name", "site", pl.lit(_NOWHERE)))
        .agg(
            external_marks=(~has_radio).sum(),
            radio_tags=has_radio.sum(),
            unread_marks=has_radio.null_count(),
            fish=pl.len(),
        )
    )
    places = study.settlements.select("reach", "rkm", settlement="name")
    return Harvest.conform(
        places.filter(pl.col("settlement").is_first_distinct())
        .join(counts, on="settlement", how="full", coalesce=True)
        .with_columns(pl.exclude("settlement", "reach", "rkm").fill_null(0))
        .sort("rkm", "settlement", nulls_last=True)
    )


def _nearest(taken: pl.DataFrame, settlements: pl.DataFrame, river: River) -> pl.DataFrame:
    """Over the ground where both have a position, and otherwise along the water."""
    km = pl.coalesce(
        pl.when(name_key("site") == name_key("name")).then(-1.0),
        straight_km("latitude", "longitude", "latitude_right", "longitude_right"),
        river.distance_km(PositionColumns(), PositionColumns("reach_right", "rkm_right")),
    )
    pairs = taken.join(settlements, how="cross").select("report", "name", km=km)
    return pairs.drop_nulls("km").sort("km", "name").unique("report", keep="first")
