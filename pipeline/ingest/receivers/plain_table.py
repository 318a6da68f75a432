"""Any receiver file as the plain detection table, without a study."""

from pathlib import Path

import polars as pl

from pipeline.ingest.receivers.read_download import read_log, report_rejects
from pipeline.ingest.receivers.read_options import ReadOptions
from pipeline.ingest.receivers.records import with_all_columns
from pipeline.ingest.values import SHORT_FORMS
from pipeline.wording import counted
from schemas.problems import Problem, warning
from schemas.settings.study_settings import DateOrder

_ALWAYS = ["code", "antenna", "signal", "count", "mortality_count", "latitude", "longitude"]
_WHERE_LOGGED = ["pulse_rate_ppm", "gps_age_s", "receiver_site", "other"]


def read_as_plain_table(
    path: Path, date_order: DateOrder | None = None
) -> tuple[pl.DataFrame, tuple[Problem, ...]]:
    """The file's records in its own order, as text that reads back as the same records.

    Times are the clock's readings, and short frequencies stay short. Raises InputError if the
    whole file is unreadable.
    """
    log = read_log(path, path.name, ReadOptions(date_order=date_order))
    logged, rejects = with_all_columns(log.logged), log.rejects()
    names = [*_ALWAYS, *(name for name in _WHERE_LOGGED if logged[name].count())]
    table = logged.select(_time(), _frequency(), *map(_as_text, names))
    problems = [*log.problems, *report_rejects(rejects)]
    lines = logged.height + rejects.height
    if log.footer_records not in (None, lines):
        message = (
            f"It holds {counted(lines, 'record')}, but its footer counts {log.footer_records:,}."
        )
        problems.append(warning(message, "Look for the original file.", log.name))
    return table, tuple(problems)


def _time() -> pl.Expr:
    offset = pl.col("offset_minutes")
    hours, minutes = (
        (part).cast(pl.String).str.zfill(2) for part in (offset.abs() // 60, offset.abs() % 60)
    )
    sign = pl.when(offset < 0).then(pl.lit("-")).otherwise(pl.lit("+"))
    stated = pl.format("{}{}:{}", sign, hours, minutes).fill_null("")
    return (pl.col("reading").dt.to_string("%Y-%m-%dT%H:%M:%S%.f") + stated).alias("time")


def _frequency() -> pl.Expr:
    """Megahertz. Beside those, a short form has four digits, so that 0150 is not 150.000."""
    khz = pl.col("frequency_khz")
    full = pl.format("{}.{}", khz // 1000, (khz % 1000).cast(pl.String).str.zfill(3))
    short = khz.cast(pl.String).str.zfill((khz >= SHORT_FORMS).any().cast(pl.UInt32) * 4)
    return pl.when(khz >= SHORT_FORMS).then(full).otherwise(short).alias("frequency")


def _as_text(name: str) -> pl.Expr:
    text = pl.col(name).cast(pl.String)
    return text if name == "other" else text.str.strip_suffix(".0")
