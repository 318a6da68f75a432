"""A download moved to the wrong tower, known by the days it doubles and the gap it leaves."""

from collections.abc import Iterator
from itertools import combinations

import polars as pl

from pipeline.health.finding import Finding
from pipeline.wording import listed

MISFILED_REMEDY = (
    "Fates and the estimate may be wrong until the file is taken out of the wrong folder, "
    "because its fish are placed there."
)

_LEAST_DOUBLED_DAYS = 3
_NEARLY_ALL = 0.8


def report_displaced(days: pl.DataFrame, downloads: pl.DataFrame) -> Iterator[Finding]:
    """Two downloads with different records of the same days, which another station lacks.

    `days` has a row for each `site`, `file` and `day` with records that no other file holds.
    """
    holders: dict[str, dict[int, list[str]]] = {}
    for site, day, file in days.select("site", "day", "file").sort(pl.all()).iter_rows():
        holders.setdefault(site, {}).setdefault(day, []).append(file)
    covered: dict[str, set[int]] = {}
    spans = downloads.select("site", pl.col("first_at", "last_at").dt.epoch("d")).drop_nulls()
    for site, first, last in spans.iter_rows():
        covered.setdefault(site, set()).update(range(first, last + 1))
    for site, files in holders.items():
        for (one, other), doubled in _doubled_days(files).items():
            inner = set(doubled[1:-1])  # A download shares its first and last day with others.
            if lacking := [name for name, own in sorted(covered.items()) if _is_gap(inner, own)]:
                detail = (
                    f"{one} and {other} hold different records of the same days, for which "
                    f"{listed(lacking)} has no download. One of the two may belong there."
                )
                yield Finding("misfiled_download", site, detail, MISFILED_REMEDY)


def _doubled_days(files: dict[int, list[str]]) -> dict[tuple[str, str], list[int]]:
    """The days that each pair of files shares. A station that always has two has two receivers."""
    pairs: dict[tuple[str, str], list[int]] = {}
    if sum(len(names) > 1 for names in files.values()) < _NEARLY_ALL * len(files):
        for day, names in files.items():
            for pair in combinations(names, 2):
                pairs.setdefault(pair, []).append(day)
    return {pair: days for pair, days in pairs.items() if len(days) >= _LEAST_DOUBLED_DAYS}


def _is_gap(days: set[int], covered: set[int]) -> bool:
    """Whether a station lacks most of those days, yet has a download that borders on them."""
    missing = days - covered
    return 2 * len(missing) >= len(days) and bool({min(missing) - 1, max(missing) + 1} & covered)
