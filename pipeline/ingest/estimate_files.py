"""Read a summary file: printed totals, for an estimate without fish-level rows.

Read a table of releases and recoveries by stratum, from CSV or a workbook.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from pipeline.ingest.find_table import Grid, header_key, is_comment, read_grid
from pipeline.ingest.settings import Key, key_lines, parse_toml
from pipeline.ingest.text_files import read_text, refusal
from pipeline.ingest.values import parse_number, plain_form, reads_either_way
from pipeline.wording import counted, listed, quote_value, suggestion
from schemas.estimate_file import SUMMARY_FORMAT, Darroch, Summary
from schemas.problems import InputError, Problem, raise_errors, warning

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
        found = listed(map(quote_value, grid.header)) or "none"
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
            value = quote_value(text) if text else "nothing"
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


_MOST_BYTES = 1024**2
_IN_THE_TABLE = {"released", "recaptured", "unmarked", "release_strata", "recovery_strata"}


def read_summary(path: Path) -> tuple[Summary, tuple[Problem, ...]]:
    """The summary, with any table that it names read in. Raises InputError with every fault."""
    text = read_text(path, path.name)
    if len(text.data) > _MOST_BYTES:
        raise refusal(
            path.name, "It is too large for a summary.", "Check that it is the right file."
        )
    source = text.data.decode()
    typed, notes = parse_toml(source, path.name)
    if typed is None:
        raise InputError(*notes)
    summary = _validate(typed, key_lines(source), path.name)
    notes += text.problems
    darroch = summary.darroch
    if darroch is None or darroch.table is None:
        return summary, tuple(notes)
    if twice := sorted(darroch.model_fields_set & _IN_THE_TABLE):
        raise refusal(path.name, f"[darroch] has both table and {listed(twice)}.", "Keep one.")
    table, more = read_darroch_table(path.parent / darroch.table, darroch.table)
    darroch = darroch.model_copy(update=table.model_dump(include=_IN_THE_TABLE))
    return summary.model_copy(update={"darroch": darroch}), (*notes, *more)


def _validate(typed: dict[str, Any], lines: dict[Key, int], name: str) -> Summary:
    version = typed.get("format")
    if version is None:
        raise refusal(name, "format is missing.", f"Add format = {SUMMARY_FORMAT} at the top.")
    if isinstance(version, int) and version > SUMMARY_FORMAT:
        message = f"Its format {version} is newer than this fishfate, which reads {SUMMARY_FORMAT}."
        raise refusal(name, message, "Upgrade fishfate.")
    try:
        return Summary.model_validate(typed)
    except ValidationError as error:
        # A list whose items all fail is also reported as too short, which would mislead.
        faults = [f for f in error.errors() if f["type"] != "too_short" or not f["input"]]
        problems = (Problem(*_explain(f), name, _nearest_line(f["loc"], lines)) for f in faults)
        raise InputError(*dict.fromkeys(problems)) from error


def _nearest_line(key: Key, lines: dict[Key, int]) -> tuple[int, ...]:
    return tuple(lines[key[:depth]] for depth in range(1, len(key) + 1) if key[:depth] in lines)[
        -1:
    ]


def _explain(fault: ErrorDetails) -> tuple[str, str]:
    key = fault["loc"]
    name = ".".join(part for part in key if isinstance(part, str))
    if fault["type"] == "missing":
        return f"{name} is missing{'' if isinstance(key[-1], str) else ' an item'}.", "Add it."
    if fault["type"] == "extra_forbidden":
        known = list(_section_at(key[:-1]).model_fields)
        remedy = suggestion(str(key[-1]), known) or f"The keys there are {listed(known, most=20)}."
        return f"{quote_value(name)} is not part of a summary.", remedy
    rule = fault["msg"].removeprefix("Input").replace("tuple", "list").replace("Tuple", "")
    rule = " should be a section" if fault["type"] in ("model_type", "dict_type") else rule
    return f"{name} has {quote_value(str(fault['input']))}, but{rule}.", "Correct it."


def _section_at(key: Key) -> type[BaseModel]:
    """The model of a section. Parts of the key that are a user's own names lead nowhere new."""
    model: type[BaseModel] = Summary
    for part in key:
        if field := model.model_fields.get(str(part)):
            model = _model_in(field.annotation) or model
    return model


def _model_in(annotation: object) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)
