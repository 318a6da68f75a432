"""Find the table in a CSV file or a workbook, and hand it over as text."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import polars as pl

from pipeline.ingest.csv_text import SEPARATORS, split_line, split_rows
from pipeline.ingest.excel import read_worksheets
from pipeline.ingest.text_files import first_bytes, read_text, refusal
from pipeline.wording import listed
from schemas.problems import Problem, warning

IsKnown = Callable[[str], bool]

_MOST_TITLE_ROWS = 100
_MOST_COLUMNS = 1000
_HEAD_BYTES = 256 * 1024
_REMARK, _LONE_REMARK = re.compile(r"#\s|```"), re.compile("#|```")


@dataclass(frozen=True)
class Grid:
    """The rows below a table's header, without the empty ones."""

    header: tuple[str, ...]
    """The column names as typed. A column may have none."""
    header_line: int
    rows: pl.DataFrame
    """`source_line`, and the row's list of `cells`, untrimmed and of any length."""
    separator: str | None
    """None for a workbook."""
    problems: tuple[Problem, ...] = ()

    def column(self, position: int) -> pl.Series:
        """One column's cells, trimmed; null where empty."""
        cells = self.rows["cells"].list.get(position, null_on_oob=True)
        return cells.str.strip_chars().replace("", None)


@dataclass(frozen=True)
class SheetChoice:
    """The field sheet to look for in a workbook, and its worksheet if study.toml names one."""

    sheet: str
    title: str | None


@lru_cache(maxsize=1024)
def header_key(name: str) -> str:
    """A column name without its case, accents, spacing and punctuation.

    >>> header_key(" Length (mm) "), header_key("FishID"), header_key("Fréquence")
    ('lengthmm', 'fishid', 'frequence')
    """
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def is_workbook(path: Path, name: str) -> bool:
    """Whether the file is an .xlsx, whatever it is called."""
    return first_bytes(path, name).startswith(b"PK\x03\x04")


def is_comment(cells: Sequence[str]) -> bool:
    """A row that starts with "# ", or is nothing but a remark after "#". "#12" may be a fish."""
    filled = list(filter(None, map(str.strip, cells)))
    return bool(filled and (_REMARK if filled[1:] else _LONE_REMARK).match(filled[0]))


def read_grid(
    path: Path,
    name: str,
    is_known: IsKnown,
    encoding: str | None = None,
    wanted: SheetChoice | None = None,
) -> Grid:
    """Read a table whose header is the early row with the most names that the caller knows.

    `is_known` is given each name's `header_key`. Raises InputError if the file is unreadable.
    """
    if is_workbook(path, name):
        return _workbook_grid(path, name, is_known, wanted)
    text = read_text(path, name, encoding)
    grid = text_grid(text.data, name, is_known)
    return replace(grid, problems=text.problems + grid.problems)


def text_grid(data: bytes, name: str, is_known: IsKnown) -> Grid:
    """The table in text that `read_text` has already read."""
    head = data[:_HEAD_BYTES].decode(errors="ignore").split("\n")[:_MOST_TITLE_ROWS]

    def fit(separator: str) -> tuple[int, int]:
        rows = (split_line(line, separator) for line in head if separator in line)
        return max(((_score(row, is_known), len(row)) for row in rows), default=(0, 0))

    if not data or data.isspace():
        raise refusal(name, "The file is empty.", "Save or copy it again, or remove it.")
    separator = max(SEPARATORS, key=fit)
    return _below_header(split_rows(data, separator), separator, name, is_known)


def _workbook_grid(path: Path, name: str, is_known: IsKnown, wanted: SheetChoice | None) -> Grid:
    """The stated tab, or the only one with the table, or one named like the file or the sheet."""
    tabs = {sheet.title: sheet.rows for sheet in read_worksheets(path, name)}
    setting = f"worksheet under [sheets.{wanted.sheet}] in study.toml" if wanted else ""
    if wanted and wanted.title and tabs:
        for title, rows in tabs.items():
            if title.strip().casefold() == wanted.title.strip().casefold():
                return _below_header(rows, None, name, is_known)
        message = f'There is no worksheet "{wanted.title}" among {_quoted(tabs)}.'
        raise refusal(name, message, f"Correct {setting}.")
    scores = {title: _find_header(rows, is_known)[0] for title, rows in tabs.items()}
    if not scores:
        raise refusal(name, "The workbook has no visible worksheet.", "Unhide the table.")
    best = max(scores.values())
    grids = {
        title: _below_header(tabs[title], None, name, is_known)
        for title, score in scores.items()
        if score == best or score >= max(3, best - 2)
    }
    filled = [title for title, grid in grids.items() if grid.rows.height] or list(grids)[:1]
    names = (header_key(path.stem), wanted and wanted.sheet)
    named = [title for title in filled if header_key(title) in names]
    if len(filled) == 1 or not best:
        return grids[filled[0]]
    if not named:
        title = wanted.sheet if wanted else path.stem
        remedy = f'Put all the rows on one worksheet, and name it "{title}".'
        remedy += f" Or give the right one as {setting}." * bool(wanted)
        raise refusal(name, f"Worksheets {_quoted(filled)} could each be the table.", remedy)
    unread = warning(
        f'Only worksheet "{named[0]}" was read, of {_quoted(filled)}, which have like columns.',
        "Move any rows that belong in the study to it.",
        name,
    )
    return replace(grids[named[0]], problems=(*grids[named[0]].problems, unread))


def _quoted(titles: Iterable[str]) -> str:
    return listed(f'"{title}"' for title in titles)


def _score(cells: Sequence[str], is_known: IsKnown) -> int:
    if is_comment(cells):
        return 0
    return sum(map(is_known, {header_key(cell) for cell in set(cells[:_MOST_COLUMNS])}))


def _find_header(rows: pl.DataFrame, is_known: IsKnown) -> tuple[int, int]:
    """The best score and its row's index. With no known name, the first row that is no remark."""
    head = rows["cells"].head(_MOST_TITLE_ROWS).to_list()
    ranked = [
        (_score(cells, is_known), -index)
        for index, cells in enumerate(head)
        if "".join(cells).strip() and not is_comment(cells)
    ]
    score, index = max(ranked, default=(0, 0))
    return score, -index


def _below_header(rows: pl.DataFrame, separator: str | None, name: str, is_known: IsKnown) -> Grid:
    if rows.is_empty():
        return Grid((), 1, rows, separator)
    index = _find_header(rows, is_known)[1]
    line, cells = rows.row(index)
    header = tuple(cell.strip() for cell in cells[:_MOST_COLUMNS])
    is_filled = pl.col("cells").list.join("").str.contains(r"[^\s\x00]")
    problems = _rows_above(rows.head(index), header, name)
    return Grid(header, line, rows.slice(index + 1).filter(is_filled), separator, problems)


def _rows_above(rows: pl.DataFrame, header: tuple[str, ...], name: str) -> tuple[Problem, ...]:
    """Sorting a sheet can carry its header down among the data, which would pass for titles."""
    least = max(2, 0.6 * sum(map(bool, header)))
    lines = tuple(
        line
        for line, cells in rows.iter_rows()
        if not is_comment(cells)
        and sum(bool(cell.strip()) for cell in cells) >= least
        and any(re.match(r"\s*-?\d", cell) for cell in cells)
    )
    message = "Rows above the column names look like data, and were not read."
    remedy = 'Move the column names above them, or start each with "# " if it is a remark.'
    return (warning(message, remedy, name, lines),) if lines else ()
