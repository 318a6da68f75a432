"""The [fates] section of study.toml."""

from pydantic import Field

from schemas.settings.base import Section


class FateSettings(Section):
    """The rules that give each fish its fate."""

    preset: str = Field("basic", description="The list of rules to use.")
