"""One site's downloads as one table of distinct records, with every line accounted for.

Each record once, in an order that owes nothing to how the downloads were cut.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pipeline.ingest.receivers.read_download import read_download
from pipeline.ingest.receivers.read_options import ReadOptions
from pipeline.store.files import UNOPENED
from schemas.problems import InputError, Problem, warning
from schemas.site import Site
from schemas.tables.record_tables import Detections, Downloads, Records, Rejects

_VALUES = [name for name in Records.dtypes() if name != "source_line"]
_PACKED = ("frequency_khz", "code", "antenna")  # the values that follow the time
_MICROSECONDS = 1_000_000


def split_duplicates(records: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Split a site's records into the distinct ones, sorted by all their values, and the repeats.

    Of equal records the earliest row is kept, so give them in order of file and line. One packed
    integer sorts nearly all of them, and only those that tie on it are compared in full.
    """
    if records.is_empty():
        return records, records
    key = _packed_key(records)
    order = np.argsort(key, kind="stable")
    ties_next = np.diff(key[order]) == 0
    tied = np.flatnonzero(np.r_[ties_next, False] | np.r_[False, ties_next])
    is_repeat = np.zeros(len(order), dtype=bool)
    order[tied], is_repeat[tied] = _settle_ties(records, order[tied])
    rows = np.concatenate([order[~is_repeat], order[is_repeat]], dtype=np.uint32, casting="unsafe")
    taken = records[pl.Series(rows)]
    distinct = len(order) - int(np.count_nonzero(is_repeat))
    return taken.head(distinct), taken.slice(distinct)


def _packed_key(records: pl.DataFrame) -> NDArray[np.int64]:
    """The time and as many of the following values as fit, as one integer that sorts like them."""
    key = records["time"].to_physical().to_numpy()
    seconds = key // _MICROSECONDS
    key = seconds if np.array_equal(seconds * _MICROSECONDS, key) else key
    key = key - key.min()
    size = int(key.max()) + 1
    for name in (name for name in _PACKED if name in records.columns):
        column = records[name]
        values = (column.fill_null(-1) if column.has_nulls() else column).to_numpy()
        lowest, span = int(values.min()), int(values.max()) - int(values.min()) + 1
        if (size := size * span) >= 2**63:
            break
        key *= span
        key += values
        key -= lowest
    return np.asarray(key, dtype=np.int64)


def _settle_ties(
    records: pl.DataFrame, rows: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """These rows in order of all their values, and whether each repeats the one before."""
    values = [name for name in _VALUES if name in records.columns]
    ordered = records[rows].with_columns(row=rows).sort(values, maintain_order=True)
    is_same = pl.all_horizontal(pl.col(name).eq_missing(pl.col(name).shift()) for name in values)
    return ordered["row"].to_numpy(), ordered.select(is_same).to_series().to_numpy()


@dataclass(frozen=True)
class FileRead:
    """What one file gave. A file that could not be read has no layout."""

    name: str
    sha256: str
    layout: str | None
    records: pl.DataFrame  # Records; an empty column may be left out
    rejects: pl.DataFrame  # Rejects
    footer_records: int | None
    problems: tuple[Problem, ...]


@dataclass(frozen=True)
class FileAccounts:
    """The account of one site's files."""

    downloads: pl.DataFrame  # Downloads
    rejects: pl.DataFrame  # Rejects
    problems: dict[str, tuple[Problem, ...]]
    """By the file that raised them."""
    folder_problems: tuple[Problem, ...] = ()
    """Those of the site as a whole."""


@dataclass(frozen=True)
class Merged:
    """A site's records. The repeats are kept, since removing one file can leave them distinct."""

    detections: pl.DataFrame  # Detections
    duplicates: pl.DataFrame  # The columns of Records that any file fills, and source_file
    ledger: FileAccounts


def read_file(path: Path, name: str, sha256: str, reading: ReadOptions) -> FileRead:
    """Read one download. An unreadable one is named and stops nothing."""
    try:
        got = read_download(path, name, reading)
    except InputError as error:
        skipped = tuple(
            warning(p.message, f"The file was skipped. {p.remedy}", p.file or name, p.lines)
            for p in error.problems
        )
        if isinstance(error.__context__, OSError):
            sha256 = UNOPENED  # Nothing is known of its content, so the next run tries again.
        return FileRead(name, sha256, None, Records.blank(), Rejects.blank(), None, skipped)
    return FileRead(
        name, sha256, got.layout, got.records, got.rejects, got.footer_records, got.problems
    )


def merge_files(site: Site, files: Iterable[FileRead]) -> Merged:
    """Deduplicate a site's files. A repeated record is credited to the first file by name."""
    files = sorted(files, key=lambda file: file.name)
    accounts = [_account(site, file) for file in files]
    rejects = pl.concat([Rejects.blank(), *(file.rejects for file in files)])
    problems = {file.name: file.problems for file in files}
    pieces = _stacked(files).get_columns()
    del files  # Each column's pieces are then freed as soon as they are joined.
    joined = [pieces.pop(0).rechunk() for _ in range(len(pieces))]
    distinct, duplicates = split_duplicates(pl.DataFrame(joined))
    repeats = dict(duplicates["source_file"].value_counts().iter_rows())
    for account in accounts:
        account["duplicates"] = repeats.get(account["file"], 0)
        account["stored"] -= account["duplicates"]
    sited = distinct.with_columns(site=pl.lit(site.name, pl.Categorical))
    ledger = FileAccounts(Downloads.from_rows(accounts), rejects, problems)
    return Merged(Detections.conform(sited), duplicates, ledger)


def split_files(
    distinct: pl.DataFrame, repeats: pl.DataFrame, ledger: FileAccounts
) -> list[FileRead]:
    """Undo a merge, so that unchanged files need not be read again.

    A file's records come back in order of time, and equal ones in order of line.
    """
    records = pl.concat([distinct, repeats])
    file = records.drop_in_place("source_file").rechunk()
    return [
        FileRead(
            row["file"],
            row["sha256"],
            row["layout"],
            records.filter(file == row["file"]),
            ledger.rejects.filter(pl.col("file") == row["file"]),
            row["footer_records"],
            ledger.problems[row["file"]],
        )
        for row in ledger.downloads.iter_rows(named=True)
    ]


def _stacked(files: Sequence[FileRead]) -> pl.DataFrame:
    """All the records, without the columns that no file fills: they would double the memory."""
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


def _account(site: Site, file: FileRead) -> dict[str, Any]:
    """A file's row of Downloads, before its duplicates are known."""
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
