"""The tracks stage: combine all sites' visits and fixes into one track for each fish.

Releases, sightings and recoveries from the sheets are added. The locations are then placed on the
river and sorted, the track model chooses among them, and the station crossings are worked out from
those that it keeps.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import polars as pl

from pipeline.river.model import River
from pipeline.tracks.coverage import find_coverage
from pipeline.tracks.crossings import find_crossings
from pipeline.tracks.dead_reckoning import estimate_missing_positions
from pipeline.tracks.evidence import describe_false, describe_locations
from pipeline.tracks.ordering import order_tracks, stack_in_time_order
from pipeline.tracks.other_tracks import find_other_tracks
from pipeline.tracks.reduce_site import SiteTracks
from pipeline.tracks.settle_sides import settle_sides
from pipeline.tracks.snap_fixes import add_errors, snap_fixes
from pipeline.tracks.track_checks import check_tracks
from pipeline.tracks.track_model import weigh_tracks
from schemas.site import Site
from schemas.stages import Tracks
from schemas.study import Study
from schemas.tables.signal_tables import FlightPaths, SignalSamples
from schemas.tables.track_tables import Locations, Screened, SidePeriods, Stays, Traces

PLACE = ("reach", "rkm", "latitude", "longitude", "off_river_km")
_IS_FALSE = pl.col("doubt").eq_missing("false")
_SCREENED_COLUMNS = (*Screened.dtypes(), "decodes")
"""The columns of a rejected location that are kept until the tracks have been checked."""

_NOISE_COLUMNS = [
    name for name in Stays.dtypes() if name in (*_SCREENED_COLUMNS, "noise_hits", "log_odds")
]
_PLACED_COLUMNS = ("source", "site", "reach", "rkm", "off_river_km", "is_mortality")


@dataclass(frozen=True)
class CandidateLocations:
    """Every possible location in the study, each with a `location_id` that is unique in it."""

    locations: pl.DataFrame
    noise: list[pl.DataFrame]
    """Each tower's hits that are already known to be false.

    They are kept apart because they can outnumber the other locations tenfold.
    """
    side_periods: pl.DataFrame
    traces: pl.DataFrame
    signals: pl.DataFrame


def build_tracks(sites: Sequence[SiteTracks], study: Study, river: River) -> Tracks:
    """Place, sort and screen every marked fish's locations, and find its station crossings.

    Parameters
    ----------
    sites : sequence of SiteTracks
        The visits or fixes of each station and survey, from `reduce_folder`.
    study : Study
        The study with its places filled in, from `place_study`.
    river : River
        The river that the locations are placed on.

    Returns
    -------
    Tracks
        The accepted locations, the rejected ones with their reasons, the crossings, the water that
        each survey covered, each location's source lines, and any warnings.
    """
    settings = study.settings.tracks
    gathered = gather_locations(sites, study)
    sites = [
        replace(site, stays=site.stays.clear(), signals=site.signals.clear()) for site in sites
    ]  # to free their memory
    coverage = find_coverage(sites, study, river)
    located = estimate_missing_positions(gathered.locations, sites, river, settings)
    candidates, other_places = snap_fixes(add_errors(located, settings), river, settings)
    ordered = order_tracks(candidates.filter(~_IS_FALSE), river)
    weighed = weigh_tracks(ordered, other_places, sites, coverage, study, river)
    judged = describe_locations(weighed, settings)
    track, side_periods = settle_sides(
        judged.filter("is_kept"), gathered.side_periods, study, river
    )
    crossings = find_crossings(track, side_periods, study, river)
    judged = judged.with_columns(judged["left_toward"].scatter(track["row"], track["left_toward"]))
    screened = _list_screened(judged, candidates, gathered.noise, study)
    return Tracks(
        locations=Locations.conform(track),
        screened=Screened.conform(screened),
        traces=Traces.conform(gathered.traces),
        coverage=coverage,
        problems=check_tracks(track, screened, coverage, sites, study, river),
        crossings=crossings,
        alternatives=find_other_tracks(weighed, judged, study),
        signals=SignalSamples.conform(gathered.signals),
        flight_paths=_flight_paths(sites),
    )


def _list_screened(
    judged: pl.DataFrame, candidates: pl.DataFrame, noise: list[pl.DataFrame], study: Study
) -> pl.DataFrame:
    """Combine what the model dropped with what was ruled out before. This empties `noise`."""
    ruled_out = candidates.filter(_IS_FALSE).select(*_NOISE_COLUMNS, *_PLACED_COLUMNS)
    ruled_out = pl.concat([ruled_out, *noise], how="diagonal_relaxed")
    noise.clear()
    ruled_out = describe_false(ruled_out, study.settings.tracks)
    return stack_in_time_order([judged.filter(~pl.col("is_kept")), ruled_out], _SCREENED_COLUMNS)


def _flight_paths(sites: Sequence[SiteTracks]) -> pl.DataFrame:
    """Return the FlightPaths table of all the surveys."""
    paths = (
        tracks.path.lazy().with_columns(survey=pl.lit(tracks.site.name))
        for tracks in sites
        if tracks.path.height
    )
    return FlightPaths.conform(pl.concat([FlightPaths.blank().lazy(), *paths], how="diagonal"))


def gather_locations(sites: Sequence[SiteTracks], study: Study) -> CandidateLocations:
    """Combine the sheets' locations and each site's stays, numbered in a repeatable order."""
    typed = _sheet_locations(study)
    blank = Stays.blank()
    locations, side_periods = (
        [blank, typed.drop("source_file", "source_line")],
        [SidePeriods.blank()],
    )
    traces = [
        typed.select(
            "location_id", "source_file", first_line="source_line", last_line="source_line"
        ).with_columns(records=pl.lit(1, pl.Int64))
    ]
    offset, noise, signals = typed.height, [], [SignalSamples.blank()]
    for tracks in sorted(sites, key=lambda tracks: tracks.site):
        renumbered = pl.col("location_id") + offset
        stays = tracks.stays.with_columns(renumbered)
        if tracks.site.kind == "tower":
            if "min_decodes" in study.settings.tracks.model_fields_set:
                stays = _without_strays(stays, study.settings.tracks.min_decodes)
            hits = stays.lazy().filter(_IS_FALSE).select(_NOISE_COLUMNS).collect()
            noise.append(_with_defaults(_with_site(hits, tracks.site, study)))
            stays = stays.filter(~_IS_FALSE)
        locations.append(_with_site(stays, tracks.site, study))
        side_periods.append(tracks.side_periods.with_columns(renumbered))
        traces.append(tracks.traces.with_columns(renumbered))
        signals.append(tracks.signals.with_columns(renumbered))
        offset += tracks.stays["location_id"].to_numpy().max(initial=0).item() + 1
    table = _with_defaults(pl.concat(locations, how="diagonal_relaxed", rechunk=True))
    return CandidateLocations(
        table, noise, pl.concat(side_periods), pl.concat(traces), pl.concat(signals)
    )


def _without_strays(stays: pl.DataFrame, min_decodes: int) -> pl.DataFrame:
    """Rule out the stray hits, in a study that sets its own least number of decodes."""
    is_stray = ~pl.col("is_supported") | (
        (pl.col("decodes") < min_decodes) & (pl.col("log_odds") < 0)
    )
    return stays.with_columns(doubt=pl.when(is_stray).then(pl.lit("false")).otherwise("doubt"))


def _with_defaults(locations: pl.DataFrame) -> pl.DataFrame:
    """Add the default values of the columns that later steps need."""
    return locations.with_columns(
        pl.col("has_time").fill_null(True),
        is_mortality=pl.col("mortality_from").is_not_null(),
    )


def _with_site(stays: pl.DataFrame, site: Site, study: Study) -> pl.DataFrame:
    """Add the site's name and kind to its stays, and give visits their station's place."""
    stays = stays.with_columns(source=pl.lit(site.kind), site=pl.lit(site.name))
    row = study.stations["station"].index_of(site.name)
    if site.kind == "survey" or row is None:
        return stays
    return stays.with_columns(
        study.stations[name].new_from_index(row, stays.height) for name in PLACE
    )


def _sheet_locations(study: Study) -> pl.DataFrame:
    """Return the releases, sightings and recoveries of tagged fish as locations."""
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
