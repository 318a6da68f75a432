"""The `Fish` record that rules read, and helpers that word distances and dates for evidence."""

from dataclasses import dataclass, field
from datetime import date
from functools import cache, cached_property

from pipeline.fates.searches import Search
from pipeline.wording import counted, day_name


@dataclass
class Fish:
    """Everything that a rule may know about one fish.

    Days count from release, and dates are local. Three terms are used throughout this package. The
    fish's *end* is its last location that has a place. Its *stay* is the run of consecutive
    locations within `same_place_km` of that end. A *flight* is a survey fix or a sighting, counted
    once per survey.
    """

    fish_id: str
    what_if: str
    """Empty for the real track. For a changed copy, a sentence that describes the change."""
    released_on: date
    entry: str | None
    """The names of the study's entry stations, joined by "or"."""
    times_located: int
    is_located_since: bool
    """Whether it was located again after its end, at an unknown place."""
    is_still_moving: bool
    """Whether the season is still open and the fish moved recently."""

    # The furthest point that it reached, and its end. A negative distance is downstream.
    top_above_release_km: float | None
    top_above_entry_km: float | None
    end_above_release_km: float | None
    end_above_entry_km: float | None

    # Its end: the last location that has a place.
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
    """Stations that it could be above or below, because a river kilometre is missing."""
    reaches_below: list[str]
    """The reach where it ended, and those that its water runs through."""

    # Its stay: the consecutive locations at its end.
    stay_km: float | None
    """The distance from its end to the furthest location of the stay."""
    left_km: float | None
    """The distance from its end to the last location before the stay."""
    flights: int
    first_flight_on: date | None
    last_flight_on: date | None
    live_flights: int
    """The number of flights of the stay that found no mortality signal."""
    settlement: str | None
    settlement_km: list[float]
    """The distance from each flight of the stay to the settlement nearest its end."""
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
    """Whether it was reported harvested, or its carcass was found."""

    search: Search = field(default=Search(), init=False)
    """The later surveys of the water where it ended. Set only if `could_have_left`."""

    @property
    def is_on_the_move(self) -> bool:
        """Whether it was located, is not known to be dead, and was not fixed twice at its end."""
        is_dead = self.is_in_hand or self.died_on is not None
        return self.times_located > 0 and self.flights < 2 and not is_dead

    @property
    def could_have_left(self) -> bool:
        """Whether it was located and is not certainly dead.

        Death is certain if the fish is in hand or gave the mortality signal at two locations.
        """
        return self.times_located > 0 and not self.is_in_hand and self.times_found_dead < 2

    @property
    def was_alive_in_stay(self) -> bool:
        """Whether a flight found it at its end without the mortality signal."""
        return self.live_flights > 0

    @property
    def is_placed_by_tower(self) -> bool:
        """Whether a tower showed which way it last went, which is more reliable than a fix."""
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
        """A sentence that gives the distance from its stay to the nearest settlement."""
        distance = km(min(self.settlement_km))
        return f"Its last place is {distance} from the nearest settlement, {self.settlement}"

    @cached_property
    def flown(self) -> str:
        """The number and dates of the flights of its stay, as a phrase."""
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
        """A sentence that says where, when and how it was last located."""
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


def km(distance: float, unit: str = " km") -> str:
    """Format a distance to the nearest 100 m, or to the nearest 10 m if it is under 2 km.

    >>> km(12.04), km(0.304), km(1.04), km(35, "")
    ('12 km', '0.3 km', '1.04 km', '35')
    """
    return f"{round(distance, 2 if abs(distance) < 2 else 1):g}{unit}"


def days(length: float) -> str:
    """Format a number of days to one decimal place.

    >>> days(1), days(6.54)
    ('1 day', '6.5 days')
    """
    number = f"{round(length, 1):g}"
    return f"{number} {'day' if number == '1' else 'days'}"


def times(number: int) -> str:
    """Format a number of occasions.

    >>> times(1), times(2), times(5)
    ('once', 'twice', '5 times')
    """
    return {1: "once", 2: "twice"}.get(number, f"{number:,} times")


@cache
def between(first: date, last: date) -> str:
    """Format a range of dates.

    >>> between(date(2024, 7, 6), date(2024, 7, 27)), between(date(2024, 6, 29), date(2024, 7, 6))
    ('6 to 27 July', '29 June to 6 July')
    """
    if first == last:
        return day_name(last)
    if first.year != last.year:
        return f"{day_name(first)} {first.year} to {day_name(last)} {last.year}"
    return f"{first.day if first.month == last.month else day_name(first)} to {day_name(last)}"


def relative_to(height_km: float, landmark: str) -> str:
    """Say how far above or below a landmark a place is. Under 10 m is given as "just".

    >>> relative_to(-3.2, "T01"), relative_to(0.001, "T01"), relative_to(0, "its release")
    ('3.2 km below T01', 'just above T01', 'at its release')
    """
    if height_km == 0:
        return f"at {landmark}"
    distance = "just" if abs(height_km) < 0.01 else km(abs(height_km))
    return f"{distance} {'above' if height_km > 0 else 'below'} {landmark}"


def lowered(sentence: str) -> str:
    """Lower the first letter of a sentence, so that it can continue another."""
    return sentence[:1].lower() + sentence[1:]
