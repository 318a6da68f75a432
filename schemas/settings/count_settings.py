"""The [counts] section of study.toml."""

from pydantic import Field

from schemas.settings.section import Section


class CountSettings(Section):
    """Which days of counts enter the estimate."""

    sites: tuple[str, ...] | None = Field(
        None,
        min_length=1,
        description="The sites that make up the second event. Default: every site in counts.",
    )
    include_interpolated: bool = Field(
        False,
        description="Whether to include a count station's interpolated days in the fish "
        "examined. Radio tags that passed on those days are included or left out with them.",
    )
    min_counted_share: float = Field(
        0.25,
        gt=0,
        le=1,
        description="A day with missed hours is expanded if the hours counted usually carry at "
        "least this share of a day's passage. Otherwise it is a missed day.",
    )
    peak_share: float = Field(
        0.8,
        gt=0,
        le=1,
        description="The peak window is the shortest run of hours with this share of passage.",
    )
    min_peak_counted_share: float = Field(
        0.25,
        ge=0,
        le=1,
        description="A day with missed hours also needs this share of the peak window's hours.",
    )
