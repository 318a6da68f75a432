"""Convert a block of cells to records. Times stay as the receiver's clock showed them."""

import polars as pl

from pipeline.ingest.receivers.fields import (
    INT32_MAX,
    Fields,
    expand_short_frequencies,
    is_within,
    read_positions,
)
from pipeline.ingest.receivers.layouts import Block, Layout
from pipeline.ingest.receivers.mortality_codes import split_mortality_codes
from pipeline.ingest.receivers.read_options import ReadOptions
from pipeline.ingest.receivers.times import read_times
from pipeline.ingest.values import SHORT_KHZ_LIMIT, parse_frequencies
from schemas.tables.record_tables import Records

LOGGED_SCHEMA = pl.Schema(
    {"clock_time": pl.Datetime("us"), "offset_minutes": pl.Int32()}
    | {name: dtype for name, dtype in Records.dtypes().items() if name != "time"}
)

_MAX_KHZ = 999_999
_MEASURES = {
    "signal": ("signal", -1e6),
    "pulse_rate": ("pulse_rate_ppm", 0),
    "gps_age": ("gps_age_s", -INT32_MAX),
}
_ALL_ANTENNAS = dict.fromkeys(("all", "a0", "ah0", "master"), 0)
_YES = ("y", "yes", "true", "m", "mort")
_MORTALITY_WORDS = dict.fromkeys(_YES, 1) | dict.fromkeys(("n", "no", "false"), 0)


def read_block(block: Block, name: str, options: ReadOptions) -> tuple[pl.DataFrame, Fields]:
    """Return the block's valid records, and the `Fields` that holds its rejected lines.

    The records have only those columns of `LOGGED_SCHEMA` that the block provides.
    """
    fields, layout = Fields(block.cells), block.layout
    columns = [
        *read_times(fields, layout, name, options),
        *_read_tags(fields, layout, options),
        *read_positions(fields),
        *_read_measurements(fields),
        *_read_other_columns(fields),
        block.cells["source_line"],
    ]
    logged = pl.DataFrame([column.cast(LOGGED_SCHEMA[column.name]).rechunk() for column in columns])
    has_mortality = "mortality_count" in logged and logged["mortality_count"].count() > 0
    if options.has_mortality_codes and "code" in logged and not has_mortality:
        offset = options.receivers.mortality_code_offset
        logged = split_mortality_codes(logged, offset, options.high_codes)
    if block.is_in_utc:
        stated = pl.col("offset_minutes") if "offset_minutes" in logged else pl.lit(None, pl.Int32)
        logged = logged.with_columns(offset_minutes=stated.fill_null(0))
    if fields.bad_lines:
        rejected = pl.concat(fields.bad_lines)["source_line"].implode()
        logged = logged.filter(~pl.col("source_line").is_in(rejected))
    return logged, fields


def _read_tags(fields: Fields, layout: Layout, options: ReadOptions) -> list[pl.Series]:
    """Read the frequency, code, count and mortality count."""
    tag = {"frequency_khz": _read_frequencies(fields, layout, options)}
    tag |= {role: fields.integer(role) for role in ("code", "count") if role in fields}
    if "code_and_mortality" in fields:
        return list(_split_mortality(fields, pl.DataFrame(tag), options))
    if "mortality_count" in fields:
        tag["mortality_count"] = _mortality_counts(fields, tag.get("count"))
    if tag["frequency_khz"].has_nulls():
        is_position = "latitude" in fields or "easting" in fields or layout.logs_positions_alone
        needs_one = tag["code"].is_not_null() if "code" in tag else False
        is_wrong = tag["frequency_khz"].is_null() & (needs_one if is_position else True)
        fields.reject(is_wrong, pl.lit("the frequency is missing"))
    return [values.alias(name) for name, values in tag.items()]


def _read_frequencies(fields: Fields, layout: Layout, options: ReadOptions) -> pl.Series:
    """Read the frequencies in kilohertz, and expand short ones where possible."""
    cells = fields.cells["frequency"]
    khz = fields.number("frequency", 0, INT32_MAX, parse_frequencies)
    if not is_within(khz, 0, _MAX_KHZ):
        khz = parse_frequencies(khz.cast(pl.String))
        fields.reject_value("frequency", khz.is_null() & fields.text("frequency").is_not_null())
    if layout.may_be_typed:
        khz = _with_whole_megahertz(khz, cells, options)
    return expand_short_frequencies(khz, options.frequencies, options.frequency_tolerance_khz)


def _with_whole_megahertz(khz: pl.Series, cells: pl.Series, options: ReadOptions) -> pl.Series:
    """Restore frequencies that a spreadsheet trimmed from 150.000 to 150.

    150 is also the short form of 150.150, so the other frequencies in the file or the study decide
    which is meant.
    """
    distinct = set(khz.unique().drop_nulls())
    small = {value for value in distinct if 0 < value < 1000}
    if not small:
        return khz
    cells = cells.cast(pl.String)
    if cells.str.contains("[.,]").any():
        bands = {
            value // 1000 + step
            for value in distinct
            if value >= SHORT_KHZ_LIMIT
            for step in (0, 1)
        }
    else:
        bands = {value // 1000 for value in options.frequencies if value % 1000 == 0}
        bands -= {value % SHORT_KHZ_LIMIT for value in options.frequencies}
    is_megahertz = khz.is_in(list(small & bands)) & ~cells.str.contains(r"^\s*0")
    return (khz * 1000).zip_with(is_megahertz.fill_null(False), khz)


def _split_mortality(fields: Fields, tag: pl.DataFrame, options: ReadOptions) -> pl.DataFrame:
    """Split a column that holds the code plus an offset for mortality.

    A line with no frequency or no code is not a detection, so all its tag values become null.
    """
    count = pl.col("count") if "count" in tag else pl.lit(1, pl.Int32)
    tag = tag.with_columns(code=fields.integer("code_and_mortality"), count=count)
    tag = split_mortality_codes(tag, options.receivers.mortality_code_offset, options.high_codes)
    if not tag["frequency_khz"].has_nulls() and not tag["code"].has_nulls():
        return tag
    is_heard = pl.col("frequency_khz").is_not_null() & pl.col("code").is_not_null()
    return tag.select(pl.when(is_heard).then(pl.all()).name.keep())


def _mortality_counts(fields: Fields, count: pl.Series | None) -> pl.Series:
    """Read the mortality counts. A "yes" means that all the record's decodes were mortality."""
    counts = fields.integer("mortality_count", words=_MORTALITY_WORDS)
    if count is None or fields.cells["mortality_count"].dtype != pl.String:
        return counts
    is_yes = fields.text("mortality_count").str.to_lowercase().is_in(_YES).fill_null(False)
    return count.fill_null(1).zip_with(is_yes, counts)


def _read_measurements(fields: Fields) -> list[pl.Series]:
    """Read the signal, pulse rate, GPS age, antenna and receiver site."""
    measures = [
        fields.number(role, lowest, INT32_MAX).alias(name)
        for role, (name, lowest) in _MEASURES.items()
        if role in fields
    ]
    if "antenna" in fields:
        measures.append(fields.integer("antenna", highest=127, words=_ALL_ANTENNAS))
    if "receiver_site" in fields:
        measures.append(fields.integer("receiver_site"))
    return measures


def _read_other_columns(fields: Fields) -> list[pl.Series]:
    """Join any further columns with spaces. They are kept because they tell records apart."""
    columns = [fields.text(label) for label in fields.cells.columns if label.startswith("other_")]
    if not any(map(pl.Series.count, columns)):
        return []
    joined = pl.concat_str(pl.all(), separator=" ", ignore_nulls=True).replace("", None)
    # `fishfate read` puts an apostrophe before text that a spreadsheet would take for a formula.
    return list(pl.DataFrame(columns).select(other=joined.str.replace(r"^'([=+@-])", "${1}")))


def with_all_columns(*blocks: pl.DataFrame) -> pl.DataFrame:
    """Stack blocks of records, filling the missing columns of `LOGGED_SCHEMA` with nulls."""
    return pl.concat([pl.DataFrame(schema=LOGGED_SCHEMA), *blocks], how="diagonal")
