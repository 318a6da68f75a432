"""Receiver health."""

import polars as pl

from schemas.tables.base import Instant, Table, column


class Outages(Table):
    """Times when a station was not listening."""

    station: pl.String = column("The station.")
    from_at: Instant = column("When it went deaf.", alias="from")
    to_at: Instant = column("When it was heard working again.", alias="to")
    evidence: pl.String = column("How that is known.")


class Listening(Table):
    """The span of each station's records. Outside it, the station says nothing about any fish."""

    station: pl.String = column("The station.", unique=True)
    first_at: Instant = column("Its earliest record of any kind.")
    last_at: Instant = column("Its latest record of any kind.")


class DailyRecords(Table):
    """What each station logged each day, less the analyst's exclusions."""

    station: pl.String = column("The station.")
    date: pl.Date = column("The local day.")
    fish_records: pl.Int64 = column("Records of the study's tags.", ge=0)
    reference_records: pl.Int64 = column("Records of a reference tag.", ge=0)
    other_records: pl.Int64 = column("Noise and unknown tags.", ge=0)


class Findings(Table):
    """Everything about the receivers that deserves a look."""

    kind: pl.String = column("The kind of trouble.")
    site: pl.String = column("The station or survey, or several.")
    detail: pl.String = column("What was seen.")
    remedy: pl.String = column("What to do.")
