"""The tables of receiver records, rejected lines and receiver files."""

import polars as pl

from schemas.tables.base import Instant, Table, column, optional

NOISE_CODE = 999
"""What a Lotek receiver logs for a signal that it could not decode. It is never a tag."""

IS_NOISE = pl.col("code").eq_missing(NOISE_CODE)
"""True for a record with that code. These are stored, as they show how noisy a receiver was."""


class Records(Table):
    """The readable lines of one receiver file."""

    time: Instant = column("When it was logged, after any clock correction.")
    frequency_khz: pl.Int32 = optional(
        "Kilohertz; a short form that fits no tag stays as logged. Empty for a position alone.",
        ge=0,
    )
    code: pl.Int32 = optional("The tag's code. Empty for a pulse tag; 999 is noise.", ge=0)
    antenna: pl.Int8 = optional("0 means all at once.", ge=0)
    signal: pl.Float32 = optional("Strength, on the receiver's own scale.")
    count: pl.Int32 = optional("Decodes or pulses that the record sums up.", ge=0)
    mortality_count: pl.Int32 = optional("Those of them with the mortality signal.", ge=0)
    pulse_rate_ppm: pl.Float32 = optional("A pulse tag's rate, per minute.", ge=0)
    latitude: pl.Float64 = optional("The receiver's position, WGS 84.", ge=-90, le=90)
    longitude: pl.Float64 = optional("The receiver's position, WGS 84.", ge=-180, le=180)
    gps_age_s: pl.Float32 = optional("How old the position was.")
    receiver_site: pl.Int32 = optional("The site number set in an Orion receiver.", ge=0)
    other: pl.String = optional("Any further logged values.")
    source_line: pl.UInt32 = column("The line in the file, from 1.")


class Detections(Records):
    """Every distinct record, one Parquet file for each station and survey."""

    source_file: pl.Categorical = column("The file, relative to the study.")
    site: pl.Categorical = column("The station or survey.")


class Rejects(Table):
    """Each line that could not be read, or whose time cannot be right."""

    file: pl.String = column("The file, relative to the study.")
    line: pl.UInt32 = column("The line, from 1.")
    reason: pl.String = column("What is wrong with it.")
    text: pl.String = column("The line as found.")


class Downloads(Table):
    """One row per receiver file."""

    file: pl.String = column("The file, relative to the study.", unique=True)
    source: pl.String = column("tower or survey.", isin=("tower", "survey"))
    site: pl.String = column("The station or survey.")
    layout: pl.String = optional("Its layout. Empty if the file could not be read.")
    records_read: pl.Int64 = column("duplicates + rejected + stored.", ge=0)
    duplicates: pl.Int64 = column("Records that an earlier line or file also holds.", ge=0)
    rejected: pl.Int64 = column("Lines in rejects.csv.", ge=0)
    stored: pl.Int64 = column("Records kept from this file.", ge=0)
    footer_records: pl.Int64 = optional("The number that the file's own footers state.", ge=0)
    first_at: Instant = optional("Its earliest record, duplicates included.")
    last_at: Instant = optional("Its latest record, duplicates included.")
    sha256: pl.String = column("The hash of its bytes.")
