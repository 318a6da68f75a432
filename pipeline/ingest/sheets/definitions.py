"""Define every field sheet: its columns, their other names, and what each may hold.

The sheet reader and the blank templates both use these definitions.
"""

from dataclasses import dataclass, replace
from functools import cached_property

from pipeline.ingest.find_table import header_key
from pipeline.ingest.sheets.column_types import (
    Choice,
    DateOrTime,
    Number,
    YesOrNo,
)
from pipeline.ingest.sheets.shared_columns import (
    AGE_SEX_LENGTH,
    APPEARANCE,
    BANK,
    COUNT_SITE,
    DAY,
    EXTERNAL_TAG,
    FISH_BY_TAG,
    FISH_ID,
    HOLDING,
    KM,
    LOCATION,
    RADIO,
    REACH,
    REASON,
    RIVER_RANGE,
    STATION,
    Column,
    date_columns,
    period_columns,
)
from schemas.tables import field_tables as tables
from schemas.tables.base import Table


@dataclass(frozen=True)
class SheetDefinition:
    """A field sheet's columns, and the table model that its rows become."""

    name: str
    model: type[Table]
    description: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    """The columns that identify a row. Two different rows may not match in all of them."""

    @cached_property
    def by_key(self) -> dict[str, Column]:
        """The column that each header key means."""
        return {key: column for column in self.columns for key in column.keys}

    @cached_property
    def heading_keys(self) -> set[str]:
        """Every header key that may mean one of the sheet's columns."""
        return {
            *self.by_key,
            *(key for column in self.columns for key in column.probable_names.split()),
        }

    def find_column(self, name: str, in_any_unit: bool = False) -> Column | None:
        """Find a column by name. With `in_any_unit`, length_cm finds length_mm."""
        for column in self.columns:
            units = column.kind.scales if in_any_unit and isinstance(column.kind, Number) else ()
            if column.is_named(name) or header_key(name) in units:
                return column
        return None


_RATE = Number(1, 1000, unit="[pb]pm")
_REACH_KINDS = Choice({"mainstem": "main", "tributary": "trib"})
_FACES = Choice({"downstream": "down downriver ds", "upstream": "up upriver us"}, allows_other=True)
_ROLES = Choice({"entry": "", "count": ""})
_RECOVERIES = Choice({"harvest": "harvested", "recapture": "recaptured recap", "carcass": ""})
_FATES = Choice(dict.fromkeys((*tables.FATES, tables.CONFIRMED), ""))
_FISH_COUNT = Number(0, 100_000_000, is_integer=True, unit="fish")
_TIMESTAMP = DateOrTime("instant")

SHEET_DEFINITIONS = {
    definition.name: definition
    for definition in (
        SheetDefinition(
            "tags",
            tables.Tags,
            "One row for each marked fish. The place is where it was released.",
            (
                replace(
                    FISH_ID, description="Its own name. Leave all empty to name fish by their tags."
                ),
                *RADIO,
                Column("tag", aliases="radiotag"),
                *date_columns(
                    "released_at",
                    "release,released,tagging,tagged,",
                    "Local date and time. A date alone will do.",
                    "2024-06-03 09:06",
                    _TIMESTAMP,
                ),
                *LOCATION,
                *AGE_SEX_LENGTH,
                EXTERNAL_TAG,
                BANK,
                *date_columns(
                    "ends_at",
                    "end,ends",
                    "When the tag left this fish and was free for another.",
                    "",
                    DateOrTime("instant", is_end=True),
                    "nothing",
                ),
                Column(
                    "pulse_rate_ppm",
                    "A pulse tag's rate per minute.",
                    "",
                    _RATE,
                    aliases="pulserate ppm bpm pulseratebpm pr",
                ),
                Column(
                    "mortality_rate_ppm",
                    "Its rate in mortality mode.",
                    "",
                    _RATE,
                    aliases="mortalityrate mortalitypulserate mortalityppm mortrate",
                ),
                *APPEARANCE,
                HOLDING,
            ),
            key=("fish_id",),
        ),
        SheetDefinition(
            "stations",
            tables.Stations,
            "One row for each tower or weir with a receiver.",
            (
                replace(
                    STATION,
                    description="Its name. Its downloads go in the folder of that name in towers.",
                    aliases=f"{STATION.aliases} name",
                ),
                *LOCATION,
                Column(
                    "role",
                    "entry where fish join the experiment. count at a weir or counting tower.",
                    "entry",
                    _ROLES,
                ),
            ),
            key=("station",),
        ),
        SheetDefinition(
            "antennas",
            tables.Antennas,
            "Which way antennas look. Unlisted ones tell no direction.",
            (
                STATION,
                Column(
                    "antenna",
                    "The receiver's antenna number.",
                    "1",
                    Number(1, 127, is_integer=True),
                    "value",
                    "ant antennanumber antennano",
                ),
                Column(
                    "faces",
                    "downstream or upstream or a tributary's name.",
                    "downstream",
                    _FACES,
                    "value",
                    "facing direction",
                ),
            ),
            key=("station", "antenna"),
        ),
        SheetDefinition(
            "reaches",
            tables.Reaches,
            "The river's tree. Only for a study without river lines.",
            (
                replace(
                    REACH, needs="value", example="Birch Creek", aliases=f"{REACH.aliases} name"
                ),
                Column(
                    "kind", "mainstem or tributary.", "tributary", _REACH_KINDS, "value", "type"
                ),
                Column(
                    "flows_into",
                    "The reach that it joins. Empty for the one at the drainage's mouth.",
                    "Main River",
                    aliases="parent joins tributaryof",
                ),
                Column(
                    "mouth_rkm",
                    "The river kilometre where it joins.",
                    "105",
                    KM,
                    "column",
                    "mouthkm confluencerkm mouth",
                ),
            ),
            key=("reach",),
        ),
        SheetDefinition(
            "sections",
            tables.Sections,
            "Your own sections. Without any they run between stations.",
            (
                Column(
                    "section",
                    "The section's name.",
                    "Lower",
                    needs="value",
                    aliases="sectionname name",
                ),
                *RIVER_RANGE,
            ),
        ),
        SheetDefinition(
            "settlements",
            tables.Settlements,
            "Villages and fish camps and canneries.",
            (
                Column(
                    "name", "Its name.", "Lower Camp", needs="value", aliases="settlement village"
                ),
                *LOCATION,
            ),
        ),
        SheetDefinition(
            "surveys",
            tables.Surveys,
            "What each survey covered. Without it the logs tell.",
            (
                Column(
                    "survey",
                    "Its name. Its logs go in the folder of that name in surveys.",
                    "2024-07-06",
                    needs="value",
                    aliases="surveyid surveyname flight",
                ),
                *RIVER_RANGE,
                replace(
                    DAY,
                    description="When it was made. Needed only if it left no log.",
                    example="",
                    needs="nothing",
                    aliases="surveydate flightdate",
                ),
            ),
        ),
        SheetDefinition(
            "recoveries",
            tables.Recoveries,
            "Marked fish that came to hand again.",
            (
                replace(
                    FISH_ID,
                    description="The fish. Empty for a recaptured mark whose number was not read.",
                    needs="column",
                ),
                *FISH_BY_TAG,
                *date_columns(
                    "recovered_at",
                    "recovery,recovered,",
                    "Local date and time or the date alone.",
                    "2024-06-19",
                    _TIMESTAMP,
                ),
                Column(
                    "kind",
                    "harvest or recapture or carcass.",
                    "harvest",
                    _RECOVERIES,
                    "value",
                    "type recoverytype",
                ),
                *LOCATION,
                Column(
                    "site",
                    "The station or count site or settlement.",
                    "Lower Camp",
                    aliases="sitename station location",
                ),
                BANK,
                *(replace(column, is_lenient=True) for column in AGE_SEX_LENGTH[:2]),
                *APPEARANCE,
                HOLDING,
            ),
        ),
        SheetDefinition(
            "sightings",
            tables.Sightings,
            "Locations that a person confirmed. A reach will do.",
            (
                FISH_ID,
                *FISH_BY_TAG,
                *date_columns(
                    "seen_at",
                    "seen,sighting,",
                    "Local date and time or the date alone.",
                    "2024-07-06",
                    _TIMESTAMP,
                ),
                *LOCATION,
                Column(
                    "is_mortality",
                    "Whether the tag gave the mortality signal.",
                    "no",
                    YesOrNo(),
                    aliases="mortality mort",
                    probable_names="mortalitysignal mortsignal",
                ),
                Column("survey", "The survey that found it.", aliases="flight"),
            ),
        ),
        SheetDefinition(
            "counts",
            tables.Counts,
            "Fish examined for marks: a row a day or a counted hour.",
            (
                COUNT_SITE,
                DAY,
                Column(
                    "count",
                    "All fish examined with the marked ones included. Empty if not operating.",
                    "412",
                    replace(_FISH_COUNT, minimum=-_FISH_COUNT.maximum),
                    "column",
                    "examined dailycount fishcount",
                    probable_names="numberexamined fishexamined dailypassage numberoffish",
                ),
                Column(
                    "marked",
                    "All marks seen. Empty when the crew was not recording them.",
                    "9",
                    _FISH_COUNT,
                    aliases="marks",
                ),
                Column(
                    "marked_radio",
                    "Those of them with a radio tag.",
                    "3",
                    _FISH_COUNT,
                    aliases="radiomarked",
                ),
                Column(
                    "tags_lost",
                    "Fish with a secondary mark but no tag.",
                    "0",
                    _FISH_COUNT,
                    aliases="losttags tagloss",
                ),
                Column("group", "One name for sites whose crews miss marks alike."),
                Column(
                    "effort_hours",
                    "Hours fished or counted.",
                    "",
                    Number(0, 10_000, unit="h|hrs?|hours?"),
                    aliases="efforth",
                ),
                Column(
                    "hour",
                    "For a partial count: the local hour from 0 to 23.",
                    "",
                    Number(0, 23, is_integer=True, unit="(?::00){1,2}|h"),
                ),
                Column(
                    "minutes",
                    "The minutes counted in that hour.",
                    "",
                    Number(0.1, 60, unit="mins?|minutes"),
                    aliases="minutescounted",
                ),
            ),
            key=("site", "date", "hour"),
        ),
        SheetDefinition(
            "samples",
            tables.Samples,
            "One row for each fish measured in the second event.",
            (
                COUNT_SITE,
                DAY,
                *AGE_SEX_LENGTH,
            ),
        ),
        SheetDefinition(
            "overrides",
            tables.Overrides,
            "Fates that you decide. They come before every rule.",
            (
                FISH_ID,
                Column(
                    "fate",
                    f"One of: {' '.join(tables.FATES)}. Or confirmed to accept the automatic fate.",
                    "tributary",
                    _FATES,
                    "value",
                ),
                REASON,
                replace(REACH, description="Where it ended.", example="Birch Creek"),
                Column(
                    "is_censored",
                    "Whether it leaves the marks.",
                    "no",
                    YesOrNo(),
                    aliases="censored",
                ),
                Column(
                    "is_recaptured",
                    "Whether it counts as a recapture.",
                    "",
                    YesOrNo(),
                    aliases="recaptured",
                ),
                Column("by", "Who decided.", "analyst", aliases="decidedby who"),
                Column(
                    "decided_on",
                    "The day of the decision.",
                    "2024-08-20",
                    DateOrTime("day"),
                    aliases="datedecided decideddate decisiondate",
                    is_lenient=True,
                ),
            ),
            key=("fish_id",),
        ),
        SheetDefinition(
            "exclusions",
            tables.Exclusions,
            "Receiver records that you reject.",
            (
                Column(
                    "site",
                    "The station or survey.",
                    "T1",
                    needs="value",
                    aliases="station tower survey",
                ),
                *period_columns(_TIMESTAMP, "at", "The first moment excluded."),
                REASON,
                replace(
                    FISH_ID,
                    description="Only this fish's records. Empty for all.",
                    needs="nothing",
                    aliases="fish fishno fishnumber",
                ),
            ),
        ),
        SheetDefinition(
            "clocks",
            tables.Clocks,
            "Corrections to a receiver's clock.",
            (
                replace(
                    STATION,
                    description="The station or survey.",
                    aliases=f"{STATION.aliases} survey",
                ),
                *period_columns(
                    DateOrTime("reading"),
                    "reading",
                    "The first reading to shift as that clock gave it.",
                ),
                Column(
                    "shift_minutes",
                    "Added to each reading. Negative for a clock that ran fast.",
                    "-60",
                    Number(-100_000_000, 100_000_000, unit="mins?|minutes"),
                    "value",
                    "shiftmin",
                ),
                Column("download", "The one file to correct. Empty for all of that station's."),
            ),
        ),
    )
}
