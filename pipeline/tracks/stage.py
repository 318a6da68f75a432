"""From every site's visits and fixes to each fish's track."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import polars as pl

from pipeline.river.model import River
from pipeline.tracks.checks import check_tracks
from pipeline.tracks.coverage import find_coverage
from pipeline.tracks.crossings import find_crossings
from pipeline.tracks.order import order_tracks, stack_in_time_order
from pipeline.tracks.reaches import choose_reaches, snap_fixes
from pipeline.tracks.reckoning import reckon_lost_fixes
from pipeline.tracks.screening import (
    doubt_excursions,
    doubt_overheard,
    settle_doubts,
    trust_brief_logs,
)
from pipeline.tracks.site import SiteTracks
from pipeline.tracks.sources import IS_FALSE, OF_SCREENED, gather
from pipeline.tracks.travel import screen_travel
from schemas.stages import Tracks
from schemas.study import Study
from schemas.tables.tracks import Locations, Screened, Traces


def build_tracks(sites: Sequence[SiteTracks], study: Study, river: River) -> Tracks:
    """Place, order and screen every marked fish's locations, and find its passages."""
    rules = study.settings.tracks
    gathered = gather(sites, study)
    sites = [replace(site, stays=site.stays.clear()) for site in sites]  # to free their memory
    located = reckon_lost_fixes(trust_brief_logs(gathered.locations), sites, river, rules)
    candidates, choices = snap_fixes(located, river, rules)
    judged = (
        candidates.filter(~IS_FALSE)
        .pipe(order_tracks, river)
        .pipe(doubt_overheard, study.stations, river, rules)
        .pipe(choose_reaches, choices, river, rules)
        .pipe(doubt_excursions, river, rules)
        .pipe(settle_doubts, river, rules)
        .pipe(screen_travel, river, rules)
    )
    track = judged.filter(pl.col("reason").is_null())
    with ThreadPoolExecutor(1) as thread:
        crossings = thread.submit(find_crossings, track, gathered.spells, study, river)
        rejected = [judged.drop_nulls("reason"), candidates.filter(IS_FALSE), *gathered.noise]
        screened = stack_in_time_order(rejected, OF_SCREENED)
        coverage = find_coverage(sites, study, river)
        return Tracks(
            locations=Locations.conform(track),
            screened=Screened.conform(screened),
            traces=Traces.conform(gathered.traces),
            coverage=coverage,
            problems=check_tracks(track, screened, coverage, sites, study, river),
            crossings=crossings.result(),
        )
