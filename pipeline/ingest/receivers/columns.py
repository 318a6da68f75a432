"""Work out what each column of a receiver file holds, from the column's name.

What a column holds is called its role, such as "time", "frequency" or "signal".
"""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Literal

from pipeline.ingest.find_table import header_key
from schemas.settings.receiver_settings import Role

ColumnRole = Role | Literal["receiver_site"]

Columns = tuple[ColumnRole | None, ...]
"""The role of each field of a line. None marks a field that is ignored, such as a row number."""

_ALIASES: dict[ColumnRole, str] = {
    "year": "year yr yy yyyy",
    "month": "month mon mo",
    "day": "julianday dayofyear doy jday julian ddd day dy",
    "hour": "hour hr hh hours",
    "minute": "minute min mn minutes",
    "second": "second sec sc seconds secs",
    "date": "date",
    "time": "time datetime timestamp dateandtime detectedat localtime timeutc "
    "datetimeutc timestamputc utctime utc timegmt",
    "frequency": "frequency freq fr frq frequencymhz frequencykhz freqmhz freqkhz frequence "
    "mhz khz channel chan",
    "code_and_mortality": "codeandmortality codemortality codemort",
    "code": "code tagcode tagnumber cd",
    "antenna": "antenna ant antennanumber antenne",
    "signal": "signal sig ss signalstrength strength rssi power signaldb signaldbm",
    "count": "count numdet numpls duplicatecount detections numdetections",
    "mortality_count": "mortalitycount nummort mort mortality ismortality",
    "pulse_rate": "pulserate pulserateppm pr ppm bpm",
    "latitude": "latitude lat gpslat gpslatitude latdd",
    "longitude": "longitude lon long lng gpslon gpslong gpslongitude londd longdd",
    "easting": "easting x utmx utme utmeasting",
    "northing": "northing y utmy utmn utmnorthing",
    "zone": "zone utmzone",
    "gps_age": "gpsage gpsages age fixage",
    "receiver_site": "receiversite",
}
_IGNORED_NAMES = {"", "index"}
_DIGIT_PLACEHOLDERS = re.compile(r"^\s*(?:\(\w+\))?([A-Za-z])\1*-(?=\w)")
_UNIT = re.compile(r"\s*[(\[][^()]*[)\]]\s*$")
_UTC = re.compile(r"(?i)(?<![a-z])(utc|gmt)(?![a-z])")


@lru_cache(maxsize=1024)
def column_key(name: str) -> str:
    """Simplify a column name by removing case, punctuation, units and digit placeholders.

    >>> column_key("Lat (deg)"), column_key("(FF)FFFF-Frequency")
    ('lat', 'frequency')
    """
    bare = _DIGIT_PLACEHOLDERS.sub("", name)
    # Keep a unit of "(UTC)", so that the column is not mistaken for the receiver's own clock.
    return header_key(bare if _UTC.search(bare) else _UNIT.sub("", bare))


def name_columns(header: Sequence[str], named: Mapping[Role, str]) -> Columns:
    """Return the role of each column in a header.

    Names given in study.toml are matched first. Each remaining role then takes the first of its
    aliases that the header has.
    """
    return _name_columns(tuple(header), tuple(named.items()))


@lru_cache(maxsize=256)  # A season's files repeat the same few headers.
def _name_columns(header: tuple[str, ...], named: tuple[tuple[Role, str], ...]) -> Columns:
    typed, keys = [header_key(name) for name in header], [column_key(name) for name in header]
    roles: dict[int, ColumnRole] = {
        typed.index(key): role for role, name in named if (key := header_key(name)) in typed
    }
    for role, aliases in _ALIASES.items():
        found = [keys.index(alias) for alias in aliases.split() if alias in keys]
        free = [position for position in found if position not in roles]
        if free and role not in roles.values():
            roles[free[0]] = role
    columns = [
        roles.get(n, None if key in _IGNORED_NAMES else "other") for n, key in enumerate(keys)
    ]
    while columns and not keys[len(columns) - 1]:
        columns.pop()
    return tuple(columns)


def has_time_and_frequency(columns: Columns) -> bool:
    """Tell whether the columns include both a time and a frequency."""
    has_date = "time" in columns or "date" in columns or {"year", "day"} <= set(columns)
    return has_date and "frequency" in columns


def with_standard_dates(columns: Columns) -> Columns:
    """Replace the year, day, hour, minute and second columns with one date-and-time column."""
    parts = {"day", "hour", "minute", "second"}
    return tuple("time" if role == "year" else role for role in columns if role not in parts)
