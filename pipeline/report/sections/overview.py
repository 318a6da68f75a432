"""Build the summary at the top of the report, and the run record at its end."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from pipeline.report.results import Results
from pipeline.report.sections.blocks import (
    Block,
    NoData,
    TableColumn,
    decimals,
    table,
    whole,
    words,
)
from pipeline.report.sections.estimate_charts import estimate_history
from pipeline.report.svg import FATE_KEYS, LegendKey
from pipeline.wording import counted, day_name, listed
from schemas.estimate import Diagnostic
from schemas.run import Changes

_IS_STANDING = pl.col("dismissed").is_null()
_COMPONENT_TESTS = ("mixing", "equal_marking", "equal_recapture")

_CHANGE_COLUMNS = (
    TableColumn("Fish", "fish_id"),
    TableColumn("Before", "before", words),
    TableColumn("Now", "after", words),
    TableColumn("Why", "why"),
)


@dataclass(frozen=True)
class FateCount:
    """The radio-tagged fish of one fate."""

    fate: str
    key: LegendKey
    fish: int
    censored: int
    recaptured: int
    share: float


@dataclass(frozen=True)
class Overview:
    """Everything in the summary apart from the estimate itself."""

    fates: list[FateCount]
    assumptions: list[Diagnostic]
    single_tests: int
    single_failures: int
    changes: list[str]
    no_estimate_reason: str
    """Why there is no estimate, if there is none."""
    run_through: str
    """In season, the last day of the run that the estimate includes."""
    warnings: list[tuple[str, tuple[str, ...]]]
    """Each warning, with the others that may only follow from it."""
    to_review: int
    provisional: int


def summarise_season(results: Results) -> Overview:
    """Collect the summary's fates, assumptions, changes and warnings.

    A test that only contributes to a joint verdict is counted here, but is listed only in the
    table of tests.
    """
    fish, estimate = results.fates.fish, results.estimation.estimate
    singles = [
        test
        for test in estimate.diagnostics
        if test.name.startswith(_COMPONENT_TESTS) or "_vs_" in test.name
    ]
    folded = {text for texts in results.record.consequences.values() for text in texts}
    warnings = results.record.folded_warnings
    warnings |= {t: () for t in estimate.warnings if t not in warnings and t not in folded}
    own = estimate.warnings[len(results.mistakes.filter("affects_estimate", _IS_STANDING)) :]
    no_estimate_reason = next(iter(own), "") if estimate.abundance is None else ""
    return Overview(
        fates=count_fates(results),
        assumptions=[test for test in estimate.diagnostics if test not in singles],
        single_tests=sum(test.holds is not None for test in singles),
        single_failures=sum(test.holds is False for test in singles),
        changes=list(_describe_changes(results.changes)),
        no_estimate_reason=no_estimate_reason,
        run_through=day_name(estimate.run_through) if estimate.run_through else "",
        warnings=[item for item in warnings.items() if item[0] != no_estimate_reason],
        to_review=int(fish["needs_review"].sum()),
        provisional=int(fish["is_provisional"].sum()),
    )


def count_fates(results: Results) -> list[FateCount]:
    """Count the fish of each fate, in the usual order, leaving out fates with none."""
    rows = results.fates.fish.select("fate", "is_censored", "is_recaptured").rows()
    fish = Counter(fate for fate, _, _ in rows)
    censored = Counter(fate for fate, is_censored, _ in rows if is_censored)
    recaptured = Counter(fate for fate, _, is_recaptured in rows if is_recaptured)
    return [
        FateCount(fate, key, fish[fate], censored[fate], recaptured[fate], fish[fate] / len(rows))
        for fate, key in FATE_KEYS.items()
        if fish[fate]
    ]


def _describe_changes(changes: Changes) -> Iterator[str]:
    """Write a sentence for each kind of change since the last run."""
    if changes.since is None:
        return
    yield from _describe_estimate_change(changes.abundance_before, changes.abundance_after)
    if changes.fates:
        yield f"{counted(len(changes.fates), 'fate')} changed; the run record below says why."
    files = {
        "new": changes.new_files,
        "changed": changes.changed_files,
        "removed": changes.removed_files,
    }
    for what, names in files.items():
        if names:
            yield f"{counted(len(names), f'{what} file')}: {listed(names, most=3)}."
    if changes.new_health_warnings:
        yield f"{counted(len(changes.new_health_warnings), 'new receiver warning')}."


def _describe_estimate_change(before: float | None, after: float | None) -> Iterator[str]:
    """Say how the estimate changed since the last run, if it did."""
    if before is None and after is not None:
        yield "There is an estimate now, where the last run had none."
    elif before is not None and after is None:
        yield f"The last run's estimate of {whole(before)} can no longer be made."
    elif before and after and round(before) != round(after):
        direction, change_pct = (
            "rose" if after > before else "fell",
            decimals(1)(100 * abs(after / before - 1)),
        )
        yield f"The estimate {direction} by {change_pct}%, from {whole(before)} to {whole(after)}."


def record_blocks(results: Results) -> Iterator[Block]:
    """Build the run record: record totals, past estimates, notes and fates that changed."""
    record = results.record
    totals = [
        {"name": "Distinct records kept", "records": record.stored},
        {"name": "Duplicates", "records": record.duplicates},
        {"name": "Lines rejected", "records": record.rejected},
        {"name": "Records read", "records": record.records_read, "is_total": True},
    ]
    yield from table(
        "Every record accounted for",
        "downloads",
        totals if results.downloads.height else [],
        (TableColumn("Receiver records", "name"), TableColumn("Number", "records", whole)),
    )
    if not results.downloads.height:
        yield NoData("No receiver files yet: they go under towers/ and surveys/.")
    yield from estimate_history(results)
    notes = [{"note": note} for note in record.notes]
    yield from table("Notes on the input", "", notes, [TableColumn("Needing no action", "note")])
    changed = [change.model_dump() for change in results.changes.fates]
    caption = "Since the last run. changes.json has them all."
    yield from table("Fates that changed", "", changed, _CHANGE_COLUMNS, caption, is_wide=True)
