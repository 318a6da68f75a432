"""A block of cells as records, with times still as the receiver's clock showed them."""

import polars as pl

from pipeline.ingest.receivers.fields import MOST, Fields, is_within, read_positions, resolve_short
from pipeline.ingest.receivers.layouts import Block, Layout
from pipeline.ingest.receivers.mortality_codes import split_mortality_codes
from pipeline.ingest.receivers.read_options import ReadOptions
from pipeline.ingest.receivers.times import read_times
from pipeline.ingest.values import SHORT_FORMS, parse_frequencies
from schemas.tables.record_tables import Records

LOGGED = pl.Schema(
    {"reading": pl.Datetime("us"), "offset_minutes": pl.Int32()}
    | {name: dtype for name, dtype in Records.dtypes().items() if name != "time"}
)

_HIGHEST_KHZ = 999_999
_MEASURES = {
    "signal": ("signal", -1e6),
    "pulse_rate": ("pulse_rate_ppm", 0),
    "gps_age": ("gps_age_s", -MOST),
}
_ALL_ANTENNAS = dict.fromkeys(("all", "a0", "ah0", "master"), 0)
_YES = ("y", "yes", "true", "m", "mort")
_MORTALITY_WORDS = dict.fromkeys(_YES, 1) | dict.fromkeys(("n", "no", "false"), 0)


def read_block(block: Block, name: str, reading: ReadOptions) -> tuple[pl.DataFrame, Fields]:
    """The block's good lines in the LOGGED columns that it has, and the faults of the others."""
    fields, layout = Fields(block.cells), block.layout
    columns = [
        *read_times(fields, layout, name, reading),
        *_tags(fields, layout, reading),
        *read_positions(fields),
        *_measures(fields),
        *_other(fields),
        block.cells["source_line"],
    ]
    logged = pl.DataFrame([column.cast(LOGGED[column.name]).rechunk() for column in columns])
    has_mortality = "mortality_count" in logged and logged["mortality_count"].count() > 0
    if reading.has_mortality_codes and "code" in logged and not has_mortality:
        offset = reading.receivers.mortality_code_offset
        logged = split_mortality_codes(logged, offset, reading.high_codes)
    if block.is_in_utc:
        stated = pl.col("offset_minutes") if "offset_minutes" in logged else pl.lit(None, pl.Int32)
        logged = logged.with_columns(offset_minutes=stated.fill_null(0))
    if fields.faults:
        at_fault = pl.concat(fields.faults)["source_line"].implode()
        logged = logged.filter(~pl.col("source_line").is_in(at_fault))
    return logged, fields


def _tags(fields: Fields, layout: Layout, reading: ReadOptions) -> list[pl.Series]:
    """Frequency, code, count and mortality count."""
    tag = {"frequency_khz": _frequencies(fields, layout, reading)}
    tag |= {role: fields.whole(role) for role in ("code", "count") if role in fields}
    if "code_and_mortality" in fields:
        return list(_split_mortality(fields, pl.DataFrame(tag), reading))
    if "mortality_count" in fields:
        tag["mortality_count"] = _mortality_counts(fields, tag.get("count"))
    if tag["frequency_khz"].has_nulls():
        is_position = "latitude" in fields or "easting" in fields or layout.logs_positions_alone
        needs_one = tag["code"].is_not_null() if "code" in tag else False
        is_wrong = tag["frequency_khz"].is_null() & (needs_one if is_position else True)
        fields.refuse(is_wrong, pl.lit("the frequency is missing"))
    return [values.alias(name) for name, values in tag.items()]


def _frequencies(fields: Fields, layout: Layout, reading: ReadOptions) -> pl.Series:
    cells = fields.cells["frequency"]
    khz = fields.number("frequency", 0, MOST, parse_frequencies)
    if not is_within(khz, 0, _HIGHEST_KHZ):
        khz = parse_frequencies(khz.cast(pl.String))
        fields.refuse_value("frequency", khz.is_null() & fields.text("frequency").is_not_null())
    if layout.may_be_typed:
        khz = _with_whole_megahertz(khz, cells, reading)
    return resolve_short(khz, reading.frequencies, reading.frequency_tolerance_khz)


def _with_whole_megahertz(khz: pl.Series, cells: pl.Series, reading: ReadOptions) -> pl.Series:
    """A spreadsheet trims 150.000 to 150, which is also the short form of 150.150."""
    distinct = set(khz.unique().drop_nulls())
    small = {value for value in distinct if 0 < value < 1000}
    if not small:
        return khz
    cells = cells.cast(pl.String)
    if cells.str.contains("[.,]").any():
        bands = {
            value // 1000 + step for value in distinct if value >= SHORT_FORMS for step in (0, 1)
        }
    else:
        bands = {value // 1000 for value in reading.frequencies if value % 1000 == 0}
        bands -= {value % SHORT_FORMS for value in reading.frequencies}
    is_megahertz = khz.is_in(list(small & bands)) & ~cells.str.contains(r"^\s*0")
    return (khz * 1000).zip_with(is_megahertz.fill_null(False), khz)


def _split_mortality(fields: Fields, tag: pl.DataFrame, reading: ReadOptions) -> pl.DataFrame:
    """One column holds the code, plus an offset for mortality. Without it, no tag was heard."""
    count = pl.col("count") if "count" in tag else pl.lit(1, pl.Int32)
    tag = tag.with_columns(code=fields.whole("code_and_mortality"), count=count)
    tag = split_mortality_codes(tag, reading.receivers.mortality_code_offset, reading.high_codes)
    if not tag["frequency_khz"].has_nulls() and not tag["code"].has_nulls():
        return tag
    is_heard = pl.col("frequency_khz").is_not_null() & pl.col("code").is_not_null()
    return tag.select(pl.when(is_heard).then(pl.all()).name.keep())


def _mortality_counts(fields: Fields, count: pl.Series | None) -> pl.Series:
    """Where the column says yes or no, yes stands for all of the record's decodes."""
    counts = fields.whole("mortality_count", words=_MORTALITY_WORDS)
    if count is None or fields.cells["mortality_count"].dtype != pl.String:
        return counts
    is_yes = fields.text("mortality_count").str.to_lowercase().is_in(_YES).fill_null(False)
    return count.fill_null(1).zip_with(is_yes, counts)


def _measures(fields: Fields) -> list[pl.Series]:
    measures = [
        fields.number(role, lowest, MOST).alias(name)
        for role, (name, lowest) in _MEASURES.items()
        if role in fields
    ]
    if "antenna" in fields:
        measures.append(fields.whole("antenna", highest=127, words=_ALL_ANTENNAS))
    if "receiver_site" in fields:
        measures.append(fields.whole("receiver_site"))
    return measures


def _other(fields: Fields) -> list[pl.Series]:
    """Further values tell records apart, so they are kept, joined by spaces."""
    columns = [fields.text(label) for label in fields.cells.columns if label.startswith("other_")]
    if not any(map(pl.Series.count, columns)):
        return []
    joined = pl.concat_str(pl.all(), separator=" ", ignore_nulls=True).replace("", None)
    # `fishfate read` puts an apostrophe before text that a spreadsheet would take for a formula.
    return list(pl.DataFrame(columns).select(other=joined.str.replace(r"^'([=+@-])", "${1}")))


def with_all_columns(*blocks: pl.DataFrame) -> pl.DataFrame:
    """These blocks' records in every LOGGED column, empty where a block has none."""
    return pl.concat([pl.DataFrame(schema=LOGGED), *blocks], how="diagonal")
