"""Convert any receiver file to a plain table of detections, for `fishfate read`."""

from pathlib import Path

import polars as pl

from pipeline.ingest.receivers.read_download import read_download
from pipeline.ingest.receivers.read_options import ReadOptions
from pipeline.ingest.receivers.records import with_all_columns
from pipeline.ingest.values import SHORT_KHZ_LIMIT
from pipeline.wording import counted
from schemas.problems import Problem, warning
from schemas.settings.study_settings import DateOrder

_STANDARD_COLUMNS = [
    "code",
    "antenna",
    "signal",
    "count",
    "mortality_count",
    "latitude",
    "longitude",
]
_OPTIONAL_COLUMNS = ["pulse_rate_ppm", "gps_age_s", "receiver_site", "other"]


def read_as_plain_table(
    path: Path, date_order: DateOrder | None = None
) -> tuple[pl.DataFrame, tuple[Problem, ...]]:
    """Read one receiver file, without a study, into a table of text.

    Times are as the receiver's clock showed them, and short frequencies stay short. Saving the
    table and reading it again gives the same records.

    Parameters
    ----------
    path : Path
        The receiver file.
    date_order : str, optional
        The order of day, month and year, for dates that could be read more than one way.

    Returns
    -------
    table : polars.DataFrame
        The records, in the order of the file.
    problems : tuple of Problem
        Warnings about the file and its rejected lines.

    Raises
    ------
    InputError
        If the whole file is unreadable.
    """
    options = ReadOptions(date_order=date_order)
    download = read_download(path, path.name, options, keep_clock_times=True)
    logged, rejects = with_all_columns(download.records), download.rejects
    names = [*_STANDARD_COLUMNS, *(name for name in _OPTIONAL_COLUMNS if logged[name].count())]
    table = logged.select(_time(), _frequency(), *map(_as_text, names))
    problems = list(download.problems)
    lines = logged.height + rejects.height
    if download.footer_records not in (None, lines):
        message = (
            f"It holds {counted(lines, 'record')}, "
            f"but its footer counts {download.footer_records:,}."
        )
        problems.append(warning(message, "Look for the original file.", download.name))
    return table, tuple(problems)


def _time() -> pl.Expr:
    """Format the clock time as ISO 8601, with its UTC offset if the file stated one."""
    offset = pl.col("offset_minutes")
    hours, minutes = (
        (part).cast(pl.String).str.zfill(2) for part in (offset.abs() // 60, offset.abs() % 60)
    )
    sign = pl.when(offset < 0).then(pl.lit("-")).otherwise(pl.lit("+"))
    stated = pl.format("{}{}:{}", sign, hours, minutes).fill_null("")
    return (pl.col("clock_time").dt.to_string("%Y-%m-%dT%H:%M:%S%.f") + stated).alias("time")


def _frequency() -> pl.Expr:
    """Format full frequencies in megahertz.

    If a file also has short frequencies, they get four digits, so 0150 is not read as 150.000.
    """
    khz = pl.col("frequency_khz")
    full = pl.format("{}.{}", khz // 1000, (khz % 1000).cast(pl.String).str.zfill(3))
    short = khz.cast(pl.String).str.zfill((khz >= SHORT_KHZ_LIMIT).any().cast(pl.UInt32) * 4)
    return pl.when(khz >= SHORT_KHZ_LIMIT).then(full).otherwise(short).alias("frequency")


def _as_text(name: str) -> pl.Expr:
    text = pl.col(name).cast(pl.String)
    return text if name == "other" else text.str.strip_suffix(".0")
