"""Score assigned fates and estimates against the truth of simulated seasons."""

import polars as pl

from benchmarks.markdown import table, verdict
from schemas.tables.field_tables import FATES

IS_WRONG = pl.col("fate") != pl.col("true_fate")
IS_MISCOUNTED = (pl.col("is_censored") != pl.col("true_is_censored")) | (
    pl.col("is_recaptured") != pl.col("true_is_recaptured")
)
IS_MISPLACED = (
    ~IS_WRONG & (pl.col("fate") == "tributary") & (pl.col("reach") != pl.col("true_reach"))
)

_SETTLED, _FLAGGED = pl.col("is_settled"), pl.col("needs_review")


def confusion(fish: pl.DataFrame) -> str:
    """Tabulate the true fates (rows) against the assigned fates (columns)."""
    cells = {(true, given): n for true, given, n in fish.group_by("true_fate", "fate").len().rows()}
    true_fates = [fate for fate in FATES if any(true == fate for true, _ in cells)]
    fates = [fate for fate in FATES if any(fate in pair for pair in cells)]
    rows = [[true, *(f"{cells.get((true, given), 0):,}" for given in fates)] for true in true_fates]
    return table(["True fate", *fates], rows)


def fate_scores(fish: pl.DataFrame) -> str:
    """Tabulate the shares of fish that are right and flagged, with counts and goals."""

    def share(name: str, test: pl.Expr, among: pl.Expr, goal: float = 0) -> list[str]:
        """Build one row. A positive goal is a minimum, and a negative goal is a maximum."""
        group = fish.filter(among)
        hits = group.filter(test).height
        value = hits / group.height if group.height else None
        row = [name, "" if value is None else f"{value:.2%}", f"{hits:,} of {group.height:,}"]
        if not goal:
            return [*row, ""]
        is_met = None if value is None else value >= goal if goal > 0 else value < -goal
        bound = f"at least {goal:.1%}" if goal > 0 else f"under {-goal:.0%}"
        return [*row, f"{bound}: {verdict(is_met)}"]

    everyone, named = pl.lit(True), (pl.col("fate") == "tributary") & pl.col("reach").is_not_null()
    rows = [
        share("Fates right, where the evidence can settle them", ~IS_WRONG, _SETTLED, 0.995),
        share("Fish whose fate the evidence cannot settle", ~_SETTLED, everyone),
        share("Fates right, all fish", ~IS_WRONG, everyone),
        share("Wrong fates flagged for review", _FLAGGED, IS_WRONG, 0.9),
        share("The same, where the evidence can settle them", _FLAGGED, IS_WRONG & _SETTLED),
        share("Fish flagged for review", _FLAGGED, everyone, -0.1),
        share("Censoring and recapture both right, all fish", ~IS_MISCOUNTED, everyone),
        share("Wrong censoring or recapture flagged", _FLAGGED, IS_MISCOUNTED),
        share("Tributary right, where one is named", ~IS_MISPLACED, named & ~IS_WRONG),
    ]
    return table(["Measure", "Share", "Fish", "Goal"], rows)


def estimate_scores(seasons: pl.DataFrame) -> str:
    """Tabulate the estimate's bias and interval coverage, with their Monte Carlo errors."""
    made = seasons.drop_nulls("estimate")
    if made.height < 2:
        return "Too few seasons gave an estimate to measure its bias.\n"
    marks, examined, recaptured = (
        pl.col(name) + 1 for name in ("marked", "examined", "recaptured")
    )
    perfect, truth = marks * examined / recaptured - 1, pl.col("abundance")
    errors = made.select(
        raw=pl.col("estimate") / truth - 1,
        perfect=perfect / truth - 1,
        added=(pl.col("estimate") - perfect) / truth,
        width=(pl.col("upper") - pl.col("lower")) / truth,
        covered=truth.is_between("lower", "upper").fill_null(False).cast(pl.Float64),
    )
    mean = errors.mean().row(0, named=True)
    standard_error = errors.select(pl.all().std() / pl.len().sqrt()).row(0, named=True)

    def row(name: str, column: str, sign: str = "", goal: str = "") -> list[str]:
        return [name, f"{mean[column]:{sign}.2%}", f"{standard_error[column]:.2%}", goal]

    rows = [
        row("Bias from raw logs", "raw", "+", f"under 2%: {verdict(abs(mean['raw']) < 0.02)}"),
        row("Bias of Chapman on the true fates", "perfect", "+"),
        row("The difference, season by season", "added", "+"),
        row("95% intervals that held the true abundance", "covered"),
        row("Their width, as a share of it", "width"),
        ["Seasons with an estimate", f"{made.height} of {seasons.height}", "", ""],
    ]
    return table(["Measure", "Mean", "Monte Carlo error", "Goal"], rows)


def wrong_fish(fish: pl.DataFrame) -> str:
    """List each fish with a wrong result: what it did, and what the rules decided."""
    wrong = fish.filter(IS_WRONG | IS_MISCOUNTED | IS_MISPLACED)
    return "".join(
        f"- Seed {row['seed']}, {row['fish_id']}: {row['story']} at rkm {row['true_rkm']}"
        f"{'; ' + row['events'] if row['events'] else ''}.\n"
        f"  True: {_outcome(row, 'true_')}."
        f"{'' if row['is_settled'] else ' Unsettled: ' + row['why_unsettled'] + '.'}"
        f"{'' if row['is_recapture_settled'] else ' Its recapture is unsettled.'}\n"
        f"  Given: {_outcome(row, '')}, {'flagged' if row['needs_review'] else 'NOT FLAGGED'}. "
        f"{row['rule']}: {row['evidence']}\n"
        for row in wrong.iter_rows(named=True)
    )


def _outcome(row: dict[str, object], prefix: str) -> str:
    marks = [name for name in ("censored", "recaptured") if row[f"{prefix}is_{name}"]]
    parts = [row[f"{prefix}fate"], row[f"{prefix}reach"], *marks]
    return ", ".join(str(part) for part in parts if part)
