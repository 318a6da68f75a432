"""The rules that a study can list, each with its thresholds.

A rule here is only its settings. What it asks of a fish is the function for its class in
pipeline/fates/conditions/.
"""

from typing import Literal

from pydantic import Field

from schemas.settings.section import Section

Fate = Literal[
    "mainstem", "tributary", "harvested", "suspected_harvest", "dead", "dropped_out", "unknown"
]
RuleFate = Literal[Fate, "reach_kind"]
Censoring = Literal["always", "never", "below_release", "with_entry_station"]


class Rule(Section):
    """What every rule says: when it holds, and what becomes of the fish."""

    when: str = Field(description="The question that the rule asks.")
    fate: RuleFate = Field(
        description="The fate it gives. reach_kind is the kind of reach where the fish ended."
    )
    censor: Censoring = Field("never", description="When such a fish leaves the marks.")
    name: str | None = Field(
        None, min_length=1, description="Its name in the results. Needed when two share a `when`."
    )
    label: str | None = Field(None, description="The study's own words for this fate.")

    @property
    def title(self) -> str:
        """The name that the results and [fates.adjust] know it by."""
        return self.name or self.when


class ReportedHarvest(Rule):
    """Its harvest was reported."""

    when: str = "reported_harvest"


class Died(Rule):
    """It gave a lasting mortality signal, or was found dead, soon after release."""

    when: str = "died"
    within_days: float = Field(7, gt=0, description="Of release, that moment included.")


class DiedMigrating(Rule):
    """It died in the mainstem, early or without being found alive where it stopped."""

    when: str = "died_migrating"
    within_days: float = Field(14, gt=0, description="No migration is done this soon.")


class NeverLocated(Rule):
    """It was never located or recovered."""

    when: str = "never_located"


class SeldomLocated(Rule):
    """It was located too few times."""

    when: str = "seldom_located"
    fewer_than: int = Field(2, ge=1, description="Visits, fixes, sightings and recoveries.")


class SeldomFixed(Rule):
    """It has too few fixes in the section or tributary where it ended."""

    when: str = "seldom_fixed"
    fewer_than: int = Field(2, ge=1, description="Survey fixes and sightings.")


class NearSettlement(Rule):
    """It ended in one place near a settlement."""

    when: str = "near_settlement"
    within_km: float = Field(1, gt=0, description="In a straight line, that distance included.")
    flights: int = Field(3, ge=1, description="The fewest surveys that found it so near.")


class FarFromWater(Rule):
    """It ended in one place far from the river's lines."""

    when: str = "far_from_water"
    beyond_km: float = Field(2, gt=0, description="It must be further than this.")
    flights: int = Field(2, ge=1, description="The fewest surveys that found it so far.")


class BelowEntry(Rule):
    """It was never located above the entry station, or ended below it."""

    when: str = "below_entry"


class NearRelease(Rule):
    """It never got far above its release, or ended below it."""

    when: str = "near_release"
    within_km: float = Field(10, gt=0, description="It must get further than this to go on.")


class InTributary(Rule):
    """It ended in a tributary."""

    when: str = "in_tributary"


class InReach(Rule):
    """It ended in one of the named reaches, or in water that drains through one."""

    when: str = "in_reach"
    reaches: tuple[str, ...] = Field(min_length=1, description="Their names.")


class AboveStation(Rule):
    """It ended above the named station."""

    when: str = "above_station"
    station: str = Field(description="Its name.")


class Vanished(Rule):
    """It was last located on the move, and later surveys of that water did not find it."""

    when: str = "vanished"
    after_days: float = Field(0, ge=0, description="The least time from release to last location.")
    surveys: int = Field(1, ge=1, description="The fewest times that the water was searched.")
    covered_share: float = Field(
        0.8, gt=0, le=1, description="The least share of the water that makes a search."
    )


class Eliminated(Vanished):
    """It vanished from the mainstem where it could have reached a tributary unheard."""

    when: str = "eliminated"


class Otherwise(Rule):
    """Holds for every fish, and so ends a list."""

    when: str = "otherwise"


def _kinds_of(rule: type[Rule]) -> list[type[Rule]]:
    return [kind for child in rule.__subclasses__() for kind in (child, *_kinds_of(child))]


RULES: dict[str, type[Rule]] = {kind.model_fields["when"].default: kind for kind in _kinds_of(Rule)}
"""Every kind of rule, by its `when`."""
