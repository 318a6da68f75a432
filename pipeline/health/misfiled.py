"""One tower's download filed under another.

A download moved to the wrong tower, known by the days it doubles and the gap it leaves.
"""

import re
from collections.abc import Iterator
from itertools import combinations
from pathlib import PurePosixPath

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pipeline.health.findings import Finding
from pipeline.wording import counted, listed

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


_LEAST_FISH_RECORDS = 3
_DAY_US = 86_400_000_000


def digest_days(identified: pl.DataFrame) -> pl.DataFrame:
    """The number of records in each file and day, and a checksum of their times and values.

    Reference tags are left out, since they may log alike at every tower.
    """
    file, moment = (identified[name].to_physical().to_numpy() for name in ("source_file", "time"))
    values = identified.select(
        pl.col("code").fill_null(0) * 211
        + pl.col("signal").fill_null(0).cast(pl.Int32, strict=False).fill_null(0)
        + pl.col("frequency_khz").fill_null(0) * 7919
    ).to_series()
    is_compared = (~identified["is_reference"]).to_numpy()
    starts = _run_starts(file, moment)
    runs = {
        "file": identified["source_file"].gather(starts).cast(pl.String),
        "day": moment[starts] // _DAY_US,
        "records": np.add.reduceat(is_compared, starts, dtype=np.uint32),
        "checksum": np.add.reduceat(moment * (values.to_numpy() * is_compared), starts),
        "fish": np.add.reduceat(identified["is_known_tag"].to_numpy(), starts, dtype=np.uint32),
    }
    days = pl.DataFrame(runs).group_by("file", "day").sum()
    return days.filter(pl.col("records") > 0).sort("file", "day")


def _run_starts(file: NDArray[np.uint32], moment: NDArray[np.int64]) -> NDArray[np.intp]:
    """The first row of each run of records from one file and one day, given them in time order."""
    is_first = np.ones(len(file), bool)
    is_first[1:] = file[1:] != file[:-1]
    if len(moment):
        midnights = np.arange(moment[0] // _DAY_US, moment[-1] // _DAY_US + 1) * _DAY_US
        is_first[moment.searchsorted(midnights)] = True
    return np.flatnonzero(is_first)


def report_misfiled(digests: pl.DataFrame, downloads: pl.DataFrame) -> Iterator[Finding]:
    """Files under two sites that hold the same records, and files that seem another station's."""
    files = downloads.select("file", "source", "site", "sha256")
    days = digests.join(files, on="file")
    twins = _twins(days, files)
    for (site, other), pairs in twins.group_by("site", "site_right", maintain_order=True):
        each = [f"{a} and {b}" for a, b in pairs.select("file", "file_right").iter_rows()]
        detail = f"These files hold the same records: {listed(each, most=3, joiner='and also')}."
        yield Finding("misfiled_download", f"{site} and {other}", detail, MISFILED_REMEDY)
    named = {*twins["file"], *twins["file_right"]}
    is_tower = pl.col("source") == "tower"
    by_name = list(_named_for_another(files.filter(is_tower), named))
    yield from by_name
    is_unexplained = ~pl.col("file").is_in(named) & ~pl.col("site").is_in([f.site for f in by_name])
    yield from report_displaced(days.filter(is_tower, is_unexplained), downloads.filter(is_tower))


def _twins(days: pl.DataFrame, files: pl.DataFrame) -> pl.DataFrame:
    """Pairs of files with the same bytes, or whole days of the same records of fish."""
    pair = ["site", "site_right", "file", "file_right"]
    # A log that repeats an earlier survey is no mistake: its receiver was not cleared.
    has_tower = (pl.col("source") == "tower") | (pl.col("source_right") == "tower")
    apart = (pl.col("site") < pl.col("site_right")) & has_tower
    telling = files.filter(pl.col("sha256").is_in(days["sha256"].implode()), pl.col("sha256") != "")
    same_bytes = telling.join(telling, on="sha256").filter(apart).select(pair)
    known = pl.concat([same_bytes["file"], same_bytes["file_right"]]).implode()
    same_days = (
        days.join(days, on=["day", "records", "checksum"])
        .filter(apart, ~pl.col("file").is_in(known), ~pl.col("file_right").is_in(known))
        .group_by(pair)
        .agg(pl.col("fish").sum())
        .filter(pl.col("fish") >= _LEAST_FISH_RECORDS)
    )
    return pl.concat([same_bytes, same_days.select(pair)]).sort(pair)


def _named_for_another(files: pl.DataFrame, reported: set[str]) -> Iterator[Finding]:
    """Where files are named for their stations, one that bears another's name was likely moved."""
    stations = sorted(set(files["site"]))
    names = {file: _stations_named(file, stations) for file in files["file"]}
    rows = files.select("file", "site").rows()
    habitual = {site for file, site in rows if site in names[file]}
    strays: dict[tuple[str, str], list[str]] = {}
    for file, site in rows:
        if len(names[file]) == 1 and site not in names[file] and file not in reported:
            strays.setdefault((site, names[file][0]), []).append(file)
    for (site, other), found in sorted(strays.items()):
        if other in habitual:
            detail = (
                f"{counted(len(found), 'file')} here named for {other}: {listed(found, most=3)}."
            )
            yield Finding("misfiled_download", site, detail, MISFILED_REMEDY)


def _stations_named(file: str, stations: list[str]) -> list[str]:
    """Names of one letter, or of digits alone, turn up in file names by chance."""
    stem = PurePosixPath(file).name.casefold()
    return [
        station
        for station in stations
        if len(station) > 1
        and not station.isdigit()
        and re.search(rf"(?<![^\W_]){re.escape(station.casefold())}(?![^\W_])", stem)
    ]
