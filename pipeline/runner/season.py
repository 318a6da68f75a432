"""Connect the stages: `Season` says what each stage takes, and computes it when first asked.

A run gives its Season a cache in the results folder. `run_in_memory` makes one that writes
nothing, for tests and benchmarks.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cached_property
from itertools import chain
from pathlib import Path

import polars as pl

from pipeline.counts.daily import tally_counts
from pipeline.estimate.season.estimate_season import estimate_season
from pipeline.fates.assign import assign_fates
from pipeline.health.assess import assess_health
from pipeline.ingest.receivers.mortality_codes import report_shared_codes
from pipeline.ingest.short_frequencies import has_three_digit_frequencies, match_short_frequencies
from pipeline.ingest.study_folder import load_study, study_as_of
from pipeline.localtime import end_of_day
from pipeline.mistakes.consequences import doubt_estimate, review_involved_fish
from pipeline.mistakes.find_mistakes import find_mistakes
from pipeline.mistakes.mistake import FoundMistakes
from pipeline.movement.describe import describe_movement
from pipeline.river.build_river import BuiltRiver, build_river, place_on_river
from pipeline.river.model import River
from pipeline.runner.cache import (
    Output,
    StageCache,
    content_key,
    study_for_tracks,
    without_overrides,
)
from pipeline.runner.site_summary import CachedSite, SiteSummary, read_sites
from pipeline.store.files import fingerprint
from pipeline.tracks.build_tracks import build_tracks
from pipeline.tracks.reduce_site import SiteTracks
from schemas.problems import Problem
from schemas.site import Site
from schemas.stages import Counted, Estimation, Fates, Health, Movement, Tracks
from schemas.study import Study
from schemas.tables.record_tables import Downloads, Rejects

# Most queries are on small tables, where setting up polars' streaming engine is most of the cost.
pl.Config.set_engine_affinity("in-memory")


@dataclass(frozen=True)
class PlacedStudy:
    """The river, and the study with a reach and a river kilometre for each of its places."""

    river: River
    study: Study


class Season:
    """The outputs of a study's stages, in order. Each is computed when it is first asked for.

    Parameters
    ----------
    sheets : callable
        Returns the study's settings and sheets.
    sites : callable
        Takes that study, and returns a summary of each tower's and survey's records.
    cache : StageCache, optional
        Passes the outputs to other processes and to later runs. Without it, nothing is written.
    """

    def __init__(
        self,
        sheets: Callable[[], Study],
        sites: Callable[[Study], Sequence[SiteSummary | CachedSite]],
        cache: StageCache | None = None,
    ) -> None:
        self._read_sheets, self._read_sites, self._cache = sheets, sites, cache

    @cached_property
    def sheets(self) -> Study:
        """The study as it was typed, before its places are put on the river."""
        return self._get_or_compute("sheets", Study, self._read_sheets)

    @cached_property
    def sites(self) -> Sequence[SiteSummary | CachedSite]:
        """A summary of each tower's and survey's records."""
        return self._read_sites(self.sheets)

    @cached_property
    def health(self) -> Health:
        """The outages and other receiver trouble. A review does not change them."""

        def compute() -> Health:
            study, sites = without_overrides(self.sheets), [site.health for site in self.sites]
            return assess_health(sites, self._downloads_until(study.as_of), study, self._today)

        return self._get_or_compute("health", Health, compute, lambda: self._health_key)

    @cached_property
    def built_river(self) -> BuiltRiver:
        """The river's reaches and lines. The last run's are used if no input has changed."""
        is_drawn = not self.sheets.lines.is_empty()
        # A river that is not drawn may be guessed from the reaches that any sheet names.
        study = study_for_tracks(self.sheets) if is_drawn else self.sheets

        def stays() -> dict[Site, pl.DataFrame]:
            return {each.site: each.stays for each in self._site_tracks()}

        def key() -> str:
            # If the study does not give the mouth of a drawn river, the records help to find it.
            uses_records = is_drawn and study.settings.river.mouth is None
            return content_key(study, sites=self._site_keys() if uses_records else [])

        return self._get_or_compute("river", BuiltRiver, lambda: build_river(study, stays), key)

    @cached_property
    def placed(self) -> PlacedStudy:
        """The river and the study placed on it."""

        def compute() -> PlacedStudy:
            return PlacedStudy(*place_on_river(self.sheets, self.built_river))

        return self._get_or_compute("placed", PlacedStudy, compute)

    @property
    def river(self) -> River:
        """The river's reaches and how they join."""
        return self.placed.river

    @property
    def study(self) -> Study:
        """The study with a reach and a river kilometre for each of its places."""
        return self.placed.study

    @cached_property
    def counted(self) -> Counted:
        """The fish counted at weirs and counting towers."""
        return self._get_or_compute("counted", Counted, lambda: tally_counts(self.study))

    @cached_property
    def tracks(self) -> Tracks:
        """Each fish's locations in order. The last run's are used if no input has changed."""

        def compute() -> Tracks:
            return build_tracks(self._site_tracks(), study_for_tracks(self.study), self.river)

        return self._get_or_compute("tracks", Tracks, compute, lambda: self._tracks_key)

    @cached_property
    def mistakes(self) -> FoundMistakes:
        """The likely mistakes in the study's files. A review does not change them."""

        def compute() -> FoundMistakes:
            visits, sites = self._site_tracks(), [site.health for site in self.sites]
            study = without_overrides(self.study)
            return find_mistakes(visits, sites, study, self.river, self.health, self.tracks)

        def key() -> str:
            return fingerprint(self._health_key, self._tracks_key)

        return self._get_or_compute("mistakes", FoundMistakes, compute, key)

    @cached_property
    def fates(self) -> Fates:
        """Each fish's fate, with the evidence for it."""

        def compute() -> Fates:
            fates = assign_fates(self.study, self.river, self.tracks, self.health, self.counted)
            return review_involved_fish(fates, self.mistakes)

        return self._get_or_compute("fates", Fates, compute)

    @cached_property
    def movement(self) -> Movement:
        """The tables of run timing, travel and spawning distribution."""

        def compute() -> Movement:
            return describe_movement(
                self.study, self.river, self.tracks, self.fates, self.health, self.counted
            )

        return self._get_or_compute("movement", Movement, compute)

    @cached_property
    def estimation(self) -> Estimation:
        """The abundance estimate and the tests of its assumptions."""

        def compute() -> Estimation:
            made = estimate_season(
                self.study, self.river, self.tracks, self.fates, self.health, self.counted
            )
            return replace(made, estimate=doubt_estimate(made.estimate, self.mistakes))

        return self._get_or_compute("estimation", Estimation, compute)

    @cached_property
    def downloads(self) -> pl.DataFrame:
        """One row for each receiver file, with its numbers of records."""
        tables = (site.accounts.downloads for site in self.sites)
        return Downloads.conform(pl.concat([Downloads.blank(), *tables]).sort("file"))

    @cached_property
    def rejects(self) -> pl.DataFrame:
        """Every line of a receiver file that could not be read."""
        tables = (site.accounts.rejects for site in self.sites)
        return pl.concat([Rejects.blank(), *tables]).sort("file", "line")

    @property
    def unreadable_files(self) -> list[str]:
        """The receiver files that were skipped."""
        return self.downloads.filter(pl.col("layout").is_null())["file"].to_list()

    @property
    def file_problems(self) -> list[Problem]:
        """The problems found in reading the receiver files and matching them to the tags."""
        study = self.sheets
        problems = list(report_shared_codes(study))
        if has_three_digit_frequencies(study):
            logged = (site.logged_tags for site in self.sites)
            problems += match_short_frequencies(study, logged).problems
        for accounts in (site.accounts for site in self.sites):
            problems += chain(*accounts.problems.values(), accounts.folder_problems)
        return problems

    @property
    def stage_problems(self) -> list[Problem]:
        """The problems found from the river stage to movement, with those of the fates first."""
        stages = (self.fates, self.tracks, self.counted, self.movement, self.mistakes, self.study)
        return [problem for stage in stages for problem in stage.problems]

    def save(self, results: Path, **outputs: object) -> None:
        """Save stage outputs among the results, for `fishfate explain` and for the next run."""
        if self._cache:
            for stage, output in outputs.items():
                self._cache.save(stage, output, results)

    def _get_or_compute(
        self,
        stage: str,
        kind: type[Output],
        compute: Callable[[], Output],
        key: Callable[[], str] | None = None,
    ) -> Output:
        """Take a stage's output from the cache, if there is one, or else compute it."""
        if self._cache is None:
            return compute()
        return self._cache.get_or_compute(stage, kind, compute, key() if key else "")

    @cached_property
    def _today(self) -> date:
        return self.sheets.as_of or datetime.now(self.sheets.settings.zone).date()

    @cached_property
    def _health_key(self) -> str:
        inputs = content_key(without_overrides(self.sheets), sites=self._site_keys())
        return fingerprint(inputs, self._today)

    @cached_property
    def _tracks_key(self) -> str:
        return content_key(study_for_tracks(self.study), self.river, sites=self._site_keys())

    def _site_tracks(self) -> list[SiteTracks]:
        return [tracks for site in self.sites for tracks in site.tracks]

    def _site_keys(self) -> list[str]:
        return [site.key for site in self.sites if isinstance(site, CachedSite)]

    def _downloads_until(self, day: date | None) -> pl.DataFrame:
        """Cut the table of downloads off at the end of a day, for a run with `--as-of`."""
        if day is None:
            return self.downloads
        end = end_of_day(day, self.sheets.settings.zone)
        started = self.downloads.filter(pl.col("first_at") <= end)
        return started.with_columns(pl.col("last_at").clip(upper_bound=end))


def run_in_memory(raw: Path, as_of: date | None = None) -> Season:
    """Make a Season that reads a study's raw files and writes nothing.

    Parameters
    ----------
    raw : Path
        The folder that holds study.toml.
    as_of : date, optional
        Use only what had happened by the end of this day.

    Returns
    -------
    Season
        Each of its stages runs when it is first asked for.
    """
    return Season(lambda: read_sheets(raw, as_of), lambda study: read_sites(raw, study))


def read_sheets(raw: Path, as_of: date | None) -> Study:
    """Read the settings and sheets, leaving out what happened after `as_of` if it is given."""
    study = load_study(raw)
    return study if as_of is None else study_as_of(study, as_of)
