"""Each record once, in an order that owes nothing to how the downloads were cut."""

import polars as pl

from schemas.tables.records import Records

_VALUES = [name for name in Records.dtypes() if name != "source_line"]


def split_duplicates(records: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Split a site's records into the distinct ones, sorted by time, and their repeats.

    Of equal records the earliest row is kept, so give them in order of file and line.
    """
    logged = [name for name in _VALUES if records[name].null_count() < records.height]
    if not logged:
        return records, records
    ordered = records.sort(logged, maintain_order=True)
    is_new = pl.any_horizontal(pl.col(name).ne_missing(pl.col(name).shift()) for name in logged)
    keep = ordered.select(is_new).to_series()
    return ordered.filter(keep), ordered.filter(~keep)
