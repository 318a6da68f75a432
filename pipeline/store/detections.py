"""Keep each site's stored records up to date with the files in its folder.

A site's Parquet file carries a key made from the hashes of its files and the options they were read
with. Its file accounts and its duplicates are cached under the same key, so the three always come
from the same run.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from pipeline.ingest.receivers.read_download import Download
from pipeline.ingest.receivers.read_options import ReadOptions
from pipeline.store.deduplicate import (
    FileAccounts,
    MergedSite,
    merge_sites,
    read_file,
    split_files,
)
from pipeline.store.files import UNOPENED, fingerprint, hash_inputs, replacing
from pipeline.store.held_files import retry_if_held, still_held
from pipeline.store.results_folder import STORE_FORMAT, Store
from pipeline.store.serialize import load_dataclass, save_dataclass
from pipeline.store.uncleared import deduplicate_surveys
from schemas.problems import InputError, Problem, raise_errors, warning
from schemas.site import Site
from schemas.tables.record_tables import Detections

_KEY = "fishfate.key"
_KEPT = "It is locked, so the records stored from it earlier were used. Any newer ones are missing."
_UNLOCK = "Close any program that holds it, and check that you may read it. Then run again."
_READ_ERRORS = (FileNotFoundError, pl.exceptions.PolarsError)


@dataclass(frozen=True)
class StoredSite:
    """A site whose stored records are up to date."""

    key: str
    accounts: FileAccounts
    path: Path
    """The Parquet file of its records. It is in the cache until the results are published."""
    in_memory: pl.DataFrame | None = None

    def detections(self) -> pl.DataFrame:
        """Return the site's distinct records, sorted by time."""
        try:
            return _read_parquet(self.path) if self.in_memory is None else self.in_memory
        except _READ_ERRORS:
            remedy = "Delete it; the next run rebuilds it from the raw files."
            raise InputError(Problem("This file is damaged.", remedy, str(self.path))) from None


@dataclass(frozen=True)
class _Duplicates:
    """The duplicate records, wrapped in a dataclass so that they can be saved."""

    records: pl.DataFrame


def update_sites(
    store: Store,
    raw: Path,
    paths: Mapping[Site, Sequence[Path]],
    options: Mapping[Site, ReadOptions],
) -> dict[Site, StoredSite]:
    """Update the stored records, reading only files that are new, changed or have new options.

    Parameters
    ----------
    store : Store
        The results folder.
    raw : Path
        The study folder.
    paths : mapping
        The files of each site. Pass either one tower or all the surveys together, because a record
        found at several of these sites is stored only once.
    options : mapping
        The options for reading each site's files.

    Returns
    -------
    dict
        The `StoredSite` for each site.
    """
    hashes = {s: hash_inputs(raw, paths[s], store.cache(s) / "hashes.json") for s in paths}
    options_key = {site: fingerprint(options[site].model_dump(mode="json"))[:8] for site in paths}
    keys = _keys(options_key, hashes)
    current = {
        site: found for site in paths if (found := _load_if_current(store, site, keys[site]))
    }
    if len(current) == len(paths):
        return current

    def downloads(site: Site) -> Iterator[Download]:
        stored = _stored_files(store, site, options_key[site])
        yield from _read_files(raw, hashes[site], options[site], stored)

    merged = merge_sites({site: downloads(site) for site in paths})
    for site in paths:
        _require_no_loss(store.detections(site), raw, merged[site].accounts)
    # A file that could not be opened has lost its hash, so the keys are made again.
    read = {s: dict(m.accounts.downloads["file", "sha256"].rows()) for s, m in merged.items()}
    keys = _keys(options_key, read)
    return {s: _save(store, s, keys[s], m) for s, m in deduplicate_surveys(merged, options).items()}


def _keys(options_key: dict[Site, str], hashes: dict[Site, dict[str, str]]) -> dict[Site, str]:
    """Return each site's cache key, which changes if any file of any of these sites changes."""
    files = fingerprint([(options_key[site], hashes[site]) for site in sorted(options_key)])
    return {site: f"{options_key[site]}-{files}" for site in options_key}


def _load_if_current(store: Store, site: Site, key: str) -> StoredSite | None:
    """Return the stored site if it was saved with this key, and otherwise None."""
    cache = store.cache(site)
    if accounts := load_dataclass(cache / f"{key}.ledger", FileAccounts):
        for path in (store.detections(site), cache / f"{key}.parquet"):
            if _key_of(path) == key:
                return StoredSite(key, accounts, path)
    return None


def _save(store: Store, site: Site, key: str, merged: MergedSite) -> StoredSite:
    """Write a site's records, duplicates and file accounts to the cache."""
    cache = store.cache(site)
    pending = cache / f"{key}.parquet"
    save_dataclass(cache / f"{key}.repeats", _Duplicates(merged.duplicates))
    save_dataclass(cache / f"{key}.ledger", merged.accounts)
    with replacing(pending) as temporary:
        metadata = {_KEY: key, "fishfate.format": str(STORE_FORMAT)}
        merged.detections.write_parquet(temporary, compression="snappy", metadata=metadata)
    return StoredSite(key, merged.accounts, pending, merged.detections)


def _read_files(
    raw: Path, hashes: dict[str, str], options: ReadOptions, stored: list[Download]
) -> Iterator[Download]:
    """Yield each download, reusing the stored one if the file is unchanged or locked."""
    earlier = {file.name: file for file in stored}
    for name, sha256 in hashes.items():
        before = earlier.get(name)
        if before and before.sha256 == sha256 != UNOPENED:
            yield before
            continue
        file = read_file(raw / name, name, sha256, options)
        # A file without a hash has been waited for already. This one was locked since then.
        if file.sha256 != sha256 and not still_held([raw / name], _is_locked):
            file = read_file(raw / name, name, sha256, options)
        was_not_opened = file.layout is None and file.sha256 == UNOPENED
        if was_not_opened and before and before.layout and (raw / name).exists():
            problems = dict.fromkeys([warning(_KEPT, _UNLOCK, name), *before.problems])
            file = replace(before, sha256=UNOPENED, problems=tuple(problems))
        yield file


def _is_locked(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            file.read(1)
    except OSError as error:
        return isinstance(error, PermissionError)
    return False


def _require_no_loss(published: Path, raw: Path, accounts: FileAccounts) -> None:
    """Raise InputError if a locked file has stored records that could not be used again.

    That happens when the options for reading it have changed, or fishfate has been upgraded.
    """
    rows = accounts.downloads["file", "layout", "sha256"].rows()
    locked = [name for name, layout, sha256 in rows if layout is None and sha256 == UNOPENED]
    if locked and _key_of(published):
        sources = _scan(published).select(pl.col("source_file").unique()).collect().to_series()
        message = "It is locked, and must be read again. The earlier results were left as they are."
        raise_errors(
            Problem(message, _UNLOCK, name)
            for name in sorted(set(locked).intersection(sources))
            if (raw / name).exists()
        )


def _stored_files(store: Store, site: Site, options_key: str) -> list[Download]:
    """Rebuild the downloads from the published records, if their options have not changed."""
    published, cache = store.detections(site), store.cache(site)
    key = _key_of(published)
    if key is None or not key.startswith(options_key):
        return []
    accounts = load_dataclass(cache / f"{key}.ledger", FileAccounts)
    duplicates = load_dataclass(cache / f"{key}.repeats", _Duplicates)
    if accounts is None or duplicates is None:
        return []
    try:
        distinct = _scan(published).select(duplicates.records.columns).collect()
        return split_files(distinct, duplicates.records, accounts)
    except _READ_ERRORS:
        return []


def _key_of(path: Path) -> str | None:
    """Return the key in a Parquet file's metadata, or None if the file is missing or damaged."""
    try:
        with retry_if_held(lambda: path.open("rb")) as file:
            return pl.read_parquet_metadata(file).get(_KEY)
    except _READ_ERRORS:
        return None


def _scan(path: Path) -> pl.LazyFrame:
    return pl.scan_parquet(path, glob=False, hive_partitioning=False)


def _read_parquet(path: Path) -> pl.DataFrame:
    """Read stored records. Empty columns are skipped and added afterwards, to save memory."""
    records = _scan(path)
    filled = records.select(pl.all().count()).collect(engine="streaming").row(0, named=True)
    columns = [name for name, values in filled.items() if values]
    return Detections.conform(records.select(columns)) if columns else Detections.blank()
