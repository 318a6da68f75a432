"""From each fish's track to its fate."""

import polars as pl

from pipeline.river.model import At, River
from schemas.stages import Counted, Fates, Health, Tracks
from schemas.study import Study
from schemas.tables.fates import FishFates, Trials


def assign_fates(
    study: Study, river: River, tracks: Tracks, health: Health, counted: Counted
) -> Fates:
    """Give every radio-tagged fish the kind of reach where it was last located."""
    ends = (
        tracks.locations.filter(pl.col("source") != "release")
        .unique("fish_id", keep="last", maintain_order=True)
        .select("fish_id", "reach", "rkm", "recovery_kind")
    )
    passed = (
        tracks.crossings.select(
            "fish_id",
            site="station",
            date=pl.col("not_after").dt.convert_time_zone(study.settings.timezone).dt.date(),
        )
        .join(counted.days.filter("is_examined"), on=["site", "date"], maintain_order="left")
        .unique("fish_id", keep="first")
        .select("fish_id", recapture_site="site", recapture_date="date")
    )
    fate = (
        pl.when(pl.col("recovery_kind") == "harvest")
        .then(pl.lit("harvested"))
        .otherwise(river.kind("reach").fill_null("unknown"))
    )
    fish = (
        study.tags.filter(pl.col("frequency_khz").is_not_null())
        .select("fish_id")
        .join(ends, on="fish_id", how="left", maintain_order="left")
        .join(passed, on="fish_id", how="left", maintain_order="left")
        .with_columns(
            fate=fate,
            automatic_fate=fate,
            section=river.section(At("reach", "rkm")),
            is_censored=fate.is_in(["harvested", "unknown"]),
            is_recaptured=pl.col("recapture_site").is_not_null(),
            rule=pl.lit("last_location"),
            evidence=pl.lit("Where it was last located"),
            needs_review=False,
            is_provisional=False,
        )
    )
    return Fates(FishFates.conform(fish), Trials.blank())
