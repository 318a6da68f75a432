"""One run's orders. Small and plain, so that it can travel to another process."""

from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from pathlib import Path

from pipeline.store.results_folder import Store
from schemas.problems import InputError, Problem
from schemas.run import Command


@dataclass(frozen=True)
class Job:
    """Which study to process, how far, and where to."""

    command: Command
    raw: Path
    out: Path
    as_of: date | None = None
    started_at: datetime = field(default_factory=lambda: datetime.now(UTC))
    is_spread: bool = False
    """Its steps may run in several processes."""

    @property
    def store(self) -> Store:
        """Its results folder."""
        return Store(self.out)


def plan_job(command: Command, raw: Path, out: Path | None, as_of: date | None = None) -> Job:
    """A job on absolute paths, once it is clear that they make sense."""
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
    """Refuse a folder that holds no study, pointing to one nearby if there is any."""
    if (raw / "study.toml").is_file():
        return
    nearby = next((p for p in (raw / "raw", raw.parent) if (p / "study.toml").is_file()), None)
    message = "There is no study.toml here." if raw.exists() else "There is no such folder."
    remedy = "Give the folder that holds study.toml, or start a study with `fishfate init DIR`."
    if not nearby and (raw / "study.toml.txt").is_file():
        remedy = "Rename study.toml.txt to study.toml; Windows may be hiding the .txt."
    raise InputError(Problem(message, f"Did you mean {nearby}?" if nearby else remedy, str(raw)))
