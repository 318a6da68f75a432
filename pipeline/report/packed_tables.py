"""Encode tables as JSON for the report, by column to keep the page small.

templates/scripts/data.js unpacks them.
"""

import json
import zlib
from base64 import b64encode

import polars as pl

MAX_PLAIN_CHARACTERS = 5_000_000
"""Longer JSON is compressed, so that the report of a large season can still be mailed."""


def pack_table(table: pl.DataFrame, timezone: str) -> str:
    """Encode a table as one JSON array per column.

    Each distinct text is stored once, in `words`, and the column holds its index there.
    """
    words, columns = {}, []
    for column in table.get_columns():
        value = pl.col(column.name)
        if column.null_count() == table.height:
            value = value.head(0).cast(pl.Int8, strict=False)
        elif column.dtype == pl.String:
            words[column.name] = list(filter(None, column.unique(maintain_order=True).to_list()))
            value = value.cast(pl.Enum(words[column.name]), strict=False).to_physical()
        elif column.dtype == pl.Datetime:  # Minutes on the local clock.
            value = value.dt.convert_time_zone(timezone).dt.replace_time_zone(None)
            value = value.dt.epoch("s") // 60
        elif column.dtype == pl.Date:
            value = value.cast(pl.String)
        elif column.dtype.is_float():
            value = value.round(2)
        elif column.dtype == pl.Boolean:
            value = value.cast(pl.Int8)
        columns.append(value.implode())
    values = table.lazy().select(columns).collect(engine="in-memory").write_ndjson()
    return json_object(length=str(table.height), words=as_json(words), values=values.rstrip())


def compress_if_large(text: str) -> str:
    """Return JSON as it is or, if it is large, compressed into one JSON string in base 64."""
    if len(text) <= MAX_PLAIN_CHARACTERS:
        return text
    return f'"{b64encode(zlib.compress(text.encode(), level=1)).decode()}"'


def as_json(value: object) -> str:
    """Encode a value as JSON with no spaces."""
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"), allow_nan=False)


def json_object(**members: str) -> str:
    """Join values that are already JSON into a JSON object."""
    # The members can be many megabytes long, and one join copies them only once.
    pieces = [piece for name, member in members.items() for piece in (",", f'"{name}":', member)]
    return "".join(["{", *pieces[1:], "}"])
