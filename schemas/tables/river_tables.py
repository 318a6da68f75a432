"""The tables of the river model: its reaches, its lines and its sections."""

import polars as pl

from schemas.tables.base import Table, column, optional
from schemas.tables.field_tables import REACH_KINDS

MAINSTEM_NAME = "Mainstem"
"""What the river is called where a study gives it no name."""


class Tree(Table):
    """One row per reach, each after the reach that it flows into."""

    reach: pl.String = column("The river or tributary.", unique=True)
    kind: pl.String = column("mainstem or tributary.", isin=REACH_KINDS)
    flows_into: pl.String = optional("Empty for the reach at the drainage's mouth.")
    mouth_rkm: pl.Float64 = column("Where it joins.")
    top_rkm: pl.Float64 = optional("Where its line ends. Empty without lines.")


class Vertices(Table):
    """The lines that positions snap to, each drawn going upstream."""

    path: pl.UInt32 = column("One unbroken line: a reach, or one of its side channels.")
    reach: pl.String = column("The river or tributary.")
    rkm: pl.Float64 = column("Kilometres along the water from the drainage's mouth.")
    latitude: pl.Float64 = column("Degrees north, WGS 84.")
    longitude: pl.Float64 = column("Degrees east, WGS 84.")


class RiverSections(Table):
    """The sections in use, from the mouth up: the study's own, or those between stations."""

    section: pl.String = column("The section's name.")
    reach: pl.String = column("The river or tributary.")
    from_rkm: pl.Float64 = column("The lower end.")
    to_rkm: pl.Float64 = optional("The upper end. Empty where the river's top is unknown.")
