"""The steps of a run. Each takes paths and leaves its output in the store, so it can run twice."""

import shutil
from collections.abc import Iterator, Sequence

import polars as pl

from pipeline.ingest.receivers.reading import reading_for
from pipeline.ingest.short_frequencies import (
    has_three_digit_frequencies,
    logged_tags,
    match_short_frequencies,
)
from pipeline.line.job import Job
from pipeline.line.keys import site_key
from pipeline.line.results import stage_results
from pipeline.line.room import in_working_order, room_for
from pipeline.line.season import load_later_stages
from pipeline.line.sites import read_together, shrink_site
from pipeline.line.workspace import (
    list_study,
    listing_of,
    meanings_of,
    roster_of,
    save_meanings,
    save_receipt,
    season_of,
)
from pipeline.store.bundles import is_whole, save_bundle
from pipeline.store.disk import flush
from pipeline.store.sites import StoredSite, update_sites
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
    with room_for(sum(sizes[site] for site in sites), largest=max(sizes.values())):
        for site, stored in _store(job, sites).items():
            key = site_key(listing.shrinking_key, site, study, meanings_of(job))
            summary = job.store.cache(site) / f"{stored.key}.{key}"
            if not is_whole(summary):
                roster = roster_of(job)
                shrunk = shrink_site(stored.detections(), stored.ledger, site, study, roster)
                save_bundle(summary, shrunk)
            save_receipt(job, site, stored, summary)


def _store(job: Job, sites: Sequence[Site]) -> dict[Site, StoredSite]:
    names = {site: names for site, names, _ in listing_of(job).sites}
    paths = {site: [job.raw / name for name in names[site]] for site in sites}
    readings = {site: reading_for(season_of(job).sheets, site) for site in sites}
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
    from pipeline.report import stage

    season = season_of(job)
    stage.write_tracks(season.tracks, job.store.begun, season.sheets.settings.timezone)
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
    from pipeline.report import stage

    season = season_of(job)
    stage.write_fates(season.fates, season.tracks, job.store.begun, season.sheets.settings.timezone)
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
