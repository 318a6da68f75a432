"""Staging everything that a run publishes."""

from datetime import UTC

import polars as pl
from pydantic import BaseModel

from pipeline.line.changes import compare_fates, compare_runs, health_warnings
from pipeline.line.job import Job
from pipeline.line.outcome import sum_up
from pipeline.line.provenance import archive_sheets, estimate_history, record_run
from pipeline.line.season import Season
from pipeline.line.workspace import Listing, listing_of
from pipeline.report.csv_files import write_csv
from pipeline.report.results import Results, ingest_tables
from pipeline.store.disk import files_under, write_text
from pipeline.store.history import RUNS, read_last, read_past_runs, read_run_record
from pipeline.store.publish import RUN_RECORD
from schemas.run import Changes, Outcome, RunRecord
from schemas.stages import Fates, Health


def stage_results(job: Job, season: Season) -> Outcome:
    """Write the results, the record of the run, and its entry in the history."""
    staging, listing = job.store.staging, listing_of(job)
    before = read_run_record(job.store)
    record = record_run(job, season, listing, before)
    changes = _changes(job, season, before, record)
    if job.command == "run":
        history = estimate_history([*read_past_runs(job.store), record])
        _write_season(job, season, record, changes, history)
    else:
        for name, table in ingest_tables(season.downloads, season.rejects, season.health).items():
            write_csv(table, staging / f"{name}.csv", season.sheets.settings.timezone)
    _write_json(job, "changes.json", changes)
    record = record.model_copy(update={"results": tuple(files_under(staging))})
    _write_json(job, RUN_RECORD, record)
    season.keep("health", staging)
    if job.command == "run":
        _write_history(job, season, listing, record, history)
    return sum_up(job, season, record, changes)


def _changes(job: Job, season: Season, before: RunRecord | None, record: RunRecord) -> Changes:
    """A run is compared with the last full run, and an ingest with whatever came last."""
    is_run = job.command == "run"
    changes = compare_runs(before.full_run if before and is_run else before, record)
    fresh = health_warnings(season.health, since=read_last(job.store, "health", Health))
    fates = compare_fates(read_last(job.store, "fates", Fates), season.fates) if is_run else ()
    return changes.model_copy(update={"new_health_warnings": fresh, "fates": fates})


def _write_season(
    job: Job, season: Season, record: RunRecord, changes: Changes, history: pl.DataFrame
) -> None:
    from pipeline.report.stage import write_report

    results = Results(
        study=season.study,
        river=season.river,
        downloads=season.downloads,
        rejects=season.rejects,
        health=season.health,
        counted=season.counted,
        tracks=season.tracks,
        fates=season.fates,
        movement=season.movement,
        estimation=season.estimation,
        record=record,
        changes=changes,
        history=history,
    )
    write_report(results, job.store.begun, job.store.staging)


def _write_history(
    job: Job, season: Season, listing: Listing, record: RunRecord, history: pl.DataFrame
) -> None:
    stamp = f"{job.started_at.astimezone(UTC):%Y%m%dT%H%M%S.%f}Z"
    _write_json(job, f"{RUNS}/{stamp}.json", record)
    path = job.store.staging / "history" / "estimates.csv"
    write_csv(history, path, season.sheets.settings.timezone)
    archive_sheets(job, listing)


def _write_json(job: Job, name: str, content: BaseModel) -> None:
    write_text(job.store.staging / name, content.model_dump_json(indent=2) + "\n")
