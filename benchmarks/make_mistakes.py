"""Make each kind of mistake in a simulated season, at a random place and time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.ingest.receivers.read_download import Download
from schemas.study import Study

Random = np.random.Generator

_CLOCK_ERROR_DAYS = (0.5, 1, 3, 10, 30)
_COUNT, _DATE, _TIME = pl.col("count"), pl.col("date"), pl.col("time")


@dataclass(frozen=True)
class FieldData:
    """A season as the crews hand it in, with the truth that says where its fish were."""

    study: Study
    downloads: dict[str, list[Download]]
    """Each tower's downloads, in order."""
    passages: pl.DataFrame
    """The `station`, `fish_id` and `time` of each true passage."""

    def pick_passage(self, random: Random) -> tuple[str, datetime]:
        """Choose a station, and a time when a fish passed it.

        Half of the time it is an entry or count station, because the estimate rests on those.
        """
        stations = self.study.stations.filter(
            pl.col("station").is_in(set(self.passages["station"]))
        )
        with_role = stations.drop_nulls("role")
        names = (with_role if with_role.height and random.random() < 0.5 else stations)["station"]
        station = names[int(random.integers(len(names)))]
        times = self.passages.filter(station=station)["time"]
        return station, times[int(random.integers(len(times)))]

    def pick_download(self, station: str, time: datetime) -> int:
        """Return the number of the station's download that holds a time."""
        ends = (file.records.select(_TIME.max()).item() for file in self.downloads[station])
        return next((n for n, end in enumerate(ends) if end and end >= time), -1)

    def pick_other(self, station: str, random: Random) -> str:
        """Choose any other station."""
        return str(random.choice([name for name in self.downloads if name != station]))

    def with_downloads(self, changed: dict[str, list[Download]]) -> "FieldData":
        """Replace some stations' downloads."""
        return replace(self, downloads=self.downloads | changed)

    def with_records(
        self, station: str, change: Callable[[pl.DataFrame], pl.DataFrame]
    ) -> "FieldData":
        """Change the records of each of a station's downloads."""
        files = [replace(file, records=change(file.records)) for file in self.downloads[station]]
        return self.with_downloads({station: files})


class Made(NamedTuple):
    """A season with a mistake, and what a warning must name."""

    data: FieldData
    names: tuple[str, ...]
    """A warning must name one of these sites or fish."""
    story: str
    corrected: FieldData | None = None
    """What the crew should have handed in, if that is not the season as it was simulated."""


def _in_counts(
    change: Callable[[pl.DataFrame, int, Random], pl.DataFrame], data: FieldData, random: Random
) -> Made:
    """Change one site's counts, given a day that is drawn in proportion to its fish."""
    counts = data.study.counts
    row = int(random.choice(counts.height, p=_shares(counts["count"])))
    site, day = counts.select("site", "date").row(row)
    own = counts.filter(site=site).sort("date")
    changed = change(own, int(own["date"].search_sorted(day)), random)
    rows = pl.concat([counts.filter(pl.col("site") != site), changed.cast(counts.schema)])
    return Made(replace(data, study=replace(data.study, counts=rows)), (site,), f"{site} {day}")


def _shares(counts: pl.Series) -> np.ndarray:
    values = counts.fill_null(0).to_numpy()
    return np.asarray(values / values.sum())


def _running_total(own: pl.DataFrame, row: int, random: Random) -> pl.DataFrame:
    return own.with_columns(_COUNT.cum_sum())


def _running_total_later(own: pl.DataFrame, row: int, random: Random) -> pl.DataFrame:
    return pl.concat([own[:row], _running_total(own, row, random)[row:]])


def _total_added(own: pl.DataFrame, row: int, random: Random) -> pl.DataFrame:
    """Add the season's total as a row before the first day or after the last."""
    day: date = (
        own["date"][0] - timedelta(1) if random.random() < 0.3 else own["date"][-1] + timedelta(1)
    )
    return pl.concat(
        [own, own[-1].with_columns(date=day, count=pl.lit(own["count"].sum(), pl.Int64))]
    )


def _total_on_a_day(own: pl.DataFrame, row: int, random: Random) -> pl.DataFrame:
    """Type the total so far in place of one day's count."""
    return own.with_columns(
        pl.when(own["date"][row] == _DATE).then(_COUNT.cum_sum()).otherwise(_COUNT)
    )


def _total_alone(own: pl.DataFrame, row: int, random: Random) -> pl.DataFrame:
    return own[int(random.choice([0, row, -1]))].with_columns(count=own["count"].sum())


def _weekly_totals(own: pl.DataFrame, row: int, random: Random) -> pl.DataFrame:
    period = (pl.int_range(pl.len()) - row) // int(random.choice([3, 7, 7]))
    totals = own.with_columns(_COUNT.sum().over(period), is_last=period.is_last_distinct())
    return totals.filter("is_last").drop("is_last")


def _several_days(own: pl.DataFrame, row: int, random: Random) -> pl.DataFrame:
    """Leave some days empty, and add their fish to the day after."""
    days = own[max(row - int(random.integers(2, 6)), 0) : row + 1]
    count = pl.when(days["date"][-1] == _DATE).then(days["count"].sum())
    is_within = _DATE.is_between(days["date"][0], days["date"][-1])
    return own.with_columns(count=pl.when(is_within).then(count).otherwise(_COUNT))


def _zeros(own: pl.DataFrame, row: int, random: Random) -> pl.DataFrame:
    length = int(random.integers(2, 11))
    days = own["date"][max(row - length // 2, 0) :][:length]
    return own.with_columns(count=pl.when(_DATE.is_in(days.implode())).then(0).otherwise(_COUNT))


def type_zeros(data: FieldData, random: Random) -> Made:
    """Type 0 for days when the weir was out. The right sheet has those cells empty."""
    made = _in_counts(_zeros, data, random)
    counts, day = made.data.study.counts, ["site", "date"]
    true = counts.join(data.study.counts, on=day, how="left", maintain_order="left")["count_right"]
    emptied = counts.with_columns(pl.when(_COUNT.eq(true)).then(_COUNT))
    return made._replace(corrected=replace(data, study=replace(data.study, counts=emptied)))


def _filed_under(station: str, file: Download) -> Download:
    return replace(file, name=f"towers/{station}/{file.name.rpartition('/')[2]}")


def move_download(data: FieldData, random: Random) -> Made:
    """Put one download in another station's folder."""
    station, time = data.pick_passage(random)
    other, own = data.pick_other(station, random), list(data.downloads[station])
    moved = _filed_under(other, own.pop(data.pick_download(station, time)))
    changed = {station: own, other: [*data.downloads[other], moved]}
    return Made(data.with_downloads(changed), (other,), f"{moved.name} is from {station}")


def swap_downloads(data: FieldData, random: Random, *, is_all: bool = False) -> Made:
    """Swap two stations' downloads of the same days, or all their downloads."""
    station, time = data.pick_passage(random)
    other = data.pick_other(station, random)
    own, theirs = list(data.downloads[station]), list(data.downloads[other])
    if is_all:
        own, theirs = theirs, own
    else:
        a, b = data.pick_download(station, time), data.pick_download(other, time)
        own[a], theirs[b] = theirs[b], own[a]
    changed = {
        name: [_filed_under(name, file) for file in files]
        for name, files in ((station, own), (other, theirs))
    }
    return Made(data.with_downloads(changed), (station, other), f"{station} {other} {time:%m-%d}")


def reverse_antennas(data: FieldData, random: Random, *, is_all: bool = False) -> Made:
    """Swap the cables of a tower's first two antennas."""
    station, time = data.pick_passage(random)
    antenna = pl.col("antenna")
    is_swapped = antenna.is_in([1, 2]) & ((time <= _TIME) | is_all)
    swapped = pl.when(is_swapped).then(3 - antenna).otherwise(antenna).alias("antenna")
    changed = data.with_records(station, lambda records: records.with_columns(swapped))
    return Made(changed, (station,), f"{station} {time:%m-%d}")


def shift_clock(data: FieldData, random: Random, *, is_all: bool = False) -> Made:
    """Shift the times in one of a tower's downloads, or in all of them."""
    station, time = data.pick_passage(random)
    days = float(random.choice(_CLOCK_ERROR_DAYS) * random.choice([-1, 1]))
    files = list(data.downloads[station])
    for number in range(len(files)) if is_all else [data.pick_download(station, time)]:
        shifted = files[number].records.with_columns(_TIME + timedelta(days))
        files[number] = replace(files[number], records=shifted)
    story = f"{station} {time:%m-%d} by {days:+g} days"
    return Made(data.with_downloads({station: files}), (station,), story)


def release_late(data: FieldData, random: Random) -> Made:
    """Type the next month, or ten days later, for up to ten fish on successive lines."""
    tags = data.study.tags
    fish = tags["fish_id"][int(random.integers(tags.height)) :][: int(random.integers(1, 11))]
    days = int(random.choice([10, 30, 30]))
    late = pl.duration(days=pl.col("fish_id").is_in(fish.implode()) * days)
    study = replace(data.study, tags=tags.with_columns(pl.col("released_at") + late))
    return Made(
        replace(data, study=study), tuple(fish), f"{len(fish)} from {fish[0]} by {days} days"
    )


def drop_frequency(data: FieldData, random: Random, *, is_all: bool = False) -> Made:
    """Leave the frequency of a fish that passed a tower out of its scan table."""
    station, time = data.pick_passage(random)
    fish = data.passages.filter(station=station, time=time)["fish_id"][0]
    khz = data.study.tags.filter(fish_id=fish)["frequency_khz"][0]
    is_lost = (pl.col("frequency_khz") % 1000 == khz % 1000) & ((time <= _TIME) | is_all)
    changed = data.with_records(station, lambda records: records.filter(~is_lost))
    return Made(changed, (station,), f"{station} {khz} {time:%m-%d}")


def stop_receiver(data: FieldData, random: Random) -> Made:
    """Stop a receiver for 3 to 14 days, with no note of it."""
    station, time = data.pick_passage(random)
    days = int(random.integers(3, 15))
    is_lost = _TIME.is_between(time, time + timedelta(days))
    changed = data.with_records(station, lambda records: records.filter(~is_lost))
    return Made(changed, (station,), f"{station} {time:%m-%d} for {days} days")


MISTAKES: dict[str, tuple[str, Callable[[FieldData, Random], Made]]] = {
    "Running totals, all season": ("running_total", partial(_in_counts, _running_total)),
    "Running totals, from a date": ("running_total", partial(_in_counts, _running_total_later)),
    "The season's total as an extra row": ("count_total", partial(_in_counts, _total_added)),
    "The total so far as one day's count": ("count_total", partial(_in_counts, _total_on_a_day)),
    "The season's total as the only row": ("count_total", partial(_in_counts, _total_alone)),
    "Totals of every 3 or 7 days": ("count_total", partial(_in_counts, _weekly_totals)),
    "One total of 3 to 6 days": ("count_total", partial(_in_counts, _several_days)),
    "Zeros for 2 to 10 days with no count": ("zero_count", type_zeros),
    "A download moved": ("misfiled_download", move_download),
    "Two downloads swapped": ("misfiled_download", swap_downloads),
    "Two folders swapped": ("misfiled_download", partial(swap_downloads, is_all=True)),
    "Antennas reversed, all season": ("antennas_reversed", partial(reverse_antennas, is_all=True)),
    "Antennas reversed, from a date": ("antennas_reversed", reverse_antennas),
    "A clock wrong, all season": ("wrong_clock", partial(shift_clock, is_all=True)),
    "A clock wrong in one download": ("wrong_clock", shift_clock),
    "Release dates typed late": ("release_date", release_late),
    "A frequency not scanned, all season": (
        "frequency_not_logged",
        partial(drop_frequency, is_all=True),
    ),
    "A frequency not scanned, from a date": ("frequency_not_logged", drop_frequency),
    "A receiver stopped for 3 to 14 days": ("outage", stop_receiver),
}
"""Each mistake's title, the kind of finding that names it, and the function that makes it."""
