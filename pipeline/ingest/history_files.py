"""Read capture histories from a table, or from an .inp file for program MARK."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from pipeline.ingest.find_table import header_key, is_comment, read_grid
from pipeline.ingest.text_files import file_error, read_text
from pipeline.ingest.values import parse_number
from pipeline.wording import listed, quote_value
from schemas.problems import Problem, raise_errors, warning

_HISTORY_NAMES = ("history", "ch", "capturehistory", "encounterhistory")
_ANIMALS_NAMES = ("animals", "freq", "frequency", "count", "fish", "n")
_MAX_ANIMALS = 1e9
_POINT_OR_THOUSANDS = re.compile(r"-?\d{1,3}\.\d{3}")
_COMMENT = re.compile(r"/\*.*?\*/", re.DOTALL)


class HistoryRow(NamedTuple):
    """A history and its number of animals, as typed."""

    line: int
    history: str
    animals: str


def read_histories(
    path: Path, groups: int | None = None
) -> tuple[list[str], list[float], tuple[Problem, ...]]:
    """Return a file's histories, the number of animals with each, and any warnings.

    `groups` is the number of columns of counts in an .inp file. The groups are pooled.
    """
    name, is_mark = path.name, path.suffix.lower() == ".inp"
    rows, notes = _read_mark_file(path, groups) if is_mark else _read_table(path)
    if not rows:
        raise file_error(name, "It has no capture histories.", "Add a row for each history.")
    problems = raise_errors([*notes, *_row_problems(rows, name)])
    return [row.history for row in rows], [_count(row) or 0 for row in rows], problems


def _read_table(path: Path) -> tuple[list[HistoryRow], list[Problem]]:
    grid = read_grid(path, path.name, {*_HISTORY_NAMES, *_ANIMALS_NAMES}.__contains__)
    keys = [header_key(column) for column in grid.header]
    history, animals = (
        next((keys.index(name) for name in names if name in keys), None)
        for names in (_HISTORY_NAMES, _ANIMALS_NAMES)
    )
    if history is None or (animals is None and len(keys) > 1):
        found = listed(map(quote_value, grid.header)) or "none"
        message = f'The table needs the columns "history" and "animals", but has {found}.'
        raise file_error(path.name, message, "Rename them. A file for MARK must end in .inp.")
    counts = ["1"] * grid.rows.height if animals is None else grid.column(animals).to_list()
    rows = [
        HistoryRow(line, text or "", count or "")
        for (line, cells), text, count in zip(
            grid.rows.iter_rows(), grid.column(history), counts, strict=True
        )
        if not is_comment(cells)
    ]
    notes = list(grid.problems)
    if animals is None:
        message = 'There is no column "animals", so each row was taken to be one animal.'
        notes.append(warning(message, "Add the column if that is wrong.", path.name))
    return rows, notes


def _read_mark_file(path: Path, groups: int | None) -> tuple[list[HistoryRow], list[Problem]]:
    """Read records of the form `history count count ... covariate ...;`."""
    source = read_text(path, path.name)
    text = _COMMENT.sub(lambda found: " " + "\n" * found[0].count("\n"), source.data.decode())
    records = [
        (line, record.split())
        for line, content in enumerate(text.split("\n"), start=1)
        for record in content.split(";")
        if record.strip()
    ]
    if groups is None:
        groups = max((len(fields) - 1 for _, fields in records), default=1)
        # Counts and covariates look alike, unless each line is one animal in one group.
        is_one_each = all(
            [field.lstrip("-") for field in fields[1:] if field != "0"] == ["1"]
            for _, fields in records
        )
        if groups > 1 and not is_one_each:
            message = f"Up to {groups} numbers follow a history. They may be counts or covariates."
            raise file_error(path.name, message, "Say how many are counts with --groups.")
    rows = [
        HistoryRow(line, history, count)
        for line, (history, *numbers) in records
        for count in (numbers + [""] * groups)[: max(groups, 1)]
    ]
    return rows, list(source.problems)


def _count(row: HistoryRow) -> float | None:
    """Read a whole number of animals. 1.000 is refused, because it could be one or a thousand."""
    number = None if _POINT_OR_THOUSANDS.fullmatch(row.animals) else parse_number(row.animals, ".")
    is_whole = number is not None and number.is_integer() and abs(number) < _MAX_ANIMALS
    return number if is_whole else None


def _row_problems(rows: list[HistoryRow], name: str) -> Iterator[Problem]:
    valid = [row for row in rows if not row.history.strip("01.")]
    occasions = max((len(row.history) for row in valid), default=0)
    faults = {
        (
            "A history is empty, or holds more than 0, 1 and dots.",
            "Write it like 1101, and remove any row of totals.",
        ): [row for row in rows if not row.history or row.history.strip("01.")],
        (
            f"A history is shorter than the longest, which has {occasions} occasions.",
            "A spreadsheet drops leading zeros: format the column as text, and restore them.",
        ): [row for row in valid if 0 < len(row.history) < occasions],
        ("The number of animals is missing, or is not a whole number.", "Type it like 1310."): [
            row for row in rows if _count(row) is None
        ],
    }
    for (message, remedy), found in faults.items():
        if found:
            yield Problem(message, remedy, name, tuple(dict.fromkeys(row.line for row in found)))
