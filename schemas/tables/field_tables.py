"""The tables that a study's field sheets and river lines are read into."""

from typing import get_args

import polars as pl

from schemas.settings.rule_settings import Fate
from schemas.tables.base import Instant, Table, column, optional

FATES: tuple[str, ...] = get_args(Fate)
CONFIRMED = "confirmed"
"""In the overrides sheet, the fate that accepts the automatic one."""
REACH_KINDS = ("mainstem", "tributary")
SEXES = ("F", "M")


class Sheet(Table):
    """The base of every field sheet. Each row keeps the file and line that it came from."""

    source_file: pl.String = column("The file, relative to the study.")
    source_line: pl.UInt32 = column("The line or spreadsheet row, from 1.")


class SheetWithPosition(Sheet):
    """The base of sheets with a position: coordinates, or a reach and river kilometre.

    The river stage fills in whichever of the two was not typed.
    """

    latitude: pl.Float64 = optional("Degrees north, WGS 84.", ge=-90, le=90)
    longitude: pl.Float64 = optional("Degrees east, WGS 84.", ge=-180, le=180)
    reach: pl.String = optional("The river or tributary.")
    rkm: pl.Float64 = optional("Kilometres along the water from the drainage's mouth.")
    off_river_km: pl.Float64 = optional("From the typed position to the river line.", ge=0)


class Tags(SheetWithPosition):
    """One row per marked fish. Its position is where it was released."""

    fish_id: pl.String = column("The fish's name.", unique=True)
    frequency_khz: pl.Int32 = optional(
        "Kilohertz, or a short form or channel number if typed so. Empty without a radio tag.", ge=0
    )
    code: pl.Int32 = optional("Empty for a pulse tag.", ge=0)
    pulse_rate_ppm: pl.Float64 = optional("A pulse tag's live rate, per minute.", gt=0)
    mortality_rate_ppm: pl.Float64 = optional("A pulse tag's rate in mortality mode.", gt=0)
    released_at: Instant = column("The start of the day where only a date was typed.")
    has_release_time: pl.Boolean = column("False where only a date was typed.")
    ends_at: Instant = optional(
        "When the tag left this fish: as typed, or its harvest or carcass recovery if earlier."
    )
    sex: pl.String = optional("F or M.", isin=SEXES)
    length_mm: pl.Float64 = optional("Length.", gt=0)
    age: pl.String = optional("As typed, such as 1.3.")
    external_tag: pl.String = optional("The external mark's number.")
    bank: pl.String = optional("The bank where it was caught.")
    color: pl.String = optional("Its spawning colour, as typed.")
    condition: pl.String = optional("Its condition, as typed.")
    holding_hours: pl.Float64 = optional("Its time in the live box before release.", ge=0)


class Stations(SheetWithPosition):
    """Towers and weirs."""

    station: pl.String = column("Its name, and its folder under towers/.", unique=True)
    role: pl.String = optional("entry or count.", isin=("entry", "count"))


class Antennas(Sheet):
    """Which way each antenna points."""

    station: pl.String = column("The station.")
    antenna: pl.Int8 = column("The receiver's antenna number.", ge=1)
    faces: pl.String = column("downstream, upstream or a tributary's name.")


class Reaches(Sheet):
    """The reaches and where each joins the next, for a study with no river lines."""

    reach: pl.String = column("The river or tributary.", unique=True)
    kind: pl.String = column("mainstem or tributary.", isin=REACH_KINDS)
    flows_into: pl.String = optional("Empty for the reach at the drainage's mouth.")
    mouth_rkm: pl.Float64 = column("Where it joins.")


class SheetWithStretch(Sheet):
    """The base of sheets whose rows each give a stretch of one reach."""

    reach: pl.String = column("The river or tributary.")
    from_rkm: pl.Float64 = column("The lower end.")
    to_rkm: pl.Float64 = column("The upper end.")


class Sections(SheetWithStretch):
    """The study's own river sections."""

    section: pl.String = column("The section's name.")


class Surveys(SheetWithStretch):
    """The water that each survey covered."""

    survey: pl.String = column("Its name, and its folder under surveys/.")
    date: pl.Date = optional("When it was made, for a survey that left no log.")


class Settlements(SheetWithPosition):
    """Villages, fish camps and canneries."""

    name: pl.String = column("The settlement's name.")


class Recoveries(SheetWithPosition):
    """Marked fish that were harvested, recaptured or found dead."""

    fish_id: pl.String = optional("Empty for a recaptured mark whose number was not read.")
    recovered_at: Instant = column("The start of the day where only a date was typed.")
    has_time: pl.Boolean = column("False where only a date was typed.")
    kind: pl.String = column(
        "harvest, recapture or carcass.", isin=("harvest", "recapture", "carcass")
    )
    site: pl.String = optional("The station, count site or settlement.")
    bank: pl.String = optional("The bank where it was caught.")
    sex: pl.String = optional("F or M, as judged at recovery.", isin=SEXES)
    length_mm: pl.Float64 = optional("Length, as measured at recovery.", gt=0)
    color: pl.String = optional("Its spawning colour, as typed.")
    condition: pl.String = optional("Its condition, as typed.")
    holding_hours: pl.Float64 = optional("Its time in the live box before release.", ge=0)


class Sightings(SheetWithPosition):
    """Locations that a person confirmed."""

    fish_id: pl.String = column("The fish.")
    seen_at: Instant = column("The start of the day where only a date was typed.")
    has_time: pl.Boolean = column("False where only a date was typed.")
    is_mortality: pl.Boolean = optional("Whether the tag gave the mortality signal.")
    survey: pl.String = optional("The survey that found it.")


class Counts(Sheet):
    """Fish examined in the second event, by day or by counted period."""

    site: pl.String = column("The weir, counting tower or fish wheel.")
    date: pl.Date = column("The local day.")
    count: pl.Int64 = optional("All fish examined, marks included. Empty when not operating.")
    marked: pl.Int64 = optional("All marks seen. Empty when the crew was not recording them.", ge=0)
    marked_radio: pl.Int64 = optional("Those of them with a radio tag.", ge=0)
    tags_lost: pl.Int64 = optional("Fish with a secondary mark but no tag.", ge=0)
    group: pl.String = optional("A name shared by sites whose crews miss marks at the same rate.")
    effort_hours: pl.Float64 = optional("Hours fished or counted.", ge=0)
    hour: pl.Int8 = optional("The local hour of a partial count.", ge=0, le=23)
    minutes: pl.Float64 = optional("Minutes counted in that hour.", gt=0, le=60)


class Samples(Sheet):
    """Fish sampled in the second event."""

    site: pl.String = column("Where.")
    date: pl.Date = column("The local day.")
    sex: pl.String = optional("F or M.", isin=SEXES)
    length_mm: pl.Float64 = optional("Length.", gt=0)
    age: pl.String = optional("As typed, such as 1.3.")


class Overrides(Sheet):
    """Fates that the analyst decided."""

    fish_id: pl.String = column("The fish.", unique=True)
    fate: pl.String = column(
        "Its fate, or confirmed to accept the automatic one.", isin=(*FATES, CONFIRMED)
    )
    reason: pl.String = column("Why.")
    reach: pl.String = optional("Where it ended.")
    is_censored: pl.Boolean = optional("Whether it is taken out of the marks.")
    is_recaptured: pl.Boolean = optional("Whether it counts as a recapture.")
    by: pl.String = optional("Who decided.")
    decided_on: pl.Date = optional("The day of the decision.")


class Exclusions(Sheet):
    """Records that the analyst rejects."""

    site: pl.String = column("The station or survey.")
    from_at: Instant = column("The first moment excluded.")
    to_at: Instant = column("The last moment excluded; a bare date runs to the end of that day.")
    reason: pl.String = column("Why.")
    fish_id: pl.String = optional("Only this fish's records. Empty for all.")


class Clocks(Sheet):
    """Corrections to a receiver's clock. The period is given as that clock showed it."""

    station: pl.String = column("The station or survey.")
    from_reading: pl.Datetime = column("The first clock time to shift.")
    to_reading: pl.Datetime = column("The last one; a bare date runs to the end of that day.")
    shift_minutes: pl.Float64 = column("Added to each clock time.")
    download: pl.String = optional(
        "The one file to correct, as a path in the study. Empty for all."
    )


class Lines(Table):
    """The vertices of the river's centre lines, in the order drawn."""

    source_file: pl.String = column("The file, relative to the study.")
    line: pl.UInt32 = column("One number for each part of each feature, from 0.")
    reach: pl.String = optional("The feature's name.")
    kind: pl.String = optional("mainstem or tributary.", isin=REACH_KINDS)
    latitude: pl.Float64 = column("Degrees north, WGS 84.", ge=-90, le=90)
    longitude: pl.Float64 = column("Degrees east, WGS 84.", ge=-180, le=180)
    height: pl.Float64 = optional("The vertex's Z value, in the file's own unit.")
