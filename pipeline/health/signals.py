"""What the receivers heard: surges of noise, a failing reference tag, or no study tag at all."""

from collections.abc import Iterator
from datetime import timedelta

import polars as pl

from pipeline.health.findings import Finding, name_day, name_length
from pipeline.wording import counted, day_name, listed
from schemas.study import Study

_LEAST_SURGE = 100
_LONG_LAPSE = timedelta(hours=24)
_ENOUGH_TO_EXPECT_A_FISH = 1000


def report_noise(station: str, daily: pl.DataFrame, study: Study) -> Iterator[Finding]:
    """Days with far more records of unknown tags than the station's usual working day."""
    working = daily.filter(pl.sum_horizontal(pl.col("^.*_records$")) > 0)
    if working.is_empty():
        return
    usual = working["other_records"].sort()[(working.height - 1) // 2]
    noise, factor = pl.col("other_records"), study.settings.health.noise_surge_factor
    surges = working.filter(noise > factor * usual, noise >= _LEAST_SURGE)
    if surges.height:
        yield Finding(
            "noise_surge",
            station,
            f"Noise surged on {listed(map(day_name, surges['date']), most=4)}: up to "
            f"{max(surges['other_records']):,} records a day, over {factor:g} times the usual.",
            "Look for interference, a loose cable or an unlisted tag. Noise can mask fish.",
        )


def report_lapses(station: str, lapses: pl.DataFrame, study: Study) -> Iterator[Finding]:
    """Long silences of the reference tag while the receiver went on logging."""
    each = [
        f"{name_length(end - start)} from {name_day(start, study)}"
        for start, end in lapses.iter_rows()
        if end - start > _LONG_LAPSE
    ]
    if each:
        yield Finding(
            "reference_tag",
            station,
            f"The reference tag was not heard for {listed(each, most=3)}, though the receiver "
            "logged other records.",
            "Check the tag's battery, the antenna and its cable. Short outages then go unseen.",
        )


def report_no_study_tags(daily: pl.DataFrame, study: Study) -> Iterator[Finding]:
    """Towers full of records, none of them a study tag's: the two are likely written unalike."""
    others = int(daily["other_records"].sum())
    has_tags = study.tags["frequency_khz"].count() > 0
    if has_tags and others >= _ENOUGH_TO_EXPECT_A_FISH and not daily["fish_records"].sum():
        yield Finding(
            "no_study_tags",
            listed(daily["station"].unique().sort()),
            f"The towers hold {counted(others, 'record')} of other tags or noise, and none of a "
            "study tag.",
            "Unless no fish has come yet, compare the tags table with `fishfate read` of a file.",
        )
