"""Read study.toml, and say what is wrong with it, line by line."""

import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from pipeline.ingest.setting_faults import explain_faults
from pipeline.ingest.sheets.files import list_folder
from pipeline.ingest.sheets.findings import shown
from pipeline.ingest.sheets.layouts import layout_faults
from pipeline.ingest.text import read_text, refusal
from pipeline.ingest.toml_text import Key, key_lines, parse_toml
from pipeline.ingest.values import parse_tags
from schemas.problems import InputError, Problem, raise_errors
from schemas.settings.study import STUDY_FORMAT, Settings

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
            message = f"reference under [tags] holds {shown(text)}, which is not a tag."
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
