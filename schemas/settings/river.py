"""The [river] section of study.toml."""

from pydantic import Field

from schemas.settings.base import Section


class RiverSettings(Section):
    """How the river is built from its lines."""

    mouth: tuple[float, float] | None = Field(None, description="Its latitude and longitude.")
