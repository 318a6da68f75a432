"""Find downloads that were put in the wrong station's folder.

There are three signs. The same records may be filed under two sites. A file may be named for
another station. Or one station may have two downloads for days on which another has none.
"""

import re
from collections.abc import Iterator
from itertools import combinations
from pathlib import PurePosixPath

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pipeline.arrays import as_integers
from pipeline.health.findings import Finding
from pipeline.health.tower_log import MICROSECONDS_PER_DAY
from pipeline.wording import counted, listed

MISFILED_REMEDY = (
    "Fates and the estimate may be wrong until the file is taken out of the wrong folder, "
    "because its fish are placed there."
)

_MIN_SHARED_DAYS = 3
_NEARLY_ALL_FRACTION = 0.8
_MIN_FISH_RECORDS = 3


def daily_checksums(identified: pl.DataFrame) -> pl.DataFrame:
    """Count the records of each file and day, and compute a checksum of their values.

    Reference tags are left out, because they may log the same values at every tower.
    """
    file, times = (identified[name].to_physical().to_numpy() for name in ("source_file", "time"))
    code, signal, khz = (
        as_integers(identified[name].cast(pl.Int32, strict=False), 0)
        for name in ("code", "signal", "frequency_khz")
    )
    values = code * 211 + signal + khz * 7919
    is_compared = (~identified["is_reference"]).to_numpy()
    starts = _run_starts(file, times)
    runs = {
        "file": identified["source_file"].gather(starts).cast(pl.String),
        "day": times[starts] // MICROSECONDS_PER_DAY,
        "records": np.add.reduceat(is_compared, starts, dtype=np.uint32),
        "checksum": np.add.reduceat(times * (values * is_compared), starts),
        "fish": np.add.reduceat(identified["is_known_tag"].to_numpy(), starts, dtype=np.uint32),
    }
    days = pl.DataFrame(runs).group_by("file", "day").sum()
    return days.filter(pl.col("records") > 0).sort("file", "day")


def report_misfiled(checksums: pl.DataFrame, downloads: pl.DataFrame) -> Iterator[Finding]:
    """Report files that are filed under two sites, or that seem to belong to another station."""
    files = downloads.select("file", "source", "site", "sha256")
    days = checksums.join(files, on="file")
    matches = _matching_files(days, files)
    for (site, other), pairs in matches.group_by("site", "site_right", maintain_order=True):
        details = [f"{a} and {b}" for a, b in pairs.select("file", "file_right").iter_rows()]
        detail = f"These files hold the same records: {listed(details, most=3, joiner='and also')}."
        yield Finding("misfiled_download", f"{site} and {other}", detail, MISFILED_REMEDY)
    named = {*matches["file"], *matches["file_right"]}
    is_tower = pl.col("source") == "tower"
    by_name = list(_named_for_another(files.filter(is_tower), named))
    yield from by_name
    is_unexplained = ~pl.col("file").is_in(named) & ~pl.col("site").is_in([f.site for f in by_name])
    yield from _report_overlaps(days.filter(is_tower, is_unexplained), downloads.filter(is_tower))


def _matching_files(days: pl.DataFrame, files: pl.DataFrame) -> pl.DataFrame:
    """Find files at different sites with the same bytes, or with identical days of fish records."""
    pair = ["site", "site_right", "file", "file_right"]
    # A log that repeats an earlier survey is no mistake: its receiver was not cleared.
    has_tower = (pl.col("source") == "tower") | (pl.col("source_right") == "tower")
    apart = (pl.col("site") < pl.col("site_right")) & has_tower
    hashed = files.filter(pl.col("sha256").is_in(days["sha256"].implode()), pl.col("sha256") != "")
    same_bytes = hashed.join(hashed, on="sha256").filter(apart).select(pair)
    known = pl.concat([same_bytes["file"], same_bytes["file_right"]]).implode()
    same_days = (
        days.join(days, on=["day", "records", "checksum"])
        .filter(apart, ~pl.col("file").is_in(known), ~pl.col("file_right").is_in(known))
        .group_by(pair)
        .agg(pl.col("fish").sum())
        .filter(pl.col("fish") >= _MIN_FISH_RECORDS)
    )
    return pl.concat([same_bytes, same_days.select(pair)]).sort(pair)


def _named_for_another(files: pl.DataFrame, reported: set[str]) -> Iterator[Finding]:
    """Report files named for another station, if that station's own files carry its name."""
    stations = sorted(set(files["site"]))
    names = {file: _stations_named(file, stations) for file in files["file"]}
    rows = files.select("file", "site").rows()
    uses_own_name = {site for file, site in rows if site in names[file]}
    misnamed: dict[tuple[str, str], list[str]] = {}
    for file, site in rows:
        if len(names[file]) == 1 and site not in names[file] and file not in reported:
            misnamed.setdefault((site, names[file][0]), []).append(file)
    for (site, other), found in sorted(misnamed.items()):
        if other in uses_own_name:
            detail = (
                f"{counted(len(found), 'file')} here named for {other}: {listed(found, most=3)}."
            )
            yield Finding("misfiled_download", site, detail, MISFILED_REMEDY)


def _stations_named(file: str, stations: list[str]) -> list[str]:
    """Return the stations whose names appear in a file's name.

    One-letter and all-digit names are ignored, because they appear by chance.
    """
    stem = PurePosixPath(file).name.casefold()
    return [
        station
        for station in stations
        if len(station) > 1
        and not station.isdigit()
        and re.search(rf"(?<![^\W_]){re.escape(station.casefold())}(?![^\W_])", stem)
    ]


def _report_overlaps(days: pl.DataFrame, downloads: pl.DataFrame) -> Iterator[Finding]:
    """Report two downloads that cover the same days, when another station lacks those days.

    `days` has a row for each `site`, `file` and `day` with records that are in no other file.
    """
    files_by_day: dict[str, dict[int, list[str]]] = {}
    for site, day, file in days.select("site", "day", "file").sort(pl.all()).iter_rows():
        files_by_day.setdefault(site, {}).setdefault(day, []).append(file)
    covered: dict[str, set[int]] = {}
    spans = downloads.select("site", pl.col("first_at", "last_at").dt.epoch("d")).drop_nulls()
    for site, first, last in spans.iter_rows():
        covered.setdefault(site, set()).update(range(first, last + 1))
    for site, files in files_by_day.items():
        for (one, other), shared in _shared_days(files).items():
            inner = set(shared[1:-1])  # A download shares its first and last day with others.
            if lacking := [name for name, own in sorted(covered.items()) if _is_gap(inner, own)]:
                detail = (
                    f"{one} and {other} hold different records of the same days, for which "
                    f"{listed(lacking)} has no download. One of the two may belong there."
                )
                yield Finding("misfiled_download", site, detail, MISFILED_REMEDY)


def _shared_days(files: dict[int, list[str]]) -> dict[tuple[str, str], list[int]]:
    """Return the days that each pair of a station's files has in common.

    If nearly every day has two files, the station has two receivers and nothing is returned.
    """
    pairs: dict[tuple[str, str], list[int]] = {}
    if sum(len(names) > 1 for names in files.values()) < _NEARLY_ALL_FRACTION * len(files):
        for day, names in files.items():
            for pair in combinations(names, 2):
                pairs.setdefault(pair, []).append(day)
    return {pair: days for pair, days in pairs.items() if len(days) >= _MIN_SHARED_DAYS}


def _is_gap(days: set[int], covered: set[int]) -> bool:
    """Tell whether a station lacks at least half of these days, but has a day next to the gap."""
    missing = days - covered
    return 2 * len(missing) >= len(days) and bool({min(missing) - 1, max(missing) + 1} & covered)


def _run_starts(file: NDArray[np.uint32], times: NDArray[np.int64]) -> NDArray[np.intp]:
    """Return the rows where the file or the day changes. The rows must be in time order."""
    is_first = np.ones(len(file), bool)
    is_first[1:] = file[1:] != file[:-1]
    if len(times):
        midnights = (
            np.arange(times[0] // MICROSECONDS_PER_DAY, times[-1] // MICROSECONDS_PER_DAY + 1)
            * MICROSECONDS_PER_DAY
        )
        is_first[times.searchsorted(midnights)] = True
    return np.flatnonzero(is_first)
