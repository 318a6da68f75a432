"""The order of a run, and its steps.

`run_pipeline` lists the steps from first to last. A runner carries them out, either in this
process or as Prefect tasks. One step ends before the next begins.

Each step takes a `Job` and finds what earlier steps made through `season_of(job)`. So a step can
run in another process, and can be tried again after a failure.
"""

import shutil
from collections.abc import Callable, Iterator, Sequence
from typing import Protocol, TypeVar

import polars as pl

from pipeline.ingest.short_frequencies import (
    has_three_digit_frequencies,
    logged_tags,
    match_short_frequencies,
)
from pipeline.ingest.text_files import named_if_out_of_memory
from pipeline.runner.cache import site_cache_key
from pipeline.runner.job import Job
from pipeline.runner.memory import alternate_by_size, large_file_messages, memory_limit
from pipeline.runner.publish import publish_results, write_to_staging
from pipeline.runner.site_summary import CachedSite, SiteGroup, group_sites, summarize_site
from pipeline.runner.workspace import (
    list_study,
    listing_of,
    matcher_of,
    meanings_of,
    read_options_of,
    save_meanings,
    save_site_paths,
    season_of,
)
from pipeline.store.detections import StoredSite, update_sites
from pipeline.store.replace_results import finish_publishing
from pipeline.store.serialize import is_intact, save_dataclass
from schemas.problems import raise_errors
from schemas.run import Outcome
from schemas.site import Site

Result = TypeVar("Result")


class Runner(Protocol):
    """A way to carry out steps: in this process, or as Prefect tasks."""

    def call(self, title: str, step: Callable[[Job], Result], job: Job) -> Result:
        """Run one step and return its result."""

    def each(
        self,
        title: str,
        step: Callable[[Job, SiteGroup], None],
        job: Job,
        groups: Sequence[SiteGroup],
    ) -> None:
        """Run one step for every group of sites, in parallel."""

    def say(self, message: str) -> None:
        """Give the user a message, such as why the run is waiting."""


def run_pipeline(job: Job, runner: Runner) -> Outcome:
    """Take a study from its raw files to published results.

    If any step fails, the earlier results are left as they were.

    Parameters
    ----------
    job : Job
        The study, the results folder, and whether to run every stage or only to ingest.
    runner : Runner
        What carries out the steps.

    Returns
    -------
    Outcome
        The run's record, what changed since the last run, and the main figures.
    """
    with job.store.locked(on_wait=runner.say):
        finish_publishing(job.store)
        groups = runner.call("Reading the study", read_study, job)
        downloads = (name for files in listing_of(job).files for name in files.names)
        for message in large_file_messages(job.raw, downloads):
            runner.say(message)
        runner.each("Reading downloads", ingest_sites, job, groups)
        runner.call("Checking receivers", check_receivers, job)
        if job.command == "run":
            runner.call("Building the river", build_river, job)
            runner.call("Building tracks", build_tracks, job)
            runner.call("Looking for mistakes", look_for_mistakes, job)
            runner.call("Assigning fates", assign_fates, job)
            runner.call("Measuring movement", measure_movement, job)
            runner.call("Estimating abundance", estimate_abundance, job)
        outcome = runner.call("Writing results", write_results, job)
        # Publishing is not a task: only the process that holds the lock may change the results.
        publish_results(job, outcome)
        return outcome


def read_study(job: Job) -> list[SiteGroup]:
    """Read the settings and sheets, and return the sites in the order in which to read them."""
    listing, study = list_study(job), season_of(job).sheets
    groups = group_sites(listing.sites)
    meanings = {}
    if has_three_digit_frequencies(study):
        matched = match_short_frequencies(study, _logged_tags(job, groups))
        raise_errors(matched.problems)
        meanings = matched.meanings
    save_meanings(job, meanings)
    return alternate_by_size({group: listing.size_of(group) for group in groups})


def ingest_sites(job: Job, group: SiteGroup) -> None:
    """Store a group's new records, and summarize each site whose cached summary is out of date."""
    study, listing = season_of(job).sheets, listing_of(job)
    largest = max(files.size for files in listing.files)
    folders = ", ".join(site.folder for site in group.sites)
    with memory_limit(listing.size_of(group), largest), named_if_out_of_memory(folders):
        for site, stored in _store_records(job, group).items():
            key = site_cache_key(listing.summary_key, site, study, meanings_of(job))
            path = job.store.cache(site) / f"{stored.key}.{key}"
            if not is_intact(path):
                matcher = matcher_of(job)
                summary = summarize_site(stored.detections(), stored.accounts, site, study, matcher)
                save_dataclass(path, summary)
            save_site_paths(job, site, stored, path)


# Asking a Season for a stage computes it. The steps below return nothing, so that no table is
# sent back through Prefect.


def check_receivers(job: Job) -> None:
    """Find outages and other receiver trouble."""
    _ = season_of(job).health


def build_river(job: Job) -> None:
    """Build the river, and give each station and release a reach and a river kilometre."""
    _ = season_of(job).placed


def build_tracks(job: Job) -> None:
    """Screen, place and order each fish's locations."""
    _ = season_of(job).tracks


def look_for_mistakes(job: Job) -> None:
    """Check the counts, folders, clocks and antennas against what fish can do."""
    season = season_of(job)
    _ = season.mistakes
    for site in season.sites:
        if isinstance(site, CachedSite):
            site.free_memory()  # No later step reads the sites' visits.


def assign_fates(job: Job) -> None:
    """Apply the study's rules to each fish."""
    _ = season_of(job).fates


def measure_movement(job: Job) -> None:
    """Make the movement tables."""
    _ = season_of(job).movement


def estimate_abundance(job: Job) -> None:
    """Estimate abundance and test the estimate's assumptions."""
    _ = season_of(job).estimation


def write_results(job: Job) -> Outcome:
    """Write every result to the staging folder, after clearing what an earlier try left there."""
    shutil.rmtree(job.store.staging)
    job.store.staging.mkdir()
    return write_to_staging(job, season_of(job))


def _logged_tags(job: Job, groups: Sequence[SiteGroup]) -> Iterator[pl.DataFrame]:
    """Store every site's records early, and yield the frequencies and codes that each holds."""
    for group in groups:
        for stored in _store_records(job, group).values():
            yield logged_tags(stored.detections())


def _store_records(job: Job, group: SiteGroup) -> dict[Site, StoredSite]:
    """Bring the stored records of a group's sites up to date with their downloads."""
    names = {files.site: files.names for files in listing_of(job).files}
    paths = {site: [job.raw / name for name in names[site]] for site in group.sites}
    return update_sites(job.store, job.raw, paths, read_options_of(job))
