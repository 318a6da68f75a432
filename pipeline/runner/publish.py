"""Write a run's results to a staging folder, then move them into the results folder.

Nothing that users read is changed until every result has been written.
"""

import shutil
from collections.abc import Iterator
from datetime import UTC

import polars as pl
from pydantic import BaseModel

from pipeline.mistakes.consequences import describe_mistakes
from pipeline.mistakes.mistake import FoundMistakes
from pipeline.report.csv_files import write_csvs
from pipeline.report.results import Results, ingest_tables
from pipeline.report.write import write_results
from pipeline.runner.job import Job
from pipeline.runner.run_record import (
    archive_sheets,
    compare_fates,
    compare_runs,
    estimate_history,
    health_warnings,
    record_run,
    summarize_run,
)
from pipeline.runner.season import Season
from pipeline.runner.workspace import SitePaths, StudyListing, listing_of, site_paths_of
from pipeline.store.files import discard, files_under, write_text
from pipeline.store.replace_results import publish
from pipeline.store.results_folder import (
    RUN_RECORD,
    RUNS,
    Store,
    read_last,
    read_past_runs,
    read_run_record,
)
from schemas.run import Changes, Outcome, RunRecord
from schemas.site import Site
from schemas.stages import Fates, Health


def write_to_staging(job: Job, season: Season) -> Outcome:
    """Write the results, the run's record and its entry in the history to the staging folder."""
    staging, listing = job.store.staging, listing_of(job)
    before = read_run_record(job.store)
    record = record_run(job, season, listing, before)
    changes = _find_changes(job, season, before, record)
    if job.command == "run":
        history = estimate_history([*read_past_runs(job.store), record])
        _write_season(job, season, record, changes, history)
    else:
        tables = ingest_tables(season.downloads, season.rejects, season.health)
        write_csvs(tables, staging, season.sheets.settings.timezone)
    _write_json(job, "changes.json", changes)
    # The saved stages are in the staging folder too, but they are not results.
    results = (name for name in files_under(staging) if job.store.last != (job.out / name).parent)
    record = record.model_copy(update={"results": tuple(results)})
    _write_json(job, RUN_RECORD, record)
    season.save(staging, health=season.health)
    if job.command == "run":
        _write_history(job, season, listing, record, history)
    return summarize_run(job, season, record, changes)


def publish_results(job: Job, outcome: Outcome) -> None:
    """Replace the earlier results with the staged ones, and delete what is out of date."""
    store, site_paths = job.store, site_paths_of(job)
    current = {
        store.detections(site).relative_to(job.out).as_posix(): job.out / paths.detections
        for site, paths in site_paths.items()
    }
    pending = {name: path for name, path in current.items() if path != job.out / name}
    stored = {f"detections/{name}" for name in files_under(job.out / "detections")}
    obsolete = {name for name in stored if name.endswith(".parquet")} - current.keys()
    obsolete |= set(_result_files(store, read_run_record(store))) - set(
        _result_files(store, outcome.record)
    )
    publish(store, pending, obsolete)
    _prune_cache(store, site_paths)


def _find_changes(job: Job, season: Season, before: RunRecord | None, record: RunRecord) -> Changes:
    """Compare a run with the last full run, or an ingest with the last run or ingest."""
    is_run = job.command == "run"
    changes = compare_runs(before.full_run if before and is_run else before, record)
    new_warnings = health_warnings(season.health, since=read_last(job.store, "health", Health))
    if is_run:
        last = read_last(job.store, "mistakes", FoundMistakes)
        receivers = health_warnings(season.health)
        new = (text for text in describe_mistakes(season.mistakes, last) if text not in receivers)
        new_warnings = (*new, *new_warnings)
    fates = compare_fates(read_last(job.store, "fates", Fates), season.fates) if is_run else ()
    return changes.model_copy(update={"new_health_warnings": new_warnings, "fates": fates})


def _write_season(
    job: Job, season: Season, record: RunRecord, changes: Changes, history: pl.DataFrame
) -> None:
    """Write the tables, the workbook and the report of a full run, and save its stages."""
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
        mistakes=season.mistakes.table,
    )
    write_results(results, job.store.staging, other_work=lambda: _save_stages(job, season))


def _save_stages(job: Job, season: Season) -> None:
    """Save the outputs that `fishfate explain` and the next run use."""
    season.save(job.store.staging, mistakes=season.mistakes, river=season.built_river)
    season.save(job.store.staging, placed=season.placed, tracks=season.tracks, fates=season.fates)


def _write_history(
    job: Job, season: Season, listing: StudyListing, record: RunRecord, history: pl.DataFrame
) -> None:
    """Add this run's record, estimate and sheets to the history folder."""
    stamp = f"{job.started_at.astimezone(UTC):%Y%m%dT%H%M%S.%f}Z"
    _write_json(job, f"{RUNS}/{stamp}.json", record)
    folder = job.store.staging / "history"
    write_csvs({"estimates": history}, folder, season.sheets.settings.timezone)
    archive_sheets(job, listing)


def _write_json(job: Job, name: str, content: BaseModel) -> None:
    write_text(job.store.staging / name, content.model_dump_json(indent=2) + "\n")


def _result_files(store: Store, record: RunRecord | None) -> Iterator[str]:
    """Yield the result files that a record lists, leaving out any path outside the folder."""
    if record is not None:
        inside = (n for n in record.results if (store.out / n).resolve().is_relative_to(store.out))
        yield from inside
        yield from _result_files(store, record.last_run)


def _prune_cache(store: Store, site_paths: dict[Site, SitePaths]) -> None:
    """Delete the cached files that this run did not use."""
    caches = {store.cache(site): paths for site, paths in site_paths.items()}
    for cache in (store.home / "sites").glob("*"):
        if cache not in caches:
            shutil.rmtree(cache, ignore_errors=True)
            continue
        key, summary = caches[cache].key, store.out / caches[cache].summary
        wanted = {"hashes.json", f"{key}.ledger", f"{key}.repeats", summary.name}
        for path in cache.iterdir():
            if path.name not in wanted:
                discard(path)
