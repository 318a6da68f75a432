"""An estimate, its tests and what follows from it, from a summary of printed totals."""

from collections.abc import Iterator, Sequence

from pipeline.estimate.composition import Share, mean_length, sample_share, stratified_share
from pipeline.estimate.indices import (
    compare_tower_shares,
    earlier_shares,
    expansion_factors,
    tower_share,
)
from pipeline.estimate.intervals import IntervalOptions
from pipeline.estimate.pooled import pooled_estimate, summed_estimate
from pipeline.estimate.stratified.estimator import darroch
from pipeline.estimate.summary_checks import objections, run_tests
from pipeline.estimate.tally import Tally
from pipeline.estimate.tower import expand_tower
from pipeline.estimate.weirs import WeirGroup
from schemas.estimate import Estimate, Figure, Stratum
from schemas.problems import InputError, Problem
from schemas.summary import Summary, Totals


def estimate_summary(summary: Summary) -> Estimate:
    """Estimate by the summary's design, and warn where its tests go against that design."""
    summary = _with_tower_passage(summary)
    estimate = _estimate(summary)
    diagnostics = [*estimate.diagnostics, *run_tests(summary, estimate)]
    shares = _tower_shares(summary, estimate)
    if len(shares) > 1:
        diagnostics.append(compare_tower_shares(shares, alpha=summary.tests.alpha))
    survey = summary.survey
    factors = expansion_factors(survey.peak_count, estimate, survey.other_years) if survey else ()
    lengths = (
        mean_length(values).model_copy(update={"name": f"mean length in mm of {name}"})
        for name, values in summary.lengths_mm.items()
    )
    return estimate.model_copy(
        update={
            "population": summary.population or estimate.population,
            "diagnostics": tuple(diagnostics),
            "warnings": (*estimate.warnings, *objections(summary, diagnostics)),
            "figures": (*shares, *factors, *_composition(summary, estimate), *lengths),
        }
    )


def _with_tower_passage(summary: Summary) -> Summary:
    """Take the fish examined, and their variance, from a tower's hourly counts if there are any."""
    tower, totals = summary.tower, summary.totals
    if tower is None or not tower.hourly_counts:
        return summary
    if (
        totals is None
        or totals.examined is not None
        or totals.examined_variance
        or not tower.minutes
    ):
        raise InputError(
            Problem(
                "The tower's hourly_counts cannot stand for the fish examined.",
                "Give the minutes counted in each hour, and a [totals] that has neither examined "
                "nor examined_variance.",
            )
        )
    passage = expand_tower(hourly_counts=tower.hourly_counts, minutes=tower.minutes)
    found = {"examined": passage.value, "examined_variance": (passage.se or 0) ** 2}
    return summary.model_copy(update={"totals": totals.model_copy(update=found)})


def _estimate(summary: Summary) -> Estimate:
    options = IntervalOptions(
        interval=summary.interval,
        level=summary.level,
        seed=summary.seed,
        draws=summary.draws,
        goals=summary.goals,
    )
    method = summary.method or ("darroch" if summary.darroch else "chapman")
    match method, summary.totals, summary.strata, summary.darroch:
        case "darroch", None, None, table if table is not None:
            return darroch(**table.model_dump(exclude={"table"}), **options)
        case _, totals, None, None if totals is not None and method != "darroch":
            return pooled_estimate(_tally(totals), method=method, **options)
        case _, None, strata, None if strata is not None and method != "darroch":
            tallies = {name: _tally(totals) for name, totals in strata.items()}
            return summed_estimate(tallies, method=method, **options)
    raise InputError(
        Problem(
            f'The summary does not hold one design that method "{method}" can estimate.',
            'Give [darroch] for "darroch"; for the others, either [totals] or [strata.NAME].',
        )
    )


def _tally(totals: Totals) -> Tally:
    if totals.examined is None:
        raise InputError(Problem("examined is missing.", "Give all fish examined, marks included."))
    weirs = [WeirGroup(**group.model_dump()) for group in totals.weirs]
    return Tally(**totals.model_dump(exclude={"weirs", "composition"}), weirs=weirs)


def _tower_shares(summary: Summary, estimate: Estimate) -> Sequence[Figure]:
    if summary.tower is None:
        return ()
    parts = [summary.totals] if summary.totals else (summary.strata or {}).values()
    share = tower_share(
        count=estimate.examined or 0,
        abundance=estimate.abundance or 0,
        se=estimate.se or 0,
        count_variance=sum(part.examined_variance for part in parts),
    )
    return (share, *earlier_shares(summary.tower.other_years))


def _composition(summary: Summary, estimate: Estimate) -> Iterator[Figure]:
    strata = summary.strata or {}
    by_stratum = dict.fromkeys(trait for part in strata.values() for trait in part.composition)
    for trait in summary.composition | by_stratum:
        samples = [part.composition.get(trait, {}) for part in strata.values()]
        samples = samples if trait in by_stratum else [summary.composition[trait]]
        _check_samples(
            trait, samples, is_twice=trait in by_stratum and trait in summary.composition
        )
        for name in dict.fromkeys(name for sample in samples for name in sample):
            share = _share(name, samples, estimate.strata)
            size, se = share.of(estimate.abundance or 0, estimate.se or 0)
            yield Figure(name=f"share of {trait} {name}", value=share.value, se=share.se)
            yield Figure(name=f"fish of {trait} {name}", value=size, se=se)


def _check_samples(trait: str, samples: Sequence[dict[str, int]], *, is_twice: bool) -> None:
    if is_twice:
        raise InputError(
            Problem(f"{trait} is sampled both by stratum and as a whole.", "Keep one.")
        )
    if min(sum(sample.values()) for sample in samples) < 2:
        each = " in every stratum" * (len(samples) > 1)
        raise InputError(Problem(f"[composition.{trait}] needs at least two fish{each}."))


def _share(name: str, samples: Sequence[dict[str, int]], strata: Sequence[Stratum]) -> Share:
    sampled = [sum(sample.values()) for sample in samples]
    if len(samples) == 1:
        return sample_share(samples[0][name], sampled[0])
    shares = [sample.get(name, 0) / n for sample, n in zip(samples, sampled, strict=True)]
    sizes, variances = [s.abundance or 0 for s in strata], [(s.se or 0) ** 2 for s in strata]
    return stratified_share(shares, sampled, sizes, variances)
