"""The options of `fishfate simulate`."""

from typing import Self

from pydantic import Field, model_validator

from schemas.settings.section import Section

_FISH_PER_TAG = 40


class Design(Section):
    """The size of a simulated study, and its outages and noise. The defaults give the sample."""

    fish: int = Field(150, ge=1, le=50_000, description="Fish given a radio tag.")
    population: int | None = Field(
        None,
        ge=1,
        le=5_000_000,
        description="Fish that reach the tagging site. Default: 40 for each tag.",
    )
    towers: int = Field(
        5, ge=1, le=40, description="Towers on the mainstem. The first is the entry station."
    )
    weirs: int = Field(2, ge=0, le=3, description="Tributary weirs, each with its own tower.")
    flights: int = Field(8, ge=0, le=50, description="Survey flights planned.")
    store_minutes: int = Field(30, ge=1, le=1440, description="The towers' store period.")
    download_days: int = Field(14, ge=1, le=75, description="Days between a tower's downloads.")
    outages: int = Field(2, ge=0, le=100, description="Times that some tower loses power.")
    noise_per_day: float = Field(4, ge=0, le=100_000, description="False hits at each tower.")
    hold_hours: float = Field(3, ge=0, le=48, description="A fish's mean pause at a station.")
    tag_loss: float = Field(
        0,
        ge=0,
        le=1,
        description="The share of tags shed above the entry station, which biases the estimate.",
    )

    @property
    def run_size(self) -> int:
        """The number of fish that reach the tagging site, tagged or not."""
        return self.population or _FISH_PER_TAG * self.fish

    @model_validator(mode="after")
    def _has_enough_fish_to_tag(self) -> Self:
        if self.run_size < self.fish:
            raise ValueError(f"A population of {self.run_size:,} cannot carry {self.fish:,} tags.")
        return self


LARGE = Design(
    fish=2000,
    towers=15,
    weirs=3,
    flights=10,
    store_minutes=2,
    download_days=7,
    outages=4,
    noise_per_day=800,
)
"""About 10 million tower records in 200 files."""
