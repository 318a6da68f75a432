"""The kinds of fate rule that a study can list, with their thresholds.

Each class holds one rule's settings and declares what the rule needs from the study. The function
that tests a fish against the rule is in pipeline/fates/rules/.
"""

from typing import Any, ClassVar, Literal

from pydantic import Field

from schemas.settings.section import Section

Fate = Literal[
    "mainstem", "tributary", "harvested", "suspected_harvest", "dead", "dropped_out", "unknown"
]
RuleFate = Literal[Fate, "reach_kind"]
Censoring = Literal["always", "never", "below_release", "with_entry_station"]

RULES: dict[str, type["Rule"]] = {}
"""Every kind of rule, by its `when`. Each subclass of `Rule` is added when it is defined."""


class Rule(Section):
    """The settings that every rule has: when it holds, and the fate that it gives."""

    needs_rkm: ClassVar[Literal["release", "entry", "mainstem"] | None] = None
    """The river kilometres that the rule needs. The run stops if the study lacks them.

    "release" is those of the releases. "entry" is those of the entry stations, or of the releases
    if there is no entry station. "mainstem" is enough to tell the mainstem from a tributary.
    """
    needs_entry_station: ClassVar[bool] = False
    """Whether to warn if no station has the role entry."""
    needs_settlements: ClassVar[bool] = False
    """Whether to warn if the study has fixes but lists no settlements."""
    needs_coverage: ClassVar[bool] = False
    """Whether to warn if the study has fixes but no survey's coverage is known."""
    depends_on_stay: ClassVar[bool] = False
    """Whether `same_place_km` affects the rule, so that the sensitivity table should vary it."""
    matches_every_fish: ClassVar[bool] = False
    """Whether the rule always holds. Every list of rules ends with one that does."""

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
        """The rule's name in the results and in [fates.adjust]."""
        return self.name or self.when

    @property
    def named_reaches(self) -> tuple[str, ...]:
        """The reaches that this rule names. Each must be in the study."""
        return ()

    @property
    def named_stations(self) -> tuple[str, ...]:
        """The stations that this rule names. Each must be in the study, with a river kilometre."""
        return ()

    @property
    def settlement_radius_km(self) -> float | None:
        """The distance from a settlement within which this rule suspects a harvest, if any."""
        return None

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        """Add a new kind of rule to `RULES`, so that study.toml can use it."""
        super().__pydantic_init_subclass__(**kwargs)
        when = cls.model_fields["when"].default
        if not isinstance(when, str) or when in RULES:
            raise TypeError(f"Give {cls.__name__} a default `when` that no other rule has.")
        RULES[when] = cls


class ReportedHarvest(Rule):
    """Its harvest was reported."""

    when: str = "reported_harvest"


class Died(Rule):
    """It gave a lasting mortality signal, or was found dead, soon after release."""

    when: str = "died"
    within_days: float = Field(7, gt=0, description="Of release, that moment included.")


class FoundDead(Rule):
    """It gave a lasting mortality signal, or was found dead, at any time."""

    when: str = "found_dead"


class DiedMigrating(Rule):
    """It died in the mainstem, early or before it had settled."""

    needs_rkm = "mainstem"
    depends_on_stay = True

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
    """It has too few fixes in the section or tributary where it ended, and did not spawn there."""

    when: str = "seldom_fixed"
    fewer_than: int = Field(2, ge=1, description="Survey fixes and sightings.")


class NearSettlement(Rule):
    """Its tag came to rest near a settlement, and is not a spawner's that drifted there."""

    needs_settlements = True
    depends_on_stay = True

    when: str = "near_settlement"
    within_km: float = Field(1, gt=0, description="In a straight line, that distance included.")
    flights: int = Field(3, ge=1, description="The fewest surveys that found it so near.")
    near_share: float = Field(
        0, ge=0, le=1, description="The least share of the surveys that found it there."
    )

    @property
    def settlement_radius_km(self) -> float | None:
        """The distance from a settlement within which this rule suspects a harvest."""
        return self.within_km


class FarFromWater(Rule):
    """Its tag came to rest far from the river's lines."""

    depends_on_stay = True

    when: str = "far_from_water"
    beyond_km: float = Field(2, gt=0, description="It must be further than this.")
    flights: int = Field(2, ge=1, description="The fewest surveys that found it so far.")


class BelowEntry(Rule):
    """It was never located above the entry station, or ended below it."""

    needs_rkm = "entry"
    needs_entry_station = True

    when: str = "below_entry"


class NearRelease(Rule):
    """It never got far above its release, or ended below it."""

    needs_rkm = "release"

    when: str = "near_release"
    within_km: float = Field(10, gt=0, description="It must get further than this to go on.")


class InTributary(Rule):
    """It ended in a tributary."""

    when: str = "in_tributary"


class InReach(Rule):
    """It ended in one of the named reaches, or in water that drains through one."""

    when: str = "in_reach"
    reaches: tuple[str, ...] = Field(min_length=1, description="Their names.")

    @property
    def named_reaches(self) -> tuple[str, ...]:
        """The reaches that this rule names."""
        return self.reaches


class AboveStation(Rule):
    """It ended above the named station."""

    when: str = "above_station"
    station: str = Field(description="Its name.")

    @property
    def named_stations(self) -> tuple[str, ...]:
        """The stations that this rule names."""
        return (self.station,)


class Vanished(Rule):
    """It was never seen to settle, and later surveys of that water did not find it."""

    needs_coverage = True
    depends_on_stay = True

    when: str = "vanished"
    after_days: float = Field(0, ge=0, description="The least time from release to last location.")
    surveys: int = Field(1, ge=1, description="The fewest times that the water was searched.")
    covered_share: float = Field(
        0.8, gt=0, le=1, description="The least share of the water that makes a search."
    )
    only_below_entry: bool = Field(
        False, description="Only for a fish that was never located above the entry station."
    )


class Eliminated(Vanished):
    """It vanished from the mainstem where it could have reached a tributary unheard."""

    when: str = "eliminated"


class Otherwise(Rule):
    """Holds for every fish, and so ends a list."""

    matches_every_fish = True

    when: str = "otherwise"
