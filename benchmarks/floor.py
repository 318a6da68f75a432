"""Read every tower download with polars and do nothing else, as a lower bound on run time."""

import sys
from pathlib import Path

import polars as pl

from benchmarks.columns import HEADING_LINES, columns_of, towers_in


def scan(path: Path) -> pl.LazyFrame:
    """Scan one download. Dates are left as text."""
    names, wanted = columns_of(path)
    schema = {name: pl.Int32 if name in wanted and name != "date" else pl.String for name in names}
    return pl.scan_csv(
        path, has_header=False, skip_lines=HEADING_LINES, schema=schema, comment_prefix="This"
    ).select(wanted)


def count_records(raw: Path) -> int:
    """Read the downloads one station at a time, and count their records."""
    stations = (pl.collect_all(map(scan, paths)) for paths in towers_in(raw).values())
    return sum(frame.height for frames in stations for frame in frames)


if __name__ == "__main__":
    print(f"{count_records(Path(sys.argv[1])):,} records")
