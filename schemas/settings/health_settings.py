"""The [health] section of study.toml."""

from pydantic import Field

from schemas.settings.section import Section


class HealthSettings(Section):
    """When a receiver's behaviour deserves a warning."""

    outage_hours: float = Field(
        3, gt=0, description="A reference tag must be silent for longer to show an outage."
    )
    download_gap_hours: float = Field(
        24,
        gt=0,
        description="Without a reference tag, a gap between downloads must be longer to count.",
    )
    overdue_days: float = Field(
        10, gt=0, description="A download is overdue when a station's last record is older."
    )
    clock_jump_minutes: float = Field(
        45, gt=0, description="A clock that goes back further within a download is reported."
    )
    noise_surge_factor: float = Field(
        10, gt=1, description="A surge is a day with more than this many times the usual noise."
    )
    unknown_tag_decodes: int = Field(
        10, ge=2, description="Decodes within an hour at a tower that make a tag worth a look."
    )
