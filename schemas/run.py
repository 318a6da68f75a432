"""The account that a run gives of itself."""

from datetime import date, datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from schemas.estimate import Estimate

Command = Literal["run", "ingest"]


class Record(BaseModel):
    """A frozen part of that account. Keys that a later release adds are passed over."""

    model_config = ConfigDict(frozen=True)


class Headline(Record):
    """The figures that a run published."""

    method: str
    marked: float | None
    examined: float | None
    recaptured: float | None
    abundance: float | None
    se: float | None
    level: float
    lower: float | None
    upper: float | None


class RunRecord(Record):
    """run.json: all that is needed to repeat the results beside it."""

    format: int
    command: Command
    started_at: datetime
    as_of: date | None
    records_read: int
    duplicates: int
    rejected: int
    stored: int
    estimate: Headline | None
    unreadable_files: tuple[str, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    versions: dict[str, str]
    settings: dict[str, Any]
    inputs: dict[str, str]
    """The SHA-256 of each file in the study."""
    results: tuple[str, ...]
    """The files that this run wrote, besides the detections and the history."""
    last_run: "RunRecord | None" = None
    """After an ingest: the run that the fates and the estimate still come from."""

    @property
    def full_run(self) -> "RunRecord | None":
        """The run behind the published fates and estimate."""
        return self if self.command == "run" else self.last_run


class FateChange(Record):
    """A fish whose fate is not what it was. A fish that is new, or gone, has an empty side."""

    fish_id: str
    before: str | None
    after: str | None
    why: str


class Changes(Record):
    """changes.json: what is different since the last run."""

    since: datetime | None
    """When that run started. Empty on a study's first."""
    new_files: tuple[str, ...] = ()
    changed_files: tuple[str, ...] = ()
    removed_files: tuple[str, ...] = ()
    new_health_warnings: tuple[str, ...] = ()
    fates: tuple[FateChange, ...] = ()
    abundance_before: float | None = None
    abundance_after: float | None = None


class StationHealth(Record):
    """One line of the health table that an ingest prints."""

    station: str
    files: int
    records: int
    last_record: str
    outages: int
    hours_out: float


class Outcome(Record):
    """What a finished run tells whoever started it."""

    name: str
    out: str
    record: RunRecord
    changes: Changes
    files: int
    stations: tuple[StationHealth, ...]
    health_warnings: tuple[str, ...]
    fates: dict[str, int] = {}
    needs_review: int = 0
    provisional: int = 0
    estimate: Estimate | None = None
