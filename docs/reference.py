"""Write the generated pages of the manual. Run it as `python -m docs.reference`.

settings.md and columns.md come from the models in schemas/, and api.md from the docstrings.
"""

import json
from collections.abc import Iterable, Iterator
from inspect import getdoc
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import polars as pl
from pydantic.fields import FieldInfo

from docs.api_reference import api_page
from schemas.settings.section import Section
from schemas.settings.sheet_settings import SheetLayout
from schemas.settings.study_settings import Settings
from schemas.tables.base import Table
from schemas.tables.record_tables import Detections
from schemas.tables.result_tables import TABLES_BY_TOPIC

_GENERATED_NOTICE = (
    "<!-- Written by `python -m docs.reference`. Edit the models in schemas/, not this page. -->"
)
_TYPE_NAMES = {pl.Boolean: "boolean", pl.Date: "date", pl.Datetime: "time"}


def settings_page() -> str:
    """List every key of study.toml, with its default."""
    sections = {
        name: field.annotation
        for name, field in Settings.model_fields.items()
        if isinstance(field.annotation, type) and issubclass(field.annotation, Section)
    }
    lines = [
        "# Settings",
        _GENERATED_NOTICE,
        "Every key of `study.toml`. Any other key is an error. The thresholds of each fate rule "
        "are in [Fates](fates.md).",
        _settings_table({k: f for k, f in Settings.model_fields.items() if k not in sections}),
    ]
    for name, model in sections.items():
        fields = model.model_fields
        sheets = [key for key, f in fields.items() if SheetLayout in get_args(f.annotation)]
        own = {key: field for key, field in fields.items() if key not in sheets}
        lines += [f"## [{name}]", getdoc(model) or "", _settings_table(own)]
        if sheets:
            names = ", ".join(f"`{sheet}`" for sheet in sheets)
            about = f"{getdoc(SheetLayout)} NAME is one of {names}."
            lines += [f"## [{name}.NAME]", about, _settings_table(SheetLayout.model_fields)]
    return "\n\n".join(lines) + "\n"


def columns_page() -> str:
    """Describe every result table, column by column."""
    lines = [
        "# Columns",
        _GENERATED_NOTICE,
        "The tables of a [results folder](results.md). A type with a `?` may be empty.",
    ]
    for group, tables in TABLES_BY_TOPIC.items():
        lines.append(f"## {group}")
        for name, model in tables.items():
            lines += _describe_table(f"{name}.csv", model)
    lines += _describe_table("detections/**/*.parquet", Detections)
    return "\n\n".join(lines) + "\n"


PAGES = {"settings.md": settings_page, "columns.md": columns_page, "api.md": api_page}


def _settings_table(fields: dict[str, FieldInfo]) -> str:
    rows = (
        (f"`{field.alias or name}`", _default(field), f"{field.description}{_choices(field)}")
        for name, field in fields.items()
    )
    return _table(("Key", "Default", "Meaning"), rows)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    return "" if value in (None, (), {}) else f"`{json.dumps(value, default=str)}`"


def _choices(field: FieldInfo) -> str:
    words = [f"`{word}`" for word in _literals(field.annotation)]
    return f" Choices: {', '.join(words)}." if words else ""


def _literals(annotation: Any) -> Iterator[object]:
    for argument in get_args(annotation):
        yield from [argument] if get_origin(annotation) is Literal else _literals(argument)


def _describe_table(name: str, model: type[Table]) -> list[str]:
    rows = (
        (f"`{column}`", _type_name(spec.dtype.type) + "?" * spec.nullable, spec.description)
        for column, spec in model.to_schema().columns.items()
    )
    return [f"### `{name}`", getdoc(model) or "", _table(("Column", "Type", "Meaning"), rows)]


def _type_name(dtype: pl.DataType) -> str:
    if dtype.is_numeric():
        return "integer" if dtype.is_integer() else "number"
    return _TYPE_NAMES.get(dtype.base_type(), "text")


def _table(heading: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    lines = (heading, ("---",) * len(heading), *rows)
    return "\n".join(f"| {' | '.join(c.replace('|', '/') for c in cells)} |" for cells in lines)


if __name__ == "__main__":
    for page, write in PAGES.items():
        Path(__file__).with_name(page).write_text(write(), encoding="utf-8", newline="\n")
