"""The [estimate] section of study.toml."""

from pydantic import Field

from schemas.settings.base import Section


class EstimateSettings(Section):
    """How abundance is estimated."""

    method: str = Field("chapman", description="The estimator.")
    marks: str = Field("valid", description="Which marked fish count.")
