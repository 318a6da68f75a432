"""Write simulated records as receiver downloads, in the layouts that ATSWinRec produces.

The downloads have the faults of real ones: power outages, slow or drifting clocks, and records
repeated from the download before.
"""

from collections.abc import Callable
from datetime import date
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import polars as pl

from pipeline.simulate.basics import (
    DAY,
    HOUR,
    SEASON_DAYS,
    SEASON_MINUTES,
    Random,
    day_of,
    local_time,
)
from pipeline.simulate.drainage import Station
from pipeline.simulate.towers import Tower
from schemas.simulation import Design

_OVERLAP_SHARE = 0.4
_UNCLEARED_SHARE = 0.04

_MAKER = "Advanced Telemetry Systems' R4500C Series Receiver-Data Logger"
_PROGRAM = "Program: ATSWinRec_R4500C,Version: R4500C_3.0.27.14133,Source:PC"
_LEGEND = (
    "YY-Year,DDD-Day,HH-Hour,MM-Minute,A-Antenna,(FF)FFFF-Frequency,nn-Tag number,"
    "TTT-Signal Strength,ddd-Duplicate Count,t-Data Type,mmmm-Data Value(ms),MMM-Mortality Count"
)

_AT = pl.col("at").dt
_WHEN = {"yy": _AT.year() % 100, "ddd": _AT.ordinal_day(), "hh": _AT.hour(), "mm": _AT.minute()}
_NO_DATA = [pl.lit("NA").alias("indicator"), pl.lit("NA").alias("data")]
_CODE_AND_MORTALITY = pl.col("code") + 100 * (2 * pl.col("mortality") > pl.col("count"))

DownloadWriter = Callable[[Path, pl.DataFrame, date], None]
"""A function that writes records to a path (given without its suffix) with a download date."""


class Outage(NamedTuple):
    """A loss of power. The clock may then run `lag` minutes slow until the minute `reset`."""

    station: str
    start: int
    stop: int
    lag: int
    reset: int


class DownloadSummary(NamedTuple):
    """The numbers of records written and repeated for a site, and its real records by leg."""

    written: int
    repeated: int
    heard: pl.DataFrame


def write_downloads(
    folder: Path, tower: Tower, outages: list[Outage], layout: DownloadWriter
) -> DownloadSummary:
    """Write a tower's season one download at a time, so that memory stays small."""
    written = repeated = 0
    heard = []
    earlier = None
    for start, stop in pairwise(plan_visits(tower.design)):
        new = _apply_outages(tower.log(start, stop), outages)
        heard.append(new.drop_nulls("leg").group_by("leg").agg(records=pl.len()))
        new = _add_clock_drift(new.drop("leg"), start, tower)
        old = new.clear() if earlier is None else _repeated_records(earlier, start, tower.random)
        day = day_of(stop)
        layout(folder / f"{folder.name}_{day:%m%d}", pl.concat([old, new]), day)
        written, repeated, earlier = written + old.height + new.height, repeated + old.height, new
    return DownloadSummary(written, repeated, pl.concat(heard))


def plan_visits(design: Design) -> list[int]:
    """List the minutes at which downloads begin and end, rounded to whole store periods."""
    days = range(design.download_days, SEASON_DAYS - 1, design.download_days)
    visits = [0, *(day * DAY + 13 * HOUR for day in days), SEASON_MINUTES - 1]
    return sorted({minute - minute % design.store_minutes for minute in visits})


def plan_outages(stations: tuple[Station, ...], design: Design, random: Random) -> list[Outage]:
    """Draw outages of half a day to four days during the run. The first also slows the clock."""
    visits = plan_visits(design)
    outages: list[Outage] = []
    for _ in range(design.outages):
        name = stations[random.integers(len(stations))].name
        start = int(random.integers(8 * DAY, 45 * DAY))
        stop = start + int(random.integers(12 * HOUR, 4 * DAY))
        reset = min(visit for visit in visits if visit > stop)
        lag = 0 if outages else int(random.integers(1, 12)) * HOUR
        if not any(o.station == name and o.start <= stop and start <= o.stop for o in outages):
            outages.append(Outage(name, start, stop, lag, reset))
    return sorted(outages)


def _apply_outages(records: pl.DataFrame, outages: list[Outage]) -> pl.DataFrame:
    """Drop the records that fall in an outage, then shift those logged by a slow clock."""
    minute = pl.col("minute")
    for outage in outages:
        records = records.filter(~minute.is_between(outage.start, outage.stop, closed="left"))
    for outage in outages:
        is_slow = minute.is_between(outage.stop, outage.reset, closed="left")
        records = records.with_columns(minute - outage.lag * is_slow)
    return records


def _add_clock_drift(records: pl.DataFrame, set_at: int, tower: Tower) -> pl.DataFrame:
    """Let the clock gain or lose steadily from the visit when it was set. No sheet records this."""
    if not tower.conditions.clock_drift_sd:
        return records
    rate = tower.random.normal(0, tower.conditions.clock_drift_sd) / DAY
    minute = pl.col("minute")
    drifted = minute + ((minute - set_at) * rate).cast(pl.Int64)
    return records.with_columns(drifted.clip(upper_bound=SEASON_MINUTES - 1))


def _repeated_records(earlier: pl.DataFrame, visit: int, random: Random) -> pl.DataFrame:
    """Choose what a download repeats of the one before: nothing, its last day, or all of it."""
    draw = random.random()
    if draw < _UNCLEARED_SHARE:
        return earlier
    return earlier.filter(pl.col("minute") >= visit - DAY, draw < _OVERLAP_SHARE)


def write_coded(path: Path, records: pl.DataFrame, day: date) -> None:
    """Write the layout with the day of the year and the frequency's last four digits."""
    header = "Yr,Day,Hr,Mn,Ant,Fr,Sig,Code,NumDet,NumMort,DataInd,Data,"
    short = pl.col("khz") % 10_000
    rows = _with_time_columns(
        records, "antenna", short, "signal", "code", "count", "mortality", *_NO_DATA
    )
    _write(path.with_suffix(".csv"), [*_heading(path, day), header], rows)


def write_standard_dates(path: Path, records: pl.DataFrame, day: date) -> None:
    """Write the layout with month-first dates and a space after each comma."""
    header = "Date, Ant, Fr, Sig, Code, NumDet, NumMort"
    when = pl.format("{}/{}/{}", _AT.month(), _AT.day(), _AT.strftime("%Y %H:%M"))
    readings = records.select("minute").unique().with_columns(at=local_time("minute"))
    rows = records.join(readings.select("minute", when=when), on="minute", maintain_order="left")
    fields = ("antenna", "khz", "signal", "code", "count", "mortality")
    rows = rows.select("when", *(pl.format(" {}", name).alias(name) for name in fields))
    _write(path.with_suffix(".csv"), [*_heading(path, day), header], rows)


def write_older(path: Path, records: pl.DataFrame, day: date) -> None:
    """Write the older stationary layout, which has no header and adds 100 to a mortality code."""
    rows = _with_time_columns(records, "antenna", "khz", _CODE_AND_MORTALITY, "signal", "count")
    _write_older(path, rows, day, aerial=0)


def write_target_data(path: Path, records: pl.DataFrame, day: date) -> None:
    """Write the layout with a legend for its header and the code before the signal."""
    heading = [_MAKER, f"Target Data File: C:\\ATS\\{path.name}.txt", _generated(day), "", "", ""]
    rows = _with_time_columns(
        records, "antenna", "khz", "code", "signal", "count", *_NO_DATA, "mortality"
    )
    _write(path.with_suffix(".txt"), [*heading, _LEGEND], rows)


def write_aerial(path: Path, records: pl.DataFrame, day: date) -> None:
    """Write the older aerial layout. A record with no tag gives only the aircraft's position."""
    rows = _with_time_columns(
        records, _AT.second(), "khz", _CODE_AND_MORTALITY, "signal", "latitude", "longitude", "age"
    )
    _write_older(path, rows, day, aerial=rows.height)


TOWER_LAYOUTS: tuple[DownloadWriter, ...] = (
    write_coded,
    write_standard_dates,
    write_coded,
    write_older,
    write_target_data,
)
"""The layouts that the stations are given in turn."""


def _with_time_columns(records: pl.DataFrame, *fields: str | pl.Expr) -> pl.DataFrame:
    """Select the year, day, hour and minute columns, followed by these fields."""
    when = [part.alias(name) for name, part in _WHEN.items()]
    return records.with_columns(at=local_time("minute")).select(*when, *fields)


def _generated(day: date) -> str:
    return f" Generated: {day.month}/{day.day}/{day.year}"


def _heading(path: Path, day: date) -> list[str]:
    name = f"Csv Data File: C:\\ATS\\{path.name}.csv"
    return [_MAKER, name, _generated(day), _PROGRAM, " " * 50, " " * 50]


def _write_older(path: Path, rows: pl.DataFrame, day: date, aerial: int) -> None:
    heading = [_MAKER, "Generated By: ATSWinRec_C v.109;", f"File: {path.name}.txt"]
    footer = (
        f"This file contains {aerial} Aerial targets",
        f"This file contains {rows.height - aerial} Stationary targets",
    )
    _write(path.with_suffix(".txt"), [*heading, _generated(day), "", "", ""], rows, footer)


def _write(
    path: Path, heading: list[str], rows: pl.DataFrame, footer: tuple[str, ...] = ()
) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb", buffering=0) as file:
        file.write("".join(f"{line}\r\n" for line in heading).encode("ascii"))
        rows.write_csv(
            file,
            include_header=False,
            line_terminator="\r\n",
            null_value="NA",
            float_precision=5,
            quote_style="never",
        )
        file.write("".join(f"{line}\r\n" for line in footer).encode("ascii"))
