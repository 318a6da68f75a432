"""Tables that show the arithmetic of the estimate, so that a reader can repeat it."""

from collections.abc import Iterator
from enum import StrEnum, auto

import polars as pl

from pipeline.estimate.season.experiment import Experiment
from pipeline.estimate.season.marks import weigh_marks
from pipeline.wording import counted, day_name
from schemas.estimate import Estimate
from schemas.stages import Counted
from schemas.study import Study
from schemas.tables.estimate_tables import RecaptureSites, Strata, Worksheet


class WorksheetStep(StrEnum):
    """The kinds of step in the worksheet. Code uses these keys; only readers see the labels."""

    RELEASED = auto()
    UNUSED_EXTERNAL_MARKS = auto()
    TOO_SHORT = auto()
    CENSORED = auto()
    SCALED_EXTERNAL_MARKS = auto()
    COUNTED = auto()
    EXCLUDED_COUNTS = auto()
    EXPANDED_COUNTS = auto()
    MISSED_DAYS = auto()
    REPEAT_CAPTURES = auto()
    ADJUSTED_ENDS = auto()
    LATER_MARKS = auto()
    LIKELY_DROP_OUTS = auto()
    AHEAD_OF_MARKS = auto()
    RECAPTURED = auto()
    UNHEARD_PASSAGES = auto()


Steps = Iterator[tuple[WorksheetStep, str, float]]
"""Each step's kind, its label, and the fish that it adds (or removes, if negative)."""

_NEGLIGIBLE_FISH = 1e-6
_ENDS = "Adjusted for travel time at the season's ends"
_TOO_SHORT = "Under the minimum length"
_KINDS = {
    "radio_recaptures": ("Radio tags", pl.col("is_radio")),
    "external_recaptures": ("External marks that were read", ~pl.col("is_radio")),
    "unread_recaptures": (
        "Marks seen but not read",
        pl.col("fish_id").is_null() & ~pl.col("is_missed"),
    ),
    "missed_recaptures": (
        "External marks that crews missed, by the radio tags missed",
        pl.col("is_missed"),
    ),
}


def tabulate_worksheet(
    study: Study, counts: Counted, experiment: Experiment, estimate: Estimate
) -> tuple[pl.DataFrame, dict[str, float]]:
    """List the steps that lead to M, C, R and N.

    Return the table, and the total fish for each kind of `WorksheetStep` in it.
    Steps that change nothing
    are left out of both.
    """
    parts = {
        "marked": (_marked(study, experiment, estimate), "Marks in the experiment (M)"),
        "examined": (_examined(counts, experiment, estimate), "Fish examined (C)"),
        "recaptured": (_recaptured(experiment), "Recaptures (R)"),
    }
    rows: list[tuple[str, str, float | None, bool]] = []
    fish_by_step: dict[str, float] = {}
    for part, (steps, total) in parts.items():
        for step, label, fish in steps:
            if abs(fish) > _NEGLIGIBLE_FISH:
                rows.append((part, label, fish, False))
                fish_by_step[step.value] = fish_by_step.get(step, 0.0) + fish
        rows.append((part, total, getattr(estimate, part), True))
    whose = "The spline" if estimate.method == "spline" else estimate.method.title()
    rows.append(("abundance", f"{whose}'s estimate (N)", estimate.abundance, True))
    table = pl.DataFrame(rows, schema=Worksheet.dtypes(), orient="row")
    return Worksheet.conform(table), fish_by_step


def _marked(study: Study, experiment: Experiment, estimate: Estimate) -> Steps:
    marks = experiment.marks
    radio = marks.filter("is_radio")
    radio_tags = study.tags["frequency_khz"].count()
    yield WorksheetStep.RELEASED, "Released with a radio tag", radio_tags
    yield (
        WorksheetStep.RELEASED,
        "Released with only an external mark",
        study.tags.height - radio_tags,
    )
    yield (
        WorksheetStep.UNUSED_EXTERNAL_MARKS,
        "External marks that this estimate does not use",
        marks.height + experiment.short_fish.marked - study.tags.height,
    )
    yield WorksheetStep.TOO_SHORT, _TOO_SHORT, -experiment.short_fish.marked
    censored = marks.filter(~pl.col("is_valid"))["fate"].fill_null("by override")
    for fate, fish in censored.value_counts().sort("fate").iter_rows():
        yield WorksheetStep.CENSORED, f"Censored: {fate.replace('_', ' ')}", -fish
    yield (
        WorksheetStep.SCALED_EXTERNAL_MARKS,
        f"External marks taken to have left, as {radio['is_valid'].sum():,} of {radio.height:,} "
        "radio tags stayed",
        experiment.marked - float(marks["is_valid"].sum()),
    )
    if not (experiment.cutoff.is_adjusted and estimate.run_through):
        yield WorksheetStep.ADJUSTED_ENDS, _ENDS, (estimate.marked or 0) - experiment.marked
        return
    earlier = weigh_marks(marks.filter(pl.col("released") <= estimate.run_through))
    to_date = float(earlier["weight"].sum())
    yield (
        WorksheetStep.LATER_MARKS,
        f"Released after {day_name(estimate.run_through)}",
        to_date - experiment.marked,
    )
    yield (
        WorksheetStep.LIKELY_DROP_OUTS,
        "Taken to have dropped out, as they are still below the entry station",
        (estimate.marked or 0) - to_date,
    )


def _examined(counts: Counted, experiment: Experiment, estimate: Estimate) -> Steps:
    days, kept = counts.days, experiment.event.days
    seen = kept.filter(~pl.col("is_interpolated"))
    for site, fish in days.group_by("site").agg(pl.col("observed").sum()).sort("site").iter_rows():
        yield WorksheetStep.COUNTED, f"Counted at {site}", fish
    observed = float(seen["observed"].sum())
    yield (
        WorksheetStep.EXCLUDED_COUNTS,
        "Counted on days or at sites that are left out",
        observed - float(days["observed"].sum()),
    )
    yield (
        WorksheetStep.EXPANDED_COUNTS,
        "Added by expanding partial counts",
        float(seen["examined"].sum()) - observed,
    )
    yield (
        WorksheetStep.MISSED_DAYS,
        "Added for missed days",
        float(kept.filter("is_interpolated")["examined"].sum()),
    )
    yield (
        WorksheetStep.REPEAT_CAPTURES,
        "Repeat captures",
        experiment.examined + experiment.short_fish.examined - float(kept["examined"].sum()),
    )
    yield WorksheetStep.TOO_SHORT, _TOO_SHORT, -experiment.short_fish.examined
    step, label = WorksheetStep.ADJUSTED_ENDS, _ENDS
    if experiment.cutoff.is_adjusted:
        step, label = WorksheetStep.AHEAD_OF_MARKS, "Passed ahead of the tagged fish, which rested"
    yield step, label, (estimate.examined or 0) - experiment.examined


def _recaptured(experiment: Experiment) -> Steps:
    certain = experiment.recaptures.filter(pl.col("counted_share").is_null())
    for label, is_kind in _KINDS.values():
        yield WorksheetStep.RECAPTURED, label, float(certain.filter(is_kind)["fish"].sum())
    unheard = experiment.recaptures.drop_nulls("counted_share")
    yield (
        WorksheetStep.UNHEARD_PASSAGES,
        f"{counted(unheard.height, 'radio tag')} unheard, each by its chance of a day counted",
        float(unheard["fish"].sum()),
    )


def tabulate_sites(experiment: Experiment) -> pl.DataFrame:
    """Tabulate the fish examined and each kind of recapture, by site."""
    kinds = {name: pl.col("fish").filter(is_kind).sum() for name, (_, is_kind) in _KINDS.items()}
    examined = pl.col("examined")
    return RecaptureSites.conform(
        experiment.days.group_by("site")
        .agg(examined.sum(), days=pl.len())
        .join(experiment.recaptures.group_by("site").agg(**kinds), on="site", how="left")
        .fill_null(0)
        .with_columns(marked_share=pl.when(examined > 0).then(pl.sum_horizontal(*kinds) / examined))
        .sort("site")
    )


def tabulate_strata(estimate: Estimate) -> pl.DataFrame:
    """Tabulate the strata of the estimate."""
    first = "release" if estimate.method == "darroch" else "both"
    events = {first: estimate.strata, "recovery": estimate.recovery_strata}
    return Strata.from_rows(
        {"event": event, **row.model_dump(include=set(Strata.dtypes()))}
        for event, rows in events.items()
        for row in rows
    )
