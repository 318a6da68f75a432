"""The options of `fishfate simulate`."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from schemas.settings.section import Section

_FISH_PER_TAG = 40
_USUAL_EFFORT = {
    "togiak": {"towers": 6, "weirs": 1, "flights": 6, "boat_trips": 40},
    "fish-river": {"towers": 2, "weirs": 1, "flights": 5, "boat_trips": 7},
}
"""The defaults that differ in a design that is like one of these studies."""


class Design(Section):
    """The size of a simulated study, and its outages and noise. The defaults give the sample."""

    like: Literal["kuskokwim", "togiak", "fish-river"] = Field(
        "kuskokwim",
        description="The study that it resembles, which sets the river, the preset, and the "
        "default numbers of towers, weirs and surveys.",
    )
    hard: bool = Field(
        False, description="Add drifting carcasses, collisions, motor noise and other troubles."
    )
    fish: int = Field(150, ge=1, le=50_000, description="Fish given a radio tag.")
    population: int | None = Field(
        None,
        ge=1,
        le=5_000_000,
        description="Fish that reach the tagging site. Default: 40 for each tag.",
    )
    towers: int = Field(5, ge=1, le=40, description="Towers on the mainstem.")
    weirs: int = Field(2, ge=0, le=3, description="Tributary weirs, each with its own tower.")
    flights: int = Field(8, ge=0, le=50, description="Survey flights planned.")
    boat_trips: int = Field(0, ge=0, le=60, description="Boat surveys of part of the mainstem.")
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

    @model_validator(mode="before")
    @classmethod
    def _fill_in_usual_effort(cls, given: Any) -> Any:
        if isinstance(given, dict):
            return _USUAL_EFFORT.get(str(given.get("like")), {}) | given
        return given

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
