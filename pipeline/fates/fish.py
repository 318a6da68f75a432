"""The facts about one fish: all that a rule may look at.

Distances and dates as they read in a fish's evidence.
"""

from dataclasses import dataclass, field
from datetime import date
from functools import cache, cached_property

from pipeline.fates.searches import Search
from pipeline.wording import counted, day_name


def km(distance: float, unit: str = " km") -> str:
    """A distance to 100 m, or to 10 m when it is short.

    >>> km(12.04), km(0.304), km(1.04), km(35, "")
    ('12 km', '0.3 km', '1.04 km', '35')
    """
    return f"{round(distance, 2 if abs(distance) < 2 else 1):g}{unit}"


def days(length: float) -> str:
    """A time in days, to a tenth.

    >>> days(1), days(6.54)
    ('1 day', '6.5 days')
    """
    number = f"{round(length, 1):g}"
    return f"{number} {'day' if number == '1' else 'days'}"


def times(number: int) -> str:
    """How often.

    >>> times(1), times(2), times(5)
    ('once', 'twice', '5 times')
    """
    return {1: "once", 2: "twice"}.get(number, f"{number:,} times")


@cache
def between(first: date, last: date) -> str:
    """A span of days.

    >>> between(date(2024, 7, 6), date(2024, 7, 27)), between(date(2024, 6, 29), date(2024, 7, 6))
    ('6 to 27 July', '29 June to 6 July')
    """
    if first == last:
        return day_name(last)
    if first.year != last.year:
        return f"{day_name(first)} {first.year} to {day_name(last)} {last.year}"
    return f"{first.day if first.month == last.month else day_name(first)} to {day_name(last)}"


def relative_to(height_km: float, landmark: str) -> str:
    """Where a place is beside a landmark. A fish that has only just passed it has no distance.

    >>> relative_to(-3.2, "T01"), relative_to(0.001, "T01"), relative_to(0, "its release")
    ('3.2 km below T01', 'just above T01', 'at its release')
    """
    if height_km == 0:
        return f"at {landmark}"
    distance = "just" if abs(height_km) < 0.01 else km(abs(height_km))
    return f"{distance} {'above' if height_km > 0 else 'below'} {landmark}"


def lowered(sentence: str) -> str:
    """A sentence of ours, made to follow another."""
    return sentence[:1].lower() + sentence[1:]


@dataclass
class Fish:
    """One row of the table of facts. Days count from release, and dates are local.

    Its *end* is its last location that has a place. Its *stay* is the unbroken run of locations
    in one place with that end. A *flight* is a survey fix or a sighting, one to a survey.
    """

    fish_id: str
    what_if: str
    """Empty for the track as it stands; otherwise how it was changed, for the review."""
    released_on: date
    entry: str | None
    """The study's entry stations, as a phrase."""
    times_located: int
    is_located_since: bool
    """It was located after its end, at no known place."""
    is_moving_yet: bool
    """The season is not over, and it was lately on the move."""

    # How far it got. Negative is below.
    top_above_release_km: float | None
    top_above_entry_km: float | None
    end_above_release_km: float | None
    end_above_entry_km: float | None

    # Its end.
    source: str | None
    site: str | None
    recovery_kind: str | None
    reach: str | None
    rkm: float | None
    kind: str | None
    section: str | None
    area: str | None
    """The tributary where it ended, or else the section."""
    left_toward: str | None
    ended_on: date | None
    end_days: float | None
    flights_in_area: int
    stations_below: list[str]
    stations_unplaced: list[str]
    """Those that it may be on either side of, for lack of a river kilometre."""
    reaches_below: list[str]
    """The reach where it ended, and those that its water runs through."""

    # Its stay.
    stay_km: float | None
    """From its end to the furthest location of the stay."""
    left_km: float | None
    """From its end to the location before the stay."""
    flights: int
    first_flight_on: date | None
    last_flight_on: date | None
    live_flights: int
    """Those without the mortality signal."""
    settlement: str | None
    settlement_km: list[float]
    """From each flight of the stay to the settlement nearest its end."""
    off_river_km: list[float]

    # Its death.
    harvested_on: date | None
    harvest_site: str | None
    harvest_above_release_km: float | None
    died_on: date | None
    died_days: float | None
    last_alive_days: float
    times_found_dead: int
    is_in_hand: bool
    """It was harvested, or its carcass was found."""

    search: Search = field(default=Search(), init=False)
    """Filled in for a fish that could have left its end."""

    @property
    def is_on_the_move(self) -> bool:
        """It was located, is not known to be dead, and was not fixed twice where it ended."""
        is_dead = self.is_in_hand or self.died_on is not None
        return self.times_located > 0 and self.flights < 2 and not is_dead

    @property
    def could_have_left(self) -> bool:
        """It was located, and is not surely dead: in hand, or signalling at two locations."""
        return self.times_located > 0 and not self.is_in_hand and self.times_found_dead < 2

    @property
    def was_alive_in_stay(self) -> bool:
        """A flight found it where it ended, without the mortality signal."""
        return self.live_flights > 0

    @property
    def is_placed_by_tower(self) -> bool:
        """Its end is a side of a tower, which is surer than any fix."""
        return self.left_toward is not None

    @cached_property
    def place(self) -> str:
        """Where it ended, as a phrase."""
        if self.reach is None:
            return "at no known place on the river"
        if self.rkm is None:
            return f"in {self.reach}"
        return f"in {self.reach} at rkm {km(self.rkm, '')}"

    @cached_property
    def nearest_settlement(self) -> str:
        """How far its stay is from any settlement, as a sentence."""
        distance = km(min(self.settlement_km))
        return f"Its last place is {distance} from the nearest settlement, {self.settlement}"

    @cached_property
    def flown(self) -> str:
        """The flights of its stay, as a phrase."""
        assert self.first_flight_on
        assert self.last_flight_on
        noun = "occasion" if self.source == "sighting" else "flight"
        when = between(self.first_flight_on, self.last_flight_on)
        return f"{counted(self.flights, noun)}, {when}{self._signal}"

    @property
    def _signal(self) -> str:
        return ", with the mortality signal" if self.times_found_dead else ""

    @cached_property
    def whereabouts(self) -> str:
        """Its end, as a sentence."""
        if self.ended_on is None:
            return f"Never located after its release on {day_name(self.released_on)}"
        day = day_name(self.ended_on)
        if self.source == "recovery":
            how = {"harvest": "Harvested", "carcass": "Found dead"}
            return f"{how.get(self.recovery_kind or '', 'Recaptured')} {self.place} on {day}"
        if self.source != "tower":
            verb = "Sighted" if self.source == "sighting" else "Fixed"
            return (
                f"{verb} {self.place} on {self.flown if self.flights > 1 else day + self._signal}"
            )
        heading = {None: self.place, "upstream": "going upstream", "downstream": "going downstream"}
        going = heading.get(self.left_toward, f"going into {self.left_toward}")
        return f"Last heard at {self.site} on {day}, {going}{self._signal}"
