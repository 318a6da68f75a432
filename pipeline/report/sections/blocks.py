"""What a part of the report is made of, and how its numbers read."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any, NamedTuple

from markupsafe import Markup

from pipeline.report.charts import Plot

Row = dict[str, Any]
MISSING = "–"
_MOST_ROWS = 60
_ROW_STYLES = {"is_total": "total", "starts_group": "group"}


@dataclass(frozen=True)
class ReportFigure:
    """A chart, which is also saved as figures/`name`.svg."""

    name: str
    title: str
    caption: str
    svg: Markup
    is_wide: bool = False
    kind = "figure"


class Cell(NamedTuple):
    """A table's text, and the classes that style it."""

    text: str
    classes: str = ""


@dataclass(frozen=True)
class ReportTable:
    """A table set for reading. `source` names the result table that holds it in full."""

    title: str
    caption: str
    source: str
    headings: Sequence[Cell]
    rows: Sequence[Sequence[Cell]]
    is_wide: bool = False
    kind = "table"


@dataclass(frozen=True)
class Prose:
    """A titled paragraph."""

    title: str
    text: str
    kind = "prose"


@dataclass(frozen=True)
class Absent:
    """One line on what would fill a part that has no data."""

    text: str
    kind = "absent"


Block = ReportFigure | ReportTable | Prose | Absent


class TableColumn(NamedTuple):
    """A heading, what to show of each row, and how. Text is to the left and numbers right."""

    heading: str
    value: str | Callable[[Row], Any]
    form: Callable[[Any], str] = str


def figure(name: str, title: str, caption: str, plot: Plot, is_wide: bool = False) -> ReportFigure:
    """A finished plot with its words."""
    return ReportFigure(name, title, caption, plot.svg(title), is_wide)


def table(
    title: str,
    source: str,
    rows: Sequence[Row],
    columns: Sequence[TableColumn],
    caption: str = "",
    is_wide: bool = False,
) -> Iterable[ReportTable]:
    """A table without its empty columns, or nothing if it has no rows."""
    shown = rows[:_MOST_ROWS]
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
    """The rows with these values."""
    return [row for row in rows if wanted.items() <= row.items()]


def in_percent(row: Row, *shares: str) -> list[float | None]:
    """Some of a row's shares on a scale of 100. One fish gives a share but no interval."""
    return [None if row[name] is None else 100 * row[name] for name in shares]


def decimals(places: int) -> Callable[[float], str]:
    """Numbers to so many places, with a true minus sign and never a minus zero."""
    return lambda value: f"{value:z,.{places}f}".replace("-", "−")


whole, tenths, hundredths = decimals(0), decimals(1), decimals(2)


def fish(value: float) -> str:
    """A number of fish, with a decimal only where it was scaled or expanded."""
    return whole(value) if abs(value - round(value)) < 0.05 else tenths(value)


def percent(share: float) -> str:
    """A share as a percentage, for a column whose heading gives the unit."""
    return tenths(100 * share)


def p_value(value: float) -> str:
    """Three places, and never a zero."""
    return "< 0.001" if value < 0.001 else f"{value:.3f}"


def day(when: date) -> str:
    """A short date."""
    return f"{when.day} {when:%b}"


def moment(when: datetime) -> str:
    """A short date and time."""
    return f"{day(when)} {when:%Y %H:%M}"


def words(name: str) -> str:
    """A name from a table as it starts a sentence.

    >>> words("full_memory"), words("counted at W_1")
    ('Full memory', 'Counted at W_1')
    """
    first, space, rest = name.partition(" ")
    return first[:1].upper() + first[1:].replace("_", " ") + space + rest


_VERDICTS: Mapping[bool | None, Cell] = {
    True: Cell("Holds", "verdict holds"),
    False: Cell("Fails", "verdict fails"),
    None: Cell("Cannot tell", "verdict untold"),
}


def verdict(holds: bool | None) -> Cell:
    """Whether an assumption holds, in a word."""
    return _VERDICTS[holds]


def _is_known(value: object) -> bool:
    return value is not None and not (isinstance(value, float) and not math.isfinite(value))


def _alignment(column: TableColumn) -> str:
    return "" if column.form in (str, words) else "number"


def _cell(column: TableColumn, value: Any, row: Row) -> Cell:
    if isinstance(value, Cell):
        return value
    marks = (style for flag, style in _ROW_STYLES.items() if row.get(flag))
    classes = " ".join((_alignment(column), *marks)).strip()
    return Cell(column.form(value) if _is_known(value) else MISSING, classes)
