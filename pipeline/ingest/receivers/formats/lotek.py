"""Read the dates, antenna names and positions that Lotek's two text formats have in common."""

import polars as pl

from pipeline.ingest.dates import parse_times
from pipeline.ingest.receivers.aligned import AlignedColumn, restore_decimals
from pipeline.ingest.receivers.read_options import ReadOptions
from pipeline.ingest.receivers.times import choose_order
from schemas.problems import Problem
from schemas.settings.study_settings import DateOrder

DATE = AlignedColumn("Date", "date")
TIME = AlignedColumn("Time", "time", r"\d+:\S+|[01][.,]\d+")
FREQUENCY = AlignedColumn(r"Freq(?:uency)?(?: ?\[MHz\])?", "frequency")
GAIN = AlignedColumn("Gain", "other_gain", r"\d+")
SIGNAL = AlignedColumn("Power|PWR|RSSI", "signal", r"-?\d+")
POSITION = AlignedColumn(
    "Latitude Longitude", "position", r"[-+]?\d\S* [-+]?\d\S*", may_be_blank=True
)

_LOTEK_DATE = r"^(?:\d\d/\d\d/\d\d|\d{5})$"


def parse_clock_times(
    cells: pl.DataFrame, name: str, options: ReadOptions
) -> tuple[pl.Series, list[Problem]]:
    """Parse `date` and `time`, and warn if the order of day and month had to be inferred.

    Lotek writes MM/DD/YY, or a day number. Any other form comes from a spreadsheet, which may have
    swapped the day and the month.
    """
    if cells.is_empty():
        return pl.Series("clock_time", dtype=pl.Datetime("us")), []
    order: DateOrder | None = "mdy"
    problems: list[Problem] = []
    if 2 * cells["date"].str.contains(_LOTEK_DATE).sum() <= cells.height:
        order, problems = choose_order(cells["date"], True, name, options)
    parsed = parse_times(cells["date"], name, order, cells["time"])
    return parsed["reading"].alias("clock_time"), problems


def standardize_columns(cells: pl.DataFrame) -> pl.DataFrame:
    """Turn Lotek's antenna names into numbers, and a `position` into its two coordinates."""
    if "antenna" in cells:
        number = pl.col("antenna").str.replace(r"(?i)^(?:AH?|Antenna ?)(\d+)$", "${1}")
        is_all = pl.col("antenna").str.contains(r"(?i)^ma(?:in|ster)|\+")
        cells = cells.with_columns(antenna=pl.when(is_all).then(pl.lit("0")).otherwise(number))
    if "frequency" in cells and cells["frequency"].dtype == pl.String:
        cells = cells.with_columns(frequency=restore_decimals())
    if "position" in cells:
        halves = pl.col("position").str.split_exact(" ", 1)
        cells = cells.with_columns(halves.struct.rename_fields(["latitude", "longitude"]))
        cells = cells.unnest("position")
    return cells.drop("date", "time")
