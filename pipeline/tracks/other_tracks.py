"""List the other plausible tracks of each fish whose fate could hang on a doubtful location."""

import numpy as np
import polars as pl

from pipeline.arrays import Indices
from pipeline.localtime import local_day
from pipeline.river.geometry import Floats
from pipeline.tracks.best_path import NOWHERE, follow
from pipeline.tracks.evidence import counted
from pipeline.tracks.fish_records import Flags, changes
from pipeline.tracks.noise import VOUCHED
from pipeline.tracks.track_model import WeighedTracks
from schemas.study import Study
from schemas.tables.track_tables import OtherTracks

_MIN_SHARE = 0.02
_MAX_SHARE = 0.6
"""The most that a fish's other tracks may have together."""
_MAX_TRACKS = 4
_UNEXPLAINED_SHARE = 0.2


def find_other_tracks(
    weighed: WeighedTracks, described: pl.DataFrame, study: Study
) -> pl.DataFrame:
    """Return the OtherTracks table: tracks that end elsewhere, or that turn at another point.

    `described` holds every candidate location, with its probability and evidence.
    """
    options = pl.concat([_other_endings(weighed), _other_turns(weighed, study)])
    if options.is_empty():
        return OtherTracks.blank()
    places, paths = weighed.places, weighed.paths
    options = (
        options.with_columns(places["fish"].gather(options["about"]))
        .sort("fish", "share", "about", descending=[False, True, False])
        .with_columns(alternative=pl.int_range(1, pl.len() + 1).over("fish"))
        .filter(pl.col("alternative") <= _MAX_TRACKS)
        .with_columns(pl.col("share") * (_MAX_SHARE / pl.sum("share").over("fish")).clip(0, 1))
    )
    parts = [
        follow(options["through"].to_numpy(), paths.previous),
        follow(options["rest"].to_numpy(), paths.following),
    ]
    place, option = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    place, option = place[place != NOWHERE], option[place != NOWHERE]
    about = places["source", "site", "records", "first_at", "reach"][options["about"]]
    options = options.select(
        "alternative",
        pl.col("share").round(3),
        difference=about.hstack([options["change"]]).select(_difference(study)).to_series(),
    ).with_columns(places["fish_id"].gather(options["about"]))
    compared = places["row", "reach", "rkm"][place].hstack(options[option])
    uncompared = described.filter("is_kept", pl.col("place").is_null())[
        "fish_id", "row", "reach", "rkm"
    ]
    rows = pl.concat([compared, uncompared.join(options, on="fish_id")], how="diagonal").sort(
        "fish_id", "alternative", "row"
    )
    details = described.drop("fish_id", "reach", "rkm")[rows["row"]]
    return OtherTracks.conform(details.hstack(rows.drop("row")))


def _options(
    through: Indices, rest: Indices, about: Indices, share: Floats, change: str
) -> pl.DataFrame:
    """Describe tracks as the best path to `through`, followed by the best path from `rest`."""
    table = pl.DataFrame({"through": through, "rest": rest, "about": about, "share": share})
    return table.with_columns(change=pl.lit(change))


def _best_ends(weighed: WeighedTracks) -> Indices:
    """Return, for each place, the last place of its fish's chosen track."""
    fish, best = weighed.places["fish"].to_numpy(), np.flatnonzero(weighed.paths.is_best)
    ends: Indices = best[np.roll(changes(fish[best]), -1)][fish]
    return ends


def _other_endings(weighed: WeighedTracks) -> pl.DataFrame:
    """Find the tracks that end in another place, or with another mortality signal."""
    places, paths = weighed.places, weighed.paths
    chosen = _best_ends(weighed)
    likelihood = np.maximum(
        paths.end_probability, _UNEXPLAINED_SHARE * _is_unexplained(weighed, chosen)
    )
    ends = np.flatnonzero(likelihood >= _MIN_SHARE)
    chosen, share = chosen[ends], likelihood[ends]
    row, error, is_dead = (places[name].to_numpy() for name in ("row", "error_km", "is_mortality"))
    km = weighed.scorer.distances(ends, chosen)[0]
    differs = ~(km <= error[ends] + error[chosen]) | (is_dead[ends] != is_dead[chosen])
    differs &= (ends != chosen) & (places["overheard_from"].to_numpy()[ends] == NOWHERE)
    is_moved, is_shorter = row[ends] == row[chosen], paths.is_best[ends]
    kinds = {"moved": is_moved, "false": is_shorter, "real": ~is_moved & ~is_shorter}
    about, none = np.where(is_shorter, chosen, ends), np.full(len(ends), NOWHERE)
    return pl.concat(
        _options(ends, none, about, share, change).filter(differs & is_kind)
        for change, is_kind in kinds.items()
    )


def _is_unexplained(weighed: WeighedTracks, chosen_end: Indices) -> Flags:
    """Mark each fish's last location that was too good for noise, if it rivals the track's end.

    It may be a second tag with the same code, or a wrong clock. A person should look at it.
    """
    places = weighed.places
    fish, row = places["fish"].to_numpy(), places["row"].to_numpy()
    is_kept = np.bincount(row, weighed.paths.is_best)[row] > 0
    is_same_site = places["site"].eq_missing(places["site"].gather(chosen_end)).to_numpy()
    is_rival = (row > row[chosen_end]) | (is_same_site & (places["source"] == "survey").to_numpy())
    is_good = (places["log_odds"].to_numpy() >= VOUCHED) & places["is_nearest"].to_numpy()
    found = np.flatnonzero(
        is_rival & is_good & ~is_kept & (places["overheard_from"].to_numpy() == NOWHERE)
    )
    is_unexplained = np.zeros(len(row), dtype=bool)
    is_unexplained[found[np.roll(changes(fish[found]), -1)]] = True
    return is_unexplained


def _other_turns(weighed: WeighedTracks, study: Study) -> pl.DataFrame:
    """Find the doubtful locations in mid-track that take a fish well beyond all its others."""
    places, paths = weighed.places, weighed.paths
    fish, row = places["fish"].to_numpy(), places["row"].to_numpy()
    probability = np.bincount(row, paths.probability)[row]
    share = np.where(paths.is_best, 1 - probability, paths.probability)
    is_kept = np.bincount(row, paths.is_best)[row] > 0
    rkm = places["rkm"].to_numpy()
    is_sure = paths.is_best & (share < _MIN_SHARE)
    highest = np.fmax.reduceat(np.where(is_sure, rkm, np.nan), np.flatnonzero(changes(fish)))[fish]
    turns = np.flatnonzero(
        (share >= _MIN_SHARE)
        & (paths.is_best | ~is_kept)
        & (paths.following != NOWHERE)
        & (places["overheard_from"].to_numpy() == NOWHERE)
        & (rkm > np.fmax(highest, rkm[_best_ends(weighed)]) + study.settings.tracks.earshot_km)
    )
    kept, dropped = turns[paths.is_best[turns]], turns[~paths.is_best[turns]]
    return pl.concat(
        [
            _options(paths.previous[kept], paths.following[kept], kept, share[kept], "false"),
            _options(dropped, paths.following[dropped], dropped, share[dropped], "real"),
        ]
    )


def _difference(study: Study) -> pl.Expr:
    """Word how a track differs from the chosen one."""
    day = local_day("first_at", study.settings.timezone)
    hit = pl.format(
        "{} {} {} on {} {}",
        counted("records", "record"),
        pl.when(source="tower").then(pl.lit("at")).otherwise(pl.lit("from survey")),
        "site",
        day.dt.day(),
        day.dt.strftime("%B"),
    )
    return (
        pl.when(change="false")
        .then(pl.format("Its track rests on {}, which may be noise", hit))
        .when(change="real")
        .then(pl.format("Its track leaves out {}, which may be real", hit))
        .otherwise(
            pl.format(
                "Its last fix, {}, may be elsewhere on {}",
                hit,
                pl.col("reach").fill_null("the river"),
            )
        )
    )
