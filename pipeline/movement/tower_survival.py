"""Estimate apparent survival and detection between towers, on a river that may branch."""

import math
from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np
import polars as pl

from pipeline.movement.cjs_likelihood import (
    CjsDesign,
    Flags,
    Floats,
    Histories,
    Integers,
    Likelihood,
    Link,
    fit_rates,
)
from pipeline.movement.tower_records import TowerRecords, arrange_records, in_days
from pipeline.river.model import River
from schemas.stages import Fates, Health
from schemas.study import Study
from schemas.tables.movement_tables import TowerSurvival

_QUANTILES = (np.arange(20) + 0.5) / 20
"""A time that is not known is represented by these quantiles of what it could have been."""
_MIN_TRAVEL_TIMES = 5
_ARRIVED_SHARE = 0.95
"""During the season, a fish is due at a tower once this share of fish would have got there."""

_ONLY_PRODUCT = "No fish was located beyond this tower, so only survival × detection is known."
_UNDETERMINED = "The records cannot determine survival in this reach."


def survival_between_towers(
    encounters: pl.DataFrame, study: Study, river: River, fates: Fates, health: Health
) -> pl.DataFrame:
    """Make the `survival` table. It has no rows unless some tower heard a fish."""
    has_records = encounters["is_heard"].any()
    records = arrange_records(encounters, study, river, health) if has_records else None
    if records is None:
        return TowerSurvival.blank()
    is_in_season = study.as_of is not None or fates.fish["is_provisional"].any()
    until = max(map(in_days, health.listening["last_at"])) if is_in_season else math.inf
    return TowerSurvival.from_rows(fit_reaches(records, study.settings.movement.level, until))


def fit_reaches(
    records: TowerRecords, level: float, until: float = math.inf
) -> Iterator[dict[str, Any]]:
    """Fit the model, and give a row of the `survival` table for each reach that a fish started.

    `until` is when the records end, if the season is not over.
    """
    is_used = np.asarray(records.is_ahead[records.start].any(axis=0))
    is_used[records.start] = True
    ends, starts = np.nonzero((records.is_next & is_used[:, None]).T)
    is_due = _is_due(records, until)
    heard = ~np.isnan(records.heard_at) & is_due
    last, reached = _follow_routes(records, is_due)
    travelled, started = reached[:, starts] & reached[:, ends], reached[:, starts] & is_due[:, ends]
    if not started.any():
        return
    fish, sites = np.arange(last.size), np.arange(len(records.sites))
    is_located = records.is_beyond[fish, last]
    is_checked = (reached & ((sites < last[:, None]) | is_located[:, None])).any(axis=0)
    is_checked &= np.isin(sites, ends)

    # The rates are numbered: survival, then detection, then being located beyond a site. A fish
    # that is not yet due at the next tower is located at another rate than one that is.
    numbers = count(starts.size)
    links = list(map(Link, starts.tolist(), ends.tolist(), count()))
    detection = [next(numbers) if is_wanted else None for is_wanted in is_checked]
    is_early = ~is_due @ records.is_next.T
    located_rate = np.full(heard.shape, -1)
    for site, early in np.unique(np.c_[last, is_early[fish, last]][is_located], axis=0):
        located_rate[is_due[:, site] & (is_early[:, site] == early), site] = next(numbers)
    listening = np.where(reached | records.is_ahead[last], _chance_working(records) * is_due, 1)
    histories = Histories(
        np.ones(fish.size), travelled, heard, listening, last, is_located, located_rate
    )
    fit = fit_rates(Likelihood(CjsDesign(links, detection, next(numbers)), histories), level)

    def with_limits(name: str, rate: int | None) -> dict[str, float]:
        if rate is None or np.isnan(fit.value[rate]):
            return {}
        columns = {name: fit.value, f"{name}_lower": fit.lower, f"{name}_upper": fit.upper}
        return {column: float(values[rate]) for column, values in columns.items()}

    for start, end, rate in links:
        if not started[:, rate].any():
            continue
        arrived = travelled[:, rate]
        estimate = with_limits("survival" if is_checked[end] else "product", rate)
        yield {
            "from_site": records.sites[start],
            "to_site": records.sites[end],
            "fish_started": int(started[:, rate].sum()),
            "fish_arrived": int(arrived.sum()),
            "fish_heard": int((arrived & heard[:, end]).sum()),
            **estimate,
            **with_limits("detection", detection[end]),
            "remark": (None if is_checked[end] else _ONLY_PRODUCT) if estimate else _UNDETERMINED,
        }


def _follow_routes(records: TowerRecords, is_due: Flags) -> tuple[Integers, Flags]:
    """Find the farthest site that each fish is known to have reached, and the sites on its way.

    A fish that tried two branches follows the one where it was most recently.
    """
    fish = np.arange(records.start.size)
    known = (~np.isnan(records.heard_at) | records.is_beyond) & is_due
    is_farthest = known & ~(known @ records.is_ahead.T)
    last = np.where(is_farthest, np.nan_to_num(records.latest_at), -np.inf).argmax(axis=1)
    reached = records.is_ahead[records.start] & records.is_ahead[:, last].T
    reached[fish, records.start] = reached[fish, last] = True
    return last, reached


def _travel_days(records: TowerRecords, start: int, end: int) -> Floats:
    """List the travel times of the fish that were heard at both of two sites."""
    days = records.heard_at[:, end] - records.heard_at[:, start]
    return np.asarray(days[days >= 0])


def _is_due(records: TowerRecords, until: float) -> Flags:
    """For each fish and site, whether the fish has had time to get there by `until`.

    That depends only on when it was released. Counting the fish that came early, but not those
    that are still on their way, would make survival too high.
    """
    is_due = np.ones(records.heard_at.shape, np.bool_)
    for start in np.unique(records.start).tolist() if math.isfinite(until) else ():
        rows = records.start == start
        for site in np.flatnonzero(records.is_ahead[start]).tolist():
            days = _travel_days(records, start, site)
            needed = np.quantile(days, _ARRIVED_SHARE) if days.size else np.inf
            is_due[rows, site] = records.heard_at[rows, start] + needed <= until
    # A fish that is due at a site is due at every site on the way to it.
    return np.asarray(is_due | (is_due & records.is_ahead[records.start]) @ records.is_ahead.T)


def _chance_working(records: TowerRecords) -> Floats:
    """For each fish and site, the chance that the site was working when the fish would have come.

    The time comes from where the fish was last heard, and other fish's travel times from there.
    For a fish known to have passed, it must also lie between its locations on either side.
    """
    chances = np.ones(records.heard_at.shape)
    for site, periods in enumerate(records.not_working):
        if not periods.size:
            continue
        unheard = np.flatnonzero(np.isnan(records.heard_at[:, site]))
        times = np.full((len(unheard), _QUANTILES.size), np.nan)
        for earlier in np.flatnonzero(records.is_ahead[:, site]).tolist():
            if (days := _travel_days(records, earlier, site)).size:
                left = records.heard_at[unheard, earlier]
                is_better = np.isnan(times[:, 0]) | (days.size >= _MIN_TRAVEL_TIMES)
                rows = is_better & ~np.isnan(left)
                times[rows] = left[rows, None] + np.quantile(days, _QUANTILES)
        low, high = records.not_before[unheard, site, None], records.not_after[unheard, site, None]
        times[(times < low) | (times > high)] = np.nan
        has_none = np.isnan(times).all(axis=1)
        times[has_none] = (low + (high - low) * _QUANTILES)[has_none]
        is_out = (times[..., None] > periods[:, 0]) & (times[..., None] < periods[:, 1])
        possible = np.maximum((~np.isnan(times)).sum(axis=1), 1)
        chances[unheard, site] = 1 - is_out.any(axis=2).sum(axis=1) / possible
    return chances
