"""Choose each fish's track: the story that best explains all its visits and fixes.

A track gains the log odds of each location that it takes as real (see `noise`), and pays the cost
of each move between them (see `legs`). The best track is kept. A location's probability is its
share of all tracks, each weighted by its score (see `best_path`).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import expit

from pipeline.arrays import Indices, concatenated_ranges
from pipeline.river.geometry import Floats
from pipeline.river.model import River
from pipeline.tracks.best_path import NOWHERE, Paths, find_paths
from pipeline.tracks.fish_records import Flags, changes
from pipeline.tracks.legs import IMPOSSIBLE_COST, UNKNOWN_MOVE_COST, LegScorer
from pipeline.tracks.noise import BELIEVABLE
from pipeline.tracks.reduce_site import SiteTracks
from schemas.settings.track_settings import TrackSettings
from schemas.study import Study

_AMPLE_LOG_ODDS, _MAX_LOG_ODDS = 20.0, 40.0
"""Beyond ample odds the risk is a wrong clock or tag, not noise, and more decodes add little."""
_MAX_DROPPED = 12
"""The most well-supported locations in a row that a track may leave out to settle a conflict."""
_MAX_WEAK = 80
"""Only this many of a fish's doubtful locations are tried in its track, the likeliest first.

Fixes with better than even odds are all tried, as a fish may be surveyed weekly for years.
"""
_OVERHEARD_LOG_ODDS = -1.0
_OVERLAP_SECONDS = 900
_MUCH_WEAKER = 0.25
"""A share of the signal range."""
_OTHER_REACH_SHARE = 0.3


@dataclass(frozen=True)
class WeighedTracks:
    """The model's verdicts on a study's candidate locations."""

    locations: pl.DataFrame
    """Every candidate in time order, with `probability`, `is_kept` and its row in `places`."""
    places: pl.DataFrame
    """A row for each place where a candidate could be, for those that the model could compare."""
    paths: Paths
    scorer: LegScorer


def weigh_tracks(
    candidates: pl.DataFrame,
    other_places: pl.DataFrame,
    sites: Sequence[SiteTracks],
    coverage: pl.DataFrame,
    study: Study,
    river: River,
) -> WeighedTracks:
    """Choose every fish's track from its candidate locations, which are in time order."""
    has_rkm = pl.col("rkm").is_not_null()
    has_only_coordinates = ~(has_rkm & (pl.col("source") != "release")).any()
    candidates = candidates.with_row_index("row").with_columns(
        has_place=has_rkm | (pl.col("latitude").is_not_null() & has_only_coordinates)
    )
    places = _list_places(candidates, other_places)
    scorer = LegScorer(places, sites, coverage, study, river)
    places = _mark_overheard(places, scorer, study.settings.tracks)
    paths = _find_tracks(places, scorer)
    return WeighedTracks(_verdicts(candidates, places, paths), places, paths, scorer)


def _list_places(candidates: pl.DataFrame, other_places: pl.DataFrame) -> pl.DataFrame:
    """List the places of the candidates that can be compared, each with its nearest first.

    One with no place cannot: it would let a fish go anywhere. A release always begins a track.
    """
    is_weak = pl.col("doubt").is_not_null()
    is_limited = is_weak & ((pl.col("source") == "tower") | (pl.col("log_odds") <= 0))
    rank = pl.when(is_limited).then("log_odds").rank("ordinal", descending=True).over("fish_id")
    nearest = candidates.filter(
        pl.col("has_place") | pl.col("fish_id").is_first_distinct(), rank.fill_null(0) <= _MAX_WEAK
    ).with_columns(misfit=0.0, is_nearest=True)
    others = other_places.join(
        nearest.drop("reach", "rkm", "misfit"), on="location_id", maintain_order="left"
    ).with_columns(is_nearest=False)
    # A fix made while a tower hears the fish does not free it to go elsewhere.
    place = pl.int_range(pl.len())
    visit = pl.when((pl.col("source") == "tower") & ~is_weak).then(place).forward_fill()
    at_visit = {name: pl.col(name).gather(visit) for name in ("fish", "rkm", "last_at")}
    is_during = (
        (at_visit["fish"] == pl.col("fish"))
        & (at_visit["last_at"] > pl.col("last_at"))
        & ((at_visit["rkm"] - pl.col("rkm")).abs() <= 2 * pl.col("error_km").max())
    )
    return (
        pl.concat([nearest, others], how="diagonal")
        .sort("row", maintain_order=True)
        .with_columns(fish=pl.col("fish_id").rle_id())
        .with_columns(held_by=pl.when(is_during).then(visit).otherwise(place))
        .with_columns(heard_until=pl.col("last_at").gather(pl.col("held_by")))
    )


def neighbours(fish: Indices, row: Indices, is_anchor: Flags) -> tuple[Indices, Indices]:
    """Find each place's previous and next anchor among its fish's other locations, or NOWHERE."""
    anchors = np.append(np.flatnonzero(is_anchor), NOWHERE)
    rows = row[anchors[:-1]]
    before, after = (
        anchors[np.searchsorted(rows, row) - 1],
        anchors[np.searchsorted(rows, row, "right")],
    )
    return np.where(fish[before] == fish, before, NOWHERE), np.where(
        fish[after] == fish, after, NOWHERE
    )


def _mark_overheard(
    places: pl.DataFrame, scorer: LegScorer, settings: TrackSettings
) -> pl.DataFrame:
    """Name in `overheard_from` a stronger location from which a faint one could be heard.

    The faint one is then real, but no sign that the fish moved. The stronger one is a visit to
    another tower at the same time, or the fix before or after if that is well away by water. A
    tower up a creek can also hear a fish go by the mouth, on its way to the stronger one.
    """
    fish, row, signal, signal_range = (
        places[name].to_numpy() for name in ("fish", "row", "max_signal", "signal_range")
    )
    first, last = (places[name].dt.epoch("s").to_numpy() for name in ("first_at", "last_at"))
    is_visit = (places["source"] == "tower").to_numpy()
    error = places["error_km"].to_numpy()
    is_faint = error > settings.fix_error_km
    is_anchor = places["doubt"].is_null() & places["is_nearest"] & (places["source"] != "release")
    overheard_from = np.full(places.height, NOWHERE)
    before, after = neighbours(fish, row, is_anchor.to_numpy() & ~is_faint)
    own = np.flatnonzero(is_visit & is_faint & (before != NOWHERE) & (after != NOWHERE))
    ends = (before[own], own), (own, after[own]), (before[own], after[own])
    coming, going, direct = (scorer.distances(*pair)[0] for pair in ends)
    aside_km = (coming + going - direct) / 2
    is_passed_by = (aside_km > settings.fix_error_km) & (aside_km <= 2 * settings.earshot_km)
    own = own[is_passed_by & (np.minimum(coming, going) > aside_km + settings.earshot_km)]
    overheard_from[own] = after[own]
    for anchor in (before, after):
        own = np.flatnonzero((is_visit | is_faint) & (anchor != NOWHERE))
        loud = anchor[own]
        km, ground_km = scorer.distances(own, loud)
        is_during = (first[own] >= first[loud] - _OVERLAP_SECONDS) & (
            last[own] <= last[loud] + _OVERLAP_SECONDS
        )
        # Two makes of receiver may log on scales that cannot be compared.
        is_outshone = (signal[own] < signal[loud] - _MUCH_WEAKER * signal_range[loud]) & (
            signal[own] * signal[loud] > 0
        )
        # A fix's error allows for some distance along the water, but not for the way round a bend.
        is_away = km > settings.earshot_km + np.where(is_visit[own], 0, 1.5 * ground_km)
        is_overheard = (np.fmin(km, ground_km) <= 2 * settings.earshot_km + error[own]) & np.where(
            is_visit[loud],
            is_visit[own] & (km > 0) & is_during & is_outshone,
            is_faint[own] & is_away,
        )
        overheard_from[own[is_overheard]] = loud[is_overheard]
    return places.with_columns(overheard_from=overheard_from)


def _place_scores(places: pl.DataFrame) -> Floats:
    """Return what a track gains by taking each location as real. Typed rows gain nothing."""
    log_odds = places["log_odds"].fill_null(0).to_numpy()
    beyond = (log_odds - _AMPLE_LOG_ODDS).clip(0)
    score = (log_odds - beyond + 3 * np.log1p(beyond / 3)).clip(max=_MAX_LOG_ODDS)
    is_overheard = places["overheard_from"].to_numpy() != NOWHERE
    scores: Floats = np.where(is_overheard, np.minimum(score, _OVERHEARD_LOG_ODDS), score)
    return scores


def _find_tracks(places: pl.DataFrame, scorer: LegScorer) -> Paths:
    """Score the legs that are worth trying, and find the paths."""
    fish, row = (places[name].to_numpy().astype(np.int64) for name in ("fish", "row"))
    score = _place_scores(places)
    # A survey gives a fish one fix, so all its passes there are rivals, as a fix's places are.
    survey = places.select(pl.when(source="survey").then("site").rank("dense").fill_null(0))
    survey_number = survey.to_series().to_numpy().astype(np.int64)
    rivals = np.where(
        survey_number > 0, -(fish * (survey_number.max(initial=0) + 1) + survey_number), row
    )
    order = np.lexsort((-score, rivals))
    leaders = order[changes(rivals[order])]
    surplus = np.full(len(row), -np.inf)
    surplus[leaders] = score[leaders] - BELIEVABLE
    surplus[places["decodes"].is_null().to_numpy()] = np.inf

    origin, target, can_end = _legs_to_try(fish, row, surplus, scorer)
    leg_score = (score - places["misfit"].to_numpy())[target] - scorer.legs(origin, target).cost
    leg_score -= IMPOSSIBLE_COST * (rivals[origin] == rivals[target])
    ending = np.where(can_end, -scorer.ending_cost(np.arange(len(row))), -np.inf)
    number = np.cumsum(changes(row))
    return find_paths(fish, number - number[_first_of(fish)], origin, target, leg_score, ending)


def _legs_to_try(
    fish: Indices, row: Indices, surplus: Floats, scorer: LegScorer
) -> tuple[Indices, Indices, Flags]:
    """List the legs by their origins and targets, and mark the places where a track may end.

    `surplus` is how far a location's score exceeds a believable one, and is infinite if it was
    typed. A leg may leave out locations, but never a typed one, nor more surplus than the cost of a
    move could outweigh. That keeps the legs to a few for each place. A fish whose believable
    locations conflict may leave out many more.
    """
    is_typed, sure = surplus == np.inf, np.flatnonzero(surplus >= 0)
    is_pair = fish[sure[1:]] == fish[sure[:-1]]
    earlier, later = sure[:-1][is_pair], sure[1:][is_pair]
    has_conflict = np.isin(fish, fish[later[scorer.legs(earlier, later).is_impossible]])
    allowance = (_MAX_LOG_ODDS - BELIEVABLE + 1) * np.where(has_conflict, _MAX_DROPPED, 1)
    at_stake = surplus.clip(0, _MAX_DROPPED * _MAX_LOG_ODDS)
    so_far = np.cumsum(at_stake)

    here = _first_of(row)
    earliest = np.searchsorted(so_far, (so_far - at_stake)[here] - allowance)
    earliest = np.clip(earliest, _first_of(fish), here)
    origin, target = concatenated_ranges(earliest, here - earliest)
    # However long a conflict lasts, a fish can come straight from its last typed location.
    last_typed = np.maximum.accumulate(np.where(is_typed, np.arange(len(row)), 0))
    before = last_typed[here - 1]
    rest = np.flatnonzero(has_conflict & (before < earliest) & (before >= _first_of(fish)))

    end = np.searchsorted(fish, fish, "right") - 1
    can_end = (so_far[end] - so_far <= allowance) | (has_conflict & (last_typed[end] == last_typed))
    return np.append(origin, before[rest]), np.append(target, rest), can_end


def _first_of(numbers: Indices) -> Indices:
    """For ascending numbers, return the index at which each one's value first occurs."""
    return np.searchsorted(numbers, numbers)


def _verdicts(candidates: pl.DataFrame, places: pl.DataFrame, paths: Paths) -> pl.DataFrame:
    """Give each candidate its probability and its place, and say whether it is in the track."""
    share = pl.col("share")
    ranked = (
        places["row", "reach", "rkm", "overheard_from"]
        .with_row_index("place")
        .with_columns(share=paths.probability, is_kept=paths.is_best)
        .sort("row", "is_kept", "share", descending=[False, True, True], maintain_order=True)
    )
    is_other = (pl.col("reach") != pl.col("reach").first()) & (
        share >= _OTHER_REACH_SHARE * share.sum()
    )
    chosen = ranked.group_by("row").agg(
        pl.col("place", "reach", "rkm", "is_kept", "overheard_from").first(),
        probability=share.sum().clip(0, 1),
        other_reach=pl.col("reach").filter(is_other).first(),
    )
    # A location that could not be compared with the others is judged by its own evidence.
    alone = expit(candidates["log_odds"].fill_null(np.inf).to_numpy() - 2 * UNKNOWN_MOVE_COST)
    judged = (
        candidates.join(chosen, on="row", how="left", maintain_order="left", suffix="_chosen")
        .with_columns(pl.col("probability").fill_null(pl.Series(alone)))
        .with_columns(
            pl.col("is_kept").fill_null((pl.col("probability") > 0.5) & ~pl.col("has_place")),
            reach=pl.coalesce("reach_chosen", "reach"),
            rkm=pl.coalesce("rkm_chosen", "rkm"),
        )
    )
    return _with_one_fix_a_survey(judged)


def _with_one_fix_a_survey(judged: pl.DataFrame) -> pl.DataFrame:
    """Keep the best of a fish's fixes in a survey, where a tower visit came between two."""
    fixes = judged.filter("is_kept", source="survey")["row", "fish_id", "site", "rkm", "max_signal"]
    ranked = fixes.sort(
        pl.col("rkm").is_not_null(),
        "max_signal",
        descending=True,
        nulls_last=True,
        maintain_order=True,
    )
    extra = ranked.filter(~pl.struct("fish_id", "site").is_first_distinct())["row"]
    return judged.with_columns(
        judged["is_kept"].scatter(extra, False), judged["probability"].scatter(extra, 0.0)
    )
