"""The figures, tables and paragraphs that make up a section, and the formats of their values."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any, NamedTuple

from markupsafe import Markup

from pipeline.estimate.assumptions.power import is_weak, name_outcome
from pipeline.report.charts import Plot

Row = dict[str, Any]
MISSING = "–"
MAX_TABLE_ROWS = 60
_ROW_STYLES = {"is_total": "total", "starts_group": "group"}


@dataclass(frozen=True)
class ReportFigure:
    """A chart or map. It is also saved as figures/`name`.svg."""

    name: str
    title: str
    caption: str
    svg: Markup
    is_wide: bool = False
    kind = "figure"


class Cell(NamedTuple):
    """The text of one table cell, and the CSS classes that style it."""

    text: str
    classes: str = ""


@dataclass(frozen=True)
class ReportTable:
    """A formatted table. `source` names the result table that holds it in full."""

    title: str
    caption: str
    source: str
    headings: Sequence[Cell]
    rows: Sequence[Sequence[Cell]]
    is_wide: bool = False
    kind = "table"


@dataclass(frozen=True)
class Paragraph:
    """A paragraph with a title."""

    title: str
    text: str
    kind = "prose"


@dataclass(frozen=True)
class NoData:
    """A line that stands in for a part with no data, and says what would fill it."""

    text: str
    kind = "absent"


Block = ReportFigure | ReportTable | Paragraph | NoData

_VERDICT_STYLES = {True: "verdict holds", False: "verdict fails", None: "verdict untold"}


class TableColumn(NamedTuple):
    """A column of a report table.

    `value` is a key of the row, or a function of the row. `formatter` turns the value into text.
    Text is aligned left and numbers right.
    """

    heading: str
    value: str | Callable[[Row], Any]
    formatter: Callable[[Any], str] = str


def figure(name: str, title: str, caption: str, plot: Plot, is_wide: bool = False) -> ReportFigure:
    """Make a figure from a finished plot, a title and a caption."""
    return ReportFigure(name, title, caption, plot.svg(title), is_wide)


def table(
    title: str,
    source: str,
    rows: Sequence[Row],
    columns: Sequence[TableColumn],
    caption: str = "",
    is_wide: bool = False,
) -> Iterable[ReportTable]:
    """Format rows as a table, leaving out empty columns. Return no table if there are no rows."""
    shown = rows[:MAX_TABLE_ROWS]
    if len(rows) > len(shown):
        caption = f"{caption} The first {len(shown)} of {len(rows):,} rows.".strip()
    values = [
        [row[c.value] if isinstance(c.value, str) else c.value(row) for row in shown]
        for c in columns
    ]
    filled = [(c, v) for c, v in zip(columns, values, strict=True) if any(map(_is_known, v))]
    headings = [Cell(column.heading, _alignment(column)) for column, _ in filled]
    cells = [[_cell(c, v[n], row) for c, v in filled] for n, row in enumerate(shown)]
    return [ReportTable(title, caption, source, headings, cells, is_wide)] if rows else []


def where(rows: Iterable[Row], **wanted: object) -> list[Row]:
    """Select the rows that have these values."""
    return [row for row in rows if wanted.items() <= row.items()]


def in_percent(row: Row, *shares: str) -> list[float | None]:
    """Convert some of a row's shares to percentages. A missing share stays None."""
    return [None if row[name] is None else 100 * row[name] for name in shares]


def decimals(places: int) -> Callable[[float], str]:
    """Make a formatter for this many decimal places, with a true minus sign and no minus zero."""
    return lambda value: f"{value:z,.{places}f}".replace("-", "−")


whole, tenths, hundredths = decimals(0), decimals(1), decimals(2)


def fish(value: float) -> str:
    """Format a number of fish, with a decimal place only if it is not a whole number."""
    return whole(value) if abs(value - round(value)) < 0.05 else tenths(value)


def percent(share: float) -> str:
    """Format a share as a percentage, without the % sign."""
    return tenths(100 * share)


def p_value(value: float) -> str:
    """Format a p-value to three places, showing very small ones as "< 0.001"."""
    return "< 0.001" if value < 0.001 else f"{value:.3f}"


def day(when: date) -> str:
    """Format a date as day and month."""
    return f"{when.day} {when:%b}"


def moment(when: datetime) -> str:
    """Format a date and time to the minute."""
    return f"{day(when)} {when:%Y %H:%M}"


def words(name: str) -> str:
    """Format a name from a result table as ordinary words with a capital letter.

    >>> words("full_memory"), words("counted at W_1")
    ('Full memory', 'Counted at W_1')
    """
    first, space, rest = name.partition(" ")
    return first[:1].upper() + first[1:].replace("_", " ") + space + rest


def verdict(holds: bool | None, power: float | None = None) -> Cell:
    """Make the cell that gives a test's outcome."""
    style = _VERDICT_STYLES[None if is_weak(holds, power) else holds]
    return Cell(name_outcome(holds, power), style)


def _is_known(value: object) -> bool:
    return value is not None and not (isinstance(value, float) and not math.isfinite(value))


def _alignment(column: TableColumn) -> str:
    return "" if column.formatter in (str, words) else "number"


def _cell(column: TableColumn, value: Any, row: Row) -> Cell:
    if isinstance(value, Cell):
        return value
    styles = (style for flag, style in _ROW_STYLES.items() if row.get(flag))
    classes = " ".join((_alignment(column), *styles)).strip()
    return Cell(column.formatter(value) if _is_known(value) else MISSING, classes)
