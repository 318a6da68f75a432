"""The end of a run: publish what it staged, and clear away what is no longer needed."""

import shutil
from collections.abc import Iterator

from pipeline.line.job import Job
from pipeline.line.workspace import Receipt, receipts_of
from pipeline.store.disk import files_under
from pipeline.store.history import read_run_record
from pipeline.store.layout import Store
from pipeline.store.publish import publish
from schemas.run import Outcome, RunRecord
from schemas.site import Site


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
