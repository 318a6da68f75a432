"""The [tracks] section of study.toml."""

from pydantic import Field

from schemas.settings.section import Section


class TrackSettings(Section):
    """How records become locations, and which locations are screened out as false."""

    visit_gap_hours: float = Field(
        3, gt=0, le=8760, description="A longer silence at a tower ends a fish's visit."
    )
    max_survey_days: int = Field(
        12,
        ge=1,
        description="A survey folder whose flights span more days is divided into several "
        "surveys at its long pauses.",
    )
    min_decodes: int = Field(
        3,
        ge=1,
        le=20,
        description="A tower's records give times and direction if they hold this many decodes in "
        "quick succession. If you set it, fewer never make a visit.",
    )
    min_fix_records: int | None = Field(
        None,
        ge=1,
        description="If set, a logger's fix needs this many records in one pass. 1 says that "
        "single records are to be believed.",
    )
    sure_decodes: int = Field(
        10,
        ge=1,
        description="A visit with this many decodes is well supported. It is not counted as noise, "
        "and losing it to impossible travel raises a warning.",
    )
    min_signal: float | None = Field(
        None,
        description="Records with a weaker signal do not count towards a location. It is on the "
        "receivers' own scale.",
    )
    weak_signal_share: float = Field(
        0.25, ge=0, le=1, description="No longer used. Signals are weighed against the noise."
    )
    burst_tags: int = Field(
        10, ge=2, description="No longer used. Each receiver's noise is learned from its records."
    )
    max_upstream_km_per_day: float = Field(
        150, gt=0, description="Faster travel up the river is impossible."
    )
    max_downstream_km_per_day: float = Field(
        300, gt=0, description="Faster travel down the river is impossible."
    )
    earshot_km: float = Field(2, ge=0, description="How far from a receiver a tag can be heard.")
    fix_error_km: float = Field(0.5, ge=0, description="How far a survey's fix can be from a tag.")
    min_turn_minutes: float = Field(
        60,
        ge=0,
        description="How long a fish must stay across a tower, within one visit, for going there "
        "and coming back to count as two passages.",
    )
    min_mortality_hours: float = Field(
        1, ge=0, description="How long a mortality signal that begins during a visit must last."
    )
    max_gps_age_s: float = Field(30, ge=0, description="An older position is stale, and not used.")
    max_gps_gap_minutes: float = Field(
        2, ge=0, description="GPS dropouts up to this long are bridged by a straight line."
    )
