"""The report's colours. The fates' are Okabe and Ito's, which colour-blind readers can tell apart.

Each fate has a shape as well, for a page printed in grey.
"""

from typing import NamedTuple

INK = "#1d2830"
MUTED = "#5b6873"
GRID = "#e3e7ea"
SLATE = "#3f5668"
"""For data that is not about one fate."""
PALE = "#b4c1cb"
ALERT = "#882255"
WATER = "#a3c4d9"

# Paths relative to their centre, about 9 units across.
CIRCLE = "m-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0z"
SQUARE = "m-3.6-3.6h7.2v7.2h-7.2z"
TRIANGLE = "m0-5.4l5 8.8h-10z"
HOUSE = "m0-5.5l4.5 4v6h-9v-6z"
DIAMOND = "m0-5l5 5l-5 5l-5-5z"
_WEDGE = "m0 5.4l5-8.8h-10z"
_CROSS = "m0-2l3-3l2 2l-3 3l3 3l-2 2l-3-3l-3 3l-2-2l3-3l-3-3l2-2z"
_PLUS = "m-1.7-5h3.4v3.3h3.3v3.4h-3.3v3.3h-3.4v-3.3h-3.3v-3.4h3.3z"
_HEXAGON = "m-4.5 0l2.25-3.9h4.5l2.25 3.9l-2.25 3.9h-4.5z"


class Key(NamedTuple):
    """A symbol and what it stands for."""

    label: str
    colour: str
    shape: str = SQUARE


FATE_KEYS = {
    "mainstem": Key("Mainstem", "#0072b2", SQUARE),
    "tributary": Key("Tributary", "#009e73", CIRCLE),
    "harvested": Key("Harvested", "#d55e00", DIAMOND),
    "suspected_harvest": Key("Suspected harvest", "#e69f00", _PLUS),
    "dead": Key("Dead or tag shed", "#000000", _CROSS),
    "dropped_out": Key("Dropped out", "#cc79a7", _WEDGE),
    "unknown": Key("Unknown", "#999999", _HEXAGON),
}
