"""Describe recoveries of marked fish: travel of external marks, projected arrival and harvest."""

import polars as pl

from pipeline.movement.releases import RELEASE, hours_since_release
from pipeline.movement.spawning import percentile_date
from pipeline.movement.summaries import if_two_or_more, ratio, summary_statistics
from pipeline.river.geometry import straight_km
from pipeline.river.model import PositionColumns, River
from pipeline.river.reach_names import name_key
from schemas.study import Study
from schemas.tables.movement_tables import Harvest, ProjectedArrival, RecoverySummary, RecoveryTimes

MAX_TRIBUTARY_MOUTHS = 100
"""Arrival is projected for at most this many tributaries, the longest first."""

_NO_PLACE = "Place not reported"


def recovery_times(study: Study, river: River, releases: pl.DataFrame) -> pl.DataFrame:
    """Calculate the days and distance from release to a fish's first capture at each place.

    Only fish without a radio tag are included. Carcasses are left out, because they lay for an
    unknown time.
    """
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
    """Summarise the days and travel rate to each site, for the season and by week of release."""
    timed = times.drop_nulls("days")
    return RecoverySummary.conform(
        pl.concat([timed.with_columns(week=pl.lit(None, pl.Int64)), timed])
        .group_by("kind", "site", "week")
        .agg(*summary_statistics("days"), mean_km_per_day=pl.col("km_per_day").mean())
        .sort("kind", "site", "week")
    )


def projected_arrival(
    times: pl.DataFrame, study: Study, river: River, releases: pl.DataFrame
) -> pl.DataFrame:
    """Project when fish reach each station, settlement and tributary above the main release site.

    The days are the distance divided by the mean travel rate. Each fish contributes the rate to
    its farthest recovery upriver.
    """
    farthest = (
        times.filter("is_upriver", pl.col("km_per_day") > 0)
        .sort("fish_id", "distance_km", "recovered_at")
        .filter(pl.col("fish_id").is_last_distinct())
    )
    if farthest.is_empty():
        return ProjectedArrival.blank()
    rate = pl.col("km_per_day")
    mean_rate = farthest.select(
        fish=pl.len(),
        mean_km_per_day=rate.mean(),
        se_km_per_day=if_two_or_more(rate, rate.std() / pl.len().sqrt()),
    )
    start = (
        releases.drop_nulls("release_rkm")
        .group_by("release_reach", "release_rkm")
        .agg(released=pl.len(), start_date=percentile_date(pl.col("release_date"), 50))
        .sort("released", "release_rkm", "release_reach", descending=[True, False, False])
        .head(1)
    )
    days = pl.col("distance_km") / pl.col("mean_km_per_day")
    return ProjectedArrival.conform(
        _arrival_places(study, river)
        .join(start.hstack(mean_rate), how="cross")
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


def _arrival_places(study: Study, river: River) -> pl.DataFrame:
    """List the stations, settlements and tributary mouths."""
    length = pl.col("top_rkm") - pl.col("mouth_rkm")
    mouths = river.tree.filter(kind="tributary").sort(-length, "reach").head(MAX_TRIBUTARY_MOUTHS)
    places = {
        "station": study.stations.select("reach", "rkm", place="station"),
        "settlement": study.settlements.select("reach", "rkm", place="name"),
        "tributary_mouth": mouths.select("reach", rkm="mouth_rkm", place="reach"),
    }
    return pl.concat(rows.with_columns(kind=pl.lit(kind)) for kind, rows in places.items())


def harvest_by_settlement(study: Study, river: River, releases: pl.DataFrame) -> pl.DataFrame:
    """Count the reported harvest of marked fish by settlement and type of tag.

    A report goes to the settlement that it names, or else to the nearest one. If neither can be
    found, it is listed under its site as reported. Settlements with no harvest get a row too.
    """
    is_first_report = pl.col("fish_id").is_null() | pl.col("fish_id").is_first_distinct()
    harvested = (
        study.recoveries.filter(kind="harvest")
        .sort("recovered_at", "source_line")
        .filter(is_first_report)
        .with_row_index("report")
    )
    has_radio = pl.col("has_radio")
    counts = (
        harvested.join(
            _nearest_settlement(harvested, study.settlements, river), on="report", how="left"
        )
        .join(releases, on="fish_id", how="left")
        .group_by(settlement=pl.coalesce("name", "site", pl.lit(_NO_PLACE)))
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


def _nearest_settlement(
    harvested: pl.DataFrame, settlements: pl.DataFrame, river: River
) -> pl.DataFrame:
    """Find the settlement for each harvest report.

    A matching name comes first. Otherwise distance is measured in a straight line if both have
    coordinates, and along the river if not.
    """
    km = pl.coalesce(
        pl.when(name_key("site") == name_key("name")).then(-1.0),
        straight_km("latitude", "longitude", "latitude_right", "longitude_right"),
        river.distance_km(PositionColumns(), PositionColumns("reach_right", "rkm_right")),
    )
    pairs = harvested.join(settlements, how="cross").select("report", "name", km=km)
    return pairs.drop_nulls("km").sort("km", "name").unique("report", keep="first")
