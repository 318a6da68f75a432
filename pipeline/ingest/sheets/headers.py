"""Match a sheet's headings to the columns in its definition.

When a column is missing, the unknown headings are scored by their spelling and their cells, so that
the error can suggest the likeliest one.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from pipeline.ingest.find_table import Grid, header_key
from pipeline.ingest.sheets.column_types import (
    clean_cell,
    is_placeholder,
)
from pipeline.ingest.sheets.definitions import SheetDefinition
from pipeline.ingest.sheets.heading_guesses import (
    MAYBE_MISSPELLED,
    SURELY_MISSPELLED,
    can_hold,
    match_score,
    name_similarity,
)
from pipeline.ingest.sheets.layout_settings import as_toml, lines_to_paste
from pipeline.ingest.sheets.shared_columns import Column
from pipeline.ingest.sheets.sheet_problems import SheetProblems
from pipeline.ingest.values import parse_frequency, parse_number, split_tag
from pipeline.wording import listed, quote_value, suggestion
from schemas.problems import Problem, Severity, raise_errors
from schemas.settings.sheet_settings import SheetSettings

_TAG_NUMBER = ("tagnumber", "tagno", "tagnum", "tagnbr", "tagid")
_MAX_CODE = 999
_LOCATION_PAIRS = (("latitude", "longitude"), ("reach", "rkm"))
_TAG_COLUMNS = ("frequency", "tag", "code", "external_tag")


@dataclass
class Headings:
    """A file's headings as typed, and the position of each column that was recognized."""

    typed: tuple[str, ...]
    positions: dict[str, int] = field(default_factory=dict)
    stated: dict[str, str] = field(default_factory=dict)
    """The columns that study.toml names, each with its key there, such as length_cm."""
    ignored: set[int] = field(default_factory=set)
    file: str = ""
    grid: Grid | None = None
    """The table that these headings stand over."""

    def of(self, column: str) -> str:
        """Return a column's heading as typed, or an empty string if the file lacks it."""
        return self.typed[self.positions[column]] if column in self.positions else ""

    def is_certain(self, column: str) -> bool:
        """Return whether the column has its standard name, or is named in study.toml."""
        return column in self.stated or header_key(self.of(column)) == header_key(column)

    @property
    def others(self) -> list[int]:
        """The positions of the columns that are not read."""
        return sorted(set(range(len(self.typed))) - set(self.positions.values()))

    @property
    def unknown(self) -> list[int]:
        """The positions of the unread columns that study.toml does not say to ignore."""
        return [position for position in self.others if position not in self.ignored]


def match_columns(
    grid: Grid,
    definition: SheetDefinition,
    file: str,
    settings: SheetSettings,
    fish: Collection[str],
    log: SheetProblems,
) -> Headings:
    """Find each column's position. Raises InputError if the sheet cannot be read.

    A heading given in study.toml comes first, then the column's own name, then its other names.
    """
    headings = Headings(grid.header, file=file, grid=grid)
    matcher = _Matcher(grid, definition, file, settings, headings)
    matcher.match_from_settings()
    raise_errors(matcher.problems)
    matcher.match_known_names()
    matcher.match_probable_names()
    matcher.match_tag_number()
    matcher.report_missing(fish)
    matcher.report_unread()
    log.add(*raise_errors(matcher.problems))
    return matcher.headings


@dataclass
class _Matcher:
    """The steps of `match_columns`, with the headings matched and problems found so far."""

    grid: Grid
    definition: SheetDefinition
    file: str
    settings: SheetSettings
    headings: Headings
    problems: list[Problem] = field(default_factory=list)

    def match_from_settings(self) -> None:
        """Match the columns whose headings study.toml gives."""
        layout = self.settings.layout(self.definition.name)
        self.headings.ignored = {
            position for name in layout.ignore for position in self._find_heading(name)
        }
        for key, heading in layout.columns.items():
            column = self.definition.find_column(key, in_any_unit=True)
            matches = self._find_heading(heading)
            if column and matches and not self._differ(matches):
                self.headings.positions[column.name] = matches[0]
                self.headings.stated[column.name] = key
            elif column:
                fault = "more than one column has" if matches else "no column has"
                message = (
                    f"study.toml says that {key} is {quote_value(heading)}, but {fault} that name."
                )
                guess = (
                    suggestion(heading, self.grid.header) or f"There are {self._list_headings()}."
                )
                remedy = f"{guess} Correct columns under [sheets.{self.definition.name}]."
                self._report(message, "Rename all but one." if matches else remedy)

    def match_known_names(self) -> None:
        """Match the columns that have their own name or one of their aliases."""
        positions = self.headings.positions
        for column in self.definition.columns:
            if not self._is_unmatched(column):
                continue
            matches = self._prefer(self._unknown_named(column.keys), column)
            if matches:
                positions[column.name] = matches[0]
            if self._differ(matches):
                names = [self.grid.header[position] for position in matches]
                remedy = f'Name one "{column.name}" and rename the rest.'
                if len(self._find_heading(names[0])) == 1:
                    lines = self._lines_to_paste(columns={column.setting: names[0]})
                    remedy = f"If it is {quote_value(names[0])}, {lines}"
                message = f"Columns {listed(map(quote_value, names))} could each be {column.name}."
                if column.is_lenient:
                    del positions[column.name]
                    self._report(f"{message} None of them was read.", remedy, "warning")
                else:
                    self._report(message, remedy)
        for column in self.definition.columns:
            is_alone = column.name in positions and column.time_of not in positions
            if column.time_of and is_alone and not self._has_default(column.time_of):
                positions[column.time_of] = positions.pop(column.name)
        if "fish_id" in positions and not self.headings.is_certain("fish_id"):
            self._note_match("fish_id")

    def match_probable_names(self) -> None:
        """Match headings that probably mean a column. An optional column's cells must fit too."""
        has_location = any({a, b} <= self.headings.positions.keys() for a, b in _LOCATION_PAIRS)
        redundant = [name for pair in _LOCATION_PAIRS for name in pair] if has_location else []
        for column in filter(self._is_unmatched, self.definition.columns):
            matches = self._prefer(self._unknown_named(column.probable_names.split()), column)
            if not matches or column.name in redundant:
                continue
            is_needed = column.needs != "nothing"
            is_coded = any(map(column.is_named, self.settings.layout(self.definition.name).values))
            if not self._differ(matches) and (
                is_needed or is_coded or self._all_cells_fit(column, matches[0])
            ):
                self.headings.positions[column.name] = matches[0]
                self._note_match(column.name)
            elif not is_needed:
                name = self.grid.header[matches[0]]
                why = "another could be too" if self._differ(matches) else "its values do not fit"
                message = (
                    f"Column {quote_value(name)} may be {column.name}, but {why}. It was not read."
                )
                self._report(message, self._ignore_or_use(name, column), "warning")

    def match_tag_number(self) -> None:
        """Read "Tag Number" as the code if the frequencies lack one, or else as external_tag."""
        positions, matches = self.headings.positions, self._unknown_named(_TAG_NUMBER)
        by_name = {column.name: column for column in self.definition.columns}
        if "code" not in by_name or len(matches) != 1 or not self._cells(matches[0]):
            return
        frequencies = self._cells(positions["frequency"]) if "frequency" in positions else []
        is_code = (
            any(split_tag(cell)[1] is None for cell in frequencies)
            and not {"code", "pulse_rate_ppm"} & set(positions)
            and _look_like_codes(self._cells(matches[0]))
        )
        are_distinct = len(set(map(parse_frequency, frequencies))) == len(frequencies)
        if is_code and "fish_id" in positions and are_distinct:
            name = self.grid.header[matches[0]]
            message = (
                f"Column {quote_value(name)} may be code, but each fish has its "
                "own frequency, as pulse "
                "tags do. It was not read."
            )
            self._report(message, self._ignore_or_use(name, by_name["code"]), "warning")
        elif self._is_unmatched(column := by_name["code" if is_code else "external_tag"]):
            positions[column.name] = matches[0]
            self._note_match(column.name)

    def report_missing(self, fish: Collection[str]) -> None:
        """Report all missing columns in one message, so that the user has one thing to paste."""
        missing = [
            c for c in self.definition.columns if self._is_needed(c) and self._is_unmatched(c)
        ]
        scores = [
            (
                match_score(name, self._cells(at), c, fish if c.name == "fish_id" else ()),
                -at,
                c.name,
            )
            for at in self.headings.unknown
            if (name := self.grid.header[at]) and re.search(r"[^\W\d]|#", name)
            for c in missing
        ]
        guesses: dict[str, str] = {}
        for score, at, name in sorted(scores, reverse=True):
            if score and name not in guesses and self.grid.header[-at] not in guesses.values():
                guesses[name] = self.grid.header[-at]
        has_data_for_names = any(re.fullmatch(r"[\d\W]{2,}", name) for name in self.grid.header)
        if missing and not self.headings.positions and (has_data_for_names or not guesses):
            usual = ", ".join(
                [column.name for column in self.definition.columns if column.description][:4]
            )
            remedy = f"Start it with a row of column names, such as {usual}."
            self._report(f"No column of the {self.definition.name} sheet was found.", remedy)
        elif missing:
            names = listed((f'"{column.name}"' for column in missing), joiner="or")
            message = f"There is no column {names} among {self._list_headings()}."
            self._report(message, self._remedy_for_missing(missing, guesses))

    def report_unread(self) -> None:
        """List the unread columns, and point out any that looks like a misspelled name."""
        header = self.grid.header
        for column in filter(self._is_unmatched, self.definition.columns):
            if not column.description or self._is_needed(column):
                continue
            scores = (
                (name_similarity(header[at], column), header[at]) for at in self.headings.unknown
            )
            similarity, name = max(scores, default=(0, ""))
            is_reported = any(
                p.message.startswith("Column") and quote_value(name) in p.message
                for p in self.problems
            )
            if similarity >= MAYBE_MISSPELLED and not is_reported:
                message = f"Column {quote_value(name)} is not known, and was not read."
                remedy = f'Did you mean "{column.name}"? {self._ignore_or_use(name, column)}'
                is_error = similarity >= SURELY_MISSPELLED and not column.is_lenient
                self._report(message, remedy, "error" if is_error else "warning")
        if unread := [at for at in self.headings.others if header[at] or self._cells(at)]:
            names = [quote_value(header[at]) if header[at] else f"number {at + 1}" for at in unread]
            self._report(f"Columns that are not used: {listed(names, len(names))}.", "", "note")

    def _remedy_for_missing(self, missing: list[Column], guesses: dict[str, str]) -> str:
        """Say how to add each missing column, or how to use the heading guessed for it."""
        sentences = [
            f"Add {column.name}, or name its heading in columns under "
            f"[sheets.{self.definition.name}] in study.toml." + _default_hint(column)
            for column in missing
            if column.name not in guesses
        ]
        if guesses := {c.name: guesses[c.name] for c in missing if c.name in guesses}:
            sentences += [
                f'Did you mean "{column.name}"?'
                for column in missing
                if name_similarity(guesses.get(column.name, ""), column) >= MAYBE_MISSPELLED
            ]
            pairs = listed(f"{quote_value(heading)} is {name}" for name, heading in guesses.items())
            sentences.append(f"If {pairs}, {self._lines_to_paste(columns=guesses)}")
        return " ".join(sentences)

    def _ignore_or_use(self, heading: str, column: Column) -> str:
        """Write a remedy that says how to ignore a heading, and how to read it as `column`."""
        return (
            f"If it is something else, add it to ignore under [sheets.{self.definition.name}]. "
            f"If it is {column.name}, {self._lines_to_paste(columns={column.setting: heading})}"
        )

    def _is_unmatched(self, column: Column) -> bool:
        """Return whether a column is still to be found.

        Tag columns are not looked for in a sheet that has a fish_id, except in the tags sheet.
        """
        positions = self.headings.positions
        is_redundant = self.definition.name != "tags" and column.name in _TAG_COLUMNS
        return column.name not in positions and not (is_redundant and "fish_id" in positions)

    def _is_needed(self, column: Column) -> bool:
        """Return whether a column is required and has no default. A tag can replace fish_id."""
        if column.name == "fish_id" and {"frequency", "tag", "external_tag"} & set(
            self.headings.positions
        ):
            return False
        return column.needs != "nothing" and not self._has_default(column.name)

    def _has_default(self, name: str) -> bool:
        return header_key(name) in map(
            header_key, self.settings.layout(self.definition.name).defaults
        )

    def _all_cells_fit(self, column: Column, position: int) -> bool:
        return all(can_hold(column, cell) for cell in set(self._cells(position)))

    def _find_heading(self, heading: str) -> list[int]:
        """Find the columns with exactly this heading, or else ignoring case and punctuation."""
        header, key = self.grid.header, header_key(heading)
        exact = [at for at, name in enumerate(header) if clean_cell(name) == clean_cell(heading)]
        return exact or [at for at, name in enumerate(header) if key and header_key(name) == key]

    def _unknown_named(self, keys: Collection[str]) -> list[int]:
        """Return the positions of the unmatched headings whose keys are among `keys`."""
        return [at for at in self.headings.unknown if header_key(self.grid.header[at]) in keys]

    def _prefer(self, matches: list[int], column: Column) -> list[int]:
        """Prefer filled columns to empty ones, and then a column's own name to its aliases."""
        if len(matches) < 2:
            return matches
        matches = [position for position in matches if self._cells(position)] or matches[:1]
        return [at for at in matches if column.is_named(self.grid.header[at])] or matches

    def _differ(self, matches: list[int]) -> bool:
        """Return whether these columns hold different values."""
        column = self.grid.column
        return any(not column(position).equals(column(matches[0])) for position in matches[1:])

    def _cells(self, position: int) -> list[str]:
        return self.grid.column(position).drop_nulls().to_list()

    def _list_headings(self) -> str:
        return listed(map(quote_value, filter(None, self.grid.header)), most=len(self.grid.header))

    def _lines_to_paste(self, **added: Any) -> str:
        return lines_to_paste(self.settings, {self.definition.name: added})

    def _note_match(self, column: str) -> None:
        self._report(
            f"Column {quote_value(self.headings.of(column))} was read as {column}.", "", "note"
        )

    def _report(self, message: str, remedy: str, severity: Severity = "error") -> None:
        self.problems.append(
            Problem(message, remedy, self.file, (self.grid.header_line,), severity)
        )


def _look_like_codes(cells: list[str]) -> bool:
    """Return whether most cells could be tag codes, so that one typo does not hide the column."""
    numbers = [parse_number(cell) for cell in cells if not is_placeholder(cell)]
    return sum(n is not None and 0 <= n <= _MAX_CODE for n in numbers) > len(numbers) / 2


def _default_hint(column: Column) -> str:
    """Suggest a default for a required column, in case every row has the same value."""
    if column.needs != "value" or column.name == "fish_id":
        return ""
    example = as_toml({column.name: column.example})
    return f" If every row has the same one, give it there, as in defaults = {example}."
