"""Report counts that are not daily counts: running totals, other totals, and zeros for no count."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from pipeline.arrays import Indices
from pipeline.mistakes.mistake import Mistake, name_share
from pipeline.mistakes.routes import Mask, Numbers
from pipeline.mistakes.site_counts import SiteCounts
from pipeline.wording import counted, listed

_MIN_TOTAL = 30
_MIN_RISES = 5
_MIN_STEADY_RISES = 11
_MAX_STEADY_VARIANCE = 0.25
_MIN_UNEVEN_RISES = 16
_MIN_SMOOTH_RISES = 21
_LEVEL_DAYS = 4
_LEVEL_SHARE = 0.03
_DIP_SHARE = 0.01
_MIN_TERMS = 4
_SPIKE_FACTOR = 2.5
_WEEK = 7
_SMALL_SPIKE_FACTOR = 2
_MIN_FISH_EXPECTED = 5
_MIN_UNHEARD_SHARE = 1 / 3
_MIN_GAP_FACTOR = 1.5
_MIN_ODDS = 200
_SUM_WEIGHT = 4
"""A count that is the total so far needs less proof than one that is only too high."""
_MIN_SCATTER = 0.25
"""Daily counts are taken to differ from those beside them by at least this much, on a log scale."""
_DEGREES_OF_FREEDOM = 4
"""Those differences follow Student's t. So few degrees allow for the odd large pulse."""
_DAILY = "Give each day's own count, and leave out totals."


def report_counts(sites: list[SiteCounts]) -> Iterator[Mistake]:
    """Report the mistakes in each site's counts. A day is named only for its likeliest one."""
    for site in sites:
        named: set[date] = set()
        for mistake in (
            _running_total(site, site.counts, "counts"),
            _running_hours(site),
            _sum_of_sites(site, sites),
            _total_rows(site),
            _weekly_spikes(site),
            _last_day_total(site),
            _sparse_rows(site),
            *_totals_after_gaps(site),
            *_zeros(site),
            *_spikes_without_tags(site),
            _running_total(site, site.by_day("marked"), "numbers of marks"),
        ):
            if mistake and named.isdisjoint(mistake.days):
                named.update(mistake.days)
                yield mistake


def _running_total(site: SiteCounts, daily: Numbers, what: str) -> Mistake | None:
    """Find a stretch of days that never falls, and that a rising run does not explain."""
    days = np.flatnonzero(daily > 0)
    values = daily[days]
    falls = np.flatnonzero(values[1:] < values[:-1] * (1 - _DIP_SHARE)) + 1
    for first, stop in zip([0, *falls], [*falls, len(values)], strict=True):
        run = values[first:stop]
        if stop < len(values) and values[stop] > run[-1] / 2:
            continue
        if _rises_like_a_total(run) or _stays_at_the_total(values[:stop], first):
            return site.mistake(
                "running_total",
                f"the {what} at {site.site} look like running totals",
                f"The {what} look like running totals (cumulative). They never fall from "
                f"{site.name_days(days[[first]])} to {site.name_days(days[[stop - 1]])}, and end "
                f"at {run[-1]:,.0f}, so they add up to {run.sum():,.0f}.",
                "Give each day's own number. The running total is often the next column.",
                days[first:stop],
            )
    return None


def _rises_like_a_total(run: Numbers) -> bool:
    """Tell whether counts that never fall level off, or rise more often than a run of fish does."""
    rises = np.count_nonzero(np.diff(run) > 0)
    if rises < _MIN_RISES:
        return False
    is_level = run[-1] - run[-_LEVEL_DAYS] <= _LEVEL_SHARE * run[-1] and run[-1] > 2 * run[0]
    return bool(is_level or rises >= _rises_needed(run))


def _stays_at_the_total(values: Numbers, first: int) -> bool:
    """Tell whether the counts from row `first` on jump to the sum of all earlier days, and stay.

    Running totals that begin when the run is nearly over have hardly any rises.
    """
    for row in range(max(first, 2 * _MIN_TERMS), len(values) - 1):
        earlier, highest = values[:row].sum(), values[:row].max()
        is_sum = max(_MIN_TOTAL, _SPIKE_FACTOR * highest) <= earlier <= values[row]
        if is_sum and np.diff(values[row:], prepend=earlier).max() <= highest:
            return True
    return False


def _rises_needed(run: Numbers) -> int:
    """Return the number of rises without a fall that a growing run of fish cannot explain.

    A running total rises by uneven steps. Yet its steps vary less than chance alone would make
    daily counts of that size vary.
    """
    bends = np.diff(run, 2)
    if np.count_nonzero(bends <= -2) < len(bends) / 4:
        return _MIN_SMOOTH_RISES
    poisson_variance = 6 * run[1:-1]
    is_steady = np.mean(bends**2 / poisson_variance) < _MAX_STEADY_VARIANCE
    return _MIN_STEADY_RISES if is_steady else _MIN_UNEVEN_RISES


def _running_hours(site: SiteCounts) -> Mistake | None:
    """Find hourly counts that never fall within a day."""
    is_hourly = site.rows["hour"].is_not_null().to_numpy()
    values, days = site.rows["count"].to_numpy()[is_hourly], site.row_days[is_hourly]
    order = np.lexsort((site.rows["hour"].to_numpy()[is_hourly], days))
    changes = np.diff(values[order])[np.diff(days[order]) == 0]
    rises, falls = np.count_nonzero(changes > 0), np.count_nonzero(changes < 0)
    if rises < _MIN_SMOOTH_RISES or falls > rises / 10:
        return None
    return site.mistake(
        "running_total",
        f"the hourly counts at {site.site} look like running totals",
        "The hourly counts look like running totals (cumulative) of each day. From one hour to "
        f"the next they rise {rises} times, and fall {counted(int(falls), 'time')}.",
        "Give each hour's own number.",
        np.unique(days),
    )


def _total(site: SiteCounts, detail: str, days: Indices, remedy: str = _DAILY) -> Mistake:
    cause = f"the counts at {site.site} seem to hold {'a total' if len(days) == 1 else 'totals'}"
    return site.mistake("count_total", cause, detail, remedy, days)


def _sum_of_sites(site: SiteCounts, sites: list[SiteCounts]) -> Mistake | None:
    """Find a site whose count is the sum of the others, or a lone row that repeats one."""
    totals = {other.site: np.nansum(other.counts) for other in sites if other is not site}
    total = np.nansum(site.counts)
    same = [name for name, other in totals.items() if other == total and site.rows.height == 1]
    if len(totals) > 1 and total == sum(totals.values()):
        same = list(totals)
    if total < _MIN_TOTAL or not same or len(site.tag_days):
        return None
    detail = f"This looks like a total, not a site: its {total:,.0f} fish equal {listed(same)}."
    return _total(site, detail, site.counted_days, "Remove its rows.")


def _total_rows(site: SiteCounts) -> Mistake | None:
    """Find rows that are the sum of other rows: of the season, the week, or the month so far."""
    values, days = site.rows["count"].to_numpy(), site.row_days
    months = site.rows["date"].dt.month().to_numpy()
    is_total = np.zeros(len(values), bool)
    for row in np.flatnonzero(values >= max(_MIN_TOTAL, _SPIKE_FACTOR * np.median(values))):
        is_daily = ~is_total & (np.arange(len(values)) != row)
        age = days[row] - days
        since_last = days > days[is_total].max(initial=-1)
        periods = (
            is_daily,
            is_daily & (months == months[row]),
            *(is_daily & (age >= first) & since_last for first in (0, 1)),
            *(is_daily & (age >= first) & (age < first + _WEEK) for first in (0, 1)),
        )
        is_total[row] = any(_is_sum(values[row], values[period]) for period in periods)
    if is_total.any() and _stand_out(values, is_total):
        found = days[is_total]
        detail = (
            f"A total seems to be typed as a day's count on {site.name_days(found)}: "
            f"{values[is_total][0]:,} is the sum of other rows, so those fish are counted twice."
        )
        return _total(site, detail, found)
    return None


def _is_sum(value: int, terms: Indices) -> bool:
    is_large = value >= _SPIKE_FACTOR * terms.max(initial=0)
    return bool(np.count_nonzero(terms) >= _MIN_TERMS and is_large and terms.sum() == value)


def _stand_out(values: Indices, is_total: Mask) -> bool:
    """Tell whether the counts drop again after some total, as they would not in a rising run."""
    following = np.append(values[1:], 0)
    return bool((values[is_total] >= 2 * following[is_total]).any())


def _spikes(counts: Numbers, factor: float = _SPIKE_FACTOR) -> Indices:
    """Return the days whose count is far above that of the two days on each side."""
    padded = np.pad(np.nan_to_num(counts), 2)
    beside = np.max([padded[shift : shift + len(counts)] for shift in (0, 1, 3, 4)], axis=0)
    return np.flatnonzero((counts >= _MIN_TOTAL) & (counts >= factor * beside) & (beside > 0))


def _weekly_spikes(site: SiteCounts) -> Mistake | None:
    """Find weekly totals that were typed in place of each week's last day."""
    spikes = _spikes(site.counts)
    weekly = spikes[spikes % _WEEK == np.bincount(spikes % _WEEK, minlength=1).argmax()]
    if len(weekly) < 3 or len(weekly) < len(spikes) - 1:
        return None
    detail = f"The counts on {site.name_days(weekly)} are far above the rest, like weekly totals."
    return _total(site, detail, weekly)


def _last_day_total(site: SiteCounts) -> Mistake | None:
    """Find a season's total that replaces a day's count, or no longer matches the days exactly."""
    counts = np.nan_to_num(site.counts)
    day = int(counts.argmax())
    others = np.delete(counts, day)
    if np.count_nonzero(others) < 2 * _MIN_TERMS or counts[day] < _MIN_TOTAL:
        return None
    is_near_sum = 0.97 * others.sum() <= counts[day] <= 1.03 * others.sum() + others.max()
    if not is_near_sum or counts[day] < 2 * _SPIKE_FACTOR * others.max():
        return None
    detail = (
        f"The count of {counts[day]:,.0f} on {site.name_days(np.array([day]))} looks like the "
        f"season's total: all the other days add up to {others.sum():,.0f}."
    )
    return _total(site, detail, np.array([day]))


def _sparse_rows(site: SiteCounts) -> Mistake | None:
    """Find a weir with one row, or rows days apart, although its tags passed on the other days."""
    days = site.counted_days
    outside = int(np.count_nonzero(~np.isin(np.floor(site.tag_days), days)))
    is_sparse = len(days) == 1 or np.mean(np.diff(days) > 1) >= 0.75
    is_large = np.nansum(site.counts) >= max(_MIN_TOTAL, 3 * outside)
    if not (is_sparse and is_large and outside >= max(2, len(site.tag_days) / 3)):
        return None
    seen = (
        "There is only one day of counts, which may be the season's total."
        if len(days) == 1
        else f"The rows are about {np.median(np.diff(days)):.0f} days apart, and look like totals "
        "of several days."
    )
    detail = (
        f"{seen} The recaptures leave out {name_share(outside, len(site.tag_days))} radio tags "
        "that passed here, because they did so on other days."
    )
    return _total(site, detail, days, "Give a row for each day, with that day's own count.")


def _totals_after_gaps(site: SiteCounts) -> Iterator[Mistake]:
    """Find a count beside uncounted days that is large enough to hold their fish too."""
    days = site.counted_days
    values = site.counts[days]
    for before in np.flatnonzero(np.diff(days) > 1).tolist():
        gap = days[before + 1] - days[before] - 1
        passed = site.tags_between(days[before] + 1, days[before + 1] - 1)
        for row in (before, before + 1) if passed else ():
            beside = _beside(values, row)
            # This lies midway, on a log scale, between one day's fish and those of all the days.
            midway = np.sqrt(gap + 1) * beside.mean()
            if values[row] >= max(_MIN_TOTAL / 2, midway, _MIN_GAP_FACTOR * beside.max()):
                detail = (
                    f"The count on {site.name_days(days[[row]])} looks like a total of several "
                    "days. It is far above the days around it, and is next to days with no count. "
                    f"The recaptures leave out {counted(passed, 'radio tag')} that passed then."
                )
                remedy = "Give each day its own count, or empty the total too."
                yield _total(site, detail, days[[row]], remedy)


def _zeros(site: SiteCounts) -> Iterator[Mistake]:
    """Find runs of zeros during which tagged fish passed.

    A fish may pass the tower a day before it is counted. So one or two tags are enough only if the
    days around the zeros had fish. A flood may take out the tower too, so between busy days the
    tags that passed unheard also count, if they are a fair share of what those days would bring.
    """
    edges = np.flatnonzero(np.diff(site.counts == 0, prepend=False, append=False))
    padded = np.pad(site.counts[site.counted_days].clip(0), 2)
    for first, stop in edges.reshape(-1, 2):
        passed, days = site.tags_between(first, stop - 1), np.arange(first, stop)
        low, high = site.counted_days.searchsorted([first, stop])
        before, after = padded[low : low + 2].mean(), padded[high + 2 : high + 4].mean()
        expected = np.sqrt(before * after) * len(days)
        is_mid_run = expected >= _MIN_FISH_EXPECTED or before + after >= _MIN_TOTAL
        how, unheard = "passed then", site.unheard_between(first, stop - 1)
        if not passed and expected >= _MIN_TOTAL:
            tags_per_fish = (len(site.tag_days) + len(site.unheard_days)) / padded.sum()
            if unheard >= max(2, _MIN_UNHEARD_SHARE * expected * tags_per_fish):
                passed, how = unheard, "passed unheard about then"
        if passed >= (1 if is_mid_run else 3):
            yield site.mistake(
                "zero_count",
                f"{site.site} has counts of 0 on days when tagged fish passed",
                f"The count is 0 on {site.name_days(days)}, yet {counted(passed, 'radio tag')} "
                f"{how}. A zero may have been typed for days with no count, which makes the "
                "estimate too low.",
                "If fish passed uncounted, leave those cells empty.",
                days,
            )


def _spikes_without_tags(site: SiteCounts) -> Iterator[Mistake]:
    """Find a count far above its neighbours that is likelier a total than a pulse of fish.

    A real pulse brings its share of the tags. A total is the days before it plus a usual count.
    """
    days = site.counted_days
    values = site.counts[days].clip(0)
    tags = np.array([np.count_nonzero(np.floor(site.tag_days) == day) for day in days])
    for row in _spikes(values, _SMALL_SPIKE_FACTOR).tolist():
        near = slice(max(row - _WEEK, 0), row + _WEEK + 1)
        beside = _beside(values, row)
        others, usual = values[near].sum() - values[row], beside.mean()
        shares = np.array([usual, values[row]]) / (others + np.array([usual, values[row]]))
        chances = shares ** tags[row] * (1 - shares) ** (tags[near].sum() - tags[row])
        odds = float(chances[0] / max(chances[1], np.finfo(float).tiny))
        seen = f"Of {tags[near].sum()} radio tags within a week of it, {tags[row]} passed then."
        if (sum_odds := _odds_of_sum(values, row)) > 1:
            odds *= sum_odds * _SUM_WEIGHT
            seen = f"The days before it add up to {values[:row].sum():,.0f}."
        if odds >= _MIN_ODDS:
            detail = (
                f"The count of {values[row]:,.0f} on {site.name_days(days[[row]])} looks like a "
                f"total or a typing error, as the days beside it have about {usual:,.0f}. {seen}"
            )
            yield _total(site, detail, days[[row]])


def _odds_of_sum(values: Numbers, row: int) -> float:
    """Return the odds that a count is the total so far, and not one day's fish.

    Taking away the earlier days should leave a count like those beside it. Both readings are judged
    by how much this site's other days vary, because some runs come in pulses.
    """
    own_day = values[row] - values[:row].sum()
    if own_day < 0 or np.count_nonzero(values[:row]) < 3:
        return 0
    logs = np.log1p(values)
    usual = np.array([_beside(logs, day).mean() for day in range(len(logs))])
    is_other = (np.abs(np.arange(len(logs)) - row) > 2) & (usual > np.log(_MIN_FISH_EXPECTED))
    # The 1 stands for one very uneven day, so that a few smooth days cannot prove too much.
    scatter = max(np.sqrt(np.mean(np.append((logs - usual)[is_other], 1) ** 2)), _MIN_SCATTER)
    readings = np.array([own_day, values[row]])
    errors = (np.log1p(readings) - usual[row]) / scatter
    student_t = (1 + errors**2 / _DEGREES_OF_FREEDOM) ** (-(_DEGREES_OF_FREEDOM + 1) / 2)
    as_total, as_pulse = student_t / (readings + 1)  # From the log scale back to fish.
    return float(as_total / as_pulse)


def _beside(values: Numbers, row: int) -> Numbers:
    """Return the two values on each side of a row."""
    return np.append(values[max(row - 2, 0) : row], values[row + 1 : row + 3])
