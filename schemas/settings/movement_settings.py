"""The [movement] section of study.toml."""

from datetime import date
from itertools import pairwise
from typing import Literal

from pydantic import Field, NonNegativeFloat, field_validator

from schemas.settings.section import Section

Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]


class MovementSettings(Section):
    """How the movement tables are grouped."""

    first_weekday: Weekday = Field("sunday", description="The day that starts a statistical week.")
    week_starts: tuple[date, ...] = Field(
        (),
        description="The first day of each statistical week, where they are not all seven days "
        "long. The last week ends with the last release.",
    )
    first_week: int = Field(1, ge=0, le=53, description="The number of the first week.")
    areas: dict[str, tuple[str, ...]] = Field(
        {},
        description="The study's own groups of destinations. Each lists sections, reaches, or "
        "stations that its fish ended above; a fish is in the first that fits.",
    )
    section_fish: Literal["all", "tributary"] = Field(
        "all", description="Which spawners are grouped by section and by area."
    )
    run_strength: str | tuple[NonNegativeFloat, ...] | None = Field(
        None,
        description="Weights the spawning distribution: a number for each statistical week, or "
        "the site in counts whose catch indexes the run at tagging.",
    )
    lower_river_top: str | float | None = Field(
        None,
        description="Where the lower river ends: a station, a tributary's mouth or a mainstem "
        "rkm. Default: the lowest entry station.",
    )
    capture_stations: tuple[str, ...] = Field(
        (),
        description="The stations of the capture histories, in the order that fish meet them. "
        "Default: the mainstem's.",
    )
    outage_margin_hours: float = Field(
        1, ge=0, le=8760, description="A passage this near an outage is marked as touching it."
    )
    level: float = Field(0.95, gt=0, lt=1, description="The confidence level of the intervals.")
    seed: int = Field(
        0,
        ge=0,
        description="The random seed for Fisher's test, if a table is too large for the exact "
        "form.",
    )

    @field_validator("week_starts")
    @classmethod
    def _check_order(cls, starts: tuple[date, ...]) -> tuple[date, ...]:
        for earlier, later in pairwise(starts):
            if later <= earlier:
                raise ValueError(f"the days must be in order, but {later} follows {earlier}")
        return starts
