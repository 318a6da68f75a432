"""Merge one site's downloads into a single table without duplicate records.

Every data line is counted as stored, duplicate or rejected. The order of the records does not
depend on how they were divided among the files.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pipeline.arrays import as_integers
from pipeline.ingest.receivers.read_download import Download, read_download
from pipeline.ingest.receivers.read_options import ReadOptions
from pipeline.ingest.text_files import named_if_out_of_memory
from pipeline.store.files import UNOPENED
from schemas.problems import InputError, Problem, warning
from schemas.site import Site
from schemas.tables.record_tables import Detections, Downloads, Records, Rejects

_VALUES = [name for name in Records.dtypes() if name != "source_line"]
_KEY_COLUMNS = ("frequency_khz", "code", "antenna")  # The sort order, after time.
_MICROSECONDS = 1_000_000


@dataclass(frozen=True)
class FileAccounts:
    """The record counts, rejected lines and problems of one site's files."""

    downloads: pl.DataFrame  # Downloads; validated when the sites' rows are put together
    rejects: pl.DataFrame  # Rejects
    problems: dict[str, tuple[Problem, ...]]
    """The problems of each file, by file name."""
    folder_problems: tuple[Problem, ...] = ()
    """The problems that concern the whole site."""


@dataclass(frozen=True)
class MergedSite:
    """One site's records after merging its files.

    The duplicates are kept because they are needed again if the file with the originals is removed.
    """

    detections: pl.DataFrame  # Detections
    duplicates: pl.DataFrame  # The columns of Records that any file fills, and source_file
    accounts: FileAccounts


def read_file(path: Path, name: str, sha256: str, options: ReadOptions) -> Download:
    """Read one download. An unreadable file gives a warning and no records, not an error."""
    try:
        with named_if_out_of_memory(name):
            download = read_download(path, name, options)
    except InputError as error:
        skipped = tuple(
            warning(p.message, f"The file was skipped. {p.remedy}", p.file or name, p.lines)
            for p in error.problems
        )
        if isinstance(error.__context__, OSError):
            sha256 = UNOPENED  # Nothing is known of its content, so the next run tries again.
        return Download(name, None, Records.blank(), Rejects.blank(), None, skipped, sha256)
    return replace(download, sha256=sha256)


def merge_sites(files: Mapping[Site, Iterable[Download]]) -> dict[Site, MergedSite]:
    """Merge each site's downloads, remove duplicate records, and validate the rest.

    Parameters
    ----------
    files : mapping
        The downloads of each station or survey, in any order.

    Returns
    -------
    dict
        Each site's distinct records, duplicates and counts for each file. A record that is in
        several files is credited to the first of them by name.
    """
    merged = {site: _merge(site, downloads) for site, downloads in files.items()}
    valid = Detections.conform_parts(one.detections for one in merged.values())
    return {
        site: replace(merged[site], detections=records)
        for site, records in zip(merged, valid, strict=True)
    }


def merge_files(site: Site, files: Iterable[Download]) -> MergedSite:
    """Do `merge_sites` for one site."""
    return merge_sites({site: files})[site]


def _merge(site: Site, files: Iterable[Download]) -> MergedSite:
    files = sorted(files, key=lambda file: file.name)
    rows = [_download_row(site, file) for file in files]
    rejects = pl.concat([Rejects.blank(), *(file.rejects for file in files)])
    problems = {file.name: file.problems for file in files}
    pieces = _stack_records(files).get_columns()
    del files  # Each column's pieces are then freed as soon as they are joined.
    joined = [pieces.pop(0).rechunk() for _ in range(len(pieces))]
    distinct, duplicates = split_duplicates(pl.DataFrame(joined))
    repeats = dict(duplicates["source_file"].value_counts().iter_rows())
    for row in rows:
        row["duplicates"] = repeats.get(row["file"], 0)
        row["stored"] -= row["duplicates"]
    with_site = distinct.with_columns(site=pl.lit(site.name, pl.Categorical))
    accounts = FileAccounts(pl.DataFrame(rows, Downloads.dtypes()), rejects, problems)
    return MergedSite(with_site, duplicates, accounts)


def split_files(
    distinct: pl.DataFrame, repeats: pl.DataFrame, accounts: FileAccounts
) -> list[Download]:
    """Undo a merge, so that unchanged files need not be read again.

    Each file's records come back in time order, and equal records in line order.
    """
    records = pl.concat([distinct, repeats])
    file = records.drop_in_place("source_file").rechunk()
    return [
        Download(
            row["file"],
            row["layout"],
            records.filter(file == row["file"]),
            accounts.rejects.filter(pl.col("file") == row["file"]),
            row["footer_records"],
            accounts.problems[row["file"]],
            row["sha256"],
        )
        for row in accounts.downloads.iter_rows(named=True)
    ]


def split_duplicates(records: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the distinct records, sorted by all their values, and the duplicates.

    The first of several equal records is kept, so pass them in order of file and line. For speed,
    records are sorted by a single integer key, and only ties are compared in full.
    """
    if records.is_empty():
        return records, records
    key = _sort_key(records)
    order = np.argsort(key, kind="stable")
    ties_next = np.diff(key[order]) == 0
    tied = np.flatnonzero(np.r_[ties_next, False] | np.r_[False, ties_next])
    is_repeat = np.zeros(len(order), dtype=bool)
    order[tied], is_repeat[tied] = _sort_ties(records, order[tied])
    rows = np.concatenate([order[~is_repeat], order[is_repeat]], dtype=np.uint32, casting="unsafe")
    taken = records[pl.Series(rows)]
    distinct = len(order) - int(np.count_nonzero(is_repeat))
    return taken.head(distinct), taken.slice(distinct)


def _sort_key(records: pl.DataFrame) -> NDArray[np.int64]:
    """Pack the time, and as many of frequency, code and antenna as fit, into one sort key."""
    key = records["time"].to_physical().to_numpy()
    seconds = key // _MICROSECONDS
    key = seconds if np.array_equal(seconds * _MICROSECONDS, key) else key
    key = key - key.min()
    size = int(key.max()) + 1
    for name in (name for name in _KEY_COLUMNS if name in records.columns):
        values = as_integers(records[name], -1)
        lowest, span = int(values.min()), int(values.max()) - int(values.min()) + 1
        if (size := size * span) >= 2**63:
            break
        key *= span
        key += values
        key -= lowest
    return np.asarray(key, dtype=np.int64)


def _sort_ties(
    records: pl.DataFrame, rows: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Sort these rows by all their values, and mark each that equals the row before it."""
    values = [name for name in _VALUES if name in records.columns]
    ordered = records[rows].with_columns(row=rows).sort(values, maintain_order=True)
    runs = ordered.select(pl.struct(values).rle_id()).to_series().to_numpy()
    return ordered["row"].to_numpy(), np.diff(runs, prepend=-1) == 0


def _stack_records(files: Sequence[Download]) -> pl.DataFrame:
    """Stack the records of all the files. Empty columns are dropped, which halves the memory."""
    tables = [
        _without_empty_columns(file.records).with_columns(
            source_file=pl.lit(file.name, pl.Categorical)
        )
        for file in files
        if file.records.height
    ]
    return pl.concat(tables, how="diagonal") if tables else Detections.blank().drop("site")


def _without_empty_columns(records: pl.DataFrame) -> pl.DataFrame:
    return pl.DataFrame([column for column in records if column.count()])


def _download_row(site: Site, file: Download) -> dict[str, Any]:
    """Build a file's row of the downloads table, before its duplicates are counted."""
    return {
        "file": file.name,
        "source": site.kind,
        "site": site.name,
        "layout": file.layout,
        "records_read": file.records.height + file.rejects.height,
        "rejected": file.rejects.height,
        "stored": file.records.height,
        "footer_records": file.footer_records,
        "first_at": file.records["time"].min(),
        "last_at": file.records["time"].max(),
        "sha256": file.sha256,
    }
