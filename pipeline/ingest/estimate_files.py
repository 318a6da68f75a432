"""Read the inputs of an estimate made from totals, without a row for each fish.

A summary file is TOML that holds totals, such as those printed in a report. A Darroch table is a
CSV file or workbook of releases and recoveries by stratum.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from pipeline.ingest.find_table import Grid, header_key, is_comment, read_grid
from pipeline.ingest.settings import Key, key_lines, parse_toml
from pipeline.ingest.text_files import file_error, read_text
from pipeline.ingest.values import is_ambiguous_number, normalize_text, parse_number
from pipeline.wording import counted, listed, quote_value, suggestion
from schemas.estimate_file import SUMMARY_FORMAT, Darroch, Summary
from schemas.problems import InputError, Problem, raise_errors, warning

_STRATUM, _RELEASED, _UNMARKED = "stratum", "released", "unmarked"
TOTAL_LABELS = (
    "total",
    "totals",
    "sum",
    "all",
    "notrecaptured",
    "notrecovered",
    "neverrecaptured",
)
_LAYOUT_HINT = 'The columns are "stratum", "released", then one for each recovery stratum.'
_MAX_FISH = 1e9

_NumberedRow = tuple[int, list[str]]
"""A row's line number and its cells."""

_MAX_BYTES = 1024**2
_TABLE_FIELDS = {"released", "recaptured", "unmarked", "release_strata", "recovery_strata"}


def read_summary(path: Path) -> tuple[Summary, tuple[Problem, ...]]:
    """Read a summary file, along with any Darroch table that it names.

    Parameters
    ----------
    path : Path
        The TOML file.

    Returns
    -------
    tuple[Summary, tuple[Problem, ...]]
        The summary, and any warnings and notes.

    Raises
    ------
    InputError
        With every error in the file.
    """
    text = read_text(path, path.name)
    if len(text.data) > _MAX_BYTES:
        raise file_error(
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
    if duplicated := sorted(darroch.model_fields_set & _TABLE_FIELDS):
        raise file_error(
            path.name, f"[darroch] has both table and {listed(duplicated)}.", "Keep one."
        )
    table, table_notes = read_darroch_table(path.parent / darroch.table, darroch.table)
    darroch = darroch.model_copy(update=table.model_dump(include=_TABLE_FIELDS))
    return summary.model_copy(update={"darroch": darroch}), (*notes, *table_notes)


def read_darroch_table(path: Path, name: str) -> tuple[Darroch, tuple[Problem, ...]]:
    """Read a table of releases, recaptures and unmarked catch by stratum.

    Parameters
    ----------
    path : Path
        A CSV file or workbook with the columns "stratum", "released" and one for each recovery
        stratum. Its last row is named "unmarked".
    name : str
        The file's name, for messages.

    Returns
    -------
    tuple[Darroch, tuple[Problem, ...]]
        The table, and any warnings.

    Raises
    ------
    InputError
        With every error in the table.
    """
    grid = read_grid(path, name, {_STRATUM, _RELEASED}.__contains__)
    keys = [header_key(column) for column in grid.header]
    if keys.count(_STRATUM) != 1 or keys.count(_RELEASED) != 1:
        found = listed(map(quote_value, grid.header)) or "none"
        message = f'The table needs one "stratum" and one "released" column, but has {found}.'
        raise file_error(name, message, _LAYOUT_HINT)
    label, released = keys.index(_STRATUM), keys.index(_RELEASED)
    rows = data_rows(grid)
    columns, notes = _recovery_columns(grid, rows, {label, released}, name)
    raise_errors([*_check_rows(rows, label, released, name), *notes])
    *releases, catch = rows
    cells = CountReader(grid, name)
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


def data_rows(grid: Grid) -> list[_NumberedRow]:
    """Return the rows that are not comments, trimmed and padded to the same width."""
    found = [(line, cells) for line, cells in grid.rows.iter_rows() if not is_comment(cells)]
    width = max([len(grid.header), *(len(cells) for _, cells in found)])
    return [
        (line, [c.strip() for c in cells] + [""] * (width - len(cells))) for line, cells in found
    ]


def _recovery_columns(
    grid: Grid, rows: Sequence[_NumberedRow], others: set[int], name: str
) -> tuple[list[int], list[Problem]]:
    """Find the recovery strata: the columns that hold numbers, apart from `others`.

    A column of totals is an error, because its fish would be counted twice.
    """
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
        elif header_key(title) in TOTAL_LABELS:
            problems.append(
                Problem(f'"{title}" is a column of totals.', "Remove it.", name, header)
            )
        elif all(parse_number(cell) is None for _, cell in filled):
            message = f'Column "{title}" holds no numbers, and was left out.'
            problems.append(warning(message, "", name, header))
        else:
            columns.append(column)
    if rows and not columns:
        problems.append(Problem("The table has no recovery stratum.", _LAYOUT_HINT, name, header))
    return columns, problems


def _check_rows(
    rows: Sequence[_NumberedRow], label: int, released: int, name: str
) -> Iterator[Problem]:
    """Check that the table has named release strata, followed by one "unmarked" row."""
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
        elif header_key(cells[label]) in (*TOTAL_LABELS, _UNMARKED):
            remedy = 'Keep one row for each release stratum, then one row "unmarked".'
            yield Problem(f'"{cells[label]}" is not a release stratum.', remedy, name, (line,))


class CountReader:
    """A reader of a table's counts that collects the invalid and empty cells."""

    def __init__(self, grid: Grid, name: str) -> None:
        self._grid, self._name = grid, name
        self._invalid: list[tuple[int, str]] = []
        self._empty: list[int] = []

    def count(self, row: _NumberedRow, column: int, *, may_be_empty: bool = False) -> float:
        """Read one count. An invalid one is recorded, to be reported by `problems`."""
        line, text = row[0], row[1][column]
        if not text and may_be_empty:
            self._empty.append(line)
            return 0.0
        number = self._parse(normalize_text(text))
        if number is None or not 0 <= number <= _MAX_FISH:
            value = quote_value(text) if text else "nothing"
            self._invalid.append((line, f'{value} under "{self._grid.header[column]}"'))
        return number or 0.0

    def _parse(self, text: str) -> float | None:
        """Read a number, or return None if it is ambiguous.

        1,224 is read as 1224 only in a file where the comma cannot be the decimal mark.
        """
        is_european = self._grid.separator == ";"
        number = parse_number(text, "," if is_european else ".")
        is_ambiguous = is_ambiguous_number(text) and ("," if is_european else ".") in text
        return None if is_ambiguous and self._grid.separator else number

    def problems(self) -> Iterator[Problem]:
        """Yield one error for all invalid cells and one warning for all empty cells."""
        if self._invalid:
            yield Problem(
                f"Found {listed(text for _, text in self._invalid)}, where a count belongs.",
                "Give a number of 0 or more, with no thousands mark and at most two decimals.",
                self._name,
                tuple(sorted({line for line, _ in self._invalid})),
            )
        if self._empty:
            message = f"Read {counted(len(self._empty), 'empty cell')} as no recaptures."
            yield warning(message, "", self._name, tuple(sorted(set(self._empty))))


def _validate(typed: dict[str, Any], lines: dict[Key, int], name: str) -> Summary:
    """Check the file's format number and contents, and build the summary."""
    version = typed.get("format")
    if version is None:
        raise file_error(name, "format is missing.", f"Add format = {SUMMARY_FORMAT} at the top.")
    if isinstance(version, int) and version > SUMMARY_FORMAT:
        message = f"Its format {version} is newer than this fishfate, which reads {SUMMARY_FORMAT}."
        raise file_error(name, message, "Upgrade fishfate.")
    try:
        return Summary.model_validate(typed)
    except ValidationError as error:
        # A list whose items all fail is also reported as too short, which would mislead.
        errors = [f for f in error.errors() if f["type"] != "too_short" or not f["input"]]
        problems = (Problem(*_explain(f), name, _nearest_line(f["loc"], lines)) for f in errors)
        raise InputError(*dict.fromkeys(problems)) from error


def _nearest_line(key: Key, lines: dict[Key, int]) -> tuple[int, ...]:
    """Return the line of a key, or else the line of the section that contains it."""
    return tuple(lines[key[:depth]] for depth in range(1, len(key) + 1) if key[:depth] in lines)[
        -1:
    ]


def _explain(detail: ErrorDetails) -> tuple[str, str]:
    """Turn one pydantic error into a message and a remedy."""
    key = detail["loc"]
    name = ".".join(part for part in key if isinstance(part, str))
    if detail["type"] == "missing":
        return f"{name} is missing{'' if isinstance(key[-1], str) else ' an item'}.", "Add it."
    if detail["type"] == "extra_forbidden":
        known = list(_section_at(key[:-1]).model_fields)
        remedy = suggestion(str(key[-1]), known) or f"The keys there are {listed(known, most=20)}."
        return f"{quote_value(name)} is not part of a summary.", remedy
    rule = detail["msg"].removeprefix("Input").replace("tuple", "list").replace("Tuple", "")
    rule = " should be a section" if detail["type"] in ("model_type", "dict_type") else rule
    return f"{name} has {quote_value(str(detail['input']))}, but{rule}.", "Correct it."


def _section_at(key: Key) -> type[BaseModel]:
    """Return the model of the section at `key`, skipping names that the user chose."""
    model: type[BaseModel] = Summary
    for part in key:
        if field := model.model_fields.get(str(part)):
            model = _model_in(field.annotation) or model
    return model


def _model_in(annotation: object) -> type[BaseModel] | None:
    """Find the first pydantic model in a type annotation."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)
