"""Every field sheet: its columns, the other names they go by, and what each may hold.

How a sheet is described: once, for the reader and for the blank templates.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

from pipeline.ingest.find_table import header_key
from pipeline.ingest.sheets.column_types import (
    Age,
    Choice,
    Degrees,
    Kind,
    Number,
    When,
    Words,
    YesOrNo,
)
from schemas.tables import field_tables as tables
from schemas.tables.base import Table

Need = Literal["value", "column", "nothing"]


@dataclass(frozen=True)
class Column:
    """A column as users type it."""

    name: str
    about: str = ""
    """Its line in the template. A column without one is accepted but not offered."""
    example: str = ""
    kind: Kind = field(default_factory=Words)
    needs: Need = "nothing"
    """Whether every row needs a value, or just the sheet the column."""
    aliases: str = ""
    """Other names for it, as header keys with spaces between."""
    stored_as: str = ""
    """Its name in the table model, where that differs."""
    time_of: str = ""
    """The date column whose time of day this one holds."""
    usual: str = ""
    """Less certain names. One is used, with a note, where the column has no other."""

    @property
    def setting(self) -> str:
        """Its name in study.toml."""
        return self.name.replace(" ", "_")

    def is_named(self, name: str) -> bool:
        """Whether that is the column's own name, in any case and spacing."""
        return header_key(name) == header_key(self.name)

    @property
    def keys(self) -> list[str]:
        """Every header key that means this column, its own first."""
        scaled = self.kind.scales if isinstance(self.kind, Number) else ()
        return [header_key(self.name), *self.aliases.split(), *scaled]


@dataclass(frozen=True)
class Form:
    """A sheet as users type it, and the table that it becomes."""

    name: str
    model: type[Table]
    about: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    """Columns in which two different rows may not agree."""

    @cached_property
    def by_key(self) -> dict[str, Column]:
        """The column that each header key means."""
        return {key: column for column in self.columns for key in column.keys}

    @cached_property
    def heading_keys(self) -> set[str]:
        """Every header key that may mean one of its columns."""
        return {*self.by_key, *(key for column in self.columns for key in column.usual.split())}

    def named(self, name: str, in_any_unit: bool = False) -> Column | None:
        """The column that study.toml means by a name. In any unit, length_cm means length_mm."""
        for column in self.columns:
            units = column.kind.scales if in_any_unit and isinstance(column.kind, Number) else ()
            if column.is_named(name) or header_key(name) in units:
                return column
        return None


_MILE_KM = 1.609344
_KM = Number(-1000, 7000, unit="r?km")
_FISH = Number(0, 100_000_000, is_whole=True, unit="fish")
_RATE = Number(1, 1000, unit="[pb]pm")
_MM = Number(10, 10_000, unit="mm", scales={"lengthcm": 10, "lengthin": 25.4, "lengthinches": 25.4})
_SEXES = Choice({"F": "female femelle", "M": "male"}, nothing="u und undetermined")
_REACH_KINDS = Choice({"mainstem": "main", "tributary": "trib"})
_FACES = Choice({"downstream": "down downriver ds", "upstream": "up upriver us"}, is_open=True)
_ROLES = Choice({"entry": "", "count": ""})
_RECOVERIES = Choice({"harvest": "harvested", "recapture": "recaptured recap", "carcass": ""})
_FATES = Choice(dict.fromkeys(tables.FATES, ""))

# fmt: off
_FISH_ID = Column("fish_id", "The fish as in the tags sheet.", "F001", needs="value",
                  aliases="fish fishno fishnumber fishname animalid id",
                  usual="fishnum fishidno fishidnumber uniqueid uniquefishid individualid")
_STATION = Column("station", "The station as in the stations sheet.", "T1", needs="value",
                  aliases="stationid stationname tower towerid site",
                  usual="sitename siteid sitecode towername stationcode")
_REACH = Column("reach", "The river or tributary.", "Main River", aliases="reachname river",
                usual="rivername stream streamname")
_PLACE = (
    Column("latitude", "A place is latitude and longitude (WGS 84) or else reach and rkm.",
           "60.8803", Degrees("latitude"), aliases="lat latdd latitudedd decimallatitude",
           usual="releaselat releaselatitude gpslat gpslatitude latn latituden latwgs84"),
    Column("longitude", "West is negative. Degrees and minutes work too: 161 31.68 W.", "-161.528",
           Degrees("longitude"), aliases="lon long lng londd longdd longitudedd decimallongitude",
           usual="releaselon releaselong releaselongitude gpslon gpslong gpslongitude lonwgs84"),
    replace(_REACH, example=""),
    Column("rkm", "Kilometres along the water from the mouth of the whole drainage.", "",
           replace(_KM, scales={"rivermile": _MILE_KM, "rivermiles": _MILE_KM}),
           aliases="riverkm rkmkm riverkilometer riverkilometre km",
           usual="releaserkm releasekm riverkilometers riverkilometres"),
)
_STRETCH = (
    replace(_REACH, needs="value"),
    Column("from_rkm", "The lower end in river kilometres.", "0", _KM, "value",
           "fromkm startrkm lowerrkm rkmfrom from"),
    Column("to_rkm", "The upper end.", "85", _KM, "value", "tokm endrkm upperrkm rkmto to"),
)
_BODY = (
    Column("sex", "F or M.", "F", _SEXES, usual="gender sexe sexmf sexcode fishsex"),
    Column("length_mm", "Length in millimetres.", "727", _MM,
           aliases="length forklength forklengthmm flmm mef mefmm metf metfmm",
           usual="fl flcm forklengthcm mefcm metfcm meflength meflengthmm lengthmef lengthmefmm "
           "mideyeforklength mideyetofork totallength totallengthmm totallengthcm tl tlmm tlcm "
           "fishlength fishlengthmm len lenmm lengthmillimeters longueur"),
    Column("age", "Kept as typed.", "1.3", Age(), aliases="ageclass", usual="scaleage fishage"),
)
_BANK = Column("bank", "The bank where it was caught.", "left")
_COUNT_SITE = Column("site", "The weir or counting tower or fish wheel.", "W1", needs="value",
                     aliases="sitename siteid station weir location",
                     usual="weirname stationname countsite")
_DAY = Column("date", "The local day.", "2024-07-01", When("day"), "value", "day datetime",
              usual="countdate sampledate samplingdate datesampled datecounted")
_REASON = Column("reason", "Why.", "Checked against the log", needs="value", aliases="why")
_RADIO = (
    Column("frequency", "MHz or kHz or the last four digits. Empty without a radio tag.",
           "150.123", aliases="freq frequencymhz freqmhz frequencykhz freqkhz mhz khz "
           "tagfrequency radiofrequency frequencycode freqcode channel",
           usual="tagfreq radiofreq radiotagfrequency transmitterfrequency frequence"),
    Column("code", "The tag's code. Empty for a pulse tag.", "24",
           Number(0, 999_999, is_whole=True), aliases="tagcode radiocode",
           usual="radiotagcode transmittercode codeno codenumber idcode"),
)
_EXTERNAL_TAG = Column("external_tag", "The external mark's number.", "A1001",
                       aliases="externaltagnumber externaltagid spaghettitag floytag anchortag",
                       usual="floy floyno floynumber floytagno floytagnumber spaghetti "
                       "spaghettitagno spaghettitagnumber anchortagnumber externaltagno marktag "
                       "marktagnumber recaptag recaptagnumber")
_FISH_BY_TAG = tuple(replace(column, about="") for column in (*_RADIO, _EXTERNAL_TAG))
_USUAL_DATES = {
    "released_at": "tagdate capturedate datecaptured dateofcapture dateofrelease markdate "
                   "datemarked deploymentdate datedeployed surgerydate",
    "recovered_at": "recapturedate recapdate daterecaptured harvestdate datecaught dateofrecovery",
    "seen_at": "surveydate flightdate datelocated trackingdate detectiondate observationdate",
}
# fmt: on


def _moment(
    name: str, stems: str, about: str, example: str, when: When, needs: Need = "value"
) -> tuple[Column, Column]:
    """A date and time, and the column that holds the time where the two are typed apart."""
    words = stems.split(",")
    dates = [f"{word}{end}" for word in words for end in ("", "date", "datetime", "on") if word]
    dates += [f"date{word}" for word in words] + ["datetime", "timestamp"] * ("" in words)
    times = [key for word in words for key in (f"{word}time", f"time{word}")]
    return (
        Column(
            name, about, example, when, needs, " ".join(dates), usual=_USUAL_DATES.get(name, "")
        ),
        Column(f"{name} time", aliases=" ".join(times), time_of=name),
    )


def _period(gives: When, stored_as: str, about: str) -> tuple[Column, ...]:
    start, start_time = _moment("from", "from,start", about, "2024-06-20 08:00", gives)
    ends = "The last. A bare date runs to the end of that day."
    end, end_time = _moment("to", "to,end,until", ends, "2024-06-21", replace(gives, is_end=True))
    return (
        replace(start, stored_as=f"from_{stored_as}"),
        replace(end, stored_as=f"to_{stored_as}"),
        start_time,
        end_time,
    )


_INSTANT = When("instant")

# fmt: off
FORMS = {form.name: form for form in (
    Form("tags", tables.Tags, "One row for each marked fish. The place is where it was released.", (
        replace(_FISH_ID, about="Its own name. Leave all empty to name fish by their tags."),
        *_RADIO,
        Column("tag", aliases="radiotag"),
        *_moment("released_at", "release,released,tagging,tagged,",
                 "Local date and time. A date alone will do.", "2024-06-03 09:06", _INSTANT),
        *_PLACE,
        *_BODY,
        _EXTERNAL_TAG,
        _BANK,
        *_moment("ends_at", "end,ends", "When the tag left this fish and was free for another.", "",
                 When("instant", is_end=True), "nothing"),
        Column("pulse_rate_ppm", "A pulse tag's rate per minute.", "", _RATE,
               aliases="pulserate ppm bpm pulseratebpm pr"),
        Column("mortality_rate_ppm", "Its rate in mortality mode.", "", _RATE,
               aliases="mortalityrate mortalitypulserate mortalityppm mortrate"),
    ), key=("fish_id",)),
    Form("stations", tables.Stations, "One row for each tower or weir with a receiver.", (
        replace(_STATION, about="Its name. Its downloads go in the folder of that name in towers.",
                aliases=f"{_STATION.aliases} name"),
        *_PLACE,
        Column("role", "entry where fish join the experiment. count at a weir or counting tower.",
               "entry", _ROLES),
    ), key=("station",)),
    Form("antennas", tables.Antennas, "Which way antennas look. Unlisted ones tell no direction.", (
        _STATION,
        Column("antenna", "The receiver's antenna number.", "1", Number(1, 127, is_whole=True),
               "value", "ant antennanumber antennano"),
        Column("faces", "downstream or upstream or a tributary's name.", "downstream", _FACES,
               "value", "facing direction"),
    ), key=("station", "antenna")),
    Form("reaches", tables.Reaches, "The river's tree. Only for a study without river lines.", (
        replace(_REACH, needs="value", example="Birch Creek", aliases=f"{_REACH.aliases} name"),
        Column("kind", "mainstem or tributary.", "tributary", _REACH_KINDS, "value", "type"),
        Column("flows_into", "The reach that it joins. Empty for the one at the drainage's mouth.",
               "Main River", aliases="parent joins tributaryof"),
        Column("mouth_rkm", "The river kilometre where it joins.", "105", _KM, "column",
               "mouthkm confluencerkm mouth"),
    ), key=("reach",)),
    Form("sections", tables.Sections, "Your own sections. Without any they run between stations.", (
        Column("section", "The section's name.", "Lower", needs="value",
               aliases="sectionname name"),
        *_STRETCH,
    )),
    Form("settlements", tables.Settlements, "Villages and fish camps and canneries.", (
        Column("name", "Its name.", "Lower Camp", needs="value", aliases="settlement village"),
        *_PLACE,
    )),
    Form("surveys", tables.Surveys, "What each survey covered. Without it the logs tell.", (
        Column("survey", "Its name. Its logs go in the folder of that name in surveys.",
               "2024-07-06", needs="value", aliases="surveyid surveyname flight"),
        *_STRETCH,
        replace(_DAY, about="When it was made. Needed only if it left no log.", example="",
                needs="nothing", aliases="surveydate flightdate"),
    )),
    Form("recoveries", tables.Recoveries, "Marked fish that came to hand again.", (
        replace(_FISH_ID, about="The fish. Empty for a recaptured mark whose number was not read.",
                needs="column"),
        *_FISH_BY_TAG,
        *_moment("recovered_at", "recovery,recovered,", "Local date and time or the date alone.",
                 "2024-06-19", _INSTANT),
        Column("kind", "harvest or recapture or carcass.", "harvest", _RECOVERIES, "value",
               "type recoverytype"),
        *_PLACE,
        Column("site", "The station or count site or settlement.", "Lower Camp",
               aliases="sitename station location"),
        _BANK,
    )),
    Form("sightings", tables.Sightings, "Locations that a person confirmed. A reach will do.", (
        _FISH_ID,
        *_FISH_BY_TAG,
        *_moment("seen_at", "seen,sighting,", "Local date and time or the date alone.",
                 "2024-07-06", _INSTANT),
        *_PLACE,
        Column("is_mortality", "Whether the tag gave the mortality signal.", "no", YesOrNo(),
               aliases="mortality mort", usual="mortalitysignal mortsignal"),
        Column("survey", "The survey that found it.", aliases="flight"),
    )),
    Form("counts", tables.Counts, "Fish examined for marks: a row a day or a counted hour.", (
        _COUNT_SITE,
        _DAY,
        Column("count", "All fish examined with the marked ones included. Empty if not operating.",
               "412", replace(_FISH, least=-_FISH.most), "column", "examined dailycount fishcount",
               usual="numberexamined fishexamined dailypassage numberoffish"),
        Column("marked", "All marks seen. Empty when the crew was not recording them.", "9", _FISH,
               aliases="marks"),
        Column("marked_radio", "Those of them with a radio tag.", "3", _FISH,
               aliases="radiomarked"),
        Column("tags_lost", "Fish with a secondary mark but no tag.", "0", _FISH,
               aliases="losttags tagloss"),
        Column("group", "One name for sites whose crews miss marks alike."),
        Column("effort_hours", "Hours fished or counted.", "",
               Number(0, 10_000, unit="h|hrs?|hours?"), aliases="efforth"),
        Column("hour", "For a partial count: the local hour from 0 to 23.", "",
               Number(0, 23, is_whole=True, unit="(?::00){1,2}|h")),
        Column("minutes", "The minutes counted in that hour.", "",
               Number(0.1, 60, unit="mins?|minutes"), aliases="minutescounted"),
    ), key=("site", "date", "hour")),
    Form("samples", tables.Samples, "One row for each fish measured in the second event.", (
        _COUNT_SITE, _DAY, *_BODY,
    )),
    Form("overrides", tables.Overrides, "Fates that you decide. They come before every rule.", (
        _FISH_ID,
        Column("fate", f"One of: {' '.join(tables.FATES)}.", "tributary", _FATES, "value"),
        _REASON,
        replace(_REACH, about="Where it ended.", example="Birch Creek"),
        Column("is_censored", "Whether it leaves the marks.", "no", YesOrNo(), aliases="censored"),
        Column("is_recaptured", "Whether it counts as a recapture.", "", YesOrNo(),
               aliases="recaptured"),
        Column("by", "Who decided.", "analyst", aliases="decidedby who"),
    ), key=("fish_id",)),
    Form("exclusions", tables.Exclusions, "Receiver records that you reject.", (
        Column("site", "The station or survey.", "T1", needs="value",
               aliases="station tower survey"),
        *_period(_INSTANT, "at", "The first moment excluded."),
        _REASON,
        replace(_FISH_ID, about="Only this fish's records. Empty for all.", needs="nothing",
                aliases="fish fishno fishnumber"),
    )),
    Form("clocks", tables.Clocks, "Corrections to a receiver's clock.", (
        replace(_STATION, about="The station or survey.", aliases=f"{_STATION.aliases} survey"),
        *_period(When("reading"), "reading", "The first reading to shift as that clock gave it."),
        Column("shift_minutes", "Added to each reading. Negative for a clock that ran fast.", "-60",
               Number(-100_000_000, 100_000_000, unit="mins?|minutes"), "value", "shiftmin"),
    )),
)}
# fmt: on
