"""One receiver file as it was logged: its records, and the lines that are none."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from pipeline.ingest.receivers.cells import Split, split_clean
from pipeline.ingest.receivers.last_line import CUT_OFF, is_cut
from pipeline.ingest.receivers.layouts import Layout
from pipeline.ingest.receivers.reading import Reading
from pipeline.ingest.receivers.records import read_block, with_all_columns
from pipeline.ingest.receivers.source import Source, open_source
from pipeline.ingest.receivers.untidy import split_untidy
from schemas.problems import Problem, warning
from schemas.tables.records import Rejects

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


def read_log(path: Path, name: str, reading: Reading) -> Log:
    """Read a file in any layout. Raises InputError if nothing can be made of it."""
    source = open_source(path, name, reading.receivers)
    split = split_clean(source) or split_untidy(source, reading.receivers)
    read = [read_block(block, name, reading) for block in split.blocks]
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
    problems = (*source.problems, *inferred, *_doubts(source, split, logged["reading"], name))
    layout = source.heading.shape.layout
    return Log(name, source.data, layout, logged, faults, split.footer_records, problems)


def _cut_line(source: Source, split: Split, faults: list[pl.DataFrame]) -> int | None:
    """The number of the file's last line, if that is a data line and not to be trusted."""
    last = source.data.count(b"\n")
    if any(last in fault["source_line"] for fault in faults):
        return last
    for block in split.blocks:
        lines = block.cells["source_line"]
        if lines[-1] == last and is_cut(source.data, len(lines) - 1, block.shape):
            return last
    return None


def _doubts(source: Source, split: Split, readings: pl.Series, name: str) -> list[Problem]:
    shape, doubts = source.heading.shape, []
    if (
        not {"code", "code_and_mortality", "pulse_rate"} & set(shape.kinds[0])
        and "other" in shape.kinds[0]
    ):
        message = "No column is named code or pulse_rate, so its records can match only pulse tags."
        remedy = "If one holds the code, rename it, or name it under [receivers.columns]."
        doubts.append(warning(message, remedy, name))
    if len({"latitude", "longitude", "easting", "northing"} & set(shape.kinds[0])) == 1:
        message = "It has a column for only one of two coordinates, so no position was read."
        doubts.append(warning(message, 'Name the columns "latitude" and "longitude".', name))
    if shape.layout.footer and split.footer_records is None:
        message = "The footers that count its records are missing, so the file may be cut off."
        doubts.append(warning(message, "Copy it again if a longer one exists.", name))
    if not shape.layout.is_ats and _is_all_midnight(readings[:1]) and _is_all_midnight(readings):
        message = "Its records have dates but no time of day, so each was taken as midnight."
        doubts.append(warning(message, 'If the times are known, put them under "time".', name))
    return doubts


def _is_all_midnight(readings: pl.Series) -> bool:
    return not readings.is_empty() and not (readings.to_physical() % _DAY_US).max()
