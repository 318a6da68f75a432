"""Decide what can be estimated when the data stop while fish are still passing.

That happens in season, and when a weir's downloads are late. Two things then make the plain
estimate too high. Tagged fish rest after handling, so the last fish counted are not yet joined by
the tagged fish that set out with them. And fish that will drop out still count as marks. The entry
station measures both: how long fish take to set out, and which of them never do.
"""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl

from pipeline.estimate.formulas import Floats
from pipeline.estimate.season.below_entry import marks_below_entry
from pipeline.estimate.season.marks import IS_COUNTED_RECAPTURE
from pipeline.estimate.season.periods import TRAVEL_DAYS
from pipeline.estimate.season.second_event import SecondEvent
from pipeline.fates.open_season import TAIL_DAYS, TAIL_SHARE, season_so_far
from pipeline.localtime import local_day
from pipeline.river.model import PositionColumns, River
from schemas.stages import Counted, Fates, Health, Tracks
from schemas.study import Study

_MIN_TIMED_FISH, _MIN_TIMED_KM = 10, 2
_SPEED_CV = 0.25
"""How much the swimming speed below the entry station may differ from the speed above it."""
_ENTERED_SHARE = 0.95
"""A fish is a drop-out once this share of the fish that passed the entry station had done so."""
_MAX_SHARE_AHEAD = 0.2
"""A larger allowance for rest would decide too much of the estimate."""
_MARKING_PAUSE = timedelta(days=3)
"""Marking is taken to be going on until the counts run this far past the last release."""
_NEGLIGIBLE_SHARE = 0.01


@dataclass(frozen=True)
class Cutoff:
    """How to allow for data that stop early. The defaults change nothing."""

    through: date | None = None
    """The estimate is of the fish that had passed the marking site by this day."""
    is_adjusted: bool = False
    drop_outs: tuple[str, ...] = ()
    """Fish that have had time to pass the entry station but have not, and are not yet censored."""
    rest_days: float = 0.0
    share_ahead: float = 0.0
    """The share of the fish examined that are ahead of the tagged fish that left with them."""
    share_ahead_se: float = 0.0
    is_rest_ignored: bool = False
    """Whether late downloads cut into the run, and no allowance could be made for rest."""
    too_early: str = ""
    """Why no estimate can be made yet."""


@dataclass(frozen=True)
class _Rest:
    """The days that tagged fish lost after release."""

    days: Floats
    mean_se: float
    days_to_enter: float
    """The time by which nearly all fish that passed the entry station had done so."""


def find_cutoff(
    study: Study,
    river: River,
    tracks: Tracks,
    fates: Fates,
    health: Health,
    counted: Counted,
    event: SecondEvent,
    marks: pl.DataFrame,
) -> Cutoff:
    """Work out the allowance for a season in progress, or for late downloads."""
    is_in_season = season_so_far(study, tracks, health) is not None
    if not (is_in_season or event.late_sites) or event.days.is_empty() or marks.is_empty():
        return Cutoff()
    settings = study.settings.estimate
    entry_day = _last_entry_day(study, health)
    is_open = is_in_season or _is_marking_unfinished(study, marks, entry_day)
    days = event.days.with_columns(
        days_left=(pl.col("date").max().over("site") - pl.col("date")).dt.total_days(),
        is_cut=pl.col("site").is_in(event.late_sites) | is_open,
    )
    due = _last_release_due(days, marks)
    is_pooled = settings.method not in ("darroch", "spline") and not settings.stratify_by
    can_adjust = is_pooled and settings.min_length_mm is None and days["has_tower"].all()
    rest = _measure_rest(study, river, tracks, due) if can_adjust else None
    if rest is None or entry_day is None:
        if is_open:
            return _without_allowance(days, marks, due, can_adjust)
        return Cutoff(is_rest_ignored=not _is_tail(days))

    share = _share_ahead(days, counted, rest.days)
    if not is_open and abs(share) < _NEGLIGIBLE_SHARE:
        return Cutoff()
    if share > _MAX_SHARE_AHEAD:
        return Cutoff(
            too_early=f"Tagged fish rest about {rest.days.mean():.1f} days after release, and "
            f"{share:.0%} of the fish examined passed too recently for the tagged fish that set "
            "out with them to have arrived."
        )
    return Cutoff(
        through=min(due, entry_day - timedelta(round(rest.days_to_enter))) if is_open else None,
        is_adjusted=True,
        drop_outs=_drop_outs(study, river, tracks, fates) if settings.marks == "valid" else (),
        rest_days=float(rest.days.mean()),
        share_ahead=share,
        share_ahead_se=abs(_share_ahead(days, counted, rest.days + rest.mean_se) - share),
    )


def _last_entry_day(study: Study, health: Health) -> date | None:
    """Return the last day that the downloads of every entry station reach."""
    entries = health.listening.join(study.stations.filter(role="entry"), on="station", how="semi")
    return min(
        (at.astimezone(study.settings.zone).date() for at in entries["last_at"]), default=None
    )


def _is_marking_unfinished(study: Study, marks: pl.DataFrame, entry_day: date | None) -> bool:
    """Tell whether fish are still being marked, or were after the entry station's last download."""
    last_release: date = marks["released"].sort()[-1]
    last_count: date = study.counts.drop_nulls("count")["date"].sort()[-1]
    is_going_on = study.settings.season_end is None and last_count < last_release + _MARKING_PAUSE
    return is_going_on or (entry_day is not None and entry_day < last_release)


def _share_ahead(days: pl.DataFrame, counted: Counted, rests: Floats) -> float:
    """Return the share by which the fish examined would be fewer, had all fish rested.

    Each site's whole run is delayed, so fish also move into and out of any days left out.
    """
    lags = np.arange(np.ceil(rests.max()) + 1)
    delays = (1 - np.abs(lags[:, None] - rests)).clip(min=0).mean(axis=1)
    ahead = 0.0
    for site_days in days.filter("is_cut").partition_by("site", maintain_order=True):
        run = counted.days.filter(site=site_days["site"][0])
        counts = run["count"].fill_null(0).to_numpy()
        is_examined = run["date"].is_in(site_days["date"].implode()).to_numpy()
        ahead += float((counts - np.convolve(counts, delays)[: len(counts)]) @ is_examined)
    return ahead / max(float(days["examined"].sum()), 1)


def _is_tail(days: pl.DataFrame) -> bool:
    """Tell whether the run had nearly ended at the sites whose data stop early."""
    recent = days.filter("is_cut", pl.col("days_left") < TAIL_DAYS)
    return float(recent["examined"].sum()) <= TAIL_SHARE * float(days["examined"].sum())


def _last_release_due(days: pl.DataFrame, marks: pl.DataFrame) -> date:
    """Return the last day of release from which a typical fish had time to be examined."""
    travel = marks.filter(IS_COUNTED_RECAPTURE).select(TRAVEL_DAYS.median()).item() or 0
    sites = days.group_by("site").agg(pl.col("date").max(), pl.col("examined").sum().clip(1))
    last = np.average([day.toordinal() for day in sites["date"]], weights=sites["examined"])
    return date.fromordinal(round(float(last) - max(travel, 0)))


def _without_allowance(
    days: pl.DataFrame, marks: pl.DataFrame, due: date, can_adjust: bool
) -> Cutoff:
    """Allow the plain estimate only when so few fish are still passing that it needs no change."""
    on_their_way = marks.filter(pl.col("released") > due).height
    if _is_tail(days) and on_their_way <= TAIL_SHARE * marks.height:
        return Cutoff(due)
    needs = (
        f"{_MIN_TIMED_FISH} radio tags timed at both an entry station and a tower above it"
        if can_adjust
        else "a pooled estimate of all lengths, and a tower at every count site"
    )
    return Cutoff(
        too_early="Fish are still passing, so tagged fish that are resting or will drop out would "
        f"make it too high. Allowing for them needs {needs}."
    )


def _measure_rest(study: Study, river: River, tracks: Tracks, due: date) -> _Rest | None:
    """Compare the time to the entry station with the time to swim there at the speed beyond it."""
    releases = study.tags.select("fish_id", "released_at", from_reach="reach", from_rkm="rkm")
    passed = (
        tracks.crossings.filter(pl.col("passed_at").is_not_null(), direction="upstream")
        .unique(["fish_id", "station"], keep="first", maintain_order=True)
        .join(study.stations.select("station", "role", "reach", "rkm"), on="station")
        .join(releases, on="fish_id")
        .select(
            "fish_id",
            "role",
            "station",
            is_due=local_day("released_at", study.settings.timezone) <= due,
            days=(pl.col("passed_at") - pl.col("released_at")).dt.total_seconds() / 86_400,
            km=river.distance_km(PositionColumns(), PositionColumns("from_reach", "from_rkm")),
        )
        .drop_nulls("km")
    )
    entered = passed.filter(role="entry").sort("days").unique("fish_id", keep="first")
    beyond = (
        entered.join(passed, on="fish_id", suffix="_next")
        .filter(pl.col("km_next") > pl.col("km") + _MIN_TIMED_KM)
        .filter(pl.len().over("station_next") >= _MIN_TIMED_FISH)
    )
    entered = entered.filter("is_due")
    if beyond.is_empty() or entered.height < _MIN_TIMED_FISH:
        return None
    # Fish slow down in tributaries, so the nearest station best shows their speed lower down.
    nearest = beyond.filter(station_next=beyond.sort("km_next", "station_next")["station_next"][0])
    pace = (nearest["days_next"] - nearest["days"]) / (nearest["km_next"] - nearest["km"])
    swims = pace.to_numpy() * entered["km"].to_numpy().mean()
    days, swim = entered["days"].to_numpy(), float(swims.mean())
    variance = days.var(ddof=1) / len(days) + swims.var(ddof=1) / len(swims)
    return _Rest(
        days=days * np.clip(1 - swim / max(float(days.mean()), 1e-6), 0, 1),
        mean_se=float(np.sqrt(variance + (_SPEED_CV * swim) ** 2)),
        days_to_enter=float(np.quantile(days, _ENTERED_SHARE)),
    )


def _drop_outs(study: Study, river: River, tracks: Tracks, fates: Fates) -> tuple[str, ...]:
    """List the marks that are still below the entry station, and whose fate is open."""
    waiting = marks_below_entry(study, river, tracks, fates).filter("is_provisional")
    return tuple(waiting["fish_id"].sort())
