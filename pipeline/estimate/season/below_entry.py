"""Find the marks that never got above the entry station, and so could not be recaptured."""

from collections.abc import Iterator

import polars as pl

from pipeline.river.model import PositionColumns, River
from pipeline.wording import listed
from schemas.estimate import Estimate
from schemas.stages import Fates, Tracks
from schemas.study import Study

_MIN_FISH, _MIN_SHARE = 3, 0.05
_CAUGHT = ["harvested", "suspected_harvest"]
"""Untagged fish are caught below the entry station too, so these marks cause no bias."""


def marks_below_entry(study: Study, river: River, tracks: Tracks, fates: Fates) -> pl.DataFrame:
    """Select the fates of uncensored fish that were released below an entry station and stayed."""
    entries = study.stations.filter(role="entry").select("station", to_reach="reach", to_rkm="rkm")
    below = study.tags.join(entries, how="cross").filter(
        river.is_above(PositionColumns("to_reach", "to_rkm"), PositionColumns())
    )
    entered = (
        tracks.crossings.join(entries, on="station", how="semi", maintain_order="left")
        .unique("fish_id", keep="last")
        .filter(direction="upstream")
    )
    return (
        fates.fish.filter(~pl.col("is_censored"), ~pl.col("is_recaptured"))
        .join(below, on="fish_id", how="semi")
        .join(entered, on="fish_id", how="anti")
    )


def warn_about_marks_below_entry(
    study: Study, river: River, tracks: Tracks, fates: Fates, estimate: Estimate
) -> Iterator[str]:
    """Warn if the rules leave in the whole run's estimate many fish that seem to have dropped out.

    Some presets censor a fish only once surveys show it dead, so few surveys leave many such marks.
    """
    if estimate.abundance is None or estimate.run_through or "entry" not in study.stations["role"]:
        return
    if study.settings.estimate.marks != "valid" or tracks.crossings.is_empty():
        return
    fish = marks_below_entry(study, river, tracks, fates).filter(
        ~pl.col("fate").is_in(_CAUGHT), pl.col("override_reason").is_null()
    )
    marks = int((~fates.fish["is_censored"]).sum())
    if fish.height >= max(_MIN_FISH, _MIN_SHARE * marks):
        yield (
            f"{fish.height:,} of the {marks:,} radio tags that count as marks were last known "
            f"below the entry station ({listed(fish['fish_id'].sort(), most=3)}). If they "
            f"dropped out after handling, the abundance is about {fish.height / marks:.0%} lower "
            "than estimated, which the interval may not allow for. Decide their fates in overrides."
        )
