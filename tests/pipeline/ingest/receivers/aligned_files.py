"""Orion and Lotek files written from known records, and as a spreadsheet saves them again."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta

from tests.pipeline.ingest.receivers.files import clock_times

CHANNELS = {7: 150123, 30: 149963, 112: 151000}
ORION_HEADER = "Date         Time       Site   Ant   Freq     Type     Code  Power"
ID_HEADER = " Date   Time         Channel  Tag ID        Antenna   Power"
GPS_HEADER = f"{ID_HEADER}       Latitude      Longitude"
EXPORT_HEADER = (
    "Index   Date      Time        [uSec]     TagID/BPM  Freq [MHz]  Codeset   Antenna     Gain"
    "    RSSI  Type               Value    Latitude     Longitude"
)


@dataclass(frozen=True)
class Decode:
    at: datetime
    channel: int = 7
    code: int = 12
    antenna: int = 1
    power: int = 97
    position: tuple[float, float] | None = None
    has_sensor: bool = False

    @property
    def mhz(self):
        return f"{CHANNELS[self.channel] / 1000:.3f}"


def decodes(number, start="2024-06-14 10:00", **values):
    first = datetime.fromisoformat(start)
    return [Decode(first + timedelta(seconds=5 * n), **values) for n in range(number)]


def orion(records, site=3):
    return [
        ORION_HEADER,
        *(
            f"{d.at:%Y-%m-%d   %H:%M:%S}{site:6}{d.antenna:6}{d.mhz:>10}   LOTEK"
            f"{d.code:7}{-d.power:7}"
            for d in records
        ),
    ]


def setup(changed, channels):
    return [
        "SRX800 / 800D Information:",
        "Environment History:",
        f"changed: {changed}",
        "",
        "Antenna      Gain",
        "  A0          70",
        "",
        "Active scan_table:",
        "CHANNEL  FREQUENCY   STATUS     TYPE",
        *(f"{n:4}{khz / 1000:13.3f}    Enabled    ID Tag      " for n, khz in channels.items()),
        "",
        "Noise Blank Level: 10",
        "*" * 80,
        "Battery Status:",
        f"changed: {changed}",
        "Voltage =  7.00V",
        "",
    ]


def srx800_row(d):
    row = f"{d.at:%m/%d/%y  %H:%M:%S}{d.channel:10}{d.code:8}{f'A{d.antenna}':>15}{d.power:8}"
    return row + ("{:+15.7f}{:+15.7f}".format(*d.position) if d.position else "")


def srx800(records, setups=None):
    return [
        *(setup("01/01/24  09:00:00", CHANNELS) if setups is None else setups),
        f"{'*' * 33} Data Segment {'*' * 33}",
        *("", "ID Only Records:", "", ID_HEADER),
        *(srx800_row(d) for d in records if not d.position),
        *("", "ID + GPS Positions:", "", GPS_HEADER),
        *(srx800_row(d) for d in records if d.position),
        *("", "End of Data"),
    ]


def srx1200_table(records):
    def row(index, d):
        antenna = f"Antenna {d.antenna}" if d.antenna else "Main Panel"
        sensor = "Motion            Active" if d.has_sensor else ""
        position = "{:12.5f}{:14.5f}".format(*d.position) if d.position else ""
        return (
            f"{index:6}  {d.at:%m/%d/%y  %H:%M:%S}{d.at.microsecond:10}{d.code:14}{d.mhz:>12}"
            f"  Lotek5    {antenna:10}    66{d.power:8}  {sensor:{24 if position else 1}}{position}"
        )

    return [EXPORT_HEADER, "-" * 150, *(row(n, d) for n, d in enumerate(records, 1))]


def srx1200(records):
    return [
        *("SRX1200 Data File Export", "", "Data File Header Section", "=" * 24),
        "Configuration Date/Time:      June 14, 202409:16:33",
        "Index   En   Freq [MHz]  Type      Codeset   ",
        "     1  yes     150.123  ID-Only   Lotek5    ",
        *("", "All Detection Records", "-" * 21, ""),
        *srx1200_table(records),
        *("", "Battery Report", "-" * 14, ""),
        "Index   Date      Time      Main [V] Lith [V]  GPS Antenna",
        "     1  06/14/24  11:49:33      9.01     4.32  Healthy",
        *("", "System Event Reports", "-" * 20, ""),
        "Index   Date      Time      Mode              Event Description                Battery",
        "     1  06/14/24  17:16:52  CODE LOG          POWER DOWN or BROWN OUT(SLEEP)        OK",
    ]


WRITERS = {"orion": orion, "srx800": srx800, "srx1200": srx1200, "trimmed": srx1200_table}
LAYOUTS = {
    "orion": "Sigma Eight Orion",
    "srx800": "Lotek SRX600 or SRX800",
    "srx1200": "Lotek SRX1200 export",
    "trimmed": "Lotek SRX1200 export",
}


def resaved(lines, separator):
    """Split at spaces and saved again: rows padded, dates respelt, and numbers trimmed."""

    def cell(word):
        if found := re.fullmatch(r"(\d\d)/(\d\d)/(\d\d)", word):
            return f"{int(found[1])}/{int(found[2])}/20{found[3]}"
        if re.fullmatch(r"[-+]?\d+\.\d+", word):
            number = word.lstrip("+").rstrip("0").rstrip(".")
            return number.replace(".", ",") if separator == ";" else number
        return re.sub(r"^0(\d:)", r"\1", word)

    rows = [[cell(word) for word in re.split(" +", line)] for line in lines]
    width = max(map(len, rows))
    return [separator.join(row + [""] * (width - len(row))) for row in rows]


def expected(kind, records):
    """What each record should read as, in the order of the file."""
    if kind == "srx800":
        records = sorted(records, key=lambda d: d.position is not None)
    return [
        (
            d.at if kind in ("srx1200", "trimmed") else d.at.replace(microsecond=0),
            *(CHANNELS[d.channel], d.code, d.antenna, -d.power if kind == "orion" else d.power),
            *(d.position if d.position and kind != "orion" else (None, None)),
        )
        for d in records
    ]


def found(download):
    logged = ["frequency_khz", "code", "antenna", "signal", "latitude", "longitude"]
    rows = download.records.select(logged).rows()
    return [(time, *row) for time, row in zip(clock_times(download), rows, strict=True)]
