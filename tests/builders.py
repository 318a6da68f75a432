"""Small studies and tables, built in memory."""

from datetime import datetime
from zoneinfo import ZoneInfo

import polars as pl

from schemas.settings.study_settings import Settings
from schemas.study import Study
from schemas.tables import field_tables
from schemas.tables.base import INSTANT

ZONE = "America/Anchorage"

_DEFAULTS = {"has_release_time": True, "has_time": True}


def at(text):
    """Parse a local time, such as "2024-06-03 09:00"."""
    return datetime.fromisoformat(text).replace(tzinfo=ZoneInfo(ZONE))


def table(model, rows):
    """Build a validated table from dictionaries, whose times may be local ISO text."""
    dtypes = model.dtypes()
    return model.from_rows(
        {name: _typed(value, dtypes[name]) for name, value in row.items()} for row in rows
    )


def make_settings(**values):
    return Settings.model_validate({"format": 1, "name": "Test", "timezone": ZONE, **values})


def make_study(settings=None, **sheets):
    """Build a study from settings as a dictionary, and each sheet as a list of dictionaries."""
    return Study(
        make_settings(**settings or {}), **{name: _sheet(name, sheets[name]) for name in sheets}
    )


def _sheet(name, rows):
    model = getattr(field_tables, name.title())
    filled = []
    for line, row in enumerate(rows, start=2):
        usual = {**_DEFAULTS, "source_file": f"{name}.csv", "source_line": line}
        filled.append({key: usual[key] for key in usual.keys() & model.dtypes().keys()} | row)
    return table(model, filled)


def _typed(value, dtype):
    if not isinstance(value, str) or not dtype.is_temporal():
        return value
    if dtype == INSTANT:
        return at(value).astimezone(ZoneInfo("UTC"))
    clock_time = datetime.fromisoformat(value)
    return clock_time.date() if dtype == pl.Date else clock_time
