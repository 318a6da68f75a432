"""Run the movement stage. docs/movement.md defines each table that it makes."""

from pipeline.movement.capture_histories import tabulate_histories
from pipeline.movement.comparisons import compare_destinations
from pipeline.movement.detection_efficiency import list_encounters, station_summary
from pipeline.movement.groups import find_destinations
from pipeline.movement.holding_distance import holding_and_distance
from pipeline.movement.moves import list_moves
from pipeline.movement.named_places import find_named_places
from pipeline.movement.passages import (
    annotate_crossings,
    diel_passage,
    first_passages,
    summarise_migration,
    tributary_entries,
)
from pipeline.movement.recoveries import (
    harvest_by_settlement,
    projected_arrival,
    recovery_times,
    summarise_recoveries,
)
from pipeline.movement.releases import list_releases, statistical_weeks
from pipeline.movement.spawning import (
    run_timing,
    spawning_distribution,
    stock_composition,
    weekly_strength,
)
from pipeline.movement.survey_status import describe_surveys, list_fixes
from pipeline.movement.tower_survival import survival_between_towers
from pipeline.movement.travel import (
    lower_river_holding,
    summarise_lower_river,
    summarise_travel,
    travel_times,
)
from pipeline.river.model import River
from schemas.stages import Counted, Fates, Health, Movement, Tracks
from schemas.study import Study


def describe_movement(
    study: Study, river: River, tracks: Tracks, fates: Fates, health: Health, counted: Counted
) -> Movement:
    """Make every movement table from the tracks and the fates.

    Parameters
    ----------
    study : Study
        The settings and the field sheets.
    river : River
        The river network, for distances and for what lies upstream of what.
    tracks : Tracks
        Each fish's locations and station crossings.
    fates : Fates
        Each fish's fate, which says where it spawned.
    health : Health
        When each station was listening, and its outages.
    counted : Counted
        Daily counts, which can weight the spawning distribution.

    Returns
    -------
    Movement
        The tables by name, and any warnings. Every table is always present. It has no rows if
        the study has no data for it.

    Raises
    ------
    InputError
        If a [movement] setting names a place that the study does not have.
    """
    settings, zone = study.settings.movement, study.settings.timezone
    places = find_named_places(study, river)
    weeks, week_warnings = statistical_weeks(study)
    releases = list_releases(study, weeks)
    destinations = find_destinations(study, river, fates.fish, releases, places.areas)
    strength, strength_warnings = weekly_strength(
        settings.run_strength, weeks, counted.days, destinations
    )

    crossings = annotate_crossings(tracks.crossings, releases, health.outages, study)
    passages = first_passages(crossings, zone)
    entries = tributary_entries(crossings, zone)
    legs = travel_times(crossings, study, river)
    holding = lower_river_holding(study, river, tracks, destinations, places.lower_river_top)
    encounters = list_encounters(study, river, tracks, passages, releases, health.listening)
    fixes = list_fixes(tracks, fates.fish, zone)
    status, sections = describe_surveys(fixes, study, river, tracks, fates.fish)
    moves, move_summary = list_moves(fixes, releases, river)
    held = holding_and_distance(study, river, releases)
    recovered = recovery_times(study, river, releases)
    tables = {
        "passages": passages,
        "tributary_entries": entries,
        "travel_times": legs,
        "travel_summary": summarise_travel(legs, destinations, study.stations),
        "migration_summary": summarise_migration(passages, entries, destinations, study),
        "lower_river_holding": holding,
        "lower_river_summary": summarise_lower_river(holding, destinations),
        "diel_passage": diel_passage(passages, entries, study),
        "run_timing": run_timing(destinations),
        "stock_composition": stock_composition(destinations, weeks),
        "spawning_distribution": spawning_distribution(destinations, strength, settings.level),
        "movement_tests": compare_destinations(destinations, holding, held, settings),
        "station_summary": station_summary(encounters, study),
        "capture_histories": tabulate_histories(encounters, health.listening, study, river),
        "survival": survival_between_towers(encounters, study, river, fates, health),
        "survey_status": status,
        "survey_sections": sections,
        "moves": moves,
        "move_summary": move_summary,
        "holding_distance": held,
        "harvest": harvest_by_settlement(study, river, releases),
        "recovery_times": recovered,
        "recovery_summary": summarise_recoveries(recovered),
        "projected_arrival": projected_arrival(recovered, study, river, releases),
    }
    return Movement(tables, (*week_warnings, *strength_warnings))
