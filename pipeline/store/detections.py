"""Keeping one site's stored records in step with its folder.

A site's Parquet file carries a key made from its files' hashes and the settings they were read
with. The ledger and the repeats lie in the cache under the same key, so the three can never be
taken from different runs.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from pipeline.ingest.receivers.read_options import ReadOptions
from pipeline.store.deduplicate import (
    FileAccounts,
    FileRead,
    Merged,
    merge_files,
    read_file,
    split_files,
)
from pipeline.store.files import UNOPENED, fingerprint, hash_inputs, replacing
from pipeline.store.results_folder import STORE_FORMAT, Store
from pipeline.store.serialize import load_dataclass, save_dataclass
from pipeline.store.uncleared import count_once
from schemas.problems import InputError, Problem
from schemas.site import Site
from schemas.tables.record_tables import Detections

_KEY = "fishfate.key"
_DAMAGE = (FileNotFoundError, pl.exceptions.PolarsError)


@dataclass(frozen=True)
class StoredSite:
    """A site that is up to date in the store."""

    key: str
    ledger: FileAccounts
    path: Path
    """Its records: the published file, or one in the cache that waits to be published."""
    fresh: pl.DataFrame | None = None

    def detections(self) -> pl.DataFrame:
        """Its distinct records, sorted by time."""
        try:
            return _read_parquet(self.path) if self.fresh is None else self.fresh
        except _DAMAGE:
            remedy = "Delete it; the next run rebuilds it from the raw files."
            raise InputError(Problem("This file is damaged.", remedy, str(self.path))) from None


@dataclass(frozen=True)
class _Repeats:
    records: pl.DataFrame


def update_sites(
    store: Store,
    raw: Path,
    paths: Mapping[Site, Sequence[Path]],
    readings: Mapping[Site, ReadOptions],
) -> dict[Site, StoredSite]:
    """Bring sites up to date, reading only files that are new, changed or to be read anew.

    Give one tower, or all the surveys: a record that several of these sites hold is stored once.
    """
    hashes = {s: hash_inputs(raw, paths[s], store.cache(s) / "hashes.json") for s in paths}
    how = {site: fingerprint(readings[site].model_dump(mode="json"))[:8] for site in paths}
    keys = _keys(how, hashes)
    current = {site: found for site in paths if (found := _current(store, site, keys[site]))}
    if len(current) == len(paths):
        return current

    merged = {
        site: merge_files(
            site,
            _read_files(raw, hashes[site], readings[site], _stored_files(store, site, how[site])),
        )
        for site in paths
    }
    read = {s: dict(m.ledger.downloads.select("file", "sha256").rows()) for s, m in merged.items()}
    keys = _keys(how, read)
    return {s: _save(store, s, keys[s], m) for s, m in count_once(merged, readings).items()}


def _keys(how: dict[Site, str], hashes: dict[Site, dict[str, str]]) -> dict[Site, str]:
    """Each site's key. It changes with the files of any of these sites."""
    files = fingerprint([(how[site], hashes[site]) for site in sorted(how)])
    return {site: f"{how[site]}-{files}" for site in how}


def _current(store: Store, site: Site, key: str) -> StoredSite | None:
    cache = store.cache(site)
    if ledger := load_dataclass(cache / f"{key}.ledger", FileAccounts):
        for path in (store.detections(site), cache / f"{key}.parquet"):
            if _key_of(path) == key:
                return StoredSite(key, ledger, path)
    return None


def _save(store: Store, site: Site, key: str, merged: Merged) -> StoredSite:
    cache = store.cache(site)
    pending = cache / f"{key}.parquet"
    save_dataclass(cache / f"{key}.repeats", _Repeats(merged.duplicates))
    save_dataclass(cache / f"{key}.ledger", merged.ledger)
    with replacing(pending) as scratch:
        stamp = {_KEY: key, "fishfate.format": str(STORE_FORMAT)}
        merged.detections.write_parquet(scratch, compression="snappy", metadata=stamp)
    return StoredSite(key, merged.ledger, pending, merged.detections)


def _read_files(
    raw: Path, hashes: dict[str, str], reading: ReadOptions, stored: list[FileRead]
) -> Iterator[FileRead]:
    kept = {(file.name, file.sha256): file for file in stored if file.sha256 != UNOPENED}
    for name, sha256 in hashes.items():
        yield kept.get((name, sha256)) or read_file(raw / name, name, sha256, reading)


def _stored_files(store: Store, site: Site, how: str) -> list[FileRead]:
    """The files behind the published records, if they were read as they would be now."""
    published, cache = store.detections(site), store.cache(site)
    key = _key_of(published)
    if key is None or not key.startswith(how):
        return []
    ledger = load_dataclass(cache / f"{key}.ledger", FileAccounts)
    repeats = load_dataclass(cache / f"{key}.repeats", _Repeats)
    if ledger is None or repeats is None:
        return []
    try:
        distinct = _scan(published).select(repeats.records.columns).collect()
        return split_files(distinct, repeats.records, ledger)
    except _DAMAGE:
        return []


def _key_of(path: Path) -> str | None:
    try:
        with path.open("rb") as file:
            return pl.read_parquet_metadata(file).get(_KEY)
    except _DAMAGE:
        return None


def _scan(path: Path) -> pl.LazyFrame:
    return pl.scan_parquet(path, glob=False, hive_partitioning=False)


def _read_parquet(path: Path) -> pl.DataFrame:
    """Empty columns are filled in afterwards, when they take no memory."""
    records = _scan(path)
    filled = records.select(pl.all().count()).collect(engine="streaming").row(0, named=True)
    columns = [name for name, values in filled.items() if values]
    return Detections.conform(records.select(columns)) if columns else Detections.blank()
