"""Describe one run. A Job holds no tables, so it is cheap to send to another process."""

from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from pathlib import Path

from pipeline.store.files import hash_text
from pipeline.store.results_folder import Store
from schemas.problems import InputError, Problem
from schemas.run import Command


@dataclass(frozen=True)
class Job:
    """Which study to process, with which command, and where the results go."""

    command: Command
    raw: Path
    out: Path
    as_of: date | None = None
    started_at: datetime = field(default_factory=lambda: datetime.now(UTC))
    is_distributed: bool = False
    """Whether the steps may run in several processes, as on a Dask cluster."""

    @property
    def store(self) -> Store:
        """The results folder, with a work folder for this run."""
        return Store(self.out, run=hash_text(self.started_at.isoformat())[:6])


def plan_job(command: Command, raw: Path, out: Path | None, as_of: date | None = None) -> Job:
    """Check the study and results folders, and return a job with their absolute paths.

    Parameters
    ----------
    command : {"run", "ingest"}
        Whether to run every stage, or only to store the downloads and check the receivers.
    raw : Path
        The folder that holds study.toml.
    out : Path or None
        The results folder. The default is `processed`, beside `raw`.
    as_of : date, optional
        Use only what had happened by the end of this day.

    Returns
    -------
    Job
        What `run_pipeline` takes.
    """
    require_study(raw)
    raw = raw.resolve()
    out = raw.parent / "processed" if out is None else out.resolve()
    if out.is_relative_to(raw):
        message = "The results cannot go inside the study, whose files fishfate never changes."
        raise InputError(Problem(message, "Give another folder with --out.", str(out)))
    if out.exists() and not out.is_dir():
        raise InputError(Problem("This is a file.", "Give a folder with --out.", str(out)))
    return Job(command, raw, out, as_of)


def require_study(raw: Path) -> None:
    """Raise InputError if a folder has no study.toml, naming a nearby folder that has one."""
    if (raw / "study.toml").is_file():
        return
    nearby = next((p for p in (raw / "raw", raw.parent) if (p / "study.toml").is_file()), None)
    message = "There is no study.toml here." if raw.exists() else "There is no such folder."
    remedy = "Give the folder that holds study.toml, or start a study with `fishfate init DIR`."
    if not nearby and (raw / "study.toml.txt").is_file():
        remedy = "Rename study.toml.txt to study.toml; Windows may be hiding the .txt."
    raise InputError(Problem(message, f"Did you mean {nearby}?" if nearby else remedy, str(raw)))
