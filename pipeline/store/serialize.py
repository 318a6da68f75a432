"""A stage's output as one file: a zip of Arrow tables, with everything else as JSON."""

import json
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin, get_type_hints
from zipfile import BadZipFile, ZipFile

import polars as pl
from pydantic import TypeAdapter

from pipeline.store.files import replacing

Bundle = TypeVar("Bundle")

_INDEX = "index.json"


def save_dataclass(path: Path, bundle: object, key: str = "") -> None:
    """Write a dataclass of tables, dictionaries of tables, such dataclasses and plain values.

    Such dataclasses may come in a list. The key says what it was made from.
    """
    # A bundle that a power cut spoils fails its checksums, so the disk is not waited for.
    with replacing(path, is_durable=False) as scratch, ZipFile(scratch, "w") as archive:
        index = _pack(archive, bundle, type(bundle))
        archive.writestr(_INDEX, json.dumps(index))
        archive.comment = key.encode()


def load_dataclass(path: Path, kind: type[Bundle]) -> Bundle | None:
    """Read a bundle back. None if it is absent or damaged, since it can then be made again."""
    try:
        with ZipFile(path) as archive:
            bundle: Bundle = _unpack(archive, json.loads(archive.read(_INDEX)), kind)
            return bundle
    except (FileNotFoundError, BadZipFile):
        return None


def load_field(path: Path, kind: type, name: str) -> Any:
    """Read one field of a bundle that is known to be whole."""
    with ZipFile(path) as archive:
        return _unpack(archive, json.loads(archive.read(_INDEX))[name], dict(_hints(kind))[name])


def read_key(path: Path) -> str:
    """The key that a bundle was saved with. Empty if it has none, or cannot be read."""
    try:
        with ZipFile(path) as archive:
            return archive.comment.decode(errors="replace")
    except (FileNotFoundError, BadZipFile):
        return ""


def is_intact(path: Path) -> bool:
    """Whether a bundle is there and undamaged."""
    try:
        with ZipFile(path) as archive:
            return archive.testzip() is None
    except (FileNotFoundError, BadZipFile):
        return False


def _pack(archive: ZipFile, value: Any, kind: Any) -> Any:
    if kind is pl.DataFrame:
        name = f"{len(archive.namelist())}.arrow"
        # polars locks a table while it writes it, and hangs if another thread then looks at it.
        own = value.clone()
        archive.writestr(name, own.write_ipc_stream(None, compression="lz4").getbuffer())
        return name
    if kind == dict[str, pl.DataFrame]:
        return {name: _pack(archive, table, pl.DataFrame) for name, table in value.items()}
    if part := _listed_bundle(kind):
        return [_pack(archive, one, part) for one in value]
    if _is_bundle(kind):
        return {name: _pack(archive, getattr(value, name), hint) for name, hint in _hints(kind)}
    # Defaults are left out, so that settings come back knowing which of them the study set.
    return _adapter(kind).dump_python(value, mode="json", by_alias=True, exclude_unset=True)


def _unpack(archive: ZipFile, packed: Any, kind: Any) -> Any:
    if kind is pl.DataFrame:
        return pl.read_ipc_stream(archive.read(packed))
    if kind == dict[str, pl.DataFrame]:
        return {name: _unpack(archive, table, pl.DataFrame) for name, table in packed.items()}
    if part := _listed_bundle(kind):
        return [_unpack(archive, one, part) for one in packed]
    if _is_bundle(kind):
        held = ((name, hint) for name, hint in _hints(kind) if name in packed)
        return kind(**{name: _unpack(archive, packed[name], hint) for name, hint in held})
    return _adapter(kind).validate_json(json.dumps(packed))


def _is_bundle(kind: Any) -> bool:
    return get_origin(kind) is None and is_dataclass(kind)


def _listed_bundle(kind: Any) -> Any:
    """The dataclass that this is a list of, if it is such a list."""
    return get_args(kind)[0] if get_origin(kind) is list and _is_bundle(get_args(kind)[0]) else None


@cache
def _hints(kind: Any) -> list[tuple[str, Any]]:
    hints = get_type_hints(kind)
    return [(field.name, hints[field.name]) for field in fields(kind) if field.init]


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)
