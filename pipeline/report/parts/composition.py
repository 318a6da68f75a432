"""The run by sex, age and length."""

from collections.abc import Iterator

from pipeline.report.charts import axes
from pipeline.report.charts.palette import PALE
from pipeline.report.charts.plot import Plot
from pipeline.report.parts.blocks import (
    Absent,
    Block,
    Column,
    Figure,
    Row,
    figure,
    percent,
    table,
    tenths,
    where,
    whole,
    words,
)
from pipeline.report.results import Results

_SEXES = {"F": "Female", "M": "Male"}
_CHARTED_FIRST = ("sex and age", "age", "length", "sex")


def _class_name(row: Row) -> str:
    age = row["age"] and f"{'age' if row['sex'] else 'Age'} {row['age']}"
    parts = (_SEXES.get(row["sex"]), age, words(row.get("length_class") or ""))
    return ", ".join(filter(None, parts)) or "All fish"


_CLASS, _SAMPLED = Column("Class", _class_name), Column("Sampled", "sampled", whole)
_SHARES = (
    _CLASS,
    _SAMPLED,
    Column("Share (%)", "share", percent),
    Column("SE", "share_se", percent),
    Column("Fish", "abundance", whole),
    Column("SE", "abundance_se", whole),
)
_LENGTHS = (
    _CLASS,
    _SAMPLED,
    Column("Mean (mm)", "mean_mm", whole),
    Column("SE", "se_mm", tenths),
    Column("Shortest", "min_mm", whole),
    Column("Longest", "max_mm", whole),
)


def composition_blocks(results: Results) -> Iterator[Block]:
    """The table of every grouping, a chart of the finest, and the mean lengths."""
    every = results.rows("composition")
    classes = [row for row in every if len(where(every, grouping=row["grouping"])) > 1]
    if not every:
        yield Absent("Composition needs sex, age or length_mm in tags or samples.")
        return
    sources = "; or ".join(dict.fromkeys(row["source"] for row in classes))
    grouped = [
        {**row, "starts_group": n > 0 and row["grouping"] != classes[n - 1]["grouping"]}
        for n, row in enumerate(classes)
    ]
    yield from table("Composition", "composition", grouped, _SHARES, f"From {sources}.")
    for grouping in _CHARTED_FIRST:
        if found := where(classes, grouping=grouping):
            yield _shares(found, grouping)
            break
    yield from table(
        "Length by sex and age", "mean_lengths", results.rows("mean_lengths"), _LENGTHS
    )


def _shares(classes: list[Row], grouping: str) -> Figure:
    shares = [(100 * row["share"], 100 * (row["share_se"] or 0)) for row in classes]
    plot = Plot(
        axes.numbers([0, *(share + se for share, se in shares)], "Share of the run (%)"),
        axes.rows([_class_name(row) for row in classes], [f"{tenths(s)}%" for s, _ in shares]),
    )
    for n, (share, se) in enumerate(shares):
        plot.bar(n, 0, share, PALE)
        plot.whisker(n, max(share - se, 0), share + se)
    return figure("composition", f"The run by {grouping}", "With one standard error.", plot)
