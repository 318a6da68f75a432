"""Staging everything that a run publishes.

The end of a run: publish what it staged, and clear away what is no longer needed.
"""

import shutil
from collections.abc import Iterator
from datetime import UTC

import polars as pl
from pydantic import BaseModel

from pipeline.report.csv_files import write_csv
from pipeline.report.results import Results, ingest_tables
from pipeline.runner.job import Job
from pipeline.runner.run_record import (
    archive_sheets,
    compare_fates,
    compare_runs,
    estimate_history,
    health_warnings,
    record_run,
    sum_up,
)
from pipeline.runner.season import Season
from pipeline.runner.workspace import Listing, Receipt, listing_of, receipts_of
from pipeline.store.files import files_under, write_text
from pipeline.store.results_folder import (
    RUN_RECORD,
    RUNS,
    Store,
    publish,
    read_last,
    read_past_runs,
    read_run_record,
)
from schemas.run import Changes, Outcome, RunRecord
from schemas.site import Site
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
    from pipeline.report.write import write_report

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


def publish_results(job: Job, outcome: Outcome) -> None:
    """Replace the earlier results with this run's."""
    store, receipts = job.store, receipts_of(job)
    current = {
        store.detections(site).relative_to(job.out).as_posix(): job.out / receipt.detections
        for site, receipt in receipts.items()
    }
    pending = {name: path for name, path in current.items() if path != job.out / name}
    stored = {f"detections/{name}" for name in files_under(job.out / "detections")}
    obsolete = {name for name in stored if name.endswith(".parquet")} - current.keys()
    obsolete |= set(_results(store, read_run_record(store))) - set(_results(store, outcome.record))
    publish(store, pending, obsolete)
    _prune_cache(store, receipts)


def _results(store: Store, record: RunRecord | None) -> Iterator[str]:
    """The results that a record vouches for, and never a path outside the folder."""
    if record is not None:
        inside = (n for n in record.results if (store.out / n).resolve().is_relative_to(store.out))
        yield from inside
        yield from _results(store, record.last_run)


def _prune_cache(store: Store, receipts: dict[Site, Receipt]) -> None:
    caches = {store.cache(site): receipt for site, receipt in receipts.items()}
    for cache in (store.home / "sites").glob("*"):
        if cache not in caches:
            shutil.rmtree(cache, ignore_errors=True)
            continue
        key, summary = caches[cache].key, store.out / caches[cache].summary
        wanted = {"hashes.json", f"{key}.ledger", f"{key}.repeats", summary.name}
        for path in cache.iterdir():
            if path.name not in wanted:
                path.unlink(missing_ok=True)
