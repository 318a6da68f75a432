"""What earlier runs left: their record, the outputs behind their fates, and past estimates."""

import json
from typing import TypeVar

from pipeline.store.bundles import load_bundle
from pipeline.store.layout import Store, refuse_newer_format
from pipeline.store.publish import RUN_RECORD
from schemas.run import RunRecord

Bundle = TypeVar("Bundle")

RUNS = "history/runs"


def read_run_record(store: Store) -> RunRecord | None:
    """The record of the published results. None if there is none that can be read."""
    try:
        found = json.loads((store.out / RUN_RECORD).read_bytes())
        version = int(found["format"])
    except (FileNotFoundError, ValueError, TypeError, KeyError):
        return None
    refuse_newer_format(version, store.out)
    try:
        return RunRecord.model_validate(found)
    except ValueError:
        return None


def read_past_runs(store: Store) -> list[RunRecord]:
    """The record of every full run so far, oldest first."""
    records = []
    for path in sorted((store.out / RUNS).glob("*.json")):
        try:
            records.append(RunRecord.model_validate_json(path.read_bytes()))
        except ValueError:
            continue  # Not one of ours. It stays where it is.
    return records


def read_last(store: Store, stage: str, kind: type[Bundle]) -> Bundle | None:
    """A stage's output from the run whose results are published."""
    return load_bundle(store.last / f"{stage}.bundle", kind)
