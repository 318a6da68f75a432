"""A tower's records collapsed into visits."""

import numpy as np
import polars as pl

from pipeline.tracks.direction import NEITHER, DirectionalRecords, find_spells
from pipeline.tracks.fish_records import (
    FishRecords,
    Flags,
    Indices,
    after_silence,
    run_of,
    stops_of,
    summarise_stays,
    trace_stays,
)
from pipeline.tracks.flags import (
    counted,
    doubt,
    doubt_among_noise,
    doubt_bursts,
    doubt_quiet,
    doubt_weak,
    figure,
)
from pipeline.tracks.signal_strength import (
    QUICK_SECONDS,
    STRONG_SHARE,
    SignalScale,
    is_tidied,
    mortality_from,
    noise_level,
    signal_scale,
    sums_decodes,
    support,
    support_seconds,
    support_tidied,
)
from schemas.settings.track_settings import TrackSettings
from schemas.tables.track_tables import SidePeriods

_FAINT_SHARE = 0.25
_LONE_FACTOR = 3
_IS_FLEETING = pl.col("last_at") - pl.col("first_at") <= pl.duration(seconds=QUICK_SECONDS)


def build_visits(
    records: pl.DataFrame, heard: FishRecords, antennas: pl.DataFrame, rules: TrackSettings
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """The visits with the stray hits between them, the visits' spells, and the traces of both.

    Only supported records give a visit its times, sides and mortality. A stray hit inside a visit
    is counted among its records, and one beside it stays apart.
    """
    is_summed, is_tidy = sums_decodes(records), is_tidied(records, heard)
    window = support_seconds(heard, is_summed, rules)
    is_supported = (support_tidied if is_tidy else support)(heard, window, rules)
    supported, places = heard.where(is_supported), np.flatnonzero(is_supported)
    starts = np.flatnonzero(after_silence(supported.clock, rules.visit_gap_hours * 3600))
    visits = summarise_stays(records, supported, starts).with_columns(
        mortality_from=mortality_from(records, supported, starts, rules)
    )
    is_slight = pl.col("decodes") < rules.sure_decodes
    sure_scale = signal_scale(visits.filter(~is_slight))
    scale = sure_scale or signal_scale(visits)
    sided = _sided(records, supported, starts, antennas)
    spells = (
        find_spells(records, sided, scale, is_summed or is_tidy, rules)
        if sided
        else SidePeriods.blank()
    )

    firsts, lasts = places[starts], places[stops_of(starts, len(places)) - 1]
    all_starts = _with_strays(heard, firsts, lasts, rules)
    ids = pl.Series(run_of(all_starts, firsts), dtype=pl.UInt32)
    visits = _describe(visits, spells, scale, records, rules).with_columns(location_id=ids)
    weak = _weak_level(records, sure_scale, rules)
    stays = (
        _join_strays(visits, records, heard, is_supported, all_starts)
        .pipe(doubt_bursts, is_slight & _IS_FLEETING, rules)
        .pipe(doubt_quiet, rules)
        .pipe(doubt, pl.col("is_directional").is_null(), "false", _unsupported(window, rules))
        .pipe(doubt, pl.col("decodes") < rules.min_decodes, "lone", _too_few(rules))
        .pipe(doubt_weak, is_slight, weak)
        .pipe(doubt_among_noise, is_slight)
    )
    spells = spells.with_columns(location_id=ids.gather(spells["location_id"]))
    return stays, spells, trace_stays(records, heard, all_starts)


def _weak_level(records: pl.DataFrame, scale: SignalScale | None, rules: TrackSettings) -> pl.Expr:
    """The signal that a slight visit must reach. A visit of one record must be a strong one."""
    if scale is None:
        return pl.lit(noise_level(records), pl.Float32)
    share = rules.weak_signal_share
    lone = scale.level(min(1, _LONE_FACTOR * share))
    return pl.when(pl.col("records") == 1).then(lone).otherwise(scale.level(share))


def _sided(
    records: pl.DataFrame, heard: FishRecords, starts: Indices, antennas: pl.DataFrame
) -> DirectionalRecords | None:
    """The records that tell direction, if any do.

    Antennas that all look one way along the river hear a fish on either side, so they tell none.
    """
    names = sorted(set(antennas["faces"]))
    if names in ([], ["upstream"], ["downstream"]):
        return None
    faces = np.full(128, NEITHER, dtype=np.int8)
    faces[antennas["antenna"].to_numpy()] = [names.index(name) for name in antennas["faces"]]
    side = faces[heard.column(records, "antenna")]
    visit = np.repeat(np.arange(len(starts), dtype=np.int32), stops_of(starts, len(heard)) - starts)
    tells = side != NEITHER
    return (
        DirectionalRecords(heard.where(tells), side[tells], visit[tells], names)
        if tells.any()
        else None
    )


def _describe(
    visits: pl.DataFrame,
    spells: pl.DataFrame,
    scale: SignalScale | None,
    records: pl.DataFrame,
    rules: TrackSettings,
) -> pl.DataFrame:
    """Add how each visit ended."""
    ends = spells.group_by("location_id").agg(
        left_toward=pl.col("side").filter("is_firm").last(), is_directional=pl.lit(True)
    )
    gap = pl.duration(seconds=round(rules.visit_gap_hours * 3600))
    is_holding = pl.col("last_at") - pl.col("first_at") > gap
    return visits.join(ends, on="location_id", how="left", maintain_order="left").with_columns(
        pl.col("is_directional").fill_null(False),
        is_ongoing=is_holding & (pl.col("last_at") + gap >= records["time"][-1]),
        is_distant=pl.col("max_signal") < pl.lit(scale.level(STRONG_SHARE) if scale else None),
        faint_below=pl.col("max_signal") - (scale.share(_FAINT_SHARE) if scale else 0),
    )


def _with_strays(
    heard: FishRecords, firsts: Indices, lasts: Indices, rules: TrackSettings
) -> Indices:
    """Where each visit starts among all the records, and each run of stray hits outside one."""
    is_start = np.append(after_silence(heard.clock, rules.visit_gap_hours * 3600), True)
    is_start[firsts] = is_start[lasts + 1] = True
    return np.flatnonzero(is_start[:-1])


def _join_strays(
    visits: pl.DataFrame,
    records: pl.DataFrame,
    heard: FishRecords,
    is_supported: Flags,
    starts: Indices,
) -> pl.DataFrame:
    sizes = stops_of(starts, len(heard)) - starts
    is_stray = ~is_supported[starts]
    strays = summarise_stays(
        records,
        heard.where(np.repeat(is_stray, sizes)),
        np.cumsum(sizes[is_stray]) - sizes[is_stray],
    ).with_columns(location_id=np.flatnonzero(is_stray).astype(np.uint32))
    both = pl.concat([visits.with_columns(records=sizes[~is_stray]), strays], how="diagonal")
    return both.sort("location_id")


def _too_few(rules: TrackSettings) -> pl.Expr:
    return pl.format(
        "Too little support: {}, where a visit needs {}",
        counted(pl.col("decodes"), "record"),
        pl.lit(rules.min_decodes),
    )


def _unsupported(window: int, rules: TrackSettings) -> pl.Expr:
    minutes = (pl.col("last_at") - pl.col("first_at")).dt.total_seconds() / 60
    spread = pl.when(minutes > 0).then(pl.format(" over {} minutes", figure(minutes)))
    return pl.format(
        "Too little support: {}{}, where a visit needs {} within {} minutes",
        counted(pl.col("decodes"), "decode"),
        spread.fill_null(""),
        pl.lit(rules.min_decodes),
        figure(pl.lit(window / 60)),
    )
