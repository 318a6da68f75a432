"""Read study.toml, and report each error in it with its line and a remedy.

tomllib parses the file and pydantic validates it. Neither says which line a setting is on, so this
module finds the lines and rewords their errors for users.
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

from pipeline.ingest.sheets.find_sheets import list_folder
from pipeline.ingest.sheets.layout_settings import check_layouts
from pipeline.ingest.text_files import file_error, read_text
from pipeline.ingest.values import parse_tags
from pipeline.wording import listed, quote_value, suggestion
from schemas.problems import InputError, Problem, note, raise_errors
from schemas.settings.study_settings import STUDY_FORMAT, Settings

Key = tuple[str | int, ...]

_MAX_SYNTAX_ERRORS = 20
_TYPOGRAPHY = str.maketrans("\u201c\u201d\u201e\u2018\u2019\u00a0\u2212", '"""\'\' -')
_POSITION = re.compile(r" \(at (?:line (\d+), column \d+|end of document)\)$")
_HEADER = re.compile(r"\s*(\[\[?)([\w.\"' -]+)\]\]?\s*(#.*)?")
_ASSIGNMENT = re.compile(r"\s*([\w.\"' -]+)=")

SectionPath = tuple[str, ...]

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

FILE = "study.toml"

_MAX_BYTES = 1024**2
_FALLBACK_SETTINGS = {"format": STUDY_FORMAT, "name": "Unreadable", "timezone": "UTC"}


def load_settings(raw: Path) -> Settings:
    """Read a study's settings.

    Parameters
    ----------
    raw : Path
        The folder that holds study.toml.

    Returns
    -------
    Settings
        The validated settings.

    Raises
    ------
    InputError
        With every error in the file.
    """
    settings, problems = inspect_settings(raw)
    raise_errors(problems)
    return settings


def inspect_settings(raw: Path) -> tuple[Settings, tuple[Problem, ...]]:
    """Read a study's settings, and return their problems instead of raising them.

    Invalid settings take their defaults, so that the sheets can still be checked. Raises InputError
    if study.toml is missing, is not TOML, or has a newer format.
    """
    text = read_text(_find_file(raw), FILE)
    if len(text.data) > _MAX_BYTES:
        raise file_error(FILE, "It is larger than 1 MB.", "Check that this is the right file.")
    source = unicodedata.normalize("NFC", text.data.decode())
    typed, problems = parse_toml(source, FILE)
    if typed is None:
        raise InputError(*problems)
    lines = key_lines(source)
    _check_format_version(typed.get("format"), lines)
    try:
        settings = Settings.model_validate(typed)
        problems += _check_booleans(typed, settings.model_dump(), (), lines)
    except ValidationError as error:
        problems += _explain_errors(error, lines, FILE)
        invalid = {detail["loc"][0] for detail in error.errors() if detail["loc"]}
        usable = {key: value for key, value in typed.items() if key not in invalid}
        settings = Settings.model_validate(_FALLBACK_SETTINGS | usable)
    problems += _check_reference_tags(settings, lines)
    for key, message, remedy in check_layouts(settings.sheets):
        line = next((lines[key[:n]] for n in (3, 2, 1) if key[:n] in lines), None)
        problems.append(Problem(message, remedy, FILE, (line,) if line else ()))
    return settings, (*text.problems, *sorted(problems, key=lambda problem: problem.lines))


def _find_file(raw: Path) -> Path:
    """Find study.toml in upper or lower case, or raise InputError with a hint."""
    folder = raw.as_posix()
    if not raw.is_dir():
        is_file = raw.exists()
        message = "This is a file, not a study's folder." if is_file else "There is no such folder."
        raise file_error(folder, message, f"Give the folder that holds {FILE}.")
    names = {path.name.lower(): path for path in list_folder(raw)}
    if FILE in names:
        return names[FILE]
    if misnamed := [path.name for name, path in names.items() if name.startswith("study.")]:
        remedy = f"Rename {misnamed[0]} to {FILE}. Windows may be hiding its ending."
    elif (raw / "raw" / FILE).is_file():
        remedy = f"Did you mean {folder}/raw?"
    else:
        remedy = "Give a study's folder, or start one with `fishfate init`."
    raise file_error(folder, f"There is no {FILE} here.", remedy)


def _check_format_version(version: object, lines: dict[Key, int]) -> None:
    """Raise InputError if the file is for a newer version of fishfate."""
    if isinstance(version, int) and version > STUDY_FORMAT:
        message = f"Its format {version} is newer than this fishfate, which reads {STUDY_FORMAT}."
        where = tuple(line for key, line in lines.items() if key == ("format",))
        raise InputError(Problem(message, "Upgrade fishfate.", FILE, where))


def _check_reference_tags(settings: Settings, lines: dict[Key, int]) -> Iterator[Problem]:
    """Report each reference tag whose frequency and code cannot be read."""
    where = tuple(line for key, line in lines.items() if key == ("tags", "reference"))
    for text in settings.tags.reference:
        if not parse_tags([text]):
            message = f"reference under [tags] holds {quote_value(text)}, which is not a tag."
            yield Problem(message, 'Write its frequency and code, as "151.990-75".', FILE, where)


def _check_booleans(
    typed: Any, validated: Any, key: Key, lines: dict[Key, int]
) -> Iterator[Problem]:
    """Report true or false given for a number, which pydantic would accept as 1 or 0."""
    if isinstance(typed, dict) and isinstance(validated, dict):
        for name, value in typed.items():
            yield from _check_booleans(value, validated.get(name), (*key, name), lines)
    elif isinstance(typed, list) and isinstance(validated, list | tuple):
        for index, (value, result) in enumerate(zip(typed, validated, strict=False)):
            yield from _check_booleans(value, result, (*key, index), lines)
    elif isinstance(typed, bool) and type(validated) in (int, float):
        message = f"{'.'.join(map(str, key))} is {str(typed).lower()}, but should be a number."
        yield Problem(message, "Correct it.", FILE, (lines[key],) if key in lines else ())


def parse_toml(text: str, file: str) -> tuple[dict[str, Any] | None, list[Problem]]:
    """Parse TOML, or return None with an error for each invalid line.

    Curly quotation marks and special spaces from a word processor are read as plain ones.
    """
    lines, corrected_lines = text.split("\n"), []
    problems: list[Problem] = []
    while len(problems) < _MAX_SYNTAX_ERRORS:
        try:
            document = tomllib.loads("\n".join(lines))
        except (ValueError, RecursionError) as error:
            found = _POSITION.search(str(error))
            number = int(found[1]) if found and found[1] else _last_assignment(lines)
            line = lines[number - 1]
            if (plain := line.translate(_TYPOGRAPHY)) != line:
                lines[number - 1] = plain
                corrected_lines.append(number)
                continue
            problems.append(_syntax_error(line, _POSITION.sub("", str(error)), file, number))
            if not found or not _can_skip_line(line):
                break
            lines[number - 1] = ""
        else:
            if problems:
                break
            message = "Curly quotation marks or special spaces were read as plain ones."
            return document, [note(message, "", file, tuple(corrected_lines))] * bool(
                corrected_lines
            )
    return None, problems


def key_lines(text: str) -> dict[Key, int]:
    """Find the line number of each table and key. Tables in an array are numbered from 0."""
    found: dict[Key, int] = {}
    table: Key = ()
    seen: dict[Key, int] = {}
    for number, line in enumerate(text.translate(_TYPOGRAPHY).split("\n"), start=1):
        if header := _HEADER.fullmatch(line):
            key = table = _split_dotted_key(header[2])
            if header[1] == "[[":
                seen[table] = seen.get(table, -1) + 1
                key = table = (*table, seen[table])
        elif assignment := _ASSIGNMENT.match(line):
            key = (*table, *_split_dotted_key(assignment[1]))
        else:
            continue
        for depth in range(1, len(key) + 1):
            found.setdefault(key[:depth], number)
    return found


def _split_dotted_key(name: str) -> Key:
    return tuple(part.strip(" \"'") for part in name.split(".")[:10])


def _last_assignment(lines: list[str]) -> int:
    """Return the number of the last line that has an equals sign."""
    return max((at for at, line in enumerate(lines, start=1) if "=" in line), default=1)


def _can_skip_line(line: str) -> bool:
    """Return whether the rest of the file would mean the same without this line."""
    return "=" in line and line.count("[") == line.count("]")


def _syntax_error(line: str, reason: str, file: str, number: int) -> Problem:
    """Describe a line that is not valid TOML, with the likeliest remedy."""
    if "twice" in reason and _HEADER.fullmatch(line):
        remedy = "The section is given twice: put its settings together under the first."
    elif "overwrite" in reason or "twice" in reason:
        remedy = "It is given twice: keep one."
    elif "\\" in line:
        remedy = "Write / for \\, or put the text in single quotation marks."
    else:
        remedy = 'Put text in quotation marks, as in name = "Birch River", and dates as 2024-08-31.'
    return Problem(
        f"{quote_value(line.strip())} is not a valid setting ({reason.lower()}).",
        remedy,
        file,
        (number,),
    )


def _explain_errors(error: ValidationError, lines: dict[Key, int], file: str) -> list[Problem]:
    """Turn pydantic's errors into one problem for each invalid setting."""
    problems: dict[Key, Problem] = {}
    for detail in error.errors(include_url=False):
        key = _key_in_file(detail, lines)
        line = next((lines[key[:n]] for n in range(len(key), 0, -1) if key[:n] in lines), None)
        problems.setdefault(key, Problem(*_explain(detail, key), file, (line,) if line else ()))
    return list(problems.values())


def _key_in_file(detail: ErrorDetails, lines: dict[Key, int]) -> Key:
    """Return an error's key, without the labels that pydantic adds for members of a union."""
    key = tuple(part for part in detail["loc"] if part != "[key]")
    for depth in range(1, len(key)):
        is_setting = key[depth] in _sections().get(_without_indexes(key[:depth]), ())
        is_leaf = key[:depth] in lines and _without_indexes(key[:depth]) not in _sections()
        is_label = isinstance(key[depth], str) and key[: depth + 1] not in lines and not is_setting
        if is_leaf and is_label and detail["type"] != "extra_forbidden":
            return key[:depth]
    return key


def _explain(detail: ErrorDetails, key: Key) -> tuple[str, str]:
    """Turn one pydantic error into a message and a remedy."""
    kind, name, typed = detail["type"], _describe_key(key), detail["input"]
    if kind == "extra_forbidden":
        return f"{name} is not a setting.", _suggest_setting(
            str(key[-1]), _without_indexes(key[:-1])
        )
    if kind == "missing":
        example = _EXAMPLES.get(name)
        return (
            f"{name} is missing.",
            f"Add {name} = {example} at the top." if example else "Add it.",
        )
    stated = name if isinstance(typed, dict) else f"{name} is {_describe_value(typed)}"
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", detail["ctx"]["expected"])
        options = listed((f'"{choice}"' for choice in choices), most=30, joiner="or")
        return f"{stated}, but should be {options}.", suggestion(str(typed), choices)
    if kind in ("value_error", "assertion_error"):
        reason = str(detail["ctx"]["error"])
        return f"{stated}: {reason}{'' if reason.endswith(('.', '?')) else '.'}", ""
    if kind.endswith(("_type", "_parsing", "_from_float", "_inexact")):
        should_be = _SHOULD_BE.get(kind.partition("_")[0])
        if should_be:
            return f"{stated}, but should be {should_be}.", "Correct it."
    rule = re.sub(r"^\w+ should", "should", detail["msg"])
    return f"{stated}, but {rule}." if rule != detail[
        "msg"
    ] else f"{stated}: {rule}.", "Correct it."


def _suggest_setting(name: str, section: SectionPath) -> str:
    """Suggest what an unknown key was meant to be.

    A key that is valid in another section is more likely misplaced than misspelled.
    """
    sections = _sections()
    its_sections = [path for path, names in sections.items() if name in names]
    if its_sections:
        return f"It belongs {listed(map(_describe_section, its_sections), joiner='or')}."
    if guess := suggestion(name, sections.get(section, ())):
        return guess
    section_of = {known: path for path, names in sections.items() for known in names}
    if guess := suggestion(name, section_of):
        return f"{guess} That belongs {_describe_section(section_of[guess.split(chr(34))[1]])}."
    names = sections.get(section, ())
    sheets = [name for name in names if section == ("sheets",) and (*section, name) in sections]
    known = listed((name for name in names if name not in sheets), most=30)
    more = f" Each sheet has a section too: {listed(sheets, most=30)}." if sheets else ""
    return (
        f"The settings {_describe_section(section)} are {known}.{more}" if known else "Remove it."
    )


@cache
def _sections() -> dict[SectionPath, tuple[str, ...]]:
    """List the valid keys of every section, including nested sections."""
    sections: dict[SectionPath, tuple[str, ...]] = {}
    queue: list[tuple[SectionPath, type[BaseModel]]] = [((), Settings)]
    for section, model in queue:
        fields = {field.alias or name: field for name, field in model.model_fields.items()}
        sections[section] = (*sections.get(section, ()), *fields)
        for name, field in fields.items():
            queue += [((*section, name), inner) for inner in _models(field.annotation)]
    return sections


def _models(annotation: object) -> Iterator[type[BaseModel]]:
    """Yield the pydantic models in a type annotation."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models(argument)


def _without_indexes(key: Key) -> SectionPath:
    return tuple(part for part in key if isinstance(part, str))


def _describe_section(section: SectionPath) -> str:
    return f"under [{'.'.join(section)}]" if section else "at the top, above every [section]"


def _describe_key(key: Key) -> str:
    *section, name = _without_indexes(key) or ("The file",)
    name = name if name.isprintable() else ascii(name)
    return f"{name} under [{'.'.join(section)}]" if section else name


def _describe_value(value: object) -> str:
    is_json = isinstance(value, str | bool | list)
    return (json.dumps(value, ensure_ascii=False, default=str) if is_json else str(value))[:80]
