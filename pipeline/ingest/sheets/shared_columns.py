"""Define a field sheet's column, and the columns that several sheets share."""

from dataclasses import dataclass, field, replace
from typing import Literal

from pipeline.ingest.find_table import header_key
from pipeline.ingest.sheets.column_types import (
    Age,
    Choice,
    ColumnType,
    DateOrTime,
    Degrees,
    FreeText,
    Number,
)

Requirement = Literal["value", "column", "nothing"]


@dataclass(frozen=True)
class Column:
    """One column of a field sheet."""

    name: str
    description: str = ""
    """Its description in the template. A column without one is read, but is not in the template."""
    example: str = ""
    kind: ColumnType = field(default_factory=FreeText)
    needs: Requirement = "nothing"
    """What is required: a value in every row, only the column itself, or nothing."""
    aliases: str = ""
    """Other names for it, in `header_key` form and separated by spaces."""
    stored_as: str = ""
    """Its name in the table model, where that differs."""
    time_of: str = ""
    """The date column whose time of day this one holds."""
    probable_names: str = ""
    """Names that probably mean this column. One is used, with a note, if no other name is found."""
    is_lenient: bool = False
    """Whether a cell or heading that cannot be read gives a warning, in place of an error."""

    @property
    def setting(self) -> str:
        """The column's name in study.toml."""
        return self.name.replace(" ", "_")

    def is_named(self, name: str) -> bool:
        """Return whether `name` is the column's own name, ignoring case and spacing."""
        return header_key(name) == header_key(self.name)

    @property
    def keys(self) -> list[str]:
        """The header keys that mean this column, with its own name first."""
        scaled = self.kind.scales if isinstance(self.kind, Number) else ()
        return [header_key(self.name), *self.aliases.split(), *scaled]


_MILE_KM = 1.609344
KM = Number(-1000, 7000, unit="r?km")
_MM = Number(10, 10_000, unit="mm", scales={"lengthcm": 10, "lengthin": 25.4, "lengthinches": 25.4})
_SEXES = Choice({"F": "female femelle", "M": "male"}, empty_words="u und undetermined")

FISH_ID = Column(
    "fish_id",
    "The fish as in the tags sheet.",
    "F001",
    needs="value",
    aliases="fish fishno fishnumber fishname animalid id",
    probable_names="fishnum fishidno fishidnumber uniqueid uniquefishid individualid",
)
STATION = Column(
    "station",
    "The station as in the stations sheet.",
    "T1",
    needs="value",
    aliases="stationid stationname tower towerid site",
    probable_names="sitename siteid sitecode towername stationcode",
)
REACH = Column(
    "reach",
    "The river or tributary.",
    "Main River",
    aliases="reachname river",
    probable_names="rivername stream streamname",
)
LOCATION = (
    Column(
        "latitude",
        "A place is latitude and longitude (WGS 84) or else reach and rkm.",
        "60.8803",
        Degrees("latitude"),
        aliases="lat latdd latitudedd decimallatitude",
        probable_names="releaselat releaselatitude gpslat gpslatitude latn latituden latwgs84",
    ),
    Column(
        "longitude",
        "West is negative. Degrees and minutes work too: 161 31.68 W.",
        "-161.528",
        Degrees("longitude"),
        aliases="lon long lng londd longdd longitudedd decimallongitude",
        probable_names="releaselon releaselong releaselongitude gpslon gpslong "
        "gpslongitude lonwgs84",
    ),
    replace(REACH, example=""),
    Column(
        "rkm",
        "Kilometres along the water from the mouth of the whole drainage.",
        "",
        replace(KM, scales={"rivermile": _MILE_KM, "rivermiles": _MILE_KM}),
        aliases="riverkm rkmkm riverkilometer riverkilometre km",
        probable_names="releaserkm releasekm riverkilometers riverkilometres",
    ),
)
RIVER_RANGE = (
    replace(REACH, needs="value"),
    Column(
        "from_rkm",
        "The lower end in river kilometres.",
        "0",
        KM,
        "value",
        "fromkm startrkm lowerrkm rkmfrom from",
    ),
    Column("to_rkm", "The upper end.", "85", KM, "value", "tokm endrkm upperrkm rkmto to"),
)
AGE_SEX_LENGTH = (
    Column("sex", "F or M.", "F", _SEXES, probable_names="gender sexe sexmf sexcode fishsex"),
    Column(
        "length_mm",
        "Length in millimetres.",
        "727",
        _MM,
        aliases="length forklength forklengthmm flmm mef mefmm metf metfmm",
        probable_names="fl flcm forklengthcm mefcm metfcm meflength meflengthmm "
        "lengthmef lengthmefmm "
        "mideyeforklength mideyetofork totallength totallengthmm totallengthcm tl tlmm tlcm "
        "fishlength fishlengthmm len lenmm lengthmillimeters longueur",
    ),
    Column(
        "age", "Kept as typed.", "1.3", Age(), aliases="ageclass", probable_names="scaleage fishage"
    ),
)
APPEARANCE = (
    Column("color", "Its spawning colour in your own words.", aliases="colour", is_lenient=True),
    Column("condition", "Its condition in your own words.", is_lenient=True),
)
HOLDING = Column(
    "holding_hours",
    "Hours in the live box before its release.",
    kind=Number(0, 1000, unit="h|hrs?|hours?", scales={"holdingminutes": 1 / 60}),
    is_lenient=True,
)
BANK = Column("bank", "The bank where it was caught.", "left")
COUNT_SITE = Column(
    "site",
    "The weir or counting tower or fish wheel.",
    "W1",
    needs="value",
    aliases="sitename siteid station weir location",
    probable_names="weirname stationname countsite",
)
DAY = Column(
    "date",
    "The local day.",
    "2024-07-01",
    DateOrTime("day"),
    "value",
    "day datetime",
    probable_names="countdate sampledate samplingdate datesampled datecounted",
)
REASON = Column("reason", "Why.", "Checked against the log", needs="value", aliases="why")
RADIO = (
    Column(
        "frequency",
        "MHz or kHz or the last four digits. Empty without a radio tag.",
        "150.123",
        aliases="freq frequencymhz freqmhz frequencykhz freqkhz mhz khz "
        "tagfrequency radiofrequency frequencycode freqcode channel",
        probable_names="tagfreq radiofreq radiotagfrequency transmitterfrequency frequence",
    ),
    Column(
        "code",
        "The tag's code. Empty for a pulse tag.",
        "24",
        Number(0, 999_999, is_integer=True),
        aliases="tagcode radiocode",
        probable_names="radiotagcode transmittercode codeno codenumber idcode",
    ),
)
EXTERNAL_TAG = Column(
    "external_tag",
    "The external mark's number.",
    "A1001",
    aliases="externaltagnumber externaltagid spaghettitag floytag anchortag",
    probable_names="floy floyno floynumber floytagno floytagnumber spaghetti "
    "spaghettitagno spaghettitagnumber anchortagnumber externaltagno marktag "
    "marktagnumber recaptag recaptagnumber",
)
FISH_BY_TAG = tuple(replace(column, description="") for column in (*RADIO, EXTERNAL_TAG))
_PROBABLE_DATE_NAMES = {
    "released_at": "tagdate capturedate datecaptured dateofcapture dateofrelease markdate "
    "datemarked deploymentdate datedeployed surgerydate",
    "recovered_at": "recapturedate recapdate daterecaptured harvestdate datecaught dateofrecovery",
    "seen_at": "surveydate flightdate datelocated trackingdate detectiondate observationdate",
}


def date_columns(
    name: str,
    stems: str,
    description: str,
    example: str,
    kind: DateOrTime,
    needs: Requirement = "value",
) -> tuple[Column, Column]:
    """Define a date column, and the optional column for its time of day.

    `stems` lists the words, separated by commas, from which their other names are built.
    """
    words = stems.split(",")
    dates = [f"{word}{end}" for word in words for end in ("", "date", "datetime", "on") if word]
    dates += [f"date{word}" for word in words] + ["datetime", "timestamp"] * ("" in words)
    times = [key for word in words for key in (f"{word}time", f"time{word}")]
    return (
        Column(
            name,
            description,
            example,
            kind,
            needs,
            " ".join(dates),
            probable_names=_PROBABLE_DATE_NAMES.get(name, ""),
        ),
        Column(f"{name} time", aliases=" ".join(times), time_of=name),
    )


def period_columns(kind: DateOrTime, stored_as: str, description: str) -> tuple[Column, ...]:
    """Define the "from" and "to" columns of a period, and their time columns."""
    start, start_time = date_columns("from", "from,start", description, "2024-06-20 08:00", kind)
    ends = "The last. A bare date runs to the end of that day."
    end, end_time = date_columns(
        "to", "to,end,until", ends, "2024-06-21", replace(kind, is_end=True)
    )
    return (
        replace(start, stored_as=f"from_{stored_as}"),
        replace(end, stored_as=f"to_{stored_as}"),
        start_time,
        end_time,
    )
