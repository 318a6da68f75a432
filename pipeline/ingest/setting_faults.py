"""Put the faults that validation finds in study.toml into a user's words."""

import json
import re
from collections.abc import Iterator
from functools import cache
from typing import get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from pipeline.ingest.toml_text import Key
from pipeline.wording import listed, suggestion
from schemas.problems import Problem
from schemas.settings.study import Settings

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
