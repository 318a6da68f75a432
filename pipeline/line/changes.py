"""What is different since the last run."""

import polars as pl

from pipeline.health.warnings import word_findings
from schemas.run import Changes, FateChange, RunRecord
from schemas.stages import Fates, Health


def compare_runs(before: RunRecord | None, now: RunRecord) -> Changes:
    """The files that came, changed or went, and the estimate's move."""
    old = before.inputs if before else {}
    return Changes(
        since=before and before.started_at,
        new_files=tuple(name for name in now.inputs if name not in old),
        changed_files=tuple(name for name, sha in now.inputs.items() if old.get(name, sha) != sha),
        removed_files=tuple(name for name in old if name not in now.inputs),
        abundance_before=_abundance(before) if now.estimate else None,
        abundance_after=_abundance(now),
    )


def compare_fates(before: Fates | None, now: Fates) -> tuple[FateChange, ...]:
    """The fish whose fate, reach, censoring or recapture changed, each with its new evidence."""
    if before is None:
        return ()
    old = before.fish.select("fish_id", before=_standing())
    new = now.fish.select("fish_id", after=_standing(), why="evidence")
    changed = (
        old.join(new, on="fish_id", how="full", coalesce=True)
        .filter(pl.col("before").ne_missing(pl.col("after")))
        .with_columns(pl.col("why").fill_null("It is no longer a radio-tagged fish of this run."))
        .sort(pl.col("before").is_null(), "fish_id")
    )
    return tuple(FateChange(**row) for row in changed.iter_rows(named=True))


def health_warnings(health: Health, since: Health | None = None) -> tuple[str, ...]:
    """The health findings as lines: all of them, or those that an earlier run did not have."""
    findings = health.findings
    if since is not None:
        findings = findings.join(since.findings, on=["kind", "site", "detail"], how="anti")
    return word_findings(findings)


def _standing() -> pl.Expr:
    return pl.concat_str(
        "fate",
        "reach",
        pl.when("is_censored").then(pl.lit("censored")),
        pl.when("is_recaptured").then(pl.lit("recaptured")),
        separator=", ",
        ignore_nulls=True,
    )


def _abundance(record: RunRecord | None) -> float | None:
    return record.estimate.abundance if record and record.estimate else None
