"""Score assigned fates and estimates against the truth of simulated seasons."""

from collections.abc import Callable
from itertools import pairwise

import polars as pl

from benchmarks.markdown import table
from schemas.tables.field_tables import FATES

_BANDS = (0, 0.5, 0.7, 0.85, 0.95, 0.99, 1)
"""The edges of the bands of probability in the calibration table."""


def _agrees_with(prefix: str) -> pl.Expr:
    """Test the fate and censoring against one set of columns.

    `dead`, `dropped_out` and a censored `unknown` count as one fate: the fish did not go on.
    """

    def kind(fate: pl.Expr, is_censored: pl.Expr) -> pl.Expr:
        did_not_go_on = fate.is_in(["dead", "dropped_out"]) | ((fate == "unknown") & is_censored)
        return pl.when(did_not_go_on).then(pl.lit("dropped_out")).otherwise(fate)

    given, other = (
        (pl.col(f"{start}fate"), pl.col(f"{start}is_censored")) for start in ("", prefix)
    )
    return (kind(*given) == kind(*other)) & (given[1] == other[1])


_IS_MISPLACED = (pl.col("fate") == "tributary") & (pl.col("reach") != pl.col("true_reach"))
_IS_MAINSTEM_BY_DEFINITION = pl.col("story").is_in(["died_on_the_way", "shed_its_tag"])
"""The simulator's truth calls these `mainstem` fish, but not every preset does."""
_IS_RESIDENT = pl.col("preset") == "resident"
_ONLY_BY_DEFINITION = _IS_MAINSTEM_BY_DEFINITION | _IS_RESIDENT
"""Under `resident`, a spawner that has died is right only as a dead fish."""
IS_RIGHT = (
    (_agrees_with("defined_") | (_agrees_with("true_") & ~_ONLY_BY_DEFINITION))
    & ~_IS_MISPLACED.fill_null(False)
    & (pl.col("is_recaptured") == pl.col("true_is_recaptured"))
)
"""The fate and censoring are what happened, or what the preset defines for what happened. The
recapture is right too, and so is the tributary if one is named."""

_FLAGGED, _PROBABILITY = pl.col("needs_review"), pl.col("probability")


def fate_scores(fish: pl.DataFrame) -> str:
    """Tabulate the shares right and flagged, and the marks, with a column for each preset."""

    def share(test: pl.Expr, among: pl.Expr) -> Callable[[pl.DataFrame], str]:
        return lambda group: _share(group.filter(among), test)

    def total(given: pl.Expr, true: pl.Expr) -> Callable[[pl.DataFrame], str]:
        return lambda group: _against(*group.select(a=given.sum(), b=true.sum()).row(0))

    everyone, is_sure = pl.lit(True), _PROBABILITY >= 0.95
    is_mark, is_defined_mark = ~pl.col("is_censored"), ~pl.col("defined_is_censored")
    measures = {
        "Right, of all fish": share(IS_RIGHT, everyone),
        "Mean probability given": _mean_probability,
        "Marks, against the truth": total(is_mark, is_defined_mark),
        "Recaptures, against the truth": total(
            pl.col("is_recaptured") & is_mark, pl.col("true_is_recaptured") & is_defined_mark
        ),
        "Flagged for review": share(_FLAGGED, everyone),
        "Flagged, of the wrong fish": share(_FLAGGED, ~IS_RIGHT),
        "Given a probability of 0.95 or more": share(is_sure, everyone),
        "Wrong, of those": share(~IS_RIGHT, is_sure),
        "Fish with a passage that never happened": share(pl.col("has_false_passage"), everyone),
    }
    presets = _by_preset(fish)
    rows = [[name, *map(measure, presets.values())] for name, measure in measures.items()]
    return table(["Measure", *presets], rows)


def calibration(fish: pl.DataFrame) -> str:
    """Tabulate, for each band of probability, the mean probability and the share really right."""
    presets, rows = _by_preset(fish), []
    for low, high in reversed(list(pairwise(_BANDS))):
        in_band = _PROBABILITY.is_between(low, high, closed="both" if high == 1 else "left")
        band = fish.filter(in_band, ~_IS_RESIDENT)
        by_preset = [_share(group.filter(in_band), IS_RIGHT) for group in presets.values()]
        rows.append(
            [f"{low:g} to {high:g}", _mean_probability(band), _share(band, IS_RIGHT), *by_preset]
        )
    return table(["Probability", "Its mean", "Right, salmon presets", *presets], rows)


def confusion(fish: pl.DataFrame) -> str:
    """Tabulate the preset's true fates (rows) against the assigned fates (columns)."""
    cells = {
        (true, given): n for true, given, n in fish.group_by("defined_fate", "fate").len().rows()
    }
    true_fates = [fate for fate in FATES if any(true == fate for true, _ in cells)]
    fates = [fate for fate in FATES if any(fate in pair for pair in cells)]
    rows = [[true, *(f"{cells.get((true, given), 0):,}" for given in fates)] for true in true_fates]
    return table(["True fate", *fates], rows)


def estimate_scores(seasons: pl.DataFrame) -> str:
    """Tabulate each preset's bias and interval coverage, with their Monte Carlo errors."""
    marks, examined, recaptured = (
        pl.col(name) + 1 for name in ("marked", "examined", "recaptured")
    )
    perfect, truth = marks * examined / recaptured - 1, pl.col("abundance")
    measures = {
        "Bias from raw logs": (pl.col("estimate") / truth - 1, "+"),
        "Bias of Chapman on the preset's true marks": (perfect / truth - 1, "+"),
        "The difference, season by season": ((pl.col("estimate") - perfect) / truth, "+"),
        "95% intervals that held the true abundance": (
            truth.is_between("lower", "upper").fill_null(False).cast(pl.Float64),
            "",
        ),
        "Their width, as a share of it": ((pl.col("upper") - pl.col("lower")) / truth, ""),
    }
    presets = _by_preset(seasons.filter(~_IS_RESIDENT))  # It leaves almost no salmon as marks.
    made = [group.drop_nulls("estimate") for group in presets.values()]
    rows = [
        [name, *(_mean_and_error(group, value, sign) for group in made)]
        for name, (value, sign) in measures.items()
    ]
    counts = (f"{a.height} of {b.height}" for a, b in zip(made, presets.values(), strict=True))
    return table(["The estimate", *presets], [*rows, ["Seasons with an estimate", *counts]])


def wrong_fish(fish: pl.DataFrame) -> str:
    """List each fish with a wrong result: what it did, and what the rules decided."""
    return "".join(
        f"- {row['preset']}, seed {row['seed']}, {row['fish_id']}: {row['story']} at rkm "
        f"{row['true_rkm']}{'; ' + row['events'] if row['events'] else ''}.\n"
        f"  True: {_outcome(row, 'true_')}. By the preset's definitions: {row['defined_fate']}.\n"
        f"  Given: {_outcome(row, '')}, probability {row['probability']}, "
        f"{'flagged' if row['needs_review'] else 'NOT FLAGGED'}. "
        f"{row['rule']}: {row['evidence']}\n"
        for row in fish.filter(~IS_RIGHT).iter_rows(named=True)
    )


def _by_preset(rows: pl.DataFrame) -> dict[str, pl.DataFrame]:
    return {name: rows.filter(preset=name) for name in rows["preset"].unique(maintain_order=True)}


def _share(fish: pl.DataFrame, test: pl.Expr) -> str:
    return f"{fish.filter(test).height / fish.height:.1%} of {fish.height:,}" if fish.height else ""


def _mean_probability(fish: pl.DataFrame) -> str:
    mean = fish.select(_PROBABILITY.mean()).item()
    return "" if mean is None else f"{mean:.1%}"


def _against(given: int, true: int) -> str:
    return f"{given / true - 1:+.1%} of {true:,}" if true else f"{given:,} for 0"


def _mean_and_error(seasons: pl.DataFrame, value: pl.Expr, sign: str) -> str:
    """Format a mean over seasons, and its standard error if there are two or more."""
    mean, error = seasons.select(a=value.mean(), b=value.std() / value.count().sqrt()).row(0)
    if mean is None:
        return ""
    return f"{mean:{sign}.1%}" + ("" if error is None else f" ± {error:.1%}")


def _outcome(row: dict[str, object], prefix: str) -> str:
    marks = [name for name in ("censored", "recaptured") if row[f"{prefix}is_{name}"]]
    parts = [row[f"{prefix}fate"], row[f"{prefix}reach"], *marks]
    return ", ".join(str(part) for part in parts if part)
