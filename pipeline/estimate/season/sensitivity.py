"""Show how much the estimate changes under other fate decisions and other settings."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import polars as pl

from pipeline.estimate.season.experiment import Experiment
from pipeline.estimate.season.marks import weigh_marks
from pipeline.estimate.season.methods import abundance_only
from pipeline.estimate.season.run_to_date import totals_to_date
from pipeline.wording import counted
from schemas.settings.estimate_settings import EstimateSettings
from schemas.stages import Fates
from schemas.tables.estimate_tables import Sensitivity

Rebuild = Callable[[EstimateSettings], Experiment]
"""A function that builds the same season's experiment with other settings."""

_DECISIONS = ("is_censored", "is_recaptured")


def tabulate_sensitivity(experiment: Experiment, fates: Fates, rebuild: Rebuild) -> pl.DataFrame:
    """Recalculate the abundance with each alternative set of fates, and with other designs."""
    own = _figures(experiment)
    rows = [{"kind": "study", "variant": "As configured", "fish_changed": 0, **own}]
    variants = pl.concat([fates.variants.select(_columns()), _reviews(fates)])
    changes = _changes(variants, fates).partition_by("kind", "variant", as_dict=True)
    known: dict[tuple[Any, ...], dict[str, float | None]] = {(): own}
    for kind, variant in variants.select("kind", "variant").unique(maintain_order=True).rows():
        changed = changes.get((kind, variant), variants.clear()).select("fish_id", *_DECISIONS)
        key = tuple(changed.rows())
        if key not in known:
            known[key] = _figures(_apply_decisions(experiment, changed))
        rows.append({"kind": kind, "variant": variant, "fish_changed": len(key), **known[key]})
    rows += [
        {"kind": "design", "variant": name, **_figures(other)}
        for name, other in _other_designs(experiment, rebuild)
    ]
    shift = 100 * (pl.col("abundance") / pl.col("abundance").first() - 1)
    table = pl.DataFrame(rows, schema=Sensitivity.dtypes())
    return Sensitivity.conform(table.with_columns(shift_pct=shift))


def _columns() -> list[pl.Expr]:
    return [pl.col("kind", "variant", "fish_id").cast(pl.String), pl.col(_DECISIONS)]


def _figures(experiment: Experiment) -> dict[str, float | None]:
    marked, examined = totals_to_date(experiment)
    return {
        "marked": marked,
        "examined": examined,
        "recaptured": experiment.recaptured,
        "abundance": abundance_only(experiment),
    }


def _reviews(fates: Fates) -> pl.DataFrame:
    """Make two variants: every fish under review decided to lower the estimate, and to raise it."""
    fish = fates.fish.filter("needs_review")
    other = {name: pl.coalesce(name.replace("is_", "could_be_"), name) for name in _DECISIONS}

    def effect(is_censored: pl.Expr, is_recaptured: pl.Expr) -> pl.Expr:
        """Return −1 for a recapture, 0 for a censored fish and 1 for a mark never seen again."""
        return pl.when(is_censored).then(0).when(is_recaptured).then(-1).otherwise(1)

    change = effect(*other.values()) - effect(*map(pl.col, _DECISIONS))
    ways = {"lower": change < 0, "raise": change > 0}
    return pl.concat(
        fish.with_columns(
            *(
                pl.when(helps).then(value).otherwise(name).alias(name)
                for name, value in other.items()
            ),
            kind=pl.lit("review"),
            variant=pl.lit(f"{counted(fish.height, 'close call')}, decided to {way} it"),
        ).select(_columns())
        for way, helps in ways.items()
    )


def _changes(variants: pl.DataFrame, fates: Fates) -> pl.DataFrame:
    """Keep the decisions that differ from the study's. An unchanged decision becomes null."""
    own = fates.fish.select("fish_id", *_DECISIONS)
    return (
        variants.join(own, on="fish_id", suffix="_own", maintain_order="left")
        .with_columns(pl.when(pl.col(n) != pl.col(f"{n}_own")).then(n).alias(n) for n in _DECISIONS)
        .filter(pl.any_horizontal(pl.col(_DECISIONS).is_not_null()))
    )


def _apply_decisions(experiment: Experiment, changed: pl.DataFrame) -> Experiment:
    """Apply changed decisions about radio-tagged fish. The crews' records stay the same."""
    marks = experiment.marks.join(
        changed, on="fish_id", how="left", suffix="_now", maintain_order="left"
    )
    is_valid = ~pl.col("is_censored") | (experiment.settings.marks == "all")
    marks = marks.with_columns(
        is_valid=pl.coalesce(is_valid, "is_valid"),
        is_recaptured=pl.coalesce("is_recaptured_now", "is_recaptured"),
        counted_share=pl.when(pl.col("is_recaptured_now").is_null()).then("counted_share"),
    )
    return replace(experiment, marks=weigh_marks(marks.select(experiment.marks.columns)))


def _other_designs(experiment: Experiment, rebuild: Rebuild) -> Iterator[tuple[str, Experiment]]:
    """Rebuild the experiment with each relevant setting switched to its alternative."""
    settings, marks = experiment.settings, experiment.marks
    pooled = {
        "stratify_by": (),
        "method": "chapman",
        "first_captures_only": experiment.first_captures_only,
    }
    unrecorded = "ignored" if settings.unrecorded == "missed" else "missed"
    choices: list[tuple[object, str, dict[str, object]]] = [
        (settings.stratify_by or settings.method == "darroch", "Chapman, pooled", pooled),
        (
            marks["is_censored_by_fate"].any(),
            "",
            {"marks": "all" if settings.marks == "valid" else "valid"},
        ),
        (marks["is_radio"].n_unique() > 1 and experiment.event.towers, "", {"radio_only": True}),
        (any(w.radio_unrecorded for w in experiment.crews.weirs), "", {"unrecorded": unrecorded}),
        (
            experiment.repeats.height,
            "",
            {"first_captures_only": not experiment.first_captures_only},
        ),
        (settings.method == "darroch", "", {"adjust_ends": not settings.adjust_ends}),
    ]
    for applies, name, update in choices:
        if applies:
            yield name or _as_typed(update), rebuild(settings.model_copy(update=update))
    lost = experiment.days.filter(pl.col("tags_lost") > 0)
    if lost.height and not experiment.crews.weirs:
        found = lost.select(
            "site", "date", fish=pl.col("tags_lost").cast(pl.Float64), is_missed=False
        )
        unidentified = pl.concat([experiment.unidentified, found])
        yield (
            "Fish that lost their tag counted as recaptures",
            replace(experiment, unidentified=unidentified),
        )


def _as_typed(update: dict[str, object]) -> str:
    """Format a setting as it would be written in study.toml."""
    ((key, value),) = update.items()
    return f'{key} = "{value}"' if isinstance(value, str) else f"{key} = {str(value).lower()}"
