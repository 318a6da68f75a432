"""One row for each marked fish: whether it counts, and where it was recaptured."""

import polars as pl

from pipeline.estimate.season.captures import DAY, on_days
from pipeline.estimate.season.second_event import SecondEvent
from pipeline.ingest.sheets.moments import local_day
from schemas.stages import Fates, Tracks
from schemas.study import Study

IS_COUNTED_RECAPTURE = pl.col("is_recaptured") & pl.col("is_valid")


def list_marks(study: Study, tracks: Tracks, fates: Fates, event: SecondEvent) -> pl.DataFrame:
    """The marked fish that the second event can find, each with its first recapture."""
    decided = study.overrides.select(
        "fish_id", said_censored="is_censored", said_recaptured="is_recaptured"
    )
    fated = fates.fish.select("fish_id", "fate", "is_censored")
    is_censored = pl.coalesce("is_censored", "said_censored", False)
    is_found = pl.col("site").is_not_null()
    return (
        study.tags.select(
            *("fish_id", "sex", "length_mm", "age", "bank", "reach", "rkm"),
            is_radio=pl.col("frequency_khz").is_not_null(),
            released=local_day("released_at", study.settings.timezone),
        )
        .filter(pl.col("is_radio") | event.uses_external)
        .join(fated, on="fish_id", how="left", maintain_order="left")
        .join(decided, on="fish_id", how="left", maintain_order="left")
        .join(
            _first_recaptures(study, tracks, fates, event),
            on="fish_id",
            how="left",
            maintain_order="left",
        )
        .with_columns(
            is_censored_by_fate=is_censored,
            is_valid=~is_censored | (study.settings.estimate.marks == "all"),
            is_recaptured=pl.coalesce("said_recaptured", is_found) & (event.days.height > 0),
        )
        .pipe(_place_overridden, study, fates, event)
        .drop("is_censored", "said_censored", "said_recaptured")
        .pipe(weigh_marks)
    )


def weigh_marks(marks: pl.DataFrame) -> pl.DataFrame:
    """Each fish's part of M. An external mark counts as the radio-tagged share that stayed."""
    stayed = pl.col("is_valid").filter("is_radio").mean().fill_null(1.0)
    return marks.with_columns(
        weight=pl.col("is_valid") * pl.when("is_radio").then(1.0).otherwise(stayed)
    )


def _place_overridden(
    marks: pl.DataFrame, study: Study, fates: Fates, event: SecondEvent
) -> pl.DataFrame:
    """Give a site to each recapture that only an override vouches for, so that it counts once.

    It is where the fish was heard or taken, or the site on the override's reach, or the busiest.
    """
    is_unplaced = pl.col("is_recaptured") & pl.col("site").is_null()
    if marks.filter(is_unplaced).is_empty():
        return marks
    clues = pl.concat(
        [
            fates.fish.select("fish_id", site="recapture_site"),
            event.captures.drop_nulls("fish_id").select("fish_id", "site"),
            study.overrides.join(study.stations, on="reach", maintain_order="left_right").select(
                "fish_id", site="station"
            ),
        ]
    )
    clues = clues.filter(pl.col("site").is_in(event.days["site"].implode()))
    clues = clues.unique("fish_id", keep="first", maintain_order=True)
    likely = pl.col("fish_id").replace_strict(*clues, default=event.busiest_site)
    return marks.with_columns(site=pl.when(is_unplaced).then(likely).otherwise("site"))


def _first_recaptures(
    study: Study, tracks: Tracks, fates: Fates, event: SecondEvent
) -> pl.DataFrame:
    """Each fish's earliest recapture on a day that was examined. An inferred one has no date."""
    fated = fates.fish.filter("is_recaptured").select(
        "fish_id", site="recapture_site", date="recapture_date"
    )
    undated = fated.filter(
        pl.col("date").is_null(), pl.col("site").is_in(event.days["site"].implode())
    )
    found = pl.concat([on_days(fated, event.days), undated])
    # A fate may name a recapture outside the counts, although the fish also passed a tower.
    passed = tracks.crossings.join(
        fated.join(found, on="fish_id", how="anti"), on="fish_id", how="semi"
    )
    passed = passed.sort("not_before").unique(
        ["fish_id", "station"], keep="first", maintain_order=True
    )
    passed = passed.select(
        "fish_id", site="station", date=local_day("passed_at", study.settings.timezone)
    )
    by_hand = on_days(event.captures.drop_nulls("fish_id"), event.days).select("fish_id", *DAY)
    return (
        pl.concat([by_hand, found, on_days(passed, event.days.filter("has_tower"))])
        .sort("date", nulls_last=True, maintain_order=True)
        .unique("fish_id", keep="first", maintain_order=True)
    )
