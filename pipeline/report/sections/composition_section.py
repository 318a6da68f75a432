"""Show the composition of the run by sex, age and length."""

from collections.abc import Iterator

from pipeline.report import charts
from pipeline.report.charts import Plot
from pipeline.report.results import Results
from pipeline.report.sections.blocks import (
    Block,
    NoData,
    ReportFigure,
    Row,
    TableColumn,
    figure,
    percent,
    table,
    tenths,
    where,
    whole,
    words,
)
from pipeline.report.svg import PALE

_SEXES = {"F": "Female", "M": "Male"}
_CHART_PREFERENCE = ("sex and age", "age", "length", "sex")

_CLASS = TableColumn("Class", lambda row: _class_name(row))
_SAMPLED = TableColumn("Sampled", "sampled", whole)
_SHARES = (
    _CLASS,
    _SAMPLED,
    TableColumn("Share (%)", "share", percent),
    TableColumn("SE", "share_se", percent),
    TableColumn("Fish", "abundance", whole),
    TableColumn("SE", "abundance_se", whole),
)
_LENGTHS = (
    _CLASS,
    _SAMPLED,
    TableColumn("Mean (mm)", "mean_mm", whole),
    TableColumn("SE", "se_mm", tenths),
    TableColumn("Shortest", "min_mm", whole),
    TableColumn("Longest", "max_mm", whole),
)
_EVENT_SAMPLES = (
    TableColumn("Sample", lambda row: _sample_name(row)),
    _CLASS,
    _SAMPLED,
    TableColumn("Share (%)", "share", percent),
    TableColumn("SE", lambda row: row["share_se"] or None, percent),
    TableColumn("Measured", lambda row: row["measured"] or None, whole),
    *_LENGTHS[2:],
)


def composition_blocks(results: Results) -> Iterator[Block]:
    """Build the composition table, a chart of the most detailed grouping, and the mean lengths."""
    all_rows = results.rows("composition")
    classes = [row for row in all_rows if len(where(all_rows, grouping=row["grouping"])) > 1]
    if not all_rows:
        no_data = NoData("Composition needs sex, age or length_mm in tags or samples.")
        yield from list(_event_samples(results)) or [no_data]
        return
    sources = "; or ".join(dict.fromkeys(row["source"] for row in classes))
    grouped = [
        {**row, "starts_group": n > 0 and row["grouping"] != classes[n - 1]["grouping"]}
        for n, row in enumerate(classes)
    ]
    yield from table("Composition", "composition", grouped, _SHARES, f"From {sources}.")
    for grouping in _CHART_PREFERENCE:
        if found := where(classes, grouping=grouping):
            yield _shares_figure(found, grouping)
            break
    yield from table(
        "Length by sex and age", "mean_lengths", results.rows("mean_lengths"), _LENGTHS
    )
    yield from _event_samples(results)


def _event_samples(results: Results) -> Iterator[Block]:
    """Tabulate each event's own sample. The finer groupings are left to the CSV file."""
    rows = [
        {**row, "starts_group": n > 0 and row["grouping"] == "all"}
        for n, row in enumerate(results.rows("event_samples"))
        if row["grouping"] in ("all", "sex", "age")
    ]
    caption = "As sampled, without weighting. The file also has sex by age, and sex by period."
    yield from table("Each event's sample", "event_samples", rows, _EVENT_SAMPLES, caption, True)


def _sample_name(row: Row) -> str:
    if row["grouping"] != "all":
        return ""
    return f"Examined at {row['site']}" if row["site"] else "Marked"


def _class_name(row: Row) -> str:
    """Name a class of fish by its sex, age and length."""
    age = row["age"] and f"{'age' if row['sex'] else 'Age'} {row['age']}"
    parts = (_SEXES.get(row["sex"]), age, words(row.get("length_class") or ""))
    return ", ".join(filter(None, parts)) or "All fish"


def _shares_figure(classes: list[Row], grouping: str) -> ReportFigure:
    """Chart each class's share of the run, with one standard error."""
    shares = [(100 * row["share"], 100 * (row["share_se"] or 0)) for row in classes]
    plot = Plot(
        charts.number_axis([0, *(share + se for share, se in shares)], "Share of the run (%)"),
        charts.row_axis(
            [_class_name(row) for row in classes], [f"{tenths(s)}%" for s, _ in shares]
        ),
    )
    for n, (share, se) in enumerate(shares):
        plot.bar(n, 0, share, PALE)
        plot.whisker(n, max(share - se, 0), share + se)
    return figure("composition", f"The run by {grouping}", "With one standard error.", plot)
