"""The tables of the health stage: outages, daily records and warnings about receivers."""

import polars as pl

from schemas.tables.base import Instant, Table, column, optional

FINDING_KINDS = (
    "misfiled_download",
    "no_downloads",
    "overdue_download",
    "full_memory",
    "footer_count",
    "shifted_copy",
    "clock_jump",
    "future_records",
    "daylight_saving",
    "reference_tag",
    "noise_surge",
    "unknown_tag",
    "no_study_tags",
)
MISTAKE_KINDS = (
    "misfiled_download",
    "running_total",
    "count_total",
    "zero_count",
    "wrong_clock",
    "release_date",
    "antennas_reversed",
    "frequency_not_logged",
)


class Outages(Table):
    """Times when a station was not listening."""

    station: pl.String = column("The station.")
    from_at: Instant = column("When the outage began.", alias="from")
    to_at: Instant = column("When it was working again.", alias="to")
    evidence: pl.String = column("How that is known.")


class Listening(Table):
    """Each station's first and last record. Outside that span, silence says nothing of a fish."""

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
    """The warnings about receivers and their downloads."""

    kind: pl.String = column("The kind of trouble.", isin=FINDING_KINDS)
    site: pl.String = column("The station or survey, or several.")
    detail: pl.String = column("What was seen. It stays the same until the files change.")
    remedy: pl.String = column("What to do.")
    id: pl.String = optional("Its name, for [dismissed] in study.toml.")
    dismissed: pl.String = optional("The study's reason, if it has dismissed this finding.")


class Mistakes(Table):
    """Likely mistakes in the study's files, found by comparing them with what fish can do."""

    kind: pl.String = column("The kind of mistake.", isin=MISTAKE_KINDS)
    site: pl.String = column("The station, count site or sheet, or several.")
    detail: pl.String = column("The likely cause, and what was seen.")
    remedy: pl.String = column("What to do.")
    id: pl.String = column("Its name, for [dismissed] in study.toml.")
    dismissed: pl.String = optional("The study's reason, if it has dismissed this finding.")
    cause: pl.String = column("The likely cause in a few words.")
    affects_estimate: pl.Boolean = column("It puts the estimate in doubt, unless it is dismissed.")


class UnknownTags(Table):
    """Tags that behave like fish but are not in the study, with any fish that each could be."""

    tag: pl.String = column("The frequency and code as logged.")
    sites: pl.String = column("Where it was heard, in order of time.")
    first_at: Instant = column("When it was first heard well.")
    last_at: Instant = column("When it was last heard well.")
    records: pl.Int64 = column("Its records in the hours when it was heard well.", ge=1)
    fish_id: pl.String = optional("A fish that was never heard, whose tag may be mistyped.")
    fish_tag: pl.String = optional("That fish's tag, as the tags sheet gives it.")
    likeness: pl.String = optional("How the two tags are alike.")


RESULT_TABLES: dict[str, type[Table]] = {"unknown_tags": UnknownTags, "mistakes": Mistakes}
