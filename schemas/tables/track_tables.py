"""The tables of the tracks stage: where each fish was, and when it crossed each station."""

import polars as pl

from schemas.tables.base import Instant, Table, column, optional

SOURCES = ("release", "tower", "survey", "sighting", "recovery")


class Locations(Table):
    """Each fish's release, tower visits, survey fixes, sightings and recoveries, in time order."""

    fish_id: pl.String = column("The fish.")
    source: pl.String = column("release, tower, survey, sighting or recovery.", isin=SOURCES)
    site: pl.String = optional("The station, survey or recovery site.")
    first_at: Instant = column("Its first record.")
    last_at: Instant = column("Its last record.")
    records: pl.Int64 = column("Log lines or sheet rows behind it.", ge=1)
    reach: pl.String = optional("The river or tributary.")
    rkm: pl.Float64 = optional("Kilometres along the water from the drainage's mouth.")
    latitude: pl.Float64 = optional("Degrees north, WGS 84; a fix is not moved onto the river.")
    longitude: pl.Float64 = optional("Degrees east, WGS 84.")
    is_mortality: pl.Boolean = column("It ended with a lasting mortality signal.")
    mortality_from: Instant = optional("When that signal began within it.")
    off_river_km: pl.Float64 = optional("From its position to the river line.", ge=0)
    other_reach: pl.String = optional("A second reach that fits a fix as well.")
    max_signal: pl.Float32 = optional("Its strongest signal.")
    left_toward: pl.String = optional(
        "The side of the tower where a visit ended: downstream, upstream or a tributary's name."
    )
    recovery_kind: pl.String = optional("harvest, recapture or carcass.")
    has_time: pl.Boolean = optional(
        "False if only the day is known. Its times then serve only to put the track in order."
    )
    location_id: pl.UInt32 = column("Its key in traces.csv.", unique=True)
    probability: pl.Float64 = optional(
        "That the fish was really there, given the noise and the rest of the track.",
        ge=0,
        le=1,
    )
    error_km: pl.Float64 = optional(
        "How far the tag may have been from this place. It is larger for a faint signal.", ge=0
    )
    evidence: pl.String = optional("What speaks for and against the location.")


class Screened(Locations):
    """The visits and fixes that were screened out as false."""

    reason: pl.String = column("Why.")


class OtherTracks(Locations):
    """Other plausible tracks of the fish whose track is in doubt. Each is given whole."""

    location_id: pl.UInt32 = column("Its key in traces.csv.")
    alternative: pl.Int64 = column("The track's number for this fish, from 1.", ge=1)
    share: pl.Float64 = column(
        "The probability of this track. The chosen track has what the others leave.", ge=0, le=1
    )
    difference: pl.String = column("How it differs from the chosen track.")


class Traces(Table):
    """The lines behind each location, kept or screened: one row for each file."""

    location_id: pl.UInt32 = column("The location.")
    source_file: pl.String = column("The file, relative to the study.")
    first_line: pl.UInt32 = column("The first of its lines there.")
    last_line: pl.UInt32 = column("The last.")
    records: pl.Int64 = column("How many lines in that span are this location's.", ge=1)


class Crossings(Table):
    """Every time a fish went past a station, either way, in time order."""

    fish_id: pl.String = column("The fish.")
    station: pl.String = column("The station.")
    direction: pl.String = column("upstream or downstream.", isin=("upstream", "downstream"))
    tributary: pl.String = optional("The tributary entered or left, at a confluence tower.")
    arrived_at: Instant = optional("Its first record there.")
    passed_at: Instant = optional(
        "The first record on the far side's antenna; without directions, the visit's last record."
    )
    far_side_until: Instant = optional("The last record on the far side's antenna.")
    departed_at: Instant = optional("The visit's last record.")
    is_inferred: pl.Boolean = column("Missed there but located beyond; its times are empty.")
    is_assumed: pl.Boolean = optional(
        "Last heard at a tower that tells no direction, and taken to have gone on past it."
    )
    not_before: Instant = column("The earliest that it can have passed.")
    not_after: Instant = column("The latest that it can have passed.")
    location_id: pl.UInt32 = optional("The visit. Empty for an inferred crossing.")


class Coverage(Table):
    """The water that each survey covered."""

    survey: pl.String = column("The survey.")
    reach: pl.String = column("The river or tributary.")
    from_rkm: pl.Float64 = column("The lower end.")
    to_rkm: pl.Float64 = column("The upper end.")
    first_at: Instant = column("When the survey began.")
    last_at: Instant = column("When it ended.")


class Stays(Table):
    """One site's visits or fixes, before they are screened against the rest of each track."""

    location_id: pl.UInt32 = column("Its number within the site.")
    fish_id: pl.String = column("The fish.")
    first_at: Instant = column("Its first supported record.")
    last_at: Instant = column("Its last supported record.")
    records: pl.Int64 = column("Log lines behind it.", ge=1)
    decodes: pl.Int64 = column("How often the tag was decoded.", ge=1)
    max_signal: pl.Float32 = optional("Its strongest signal.")
    min_signal: pl.Float32 = optional("Its weakest signal.")
    mortality_from: Instant = optional("When a lasting mortality signal began.")
    latitude: pl.Float64 = optional("A fix's position.")
    longitude: pl.Float64 = optional("A fix's position.")
    lost_at: Instant = optional("When a fix's strongest signal came, if the GPS was out then.")
    has_time: pl.Boolean = optional("False for a log of dates alone.")
    left_toward: pl.String = optional("The side of the tower where a visit ended.")
    is_directional: pl.Boolean = optional("An antenna that tells direction heard it.")
    is_ongoing: pl.Boolean = optional("The fish was holding there when the records end.")
    is_distant: pl.Boolean = optional("No signal was strong: the fish never came by the tower.")
    is_supported: pl.Boolean = optional("False for a tower's stray hits.")
    length_km: pl.Float64 = optional("The length of a pass that is too long for one tag.")
    noise_hits: pl.Int64 = optional("False hits that the receiver logged at about that time.", ge=0)
    log_odds: pl.Float64 = optional("That it is real, from its own receiver's records alone.")
    doubt: pl.String = optional(
        "false is always screened out. weak is kept if the track supports it.",
        isin=("false", "weak"),
    )


class SidePeriods(Table):
    """The periods of each visit that a fish spent on one side of the tower, in time order."""

    location_id: pl.UInt32 = column("The visit.")
    side: pl.String = column("downstream, upstream or a tributary's name.")
    since: Instant = column(
        "The first record on that side's antenna, leaving out any heard from behind it."
    )
    until: Instant = column("The last record on that antenna.")
    is_firm: pl.Boolean = column(
        "False if the evidence is weak. It then counts only if the track supports it."
    )
    is_strong: pl.Boolean = column("That side's antenna heard the fish close by.")


class SurveyPaths(Table):
    """The positions of a survey's receivers over time."""

    source_file: pl.String = column("The log, relative to the study.")
    time: Instant = column("When.")
    latitude: pl.Float64 = column("Degrees north, WGS 84.")
    longitude: pl.Float64 = column("Degrees east, WGS 84.")
    logs_path: pl.Boolean = column("This log also holds positions where no tag was heard.")
