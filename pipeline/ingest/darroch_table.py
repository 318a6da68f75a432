"""Read a table of releases and recoveries by stratum, from CSV or a workbook."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from pipeline.ingest.grid import Grid, header_key, is_comment, read_grid
from pipeline.ingest.sheets.findings import shown
from pipeline.ingest.text import refusal
from pipeline.ingest.values import parse_number, plain_form, reads_either_way
from pipeline.wording import counted, listed
from schemas.problems import Problem, raise_errors, warning
from schemas.summary import Darroch

_STRATUM, _RELEASED, _UNMARKED = "stratum", "released", "unmarked"
_SUMS = ("total", "totals", "sum", "all", "notrecaptured", "notrecovered", "neverrecaptured")
_FORM = 'The columns are "stratum", "released", then one for each recovery stratum.'
_MOST_FISH = 1e9

Row = tuple[int, list[str]]
"""A line's number, and its cells."""


def read_darroch_table(path: Path, name: str) -> tuple[Darroch, tuple[Problem, ...]]:
    """The table and any warnings. Raises InputError with every fault in it."""
    grid = read_grid(path, name, {_STRATUM, _RELEASED}.__contains__)
    keys = [header_key(column) for column in grid.header]
    if keys.count(_STRATUM) != 1 or keys.count(_RELEASED) != 1:
        found = listed(map(shown, grid.header)) or "none"
        message = f'The table needs one "stratum" and one "released" column, but has {found}.'
        raise refusal(name, message, _FORM)
    label, released = keys.index(_STRATUM), keys.index(_RELEASED)
    rows = _rows(grid)
    columns, notes = _recovery_columns(grid, rows, {label, released}, name)
    raise_errors([*_check_rows(rows, label, released, name), *notes])
    *releases, catch = rows
    cells = _Cells(grid, name)
    marks = [cells.count(row, released) for row in releases]
    recaptured = [[cells.count(row, c, may_be_empty=True) for c in columns] for row in releases]
    unmarked = [cells.count(catch, column) for column in columns]
    problems = raise_errors([*grid.problems, *notes, *cells.problems()])
    table = Darroch(
        released=tuple(marks),
        recaptured=tuple(map(tuple, recaptured)),
        unmarked=tuple(unmarked),
        release_strata=tuple(row[label] for _, row in releases),
        recovery_strata=tuple(grid.header[column] for column in columns),
    )
    return table, problems


def _rows(grid: Grid) -> list[Row]:
    """The rows that are no remarks, trimmed, and padded to one width."""
    found = [(line, cells) for line, cells in grid.rows.iter_rows() if not is_comment(cells)]
    width = max([len(grid.header), *(len(cells) for _, cells in found)])
    return [
        (line, [c.strip() for c in cells] + [""] * (width - len(cells))) for line, cells in found
    ]


def _recovery_columns(
    grid: Grid, rows: Sequence[Row], others: set[int], name: str
) -> tuple[list[int], list[Problem]]:
    """Every other column that holds numbers. A column of sums would count its fish twice."""
    columns, problems, header = [], [], (grid.header_line,)
    for column in range(len(rows[0][1]) if rows else 0):
        title = grid.header[column] if column < len(grid.header) else ""
        filled = [(line, cells[column]) for line, cells in rows if cells[column]]
        if column in others or not (title or filled):
            continue
        if not title:
            lines = tuple(line for line, _ in filled)
            remedy = 'Name it or remove it, and put quotes around a number such as "1,224".'
            problems.append(Problem(f"Column {column + 1} has no name.", remedy, name, lines))
        elif header_key(title) in _SUMS:
            problems.append(
                Problem(f'"{title}" is no recovery stratum.', "Remove it.", name, header)
            )
        elif all(parse_number(cell) is None for _, cell in filled):
            message = f'Column "{title}" holds no numbers, and was left out.'
            problems.append(warning(message, "", name, header))
        else:
            columns.append(column)
    if rows and not columns:
        problems.append(Problem("The table has no recovery stratum.", _FORM, name, header))
    return columns, problems


def _check_rows(rows: Sequence[Row], label: int, released: int, name: str) -> Iterator[Problem]:
    if len(rows) < 2:
        remedy = 'Give a row for each release stratum, then a last row named "unmarked".'
        yield Problem("The table has too few rows.", remedy, name)
        return
    *releases, (last_line, last) = rows
    if header_key(last[label]) != _UNMARKED:
        yield Problem(
            f'The last row is named "{last[label]}", not "unmarked".',
            "It must hold each recovery stratum's unmarked catch: the fish examined, less the "
            "recaptures. If it holds the total catch, subtract those first.",
            name,
            (last_line,),
        )
    elif parse_number(last[released]):
        message = f'The "unmarked" row has {last[released]} under "released".'
        remedy = "Leave that cell empty, with each catch under its recovery stratum."
        yield Problem(message, remedy, name, (last_line,))
    for line, cells in releases:
        if not cells[label]:
            yield Problem("A release stratum has no name.", "Name it.", name, (line,))
        elif header_key(cells[label]) in (*_SUMS, _UNMARKED):
            remedy = 'Keep one row for each release stratum, then one row "unmarked".'
            yield Problem(f'"{cells[label]}" is no release stratum.', remedy, name, (line,))


class _Cells:
    """Reads counts, and gathers what is wrong with them."""

    def __init__(self, grid: Grid, name: str) -> None:
        self._grid, self._name = grid, name
        self._faults: list[tuple[int, str]] = []
        self._empty: list[int] = []

    def count(self, row: Row, column: int, *, may_be_empty: bool = False) -> float:
        line, text = row[0], row[1][column]
        if not text and may_be_empty:
            self._empty.append(line)
            return 0.0
        number = self._parse(plain_form(text))
        if number is None or not 0 <= number <= _MOST_FISH:
            value = shown(text) if text else "nothing"
            self._faults.append((line, f'{value} under "{self._grid.header[column]}"'))
        return number or 0.0

    def _parse(self, text: str) -> float | None:
        """1,224 is a thousand and more only where the comma cannot be the decimal mark."""
        is_european = self._grid.separator == ";"
        number = parse_number(text, "," if is_european else ".")
        is_in_doubt = reads_either_way(text) and ("," if is_european else ".") in text
        return None if is_in_doubt and self._grid.separator else number

    def problems(self) -> Iterator[Problem]:
        if self._faults:
            yield Problem(
                f"Found {listed(text for _, text in self._faults)}, where a count belongs.",
                "Give a number of 0 or more, with no thousands mark and at most two decimals.",
                self._name,
                tuple(sorted({line for line, _ in self._faults})),
            )
        if self._empty:
            message = f"Read {counted(len(self._empty), 'empty cell')} as no recaptures."
            yield warning(message, "", self._name, tuple(sorted(set(self._empty))))
