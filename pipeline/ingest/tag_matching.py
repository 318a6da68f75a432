"""Match each receiver record to a transmitter, and then to the fish that carried it.

Coded tags are matched by frequency and code, and pulse tags by frequency and pulse rate. A tag can
be reused in another fish, so the record's time decides which fish it belongs to.
"""

from collections.abc import Mapping

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pipeline.arrays import as_integers
from pipeline.ingest.receivers.copies import find_shifted_copies
from pipeline.ingest.receivers.fields import INT32_MAX, khz_apart
from pipeline.ingest.values import SHORT_KHZ_LIMIT, parse_tags
from schemas.settings.tag_settings import TagSettings
from schemas.study import Study
from schemas.tables.record_tables import IS_NOISE

_TRANSMITTER_COLUMNS = ["frequency_khz", "code", "pulse_rate_ppm", "mortality_rate_ppm"]
"""The columns that distinguish one transmitter from another."""

_END_OF_TIME = np.iinfo(np.int64).max


class TagMatcher:
    """A lookup from receiver records to fish, shared by all of a study's sites.

    Parameters
    ----------
    study : Study
        The study, with its tags sheet and [tags] settings.
    completions : Mapping[int, int] | None
        The last four digits of each three-digit frequency, from `match_short_frequencies`.
    """

    def __init__(self, study: Study, completions: Mapping[int, int] | None = None) -> None:
        self._transmitters = Transmitters(study, completions)
        tags = complete_frequencies(study.tags, completions)
        self._periods = _deployment_periods(tags, self._transmitters.in_fish)
        fish = study.tags["fish_id"]
        # A null comes first, so that fish number 0 means no fish.
        self._fish_ids = fish.extend_constant(None, 1).shift().cast(pl.Enum(fish)).rechunk()

    def identify(self, detections: pl.DataFrame) -> pl.DataFrame:
        """Find the fish that each record belongs to.

        A record that repeats another file's record an hour later is matched to no tag. Otherwise a
        download that was exported twice would show two passages.

        Parameters
        ----------
        detections : pl.DataFrame
            One site's records.

        Returns
        -------
        pl.DataFrame
            The same rows in the same order, with `fish_id`, `is_reference`, `is_known_tag` and
            `copy_of`, which names the file that a repeated record copies.
        """
        number, mortality_count = self._transmitters.match(detections)
        is_reference = pl.Series(number > self._transmitters.in_fish.height)
        copy_of = find_shifted_copies(detections, is_reference)
        if copy_of.count():
            number[copy_of.is_not_null().to_numpy()] = 0
        carrier = _find_carriers(number, detections["time"], self._periods)
        return detections.with_columns(
            mortality_count=mortality_count,
            fish_id=self._fish_ids[pl.Series(carrier)],
            is_reference=is_reference,
            is_known_tag=pl.Series(number > 0) & ~is_reference,
            copy_of=copy_of,
        )


def _deployment_periods(tags: pl.DataFrame, transmitters: pl.DataFrame) -> pl.DataFrame:
    """List when each transmitter was in each fish, sorted by transmitter and time.

    A release with no time of day starts at midnight, or when the tag left its previous fish if that
    was later the same day.
    """
    is_reused = pl.col("transmitter") == pl.col("transmitter").shift()
    freed = pl.when(is_reused).then(pl.col("ends_at").shift())
    same_day = ~pl.col("has_release_time") & (freed < pl.col("released_at") + pl.duration(hours=23))
    start = pl.max_horizontal("released_at", pl.when(same_day).then(freed))
    return (
        tags.select(*_TRANSMITTER_COLUMNS, "released_at", "has_release_time", "ends_at")
        .with_row_index("fish", offset=1)
        .join(transmitters, on=_TRANSMITTER_COLUMNS, nulls_equal=True)
        .sort("transmitter", "released_at", "fish")
        .select(
            "transmitter",
            "fish",
            start=start.dt.epoch("us"),
            end=pl.col("ends_at").dt.epoch("us").fill_null(_END_OF_TIME),
        )
    )


def _find_carriers(
    transmitter: NDArray[np.intp], time: pl.Series, periods: pl.DataFrame
) -> NDArray[np.uint32]:
    """Return the number of the fish that carried each record's transmitter, or 0 for none."""
    # Period 0 is a placeholder for the records of transmitters that were never in a fish.
    period_transmitter, fish, start, end = (
        np.insert(column.to_numpy(), 0, 0) for column in periods
    )
    used, first_periods = np.unique(period_transmitter, return_index=True)
    first_period = np.zeros(period_transmitter[-1] + 2, np.intp)
    first_period[used] = first_periods
    period, record_time = first_period.take(transmitter, mode="clip"), time.to_physical().to_numpy()
    is_reused = np.append(period_transmitter[1:] == period_transmitter[:-1], False)
    if is_reused.any():
        # Move each record on to its transmitter's next period for as long as that has started.
        next_start = np.where(is_reused, np.roll(start, -1), _END_OF_TIME)
        too_late = np.flatnonzero(next_start[period] <= record_time)
        while too_late.size:
            period[too_late] += 1
            too_late = too_late[next_start[period[too_late]] <= record_time[too_late]]
    carrier: NDArray[np.uint32] = fish.take(period, mode="clip")
    carrier *= start.take(period, mode="clip") <= record_time
    carrier *= record_time <= end.take(period, mode="clip")
    return carrier


class Transmitters:
    """A study's transmitters, numbered from 1."""

    def __init__(self, study: Study, completions: Mapping[int, int] | None = None) -> None:
        transmitters = _list_transmitters(study, completions)
        self.in_fish = transmitters.filter(~pl.col("is_reference"))
        self._coded, self._pulse_tags = (
            transmitters.drop_nulls("code"),
            transmitters.filter(pl.col("code").is_null()),
        )
        self._settings = study.settings.tags
        self._lookups: dict[bytes, pl.DataFrame] = {}

    def match(self, records: pl.DataFrame) -> tuple[NDArray[np.intp], pl.Series]:
        """Return each record's transmitter number, or 0 for none, and its `mortality_count`.

        A record goes to the nearest transmitter within the tolerance, and to neither if two tie.
        For a pulse tag, `mortality_count` comes from the pulse rate.
        """
        number = _look_up(records, self._lookup_for(records["frequency_khz"]))
        if self._pulse_tags.is_empty() or not records["code"].has_nulls():
            return number, records["mortality_count"]
        return _add_pulse_tags(number, records, self._pulse_tags, self._settings)

    def _lookup_for(self, frequencies: pl.Series) -> pl.DataFrame:
        """Return the code lookup for these frequencies, cached for receivers that share them."""
        is_logged = np.bincount(frequencies.drop_nulls().to_numpy()) > 0
        logged = np.flatnonzero(is_logged)
        if (key := logged.tobytes()) not in self._lookups:
            self._lookups[key] = _code_lookup(self._coded, logged, self._settings.code_tolerance)
        return self._lookups[key]


def complete_frequencies(tags: pl.DataFrame, completions: Mapping[int, int] | None) -> pl.DataFrame:
    """Replace the tags' three-digit frequencies with the ones that they were matched to."""
    return tags.with_columns(pl.col("frequency_khz").replace(completions)) if completions else tags


def _list_transmitters(study: Study, completions: Mapping[int, int] | None) -> pl.DataFrame:
    """Number the distinct transmitters from 1: those in fish first, then the reference tags."""
    in_fish = study.tags.select(_TRANSMITTER_COLUMNS).drop_nulls("frequency_khz")
    references = parse_tags(study.settings.tags.reference)
    at_towers = pl.DataFrame(
        references, schema=in_fish.select(_TRANSMITTER_COLUMNS[:2]).schema, orient="row"
    )
    both = [in_fish.with_columns(is_reference=False), at_towers.with_columns(is_reference=True)]
    return (
        pl.concat(both, how="diagonal")
        .pipe(complete_frequencies, completions)
        .unique(_TRANSMITTER_COLUMNS, keep="last", maintain_order=True)
        .sort("is_reference", maintain_order=True)
        .with_row_index("transmitter", offset=1)
    )


def _add_pulse_tags(
    number: NDArray[np.intp], records: pl.DataFrame, pulse_tags: pl.DataFrame, settings: TagSettings
) -> tuple[NDArray[np.intp], pl.Series]:
    """Match the records that have no code to pulse tags, and count their mortality pulses."""
    logged = ["frequency_khz", "pulse_rate_ppm"]
    is_uncoded = pl.col("code").is_null()
    uncoded = records.select(*logged, "code").filter(is_uncoded).select(logged).unique()
    pulses = pl.col("count").fill_null(1).clip(1) * pl.col("is_mortality").cast(pl.Int32)
    by_rate, mortality_count = records.join(
        _match_pulses(uncoded, pulse_tags, settings),
        on=logged,
        how="left",
        nulls_equal=True,
        maintain_order="left",
    ).select(
        pl.when(is_uncoded).then("transmitter").fill_null(0),
        mortality_count=pl.coalesce(pl.when(is_uncoded).then(pulses), "mortality_count"),
    )
    return number + by_rate.to_numpy(), mortality_count


def _code_lookup(coded: pl.DataFrame, logged: NDArray[np.intp], tolerance: int) -> pl.DataFrame:
    """List the `transmitter` for each logged `frequency_khz` and each `code` within tolerance."""
    last_digits = pl.col("frequency_khz") % SHORT_KHZ_LIMIT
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
    """Look up each record's transmitter in an array indexed by frequency and code."""
    frequency, code = (lookup[name].to_numpy() for name in ("frequency_khz", "code"))
    rows, columns = _rank_table(frequency), _rank_table(code)
    width = columns.max() + 1
    grid = np.zeros((rows.max() + 1) * width, np.intp)
    rows *= width
    grid[rows[frequency] + columns[code]] = lookup["transmitter"].to_numpy()
    cell = rows.take(as_integers(records["frequency_khz"], INT32_MAX), mode="clip")
    cell += columns.take(as_integers(records["code"], INT32_MAX), mode="clip")
    return grid.take(cell, mode="clip")


def _rank_table(values: NDArray[np.int32]) -> NDArray[np.intp]:
    """Build an array in which `array[value]` is the value's rank, counting from 1.

    Every other entry is 0. That includes the last, so a clipped index also gives 0.
    """
    distinct = np.unique(values)
    ranks = np.zeros(distinct.max(initial=0) + 2, np.intp)
    ranks[distinct] = np.arange(1, len(distinct) + 1)
    return ranks


def _match_pulses(
    logged: pl.DataFrame, pulse_tags: pl.DataFrame, settings: TagSettings
) -> pl.DataFrame:
    """Match each logged frequency and pulse rate to a pulse tag's live or mortality rate."""
    rate, tolerance = pl.col("pulse_rate_ppm"), settings.pulse_rate_tolerance_ppm
    from_live = (rate - pl.col("pulse_rate_ppm_tag")).abs()
    from_dead = (rate - pl.col("mortality_rate_ppm")).abs()
    is_dead = (from_dead <= tolerance) & (from_dead < from_live).fill_null(True)
    from_rate = pl.when(is_dead).then(from_dead).otherwise(from_live)
    near = (
        logged.select("frequency_khz")
        .unique()
        .join(pulse_tags, how="cross", suffix="_tag")
        .with_columns(khz=khz_apart(pl.col("frequency_khz"), pl.col("frequency_khz_tag")))
        .filter(pl.col("khz") <= settings.frequency_tolerance_khz)
    )
    return (
        logged.join(near, on="frequency_khz", suffix="_tag")
        .filter((from_rate <= tolerance).fill_null(True))
        .with_columns(is_mortality=is_dead, ppm=from_rate.fill_null(tolerance + 1))
        .filter(pl.col("khz") == pl.col("khz").min().over(logged.columns))
        .pipe(_only_nearest, logged.columns, "ppm")
        .select(*logged.columns, "transmitter", "is_mortality")
    )


def _only_nearest(pairs: pl.DataFrame, by: list[str], distance: str) -> pl.DataFrame:
    """Keep the row with the smallest `distance` in each group, and none if two tie."""
    is_first = pl.any_horizontal(pl.col(by).ne_missing(pl.col(by).shift())) | (
        pl.int_range(pl.len()) == 0
    )
    is_unique = is_first.shift(-1, fill_value=True) | (pl.col(distance).diff().shift(-1) > 0)
    return pairs.sort(*by, distance).filter(is_first & is_unique)
