"""The layouts of receiver files. To add one, add an entry to LAYOUTS.

Three ATS layouts have twelve fields, with code and signal in either order, so a layout is known
by its heading and never by its width.
"""

import re
from dataclasses import dataclass

from pipeline.ingest.receivers.columns import Columns


@dataclass(frozen=True)
class Layout:
    """A layout with a header line has `names`. One without has a `marker` and `kinds`."""

    name: str
    names: str = ""
    """Column names that its header has, as `column_key` spells them."""
    marker: re.Pattern[str] | None = None
    """A line of its heading."""
    kinds: tuple[Columns, ...] = ()
    """The columns of each kind of record that may follow the marker."""
    heading_lines: int = 0
    """Lines after the marker that are heading, unless they are plainly records."""
    footer: re.Pattern[str] | None = None
    """A line that counts records."""

    @property
    def is_ats(self) -> bool:
        """Whether a machine wrote it, month first, with every field filled and each line ended."""
        return is_ats(self.name)


def is_ats(layout_name: str | None) -> bool:
    """Whether a layout, by its name, is one of the ATS receivers'."""
    return layout_name is not None and layout_name.startswith("ATS ")


_WHEN: Columns = ("year", "day", "hour", "minute")
_TAG: Columns = ("frequency", "code_and_mortality", "signal")

LAYOUTS = (
    Layout("ATS phone app", names="julianday freq ss"),
    Layout("ATS target data", names="tagnumber signalstrength duplicatecount"),
    Layout("ATS pulse", names="fr sig pr"),
    Layout("ATS standard dates", names="date ant fr sig numdet"),
    Layout("ATS coded", names="yr ant fr sig numdet"),
    Layout("ATS by column names", names="fr sig"),
    Layout(
        "ATS older coded",
        marker=re.compile(r"(?i)Generated\s+By\W+ATSWinRec_C\b"),
        kinds=(
            (*_WHEN, "antenna", *_TAG, "count"),
            (*_WHEN, "second", *_TAG, "latitude", "longitude", "gps_age"),
            (*_WHEN, "second", *_TAG, "easting", "northing", "zone", "gps_age"),
        ),
        heading_lines=5,
        footer=re.compile(r"(?i)This file contains\s+(\d{1,9})\s+(?:Aerial|Stationary)\s+targets"),
    ),
)
"""The first that fits is taken."""

PLAIN = Layout("plain table")
"""Any other header that names a time and a frequency."""

FROM_SETTINGS = Layout("columns from study.toml")
