"""Read a summary file: printed totals, for an estimate without fish-level rows."""

from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from pipeline.ingest.darroch_table import read_darroch_table
from pipeline.ingest.sheets.findings import shown
from pipeline.ingest.text import read_text, refusal
from pipeline.ingest.toml_text import Key, key_lines, parse_toml
from pipeline.wording import listed, suggestion
from schemas.problems import InputError, Problem
from schemas.summary import SUMMARY_FORMAT, Summary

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
        return f"{shown(name)} is not part of a summary.", remedy
    rule = fault["msg"].removeprefix("Input").replace("tuple", "list").replace("Tuple", "")
    rule = " should be a section" if fault["type"] in ("model_type", "dict_type") else rule
    return f"{name} has {shown(str(fault['input']))}, but{rule}.", "Correct it."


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
