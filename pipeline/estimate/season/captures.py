"""Recaptures by hand, each tied to a site and a day of the counts."""

from collections.abc import Iterator

import polars as pl

from pipeline.ingest.sheets.moments import local_day
from pipeline.river.geodesy import straight_km
from pipeline.river.model import At, River
from pipeline.wording import counted, listed
from schemas.study import Study

AT_A_SITE_KM = 2.0
"""A capture this near a station, or a release, was made there."""

DAY = ["site", "date"]


def hand_captures(study: Study, river: River, days: pl.DataFrame) -> pl.DataFrame:
    """Every recovery of the kind `recapture`, in time order.

    One that names no site takes the count station where it was made. Without a place either, it
    takes the site that was working that day, and `is_guessed` says that there were several.
    """
    releases = study.tags.select(
        "fish_id",
        pl.col("reach", "rkm", "latitude", "longitude").name.prefix("release_"),
        is_radio=pl.col("frequency_khz").is_not_null(),
    )
    captures = (
        study.recoveries.filter(kind="recapture")
        .sort("recovered_at", "source_line", maintain_order=True)
        .with_columns(date=local_day("recovered_at", study.settings.timezone))
        .join(releases, on="fish_id", how="left", maintain_order="left")
        .with_columns(is_at_release=_km_from_release(river) <= AT_A_SITE_KM)
        .with_row_index("row")
    )
    # If the second event is known to lie elsewhere, a fish at its release is in the marking gear.
    is_elsewhere = ~pl.col("is_at_release")
    is_elsewhere = is_elsewhere.fill_null(pl.col("site").is_in(days["site"].implode()))
    in_gear = pl.col("is_at_release").fill_null(False) & bool(captures.filter(is_elsewhere).height)
    placed = study.stations.drop_nulls("rkm").select(
        site="station", site_reach="reach", site_rkm="rkm"
    )
    choices = (
        captures.filter(pl.col("site").is_null())
        .drop("site")
        .join(days.select(*DAY, "marked", "count"), on="date")
        .join(placed, on="site", how="left")
        .with_columns(km=river.distance_km(At(), At("site_reach", "site_rkm")))
        .filter((pl.col("km") <= AT_A_SITE_KM).fill_null(~in_gear))
        .sort("km", -pl.col("marked"), -pl.col("count"), "site", nulls_last=True)
        .group_by("row")
        .agg(
            likely_site=pl.col("site").first(),
            is_guessed=(pl.len() > 1) & pl.col("km").is_null().all(),
        )
    )
    return captures.join(choices, on="row", how="left", maintain_order="left").select(
        "fish_id",
        "is_radio",
        "date",
        "bank",
        "is_at_release",
        "source_line",
        site=pl.coalesce("site", "likely_site"),
        is_guessed=pl.col("is_guessed").fill_null(False),
    )


def _km_from_release(river: River) -> pl.Expr:
    ends = ("latitude", "longitude", "release_latitude", "release_longitude")
    along = river.distance_km(At(), At("release_reach", "release_rkm"))
    return pl.coalesce(along, straight_km(*map(pl.col, ends)))


def on_days(rows: pl.DataFrame, days: pl.DataFrame) -> pl.DataFrame:
    """The rows whose site and date are among the days."""
    return rows.join(days, on=DAY, how="semi", maintain_order="left")


def doubt_captures(
    study: Study, captures: pl.DataFrame, days: pl.DataFrame, recaptured: pl.Series
) -> Iterator[str]:
    """Say which recoveries were left out or placed by guess. `recaptured` names those counted."""
    is_uncounted = ~pl.col("fish_id").is_in(recaptured.implode()).fill_null(False)
    outside = captures.join(days, on=DAY, how="anti", maintain_order="left").filter(is_uncounted)
    if chosen := study.settings.counts.sites:
        set_aside = sorted(set(study.counts["site"]) - set(chosen))
        outside = outside.filter(~pl.col("site").is_in(set_aside).fill_null(False))
    if outside.height and days.height:
        yield (
            f"Left out: {_name_rows(outside, 'recapture')} made at a site or on a day that is not "
            "among the fish examined. If any belong to the second event, give their site as "
            "counts spells it, and a count for that day."
        )
    if (guessed := on_days(captures, days).filter("is_guessed")).height:
        yield (
            f"No site is given for {_name_rows(guessed, 'recapture')}, so each was put at the "
            "busiest site of its day. Fill in the site: results by site depend on it."
        )
    dead = study.recoveries.filter(pl.col("kind") != "recapture", is_uncounted)
    dead = on_days(dead.with_columns(date=local_day("recovered_at", study.settings.timezone)), days)
    if dead.height:
        yield (
            f"Not counted as recaptures: {_name_rows(dead, 'dead fish', 'dead fish')} recovered "
            "at a site and on a day with counts. If they are among the fish counted, add a row "
            'of the kind "recapture" for each.'
        )


def _name_rows(rows: pl.DataFrame, noun: str, plural: str | None = None) -> str:
    lines = rows["source_line"].sort()
    where = f"recoveries, line{'s' if len(lines) > 1 else ''} {listed(lines)}"
    return f"{counted(rows.height, noun, plural)} ({where})"
