"""The [receivers] section of study.toml."""

from datetime import date
from typing import Literal, Self

from pydantic import Field, model_validator

from schemas.settings.section import Section

Role = Literal[
    "time",
    "date",
    "year",
    "month",
    "day",
    "hour",
    "minute",
    "second",
    "frequency",
    "code",
    "code_and_mortality",
    "antenna",
    "signal",
    "count",
    "mortality_count",
    "pulse_rate",
    "latitude",
    "longitude",
    "easting",
    "northing",
    "zone",
    "gps_age",
    "other",
]
"""What a column of a receiver file can hold."""


class ReceiverSettings(Section):
    """How receiver files are read."""

    columns: dict[Role, str] = Field(
        default_factory=dict,
        description='Headings of a layout that is not recognised, as `frequency = "Channel"`.',
    )
    column_order: tuple[Role, ...] = Field(
        (), description="The columns, in order, of files that have no header and no known layout."
    )
    mortality_code_offset: int = Field(
        100,
        gt=0,
        description="The number that a tag adds to its code in mortality mode. If you set it, it "
        "applies to every file with no mortality column. Otherwise it applies only to layouts "
        "known to log the code and mortality in one column.",
    )
    first_day: date | None = Field(
        None,
        description="Records dated earlier are rejected. Default: 120 days before the first "
        "release.",
    )
    last_day: date | None = Field(
        None,
        description="Records dated later are rejected. Default: the latest of 330 days after the "
        "first release, about six months after the latest date in the sheets, and 60 days after "
        "`season_end`.",
    )

    @property
    def has_mortality_codes(self) -> bool:
        """Whether study.toml sets `mortality_code_offset`, which means that the tags use one."""
        return "mortality_code_offset" in self.model_fields_set

    @model_validator(mode="after")
    def _check_days_and_columns(self) -> Self:
        if self.first_day and self.last_day and self.first_day > self.last_day:
            raise ValueError("first_day is later than last_day")
        named = [role for role in self.column_order if role != "other"]
        if len(named) > len(set(named)):
            raise ValueError('column_order may repeat only "other"')
        return self
