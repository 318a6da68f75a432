"""The steps of a run. Each takes paths and leaves its output in the store, so it can run twice.

The order of the stages, written once for every way of running them.
"""

import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack
from typing import Protocol, TypeVar

import polars as pl

from pipeline.ingest.receivers.read_options import read_options_for
from pipeline.ingest.short_frequencies import (
    has_three_digit_frequencies,
    logged_tags,
    match_short_frequencies,
)
from pipeline.runner import steps
from pipeline.runner.cache import site_key
from pipeline.runner.job import Job
from pipeline.runner.publish import publish_results, stage_results
from pipeline.runner.season import load_later_stages
from pipeline.runner.site_summary import read_together, summarize_site
from pipeline.runner.workspace import (
    in_working_order,
    list_study,
    listing_of,
    meanings_of,
    memory_limit,
    roster_of,
    save_meanings,
    save_receipt,
    season_of,
)
from pipeline.store.detections import StoredSite, update_sites
from pipeline.store.files import flush
from pipeline.store.results_folder import finish_publishing
from pipeline.store.serialize import is_intact, save_dataclass
from schemas.problems import raise_errors
from schemas.run import Outcome
from schemas.site import Site


def read_study(job: Job) -> list[Site]:
    """Read the settings and sheets, and list the sites in the order that is quickest to work."""
    listing, study = list_study(job), season_of(job).sheets
    meanings = {}
    if has_three_digit_frequencies(study):
        matched = match_short_frequencies(study, _logged_tags(job))
        raise_errors(matched.problems)
        meanings = matched.meanings
    save_meanings(job, meanings)
    return in_working_order({site: size for site, _, size in listing.sites})


def _logged_tags(job: Job) -> Iterator[pl.DataFrame]:
    """Store every site's records ahead of their turn, to learn which frequencies they hold."""
    for sites in read_together(files.site for files in listing_of(job).sites):
        yield from (logged_tags(stored.detections()) for stored in _store(job, sites).values())


def build_river(job: Job) -> None:
    """Build the river, unless it must wait for the downloads. Load the later stages' code too."""
    if not (season := season_of(job)).river_needs_logs:
        season.make("placed")
    load_later_stages()


def ingest_site(job: Job, site: Site) -> None:
    """Store a tower's new records, and shrink them unless nothing that matters has changed."""
    _ingest(job, [site])


def ingest_surveys(job: Job) -> None:
    """Do the same for all the surveys together, since one may repeat another's records."""
    _ingest(job, [site for site, *_ in listing_of(job).sites if site.kind == "survey"])


def _ingest(job: Job, sites: Sequence[Site]) -> None:
    study, listing = season_of(job).sheets, listing_of(job)
    sizes = {site: size for site, _, size in listing.sites}
    with memory_limit(sum(sizes[site] for site in sites), largest=max(sizes.values())):
        for site, stored in _store(job, sites).items():
            key = site_key(listing.shrinking_key, site, study, meanings_of(job))
            summary = job.store.cache(site) / f"{stored.key}.{key}"
            if not is_intact(summary):
                roster = roster_of(job)
                shrunk = summarize_site(stored.detections(), stored.ledger, site, study, roster)
                save_dataclass(summary, shrunk)
            save_receipt(job, site, stored, summary)


def _store(job: Job, sites: Sequence[Site]) -> dict[Site, StoredSite]:
    names = {site: names for site, names, _ in listing_of(job).sites}
    paths = {site: [job.raw / name for name in names[site]] for site in sites}
    readings = {site: read_options_for(season_of(job).sheets, site) for site in sites}
    return update_sites(job.store, job.raw, paths, readings)


def check_receivers(job: Job) -> None:
    """Find outages and other receiver trouble."""
    season_of(job).make("health")


def build_tracks(job: Job) -> None:
    """Screen, place and order each fish's locations."""
    season_of(job).make("tracks")


def write_tracks(job: Job) -> None:
    """Write the tracks' tables, which are the longest."""
    load_later_stages()
    from pipeline.report import write

    season = season_of(job)
    write.write_tracks(season.tracks, job.store.begun, season.sheets.settings.timezone)
    season.keep("placed", job.store.begun)
    season.keep("tracks", job.store.begun)
    for path in job.store.begun.glob("*.csv"):
        flush(path)  # Publishing waits for the disk, which can be at work meanwhile.


def assign_fates(job: Job) -> None:
    """Apply the study's rules to each fish."""
    season_of(job).make("fates")


def write_fates(job: Job) -> None:
    """Write the fates, and what joins them to the tracks."""
    load_later_stages()
    from pipeline.report import write

    season = season_of(job)
    write.write_fates(season.fates, season.tracks, job.store.begun, season.sheets.settings.timezone)
    season.keep("fates", job.store.begun)


def measure_movement(job: Job) -> None:
    """Make the movement tables."""
    season_of(job).make("movement")


def estimate_abundance(job: Job) -> None:
    """Make the estimate and test its assumptions."""
    season_of(job).make("estimation")


def write_results(job: Job) -> Outcome:
    """Write every result to the staging folder, over whatever an earlier attempt left."""
    shutil.rmtree(job.store.staging)
    job.store.staging.mkdir()
    return stage_results(job, season_of(job))


Result = TypeVar("Result")


class Progress:
    """Hears how a run is going. This base class shows nothing."""

    def begin(self, title: str, parts: int = 1) -> None:
        """Note that a step has started. A step has one part for each site that it reads."""

    def advance(self) -> None:
        """Note that one part of the step is done."""

    def say(self, message: str) -> None:
        """Give the user a message now."""


class Runner(Protocol):
    """Carries out steps: in this process, or as tasks somewhere else."""

    def call(self, title: str, step: Callable[[Job], Result], job: Job) -> Result:
        """Run one step."""

    def meanwhile(
        self, title: str, step: Callable[[Job], None], job: Job
    ) -> AbstractContextManager[None]:
        """Run a step beside a block that does not need it, and wait for it at the block's end."""

    def each(
        self, title: str, step: Callable[[Job, Site], None], job: Job, sites: Sequence[Site]
    ) -> None:
        """Run one step for every site, in any order."""

    def say(self, message: str) -> None:
        """Tell the user why nothing seems to be happening."""


def run_pipeline(job: Job, runner: Runner) -> Outcome:
    """Take a study from its raw files to published results, or leave the earlier ones whole."""
    with job.store.held(on_wait=runner.say):
        finish_publishing(job.store)
        sites = runner.call("Reading the study", steps.read_study, job)
        if job.command == "run":
            _run_stages(job, sites, runner)
        else:
            _ingest_order(job, sites, runner)
            runner.call("Checking receivers", steps.check_receivers, job)
        outcome = runner.call("Writing results", steps.write_results, job)
        # Only the holder of the lock publishes, so a stray worker cannot touch the results.
        publish_results(job, outcome)
        return outcome


def _ingest_order(job: Job, sites: Sequence[Site], runner: Runner) -> None:
    towers = [site for site in sites if site.kind == "tower"]
    with ExitStack() as beside:
        if len(towers) < len(sites):
            beside.enter_context(runner.meanwhile("Reading surveys", steps.ingest_surveys, job))
        runner.each("Reading downloads", steps.ingest_site, job, towers)


def _run_stages(job: Job, sites: Sequence[Site], runner: Runner) -> None:
    """Threads share one Python, so steps that mostly run it are paired with ones that do not."""
    with runner.meanwhile("Building the river", steps.build_river, job):
        _ingest_order(job, sites, runner)
    with runner.meanwhile("Checking receivers", steps.check_receivers, job):
        runner.call("Building tracks", steps.build_tracks, job)
    with runner.meanwhile("Writing tracks", steps.write_tracks, job):
        runner.call("Assigning fates", steps.assign_fates, job)
        with (
            runner.meanwhile("Writing fates", steps.write_fates, job),
            runner.meanwhile("Measuring movement", steps.measure_movement, job),
        ):
            runner.call("Estimating abundance", steps.estimate_abundance, job)
