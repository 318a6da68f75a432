"""Tabulate the seasons' abundance, fates, spawning, run timing and counts."""

from collections import Counter
from collections.abc import Callable, Sequence
from datetime import date

import polars as pl

from pipeline.compare.choose_seasons import Seasons
from pipeline.compare.compared_season import ComparedSeason
from pipeline.estimate.indices import mean_expansion_factor
from pipeline.movement.summaries import ratio, wilson_interval
from pipeline.report.svg import FATE_KEYS
from pipeline.wording import listed
from schemas.tables.base import Table
from schemas.tables.comparison_tables import (
    ComparedAbundance,
    ComparedCounts,
    ComparedExpansion,
    ComparedFates,
    ComparedSpawning,
    ComparedTiming,
)

_LEVEL = 0.95
_PERCENTILES = {"p10_date": 10, "p25_date": 25, "median_date": 50, "p75_date": 75, "p90_date": 90}
_DAYS_PER_YEAR = 365.25
_EXPANSION_FACTOR = "expansion factor"


def tabulate_abundance(seasons: Seasons) -> pl.DataFrame:
    """List each season's estimate as its run gave it."""
    names = set(ComparedAbundance.dtypes())
    return ComparedAbundance.from_rows(
        season.estimate.model_dump(include=names)
        | {
            "season": season.label,
            "status": season.status,
            "warnings": "\n".join(season.estimate.warnings) or None,
            "study": season.name,
            "folder": str(season.folder),
        }
        | (dict.fromkeys(("level", "method")) if season.estimate.abundance is None else {})
        for season in seasons
    )


def tabulate_fates(seasons: Seasons) -> pl.DataFrame:
    """Count each season's fish under every fate that any of the seasons gave."""
    given = {fate for season in seasons for fate in season.fish["fate"]}
    fates = [*(fate for fate in FATE_KEYS if fate in given), "censored"]

    def count_by_fate(season: ComparedSeason) -> pl.DataFrame:
        fish = Counter(season.fish["fate"])
        fish["censored"] = int(season.fish["is_censored"].sum())
        return (
            pl.DataFrame({"fate": fates, "fish": [fish[fate] for fate in fates]})
            .with_columns(tagged=season.fish.height, share=pl.col("fish") / season.fish.height)
            .with_columns(wilson_interval(pl.col("share"), pl.col("tagged"), _LEVEL, "share"))
        )

    return _stack(ComparedFates, [s for s in seasons if s.fish.height], count_by_fate)


def tabulate_spawning(seasons: Seasons) -> pl.DataFrame:
    """Stack the spawning distributions. A place that a season's river lacks has no row for it."""
    return _stack(ComparedSpawning, seasons, lambda season: season.spawning)


def tabulate_run_timing(seasons: Seasons) -> pl.DataFrame:
    """Stack the seasons' tagging dates by destination."""
    return _stack(ComparedTiming, seasons, lambda season: season.timing)


def tabulate_counts(seasons: Seasons) -> pl.DataFrame:
    """Total each season's counts by site, with their timing and their share of the run."""
    return _stack(ComparedCounts, [s for s in seasons if s.counts.height], _summarise_counts)


def _summarise_counts(season: ComparedSeason) -> pl.DataFrame:
    count, day = pl.col("count"), pl.col("date")
    percent_passed = 100 * ratio(count.cum_sum(), count.sum()) + 1e-9  # for rounding errors
    sites = (
        season.counts.sort("site", "date")
        .group_by("site", maintain_order=True)
        .agg(
            count.sum(),
            *(day.filter(percent_passed >= p).min().alias(n) for n, p in _PERCENTILES.items()),
            count_se=pl.sum("variance").sqrt(),
            first_date=day.min(),
            last_date=day.max(),
        )
    )
    shares = [season.share_counted_at(site) for site in sites["site"]]
    return sites.with_columns(
        share=pl.Series([share and share.value for share in shares], dtype=pl.Float64),
        share_se=pl.Series([share and share.se for share in shares], dtype=pl.Float64),
    )


def tabulate_expansion(seasons: Seasons, tested: Seasons) -> pl.DataFrame:
    """List each season's survey expansion factor, then the mean of the final ones."""
    factors = {s.label: factor for s in seasons if (factor := s.figure(_EXPANSION_FACTOR))}
    rows = [("season", s.label, s.status, factors[s.label]) for s in seasons if s.label in factors]
    final = [season.label for season in tested if season.label in factors]
    if len(final) > 1:
        mean, new_year = mean_expansion_factor([factors[label] for label in final])
        labels = listed(final, most=len(final))
        rows += [("mean", labels, "final", mean), ("new_year", labels, "final", new_year)]
    return ComparedExpansion.from_rows(
        {"figure": kind, "season": label, "status": status, "factor": f.value, "se": f.se}
        for kind, label, status, f in rows
    )


def on_one_calendar(days: pl.Series, season: ComparedSeason, seasons: Seasons) -> Sequence[date]:
    """Move a season's days by whole years to lie beside those of the first season.

    Each keeps its month and day, and a run that spans the New Year stays in order.
    """
    first = next((other.middle_day for other in seasons if other.middle_day), None)
    own = season.middle_day or days.drop_nulls().first()
    if first is None or not isinstance(own, date):
        return days.to_list()
    return days.dt.offset_by(f"{round((first - own).days / _DAYS_PER_YEAR)}y").to_list()


def _stack(
    model: type[Table], seasons: Seasons, rows_of: Callable[[ComparedSeason], pl.DataFrame]
) -> pl.DataFrame:
    """Put the seasons' rows one below another, each with its season's label and status."""
    tables = (
        rows_of(season).with_columns(season=pl.lit(season.label), status=pl.lit(season.status))
        for season in seasons
    )
    return model.conform(pl.concat([model.blank(), *tables], how="diagonal_relaxed"))
