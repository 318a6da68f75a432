"""From every site's visits and fixes to each fish's track.

Every candidate location in one table: visits, fixes, releases, sightings and recoveries.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import polars as pl

from pipeline.river.model import River
from pipeline.tracks.coverage import find_coverage
from pipeline.tracks.crossings import find_crossings
from pipeline.tracks.dead_reckoning import reckon_lost_fixes
from pipeline.tracks.ordering import order_tracks, stack_in_time_order
from pipeline.tracks.reduce_site import SiteTracks
from pipeline.tracks.screening import (
    doubt_excursions,
    doubt_overheard,
    screen_travel,
    settle_doubts,
    trust_brief_logs,
)
from pipeline.tracks.snap_fixes import choose_reaches, snap_fixes
from pipeline.tracks.track_checks import check_tracks
from schemas.site import Site
from schemas.stages import Tracks
from schemas.study import Study
from schemas.tables.track_tables import Locations, Screened, SidePeriods, Stays, Traces

PLACE = ("reach", "rkm", "latitude", "longitude", "off_river_km")
IS_FALSE = pl.col("doubt").eq_missing("false")
OF_SCREENED = (*Screened.dtypes(), "decodes")
"""What is kept of a screened hit until the tracks have been checked."""

_OF_NOISE = [name for name in Stays.dtypes() if name in OF_SCREENED]


@dataclass(frozen=True)
class Gathered:
    """Tables whose `location_id` runs through the whole study."""

    locations: pl.DataFrame
    noise: list[pl.DataFrame]
    """Each tower's visits that nothing could bear out. They can outnumber the rest tenfold."""
    spells: pl.DataFrame
    traces: pl.DataFrame


def gather(sites: Sequence[SiteTracks], study: Study) -> Gathered:
    """Number the sheets' rows and then each site's stays, in an order that the input fixes."""
    typed = _typed_rows(study)
    blank = Stays.blank()
    locations, spells = [blank, typed.drop("source_file", "source_line")], [SidePeriods.blank()]
    traces = [
        typed.select(
            "location_id", "source_file", first_line="source_line", last_line="source_line"
        ).with_columns(records=pl.lit(1, pl.Int64))
    ]
    offset, noise = typed.height, []
    for tracks in sorted(sites, key=lambda tracks: tracks.site):
        renumbered = pl.col("location_id") + offset
        stays = tracks.stays.with_columns(renumbered)
        if tracks.site.kind == "tower":
            hits = stays.lazy().filter(IS_FALSE).select(_OF_NOISE).collect()
            noise.append(_completed(_with_site(hits, tracks.site, study)))
            stays = stays.filter(~IS_FALSE)
        locations.append(_with_site(stays, tracks.site, study))
        spells.append(tracks.spells.with_columns(renumbered))
        traces.append(tracks.traces.with_columns(renumbered))
        offset += tracks.stays["location_id"].to_numpy().max(initial=0).item() + 1
    table = _completed(pl.concat(locations, how="diagonal_relaxed", rechunk=True))
    return Gathered(table, noise, pl.concat(spells), pl.concat(traces))


def _completed(locations: pl.DataFrame) -> pl.DataFrame:
    return locations.with_columns(
        pl.col("has_time").fill_null(True),
        is_mortality=pl.col("mortality_from").is_not_null(),
        other_reach=pl.lit(None, pl.String),
    )


def _with_site(stays: pl.DataFrame, site: Site, study: Study) -> pl.DataFrame:
    """Name the site of its stays. A visit is where its station stands."""
    stays = stays.with_columns(source=pl.lit(site.kind), site=pl.lit(site.name))
    row = study.stations["station"].index_of(site.name)
    if site.kind == "survey" or row is None:
        return stays
    return stays.with_columns(
        study.stations[name].new_from_index(row, stays.height) for name in PLACE
    )


def _typed_rows(study: Study) -> pl.DataFrame:
    common = ("fish_id", *PLACE, "source_file", "source_line")
    releases = study.tags.select(
        *common, source=pl.lit("release"), first_at="released_at", has_time="has_release_time"
    )
    sightings = study.sightings.select(
        *common,
        "has_time",
        source=pl.lit("sighting"),
        site="survey",
        first_at="seen_at",
        mortality_from=pl.when("is_mortality").then("seen_at"),
    )
    recoveries = study.recoveries.select(
        *common,
        "has_time",
        "site",
        source=pl.lit("recovery"),
        first_at="recovered_at",
        recovery_kind="kind",
    )
    return (
        pl.concat([releases, sightings, recoveries], how="diagonal")
        .filter(pl.col("fish_id").is_in(study.tags["fish_id"].implode()))
        .with_columns(last_at="first_at", records=pl.lit(1, pl.Int64))
        .with_row_index("location_id")
    )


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
    crossings = find_crossings(track, gathered.spells, study, river)
    rejected = [judged.drop_nulls("reason"), candidates.filter(IS_FALSE), *gathered.noise]
    screened = stack_in_time_order(rejected, OF_SCREENED)
    coverage = find_coverage(sites, study, river)
    return Tracks(
        locations=Locations.conform(track),
        screened=Screened.conform(screened),
        traces=Traces.conform(gathered.traces),
        coverage=coverage,
        problems=check_tracks(track, screened, coverage, sites, study, river),
        crossings=crossings,
    )
