"""Read study.toml, and say what is wrong with it, line by line.

Put the faults that validation finds in study.toml into a user's words.

Parse TOML as editors and word processors leave it, and find the line of each key.
"""

import json
import re
import tomllib
import unicodedata
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from pipeline.ingest.sheets.described import layout_faults
from pipeline.ingest.sheets.find_sheets import list_folder
from pipeline.ingest.text_files import read_text, refusal
from pipeline.ingest.values import parse_tags
from pipeline.wording import listed, quote_value, suggestion
from schemas.problems import InputError, Problem, note, raise_errors
from schemas.settings.study_settings import STUDY_FORMAT, Settings

Key = tuple[str | int, ...]

_MOST_FAULTS = 20
_TYPOGRAPHY = str.maketrans("\u201c\u201d\u201e\u2018\u2019\u00a0\u2212", '"""\'\' -')
_POSITION = re.compile(r" \(at (?:line (\d+), column \d+|end of document)\)$")
_HEADER = re.compile(r"\s*(\[\[?)([\w.\"' -]+)\]\]?\s*(#.*)?")
_ASSIGNMENT = re.compile(r"\s*([\w.\"' -]+)=")


def parse_toml(text: str, file: str) -> tuple[dict[str, Any] | None, list[Problem]]:
    """The document, or None with an error for each line that is not TOML."""
    lines, straightened = text.split("\n"), []
    problems: list[Problem] = []
    while len(problems) < _MOST_FAULTS:
        try:
            document = tomllib.loads("\n".join(lines))
        except (ValueError, RecursionError) as error:
            found = _POSITION.search(str(error))
            number = int(found[1]) if found and found[1] else _last_assignment(lines)
            line = lines[number - 1]
            if (plain := line.translate(_TYPOGRAPHY)) != line:
                lines[number - 1] = plain
                straightened.append(number)
                continue
            problems.append(_syntax_error(line, _POSITION.sub("", str(error)), file, number))
            if not found or not _stands_alone(line):
                break
            lines[number - 1] = ""
        else:
            if problems:
                break
            message = "Curly quotation marks or special spaces were read as plain ones."
            return document, [note(message, "", file, tuple(straightened))] * bool(straightened)
    return None, problems


def key_lines(text: str) -> dict[Key, int]:
    """The line of each table and key. Tables in an array are numbered from 0."""
    found: dict[Key, int] = {}
    table: Key = ()
    seen: dict[Key, int] = {}
    for number, line in enumerate(text.translate(_TYPOGRAPHY).split("\n"), start=1):
        if header := _HEADER.fullmatch(line):
            key = table = _dotted(header[2])
            if header[1] == "[[":
                seen[table] = seen.get(table, -1) + 1
                key = table = (*table, seen[table])
        elif assignment := _ASSIGNMENT.match(line):
            key = (*table, *_dotted(assignment[1]))
        else:
            continue
        for depth in range(1, len(key) + 1):
            found.setdefault(key[:depth], number)
    return found


def _dotted(name: str) -> Key:
    return tuple(part.strip(" \"'") for part in name.split(".")[:10])


def _last_assignment(lines: list[str]) -> int:
    return max((at for at, line in enumerate(lines, start=1) if "=" in line), default=1)


def _stands_alone(line: str) -> bool:
    """Whether the rest of the file means the same without this line."""
    return "=" in line and line.count("[") == line.count("]")


def _syntax_error(line: str, reason: str, file: str, number: int) -> Problem:
    if "twice" in reason and _HEADER.fullmatch(line):
        remedy = "The section is given twice: put its settings together under the first."
    elif "overwrite" in reason or "twice" in reason:
        remedy = "It is given twice: keep one."
    elif "\\" in line:
        remedy = "Write / for \\, or put the text in single quotation marks."
    else:
        remedy = 'Write key = value, with text in quotation marks ("so") and dates as 2024-08-31.'
    return Problem(
        f"{quote_value(line.strip())} is not TOML ({reason.lower()}).", remedy, file, (number,)
    )


Section = tuple[str, ...]

_EXAMPLES = {"format": "1", "name": '"Birch River Chinook 2024"', "timezone": '"America/Anchorage"'}
_SHOULD_BE = {
    "model": "a section, with its name in square brackets",
    "dict": "a section, with its name in square brackets",
    "tuple": "a list in square brackets",
    "list": "a list in square brackets",
    "string": "text in quotation marks",
    "date": "a date such as 2024-08-31",
    "int": "a whole number",
    "float": "a number",
    "bool": "true or false",
}


def explain_faults(error: ValidationError, lines: dict[Key, int], file: str) -> list[Problem]:
    """One problem for each faulty setting."""
    problems: dict[Key, Problem] = {}
    for fault in error.errors(include_url=False):
        key = _typed_key(fault, lines)
        line = next((lines[key[:n]] for n in range(len(key), 0, -1) if key[:n] in lines), None)
        problems.setdefault(key, Problem(*_explain(fault, key), file, (line,) if line else ()))
    return list(problems.values())


def _typed_key(fault: ErrorDetails, lines: dict[Key, int]) -> Key:
    """Where the fault is, without the labels that validation gives to a union's members."""
    key = tuple(part for part in fault["loc"] if part != "[key]")
    for depth in range(1, len(key)):
        is_setting = key[depth] in _sections().get(_section(key[:depth]), ())
        is_leaf = key[:depth] in lines and _section(key[:depth]) not in _sections()
        is_label = isinstance(key[depth], str) and key[: depth + 1] not in lines and not is_setting
        if is_leaf and is_label and fault["type"] != "extra_forbidden":
            return key[:depth]
    return key


def _explain(fault: ErrorDetails, key: Key) -> tuple[str, str]:
    kind, name, typed = fault["type"], _name(key), fault["input"]
    if kind == "extra_forbidden":
        return f"{name} is not a setting.", _where_it_belongs(str(key[-1]), _section(key[:-1]))
    if kind == "missing":
        example = _EXAMPLES.get(name)
        return (
            f"{name} is missing.",
            f"Add {name} = {example} at the top." if example else "Add it.",
        )
    stated = name if isinstance(typed, dict) else f"{name} is {_as_toml(typed)}"
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", fault["ctx"]["expected"])
        options = listed((f'"{choice}"' for choice in choices), most=30, joiner="or")
        return f"{stated}, but should be {options}.", suggestion(str(typed), choices)
    if kind in ("value_error", "assertion_error"):
        reason = str(fault["ctx"]["error"])
        return f"{stated}: {reason}{'' if reason.endswith(('.', '?')) else '.'}", ""
    if kind.endswith(("_type", "_parsing", "_from_float", "_inexact")):
        should_be = _SHOULD_BE.get(kind.partition("_")[0])
        if should_be:
            return f"{stated}, but should be {should_be}.", "Correct it."
    rule = re.sub(r"^\w+ should", "should", fault["msg"])
    return f"{stated}, but {rule}." if rule != fault["msg"] else f"{stated}: {rule}.", "Correct it."


def _where_it_belongs(name: str, section: Section) -> str:
    """A key that is right in another section is likelier misplaced than misspelt."""
    sections = _sections()
    homes = [home for home, names in sections.items() if name in names]
    if homes:
        return f"It belongs {listed(map(_place, homes), joiner='or')}."
    if guess := suggestion(name, sections.get(section, ())):
        return guess
    everywhere = {known: home for home, names in sections.items() for known in names}
    if guess := suggestion(name, everywhere):
        return f"{guess} That belongs {_place(everywhere[guess.split(chr(34))[1]])}."
    names = sections.get(section, ())
    sheets = [name for name in names if section == ("sheets",) and (*section, name) in sections]
    known = listed((name for name in names if name not in sheets), most=30)
    more = f" Each sheet has a section too: {listed(sheets, most=30)}." if sheets else ""
    return f"The settings {_place(section)} are {known}.{more}" if known else "Remove it."


@cache
def _sections() -> dict[Section, tuple[str, ...]]:
    """The keys of every section, at any depth."""
    sections: dict[Section, tuple[str, ...]] = {}
    waiting: list[tuple[Section, type[BaseModel]]] = [((), Settings)]
    for section, model in waiting:
        fields = {field.alias or name: field for name, field in model.model_fields.items()}
        sections[section] = (*sections.get(section, ()), *fields)
        for name, field in fields.items():
            waiting += [((*section, name), inner) for inner in _models(field.annotation)]
    return sections


def _models(annotation: object) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models(argument)


def _section(key: Key) -> Section:
    return tuple(part for part in key if isinstance(part, str))


def _place(section: Section) -> str:
    return f"under [{'.'.join(section)}]" if section else "at the top, above every [section]"


def _name(key: Key) -> str:
    *section, name = _section(key) or ("The file",)
    name = name if name.isprintable() else ascii(name)
    return f"{name} under [{'.'.join(section)}]" if section else name


def _as_toml(value: object) -> str:
    is_json = isinstance(value, str | bool | list)
    return (json.dumps(value, ensure_ascii=False, default=str) if is_json else str(value))[:80]


FILE = "study.toml"

_MOST_BYTES = 1024**2
_STAND_IN = {"format": STUDY_FORMAT, "name": "Unreadable", "timezone": "UTC"}


def load_settings(raw: Path) -> Settings:
    """A study's settings. Raises InputError with every fault in the file."""
    settings, problems = inspect_settings(raw)
    raise_errors(problems)
    return settings


def inspect_settings(raw: Path) -> tuple[Settings, tuple[Problem, ...]]:
    """The settings and their problems. Faulty ones take defaults, so that sheets can be checked.

    Raises InputError if this is no study at all, or one of a newer format.
    """
    text = read_text(_find_file(raw), FILE)
    if len(text.data) > _MOST_BYTES:
        raise refusal(FILE, "It is larger than 1 MB.", "Check that this is the right file.")
    source = unicodedata.normalize("NFC", text.data.decode())
    typed, problems = parse_toml(source, FILE)
    if typed is None:
        raise InputError(*problems)
    lines = key_lines(source)
    _refuse_newer(typed.get("format"), lines)
    try:
        settings = Settings.model_validate(typed)
        problems += _misplaced_booleans(typed, settings.model_dump(), (), lines)
    except ValidationError as error:
        problems += explain_faults(error, lines, FILE)
        faulty = {fault["loc"][0] for fault in error.errors() if fault["loc"]}
        usable = {key: value for key, value in typed.items() if key not in faulty}
        settings = Settings.model_validate(_STAND_IN | usable)
    problems += _unreadable_references(settings, lines)
    for key, message, remedy in layout_faults(settings.sheets):
        line = next((lines[key[:n]] for n in (3, 2, 1) if key[:n] in lines), None)
        problems.append(Problem(message, remedy, FILE, (line,) if line else ()))
    return settings, (*text.problems, *sorted(problems, key=lambda problem: problem.lines))


def _find_file(raw: Path) -> Path:
    folder = raw.as_posix()
    if not raw.is_dir():
        is_file = raw.exists()
        message = "This is a file, not a study's folder." if is_file else "There is no such folder."
        raise refusal(folder, message, f"Give the folder that holds {FILE}.")
    names = {path.name.lower(): path for path in list_folder(raw)}
    if FILE in names:
        return names[FILE]
    if misnamed := [path.name for name, path in names.items() if name.startswith("study.")]:
        remedy = f"Rename {misnamed[0]} to {FILE}. Windows may be hiding its ending."
    elif (raw / "raw" / FILE).is_file():
        remedy = f"Did you mean {folder}/raw?"
    else:
        remedy = "Give a study's folder, or start one with `fishfate init`."
    raise refusal(folder, f"There is no {FILE} here.", remedy)


def _refuse_newer(version: object, lines: dict[Key, int]) -> None:
    if isinstance(version, int) and version > STUDY_FORMAT:
        message = f"Its format {version} is newer than this fishfate, which reads {STUDY_FORMAT}."
        where = tuple(line for key, line in lines.items() if key == ("format",))
        raise InputError(Problem(message, "Upgrade fishfate.", FILE, where))


def _unreadable_references(settings: Settings, lines: dict[Key, int]) -> Iterator[Problem]:
    where = tuple(line for key, line in lines.items() if key == ("tags", "reference"))
    for text in settings.tags.reference:
        if not parse_tags([text]):
            message = f"reference under [tags] holds {quote_value(text)}, which is not a tag."
            yield Problem(message, 'Write its frequency and code, as "151.990-75".', FILE, where)


def _misplaced_booleans(
    typed: Any, read: Any, key: Key, lines: dict[Key, int]
) -> Iterator[Problem]:
    """Validation would take true for the number 1."""
    if isinstance(typed, dict) and isinstance(read, dict):
        for name, value in typed.items():
            yield from _misplaced_booleans(value, read.get(name), (*key, name), lines)
    elif isinstance(typed, list) and isinstance(read, list | tuple):
        for index, (value, result) in enumerate(zip(typed, read, strict=False)):
            yield from _misplaced_booleans(value, result, (*key, index), lines)
    elif isinstance(typed, bool) and type(read) in (int, float):
        message = f"{'.'.join(map(str, key))} is {str(typed).lower()}, but should be a number."
        yield Problem(message, "Correct it.", FILE, (lines[key],) if key in lines else ())
