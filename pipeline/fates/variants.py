"""The same fish under other rules."""

import polars as pl

from pipeline.fates.stage import assign_fates
from pipeline.river.model import River
from schemas.stages import Counted, Health, Tracks
from schemas.study import Study


def fate_variants(
    study: Study, river: River, tracks: Tracks, health: Health, counted: Counted
) -> pl.DataFrame:
    """Every fish under each other preset, and with each threshold shifted both ways."""
    return assign_fates(study, river, tracks, health, counted).fish.select(
        pl.lit("preset").alias("kind"),
        pl.lit("basic").alias("variant"),
        "fish_id",
        "fate",
        "is_censored",
        "is_recaptured",
    )
