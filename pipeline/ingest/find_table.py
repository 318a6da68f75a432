"""Find the table in a CSV file or a workbook, and return its cells as text.

Field sheets often have titles above the column names, and workbooks have several worksheets. The
header is taken to be the row with the most column names that the caller recognizes.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import polars as pl

from pipeline.ingest.csv_text import SEPARATORS, split_line, split_rows
from pipeline.ingest.excel import read_worksheets
from pipeline.ingest.text_files import file_error, first_bytes, named_if_out_of_memory, read_text
from pipeline.wording import listed
from schemas.problems import Problem, warning

IsKnown = Callable[[str], bool]

_MAX_TITLE_ROWS = 100
_MAX_COLUMNS = 1000
_HEAD_BYTES = 256 * 1024
_COMMENT, _ONE_CELL_COMMENT = re.compile(r"#\s|```"), re.compile("#|```")


@dataclass(frozen=True)
class Grid:
    """A table as text: its header and the non-empty rows below it."""

    header: tuple[str, ...]
    """The column names as typed. A name may be empty."""
    header_line: int
    rows: pl.DataFrame
    """Each row's `source_line` and list of `cells`. Cells are untrimmed and rows vary in length."""
    separator: str | None
    """The character between cells, or None for a workbook."""
    problems: tuple[Problem, ...] = ()

    def column(self, position: int) -> pl.Series:
        """Return one column's trimmed cells, with null for the empty ones."""
        cells = self.rows["cells"].list.get(position, null_on_oob=True)
        return cells.str.strip_chars().replace("", None)


@dataclass(frozen=True)
class SheetChoice:
    """The field sheet to find in a workbook, and its worksheet's title if study.toml gives one."""

    sheet: str
    title: str | None


def read_grid(
    path: Path,
    name: str,
    is_known: IsKnown,
    encoding: str | None = None,
    wanted: SheetChoice | None = None,
) -> Grid:
    """Read the table in a CSV file or workbook.

    Parameters
    ----------
    path : Path
        The file.
    name : str
        The file's name, for messages.
    is_known : IsKnown
        Says whether a `header_key` is the name of a column that the caller expects.
    encoding : str | None
        The encoding to use if the file is not Unicode.
    wanted : SheetChoice | None
        The sheet to look for, if the file is a workbook.

    Returns
    -------
    Grid
        The header, the rows below it and any warnings.

    Raises
    ------
    InputError
        If the file cannot be read.
    """
    with named_if_out_of_memory(name):
        if is_workbook(path, name):
            return _workbook_grid(path, name, is_known, wanted)
        text = read_text(path, name, encoding)
        grid = text_grid(text.data, name, is_known)
    return replace(grid, problems=text.problems + grid.problems)


def text_grid(data: bytes, name: str, is_known: IsKnown) -> Grid:
    """Find the separator and the table in text from `read_text`."""
    head = data[:_HEAD_BYTES].decode(errors="ignore").split("\n")[:_MAX_TITLE_ROWS]

    def separator_score(separator: str) -> tuple[int, int]:
        rows = (split_line(line, separator) for line in head if separator in line)
        return max(((_count_known_names(row, is_known), len(row)) for row in rows), default=(0, 0))

    if not data or data.isspace():
        raise file_error(name, "The file is empty.", "Save or copy it again, or remove it.")
    separator = max(SEPARATORS, key=separator_score)
    return _split_at_header(split_rows(data, separator), separator, name, is_known)


@lru_cache(maxsize=1024)
def header_key(name: str) -> str:
    """Normalize a column name by removing case, accents, spaces and punctuation.

    >>> header_key(" Length (mm) "), header_key("FishID"), header_key("Fréquence")
    ('lengthmm', 'fishid', 'frequence')
    """
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def is_workbook(path: Path, name: str) -> bool:
    """Return whether the file is an .xlsx workbook, judging by its content and not its name."""
    return first_bytes(path, name).startswith(b"PK\x03\x04")


def is_comment(cells: Sequence[str]) -> bool:
    """Return whether a row is a comment.

    A comment starts with "# ", or is a single cell that starts with "#". The row "#12,F,727" is
    data, because "#12" may be a fish.
    """
    filled = list(filter(None, map(str.strip, cells)))
    return bool(filled and (_COMMENT if filled[1:] else _ONE_CELL_COMMENT).match(filled[0]))


def _workbook_grid(path: Path, name: str, is_known: IsKnown, wanted: SheetChoice | None) -> Grid:
    """Choose a workbook's worksheet and find the table on it.

    The worksheet named in study.toml comes first. Otherwise it is the only one with the expected
    columns or, if several have them, the one named after the file or the sheet.
    """
    worksheets = {sheet.title: sheet.rows for sheet in read_worksheets(path, name)}
    setting = f"worksheet under [sheets.{wanted.sheet}] in study.toml" if wanted else ""
    if wanted and wanted.title and worksheets:
        for title, rows in worksheets.items():
            if title.strip().casefold() == wanted.title.strip().casefold():
                return _split_at_header(rows, None, name, is_known)
        message = f'There is no worksheet "{wanted.title}" among {_quoted(worksheets)}.'
        raise file_error(name, message, f"Correct {setting}.")
    scores = {title: _find_header(rows, is_known)[0] for title, rows in worksheets.items()}
    if not scores:
        raise file_error(name, "The workbook has no visible worksheet.", "Unhide the table.")
    best = max(scores.values())
    grids = {
        title: _split_at_header(worksheets[title], None, name, is_known)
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
        raise file_error(name, f"Worksheets {_quoted(filled)} could each be the table.", remedy)
    unread = warning(
        f'Worksheets {_quoted(filled)} have similar columns. Only "{named[0]}" was read.',
        "Move any rows that belong in the study to it.",
        name,
    )
    return replace(grids[named[0]], problems=(*grids[named[0]].problems, unread))


def _quoted(titles: Iterable[str]) -> str:
    return listed(f'"{title}"' for title in titles)


def _count_known_names(cells: Sequence[str], is_known: IsKnown) -> int:
    """Count the distinct cells in a row that are expected column names."""
    if is_comment(cells):
        return 0
    return sum(map(is_known, {header_key(cell) for cell in set(cells[:_MAX_COLUMNS])}))


def _find_header(rows: pl.DataFrame, is_known: IsKnown) -> tuple[int, int]:
    """Return the number of known names in the likeliest header row, and that row's index.

    If no row has a known name, the header is the first row that is not empty or a comment.
    """
    head = rows["cells"].head(_MAX_TITLE_ROWS).to_list()
    ranked = [
        (_count_known_names(cells, is_known), -index)
        for index, cells in enumerate(head)
        if "".join(cells).strip() and not is_comment(cells)
    ]
    score, index = max(ranked, default=(0, 0))
    return score, -index


def _split_at_header(
    rows: pl.DataFrame, separator: str | None, name: str, is_known: IsKnown
) -> Grid:
    """Separate the header from the rows below it, and drop empty rows."""
    if rows.is_empty():
        return Grid((), 1, rows, separator)
    index = _find_header(rows, is_known)[1]
    line, cells = rows.row(index)
    header = tuple(cell.strip() for cell in cells[:_MAX_COLUMNS])
    is_filled = pl.col("cells").list.join("").str.contains(r"[^\s\x00]")
    problems = _check_rows_above(rows.head(index), header, name)
    return Grid(header, line, rows.slice(index + 1).filter(is_filled), separator, problems)


def _check_rows_above(
    rows: pl.DataFrame, header: tuple[str, ...], name: str
) -> tuple[Problem, ...]:
    """Warn if the rows above the header look like data.

    Sorting a sheet can move its header down among the data. The rows above it would then be skipped
    as titles.
    """
    min_filled = max(2, 0.6 * sum(map(bool, header)))
    lines = tuple(
        line
        for line, cells in rows.iter_rows()
        if not is_comment(cells)
        and sum(bool(cell.strip()) for cell in cells) >= min_filled
        and any(re.match(r"\s*-?\d", cell) for cell in cells)
    )
    message = "Rows above the column names look like data, and were not read."
    remedy = 'Move the column names above them, or start each with "# " if it is a remark.'
    return (warning(message, remedy, name, lines),) if lines else ()
