"""Find receiver clocks that jump back, show future dates or span a daylight-saving change."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta

import numpy as np
import polars as pl

from pipeline.health.findings import Finding, format_date, format_duration
from pipeline.ingest.receivers.formats import layout_named
from pipeline.ingest.receivers.read_options import clock_offset
from pipeline.wording import listed
from schemas.settings.health_settings import HealthSettings
from schemas.study import Study
from schemas.tables.base import INSTANT

_MAX_JUMPS = 3
"""A file whose time goes back more often than this is just not sorted by time."""
_MAX_STORE_PERIOD = timedelta(hours=24)
_JUMPS = pl.Schema(
    {
        "file": pl.String(),
        "line": pl.UInt32(),
        "from": INSTANT,
        "to": INSTANT,
        "skips_lines": pl.Boolean(),
    }
)
_MICROSECOND = timedelta(microseconds=1)


def find_jumps(identified: pl.DataFrame, settings: HealthSettings) -> pl.DataFrame:
    """Find where time goes back from one line of a file to the next.

    Records within one store period can come in any order, and some exports are sorted by tag. So in
    a file that often goes back, only steps longer than any store period count as jumps.
    """
    later, earlier = _steps_back(identified, timedelta(minutes=settings.clock_jump_minutes))
    if later.is_empty():
        return pl.DataFrame(schema=_JUMPS)
    steps = identified.select(
        file=pl.col("source_file").gather(earlier).cast(pl.String),
        line=pl.col("source_line").gather(earlier),
        **{"from": pl.col("time").gather(later), "to": pl.col("time").gather(earlier)},
        skips_lines=pl.col("source_line").gather(earlier) > pl.col("source_line").gather(later) + 1,
    )
    is_rare = pl.len().over("file") <= _MAX_JUMPS
    is_long = pl.col("from") - pl.col("to") > _MAX_STORE_PERIOD
    jumps = steps.filter(is_rare | is_long).filter(is_rare).sort("file", "line")
    by_tag = [file for file in jumps["file"].unique() if _is_sorted_by_tag(identified, file)]
    return jumps.filter(~pl.col("file").is_in(by_tag))


def report_jumps(
    site: str, jumps: pl.DataFrame, downloads: pl.DataFrame, study: Study
) -> Iterator[Finding]:
    """Report all of a site's jumps in one finding, ignoring steps between a file's tables."""
    if jumps.is_empty():
        return
    in_tables = [
        file
        for file, layout in downloads.select("file", "layout").iter_rows()
        if layout_named(layout).has_several_tables
    ]
    jumps = jumps.filter(~(pl.col("skips_lines") & pl.col("file").is_in(in_tables)))
    if jumps.is_empty():
        return
    details = [
        f"{format_duration(before - after)} on {format_date(before, study)} ({file}, line {line})"
        for file, line, before, after, _ in jumps.iter_rows()
    ]
    yield Finding(
        "clock_jump",
        site,
        f"The clock goes back {listed(details, most=3)}.",
        "The records were kept as logged. If the clock was wrong, correct it in clocks.csv.",
    )


def report_future(listening: pl.DataFrame, study: Study, today: date) -> Iterator[Finding]:
    """Report stations that have records dated after tomorrow."""
    for station, _, last_at in listening.iter_rows():
        if last_at.astimezone(study.settings.zone).date() > today + timedelta(days=1):
            detail = f"Its records run to {format_date(last_at, study)}, which is still to come."
            remedy = "Check the receiver's clock, and correct its records in clocks.csv."
            yield Finding("future_records", station, detail, remedy)


def report_daylight_saving(
    spans: list[tuple[str, datetime, datetime]], study: Study
) -> Iterator[Finding]:
    """Report sites with records from days when the local UTC offset was not the assumed one."""
    if study.settings.receiver_clock:
        return
    assumed = clock_offset(study)
    week = timedelta(days=7)
    sites = [
        site
        for site, first, last in spans
        if any(
            moment.astimezone(study.settings.zone).utcoffset() != assumed
            for moment in (last, *(first + n * week for n in range((last - first) // week + 1)))
        )
    ]
    if sites:
        hours, minutes = divmod(abs(assumed) // timedelta(minutes=1), 60)
        offset = f"{'-' if assumed < timedelta() else '+'}{hours:02}:{minutes:02}"
        yield Finding(
            "daylight_saving",
            listed(dict.fromkeys(sites)),
            "Records span a daylight-saving change, which receivers ignore. Every clock was taken "
            f"to stay at UTC{offset}, the local offset at the first release.",
            f'If so, set receiver_clock = "{offset}" in study.toml; if not, set the true offset.',
        )


def _steps_back(identified: pl.DataFrame, min_step: timedelta) -> tuple[pl.Series, pl.Series]:
    """Return the rows before and after each step back in time, taking files in line order."""
    file = identified["source_file"].to_physical().to_numpy()
    line = identified["source_line"].to_numpy()
    lines = np.zeros(file.max(initial=0) + 1, line.dtype)
    np.maximum.at(lines, file, line)
    ends = np.cumsum(lines + 1, dtype=np.int64)
    row = np.full(ends[-1] + 1, -1, np.int32)
    place = (ends - lines).take(file)
    place += line
    row[place] = np.arange(len(line), dtype=np.int32)
    row = row[row >= 0]
    time = identified["time"].to_physical().to_numpy().take(row)
    back = np.flatnonzero(np.diff(time) < -(min_step // _MICROSECOND))
    back = back[file[row[back]] == file[row[back + 1]]]
    later, earlier = row[back], row[back + 1]
    # Skipped line numbers are either duplicates or the heading of an older download pasted
    # below. In the second case the step goes back to the file's earliest record, and is no jump.
    is_adjacent = line[earlier] == line[later] + 1
    if not is_adjacent.all():
        is_within = earlier > row[np.searchsorted(file[row], file[earlier])]
        later, earlier = later[is_adjacent | is_within], earlier[is_adjacent | is_within]
    return pl.Series(later), pl.Series(earlier)


def _is_sorted_by_tag(identified: pl.DataFrame, file: str) -> bool:
    """Tell whether a file is sorted by frequency, tag or antenna, and by time within each."""
    own = identified.filter(pl.col("source_file") == file).sort("source_line")
    groupings = (["frequency_khz"], ["frequency_khz", "code"], ["antenna"])
    back = pl.col("time") < pl.col("time").shift()
    for names in groupings:
        block = pl.struct(names).rle_id()
        is_grouped = block.max() + 1 == pl.struct(names).n_unique()
        if own.select(is_grouped & ~(back & (block == block.shift())).any()).item():
            return True
    return False
