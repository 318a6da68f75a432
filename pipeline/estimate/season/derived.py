"""Describe the population that was estimated, and calculate figures derived from the estimate."""

import math

import polars as pl

from pipeline.estimate.checks import MAX_FISH
from pipeline.estimate.independent import IndependentComparison, compare_with_counts
from pipeline.estimate.indices import compare_tower_shares, earlier_shares, expansion_factors
from pipeline.estimate.planning import robson_regier
from pipeline.estimate.season.experiment import Experiment
from pipeline.estimate.season.periods import span_name
from pipeline.estimate.season.strata import stratify_releases
from pipeline.wording import listed
from schemas.estimate import Diagnostic, Estimate, Figure
from schemas.stages import Counted
from schemas.tables.estimate_tables import IndependentCounts


def name_population(experiment: Experiment) -> str:
    """Say which fish the abundance refers to.

    Marked and unmarked fish are assumed to be lost at the same rate upriver, so the estimate is of
    the run at the marking site.
    """
    places = [
        name for name in stratify_releases(experiment, "place").names if "not recorded" not in name
    ]
    where = f" ({'; '.join(places)})" if 0 < len(places) <= 3 else ""
    kept = ", whatever became of them later"
    if not experiment.marks["is_valid"].all():
        kept = " and stayed in the experiment"
    minimum = experiment.settings.min_length_mm
    fish = f"Fish of {minimum:g} mm and over" if minimum else "Fish"
    return f"{fish} that passed the marking site{where}{kept}."


def qualify_population(experiment: Experiment) -> str:
    """Say when marks were released, and which losses the abundance excludes."""
    marks = experiment.marks
    if marks.is_empty():
        return ""
    first, last = marks["released"].sort().gather([0, -1])
    text = (
        f"Marks were released {'on' if first == last else 'from'} {span_name(first, last)}. The "
        "abundance is the run in the river at that place, and need not be the number that spawned."
    )
    fates = marks.drop_nulls("fate").group_by("fate").agg((~pl.col("is_valid")).sum(), pl.len())
    losses = [
        f"{censored:,} of {fish:,} {fate.replace('_', ' ')}"
        for fate, censored, fish in fates.sort("fate").iter_rows()
        if censored
    ]
    if losses:
        text += (
            f" It leaves out fish lost as the censored marks were ({listed(losses, most=7)}), and "
            "includes those lost in any other way."
        )
    if experiment.settings.adjust_ends:
        text += " Only fish that passed while marking went on, and in time to be examined, count."
    return text


def derive_figures(
    counts: Counted, experiment: Experiment, estimate: Estimate
) -> tuple[Figure, ...]:
    """Calculate each tower's share of the run, the survey expansion factor and a sample size."""
    size, settings = estimate.abundance, experiment.settings
    if size is None:
        return ()
    shares = (_share([site], counts, experiment, estimate) for site in experiment.event.towers)
    figures = [*filter(None, shares), *earlier_shares(settings.tower_years)]
    if settings.peak_survey_count:
        figures += expansion_factors(settings.peak_survey_count, estimate, settings.survey_years)
    if compared := _compare_counts(experiment, estimate):
        figures += [compared.total, compared.ratio]
    if 1 <= experiment.marked < size <= MAX_FISH:
        needed = robson_regier(abundance=size, marked=experiment.marked)
        name = (
            "fish to examine, with as many marks, to come within 25% of such a run 95% of the time"
        )
        figures.append(Figure(name=name, value=needed))
    return tuple(figures)


def compare_with_others(
    counts: Counted, experiment: Experiment, estimate: Estimate
) -> list[Diagnostic]:
    """Test the estimate against the other years and the other projects that the study lists."""
    settings, tests = experiment.settings, []
    if settings.tower_years and (
        own := _share(experiment.event.towers, counts, experiment, estimate)
    ):
        shares = [own, *earlier_shares(settings.tower_years)]
        tests.append(compare_tower_shares(shares, alpha=settings.alpha))
    if compared := _compare_counts(experiment, estimate):
        tests.append(compared.test)
    return tests


def tabulate_independent_counts(experiment: Experiment, estimate: Estimate) -> pl.DataFrame:
    """Tabulate the other projects' escapements and harvests, then their sum and the estimate."""
    rows = [(c.name, c.count, c.se or None, False) for c in experiment.settings.independent_counts]
    if compared := _compare_counts(experiment, estimate):
        rows.append(("Escapement plus harvest", compared.total.value, compared.total.se, True))
        rows.append(("The estimate", estimate.abundance or 0, estimate.se, True))
    names = IndependentCounts.dtypes()
    return IndependentCounts.from_rows(dict(zip(names, row, strict=True)) for row in rows)


def _compare_counts(experiment: Experiment, estimate: Estimate) -> IndependentComparison | None:
    """Compare the estimate with the independent counts, once the run is over."""
    settings = experiment.settings
    counts, errors = ([getattr(c, n) for c in settings.independent_counts] for n in ("count", "se"))
    if estimate.abundance is None or estimate.run_through or not any(counts):
        return None
    se = estimate.se or 0
    return compare_with_counts(estimate.abundance, se, counts, errors, alpha=settings.alpha)


def _share(
    sites: list[str], counts: Counted, experiment: Experiment, estimate: Estimate
) -> Figure | None:
    """Calculate the share of the run counted at these sites, or None if it is not a valid share.

    With a minimum length there is none, because the counts include shorter fish.
    """
    size, days = estimate.abundance or 0, counts.days.filter(pl.col("site").is_in(sites))
    count, variance, shared = days.select(
        pl.col("count", "variance").sum(), shared=pl.col("variance").filter("is_examined").sum()
    ).row(0)
    if not 0 < count <= size or experiment.settings.min_length_mm:
        return None
    # The count is part of the abundance, so some of its error cancels out of the ratio.
    cancelled = 2 * shared / (count * experiment.examined)
    relative = max(((estimate.se or 0) / size) ** 2 + variance / count**2 - cancelled, 0)
    name, share = f"share of the run counted at {listed(sites)}", count / size
    return Figure(name=name, value=share, se=share * math.sqrt(relative))
