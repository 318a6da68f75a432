"""The thinned records and flight paths that the report draws for review."""

import polars as pl

from schemas.tables.base import Instant, Table, column, optional


class SignalSamples(Table):
    """A few records of each visit and pass, in time order. The first and last are always kept."""

    location_id: pl.UInt32 = column("The location.")
    pass_number: pl.UInt32 = column("Tells apart the passes that were joined into one fix.")
    time: Instant = column("When.")
    antenna: pl.Int8 = optional("The antenna.")
    signal: pl.Float32 = optional("The signal strength, on the receiver's own scale.")
    latitude: pl.Float64 = optional("Where a survey's receiver was.")
    longitude: pl.Float64 = optional("Where a survey's receiver was.")


class FlightPaths(Table):
    """The positions of every survey's receivers over time."""

    survey: pl.String = column("The survey.")
    source_file: pl.String = column("The log, relative to the study.")
    time: Instant = column("When.")
    latitude: pl.Float64 = column("Degrees north, WGS 84.")
    longitude: pl.Float64 = column("Degrees east, WGS 84.")
