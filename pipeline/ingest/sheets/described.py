"""A study's description of its own sheets: checking it, and writing lines to add to it."""

import json
import re
from collections.abc import Iterator, Mapping
from datetime import date, time
from typing import Any

from pipeline.ingest.dates import parse_day
from pipeline.ingest.find_table import header_key
from pipeline.ingest.sheets.column_types import UnreadableError, When, tidy
from pipeline.ingest.sheets.definitions import FORMS, Column, Form
from pipeline.wording import listed, quote_value, suggestion
from schemas.settings.sheet_settings import SheetLayout, SheetSettings, Stated

Fault = tuple[tuple[str, ...], str, str]
"""The faulty key of study.toml, what is wrong with it, and the remedy."""


def read_stated(column: Column, value: Stated) -> object:
    """A value from study.toml, as its column holds it. A date stays text, to be read later."""
    if isinstance(value, float) and value.is_integer() and column.name == "frequency":
        return f"{value:.3f}"
    text = tidy(str(value).lower() if isinstance(value, bool) else str(value))
    if not text:
        return None
    if not isinstance(column.kind, When):
        return column.kind.read(text)
    if not parse_day(text[:10], "ymd"):
        raise UnreadableError("is not a date", "Write it as 2024-06-03 or 2024-06-03 14:30:00.")
    return text


def layout_faults(settings: SheetSettings) -> Iterator[Fault]:
    """Columns that no sheet has, and values that their column cannot hold."""
    for form in FORMS.values():
        layout = settings.layout(form.name)
        for part in ("columns", "values", "defaults"):
            key, seen = ("sheets", form.name, part), set[str]()
            where = f"{part} under [sheets.{form.name}]"
            for name, given in getattr(layout, part).items():
                column = form.named(name, in_any_unit=part == "columns")
                if column is None:
                    message = (
                        f"{where} has {quote_value(name)}, which is not a column of that sheet."
                    )
                    yield key, message, _known_columns(name, given, form)
                    continue
                if column.name in seen:
                    yield key, f"{where} gives {column.name} twice.", "Keep one."
                seen.add(column.name)
                if part != "columns":
                    for value in given.values() if part == "values" else [given]:
                        try:
                            read_stated(column, value)
                        except UnreadableError as error:
                            stated = f"{where} gives {name} the value {as_toml(value)}"
                            yield key, f"{stated}, which {error.fault}.", error.remedy


def _known_columns(name: str, given: object, form: Form) -> str:
    names = [column.name for column in form.columns if column.about]
    if isinstance(given, str) and form.named(given):
        return f"Put your heading on the right: {given} = {as_toml(name)}."
    if usual := form.by_key.get(header_key(name)):
        return f'Did you mean "{usual.setting}"?'
    return suggestion(name, names) or f"Its columns are {listed(names, most=len(names))}."


def lines_to_paste(settings: SheetSettings, additions: Mapping[str, Mapping[str, Any]]) -> str:
    """The end of a remedy: whole sections for study.toml, with the additions for each sheet.

    TOML allows a section only once, so one that the study has is given again in full.
    """
    lines, present = [], []
    for sheet, added in additions.items():
        layout = settings.layout(sheet)
        if sheet in settings.model_fields_set:
            present.append(f"[sheets.{sheet}]")
        lines.append(f"[sheets.{sheet}]")
        lines += [f"{key} = {as_toml(v)}" for key, v in _merged(layout, sheet, added).items()]
    where = (
        f"in study.toml in place of {listed(present)}" if present else "at the end of study.toml"
    )
    return f"put these lines {where}:\n" + "\n".join(f"    {line}" for line in lines)


def _merged(layout: SheetLayout, sheet: str, added: Mapping[str, Any]) -> dict[str, Any]:
    merged = layout.model_dump(exclude_defaults=True)
    for key, value in added.items():
        if isinstance(value, dict):
            replaced = [FORMS[sheet].named(name, in_any_unit=True) for name in value]
            old = merged.get(key, {}).items()
            kept = {k: v for k, v in old if FORMS[sheet].named(k, in_any_unit=True) not in replaced}
            merged[key] = kept | value
        else:
            merged[key] = [*merged.get(key, ()), *value] if isinstance(value, list) else value
    return merged


def as_toml(value: object) -> str:
    """A value as study.toml would hold it.

    >>> as_toml({"M": True, "not dead": False})
    '{ M = true, "not dead" = false }'
    """
    if isinstance(value, dict):
        keys = (key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else as_toml(key) for key in value)
        pairs = (f"{key} = {as_toml(v)}" for key, v in zip(keys, value.values(), strict=True))
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, date | time):
        return value.isoformat()
    return json.dumps(value, ensure_ascii=False)
