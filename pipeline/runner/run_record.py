"""Record a run: its inputs and versions, what changed since the last run, and its main figures.

The record becomes run.json, which holds what is needed to repeat a published number.
"""

import platform
import shutil
from collections.abc import Iterable, Sequence
from importlib.metadata import version

import polars as pl

from pipeline.health.assess import describe_findings, serious_warnings
from pipeline.ingest.receivers.read_download import group_file_problems
from pipeline.mistakes.consequences import describe_mistakes, fold_warnings
from pipeline.runner.job import Job
from pipeline.runner.season import Season
from pipeline.runner.workspace import StudyListing
from pipeline.store.files import UNOPENED, code_hash
from pipeline.store.results_folder import STORE_FORMAT
from schemas.estimate import Estimate
from schemas.problems import Problem
from schemas.run import Changes, EstimateFigures, FateChange, Outcome, RunRecord, StationHealth
from schemas.stages import Fates, Health
from schemas.tables.field_tables import FATES
from schemas.tables.history_tables import EstimateHistory

_PACKAGES = ("fishfate", "polars", "numpy", "scipy", "shapely", "pyproj", "pandera", "tzdata")
_SHEET_ENDINGS = (".toml", ".csv", ".xlsx", ".geojson", ".gpkg", ".shp", ".shx", ".dbf", ".prj")


def record_run(
    job: Job, season: Season, listing: StudyListing, before: RunRecord | None
) -> RunRecord:
    """Make the run's record. Its list of result files is filled in after they are written."""
    downloads, settings = season.downloads, season.sheets.settings
    problems = _all_problems(job, season, listing)
    estimate = season.estimation.estimate if job.command == "run" else None
    counts = ("records_read", "duplicates", "rejected", "stored")
    warnings, consequences = order_warnings(season, problems, estimate)
    return RunRecord(
        format=STORE_FORMAT,
        command=job.command,
        started_at=job.started_at.astimezone(settings.zone),
        as_of=job.as_of,
        **downloads.select(pl.col(counts).sum()).row(0, named=True),
        estimate=estimate
        and EstimateFigures(**estimate.model_dump(include=set(EstimateFigures.model_fields))),
        unreadable_files=tuple(season.unreadable_files),
        warnings=warnings,
        consequences=consequences,
        notes=(
            *(str(problem) for problem in problems if problem.severity == "note"),
            *_note_dismissed(job, season),
        ),
        versions={
            **{package: version(package) for package in _PACKAGES},
            "python": platform.python_version(),
            "fishfate_source_sha256": code_hash(),
        },
        settings=settings.model_dump(mode="json", by_alias=True),
        inputs=listing.sheets | dict(downloads.select("file", "sha256").rows()),
        results=(),
        last_run=before.full_run if before and job.command == "ingest" else None,
    )


def order_warnings(
    season: Season, problems: Sequence[Problem], estimate: Estimate | None
) -> tuple[tuple[str, ...], dict[str, tuple[str, ...]]]:
    """List every warning, with each likely mistake and then its consequences first.

    Also return the consequences of each. Without an estimate, only the receivers were checked.
    """
    of_receivers = health_warnings(season.health)
    of_input = _without_notes(problems)
    if estimate is None:
        first = serious_warnings(season.health.findings)
        return tuple(dict.fromkeys([*first, *of_input, *of_receivers])), {}
    stages = (season.fates, season.tracks, season.movement)
    of_fish = _without_notes(problem for stage in stages for problem in stage.problems)
    folded = fold_warnings(season.mistakes, estimate, of_fish, of_receivers)
    causes = describe_mistakes(season.mistakes)
    first = tuple(text for cause in causes for text in (cause, *folded.get(cause, ())))
    return tuple(dict.fromkeys([*first, *estimate.warnings, *of_input, *of_receivers])), folded


def _without_notes(problems: Iterable[Problem]) -> list[str]:
    return [str(problem) for problem in problems if problem.severity != "note"]


def archive_sheets(job: Job, listing: StudyListing) -> None:
    """Copy each new version of the settings and sheets, since people edit them all season."""
    for name, sha256 in listing.sheets.items():
        copy = f"history/sheets/{sha256[:12]}-{name}"
        is_sheet = name.lower().endswith(_SHEET_ENDINGS) and sha256 != UNOPENED
        if is_sheet and not (job.out / copy).exists():
            (job.store.staging / copy).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(job.raw / name, job.store.staging / copy)


def estimate_history(records: list[RunRecord]) -> pl.DataFrame:
    """Make the table of the estimate that each run published."""
    return EstimateHistory.from_rows(
        record.model_dump(include={"started_at", "as_of", "stored"}) | record.estimate.model_dump()
        for record in sorted(records, key=lambda record: record.started_at)
        if record.estimate
    )


def summarize_run(job: Job, season: Season, record: RunRecord, changes: Changes) -> Outcome:
    """Collect the figures that are shown in the terminal and on Prefect's pages."""
    outcome = Outcome(
        name=season.sheets.settings.name,
        out=str(job.out),
        record=record,
        changes=changes,
        files=season.downloads.height,
        stations=_station_health(season),
        health_warnings=health_warnings(season.health),
    )
    if job.command == "ingest":
        return outcome
    fish = season.fates.fish
    counts = dict(fish["fate"].value_counts().rows())
    died = fish.filter(fish["fate"] != "harvested")["died_by"].drop_nulls()
    return outcome.model_copy(
        update={
            "fates": {fate: counts[fate] for fate in FATES if fate in counts},
            "known_dead": len(died),
            "dead_between": (died.min(), died.max()) if len(died) else None,
            "needs_review": fish["needs_review"].sum(),
            "provisional": fish["is_provisional"].sum(),
            "estimate": season.estimation.estimate,
        }
    )


def compare_runs(before: RunRecord | None, now: RunRecord) -> Changes:
    """List the files that are new, changed or removed, and the estimate before and after."""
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
    """List the fish whose fate, reach, censoring or recapture changed, with the new evidence."""
    if before is None:
        return ()
    old = before.fish.select("fish_id", before=_fate_text())
    new = now.fish.select("fish_id", after=_fate_text(), why="evidence")
    changed = (
        old.join(new, on="fish_id", how="full", coalesce=True)
        .filter(pl.col("before").ne_missing(pl.col("after")))
        .with_columns(pl.col("why").fill_null("It is no longer a radio-tagged fish of this run."))
        .sort(pl.col("before").is_null(), "fish_id")
    )
    return tuple(FateChange(**row) for row in changed.iter_rows(named=True))


def health_warnings(health: Health, since: Health | None = None) -> tuple[str, ...]:
    """Describe the health findings in words, leaving out any that `since` already had."""
    findings = health.findings
    if since is not None:
        findings = findings.join(since.findings, on=["kind", "site", "detail"], how="anti")
    return describe_findings(findings)


def _all_problems(job: Job, season: Season, listing: StudyListing) -> list[Problem]:
    """List the problems of every stage that ran, each once."""
    later = season.stage_problems if job.command == "run" else []
    found = [
        *later,
        *season.sheets.problems,
        *listing.problems,
        *group_file_problems(season.file_problems),
    ]
    return list(dict.fromkeys(found))


def _note_dismissed(job: Job, season: Season) -> list[str]:
    """Note each dismissed finding with its reason, so that the results still show it."""
    tables = [season.health.findings, *([season.mistakes.table] if job.command == "run" else [])]
    rows = (row for table in tables for row in table.drop_nulls("dismissed").to_dicts())
    notes = (f"Dismissed {row['id']} at {row['site']}: {row['dismissed']}" for row in rows)
    return list(dict.fromkeys(notes))


def _station_health(season: Season) -> tuple[StationHealth, ...]:
    """Total each station's files, records and outages."""
    last = pl.col("last_at").max().dt.convert_time_zone(season.sheets.settings.timezone)
    files = (
        season.downloads.filter(pl.col("source") == "tower")
        .group_by(station="site")
        .agg(files=pl.len(), records=pl.sum("stored"), last_record=last.dt.strftime("%F %R"))
    )
    hours = (pl.col("to") - pl.col("from")).dt.total_minutes().sum() / 60
    outages = season.health.outages.group_by("station").agg(outages=pl.len(), hours_out=hours)
    table = (
        season.sheets.stations.select("station")
        .join(files, on="station", how="full", coalesce=True)
        .join(outages, on="station", how="left")
        .with_columns(pl.col("last_record").fill_null("none"))
        .fill_null(0)
        .sort("station")
    )
    return tuple(StationHealth(**row) for row in table.iter_rows(named=True))


def _fate_text() -> pl.Expr:
    """Describe a fish's fate in a few words, such as "tributary, Cold Creek, recaptured"."""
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
