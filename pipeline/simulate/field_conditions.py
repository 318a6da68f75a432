"""How much the river, the fish and the radios mislead a study, in a plain and in a hard season.

The values are plausible choices, not measurements. An effect whose share is zero draws no random
numbers, so adding one leaves the plain seasons as they are.
"""

from dataclasses import dataclass

from pipeline.simulate.basics import Random
from schemas.simulation import Design


@dataclass(frozen=True)
class FieldConditions:
    """The size of each effect. The defaults are those of a plain season."""

    # The map. Each bend is a swing of the heading in radians, and its wavelength in km.
    bends: tuple[tuple[float, float], ...] = ((0.75, 11), (0.3, 6.7), (0.3, 47))
    alongside_km: float = 0
    """How far a tributary may run beside its parent before it turns away."""

    # The fish.
    detour_rate: float = 1
    """Multiplies the shares of fish that stray, fall back, overshoot or hold."""
    confluence_share: float = 0.04
    angling_rate: float = 0
    carried_far_share: float = 0
    """The share of kept tags that go by boat to any settlement, not only to the nearest."""
    median_drift_km: float = 0
    """Zero keeps a carcass within 3 km, in its own reach and on its own side of a weir."""
    bear_share: float = 0

    # The tags.
    never_working_share: float = 0.005
    failing_share: float = 0
    weak_share: float = 0
    resting_mortality_share: float = 0.06
    flickering_share: float = 0

    # The radio.
    range_km: float = 2.0
    loss_per_decade: float = 60
    fading_sd: float = 5
    back_loss: tuple[float, float] = (20, 42)
    side_loss: float = 0
    """The extra loss at right angles to an antenna, which leaves a lobe behind it."""
    site_gain_sd: float = 0
    collision_share: float = 0
    """The share of decodes lost to each other tag that is heard on the same frequency."""
    near_misread_share: float = 0
    motors_per_day: float = 0
    clock_drift_sd: float = 0
    """In minutes a day."""

    # The surveys.
    cut_short_share: float = 0.12
    skipped_tributary_share: float = 0
    missed_share: float = 0.06
    interference_per_hour: float = 0


_PLAIN = FieldConditions()
_HARD = FieldConditions(
    bends=((1.35, 7.5), (0.25, 4.3), (0.3, 47)),
    alongside_km=7,
    detour_rate=1.5,
    confluence_share=0.09,
    angling_rate=0.03,
    carried_far_share=0.35,
    median_drift_km=1.8,
    bear_share=0.08,
    never_working_share=0.01,
    failing_share=0.03,
    weak_share=0.06,
    resting_mortality_share=0.15,
    flickering_share=0.4,
    range_km=3.5,
    loss_per_decade=54,
    fading_sd=7,
    back_loss=(9, 26),
    side_loss=14,
    site_gain_sd=5,
    collision_share=0.1,
    near_misread_share=0.004,
    motors_per_day=0.4,
    clock_drift_sd=0.4,
    cut_short_share=0.22,
    skipped_tributary_share=0.2,
    missed_share=0.12,
    interference_per_hour=0.8,
)


def conditions_of(design: Design) -> FieldConditions:
    """Return the conditions of a design's season."""
    return _HARD if design.hard else _PLAIN


def happens(share: float, random: Random) -> bool:
    """Draw whether an effect happens. Nothing is drawn if its share is zero."""
    return share > 0 and random.random() < share
