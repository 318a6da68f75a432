"""The models of run.json and changes.json, and of the summary that a run prints."""

from datetime import date, datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, field_serializer

from schemas.estimate import Estimate

Command = Literal["run", "ingest"]


class RunModel(BaseModel):
    """The base of these models. They are frozen, and ignore keys that a later release adds."""

    model_config = ConfigDict(frozen=True, defer_build=True)


class EstimateFigures(RunModel):
    """The main figures of a run's estimate."""

    method: str
    marked: float | None
    examined: float | None
    recaptured: float | None
    abundance: float | None
    se: float | None
    level: float
    lower: float | None
    upper: float | None
    is_in_doubt: bool = False


class RunRecord(RunModel):
    """The contents of run.json: everything needed to repeat a run."""

    format: int
    command: Command
    started_at: datetime
    as_of: date | None
    records_read: int
    duplicates: int
    rejected: int
    stored: int
    estimate: EstimateFigures | None
    unreadable_files: tuple[str, ...]
    warnings: tuple[str, ...]
    consequences: dict[str, tuple[str, ...]] = {}
    """For the warning of each likely mistake, the other warnings that may only follow from it."""
    notes: tuple[str, ...]
    versions: dict[str, str]
    settings: dict[str, Any]
    inputs: dict[str, str]
    """The SHA-256 of each file in the study."""
    results: tuple[str, ...]
    """The files that this run wrote, besides the detections and the history."""
    last_run: "RunRecord | None" = None
    """After an ingest: the run that the fates and the estimate still come from."""

    @field_serializer("last_run")
    def _keep_as_written(self, record: "RunRecord | None") -> dict[str, Any] | None:
        """Add no fields to the record of a run that an older release made."""
        return None if record is None else record.model_dump(mode="json", exclude_unset=True)

    @property
    def folded_warnings(self) -> dict[str, tuple[str, ...]]:
        """The warnings that follow from no other, each with its consequences."""
        folded = {text for texts in self.consequences.values() for text in texts}
        return {t: self.consequences.get(t, ()) for t in self.warnings if t not in folded}

    @property
    def full_run(self) -> "RunRecord | None":
        """The record of the run that made the fates and estimate, if there has been one."""
        return self if self.command == "run" else self.last_run


class FateChange(RunModel):
    """A change in one fish's fate. `before` is None for a new fish, `after` for a removed one."""

    fish_id: str
    before: str | None
    after: str | None
    why: str


class Changes(RunModel):
    """The contents of changes.json: what has changed since the last run."""

    since: datetime | None
    """When the last run started. None on a study's first run."""
    new_files: tuple[str, ...] = ()
    changed_files: tuple[str, ...] = ()
    removed_files: tuple[str, ...] = ()
    new_health_warnings: tuple[str, ...] = ()
    fates: tuple[FateChange, ...] = ()
    abundance_before: float | None = None
    abundance_after: float | None = None


class StationHealth(RunModel):
    """One line of the health table that an ingest prints."""

    station: str
    files: int
    records: int
    last_record: str
    outages: int
    hours_out: float


class Outcome(RunModel):
    """The summary of a finished run, which the command line prints and a Prefect flow returns."""

    name: str
    out: str
    record: RunRecord
    changes: Changes
    files: int
    stations: tuple[StationHealth, ...]
    health_warnings: tuple[str, ...]
    fates: dict[str, int] = {}
    known_dead: int = 0
    """The fish with a lasting mortality signal or a carcass, whatever their fate but harvested."""
    dead_between: tuple[date, date] | None = None
    """The first and last `died_by` of those fish."""
    needs_review: int = 0
    provisional: int = 0
    estimate: Estimate | None = None
