"""Migration of fish with an external mark only, from where and when they were caught again."""

import polars as pl

from pipeline.movement.releases import RELEASE, hours_since_release
from pipeline.movement.summaries import if_several, moments, ratio
from pipeline.movement.timing import day_reaching
from pipeline.river.model import At, River
from schemas.study import Study
from schemas.tables.movement import ProjectedArrival, RecoverySummary, RecoveryTimes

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
            distance_km=river.distance_km(RELEASE, At()).round(3),
            is_upriver=river.is_above(At(), RELEASE),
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
        .filter(river.is_above(At(), RELEASE))
        .with_columns(river.distance_km(RELEASE, At()).round(3))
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
