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
from pipeline.estimate.season.marks import IS_COUNTED_RECAPTURE
from pipeline.estimate.season.periods import TRAVEL_DAYS
from pipeline.estimate.season.second_event import SecondEvent
from pipeline.river.model import PositionColumns, River
from schemas.stages import Fates, Health, Tracks
from schemas.study import Study

_MIN_TIMED_FISH = 10
_SPEED_CV = 0.25
"""How much the swimming speed below the entry station may differ from the speed above it."""
_ENTERED_SHARE = 0.98
"""A fish is a drop-out once this share of the fish that passed the entry station had done so."""
_TAIL_DAYS, _TAIL_SHARE = 5, 0.03
"""The run is nearly over when the last five days hold under 3% of the fish examined."""
_MAX_SHARE_AHEAD = 0.25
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
    event: SecondEvent,
    marks: pl.DataFrame,
    is_in_season: bool,
) -> Cutoff:
    """Work out the allowance for a season in progress, or for late downloads."""
    if not (is_in_season or event.late_sites) or event.days.is_empty() or marks.is_empty():
        return Cutoff()
    settings = study.settings.estimate
    entries = study.stations.filter(role="entry")["station"].to_list()
    last_records = health.listening.filter(pl.col("station").is_in(entries))["last_at"]
    entry_day = min(
        (at.astimezone(study.settings.zone).date() for at in last_records), default=None
    )
    is_open = is_in_season or (entry_day is not None and entry_day < marks["released"].sort()[-1])
    days = event.days.with_columns(
        days_left=(pl.col("date").max().over("site") - pl.col("date")).dt.total_days(),
        is_cut=pl.col("site").is_in(event.late_sites) | is_open,
    )
    examined = max(float(days["examined"].sum()), 1)
    due = _last_release_due(days, marks)
    is_pooled = settings.method not in ("darroch", "spline") and not settings.stratify_by
    can_adjust = is_pooled and settings.min_length_mm is None and days["has_tower"].all()
    rest = _measure_rest(study, river, tracks, due) if can_adjust else None
    if rest is None or entry_day is None:
        return _without_allowance(days, marks, due, can_adjust) if is_open else Cutoff()

    cut = days.filter("is_cut")

    def share_ahead(rests: Floats) -> float:
        has_passed = (cut["days_left"].to_numpy()[:, None] + 1 - rests).clip(0, 1).mean(axis=1)
        return float(cut["examined"].to_numpy() @ (1 - has_passed)) / examined

    share = max(share_ahead(rest.days), 0)
    if not is_open and share < _NEGLIGIBLE_SHARE:
        return Cutoff()
    through = min(due, entry_day - timedelta(round(rest.days_to_enter))) if is_open else None
    if share > _MAX_SHARE_AHEAD:
        return Cutoff(
            too_early=f"Tagged fish rest about {rest.days.mean():.1f} days after release, and "
            f"{share:.0%} of the fish examined passed too recently for the tagged fish that set "
            "out with them to have arrived."
        )
    return Cutoff(
        through,
        is_adjusted=True,
        drop_outs=_drop_outs(study, river, tracks, fates) if settings.marks == "valid" else (),
        rest_days=float(rest.days.mean()),
        share_ahead=share,
        share_ahead_se=abs(share_ahead(rest.days + rest.mean_se) - share),
    )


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
    recent = float(days.filter(pl.col("days_left") < _TAIL_DAYS)["examined"].sum())
    on_their_way = marks.filter(pl.col("released") > due).height
    is_tail = recent <= _TAIL_SHARE * float(days["examined"].sum())
    if is_tail and on_their_way <= _TAIL_SHARE * marks.height:
        return Cutoff(due)
    needs = (
        f"{_MIN_TIMED_FISH} radio tags timed at both an entry station and a weir"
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
            is_due=pl.col("released_at").dt.convert_time_zone(study.settings.timezone).dt.date()
            <= due,
            days=(pl.col("passed_at") - pl.col("released_at")).dt.total_seconds() / 86_400,
            km=river.distance_km(PositionColumns(), PositionColumns("from_reach", "from_rkm")),
        )
        .drop_nulls()
    )
    entered = passed.filter(role="entry").sort("days").unique("fish_id", keep="first")
    both = entered.join(passed.filter(role="count"), on="fish_id", suffix="_weir")
    both = both.filter(pl.col("km_weir") > pl.col("km"))
    entered = entered.filter("is_due")
    if min(both.height, entered.height) < _MIN_TIMED_FISH:
        return None
    days_per_km = ((both["days_weir"] - both["days"]) / (both["km_weir"] - both["km"])).to_numpy()
    swim = float(days_per_km.mean() * entered["km"].to_numpy().mean())
    days = entered["days"].to_numpy()
    return _Rest(
        days=days * max(1 - swim / max(float(days.mean()), 1e-6), 0),
        mean_se=float(np.hypot(days.std(ddof=1) / np.sqrt(len(days)), _SPEED_CV * swim)),
        days_to_enter=float(np.quantile(days, _ENTERED_SHARE)),
    )


def _drop_outs(study: Study, river: River, tracks: Tracks, fates: Fates) -> tuple[str, ...]:
    """List the fish released below an entry station that are still below it, with an open fate."""
    entries = study.stations.filter(role="entry").select("station", to_reach="reach", to_rkm="rkm")
    below = study.tags.join(entries, how="cross").filter(
        river.is_above(PositionColumns("to_reach", "to_rkm"), PositionColumns())
    )
    entered = (
        tracks.crossings.join(entries, on="station", how="semi", maintain_order="left")
        .unique("fish_id", keep="last")
        .filter(direction="upstream")
    )
    waiting = (
        fates.fish.filter("is_provisional", ~pl.col("is_censored"), ~pl.col("is_recaptured"))
        .join(below, on="fish_id", how="semi")
        .join(entered, on="fish_id", how="anti")
    )
    return tuple(waiting["fish_id"].sort())
