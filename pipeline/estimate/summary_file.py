"""Make an estimate, and test its assumptions, from the totals in a summary file."""

from collections.abc import Iterator, Sequence

import numpy as np

from pipeline.estimate.assumptions import consistency, handling, logit, selectivity
from pipeline.estimate.assumptions.agreement import check_agreement
from pipeline.estimate.composition import Share, mean_length, sample_share, stratified_share
from pipeline.estimate.independent import compare_with_counts
from pipeline.estimate.indices import (
    compare_tower_shares,
    earlier_shares,
    expansion_factors,
    tower_share,
)
from pipeline.estimate.intervals import IntervalOptions
from pipeline.estimate.pooled import pooled_estimate, summed_estimate
from pipeline.estimate.stratified.estimator import darroch
from pipeline.estimate.tally import Tally
from pipeline.estimate.tower import expand_tower
from pipeline.estimate.weirs import WeirGroup
from schemas.estimate import Diagnostic, Estimate, Figure, Stratum
from schemas.estimate_file import (
    Darroch,
    ExperimentTotals,
    MarkedShares,
    Mixing,
    RecapturedByStratum,
    Summary,
    Tests,
)
from schemas.problems import InputError, Problem


def estimate_summary(summary: Summary) -> Estimate:
    """Estimate abundance by the design in a summary file, and run the tests it has tables for.

    Parameters
    ----------
    summary : Summary
        The contents of the file.

    Returns
    -------
    Estimate
        The estimate, with warnings where a test rejects an assumption of the design.
    """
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
    figures = [*shares, *factors, *_composition(summary, estimate), *lengths]
    if counts := summary.independent_counts:
        compared = compare_with_counts(
            estimate.abundance or 0,
            estimate.se or 0,
            [row.count for row in counts],
            [row.se for row in counts],
            alpha=summary.tests.alpha,
        )
        diagnostics.append(compared.test)
        figures += [compared.total, compared.ratio]
    figures += _coefficients(summary.tests)
    return estimate.model_copy(
        update={
            "population": summary.population or estimate.population,
            "diagnostics": tuple(diagnostics),
            "warnings": (*estimate.warnings, *rejected_assumptions(summary, diagnostics)),
            "figures": tuple(figures),
        }
    )


def _with_tower_passage(summary: Summary) -> Summary:
    """Fill in the fish examined, and their variance, from a tower's hourly counts if given."""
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


def _tally(totals: ExperimentTotals) -> Tally:
    if totals.examined is None:
        raise InputError(Problem("examined is missing.", "Give all fish examined, marks included."))
    weirs = [WeirGroup(**group.model_dump()) for group in totals.weirs]
    return Tally(**totals.model_dump(exclude={"weirs", "composition"}), weirs=weirs)


def run_tests(summary: Summary, estimate: Estimate) -> list[Diagnostic]:
    """Run each test that has a table. A Darroch table also supplies the consistency tests."""
    tests = summary.tests
    if summary.darroch:
        implied = _implied_tables(summary.darroch)
        tests = tests.model_copy(update={k: getattr(tests, k) or v for k, v in implied.items()})
    found = list(_consistency(tests))
    if found:
        found.append(consistency.judge_consistency(found))
    agreements = _agreements(tests)
    found += [*_selectivity(tests, _is_sex_void(agreements)), *_handling(tests)]
    return [*found, *_effort(tests, estimate), *agreements]


def _agreements(tests: Tests) -> list[Diagnostic]:
    return [
        check_agreement(table.fish, trait=trait, classes=table.classes, alpha=tests.alpha).test
        for trait, table in tests.agreement.items()
    ]


def _is_sex_void(agreements: Sequence[Diagnostic]) -> bool:
    return any(test.name == "sex_agreement" and test.holds is False for test in agreements)


def _coefficients(tests: Tests) -> Iterator[Figure]:
    if fish := tests.recapture_by_sex_and_length:
        is_female = np.array(fish.is_female) & (not _is_sex_void(_agreements(tests)))
        for term in logit.recapture_coefficients(
            fish.outcomes, is_female, fish.lengths_mm, strata=fish.strata, alpha=tests.alpha
        ):
            name = ", ".join(filter(None, (term.stratum, term.outcome, term.term)))
            yield Figure(name=f"logit coefficient: {name}", value=term.value, se=term.se)


def rejected_assumptions(summary: Summary, diagnostics: Sequence[Diagnostic]) -> list[str]:
    """List the verdicts that count against the chosen estimator. The estimator is not changed."""
    watched = {"tag_loss", "bank_mixing", "repeat_capture", "marked_share_by_distance"}
    watched |= {"sex_agreement", "escapement_plus_harvest"}
    if summary.totals:
        watched.add("consistency")
    if not summary.strata:
        watched |= {"length_selectivity", "sex_selectivity"}
    return [test.verdict for test in diagnostics if test.name in watched and test.holds is False]


def _implied_tables(table: Darroch) -> dict[str, object]:
    """Build the consistency tables from a Darroch table.

    The tests need whole fish, so they use the table as it was typed, before any adjustment.
    """
    recaptures = np.array(table.recaptured)
    by_row, by_column = recaptures.sum(axis=1).tolist(), recaptures.sum(axis=0).tolist()
    lost = tuple(max(marks - found, 0) for marks, found in zip(table.released, by_row, strict=True))
    rows, columns = table.release_strata, table.recovery_strata
    return {
        "mixing": Mixing.model_construct(
            recaptured=table.recaptured, not_recaptured=lost, strata=rows
        ),
        "equal_marking": MarkedShares.model_construct(
            marked=by_column, unmarked=table.unmarked, strata=columns
        ),
        "equal_recapture": RecapturedByStratum.model_construct(
            recaptured=by_row, not_recaptured=lost, strata=rows
        ),
    }


def _consistency(tests: Tests) -> Iterator[Diagnostic]:
    alpha, min_expected = tests.alpha, tests.min_expected
    if mix := tests.mixing:
        yield consistency.check_mixing(
            mix.recaptured,
            mix.not_recaptured,
            names=mix.strata,
            alpha=alpha,
            min_expected=min_expected,
        )
    if first := tests.equal_marking:
        yield consistency.check_equal_marking(
            first.marked, first.unmarked, names=first.strata, alpha=alpha, min_expected=min_expected
        )
    if last := tests.equal_recapture:
        yield consistency.check_equal_recapture(
            last.recaptured,
            last.not_recaptured,
            names=last.strata,
            alpha=alpha,
            min_expected=min_expected,
        )


def _selectivity(tests: Tests, is_sex_void: bool) -> Iterator[Diagnostic]:
    if length := tests.length:
        yield from selectivity.check_length_statistics(
            length.marked_vs_recaptured,
            length.examined_vs_recaptured,
            length.marked_vs_examined,
            marked=length.marked,
            examined=length.examined,
            recaptured=length.recaptured,
            alpha=tests.alpha,
        ).diagnostics
    if is_sex_void:
        yield from selectivity.void_sex_tests().diagnostics
    elif sex := tests.sex:
        yield from selectivity.check_sexes(
            sex.marked, sex.examined, sex.recaptured, alpha=tests.alpha
        ).diagnostics
    if fish := tests.recapture_by_sex_and_length:
        is_female = np.array(fish.is_female) & (not is_sex_void)
        yield logit.check_recapture_by_sex_and_length(
            fish.outcomes, is_female, fish.lengths_mm, strata=fish.strata, alpha=tests.alpha
        )


def _handling(tests: Tests) -> Iterator[Diagnostic]:
    alpha = tests.alpha
    if loss := tests.tag_loss:
        yield handling.check_tag_loss(loss.kept, loss.lost, alpha=alpha)
    if banks := tests.bank_mixing:
        yield handling.check_bank_mixing(banks.recaptured, alpha=alpha)
    if repeats := tests.repeat_capture:
        yield handling.check_repeat_capture(
            repeats.recaptured, repeats.not_recaptured, alpha=alpha, min_expected=tests.min_expected
        )
    if sites := tests.marked_share_by_distance:
        yield handling.check_marked_share_by_distance(
            sites.distance_km, sites.examined, sites.marked, alpha=alpha
        )


def _effort(tests: Tests, estimate: Estimate) -> Iterator[Diagnostic]:
    if effort := tests.catch_per_effort:
        sizes = [stratum.abundance or 0 for stratum in estimate.strata]
        if len(sizes) != len(effort.catch):
            raise InputError(
                Problem(
                    f"[tests.catch_per_effort] has {len(effort.catch)} catches, but the estimate "
                    f"has {len(sizes)} strata.",
                    "Give one for each stratum, after any pooling.",
                )
            )
        yield handling.check_catch_per_effort(
            effort.catch, effort.effort_hours, sizes, alpha=tests.alpha
        )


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
    """Calculate the share and the number of fish in each sampled class."""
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
