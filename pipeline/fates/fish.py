"""The `Fish` record that rules read, and helpers that word distances and dates for evidence."""

from dataclasses import dataclass, field
from datetime import date
from functools import cache, cached_property
from typing import NamedTuple

from pipeline.fates.fish_track import Location
from pipeline.fates.searches import Search
from pipeline.wording import counted, day_name

_ONE_SPOT_KM = 0.5
"""Fixes that spread over more of the river than this are described by their range."""


class Flights(NamedTuple):
    """The flights that found a tag in one place."""

    number: int
    with_signal: int
    first_on: date
    last_on: date
    is_sighted: bool
    rkm_range: tuple[float, float] | None

    def __str__(self) -> str:
        """Give their number and dates, and how many heard the mortality signal."""
        flights = counted(self.number, "occasion" if self.is_sighted else "flight")
        some = "" if self.with_signal == self.number else f"{self.with_signal} of them "
        signal = f", {some}with the mortality signal" if self.with_signal else ""
        return f"{flights}, {between(self.first_on, self.last_on)}{signal}"


@dataclass
class Fish:
    """Everything that a rule may know about one fish.

    Days count from release, and dates are local. Four terms are used throughout this package. The
    fish's *end* is where it ended its migration alive, or its last location if the study judges by
    that. Its *stay* is the run of consecutive locations within `same_place_km` of that end. Its
    *resting place* is the like run at its tag's last location. A *flight* is a survey fix or a
    sighting, counted once per survey.
    """

    fish_id: str
    released_on: date
    entry: str | None
    """The names of the study's entry stations, joined by "or"."""
    settle_days: float
    times_located: int
    last_located_on: date | None
    sites: frozenset[str]
    """The stations, surveys and recovery sites that located it."""

    # The furthest point that it reached, and its end. A negative distance is downstream.
    top_above_release_km: float | None
    top_above_entry_km: float | None
    end_above_release_km: float | None
    end_above_entry_km: float | None

    # Its end.
    reach: str | None
    rkm: float | None
    kind: str | None
    section: str | None
    area: str | None
    """The tributary where it ended, or else the section."""
    stations_below: list[str]
    stations_unplaced: list[str]
    """Stations that it could be above or below, because a river kilometre is missing."""
    reaches_below: list[str]
    """The reach where it ended, and those that its water runs through."""
    source: str | None = None
    site: str | None = None
    recovery_kind: str | None = None
    left_toward: str | None = None
    is_direction_seen: bool = False
    is_direction_assumed: bool = False
    is_mortality: bool = False
    error_km: float = 0
    ended_on: date | None = None
    end_days: float | None = None
    flights_in_area: int = 0
    has_migrated: bool = False
    """Whether its end is a place to migrate to, and not where fish rest after their release."""
    is_located_since: bool = False
    """Whether it was last located at an unknown place."""
    is_still_moving: bool = False
    """Whether the season is still open and the fish moved recently."""

    # Its stay.
    stay: Flights | None = None
    """The flights of the stay that are on the reach of its end."""
    flights: int = 0
    live_flights: int = 0
    stay_days: float = 0
    held_days: float = 0
    """How long it was seen to be there alive."""
    held_at_most_days: float = 0
    """How long it can have been there alive."""

    # Its resting place.
    rest: Flights | None = None
    tag_moved_to: Location | None = None
    """The resting place, if it is away from the end."""
    was_located_between: bool = False
    """Whether the tag was located on its way there."""
    tag_climbed_km: float | None = None
    """How much of that way was upstream."""
    settlement: str | None = None
    settlement_km: list[float] = field(default_factory=list)
    """The distance from each flight there to the nearest settlement."""
    off_river_km: list[float] = field(default_factory=list)

    # Its death.
    harvested_on: date | None = None
    harvest_site: str | None = None
    harvest_above_release_km: float | None = None
    died_on: date | None = None
    """When a lasting mortality signal began or its carcass was found."""
    died_days: float | None = None
    died_after: date | None = None
    died_by: date | None = None
    """Like `died_on`, but a reported harvest counts too."""
    last_alive_on: date | None = None
    last_alive_days: float = 0
    times_found_dead: int = 0
    is_in_hand: bool = False
    """Whether it was reported harvested, or its carcass was found."""

    search: Search = field(default_factory=Search)
    """The later surveys of the water where it ended. Set only if `could_have_left`."""

    @property
    def has_stopped(self) -> bool:
        """Whether two flights found it at its end, and it was there for `settle_days`."""
        return self.flights > 1 and self.stay_days >= self.settle_days

    @property
    def is_on_the_move(self) -> bool:
        """Whether it was located, is not known to be dead, and had not stopped."""
        return self.times_located > 0 and not self.has_stopped and self.died_by is None

    @property
    def settled_probability(self) -> float:
        """The probability that it lived at its end for `settle_days`.

        Any length between the least and the most that the locations allow is equally likely.
        """
        least, most = self.held_days, self.held_at_most_days
        if not least < self.settle_days < most:
            return float(least >= self.settle_days)
        return (most - self.settle_days) / (most - least)

    @property
    def could_have_left(self) -> bool:
        """Whether it was located and is not certainly dead.

        Death is certain if the fish is in hand or gave the mortality signal at two locations.
        """
        return self.times_located > 0 and not self.is_in_hand and self.times_found_dead < 2

    @property
    def was_alive_in_stay(self) -> bool:
        """Whether a flight found it at its end before its death."""
        return self.live_flights > 0

    @property
    def is_placed_by_tower(self) -> bool:
        """Whether it is known which way it left a tower, which is more reliable than a fix."""
        return self.left_toward is not None and not self.is_direction_assumed

    @cached_property
    def place(self) -> str:
        """Where it ended, as a phrase."""
        return place_name(self.reach, self.rkm)

    @cached_property
    def nearest_settlement(self) -> str:
        """A sentence that gives the distance from its resting place to the nearest settlement."""
        distance = km(min(self.settlement_km))
        return f"Its last place is {distance} from the nearest settlement, {self.settlement}"

    @cached_property
    def whereabouts(self) -> str:
        """A sentence that says where, when and how it ended, and where its tag went from there."""
        if self.ended_on is None:
            return f"Never located after its release on {day_name(self.released_on)}"
        day = day_name(self.ended_on)
        signal = ", with the mortality signal" if self.is_mortality else ""
        if self.source == "recovery":
            how = {"harvest": "Harvested", "carcass": "Found dead"}
            end = f"{how.get(self.recovery_kind or '', 'Recaptured')} {self.place} on {day}"
        elif self.source == "tower":
            is_last = self.last_located_on == self.ended_on
            heard = "Last heard" if is_last and not self.tag_moved_to else "Heard"
            end = f"{heard} at {self.site} on {day}, {self._heading}{signal}"
        else:
            verb = "Sighted" if self.source == "sighting" else "Fixed"
            when = f"{self.place} on {day}{signal}"
            end = f"{verb} {self._flown(self.stay) if self.stay and self.stay.number > 1 else when}"
        return end + self._afterwards

    def _flown(self, stay: Flights) -> str:
        low, high = stay.rkm_range or (0, 0)
        if high - low > _ONE_SPOT_KM:
            return f"in {self.reach} between rkm {km(low, '')} and {km(high, '')} on {stay}"
        return f"{self.place} on {stay}"

    @property
    def _heading(self) -> str:
        if self.left_toward is None:
            return self.place
        is_along = self.left_toward in ("upstream", "downstream")
        way = self.left_toward if is_along else f"into {self.left_toward}"
        if self.is_direction_assumed:
            return f"assumed to have gone on {way}"
        return f"going {way}" if self.is_direction_seen else self.place

    @property
    def _afterwards(self) -> str:
        if (later := self.tag_moved_to) is None:
            return ""
        where = place_name(later.reach, later.rkm)
        if later.source == "tower":
            where = f"at {later.site}"
        signal = ", with the mortality signal" if later.is_mortality else ""
        what = "its carcass was found" if later.is_in_hand else "its tag was"
        return f"; {what} {where} on {day_name(later.last_on)}{signal}"


def place_name(reach: str | None, rkm: float | None) -> str:
    """Say where on the river a place is.

    >>> place_name("Alder Creek", 82.04), place_name("Alder Creek", None)
    ('in Alder Creek at rkm 82', 'in Alder Creek')
    """
    if reach is None:
        return "at no known place on the river"
    return f"in {reach}" if rkm is None else f"in {reach} at rkm {km(rkm, '')}"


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
