"""Match a sheet's headings to the columns that the study knows.

Which of a sheet's unknown headings is likeliest to be a given column.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from difflib import SequenceMatcher
from typing import Any

from pipeline.ingest.dates import parse_day
from pipeline.ingest.find_table import Grid, header_key
from pipeline.ingest.sheets.column_types import (
    Age,
    UnreadableError,
    When,
    Words,
    is_placeholder,
    tidy,
)
from pipeline.ingest.sheets.definitions import Column, Form
from pipeline.ingest.sheets.described import as_toml, lines_to_paste
from pipeline.ingest.sheets.sheet_problems import SheetProblems
from pipeline.ingest.values import parse_frequency, parse_number, split_tag
from pipeline.wording import listed, quote_value, suggestion
from schemas.problems import Problem, Severity, raise_errors
from schemas.settings.sheet_settings import SheetSettings

SURELY_MISSPELT, PERHAPS_MISSPELT = 0.85, 0.75
_SHORT_NAME = 4
_CELLS_TRIED = 30


def heading_words(heading: str) -> list[str]:
    """The words of a heading, in lower case.

    >>> heading_words("RecapTag# (new)")
    ['recap', 'tag', 'new']
    """
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).casefold())


def misspelling(heading: str, column: Column) -> float:
    """How like a slip of the column's name a heading is, from 0 to 1.

    Another first letter makes another word, such as Page or Beach. So does a changed letter in a
    short name, such as Size for site.
    """
    typed, key = header_key(heading)[:60], column.keys[0]
    if typed[:1] != key[0]:
        return 0
    if sorted(typed) == sorted(key):
        return SURELY_MISSPELT
    if len(key) <= _SHORT_NAME and len(typed) == len(key):
        return 0
    likeness = SequenceMatcher(None, typed, key).ratio()
    may_be_another = len(typed) > len(key) + 1 or len(key) <= _SHORT_NAME
    return min(likeness, PERHAPS_MISSPELT) if may_be_another else likeness


def can_hold(column: Column, cell: str) -> bool:
    """Whether a cell reads as a value of the column."""
    if isinstance(column.kind, When):
        day = re.sub(r"[ T]\d{1,2}:\d\d.*", "", cell)
        return any(parse_day(day, order) for order in ("ymd", "mdy", "dmy"))
    try:
        column.kind.read(cell)
    except UnreadableError:
        return is_placeholder(cell)
    return True


def likelihood(heading: str, cells: Sequence[str], column: Column, names: Collection[str]) -> float:
    """How well a heading and its cells suit a column that the sheet lacks. 0 rules it out.

    `names` are the values that the column is expected to hold, where another sheet lists them.
    """
    spelling = misspelling(heading, column)
    words = [word for word in heading_words(heading) if len(word) > 2]
    is_named = any(word in (*column.keys, *column.name.split("_")) for word in words)
    score = is_named + 2 * (spelling >= PERHAPS_MISSPELT)
    tried = cells[:_CELLS_TRIED]
    if not tried:
        return score
    if isinstance(column.kind, Words | Age):
        if known := sum(cell in names for cell in tried):
            return score + 3 * known / len(tried)
        has_letters = all(re.search(r"[^\W\d]", cell) for cell in tried)
        return score + 0.5 * (has_letters and not names)
    fit = sum(can_hold(column, cell) for cell in tried) / len(tried)
    if isinstance(column.kind, When) and fit < 0.5 and spelling < PERHAPS_MISSPELT:
        return 0
    return score + (1.5 * fit if fit >= 0.5 else 0)


_TAG_NUMBER = ("tagnumber", "tagno", "tagnum", "tagnbr", "tagid")
_HIGHEST_CODE = 999
_PLACES = (("latitude", "longitude"), ("reach", "rkm"))
_TAG_COLUMNS = ("frequency", "tag", "code", "external_tag")


@dataclass
class Headings:
    """Where a sheet's columns are in its file."""

    typed: tuple[str, ...]
    positions: dict[str, int] = field(default_factory=dict)
    stated: dict[str, str] = field(default_factory=dict)
    """The columns that study.toml names, each with its key there, such as length_cm."""
    ignored: set[int] = field(default_factory=set)

    def of(self, column: str) -> str:
        """A column's heading as typed, or nothing if the file lacks it."""
        return self.typed[self.positions[column]] if column in self.positions else ""

    def is_certain(self, column: str) -> bool:
        """Whether the column has its own name, or study.toml says which it is."""
        return column in self.stated or header_key(self.of(column)) == header_key(column)

    @property
    def others(self) -> list[int]:
        """The positions of the columns that are not read."""
        return sorted(set(range(len(self.typed))) - set(self.positions.values()))

    @property
    def unknown(self) -> list[int]:
        """Those of them that study.toml does not say to ignore."""
        return [place for place in self.others if place not in self.ignored]


def match_columns(
    grid: Grid,
    form: Form,
    file: str,
    settings: SheetSettings,
    fish: Collection[str],
    findings: SheetProblems,
) -> Headings:
    """Find each column. Raises InputError if the sheet cannot be read.

    What study.toml says comes first, then a column's own name, then its other names.
    """
    matcher = _Matcher(grid, form, file, settings, Headings(grid.header))
    matcher.take_stated()
    raise_errors(matcher.problems)
    matcher.take_known()
    matcher.take_usual()
    matcher.take_tag_number()
    matcher.report_missing(fish)
    matcher.report_unread()
    findings.add(*raise_errors(matcher.problems))
    return matcher.headings


@dataclass
class _Matcher:
    grid: Grid
    form: Form
    file: str
    settings: SheetSettings
    headings: Headings
    problems: list[Problem] = field(default_factory=list)

    def take_stated(self) -> None:
        layout = self.settings.layout(self.form.name)
        self.headings.ignored = {place for name in layout.ignore for place in self._find(name)}
        for key, heading in layout.columns.items():
            column, places = self.form.named(key, in_any_unit=True), self._find(heading)
            if column and places and not self._differ(places):
                self.headings.positions[column.name] = places[0]
                self.headings.stated[column.name] = key
            elif column:
                fault = "more than one column has" if places else "no column has"
                message = (
                    f"study.toml says that {key} is {quote_value(heading)}, but {fault} that name."
                )
                guess = suggestion(heading, self.grid.header) or f"There are {self._all()}."
                remedy = f"{guess} Correct columns under [sheets.{self.form.name}]."
                self._say(message, "Rename all but one." if places else remedy)

    def take_known(self) -> None:
        positions = self.headings.positions
        for column in self.form.columns:
            if not self._is_wanted(column):
                continue
            places = self._best(self._free(column.keys), column)
            if places:
                positions[column.name] = places[0]
            if self._differ(places):
                names = [self.grid.header[place] for place in places]
                remedy = f'Name one "{column.name}" and rename the rest.'
                if len(self._find(names[0])) == 1:
                    lines = self._lines(columns={column.setting: names[0]})
                    remedy = f"If it is {quote_value(names[0])}, {lines}"
                said = f"Columns {listed(map(quote_value, names))} could each be {column.name}."
                self._say(said, remedy)
        for column in self.form.columns:
            is_alone = column.name in positions and column.time_of not in positions
            if column.time_of and is_alone and not self._has_default(column.time_of):
                positions[column.time_of] = positions.pop(column.name)
        if "fish_id" in positions and not self.headings.is_certain("fish_id"):
            self._say_taken("fish_id")

    def take_usual(self) -> None:
        """A heading that usually means a column is read as it only if its cells agree."""
        has_place = any({a, b} <= self.headings.positions.keys() for a, b in _PLACES)
        spare = [name for place in _PLACES for name in place] if has_place else []
        for column in filter(self._is_wanted, self.form.columns):
            places = self._best(self._free(column.usual.split()), column)
            if not places or column.name in spare:
                continue
            is_needed = column.needs != "nothing"
            is_coded = any(map(column.is_named, self.settings.layout(self.form.name).values))
            if not self._differ(places) and (
                is_needed or is_coded or self._suits(column, places[0])
            ):
                self.headings.positions[column.name] = places[0]
                self._say_taken(column.name)
            elif not is_needed:
                name = self.grid.header[places[0]]
                why = "another could be too" if self._differ(places) else "its values do not fit"
                message = (
                    f"Column {quote_value(name)} may be {column.name}, but {why}. It was not read."
                )
                self._say(message, self._either(name, column), "warning")

    def take_tag_number(self) -> None:
        """A Tag Number is a radio tag's code beside a bare frequency, or else an external tag."""
        positions, places = self.headings.positions, self._free(_TAG_NUMBER)
        by_name = {column.name: column for column in self.form.columns}
        if "code" not in by_name or len(places) != 1 or not self._cells(places[0]):
            return
        frequencies = self._cells(positions["frequency"]) if "frequency" in positions else []
        is_code = (
            any(split_tag(cell)[1] is None for cell in frequencies)
            and not {"code", "pulse_rate_ppm"} & set(positions)
            and _look_like_codes(self._cells(places[0]))
        )
        are_distinct = len(set(map(parse_frequency, frequencies))) == len(frequencies)
        if is_code and "fish_id" in positions and are_distinct:
            name = self.grid.header[places[0]]
            message = (
                f"Column {quote_value(name)} may be code, but each fish has its "
                "own frequency, as pulse "
                "tags do. It was not read."
            )
            self._say(message, self._either(name, by_name["code"]), "warning")
        elif self._is_wanted(column := by_name["code" if is_code else "external_tag"]):
            positions[column.name] = places[0]
            self._say_taken(column.name)

    def report_missing(self, fish: Collection[str]) -> None:
        """All the missing columns share one message, so that there is one thing to paste."""
        missing = [c for c in self.form.columns if self._is_needed(c) and self._is_wanted(c)]
        scores = [
            (likelihood(name, self._cells(at), c, fish if c.name == "fish_id" else ()), -at, c.name)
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
            usual = ", ".join([column.name for column in self.form.columns if column.about][:4])
            remedy = f"Start it with a row of column names, such as {usual}."
            self._say(f"No column of the {self.form.name} sheet was found.", remedy)
        elif missing:
            names = listed((f'"{column.name}"' for column in missing), joiner="or")
            message = f"There is no column {names} among {self._all()}."
            self._say(message, self._remedy_for_missing(missing, guesses))

    def report_unread(self) -> None:
        header = self.grid.header
        for column in filter(self._is_wanted, self.form.columns):
            if not column.about or self._is_needed(column):
                continue
            scores = ((misspelling(header[at], column), header[at]) for at in self.headings.unknown)
            likeness, name = max(scores, default=(0, ""))
            is_reported = any(
                p.message.startswith(f"Column {quote_value(name)}") for p in self.problems
            )
            if likeness >= PERHAPS_MISSPELT and not is_reported:
                message = f"Column {quote_value(name)} is not known, and was not read."
                remedy = f'Did you mean "{column.name}"? {self._either(name, column)}'
                self._say(message, remedy, "error" if likeness >= SURELY_MISSPELT else "warning")
        if unread := [at for at in self.headings.others if header[at] or self._cells(at)]:
            names = [quote_value(header[at]) if header[at] else f"number {at + 1}" for at in unread]
            self._say(f"Columns that are not used: {listed(names, len(names))}.", "", "note")

    def _remedy_for_missing(self, missing: list[Column], guesses: dict[str, str]) -> str:
        sentences = [
            f"Add {column.name}, or name its heading in columns under [sheets.{self.form.name}] in "
            "study.toml." + _default_hint(column)
            for column in missing
            if column.name not in guesses
        ]
        if guesses := {c.name: guesses[c.name] for c in missing if c.name in guesses}:
            sentences += [
                f'Did you mean "{column.name}"?'
                for column in missing
                if misspelling(guesses.get(column.name, ""), column) >= PERHAPS_MISSPELT
            ]
            pairs = listed(f"{quote_value(heading)} is {name}" for name, heading in guesses.items())
            sentences.append(f"If {pairs}, {self._lines(columns=guesses)}")
        return " ".join(sentences)

    def _either(self, heading: str, column: Column) -> str:
        return (
            f"If it is something else, add it to ignore under [sheets.{self.form.name}]. "
            f"If it is {column.name}, {self._lines(columns={column.setting: heading})}"
        )

    def _is_wanted(self, column: Column) -> bool:
        """A sheet that names its fish has no need of their tags, unless it is the tags sheet."""
        positions = self.headings.positions
        is_spare = self.form.name != "tags" and column.name in _TAG_COLUMNS
        return column.name not in positions and not (is_spare and "fish_id" in positions)

    def _is_needed(self, column: Column) -> bool:
        if column.name == "fish_id" and {"frequency", "tag", "external_tag"} & set(
            self.headings.positions
        ):
            return False
        return column.needs != "nothing" and not self._has_default(column.name)

    def _has_default(self, name: str) -> bool:
        return header_key(name) in map(header_key, self.settings.layout(self.form.name).defaults)

    def _suits(self, column: Column, place: int) -> bool:
        return all(can_hold(column, cell) for cell in set(self._cells(place)))

    def _find(self, heading: str) -> list[int]:
        """The columns of exactly that name, or else those like it in all but case and marks."""
        header, key = self.grid.header, header_key(heading)
        exact = [at for at, name in enumerate(header) if tidy(name) == tidy(heading)]
        return exact or [at for at, name in enumerate(header) if key and header_key(name) == key]

    def _free(self, keys: Collection[str]) -> list[int]:
        return [at for at in self.headings.unknown if header_key(self.grid.header[at]) in keys]

    def _best(self, places: list[int], column: Column) -> list[int]:
        """A column's own name comes before its other names, and a filled column before an empty."""
        if len(places) < 2:
            return places
        places = [place for place in places if self._cells(place)] or places[:1]
        return [at for at in places if column.is_named(self.grid.header[at])] or places

    def _differ(self, places: list[int]) -> bool:
        column = self.grid.column
        return any(not column(place).equals(column(places[0])) for place in places[1:])

    def _cells(self, place: int) -> list[str]:
        return self.grid.column(place).drop_nulls().to_list()

    def _all(self) -> str:
        return listed(map(quote_value, filter(None, self.grid.header)), most=len(self.grid.header))

    def _lines(self, **added: Any) -> str:
        return lines_to_paste(self.settings, {self.form.name: added})

    def _say_taken(self, column: str) -> None:
        self._say(
            f"Column {quote_value(self.headings.of(column))} was read as {column}.", "", "note"
        )

    def _say(self, message: str, remedy: str, severity: Severity = "error") -> None:
        self.problems.append(
            Problem(message, remedy, self.file, (self.grid.header_line,), severity)
        )


def _look_like_codes(cells: list[str]) -> bool:
    """Most cells decide, so that one slip is reported as a slip."""
    numbers = [parse_number(cell) for cell in cells if not is_placeholder(cell)]
    return sum(n is not None and 0 <= n <= _HIGHEST_CODE for n in numbers) > len(numbers) / 2


def _default_hint(column: Column) -> str:
    if column.needs != "value" or column.name == "fish_id":
        return ""
    example = as_toml({column.name: column.example})
    return f" If every row has the same one, give it there, as in defaults = {example}."
