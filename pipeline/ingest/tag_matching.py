"""Which fish, if any, each record belongs to.

Matching records to the study's transmitters: by code, or by frequency and pulse rate.
"""

from collections.abc import Mapping

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pipeline.ingest.receivers.copies import find_shifted_copies
from pipeline.ingest.receivers.fields import MOST, khz_apart
from pipeline.ingest.values import SHORT_FORMS, parse_tags
from schemas.settings.tag_settings import TagSettings
from schemas.study import Study
from schemas.tables.record_tables import IS_NOISE

TRAITS = ["frequency_khz", "code", "pulse_rate_ppm", "mortality_rate_ppm"]
"""What tells one transmitter from another."""


class Transmitters:
    """A study's transmitters, numbered from 1."""

    def __init__(self, study: Study, meanings: Mapping[int, int] | None = None) -> None:
        every = _list_transmitters(study, meanings)
        self.in_fish = every.filter(~pl.col("is_reference"))
        self._coded, self._pulsed = every.drop_nulls("code"), every.filter(pl.col("code").is_null())
        self._settings = study.settings.tags
        self._lookups: dict[bytes, pl.DataFrame] = {}

    def match(self, records: pl.DataFrame) -> tuple[NDArray[np.intp], pl.Series]:
        """Each record's transmitter, or 0, and its `mortality_count` with pulse rates read in.

        The nearest transmitter within the tolerance takes a record. If two are as near, neither.
        """
        number = _look_up(records, self._lookup_for(records["frequency_khz"]))
        if self._pulsed.is_empty() or not records["code"].has_nulls():
            return number, records["mortality_count"]
        return _add_pulse_tags(number, records, self._pulsed, self._settings)

    def _lookup_for(self, frequencies: pl.Series) -> pl.DataFrame:
        """Receivers that scan the same frequencies share one."""
        logged = np.flatnonzero(np.bincount(frequencies.drop_nulls().to_numpy()))
        if (key := logged.tobytes()) not in self._lookups:
            self._lookups[key] = _code_lookup(self._coded, logged, self._settings.code_tolerance)
        return self._lookups[key]


def complete_frequencies(tags: pl.DataFrame, meanings: Mapping[int, int] | None) -> pl.DataFrame:
    """These tags, with each three-digit frequency replaced by what it stands for."""
    return tags.with_columns(pl.col("frequency_khz").replace(meanings)) if meanings else tags


def _list_transmitters(study: Study, meanings: Mapping[int, int] | None) -> pl.DataFrame:
    """Each distinct transmitter, numbered from 1: the fish's, then the reference tags."""
    in_fish = study.tags.select(TRAITS).drop_nulls("frequency_khz")
    references = parse_tags(study.settings.tags.reference)
    at_towers = pl.DataFrame(references, schema=in_fish.select(TRAITS[:2]).schema, orient="row")
    both = [in_fish.with_columns(is_reference=False), at_towers.with_columns(is_reference=True)]
    return (
        pl.concat(both, how="diagonal")
        .pipe(complete_frequencies, meanings)
        .unique(TRAITS, keep="last", maintain_order=True)
        .sort("is_reference", maintain_order=True)
        .with_row_index("transmitter", offset=1)
    )


def _add_pulse_tags(
    number: NDArray[np.intp], records: pl.DataFrame, pulsed: pl.DataFrame, settings: TagSettings
) -> tuple[NDArray[np.intp], pl.Series]:
    heard = ["frequency_khz", "pulse_rate_ppm"]
    is_uncoded = pl.col("code").is_null()
    uncoded = records.select(*heard, "code").filter(is_uncoded).select(heard).unique()
    pulses = pl.col("count").fill_null(1).clip(1) * pl.col("is_mortality").cast(pl.Int32)
    by_rate, mortality_count = records.join(
        _match_pulses(uncoded, pulsed, settings),
        on=heard,
        how="left",
        nulls_equal=True,
        maintain_order="left",
    ).select(
        pl.when(is_uncoded).then("transmitter").fill_null(0),
        mortality_count=pl.coalesce(pl.when(is_uncoded).then(pulses), "mortality_count"),
    )
    return number + by_rate.to_numpy(), mortality_count


def _code_lookup(coded: pl.DataFrame, logged: NDArray[np.intp], tolerance: int) -> pl.DataFrame:
    """Every logged `frequency_khz` and `code` that belongs to a `transmitter`."""
    last_digits = pl.col("frequency_khz") % SHORT_FORMS
    tag = ["frequency_khz", "code"]
    return (
        pl.DataFrame({"frequency_khz": logged.astype(np.int32)})
        .join(coded.select(*tag, "transmitter", khz="frequency_khz"), on=last_digits)
        .filter(khz_apart(pl.col("frequency_khz"), pl.col("khz")) == 0)
        .filter(~IS_NOISE)
        .join(pl.DataFrame({"misread": range(-tolerance, tolerance + 1)}), how="cross")
        .with_columns(pl.col("code") + pl.col("misread"), distance=pl.col("misread").abs())
        .filter(pl.col("code") >= 0, ~IS_NOISE)
        .pipe(_only_nearest, tag, "distance")
    )


def _look_up(records: pl.DataFrame, lookup: pl.DataFrame) -> NDArray[np.intp]:
    """Read each record's transmitter from a grid with a row a frequency and a column a code."""
    frequency, code = (lookup[name].to_numpy() for name in ("frequency_khz", "code"))
    rows, columns = _ranks(frequency), _ranks(code)
    width = columns.max() + 1
    grid = np.zeros((rows.max() + 1) * width, np.intp)
    rows *= width
    grid[rows[frequency] + columns[code]] = lookup["transmitter"].to_numpy()
    cell = rows.take(records["frequency_khz"].fill_null(MOST).to_numpy(), mode="clip")
    cell += columns.take(records["code"].fill_null(MOST).to_numpy(), mode="clip")
    return grid.take(cell, mode="clip")


def _ranks(values: NDArray[np.int32]) -> NDArray[np.intp]:
    """Each value's rank from 1, at its own index. Any other number, and the last, has 0."""
    distinct = np.unique(values)
    ranks = np.zeros(distinct.max(initial=0) + 2, np.intp)
    ranks[distinct] = np.arange(1, len(distinct) + 1)
    return ranks


def _match_pulses(heard: pl.DataFrame, pulsed: pl.DataFrame, settings: TagSettings) -> pl.DataFrame:
    """The transmitter of each logged frequency and rate, and whether that is its mortality rate."""
    rate, within = pl.col("pulse_rate_ppm"), settings.pulse_rate_tolerance_ppm
    from_live = (rate - pl.col("pulse_rate_ppm_tag")).abs()
    from_dead = (rate - pl.col("mortality_rate_ppm")).abs()
    is_dead = (from_dead <= within) & (from_dead < from_live).fill_null(True)
    from_rate = pl.when(is_dead).then(from_dead).otherwise(from_live)
    near = (
        heard.select("frequency_khz")
        .unique()
        .join(pulsed, how="cross", suffix="_tag")
        .with_columns(khz=khz_apart(pl.col("frequency_khz"), pl.col("frequency_khz_tag")))
        .filter(pl.col("khz") <= settings.frequency_tolerance_khz)
    )
    return (
        heard.join(near, on="frequency_khz", suffix="_tag")
        .filter((from_rate <= within).fill_null(True))
        .with_columns(is_mortality=is_dead, ppm=from_rate.fill_null(within + 1))
        .filter(pl.col("khz") == pl.col("khz").min().over(heard.columns))
        .pipe(_only_nearest, heard.columns, "ppm")
        .select(*heard.columns, "transmitter", "is_mortality")
    )


def _only_nearest(pairs: pl.DataFrame, by: list[str], distance: str) -> pl.DataFrame:
    """The nearest pair of each group, unless the next is as near."""
    is_first = pl.any_horizontal(pl.col(by).ne_missing(pl.col(by).shift())) | (
        pl.int_range(pl.len()) == 0
    )
    is_alone = is_first.shift(-1, fill_value=True) | (pl.col(distance).diff().shift(-1) > 0)
    return pairs.sort(*by, distance).filter(is_first & is_alone)


_NEVER = np.iinfo(np.int64).max


class TagMatcher:
    """Which fish carried which transmitter, and when. One serves all of a study's sites."""

    def __init__(self, study: Study, meanings: Mapping[int, int] | None = None) -> None:
        """`meanings` gives the logged frequency that each three-digit one stands for."""
        self._transmitters = Transmitters(study, meanings)
        tags = complete_frequencies(study.tags, meanings)
        self._periods = _periods(tags, self._transmitters.in_fish)
        fish = study.tags["fish_id"]
        self._nobody_and_fish = fish.extend_constant(None, 1).shift().cast(pl.Enum(fish)).rechunk()

    def identify(self, detections: pl.DataFrame) -> pl.DataFrame:
        """Add `fish_id`, `is_reference`, `is_known_tag` and `copy_of`, keeping rows and order.

        A record goes to the nearest transmitter, and then to the fish that carried it at the time.
        A record that repeats another file's an hour later is no tag's, so that a download
        exported twice makes one passage; `copy_of` names that other file.
        """
        number, mortality_count = self._transmitters.match(detections)
        is_reference = pl.Series(number > self._transmitters.in_fish.height)
        copy_of = find_shifted_copies(detections, is_reference)
        if copy_of.count():
            number[copy_of.is_not_null().to_numpy()] = 0
        carrier = _carriers(number, detections["time"], self._periods)
        return detections.with_columns(
            mortality_count=mortality_count,
            fish_id=self._nobody_and_fish[pl.Series(carrier)],
            is_reference=is_reference,
            is_known_tag=pl.Series(number > 0) & ~is_reference,
            copy_of=copy_of,
        )


def _periods(tags: pl.DataFrame, transmitters: pl.DataFrame) -> pl.DataFrame:
    """When each transmitter was in each fish, in order of transmitter and time.

    A release with only a date starts with its day, but not while the last fish still has the tag.
    """
    is_reused = pl.col("transmitter") == pl.col("transmitter").shift()
    freed = pl.when(is_reused).then(pl.col("ends_at").shift())
    same_day = ~pl.col("has_release_time") & (freed < pl.col("released_at") + pl.duration(hours=23))
    start = pl.max_horizontal("released_at", pl.when(same_day).then(freed))
    return (
        tags.select(*TRAITS, "released_at", "has_release_time", "ends_at")
        .with_row_index("fish", offset=1)
        .join(transmitters, on=TRAITS, nulls_equal=True)
        .sort("transmitter", "released_at", "fish")
        .select(
            "transmitter",
            "fish",
            start=start.dt.epoch("us"),
            end=pl.col("ends_at").dt.epoch("us").fill_null(_NEVER),
        )
    )


def _carriers(
    transmitter: NDArray[np.intp], time: pl.Series, periods: pl.DataFrame
) -> NDArray[np.uint32]:
    """The fish that carried each record's transmitter at its time, numbered from 1, or 0."""
    # Period 0 is nobody's: it takes the records of transmitters that were in no fish.
    owner, fish, start, end = (np.insert(column.to_numpy(), 0, 0) for column in periods)
    owners, first_periods = np.unique(owner, return_index=True)
    first_period = np.zeros(owner[-1] + 2, np.intp)
    first_period[owners] = first_periods
    period, moment = first_period.take(transmitter, mode="clip"), time.to_physical().to_numpy()
    is_reused = np.append(owner[1:] == owner[:-1], False)
    if is_reused.any():
        next_start = np.where(is_reused, np.roll(start, -1), _NEVER)
        passed = np.flatnonzero(next_start[period] <= moment)
        while passed.size:
            period[passed] += 1
            passed = passed[next_start[period[passed]] <= moment[passed]]
    carrier: NDArray[np.uint32] = fish.take(period, mode="clip")
    carrier *= start.take(period, mode="clip") <= moment
    carrier *= moment <= end.take(period, mode="clip")
    return carrier
