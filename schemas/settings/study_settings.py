"""The model of study.toml: its top-level keys, and one field for each section."""

import re
from datetime import date
from difflib import get_close_matches
from typing import Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import Field, field_validator

from schemas.settings.count_settings import CountSettings
from schemas.settings.estimate_settings import EstimateSettings
from schemas.settings.fate_settings import FateSettings
from schemas.settings.health_settings import HealthSettings
from schemas.settings.movement_settings import MovementSettings
from schemas.settings.receiver_settings import ReceiverSettings
from schemas.settings.river_settings import RiverSettings
from schemas.settings.schedule_settings import ScheduleSettings
from schemas.settings.section import Section
from schemas.settings.sheet_settings import SheetSettings
from schemas.settings.tag_settings import TagSettings
from schemas.settings.track_settings import TrackSettings

STUDY_FORMAT = 1

DateOrder = Literal["mdy", "dmy", "ymd"]


class Settings(Section):
    """A study's settings."""

    format: int = Field(ge=1, le=STUDY_FORMAT, description="The version of this file's format.")
    name: str = Field(min_length=1, description="The study's title.")
    timezone: str = Field(description="The time zone of the field sheets and the results.")
    receiver_clock: str | None = Field(
        None,
        description="The receivers' offset from UTC. Needed when records span a clock change.",
    )
    date_order: DateOrder | None = Field(
        None, description="Needed only if a file's dates fit more than one order."
    )
    season_end: date | None = Field(
        None,
        description="The season's last day. Until the data reach it, fates that can still change "
        "are provisional.",
    )
    dismissed: dict[str, str] = Field(
        {},
        description="Findings that were checked and are no mistake: each one's id, and the reason.",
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

    @field_validator("timezone")
    @classmethod
    def _check_timezone(cls, name: str) -> str:
        """Accept only names that polars knows. On some systems ZoneInfo also takes "localtime"."""
        try:
            ZoneInfo(name)
            if all(part[:1].isupper() for part in name.split("/")) and name != "Factory":
                return name
        except (LookupError, ValueError, OSError):
            pass
        raise ValueError(f"that is not a time zone. {_suggest_zone(name)}")

    @field_validator("dismissed")
    @classmethod
    def _check_reasons(cls, reasons: dict[str, str]) -> dict[str, str]:
        for name, reason in reasons.items():
            if not reason.strip():
                raise ValueError(f"give the reason why {name} is no mistake")
        return reasons

    @field_validator("receiver_clock")
    @classmethod
    def _check_offset(cls, offset: str | None) -> str | None:
        if offset is None or re.fullmatch(r"[+-](0[0-9]|1[0-4]):[0-5][0-9]", offset):
            return offset
        raise ValueError('write the offset from UTC as "-08:00"')


def _suggest_zone(typed: str) -> str:
    """Suggest the time zone closest to a misspelt one, or say how zones are named."""
    zones = sorted(zone for zone in available_timezones() if "/" in zone)
    spellings = {key.lower(): zone for zone in zones for key in (zone.rpartition("/")[2], zone)}
    if close := get_close_matches(typed.lower().replace(" ", "_"), spellings, n=1, cutoff=0.8):
        return f'Did you mean "{spellings[close[0]]}"?'
    return 'Name it by a city, such as "America/Anchorage" or "America/Vancouver".'
