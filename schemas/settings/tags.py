"""The [tags] section of study.toml."""

from pydantic import Field

from schemas.settings.base import Section


class TagSettings(Section):
    """How records are matched to tags."""

    reference: tuple[str, ...] = Field((), description="Test tags at the towers, as 151.990-75.")
    code_tolerance: int = Field(0, ge=0, description="How far a logged code may be from its tag.")
