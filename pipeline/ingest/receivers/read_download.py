"""One receiver file as it was logged: its records, and the lines that are none.

One receiver file of a study, read into records and rejects.

The warnings that tell a person about a file's rejected lines.

One warning for the same trouble in many receiver files.
"""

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
    set_aside,
    to_instants,
)
from pipeline.wording import counted, listed, quote_value
from schemas.problems import Problem, warning
from schemas.stages import Download
from schemas.tables.record_tables import Rejects

CUT_OFF = "the last line has no ending, and may be cut off"

_MOST_LINES_KEPT = 1000
_IN_CLOCKS = "If the receiver's clock was wrong, correct it in clocks.csv."
_REMEDIES = {
    CUT_OFF: "If the file is still being copied, run again. If the line is whole, press Enter "
    "after it and save.",
    NO_TIME: "If the clock was reset, correct any readable times near these in clocks.csv.",
    RESET: _IN_CLOCKS,
    TOO_EARLY: f"{_IN_CLOCKS} If they belong to the study, set first_day under [receivers].",
    TOO_LATE: f"{_IN_CLOCKS} If they belong to the study, set season_end, or last_day under "
    "[receivers].",
}
_OTHERWISE = "Correct the file, or download it again."


def report_rejects(rejects: pl.DataFrame) -> tuple[Problem, ...]:
    """One warning for each kind of remedy."""
    if rejects.is_empty():
        return ()
    remedy = pl.coalesce(
        *(
            pl.when(pl.col("reason").str.starts_with(reason)).then(pl.lit(advice))
            for reason, advice in _REMEDIES.items()
        ),
        pl.lit(_OTHERWISE),
    )
    return tuple(
        warning(
            f"{counted(lines.height, 'line')} set aside: "
            f"{listed(lines['reason'].unique(maintain_order=True), most=2)}, "
            f"as in {quote_value(lines['text'][0])}.",
            str(advice),
            lines["file"][0],
            tuple(lines["line"]) if lines.height <= _MOST_LINES_KEPT else (lines["line"][0],),
        )
        for (advice,), lines in rejects.group_by(remedy.alias("remedy"), maintain_order=True)
    )


_MOST_TEXT_KEPT = 1000
_DAY_US = 86_400_000_000
_NO_REJECTS = Rejects.blank()


@dataclass(frozen=True)
class Log:
    """A file's records in the LOGGED columns that it has, in the order of its lines."""

    name: str
    data: bytes
    layout: Layout
    logged: pl.DataFrame
    faults: list[pl.DataFrame]
    """`source_line` and `reason` of each line that is no record."""
    footer_records: int | None
    problems: tuple[Problem, ...]

    def rejects(self, more_faults: Sequence[pl.DataFrame] = ()) -> pl.DataFrame:
        """The lines at fault, each once, with their text."""
        faults = [frame for frame in (*self.faults, *more_faults) if frame.height]
        if not faults:
            return _NO_REJECTS
        found = pl.concat(faults).unique("source_line", keep="first").sort("source_line")
        text = pl.read_lines(self.data, name="text")["text"].gather(found["source_line"] - 1)
        kept = text.str.slice(0, _MOST_TEXT_KEPT).str.replace_all(r"[\x00-\x08\x0b-\x1f]", "\ufffd")
        return Rejects.conform(
            found.with_columns(file=pl.lit(self.name), line="source_line", text=kept)
        )


def read_log(path: Path, name: str, reading: ReadOptions) -> Log:
    """Read a file in any layout. Raises InputError if nothing can be made of it."""
    source, format_ = open_source(path, name, reading.receivers)
    split = format_.split(source, reading)
    read = [read_block(block, name, reading) for block in split.blocks if block.cells.height]
    if len(read) == 1:
        logged = read[0][0]
    else:
        logged = with_all_columns(*(part for part, _ in read)).sort("source_line")
    faults = [*split.faults, *(fault for _, fields in read for fault in fields.faults)]
    if not source.is_whole and (last := _cut_line(source, split, faults)):
        logged = logged.filter(pl.col("source_line") != last)
        cut = {"source_line": pl.Series([last], dtype=pl.UInt32), "reason": [CUT_OFF]}
        faults.insert(0, pl.DataFrame(cut))
    inferred = dict.fromkeys(problem for _, fields in read for problem in fields.problems)
    problems = (
        *_encoding_warnings(source, logged, faults),
        *inferred,
        *split.problems,
        *_midnight_warnings(split.layout, logged["reading"], name),
    )
    return Log(name, source.data, split.layout, logged, faults, split.footer_records, problems)


def _cut_line(source: Source, split: Split, faults: list[pl.DataFrame]) -> int | None:
    """The number of the file's last line, if that is a data line and not to be trusted."""
    last = source.data.count(b"\n")
    doubted = [] if split.is_last_line_whole else [block.cells for block in split.blocks]
    return last if any(last in lines["source_line"] for lines in (*faults, *doubted)) else None


def _encoding_warnings(
    source: Source, logged: pl.DataFrame, faults: list[pl.DataFrame]
) -> tuple[Problem, ...]:
    """An accent in a heading's folder name changes no record, however it was encoded."""
    if not source.problems:
        return ()
    data_lines = pl.concat([lines["source_line"] for lines in (logged, *faults)])
    accented = source.lines().filter(pl.col("text").str.contains(r"[^\x00-\x7f]"))
    return source.problems if accented["source_line"].is_in(data_lines.implode()).any() else ()


def _midnight_warnings(layout: Layout, readings: pl.Series, name: str) -> list[Problem]:
    if layout.may_be_typed and _is_all_midnight(readings[:1]) and _is_all_midnight(readings):
        message = "Its records have dates but no time of day, so each was taken as midnight."
        return [warning(message, 'If the times are known, put them under "time".', name)]
    return []


def _is_all_midnight(readings: pl.Series) -> bool:
    return not readings.is_empty() and not (readings.to_physical() % _DAY_US).max()


def read_download(path: Path, name: str, reading: ReadOptions) -> Download:
    """Read a file in any layout. Every data line ends up in `records` or in `rejects`.

    `name` is the file's name relative to the study. Raises InputError if the whole file is
    unreadable. The records have those columns of Records that the file does; the store validates
    them site by site.
    """
    log = read_log(path, name, reading)
    logged = correct_clock(log.logged, reading)
    logged, misdated = set_aside(logged, log.layout.resets_to_new_year, reading)
    values = (column for column in logged if column.name not in ("reading", "offset_minutes"))
    records = pl.DataFrame([to_instants(logged["reading"], reading), *values])
    rejects = log.rejects(misdated)
    problems = (*log.problems, *report_rejects(rejects))
    return Download(log.layout.name, records, rejects, log.footer_records, problems)


_MOST_ALIKE = 3


def group_file_problems(problems: Iterable[Problem]) -> list[Problem]:
    """Where many files call for one remedy, the first file's problem stands for them all."""
    by_remedy: dict[tuple[str, str], list[Problem]] = {}
    for problem in problems:
        by_remedy.setdefault((problem.severity, problem.remedy), []).append(problem)
    return [problem for alike in by_remedy.values() for problem in _gathered(alike)]


def _gathered(alike: list[Problem]) -> list[Problem]:
    _, *others = dict.fromkeys(problem.file for problem in alike)
    if len(others) < _MOST_ALIKE:
        return alike
    likewise = f"Likewise in {counted(len(others), 'other file')}: {listed(others, most=2)}."
    return [replace(alike[0], message=f"{alike[0].message} {likewise}")]
