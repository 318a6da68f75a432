"""The movement stage: every movement table, from the tracks and the fates."""

from pipeline.movement.capture_histories import tabulate_histories
from pipeline.movement.comparisons import compare_destinations
from pipeline.movement.detection_efficiency import encounters, station_summary
from pipeline.movement.groups import (
    find_destinations,
    list_releases,
    resolve_choices,
    statistical_weeks,
)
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
from pipeline.movement.spawning import (
    run_timing,
    spawning_distribution,
    stock_composition,
    weekly_strength,
)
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
    """Every table is always there, with no rows if the study has nothing for it."""
    settings, zone = study.settings.movement, study.settings.timezone
    choices = resolve_choices(study, river)
    weeks, early = statistical_weeks(study)
    releases = list_releases(study, weeks)
    destinations = find_destinations(study, river, fates.fish, releases, choices.areas)
    strength, unweighted = weekly_strength(settings.run_strength, weeks, counted.days, destinations)

    crossings = annotate_crossings(tracks.crossings, releases, health.outages, study)
    passages = first_passages(crossings, zone)
    entries = tributary_entries(crossings, zone)
    legs = travel_times(crossings, study, river)
    holding = lower_river_holding(study, river, tracks, destinations, choices.lower_river_top)
    met = encounters(study, river, tracks, passages, releases)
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
        "movement_tests": compare_destinations(destinations, holding, settings),
        "station_summary": station_summary(met, study),
        "capture_histories": tabulate_histories(met, health.listening, study, river),
        "harvest": harvest_by_settlement(study, river, releases),
        "recovery_times": recovered,
        "recovery_summary": summarise_recoveries(recovered),
        "projected_arrival": projected_arrival(recovered, study, river, releases),
    }
    return Movement(tables, (*early, *unweighted))
