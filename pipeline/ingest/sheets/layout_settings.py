"""Check the [sheets] settings in study.toml, and write lines for users to paste there.

These settings let a study use its own spreadsheets, by naming their files, headings, codes and
defaults.
"""

import json
import re
from collections.abc import Iterator, Mapping
from datetime import date, time
from typing import Any

from pipeline.ingest.dates import parse_day
from pipeline.ingest.find_table import header_key
from pipeline.ingest.sheets.column_types import DateOrTime, UnreadableError, clean_cell
from pipeline.ingest.sheets.definitions import SHEET_DEFINITIONS, SheetDefinition
from pipeline.ingest.sheets.shared_columns import Column
from pipeline.wording import listed, quote_value, suggestion
from schemas.settings.sheet_settings import CellValue, SheetLayout, SheetSettings

LayoutProblem = tuple[tuple[str, ...], str, str]
"""The invalid key in study.toml, a message and a remedy."""


def check_layouts(settings: SheetSettings) -> Iterator[LayoutProblem]:
    """Report unknown columns, columns given twice, and values that a column cannot hold."""
    for definition in SHEET_DEFINITIONS.values():
        layout = settings.layout(definition.name)
        for part in ("columns", "values", "defaults"):
            key, seen = ("sheets", definition.name, part), set[str]()
            where = f"{part} under [sheets.{definition.name}]"
            for name, given in getattr(layout, part).items():
                column = definition.find_column(name, in_any_unit=part == "columns")
                if column is None:
                    message = (
                        f"{where} has {quote_value(name)}, which is not a column of that sheet."
                    )
                    yield key, message, _suggest_column(name, given, definition)
                    continue
                if column.name in seen:
                    yield key, f"{where} gives {column.name} twice.", "Keep one."
                seen.add(column.name)
                if part != "columns":
                    for value in given.values() if part == "values" else [given]:
                        try:
                            parse_setting_value(column, value)
                        except UnreadableError as error:
                            stated = f"{where} gives {name} the value {as_toml(value)}"
                            yield key, f"{stated}, which {error.reason}.", error.remedy


def _suggest_column(name: str, given: object, definition: SheetDefinition) -> str:
    """Suggest what an unknown column name was meant to be."""
    names = [column.name for column in definition.columns if column.description]
    if isinstance(given, str) and definition.find_column(given):
        return f"Put your heading on the right: {given} = {as_toml(name)}."
    if aliased := definition.by_key.get(header_key(name)):
        return f'Did you mean "{aliased.setting}"?'
    return suggestion(name, names) or f"Its columns are {listed(names, most=len(names))}."


def parse_setting_value(column: Column, value: CellValue) -> object:
    """Convert a value from study.toml to its column's type. A date stays text, to be read later."""
    if isinstance(value, float) and value.is_integer() and column.name == "frequency":
        return f"{value:.3f}"
    text = clean_cell(str(value).lower() if isinstance(value, bool) else str(value))
    if not text:
        return None
    if not isinstance(column.kind, DateOrTime):
        return column.kind.read(text)
    if not parse_day(text[:10], "ymd"):
        raise UnreadableError("is not a date", "Write it as 2024-06-03 or 2024-06-03 14:30:00.")
    return text


def lines_to_paste(settings: SheetSettings, additions: Mapping[str, Mapping[str, Any]]) -> str:
    """Write the end of a remedy: the sections to paste into study.toml, with `additions`.

    TOML allows a section only once, so a section that the study already has is given in full.
    """
    lines, present = [], []
    for sheet, added in additions.items():
        layout = settings.layout(sheet)
        if sheet in settings.model_fields_set:
            present.append(f"[sheets.{sheet}]")
        lines.append(f"[sheets.{sheet}]")
        lines += [f"{key} = {as_toml(v)}" for key, v in _merge_layout(layout, sheet, added).items()]
    where = (
        f"in study.toml in place of {listed(present)}" if present else "at the end of study.toml"
    )
    return f"put these lines {where}:\n" + "\n".join(f"    {line}" for line in lines)


def _merge_layout(layout: SheetLayout, sheet: str, added: Mapping[str, Any]) -> dict[str, Any]:
    """Combine a sheet's current settings with the additions, which win for the same column."""
    merged = layout.model_dump(exclude_defaults=True)
    for key, value in added.items():
        if isinstance(value, dict):
            replaced = [
                SHEET_DEFINITIONS[sheet].find_column(name, in_any_unit=True) for name in value
            ]
            old = merged.get(key, {}).items()
            kept = {
                k: v
                for k, v in old
                if SHEET_DEFINITIONS[sheet].find_column(k, in_any_unit=True) not in replaced
            }
            merged[key] = kept | value
        else:
            merged[key] = [*merged.get(key, ()), *value] if isinstance(value, list) else value
    return merged


def as_toml(value: object) -> str:
    """Format a value as TOML.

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
