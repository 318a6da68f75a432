"""Read one receiver file into records, rejected lines and warnings."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from pipeline.ingest.receivers.layouts import Layout, Source, Split
from pipeline.ingest.receivers.read_options import ReadOptions
from pipeline.ingest.receivers.records import read_block, with_all_columns
from pipeline.ingest.receivers.source import open_source
from pipeline.ingest.receivers.times import (
    NO_TIME,
    RESET,
    TOO_EARLY,
    TOO_LATE,
    correct_clock,
    reject_wrong_dates,
    to_utc,
)
from pipeline.wording import counted, listed, quote_value
from schemas.problems import Problem, warning
from schemas.tables.record_tables import Rejects

CUT_OFF = "the last line has no ending, and may be cut off"

_MAX_LINES_LISTED = 1000
_CLOCK_REMEDY = "If the receiver's clock was wrong, correct it in clocks.csv."
_REMEDIES = {
    CUT_OFF: "If the file is still being copied, run again. If the line is whole, press Enter "
    "after it and save.",
    NO_TIME: "If the clock was reset, correct any readable times near these in clocks.csv.",
    RESET: _CLOCK_REMEDY,
    TOO_EARLY: f"{_CLOCK_REMEDY} If the date is right, set first_day under [receivers].",
    TOO_LATE: f"{_CLOCK_REMEDY} If the date is right, set season_end, or last_day under "
    "[receivers].",
}
_DEFAULT_REMEDY = "Correct the file, or download it again."

_MAX_REJECT_CHARS = 1000
_MICROSECONDS_PER_DAY = 86_400_000_000
_NO_REJECTS = Rejects.blank()
_MIN_OTHER_FILES_TO_GROUP = 3


@dataclass(frozen=True)
class Download:
    """The contents of one receiver file."""

    name: str
    """The file's path within the study folder."""
    layout: str | None
    """The name of its layout, or None if the file could not be read."""
    records: pl.DataFrame  # Records; an empty column may be left out
    rejects: pl.DataFrame  # Rejects
    footer_records: int | None = None
    """The number of records that the file's footer states, if it has one."""
    problems: tuple[Problem, ...] = ()
    sha256: str = ""
    """The file's hash, which the store fills in."""


def read_download(
    path: Path, name: str, options: ReadOptions, *, keep_clock_times: bool = False
) -> Download:
    """Read a receiver file in any known format.

    Parameters
    ----------
    path : Path
        The file to read.
    name : str
        Its path within the study folder, for use in messages.
    options : ReadOptions
        The settings for the file's site.
    keep_clock_times : bool
        If true, times are not corrected, checked against the season or converted to UTC. The
        records then have `clock_time` in place of `time`.

    Returns
    -------
    Download
        Every data line is in its `records` or its `rejects`. The records have only the columns
        that the file provides. They are validated when the site's files are merged.

    Raises
    ------
    InputError
        If the whole file is unreadable.
    """
    source, format_ = open_source(path, name, options.receivers)
    split = format_.split(source, options)
    records, bad_lines, problems = _read_records(source, split, options)
    if not keep_clock_times:
        records = correct_clock(records, name, options)
        records, misdated = reject_wrong_dates(records, split.layout.resets_to_new_year, options)
        bad_lines += misdated
        values = (c for c in records if c.name not in ("clock_time", "offset_minutes"))
        records = pl.DataFrame([to_utc(records["clock_time"], options), *values])
    rejects = _list_rejects(source, bad_lines)
    problems += report_rejects(rejects)
    return Download(name, split.layout.name, records, rejects, split.footer_records, problems)


def report_rejects(rejects: pl.DataFrame) -> tuple[Problem, ...]:
    """Warn about a file's rejected lines, with one warning for each remedy."""
    if rejects.is_empty():
        return ()
    remedy = pl.coalesce(
        *(
            pl.when(pl.col("reason").str.starts_with(reason)).then(pl.lit(advice))
            for reason, advice in _REMEDIES.items()
        ),
        pl.lit(_DEFAULT_REMEDY),
    )
    return tuple(
        warning(
            f"{counted(lines.height, 'line')} rejected: "
            f"{listed(lines['reason'].unique(maintain_order=True), most=2)}, "
            f"as in {quote_value(lines['text'][0])}.",
            str(advice),
            lines["file"][0],
            tuple(lines["line"]) if lines.height <= _MAX_LINES_LISTED else (lines["line"][0],),
        )
        for (advice,), lines in rejects.group_by(remedy.alias("remedy"), maintain_order=True)
    )


def group_file_problems(problems: Iterable[Problem]) -> list[Problem]:
    """Combine the problems of files that need the same remedy, so the list stays short."""
    by_remedy: dict[tuple[str, str], list[Problem]] = {}
    for problem in problems:
        by_remedy.setdefault((problem.severity, problem.remedy), []).append(problem)
    return [problem for similar in by_remedy.values() for problem in _combine(similar)]


def _read_records(
    source: Source, split: Split, options: ReadOptions
) -> tuple[pl.DataFrame, list[pl.DataFrame], tuple[Problem, ...]]:
    """Convert a file's cells to records in line order. Also return its bad lines and warnings."""
    name = source.name
    blocks = [read_block(block, name, options) for block in split.blocks if block.cells.height]
    if len(blocks) == 1:
        records = blocks[0][0]
    else:
        records = with_all_columns(*(part for part, _ in blocks)).sort("source_line")
    bad_lines = [*split.bad_lines, *(lines for _, fields in blocks for lines in fields.bad_lines)]
    if not source.ends_in_newline and (last := _cut_line(source, split, bad_lines)):
        records = records.filter(pl.col("source_line") != last)
        cut = {"source_line": pl.Series([last], dtype=pl.UInt32), "reason": [CUT_OFF]}
        bad_lines.insert(0, pl.DataFrame(cut))
    problems = (
        *_encoding_warnings(source, records, bad_lines),
        *dict.fromkeys(problem for _, fields in blocks for problem in fields.problems),
        *split.problems,
        *_midnight_warnings(split.layout, records["clock_time"], name),
    )
    return records, bad_lines, problems


def _list_rejects(source: Source, bad_lines: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """Build the table of rejected lines, with the text and the first reason of each."""
    tables = [lines for lines in bad_lines if lines.height]
    if not tables:
        return _NO_REJECTS
    found = pl.concat(tables).unique("source_line", keep="first").sort("source_line")
    text = pl.read_lines(source.data, name="text")["text"].gather(found["source_line"] - 1)
    kept = text.str.slice(0, _MAX_REJECT_CHARS).str.replace_all(r"[\x00-\x08\x0b-\x1f]", "\ufffd")
    return Rejects.conform(
        found.with_columns(file=pl.lit(source.name), line="source_line", text=kept)
    )


def _cut_line(source: Source, split: Split, bad_lines: list[pl.DataFrame]) -> int | None:
    """Return the number of the last line if it is a data line that may have been cut off."""
    last = source.data.count(b"\n")
    suspect = [] if split.is_last_line_complete else [block.cells for block in split.blocks]
    return last if any(last in lines["source_line"] for lines in (*bad_lines, *suspect)) else None


def _encoding_warnings(
    source: Source, logged: pl.DataFrame, bad_lines: list[pl.DataFrame]
) -> tuple[Problem, ...]:
    """Return the warnings about the file's encoding, if they could affect a data line.

    An accent in the heading, such as in a folder name, does not change any record.
    """
    if not source.problems:
        return ()
    data_lines = pl.concat([lines["source_line"] for lines in (logged, *bad_lines)])
    accented = source.lines().filter(pl.col("text").str.contains(r"[^\x00-\x7f]"))
    return source.problems if accented["source_line"].is_in(data_lines.implode()).any() else ()


def _midnight_warnings(layout: Layout, clock_times: pl.Series, name: str) -> list[Problem]:
    """Warn if a typed table has dates but no times of day."""
    if layout.may_be_typed and _is_all_midnight(clock_times[:1]) and _is_all_midnight(clock_times):
        message = "Its records have dates but no time of day, so each was taken as midnight."
        return [warning(message, 'If the times are known, put them under "time".', name)]
    return []


def _is_all_midnight(clock_times: pl.Series) -> bool:
    return (
        not clock_times.is_empty() and not (clock_times.to_physical() % _MICROSECONDS_PER_DAY).max()
    )


def _combine(similar: list[Problem]) -> list[Problem]:
    """Report only the first problem, and name the other files, if there are many of them."""
    _, *others = dict.fromkeys(problem.file for problem in similar)
    if len(others) < _MIN_OTHER_FILES_TO_GROUP:
        return similar
    likewise = f"Likewise in {counted(len(others), 'other file')}: {listed(others, most=2)}."
    return [replace(similar[0], message=f"{similar[0].message} {likewise}")]
