"""Test whether the seasons differ in abundance, the tower's share, fates, spawning and timing."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from pipeline.compare.choose_seasons import Seasons, differ_in
from pipeline.compare.compared_season import ComparedSeason
from pipeline.compare.side_by_side import on_one_calendar
from pipeline.estimate.indices import compare_tower_shares
from pipeline.movement.comparisons import MIN_EXPECTED_FISH
from pipeline.movement.groups import CATCH_ALL_GROUPS
from pipeline.stats import chi_square, fisher_exact, is_testable
from pipeline.wording import listed
from schemas.estimate import Figure
from schemas.tables.comparison_tables import ComparedTests
from schemas.tables.field_tables import REACH_KINDS

Row = dict[str, Any]

SPAWNING_GROUPINGS = ("kind", "stock", "section", "area")
_MIN_TIMED_FISH = 5
"""With fewer in a season, the Kruskal-Wallis statistic does not follow chi-square."""


def tabulate_tests(seasons: Seasons, tested: Seasons, alpha: float) -> pl.DataFrame:
    """Run each test on those of the `tested` seasons that have its data.

    A test is left out if none of the seasons has its data.
    """
    rows = []
    if any(season.estimate.abundance is not None for season in seasons):
        rows.append({"subject": "abundance", **_test_abundance(tested)})
    sites = {site for s in seasons for site in s.counts["site"] if s.share_counted_at(site)}
    rows += [
        {"subject": "tower_share", "groups": site, **_test_share(tested, site)}
        for site in sorted(sites)
    ]
    if any(season.fish.height for season in seasons):
        tagged = [season for season in tested if season.fish.height]
        rows += _test_fates(tagged)
        rows += [
            {"subject": "spawning", "groups": grouping, **_test_spawning(tagged, grouping)}
            for grouping in SPAWNING_GROUPINGS
            if any(sum(_spawners(season, grouping).values()) for season in seasons)
        ]
        rows.append({"subject": "run_timing", **_test_tagging_days(tagged)})
    return ComparedTests.from_rows(
        row | ({"is_different": row["p_value"] < alpha} if "p_value" in row else {}) for row in rows
    )


def _test_abundance(seasons: Seasons) -> Row:
    """Compare the logarithms of the estimates, which are nearer to normal than the estimates."""
    logs = {
        season.label: Figure(name="log abundance", value=math.log(size), se=se / size)
        for season in seasons
        if (size := season.estimate.abundance or 0) >= 1 and (se := season.estimate.se)
    }
    used = [season for season in seasons if season.label in logs]
    if differ_in(used, lambda season: season.setting("estimate", "min_length_mm")):
        return {"remark": "The seasons have different minimum lengths."}
    return _wald_test(logs, "an estimate and its standard error")


def _test_share(seasons: Seasons, site: str) -> Row:
    shares = {s.label: share for s in seasons if (share := s.share_counted_at(site)) and share.se}
    return _wald_test(shares, "a share of the run at this site")


def _wald_test(figures: Mapping[str, Figure], needs: str) -> Row:
    """Test whether independent estimates are all of one value."""
    if len(figures) < 2:
        return _untested(needs)
    result = compare_tower_shares(list(figures.values()))
    found = result.model_dump(include={"statistic", "df", "p_value"})
    return {"seasons": _all_of(list(figures)), "test": "wald", **found}


def _test_fates(seasons: Seasons) -> Iterator[Row]:
    """Test the shares of the fates, and the share of the tags that were censored."""
    have_other_rules = differ_in(seasons, lambda season: season.fate_rules)
    remark = "The fate rules differ, which alone can make a difference." if have_other_rules else ""
    for subject, column in (("fates", "fate"), ("censoring", "is_censored")):
        counts = {season.label: Counter(season.fish[column]) for season in seasons}
        yield {"subject": subject, **_test_counts(counts, "radio-tagged fish", remark)}


def _test_spawning(seasons: Seasons, grouping: str) -> Row:
    """Test how the spawners divided among the places that all of these seasons have."""
    seasons = [season for season in seasons if sum(_spawners(season, grouping).values())]
    counts = {season.label: _spawners(season, grouping) for season in seasons}
    places = dict.fromkeys(place for fish in counts.values() for place in fish)
    shared = [place for place in places if _is_in_all(seasons, grouping, place)]
    if len(seasons) > 1 and len(shared) < 2:
        return {"remark": "The seasons have fewer than two of these places in common."}
    left_out = [p for p in places if p not in shared and any(f.get(p) for f in counts.values())]
    remark = f"Left out, as not the same place in every season: {listed(left_out)}."
    common = {label: {place: fish[place] for place in shared} for label, fish in counts.items()}
    return _test_counts(common, "spawners in these places", remark if left_out else "")


def _spawners(season: ComparedSeason, grouping: str) -> dict[str, int]:
    return dict(season.spawning.filter(grouping=grouping).select("destination", "fish").rows())


def _is_in_all(seasons: Seasons, grouping: str, place: str) -> bool:
    """Tell whether every season has this place and, if it is an area, gives it the same bounds."""
    if place in CATCH_ALL_GROUPS or any(place not in _spawners(s, grouping) for s in seasons):
        return False
    return grouping != "area" or not differ_in(
        seasons, lambda season: (season.setting("movement", "areas") or {}).get(place)
    )


def _test_counts(counts: Mapping[str, Mapping[Any, int]], needs: str, remark: str) -> Row:
    """Test a table of fish by season and group. Use Fisher's test if any cell is small."""
    counts = {label: fish for label, fish in counts.items() if sum(fish.values())}
    if len(counts) < 2:
        return _untested(needs)
    groups = sorted({group for fish in counts.values() for group in fish})
    table = [[fish.get(group, 0) for group in groups] for fish in counts.values()]
    if not is_testable(table):
        return {"remark": f"All of the fish are in one group. {remark}".strip()}
    row, pearson = {"seasons": _all_of(list(counts)), "remark": remark or None}, chi_square(table)
    if pearson.min_expected >= MIN_EXPECTED_FISH:
        return {**row, "test": "chi_square", **pearson._asdict()}
    fisher = fisher_exact(table)
    name = "fisher_monte_carlo" if fisher.draws else "fisher_exact"
    return {**row, "test": name, "p_value": fisher.p_value}


def _test_tagging_days(seasons: Seasons) -> Row:
    """Test whether the radio-tagged spawners were tagged earlier in some seasons than in others."""
    days = {}
    for season in seasons:
        spawners = season.fish.filter(pl.col("fate").is_in(REACH_KINDS), ~pl.col("is_censored"))
        tagged = on_one_calendar(spawners["released_at"].dt.date().drop_nulls(), season, seasons)
        if len(tagged) >= _MIN_TIMED_FISH:
            days[season.label] = [day.toordinal() for day in tagged]
    if len(days) < 2:
        return _untested(f"{_MIN_TIMED_FISH} radio-tagged spawners")
    if len({day for tagged in days.values() for day in tagged}) < 2:
        return {"remark": "All of the fish were tagged on the same day of the year."}
    from scipy.stats import kruskal  # It takes a second to import, and a run has no use for it.

    statistic, p_value = kruskal(*days.values())
    return {
        "seasons": _all_of(list(days)),
        "test": "kruskal_wallis",
        "statistic": float(statistic),
        "df": len(days) - 1,
        "p_value": float(p_value),
        "remark": "Tagging dates follow the run only if the crew tagged in proportion to it.",
    }


def _untested(needs: str) -> Row:
    return {"remark": f"It needs two final seasons with {needs}."}


def _all_of(labels: Sequence[str]) -> str:
    return listed(labels, most=len(labels))
