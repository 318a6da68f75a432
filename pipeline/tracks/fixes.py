"""Reduce a survey's records to passes: the places where each fish may have been."""

from dataclasses import replace

import numpy as np
import polars as pl

from pipeline.arrays import Indices
from pipeline.river.geometry import Floats
from pipeline.tracks.fish_records import (
    FishRecords,
    Flags,
    changes,
    meets_min_signal,
    microseconds,
    run_stops,
    source_lines,
    starts_after_gap,
    summarise_stays,
)
from pipeline.tracks.noise import (
    BELIEVABLE,
    BURST_HITS,
    SURVEY,
    VOUCHED,
    count_nearby,
    count_repeats,
    expect_misreads,
    find_false_hits,
    weigh_against_noise,
    with_doubts,
)
from pipeline.tracks.signal_samples import sample_signals
from pipeline.tracks.signal_strength import QUICK_SECONDS, signals_mortality
from schemas.settings.track_settings import TrackSettings
from schemas.tables.record_tables import IS_NOISE

_STRONGEST_SHARE = 0.1
"""The records in this top share of a pass's signal range give the position of the fix."""
_LOGGER_RECORDS = 3
"""A logger writes at least this many records of most tags that it flies over."""
_LOGGER_SHARE = 1 / 3
_MAX_ROWS_FOR_FISH, _SPARE_ROWS = 1.1, 3
"""A table of chosen fixes has about one row for each fish."""
_LONGEST_PASS_EARSHOTS = 5
"""One tag is seldom heard along more of a flight than this many times `earshot_km`."""
_SIZE_SHARE = 0.15
"""The share of real passes that have any one number of records, above one."""
_MIN_PASSES_FOR_LENGTH = 5
_EARTH_RADIUS_KM = 6371
_PLACE_KM, _PLACE_SECONDS = 4, (QUICK_SECONDS, 1200)
"""The length of river that counts as one place, and the least and most time to go by it."""
_OWN_NOISE_WEIGHT = 100
"""After this many false hits, a tag's own share of them counts as much as the usual share."""


def build_fixes(
    records: pl.DataFrame, fish_records: FishRecords, tags: int, settings: TrackSettings
) -> dict[str, pl.DataFrame]:
    """Return a survey's `stays` (passes, with those of one place joined), `traces` and `signals`.

    A pass is a fish's records in quick succession, from all the survey's receivers together.
    """
    starts = np.flatnonzero(starts_after_gap(fish_records.clock, QUICK_SECONDS))
    passes = pl.concat(
        [
            summarise_stays(records, fish_records, starts),
            _describe_passes(records, fish_records, starts, settings),
            pl.DataFrame(
                {
                    "fish": fish_records.fish_numbers(starts),
                    "repeats": count_repeats(fish_records, starts, settings),
                    "misreads": expect_misreads(records, fish_records, starts),
                }
            ),
        ],
        how="horizontal",
    )
    passes, log_odds = _weigh_passes(passes, records, tags, settings)
    part_of, log_odds = _join_passes(passes, log_odds, settings)
    traces = source_lines(records, fish_records, starts)
    traces = traces.with_columns(
        location_id=part_of[traces["location_id"].to_numpy()].astype(np.uint32)
    )
    fixes = with_doubts(passes, log_odds, log_odds == -np.inf).with_columns(
        records=np.bincount(part_of, passes["records"].to_numpy(), passes.height).astype(np.int64),
        # One handwritten row counts for as much as a logger's full pass.
        decodes=np.where(passes["is_handwritten"], settings.sure_decodes, passes["decodes"]),
    )
    signals = sample_signals(records, fish_records, starts, part_of)
    return {"stays": fixes[np.unique(part_of)], "traces": traces, "signals": signals}


def _weigh_passes(
    passes: pl.DataFrame, records: pl.DataFrame, tags: int, settings: TrackSettings
) -> tuple[pl.DataFrame, Floats]:
    """Add the noise around each pass, and return the log odds that it is real."""
    is_lone = passes["repeats"].to_numpy() == 0
    noise = find_false_hits(records, passes.filter(is_lone), SURVEY, tags, settings)
    nearby = count_nearby(passes, is_lone, noise, SURVEY)
    passes = passes.hstack([pl.Series("noise_hits", nearby)])
    # Interference favours some codes. A tag's other passes during noise show whether it is one.
    fish = passes["fish"].to_numpy()
    amid_noise = np.minimum(passes["records"].to_numpy(), nearby / 4)
    own_hits = np.bincount(fish, amid_noise)[fish] - amid_noise
    tag_share = noise.tag_share + own_hits / (len(noise.seconds) + _OWN_NOISE_WEIGHT)
    # How often a real pass is a single record depends on the scan and the speed, so it is learned.
    lone_share = (is_lone.sum() + 1) / (passes.height + 10)
    corners = _xyz_km(passes["north"], passes["east"]), _xyz_km(passes["south"], passes["west"])
    length = np.nan_to_num(np.linalg.norm(corners[0] - corners[1], axis=1))
    kind = replace(SURVEY, chance_span=_seconds_in_one_place(passes, length))
    log_odds = weigh_against_noise(passes, noise, kind, tag_share, passes["misreads"].to_numpy())
    log_odds += np.log(np.where(is_lone, lone_share, _SIZE_SHARE))

    is_handwritten = passes["is_handwritten"].to_numpy()
    is_vouched = is_handwritten | (settings.min_fix_records == 1)
    is_vouched &= ~_is_burst(passes)
    log_odds[is_vouched] = np.maximum(log_odds[is_vouched], VOUCHED)

    usual = float(np.median(length)) if passes.height >= _MIN_PASSES_FOR_LENGTH else 0
    longest = max(_LONGEST_PASS_EARSHOTS * settings.earshot_km, 3 * usual, 1)
    is_too_long = (length > longest) & ~is_handwritten
    log_odds[is_too_long] = np.minimum(log_odds, VOUCHED * (2.5 - length / longest))[is_too_long]

    strong_records = passes["strong_records"].to_numpy()
    has_too_few = (strong_records < (settings.min_fix_records or 1)) & ~is_handwritten
    has_too_few &= passes["decodes"].to_numpy() < settings.min_decodes
    log_odds[has_too_few | (strong_records == 0)] = -np.inf
    too_long = pl.Series("length_km", np.where(is_too_long, length, np.nan), nan_to_null=True)
    return passes.hstack([too_long]), log_odds


def _is_burst(passes: pl.DataFrame) -> Flags:
    """Mark the passes that are crowded together in time, unless they are fish lying together.

    A table of each fish's best record is crowded over a spawning ground. Its signals there are as
    strong as elsewhere, and it lists few fish twice.
    """
    is_crowded = pl.col("has_real_times") & (pl.col("noise_hits") >= BURST_HITS)
    signal = pl.col("max_signal")
    is_table = (pl.col("records").sum() <= _MAX_ROWS_FOR_FISH * pl.col("fish").n_unique()) & (
        signal.filter(is_crowded).median() > signal.filter(~is_crowded).quantile(0.1)
    )
    return passes.select(is_crowded & ~is_table.fill_null(False)).to_series().to_numpy()


def _xyz_km(latitude: pl.Series, longitude: pl.Series) -> Floats:
    """Put positions on a sphere, which is exact enough for comparing them with earshot."""
    phi, lam = np.radians(latitude.to_numpy()), np.radians(longitude.to_numpy())
    unit = np.column_stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])
    xyz: Floats = _EARTH_RADIUS_KM * unit
    return xyz


def _seconds_in_one_place(passes: pl.DataFrame, length_km: Floats) -> float:
    """Estimate how long the survey takes to go by a place. A slow boat gathers more noise there."""
    seconds = (microseconds(passes["last_at"]) - microseconds(passes["first_at"])).sum() / 1e6
    return float(np.clip(_PLACE_KM * seconds / (length_km.sum() + 1), *_PLACE_SECONDS))


def _is_automatic() -> pl.Expr:
    """Test whether a file shows signs of a logger, however few records it has of each fish.

    Rows with signals and times to the second are a logger's, unless someone has picked out one for
    each fish and day.
    """
    is_logged = pl.col("frequency_khz").is_null() | pl.col("gps_age_s").is_not_null() | IS_NOISE
    is_exact = ((pl.col("time").dt.second() > 0) & pl.col("signal").is_not_null()).mean() > 0.5
    day = pl.col("time").dt.epoch("d").cast(pl.Int64) * 2**32 + pl.col(
        "fish_id"
    ).to_physical().cast(pl.Int64)
    is_picked = pl.len() <= _MAX_ROWS_FOR_FISH * day.n_unique() + _SPARE_ROWS
    return is_logged.any() | (is_exact & ~is_picked)


def _describe_passes(
    records: pl.DataFrame, fish_records: FishRecords, starts: Indices, settings: TrackSettings
) -> pl.DataFrame:
    """Find each pass's position, bounds and mortality signal, and whether it is handwritten."""
    sizes = run_stops(starts, len(fish_records)) - starts
    is_sparse = (pl.col("size") >= _LOGGER_RECORDS).mean() < _LOGGER_SHARE
    # A person may write one time for a whole flight. That must not look like a noise burst.
    has_real_times = (pl.col("time").dt.second() > 0).any() | (
        pl.col("signal").is_not_null().any() & (pl.col("time").min() < pl.col("time").max())
    )
    signal = pl.when(pl.col("latitude").is_not_null()).then("signal")
    top, bottom = signal.max().over("pass"), signal.min().over("pass")
    is_strongest = (signal >= top - _STRONGEST_SHARE * (top - bottom)).fill_null(top.is_null())
    is_peak = pl.col("signal").eq_missing(pl.col("signal").max().over("pass"))
    return (
        records.with_columns(is_automatic=_is_automatic().over("source_file"))[fish_records.row]
        .lazy()
        .with_columns(
            pl.Series("pass", np.repeat(np.arange(len(starts)), sizes)),
            size=np.repeat(sizes, sizes),
            is_dead=signals_mortality(records, fish_records),
            is_strong_enough=meets_min_signal(fish_records, settings),
            north="latitude",
            east="longitude",
        )
        .with_columns(
            pl.when(is_strongest).then(pl.col("latitude", "longitude")),
            is_handwritten=~pl.col("is_automatic") & is_sparse.over("source_file"),
            has_real_times=has_real_times.over("source_file"),
            dead_at=pl.when("is_dead").then("time"),
            lost_at=pl.when(pl.col("is_lost") & is_peak).then("time"),
        )
        .group_by("pass", maintain_order=True)
        .agg(
            pl.col("latitude", "longitude").median(),
            pl.col("is_handwritten", "has_real_times", "has_time").any(),
            pl.col("lost_at").mean(),
            pl.col("north", "east").max(),
            south=pl.col("north").min(),
            west=pl.col("east").min(),
            strong_records=pl.col("is_strong_enough").sum(),
            mortality_from=pl.when(pl.col("is_dead").mean() > 0.5).then(pl.col("dead_at").min()),
        )
        .drop("pass")
        .collect(engine="in-memory")
    )


def _join_passes(
    passes: pl.DataFrame, log_odds: Floats, settings: TrackSettings
) -> tuple[Indices, Floats]:
    """Join each fish's passes to the strongest one within earshot, and add up their log odds.

    Return the pass that each is part of, and the new log odds. A weaker pass a little farther off
    is the same tag heard from afar, so it is given lower odds than the strongest.
    """
    xyz = _xyz_km(passes["latitude"], passes["longitude"])
    fish, log_odds = passes["fish"].to_numpy(), log_odds.copy()
    signal = np.nan_to_num(passes["max_signal"].to_numpy(), nan=-np.inf)
    standing = np.digitize(log_odds, [0, BELIEVABLE / 2])
    part_of = np.arange(passes.height)
    left = np.lexsort((-part_of, -signal, np.isnan(xyz[:, 0]), -standing, fish))
    ceiling = np.full(passes.height, np.inf)
    while len(left):
        is_best = changes(fish[left])
        best = left[is_best][np.cumsum(is_best) - 1]
        km = np.linalg.norm(xyz[left] - xyz[best], axis=1)
        is_near = (km <= settings.earshot_km) | (np.isnan(km) & (log_odds[left] > 0))
        joins = is_near & ~is_best & (log_odds[best] > -np.inf)
        part_of[left[joins]] = best[joins]
        np.add.at(log_odds, best[joins], log_odds[left[joins]].clip(0))
        is_afar = ~is_near & ~is_best & (km <= _LONGEST_PASS_EARSHOTS * settings.earshot_km)
        is_afar &= standing[best] == 2
        np.minimum.at(ceiling, left[is_afar], np.minimum(log_odds[best[is_afar]], VOUCHED) - 5)
        left = left[~is_best & ~joins]
    return part_of, np.minimum(log_odds, ceiling)
