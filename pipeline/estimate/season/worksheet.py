"""The arithmetic of the estimate, laid out so that a reader can repeat it."""

from collections.abc import Iterator

import polars as pl

from pipeline.estimate.season.experiment import Experiment
from schemas.estimate import Estimate
from schemas.stages import Counted
from schemas.study import Study
from schemas.tables.estimate_tables import RecaptureSites, Strata, Worksheet

Steps = Iterator[tuple[str, float]]

_NOTHING = 1e-6
_ENDS = "Adjusted for travel time at the season's ends"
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
) -> pl.DataFrame:
    """Each part's first step, the later ones that change it, and its total."""
    parts = {
        "marked": (_marked(study, experiment, estimate), "Marks in the experiment (M)"),
        "examined": (_examined(counts, experiment, estimate), "Fish examined (C)"),
        "recaptured": (_recaptured(experiment), "Recaptures (R)"),
    }
    rows: list[tuple[str, str, float | None, bool]] = []
    for part, (steps, total) in parts.items():
        rows += [(part, step, fish, False) for step, fish in steps if abs(fish) > _NOTHING]
        rows.append((part, total, getattr(estimate, part), True))
    rows.append(
        ("abundance", f"{estimate.method.title()}'s estimate (N)", estimate.abundance, True)
    )
    return Worksheet.conform(pl.DataFrame(rows, schema=Worksheet.dtypes(), orient="row"))


def _marked(study: Study, experiment: Experiment, estimate: Estimate) -> Steps:
    marks = experiment.marks
    radio = marks.filter("is_radio")
    yield "Released with a radio tag", radio.height
    yield "Released with only an external mark", study.tags.height - radio.height
    yield "External marks that this estimate does not use", marks.height - study.tags.height
    censored = marks.filter(~pl.col("is_valid"))["fate"].fill_null("by override")
    for fate, fish in censored.value_counts().sort("fate").iter_rows():
        yield f"Censored: {fate.replace('_', ' ')}", -fish
    yield (
        f"External marks taken to have left, as {radio['is_valid'].sum():,} of {radio.height:,} "
        "radio tags stayed",
        experiment.marked - float(marks["is_valid"].sum()),
    )
    yield _ENDS, (estimate.marked or 0) - experiment.marked


def _examined(counts: Counted, experiment: Experiment, estimate: Estimate) -> Steps:
    days, kept = counts.days, experiment.event.days
    seen = kept.filter(~pl.col("is_interpolated"))
    for site, fish in days.group_by("site").agg(pl.col("observed").sum()).sort("site").iter_rows():
        yield f"Counted at {site}", fish
    observed = float(seen["observed"].sum())
    yield "Counted on days or at sites that are left out", observed - float(days["observed"].sum())
    yield "Added by expanding partial counts", float(seen["examined"].sum()) - observed
    yield "Added for missed days", float(kept.filter("is_interpolated")["examined"].sum())
    yield "Repeat captures", experiment.examined - float(kept["examined"].sum())
    yield _ENDS, (estimate.examined or 0) - experiment.examined


def _recaptured(experiment: Experiment) -> Steps:
    for step, is_kind in _KINDS.values():
        yield step, float(experiment.recaptures.filter(is_kind)["fish"].sum())


def tabulate_sites(experiment: Experiment) -> pl.DataFrame:
    """The fish examined and the recaptures of each kind, by site."""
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
    """The estimate's strata as a table."""
    first = "release" if estimate.method == "darroch" else "both"
    events = {first: estimate.strata, "recovery": estimate.recovery_strata}
    return Strata.from_rows(
        {"event": event, **row.model_dump(include=set(Strata.dtypes()))}
        for event, rows in events.items()
        for row in rows
    )
