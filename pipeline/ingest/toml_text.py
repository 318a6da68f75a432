"""Parse TOML as editors and word processors leave it, and find the line of each key."""

import re
import tomllib
from typing import Any

from pipeline.ingest.sheets.findings import shown
from schemas.problems import Problem, note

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
        f"{shown(line.strip())} is not TOML ({reason.lower()}).", remedy, file, (number,)
    )
