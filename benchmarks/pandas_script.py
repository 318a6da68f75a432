"""A vectorised pandas script such as a data manager might write, to time fishfate against.

It reads the downloads one station at a time, removes duplicates, sorts the records and groups them
into visits. It checks nothing, keeps no store, and leaves out the flights, the river, the fates,
the estimate and the report.
"""

import sys
from pathlib import Path

import pandas as pd

from benchmarks.columns import HEADING_LINES, columns_of, towers_in

_MAX_GAP = pd.Timedelta(hours=2)
_VALUES = ["frequency", "code", "antenna", "signal", "count", "mortality"]


def read_download(path: Path) -> pd.DataFrame:
    """Read one download, parse its times, and keep the last four digits of each frequency."""
    names, wanted = columns_of(path)
    records = pd.read_csv(
        path,
        skiprows=HEADING_LINES,
        names=names,
        usecols=wanted,
        dtype={name: "int32" for name in wanted if name != "date"},
        skipinitialspace=True,
        comment="T",  # the footers: "This file contains ..."
    )
    if "date" in records:
        time = pd.to_datetime(records["date"], format="%m/%d/%Y %H:%M").astype("datetime64[s]")
    else:
        year = (records["year"].to_numpy() + 30).astype("datetime64[Y]").astype("datetime64[s]")
        minutes = (records["day"] - 1) * 1440 + records["hour"] * 60 + records["minute"]
        time = year + minutes.to_numpy().astype("timedelta64[m]")
    if "mortality" not in records:
        records["mortality"] = (records["code"] >= 100) * records["count"]
        records["code"] %= 100
    records["frequency"] %= 10_000
    return records[_VALUES].astype("int16").assign(time=time)


def find_visits(paths: list[Path], tags: pd.DataFrame) -> pd.DataFrame:
    """Group one station's records of tagged fish into visits."""
    records = pd.concat(map(read_download, paths), ignore_index=True).drop_duplicates()
    records = records.merge(tags, on=["frequency", "code"]).sort_values(["tag", "time"])
    is_new = records["tag"].diff().ne(0) | records["time"].diff().gt(_MAX_GAP)
    return records.groupby(is_new.cumsum()).agg(
        frequency=("frequency", "first"),
        code=("code", "first"),
        first_at=("time", "first"),
        last_at=("time", "last"),
        records=("time", "size"),
        max_signal=("signal", "max"),
    )


def all_visits(raw: Path) -> pd.DataFrame:
    """Find the visits at every station."""
    tags = pd.read_csv(raw / "tags.csv", usecols=["frequency", "code"]).drop_duplicates()
    tags["frequency"] = (tags["frequency"] * 1000).round() % 10_000
    tags = tags.astype("int16").reset_index(names="tag")
    visits = {station: find_visits(paths, tags) for station, paths in towers_in(raw).items()}
    return pd.concat(visits, names=["station", "visit"])


if __name__ == "__main__":
    all_visits(Path(sys.argv[1])).to_csv(sys.argv[2])
