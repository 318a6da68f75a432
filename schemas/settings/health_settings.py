"""The [health] section of study.toml."""

from pydantic import Field

from schemas.settings.section import Section


class HealthSettings(Section):
    """The thresholds for warnings about receivers."""

    outage_hours: float = Field(
        3,
        gt=0,
        description="It is an outage if the reference tag is not heard for longer than this.",
    )
    download_gap_hours: float = Field(
        24,
        gt=0,
        description="With no reference tag, a longer gap between downloads is an outage.",
    )
    overdue_days: float = Field(
        10,
        gt=0,
        description="A download is overdue if the station's last record is older than this.",
    )
    clock_jump_minutes: float = Field(
        45,
        gt=0,
        description="A clock that goes back by more than this within a download is reported.",
    )
    noise_surge_factor: float = Field(
        10, gt=1, description="A surge is a day with more than this many times the usual noise."
    )
    unknown_tag_decodes: int = Field(
        10,
        ge=2,
        description="An unknown tag is reported if a tower decodes it this often within an hour.",
    )
