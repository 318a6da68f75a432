"""Define a likely mistake, and the output of the stage that looks for them."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta

import polars as pl

from pipeline.wording import day_name
from schemas.problems import Problem
from schemas.study import Study

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Mistake:
    """One likely mistake in the study's files."""

    kind: str
    sites: tuple[str, ...]
    cause: str
    """The likely cause in a few words, to stand beside the estimate."""
    detail: str
    remedy: str
    subject: str = ""
    """What tells it from other mistakes of its kind at those sites. New data must not change it."""
    fish: tuple[str, ...] = ()
    """The fish whose fates rest on it."""
    days: tuple[date, ...] = ()
    """The days of the counts that it concerns."""
    affects_estimate: bool = True


@dataclass(frozen=True)
class FoundMistakes:
    """The likely mistakes of a study."""

    table: pl.DataFrame  # Mistakes
    involved: pl.DataFrame
    """For each `id` in the table, the lists of its `sites` and `fish`."""
    problems: tuple[Problem, ...] = ()
    """Notes on what is too uncertain for a warning."""

    @property
    def standing(self) -> pl.DataFrame:
        """The mistakes that the study has not dismissed, with their sites and fish."""
        return self.table.hstack(self.involved.drop("id")).filter(pl.col("dismissed").is_null())


def name_share(part: int, whole: int) -> str:
    """Write "3 of the 4", or "all 4"."""
    return f"all {whole}" if part == whole else f"{part} of the {whole}"


def name_day(days: float, study: Study) -> str:
    """Write the local date of a time that is given in days since 1970."""
    return day_name((EPOCH + timedelta(days=float(days))).astimezone(study.settings.zone))
