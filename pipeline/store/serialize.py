"""Save a dataclass to one file, and load it again.

The file is a zip archive. Each table in it is an Arrow file, and all other values are JSON.
"""

import json
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin, get_type_hints
from zipfile import BadZipFile, ZipFile

import polars as pl
from pydantic import TypeAdapter

from pipeline.store.files import replacing
from pipeline.store.held_files import retry_if_held

T = TypeVar("T")

_INDEX = "index.json"
_MIN_ROWS_TO_COMPRESS = 1_000
"""Compressing a smaller table takes time and saves little space."""


def save_dataclass(path: Path, value: object, key: str = "") -> None:
    """Save a dataclass, with an optional `key` that identifies the inputs it was made from.

    Its fields may be tables, dictionaries of tables, plain values, other such dataclasses, or lists
    of such dataclasses.
    """
    # There is no need to wait for the disk: a file damaged by a power cut fails its checksums.
    with replacing(path, is_durable=False) as temporary, ZipFile(temporary, "w") as archive:
        index = _pack(archive, value, type(value))
        archive.writestr(_INDEX, json.dumps(index))
        archive.comment = key.encode()


def load_dataclass(path: Path, kind: type[T]) -> T | None:
    """Load a saved dataclass. Return None if the file is missing or damaged."""
    try:
        with _open(path) as archive:
            value: T = _unpack(archive, json.loads(archive.read(_INDEX)), kind)
            return value
    except (FileNotFoundError, BadZipFile):
        return None


def load_field(path: Path, kind: type, name: str) -> Any:
    """Load one field of a saved dataclass. The file must be known to be intact."""
    with _open(path) as archive:
        return _unpack(
            archive, json.loads(archive.read(_INDEX))[name], dict(_field_types(kind))[name]
        )


def read_key(path: Path) -> str:
    """Return the key that a file was saved with, or "" if it has none or cannot be read."""
    try:
        with _open(path) as archive:
            return archive.comment.decode(errors="replace")
    except (FileNotFoundError, BadZipFile):
        return ""


def is_intact(path: Path) -> bool:
    """Tell whether a saved file exists and passes its checksums."""
    try:
        with _open(path) as archive:
            return archive.testzip() is None
    except (FileNotFoundError, BadZipFile):
        return False


def _open(path: Path) -> ZipFile:
    return retry_if_held(lambda: ZipFile(path))


def _pack(archive: ZipFile, value: Any, kind: Any) -> Any:
    """Write the tables in a value to the archive, and return the rest ready for JSON."""
    if kind is pl.DataFrame:
        name = f"{len(archive.namelist())}.arrow"
        # polars locks a table while it writes it. Another thread that then reads it hangs for good.
        table = value.clone()
        is_large = table.height >= _MIN_ROWS_TO_COMPRESS
        arrow = table.write_ipc_stream(None, compression="lz4" if is_large else "uncompressed")
        archive.writestr(name, arrow.getbuffer())
        return name
    if kind == dict[str, pl.DataFrame]:
        return {name: _pack(archive, table, pl.DataFrame) for name, table in value.items()}
    if part := _list_item_dataclass(kind):
        return [_pack(archive, one, part) for one in value]
    if _is_dataclass_type(kind):
        return {
            name: _pack(archive, getattr(value, name), hint) for name, hint in _field_types(kind)
        }
    # Defaults are left out, so that loaded settings still show which values the study set.
    return _adapter(kind).dump_python(value, mode="json", by_alias=True, exclude_unset=True)


def _unpack(archive: ZipFile, packed: Any, kind: Any) -> Any:
    """Rebuild a value from the output of `_pack`."""
    if kind is pl.DataFrame:
        return pl.read_ipc_stream(archive.read(packed))
    if kind == dict[str, pl.DataFrame]:
        return {name: _unpack(archive, table, pl.DataFrame) for name, table in packed.items()}
    if part := _list_item_dataclass(kind):
        return [_unpack(archive, one, part) for one in packed]
    if _is_dataclass_type(kind):
        saved = ((name, hint) for name, hint in _field_types(kind) if name in packed)
        return kind(**{name: _unpack(archive, packed[name], hint) for name, hint in saved})
    return _adapter(kind).validate_json(json.dumps(packed))


def _is_dataclass_type(kind: Any) -> bool:
    return get_origin(kind) is None and is_dataclass(kind)


def _list_item_dataclass(kind: Any) -> Any:
    """Return X if the type is `list[X]` and X is a dataclass, and otherwise None."""
    return (
        get_args(kind)[0]
        if get_origin(kind) is list and _is_dataclass_type(get_args(kind)[0])
        else None
    )


@cache
def _field_types(kind: Any) -> list[tuple[str, Any]]:
    """Return the name and type of each field that a dataclass's constructor takes."""
    hints = get_type_hints(kind)
    return [(field.name, hints[field.name]) for field in fields(kind) if field.init]


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)
