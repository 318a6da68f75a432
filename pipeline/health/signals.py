"""Report surges of noise, a failing reference tag, and towers that heard no study tag."""

from collections.abc import Iterator
from datetime import timedelta

import polars as pl

from pipeline.health.findings import Finding, format_date, format_duration
from pipeline.wording import counted, day_name, listed
from schemas.study import Study

_MIN_SURGE_RECORDS = 100
_MIN_LAPSE = timedelta(hours=24)
_MIN_RECORDS_TO_EXPECT_FISH = 1000


def report_noise(station: str, daily: pl.DataFrame, study: Study) -> Iterator[Finding]:
    """Report days with far more noise and unknown tags than the station's median working day."""
    working = daily.filter(pl.sum_horizontal(pl.col("^.*_records$")) > 0)
    if working.is_empty():
        return
    usual = working["other_records"].sort()[(working.height - 1) // 2]
    noise, factor = pl.col("other_records"), study.settings.health.noise_surge_factor
    surges = working.filter(noise > factor * usual, noise >= _MIN_SURGE_RECORDS)
    if surges.height:
        yield Finding(
            "noise_surge",
            station,
            f"Noise surged on {listed(map(day_name, surges['date']), most=4)}: up to "
            f"{max(surges['other_records']):,} records a day, over {factor:g} times the usual.",
            "Look for interference, a loose cable or an unlisted tag. Noise can mask fish.",
        )


def report_lapses(station: str, lapses: pl.DataFrame, study: Study) -> Iterator[Finding]:
    """Report long silences of the reference tag during which the receiver kept logging."""
    details = [
        f"{format_duration(end - start)} from {format_date(start, study)}"
        for start, end in lapses.iter_rows()
        if end - start > _MIN_LAPSE
    ]
    if details:
        yield Finding(
            "reference_tag",
            station,
            f"The reference tag was not heard for {listed(details, most=3)}, though the receiver "
            "logged other records.",
            "Check the tag's battery, the antenna and its cable. Short outages then go unseen.",
        )


def report_no_study_tags(daily: pl.DataFrame, study: Study) -> Iterator[Finding]:
    """Report that the towers have many records but none from a study tag.

    The likely cause is that the tags sheet writes frequencies or codes differently from the files.
    """
    others = int(daily["other_records"].sum())
    has_tags = study.tags["frequency_khz"].count() > 0
    if has_tags and others >= _MIN_RECORDS_TO_EXPECT_FISH and not daily["fish_records"].sum():
        yield Finding(
            "no_study_tags",
            listed(daily["station"].unique().sort()),
            f"The towers hold {counted(others, 'record')} of other tags or noise, and none of a "
            "study tag.",
            "Unless no fish has come yet, compare the tags sheet with `fishfate read` of a file.",
        )
