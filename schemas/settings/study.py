"""The whole of study.toml."""

from datetime import date
from typing import Literal
from zoneinfo import ZoneInfo

from pydantic import Field

from schemas.settings.base import Section
from schemas.settings.counts import CountSettings
from schemas.settings.estimate import EstimateSettings
from schemas.settings.fates import FateSettings
from schemas.settings.health import HealthSettings
from schemas.settings.movement import MovementSettings
from schemas.settings.receivers import ReceiverSettings
from schemas.settings.river import RiverSettings
from schemas.settings.schedule import ScheduleSettings
from schemas.settings.sheets import SheetSettings
from schemas.settings.tags import TagSettings
from schemas.settings.tracks import TrackSettings

STUDY_FORMAT = 1

DateOrder = Literal["mdy", "dmy", "ymd"]


class Settings(Section):
    """A study's settings."""

    format: int = Field(description="The version of this file's format.")
    name: str = Field(min_length=1, description="The study's title.")
    timezone: str = Field(description="The time zone of the field sheets and the results.")
    receiver_clock: str | None = Field(
        None,
        pattern=r"^[+-](0\d|1[0-4]):[0-5]\d$",
        description="The receivers' offset from UTC. Needed when records span a clock change.",
    )
    date_order: DateOrder | None = Field(
        None, description="Needed only where a file's own dates cannot settle it."
    )
    season_end: date | None = Field(
        None, description="Until the data reach it, fates that can still change are provisional."
    )
    sheets: SheetSettings = SheetSettings()
    receivers: ReceiverSettings = ReceiverSettings()
    tags: TagSettings = TagSettings()
    health: HealthSettings = HealthSettings()
    river: RiverSettings = RiverSettings()
    counts: CountSettings = CountSettings()
    tracks: TrackSettings = TrackSettings()
    fates: FateSettings = FateSettings()
    movement: MovementSettings = MovementSettings()
    estimate: EstimateSettings = EstimateSettings()
    schedule: ScheduleSettings = ScheduleSettings()

    @property
    def zone(self) -> ZoneInfo:
        """The study's time zone."""
        return ZoneInfo(self.timezone)
