"""The steps of a run. Each takes paths and leaves its output in the store, so it can run twice."""

import shutil

from pipeline.ingest.receivers.reading import reading_for
from pipeline.line.job import Job
from pipeline.line.results import stage_results
from pipeline.line.room import in_working_order, room_for
from pipeline.line.season import load_later_stages
from pipeline.line.sites import shrink_site
from pipeline.line.workspace import list_study, listing_of, save_receipt, season_of
from pipeline.store.bundles import is_whole, save_bundle
from pipeline.store.disk import flush
from pipeline.store.sites import update_site
from schemas.run import Outcome
from schemas.site import Site


def read_study(job: Job) -> list[Site]:
    """Read the settings and sheets, and list the sites in the order that is quickest to work."""
    return in_working_order({site: size for site, _, size in list_study(job).sites})


def build_river(job: Job) -> None:
    """Build the river and place everything on it. The later stages' code is loaded now too."""
    season_of(job).make("placed")
    load_later_stages()


def ingest_site(job: Job, site: Site) -> None:
    """Store a site's new records, and shrink them unless nothing that matters has changed."""
    study, listing = season_of(job).sheets, listing_of(job)
    own = next(files for files in listing.sites if files.site == site)
    paths = [job.raw / name for name in own.names]
    with room_for(own.size, largest=max(files.size for files in listing.sites)):
        stored = update_site(job.store, site, job.raw, paths, reading_for(study, site))
        summary = job.store.cache(site) / f"{stored.key}.{listing.shrinking_key}"
        if not is_whole(summary):
            roster = season_of(job).roster
            shrunk = shrink_site(stored.detections(), stored.ledger, site, study, roster)
            save_bundle(summary, shrunk)
    save_receipt(job, site, stored, summary)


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
