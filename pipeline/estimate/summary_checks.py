"""The tests of assumptions that a summary's tables allow."""

from collections.abc import Iterator, Sequence

import numpy as np

from pipeline.estimate.assumptions import consistency, handling, logit, selectivity
from schemas.estimate import Diagnostic, Estimate
from schemas.problems import InputError, Problem
from schemas.summary import Darroch, MarkedShares, Mixing, RecapturedByStratum, Summary, Tests


def run_tests(summary: Summary, estimate: Estimate) -> list[Diagnostic]:
    """Every test that has a table. A Darroch table supplies the three consistency tests."""
    tests = summary.tests
    if summary.darroch:
        implied = _implied_tables(summary.darroch)
        tests = tests.model_copy(update={k: getattr(tests, k) or v for k, v in implied.items()})
    found = list(_consistency(tests))
    if found:
        found.append(consistency.judge_consistency(found))
    return [*found, *_selectivity(tests), *_handling(tests), *_effort(tests, estimate)]


def objections(summary: Summary, diagnostics: Sequence[Diagnostic]) -> list[str]:
    """The verdicts that go against the estimator used. Nothing is switched."""
    watched = {"tag_loss", "bank_mixing", "repeat_capture", "marked_share_by_distance"}
    if summary.totals:
        watched.add("consistency")
    if not summary.strata:
        watched |= {"length_selectivity", "sex_selectivity"}
    return [test.verdict for test in diagnostics if test.name in watched and test.holds is False]


def _implied_tables(table: Darroch) -> dict[str, object]:
    """The tests need whole fish, so they take the table as typed, before any adjustment."""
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
    alpha, least = tests.alpha, tests.min_expected
    if mix := tests.mixing:
        yield consistency.check_mixing(
            mix.recaptured, mix.not_recaptured, names=mix.strata, alpha=alpha, min_expected=least
        )
    if first := tests.equal_marking:
        yield consistency.check_equal_marking(
            first.marked, first.unmarked, names=first.strata, alpha=alpha, min_expected=least
        )
    if last := tests.equal_recapture:
        yield consistency.check_equal_recapture(
            last.recaptured, last.not_recaptured, names=last.strata, alpha=alpha, min_expected=least
        )


def _selectivity(tests: Tests) -> Iterator[Diagnostic]:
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
    if sex := tests.sex:
        yield from selectivity.check_sexes(
            sex.marked, sex.examined, sex.recaptured, alpha=tests.alpha
        ).diagnostics
    if fish := tests.recapture_by_sex_and_length:
        yield logit.check_recapture_by_sex_and_length(
            fish.outcomes, fish.is_female, fish.lengths_mm, strata=fish.strata, alpha=tests.alpha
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
