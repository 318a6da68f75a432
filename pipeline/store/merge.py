"""One site's downloads as one table of distinct records, with every line accounted for."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from pipeline.ingest.receivers.download import read_download
from pipeline.ingest.receivers.reading import Reading
from pipeline.store.distinct import split_duplicates
from pipeline.store.hashes import UNOPENED
from schemas.problems import InputError, Problem, warning
from schemas.site import Site
from schemas.tables.records import Detections, Downloads, Records, Rejects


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
class Ledger:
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
    ledger: Ledger


def read_file(path: Path, name: str, sha256: str, reading: Reading) -> FileRead:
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
    ledger = Ledger(Downloads.from_rows(accounts), rejects, problems)
    return Merged(Detections.conform(sited), duplicates, ledger)


def split_files(distinct: pl.DataFrame, repeats: pl.DataFrame, ledger: Ledger) -> list[FileRead]:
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
