"""The estimate: its worksheet, its tests, how far it can move, and the methods in words."""

from collections.abc import Iterator

from pipeline.estimate.season.methods_text import describe_methods
from pipeline.report.parts.blocks import (
    Absent,
    Block,
    Column,
    Prose,
    Row,
    Table,
    decimals,
    fish,
    p_value,
    percent,
    table,
    tenths,
    verdict,
    where,
    whole,
    words,
)
from pipeline.report.parts.composition import composition_blocks
from pipeline.report.parts.estimate_figures import daily_counts, length_distributions, sensitivity
from pipeline.report.results import Results
from pipeline.wording import counted

_WORKSHEET = (Column("Step", "step"), Column("Fish", lambda row: _step(row), fish))
_SITES = (
    Column("Site", "site"),
    Column("Days", "days", whole),
    Column("Examined", "examined", fish),
    Column("Radio tags", "radio_recaptures", fish),
    Column("External", lambda row: row["external_recaptures"] or None, fish),
    Column("Unread", lambda row: row["unread_recaptures"] or None, fish),
    Column("Missed", lambda row: row["missed_recaptures"] or None, fish),
    Column("Marked (%)", "marked_share", percent),
)
_M_C_R = (
    Column("Marked", "marked", fish),
    Column("Examined", "examined", fish),
    Column("Recaptured", "recaptured", fish),
)
_STRATA = (
    Column("Event", lambda row: None if row["event"] == "both" else row["event"], words),
    Column("Stratum", "stratum"),
    *_M_C_R,
    Column("Abundance", "abundance", whole),
    Column("SE", "se", whole),
    Column("Chance of capture", "capture_probability", decimals(3)),
)
_TESTS = (
    Column("Question", "question"),
    Column("Statistic", lambda row: _statistic(row)),
    Column("df", "df", whole),
    Column("P", "p_value", p_value),
    Column("Verdict", lambda row: verdict(row["holds"])),
    Column("In words", "verdict"),
)
_VARIANTS = (
    Column("Kind", "kind", words),
    Column("Decision", "variant"),
    Column("Fish changed", "fish_changed", whole),
    *_M_C_R,
    Column("Abundance", "abundance", whole),
    Column("Shift (%)", "shift_pct", tenths),
)
_FIGURES = (
    Column("Quantity", "name", words),
    Column("Value", "value", lambda value: _significant(value)),
    Column("SE", "se", lambda value: _significant(value)),
)
_GOALS = (
    Column("Goal (fish)", "goal", whole),
    Column("Chance that the run fell short (%)", "probability_below", percent),
)


def estimate_blocks(results: Results) -> Iterator[Block]:
    """Whatever the data allow so far."""
    estimate, rows = results.estimation.estimate, results.rows
    if not rows("recapture_sites"):
        yield Absent(
            "No second event yet. Add the fish examined at a weir, tower or fish wheel to counts "
            "for an estimate, its tests and its sensitivity."
        )
    yield from table("From release to estimate", "worksheet", rows("worksheet"), _WORKSHEET)
    yield from table("The second event", "recapture_sites", rows("recapture_sites"), _SITES)
    yield from table("Goals", "", [goal.model_dump() for goal in estimate.goals], _GOALS)
    derived = [quantity.model_dump() for quantity in estimate.figures]
    yield from table("What follows from the estimate", "", derived, _FIGURES)
    yield from daily_counts(results)
    yield from length_distributions(results)
    yield from sensitivity(results)
    yield from table("Strata", "strata", rows("strata"), _STRATA, is_wide=True)
    yield from _matrices(rows("recapture_matrix"))
    yield from table(
        "Tests of the assumptions",
        "assumptions",
        rows("assumptions"),
        _TESTS,
        "One test can fail and the estimate still stand: the joint verdicts decide.",
        is_wide=True,
    )
    yield from _other_decisions(rows("sensitivity"))
    yield from composition_blocks(results)
    yield Prose("Methods", describe_methods(results.study, results.estimation))


def _step(row: Row) -> float | None:
    """The abundance is rounded as it is on the first screen."""
    number: float | None = row["fish"]
    return round(number, 0) if row["part"] == "abundance" and number else number


def _other_decisions(variants: list[Row]) -> Iterator[Table]:
    """The study's own row, and every other that differs from it."""
    moved = [row for row in variants[1:] if row["fish_changed"] or row["shift_pct"] != 0]
    same = len(variants[1:]) - len(moved)
    caption = f"Not listed: {counted(same, 'decision')} that changed nothing." if same else ""
    rows = [{**own, "is_total": True} for own in variants[:1]] + moved
    yield from table("Other decisions", "sensitivity", rows, _VARIANTS, caption, is_wide=True)


def _statistic(row: Row) -> str | None:
    if row["statistic"] is None:
        return None
    name = {"chi-square": "χ²", "G-square": "G²"}.get(row["statistic_name"], row["statistic_name"])
    return f"{name}\xa0=\xa0{_significant(row['statistic'])}"


def _significant(value: float) -> str:
    return decimals(0 if abs(value) >= 100 else 2 if abs(value) >= 1 else 3)(value)


def _matrices(cells: list[Row]) -> Iterator[Table]:
    """Recaptures with releases down and recoveries across, for each class of fish."""
    classes = dict.fromkeys(cell["fish_class"] for cell in cells)
    for fish_class in classes:
        mine = where(cells, fish_class=fish_class)
        if len(mine) == 1:
            continue
        lines: dict[int, Row] = {}
        unmarked: Row = {"name": "Unmarked fish examined", "released": None, "is_total": True}
        for cell in mine:
            start = {"name": cell["release_stratum"], "released": cell["released"]}
            lines.setdefault(cell["row"], start)[str(cell["column"])] = cell["recaptured"]
            unmarked[str(cell["column"])] = cell["unmarked"]
        recoveries = {str(cell["column"]): cell["recovery_stratum"] for cell in mine}
        columns = [
            Column("Release stratum", "name"),
            Column("Marks", "released", fish),
            *(Column(name, number, fish) for number, name in recoveries.items()),
        ]
        title = "Recaptures by stratum" + f": {fish_class}" * (len(classes) > 1)
        rows = [*lines.values(), unmarked]
        yield from table(title, "recapture_matrix", rows, columns, "Before any pooling.", True)
