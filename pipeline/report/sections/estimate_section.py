"""Build the report's Estimate section: worksheet, strata, tests, sensitivity and methods."""

from collections.abc import Iterator

from pipeline.estimate.season.methods_text import describe_methods
from pipeline.report.results import Results
from pipeline.report.sections.blocks import (
    Block,
    NoData,
    Paragraph,
    ReportTable,
    Row,
    TableColumn,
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
from pipeline.report.sections.composition_section import composition_blocks
from pipeline.report.sections.estimate_charts import daily_counts, length_distributions, sensitivity
from pipeline.report.sections.evidence_section import evidence_blocks
from pipeline.report.sections.spline_section import spline_blocks
from pipeline.wording import counted
from schemas.estimate import Estimate

_WORKSHEET = (
    TableColumn("Step", "step"),
    TableColumn("Fish", lambda row: _worksheet_value(row), fish),
)
_SITES = (
    TableColumn("Site", "site"),
    TableColumn("Days", "days", whole),
    TableColumn("Examined", "examined", fish),
    TableColumn("Radio tags", "radio_recaptures", fish),
    TableColumn("External", lambda row: row["external_recaptures"] or None, fish),
    TableColumn("Unread", lambda row: row["unread_recaptures"] or None, fish),
    TableColumn("Missed", lambda row: row["missed_recaptures"] or None, fish),
    TableColumn("Marked (%)", "marked_share", percent),
)
_MARK_RECAPTURE_COUNTS = (
    TableColumn("Marked", "marked", fish),
    TableColumn("Examined", "examined", fish),
    TableColumn("Recaptured", "recaptured", fish),
)
_STRATA = (
    TableColumn("Event", lambda row: None if row["event"] == "both" else row["event"], words),
    TableColumn("Stratum", "stratum"),
    *_MARK_RECAPTURE_COUNTS,
    TableColumn("Abundance", "abundance", whole),
    TableColumn("SE", "se", whole),
    TableColumn("Lower", "lower", whole),
    TableColumn("Upper", "upper", whole),
    TableColumn("Chance of capture", "capture_probability", decimals(3)),
)
_TESTS = (
    TableColumn("Question", "question"),
    TableColumn("Statistic", lambda row: _statistic(row)),
    TableColumn("df", "df", whole),
    TableColumn("P", "p_value", p_value),
    TableColumn("Verdict", lambda row: verdict(row["holds"], row["power"])),
    TableColumn("In words", "verdict"),
)
_VARIANTS = (
    TableColumn("Kind", "kind", words),
    TableColumn("Decision", "variant"),
    TableColumn("Fish changed", "fish_changed", whole),
    *_MARK_RECAPTURE_COUNTS,
    TableColumn("Abundance", "abundance", whole),
    TableColumn("Shift (%)", "shift_pct", tenths),
)
_DERIVED_QUANTITIES = (
    TableColumn("Quantity", "name", words),
    TableColumn("Value", "value", lambda value: _format_number(value)),
    TableColumn("SE", "se", lambda value: _format_number(value)),
)
_COUNT_TOTALS = (
    TableColumn("Site", "site"),
    TableColumn("Fish seen", "observed", whole),
    TableColumn("Days interpolated", "interpolated_days", whole),
    TableColumn("Total", "count", whole),
    TableColumn("SE", "se", whole),
)
_INTERVALS = (
    TableColumn("Interval", "name"),
    TableColumn("Lower", "lower", whole),
    TableColumn("Upper", "upper", whole),
)
_GOALS = (
    TableColumn("Goal (fish)", "goal", whole),
    TableColumn("Chance that the run fell short (%)", "probability_below", percent),
)


def estimate_blocks(results: Results) -> Iterator[Block]:
    """Build the section, leaving out the tables and charts that have no data yet."""
    estimate, rows = results.estimation.estimate, results.rows
    totals = table("Season totals", "count_totals", rows("count_totals"), _COUNT_TOTALS)
    if results.study.tags.is_empty() and rows("count_totals"):
        yield from totals
        yield from daily_counts(results)
        yield from composition_blocks(results)
        return
    if not rows("recapture_sites"):
        yield NoData(
            "No second event yet. Add the fish examined at a weir, tower or fish wheel to counts "
            "for an estimate, its tests and its sensitivity."
        )
    yield from table("From release to estimate", "worksheet", rows("worksheet"), _WORKSHEET)
    yield from table("The second event", "recapture_sites", rows("recapture_sites"), _SITES)
    yield from _doubt_about_fates(estimate)
    yield from table("Goals", "", [goal.model_dump() for goal in estimate.goals], _GOALS)
    derived = [quantity.model_dump() for quantity in estimate.figures]
    yield from table("What follows from the estimate", "", derived, _DERIVED_QUANTITIES)
    yield from totals
    yield from daily_counts(results)
    yield from length_distributions(results)
    yield from spline_blocks(results)
    yield from sensitivity(results)
    yield from table("Strata", "strata", rows("strata"), _STRATA, is_wide=True)
    yield from _recapture_matrices(rows("recapture_matrix"))
    yield from table(
        "Tests of the assumptions",
        "assumptions",
        rows("assumptions"),
        _TESTS,
        "One test can fail and the estimate still stand: the joint verdicts decide.",
        is_wide=True,
    )
    yield from evidence_blocks(results)
    yield from _other_decisions(rows("sensitivity"))
    yield from composition_blocks(results)
    yield Paragraph("Methods", describe_methods(results.study, results.estimation))


def _doubt_about_fates(estimate: Estimate) -> Iterator[ReportTable]:
    """Tabulate the interval with and without the doubt about fates, if there is any."""
    if estimate.lower_fixed_fates is None:
        return
    limits = {
        "With the doubt about fates, as reported": (estimate.lower, estimate.upper),
        "If every fate is right": (estimate.lower_fixed_fates, estimate.upper_fixed_fates),
    }
    rows = [{"name": name, "lower": low, "upper": high} for name, (low, high) in limits.items()]
    yield from table("Doubt about fates", "", rows, _INTERVALS)


def _worksheet_value(row: Row) -> float | None:
    """Return a worksheet step's number, with the abundance rounded as it is in the summary."""
    number: float | None = row["fish"]
    return round(number, 0) if row["part"] == "abundance" and number else number


def _other_decisions(variants: list[Row]) -> Iterator[ReportTable]:
    """Tabulate the study's own estimate, and each other decision that changes something."""
    moved = [row for row in variants[1:] if row["fish_changed"] or row["shift_pct"] != 0]
    same = len(variants[1:]) - len(moved)
    caption = f"Not listed: {counted(same, 'decision')} that changed nothing." if same else ""
    rows = [{**own, "is_total": True} for own in variants[:1]] + moved
    yield from table("Other decisions", "sensitivity", rows, _VARIANTS, caption, is_wide=True)


def _statistic(row: Row) -> str | None:
    """Format a test statistic with its name."""
    if row["statistic"] is None:
        return None
    name = {"chi-square": "χ²", "G-square": "G²"}.get(row["statistic_name"], row["statistic_name"])
    return f"{name}\xa0=\xa0{_format_number(row['statistic'])}"


def _format_number(value: float) -> str:
    """Format a number with fewer decimal places the larger it is."""
    return decimals(0 if abs(value) >= 100 else 2 if abs(value) >= 1 else 3)(value)


def _recapture_matrices(cells: list[Row]) -> Iterator[ReportTable]:
    """Tabulate recaptures by release and recovery stratum, for each class of fish."""
    classes = dict.fromkeys(cell["fish_class"] for cell in cells)
    for fish_class in classes:
        class_cells = where(cells, fish_class=fish_class)
        if len(class_cells) == 1:
            continue
        lines: dict[int, Row] = {}
        unmarked: Row = {"name": "Unmarked fish examined", "released": None, "is_total": True}
        for cell in class_cells:
            start = {"name": cell["release_stratum"], "released": cell["released"]}
            lines.setdefault(cell["row"], start)[str(cell["column"])] = cell["recaptured"]
            unmarked[str(cell["column"])] = cell["unmarked"]
        recoveries = {str(cell["column"]): cell["recovery_stratum"] for cell in class_cells}
        columns = [
            TableColumn("Release stratum", "name"),
            TableColumn("Marks", "released", fish),
            *(TableColumn(name, number, fish) for number, name in recoveries.items()),
        ]
        title = "Recaptures by stratum" + f": {fish_class}" * (len(classes) > 1)
        rows = [*lines.values(), unmarked]
        yield from table(title, "recapture_matrix", rows, columns, "Before any pooling.", True)
