"""What Lotek's two text formats share: their dates, antenna names and positions."""

import polars as pl

from pipeline.ingest.dates import parse_times
from pipeline.ingest.receivers.aligned import AlignedColumn, in_megahertz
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

_AS_LOTEK_WRITES = r"^(?:\d\d/\d\d/\d\d|\d{5})$"


def read_clock(
    cells: pl.DataFrame, name: str, reading: ReadOptions
) -> tuple[pl.Series, list[Problem]]:
    """Read `date` and `time`, and warn if the order of day and month had to be inferred.

    Lotek writes MM/DD/YY, or a day number. Any other spelling comes from a spreadsheet, which may
    have turned the day and the month round.
    """
    if cells.is_empty():
        return pl.Series("reading", dtype=pl.Datetime("us")), []
    order: DateOrder | None = "mdy"
    problems: list[Problem] = []
    if 2 * cells["date"].str.contains(_AS_LOTEK_WRITES).sum() <= cells.height:
        order, problems = choose_order(cells["date"], True, name, reading)
    return parse_times(cells["date"], name, order, cells["time"])["reading"], problems


def in_shared_terms(cells: pl.DataFrame) -> pl.DataFrame:
    """Turn Lotek's antenna names into numbers, and a `position` into its two coordinates."""
    if "antenna" in cells:
        number = pl.col("antenna").str.replace(r"(?i)^(?:AH?|Antenna ?)(\d+)$", "${1}")
        is_all = pl.col("antenna").str.contains(r"(?i)^ma(?:in|ster)|\+")
        cells = cells.with_columns(antenna=pl.when(is_all).then(pl.lit("0")).otherwise(number))
    if "frequency" in cells and cells["frequency"].dtype == pl.String:
        cells = cells.with_columns(frequency=in_megahertz())
    if "position" in cells:
        halves = pl.col("position").str.split_exact(" ", 1)
        cells = cells.with_columns(halves.struct.rename_fields(["latitude", "longitude"]))
        cells = cells.unnest("position")
    return cells.drop("date", "time")
