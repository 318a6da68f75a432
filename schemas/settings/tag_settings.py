"""The [tags] section of study.toml."""

from pydantic import Field

from schemas.settings.section import Section


class TagSettings(Section):
    """How records are matched to tags."""

    reference: tuple[str, ...] = Field(
        (), description="Test tags at the towers, as 151.990-75; a pulse tag is its frequency."
    )
    code_tolerance: int = Field(
        0, ge=0, le=50, description="How far a logged code may be from its tag."
    )
    frequency_tolerance_khz: int = Field(
        2, ge=0, le=50, description="How far a logged frequency may be from its pulse tag."
    )
    pulse_rate_tolerance_ppm: float = Field(
        3, ge=0, description="How far a logged pulse rate may be from its tag's, per minute."
    )
