"""A season's stages, each worked out when first asked for.

The whole line without a store, for checks, tests and benchmarks.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from importlib import import_module
from itertools import chain
from pathlib import Path
from threading import Lock
from typing import Any, Literal

import polars as pl

from pipeline.health.assess import assess_health
from pipeline.ingest.receivers.folders import list_downloads
from pipeline.ingest.receivers.mortality_codes import report_shared_codes
from pipeline.ingest.receivers.read_options import read_options_for
from pipeline.ingest.short_frequencies import (
    has_three_digit_frequencies,
    logged_tags,
    match_short_frequencies,
)
from pipeline.ingest.study_folder import load_study
from pipeline.ingest.tag_matching import TagMatcher
from pipeline.localtime import end_of_day
from pipeline.river.model import River
from pipeline.runner.cache import Output, StageCache, content_key, for_tracks
from pipeline.runner.site_summary import CachedSite, SiteSummary, read_together, summarize_site
from pipeline.store.deduplicate import Merged, merge_files, read_file
from pipeline.store.uncleared import count_once
from schemas.problems import Problem
from schemas.site import Site
from schemas.stages import Counted, Estimation, Fates, Health, Movement, Tracks
from schemas.study import Study
from schemas.tables.record_tables import Downloads, Rejects

# Most queries here are on small tables, where the streaming engine's set-up is most of the cost.
pl.Config.set_engine_affinity("in-memory")

_LATER_STAGES = (
    "tracks.build_tracks",
    "fates.assign",
    "movement.describe",
    "estimate.season.estimate_season",
    "report.write",
)
_importing = Lock()  # Steps run side by side, and scipy cannot be imported by two at once.

Stage = Literal[
    "sheets", "placed", "health", "counted", "tracks", "fates", "movement", "estimation"
]


def load_later_stages() -> None:
    """Import the code that only a full run needs."""
    with _importing:
        for stage in _LATER_STAGES:
            import_module(f"pipeline.{stage}")


@dataclass(frozen=True)
class PlacedStudy:
    """The river, and the study with every place put on it."""

    river: River
    study: Study


class Season:
    """Says what each stage takes. With a shelf, outputs pass to other processes and later runs.

    Stages import their code late, so that an ingest loads none of it.
    """

    def __init__(
        self,
        sheets: Callable[[], Study],
        sites: Callable[[Study], Sequence[SiteSummary | CachedSite]],
        shelf: StageCache | None = None,
    ) -> None:
        self._read_sheets, self._read_sites, self._shelf = sheets, sites, shelf
        self._outputs: dict[str, Any] = {}

    def make(self, stage: Stage) -> None:
        """Work out a stage now."""
        getattr(self, stage)

    def keep(self, stage: Stage, results: Path) -> None:
        """Put a stage's output among the results, if there is a shelf."""
        if self._shelf:
            self._shelf.keep(stage, getattr(self, stage), results)

    @property
    def sheets(self) -> Study:
        """The study as typed, before the river places anything."""
        return self._once("sheets", Study, self._read_sheets)

    @property
    def placed(self) -> PlacedStudy:
        """The river stage."""

        def make() -> PlacedStudy:
            from pipeline.river.build_river import place_study

            return PlacedStudy(*place_study(self.sheets, stays))

        def stays() -> dict[Site, pl.DataFrame]:
            return {each.site: each.stays for site in self.sites for each in site.tracks}

        def key() -> str:
            sites = self.sites if self.river_needs_logs else ()
            keys = [site.key for site in sites if isinstance(site, CachedSite)]
            return content_key(self.sheets, sites=keys)

        return self._once("placed", PlacedStudy, make, key)

    @property
    def river_needs_logs(self) -> bool:
        """Whether the downloads come before the river, because they help to find its mouth."""
        return not self.sheets.lines.is_empty() and self.sheets.settings.river.mouth is None

    @property
    def river(self) -> River:
        """The river."""
        return self.placed.river

    @property
    def study(self) -> Study:
        """The study with its places filled in."""
        return self.placed.study

    @cached_property
    def sites(self) -> Sequence[SiteSummary | CachedSite]:
        """What each station's and survey's records shrank to."""
        return self._read_sites(self.sheets)

    @cached_property
    def downloads(self) -> pl.DataFrame:
        """The account of every receiver file."""
        tables = (site.ledger.downloads for site in self.sites)
        return pl.concat([Downloads.blank(), *tables]).sort("file")

    @cached_property
    def rejects(self) -> pl.DataFrame:
        """Every line that could not be read."""
        tables = (site.ledger.rejects for site in self.sites)
        return pl.concat([Rejects.blank(), *tables]).sort("file", "line")

    @property
    def unreadable_files(self) -> list[str]:
        """The receiver files that were skipped."""
        return self.downloads.filter(pl.col("layout").is_null())["file"].to_list()

    @property
    def file_problems(self) -> list[Problem]:
        """What reading the receiver files and matching them to the tags turned up."""
        study = self.sheets
        problems = list(report_shared_codes(study))
        if has_three_digit_frequencies(study):
            logged = (site.logged_tags for site in self.sites)
            problems += match_short_frequencies(study, logged).problems
        for ledger in (site.ledger for site in self.sites):
            problems += chain(*ledger.problems.values(), ledger.folder_problems)
        return problems

    @property
    def stage_problems(self) -> list[Problem]:
        """What the stages from the river to movement turned up, those nearest the result first."""
        stages = (self.fates, self.tracks, self.counted, self.movement, self.study)
        return [problem for stage in stages for problem in stage.problems]

    @property
    def health(self) -> Health:
        """The receiver health stage."""

        def make() -> Health:
            study = self.sheets
            today = study.as_of or datetime.now(study.settings.zone).date()
            downloads = self._downloads_until(study.as_of)
            return assess_health([site.health for site in self.sites], downloads, study, today)

        return self._once("health", Health, make)

    @property
    def counted(self) -> Counted:
        """The counts stage."""
        from pipeline.counts.daily import tally_counts

        return self._once("counted", Counted, lambda: tally_counts(self.study))

    @property
    def tracks(self) -> Tracks:
        """The tracks stage."""

        def make() -> Tracks:
            from pipeline.tracks.build_tracks import build_tracks

            sites = [tracks for site in self.sites for tracks in site.tracks]
            return build_tracks(sites, for_tracks(self.study), self.river)

        def key() -> str:
            sites = [site.key for site in self.sites if isinstance(site, CachedSite)]
            return content_key(for_tracks(self.study), self.river, sites=sites)

        return self._once("tracks", Tracks, make, key)

    @property
    def fates(self) -> Fates:
        """The fates stage."""
        from pipeline.fates.assign import assign_fates

        return self._once(
            "fates",
            Fates,
            lambda: assign_fates(self.study, self.river, self.tracks, self.health, self.counted),
        )

    @property
    def movement(self) -> Movement:
        """The movement stage."""
        load_later_stages()
        from pipeline.movement.describe import describe_movement

        return self._once("movement", Movement, lambda: describe_movement(*self._fated()))

    @property
    def estimation(self) -> Estimation:
        """The estimate stage."""
        load_later_stages()
        from pipeline.estimate.season.estimate_season import estimate_season

        return self._once("estimation", Estimation, lambda: estimate_season(*self._fated()))

    def _fated(self) -> tuple[Study, River, Tracks, Fates, Health, Counted]:
        return self.study, self.river, self.tracks, self.fates, self.health, self.counted

    def _downloads_until(self, day: date | None) -> pl.DataFrame:
        if day is None:
            return self.downloads
        end = end_of_day(day, self.sheets.settings.zone)
        begun = self.downloads.filter(pl.col("first_at") <= end)
        return begun.with_columns(pl.col("last_at").clip(upper_bound=end))

    def _once(
        self,
        name: Stage,
        kind: type[Output],
        make: Callable[[], Output],
        key: Callable[[], str] = str,
    ) -> Output:
        """A stage that has a key of its inputs need not be worked out again by the next run."""
        if name not in self._outputs:
            shelf = self._shelf
            self._outputs[name] = shelf.take(name, kind, make, key()) if shelf else make()
        made: Output = self._outputs[name]
        return made


def run_in_memory(raw: Path, as_of: date | None = None) -> Season:
    """A study's season. Each stage runs when first asked for, and nothing is written."""
    return Season(lambda: read_sheets(raw, as_of), lambda study: read_sites(raw, study))


def read_sheets(raw: Path, as_of: date | None) -> Study:
    """The study, cut to a day if one is given."""
    study = load_study(raw)
    if as_of is None:
        return study
    from pipeline.ingest.study_folder import cut_study

    return cut_study(study, as_of)


def read_sites(raw: Path, study: Study) -> list[SiteSummary]:
    """Read and shrink every site, holding the records of only a few at a time."""
    meanings = {}
    if has_three_digit_frequencies(study):
        logged = (logged_tags(merged.detections) for _, merged in _merged_sites(raw, study))
        meanings = match_short_frequencies(study, logged).meanings
    roster = TagMatcher(study, meanings)
    summaries = {
        site: summarize_site(merged.detections, merged.ledger, site, study, roster)
        for site, merged in _merged_sites(raw, study)
    }
    return [summaries[site] for site in sorted(summaries)]


def _merged_sites(raw: Path, study: Study) -> Iterator[tuple[Site, Merged]]:
    downloads = list_downloads(raw)[0]
    for sites in read_together(downloads):
        readings, merged = {site: read_options_for(study, site) for site in sites}, {}
        for site in sites:
            names = [path.relative_to(raw).as_posix() for path in downloads[site]]
            files = (read_file(raw / name, name, "", readings[site]) for name in names)
            merged[site] = merge_files(site, files)
        yield from count_once(merged, readings).items()
