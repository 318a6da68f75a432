"""The tables of the movement stage: passages, travel, timing, spawning and harvest."""

import polars as pl

from schemas.tables.base import Instant, Table, column, optional

DIRECTIONS = ("upstream", "downstream")
GROUPINGS = ("all", "kind", "section", "stock", "reach", "area")


class Passages(Table):
    """Each fish's first passage of each station."""

    fish_id: pl.String = column("The fish.")
    station: pl.String = column("The station.")
    arrived_at: Instant = optional("Its first record there.")
    passed_at: Instant = optional(
        "The first record on the far side's antenna; without directions, the visit's last record."
    )
    departed_at: Instant = optional("The visit's last record.")
    holding_hours: pl.Float64 = optional("The time from arrived_at to passed_at.")
    is_inferred: pl.Boolean = column("Missed there but located beyond; its times are empty.")
    direction: pl.String = column("upstream or downstream.", isin=DIRECTIONS)
    tributary: pl.String = optional("The tributary entered or left, at a confluence tower.")
    is_assumed: pl.Boolean = optional(
        "Last heard at a tower that tells no direction, and taken to have gone on past it."
    )
    migration_hours: pl.Float64 = optional("The time from its release to arrived_at.")
    fallbacks: pl.Int64 = column("Times that it went back down past it after going up.", ge=0)
    reascents: pl.Int64 = column("Times that it went up past it again after a fallback.", ge=0)
    touches_outage: pl.Boolean = column(
        "The station was out at or near that time; if inferred, at a time when it may have passed."
    )


class TributaryEntries(Table):
    """Each fish's last turn into a tributary that a confluence tower heard."""

    fish_id: pl.String = column("The fish.")
    station: pl.String = column("The tower.")
    tributary: pl.String = column("The tributary.")
    entered_at: Instant = column("The last record on that tributary's antenna.")
    migration_hours: pl.Float64 = optional("The time from its release to entered_at.")
    touches_outage: pl.Boolean = column("The station was out at or near that time.")


class TravelTimes(Table):
    """Each fish's legs: release to its first station, then station to station, by passed_at."""

    fish_id: pl.String = column("The fish.")
    from_site: pl.String = column("The station, or release.")
    to_site: pl.String = column("The station.")
    distance_km: pl.Float64 = optional("The distance along the water.", ge=0)
    days: pl.Float64 = optional("The travel time. Empty on the day of an untimed release.")
    km_per_day: pl.Float64 = optional("distance_km divided by days.")
    direction: pl.String = column("Which way it passed to_site.", isin=DIRECTIONS)
    is_from_release: pl.Boolean = column("It is the fish's first leg.")
    skips_station: pl.Boolean = column("A station between missed it, so no summary counts it.")
    has_turned_back: pl.Boolean = column("On the way it crossed a station for a second time.")
    touches_outage: pl.Boolean = column("The passage at either end touches an outage.")


class ByDestination(Table):
    """The base of tables that summarise fish by destination."""

    grouping: pl.String = column("all, kind, section, stock, reach or area.", isin=GROUPINGS)
    destination: pl.String = column("The group.")
    fish: pl.Int64 = column("The number of fish in the row.", ge=0)


class TravelSummary(ByDestination):
    """Travel time and rate by segment and destination."""

    from_site: pl.String = column("The station, or release.")
    to_site: pl.String = column("The station.")
    direction: pl.String = column("Which way they passed to_site.", isin=DIRECTIONS)
    distance_km: pl.Float64 = optional("The segment's length; the median, from several releases.")
    median_days: pl.Float64 = optional("The median time.")
    q1_days: pl.Float64 = optional("Its first quartile.")
    q3_days: pl.Float64 = optional("Its third quartile.")
    median_km_per_day: pl.Float64 = optional("The median rate.")
    q1_km_per_day: pl.Float64 = optional("Its first quartile.")
    q3_km_per_day: pl.Float64 = optional("Its third quartile.")
    fish_touching_outage: pl.Int64 = column("Those of the fish whose time touches an outage.")


class MigrationSummary(ByDestination):
    """Migration and holding times by station and destination."""

    station: pl.String = column("The station.")
    measure: pl.String = column(
        "migration (release to arrival), holding (arrival to passage) or tributary_entry "
        "(release to the last record on a tributary's antenna)."
    )
    mean_hours: pl.Float64 = optional("The mean.")
    sd_hours: pl.Float64 = optional("The sample standard deviation.")
    median_hours: pl.Float64 = optional("The median.")
    min_hours: pl.Float64 = optional("The shortest.")
    max_hours: pl.Float64 = optional("The longest.")
    fish_touching_outage: pl.Int64 = column("Those of the fish whose time touches an outage.")


class DaysSummary(Table):
    """The base of tables that summarise a duration in days."""

    mean_days: pl.Float64 = optional("The mean.")
    sd_days: pl.Float64 = optional("The sample standard deviation.")
    median_days: pl.Float64 = optional("The median.")
    min_days: pl.Float64 = optional("The shortest.")
    max_days: pl.Float64 = optional("The longest.")


class LowerRiverHolding(Table):
    """How long each spawner stayed in the lower river."""

    fish_id: pl.String = column("The fish.", unique=True)
    kind: pl.String = column("mainstem or tributary: where it spawned.")
    left_at: Instant = column("When it was first located above the lower river.")
    days: pl.Float64 = optional("From its release until then.")


class LowerRiverSummary(DaysSummary, ByDestination):
    """Holding in the lower river by destination."""


class DielPassage(Table):
    """Timed first passages in four-hour blocks of local time."""

    station: pl.String = column("The station.")
    direction: pl.String = column("upstream or downstream.", isin=DIRECTIONS)
    event: pl.String = column("arrived, passed or entered_tributary.")
    from_hour: pl.Int8 = column("The block starts at this hour.")
    to_hour: pl.Int8 = column("It ends just before this one.")
    fish: pl.Int64 = column("Fish in the block.", ge=0)
    share: pl.Float64 = column("The share of that station's fish, from 0 to 1.", ge=0, le=1)


class RunTiming(ByDestination):
    """Tagging dates by destination, with the external marks that were recovered there."""

    external_marks: pl.Int64 = column("Those of the fish with no radio tag.", ge=0)
    first_date: pl.Date = optional("The first tagged.")
    p10_date: pl.Date = optional("The day when 10% had been tagged: the central 80% starts.")
    p25_date: pl.Date = optional("25%: the central 50% starts.")
    median_date: pl.Date = optional("50%.")
    p75_date: pl.Date = optional("75%: the central 50% ends.")
    p90_date: pl.Date = optional("90%: the central 80% ends.")
    last_date: pl.Date = optional("The last tagged.")


class StockComposition(ByDestination):
    """Where each statistical week's radio-tagged spawners went."""

    week: pl.Int64 = column("The statistical week of tagging.")
    from_date: pl.Date = column("Its first day.")
    to_date: pl.Date = column("Its last day.")
    week_fish: pl.Int64 = column("That week's fish in the whole grouping.", ge=0)
    share: pl.Float64 = optional("fish divided by week_fish.", ge=0, le=1)


class MovementTests(Table):
    """Tests of differences between destinations."""

    subject: pl.String = column("run_timing, lower_river_holding or holding_distance.")
    groups: pl.String = column("What was compared.")
    test: pl.String = column("chi_square, fisher_exact, fisher_monte_carlo, welch or spearman.")
    fish: pl.Int64 = column("The number of fish tested.", ge=0)
    statistic: pl.Float64 = optional(
        "Chi-square, t for mainstem less tributary, or the correlation."
    )
    df: pl.Float64 = optional("Degrees of freedom.")
    p_value: pl.Float64 = optional("Two-sided. Empty where there is nothing to test.", ge=0, le=1)
    remark: pl.String = optional("Why it is empty, weak or approximate.")


class SpawningDistribution(ByDestination):
    """Where the radio-tagged spawners ended."""

    share: pl.Float64 = optional(
        "The share of the spawners in the grouping, from 0 to 1.", ge=0, le=1
    )
    share_lower: pl.Float64 = optional("The lower limit of Wilson's interval.")
    share_upper: pl.Float64 = optional("The upper limit.")
    weighted_share: pl.Float64 = optional("With each week weighted by its run strength.")
    weighted_lower: pl.Float64 = optional("The lower limit, for the effective number of fish.")
    weighted_upper: pl.Float64 = optional("The upper limit.")


class StationSummary(Table):
    """What each station heard and missed."""

    station: pl.String = column("The station.", unique=True)
    reach: pl.String = optional("The river or tributary.")
    rkm: pl.Float64 = optional("Kilometres along the water from the drainage's mouth.")
    fish_heard: pl.Int64 = column("Fish with a visit there.", ge=0)
    fish_missed: pl.Int64 = column("Fish located beyond it that it never heard.", ge=0)
    efficiency: pl.Float64 = optional(
        "Of the fish located beyond it, less fish_outside_records, the share that it heard."
    )
    efficiency_lower: pl.Float64 = optional("The lower limit of Wilson's interval.")
    efficiency_upper: pl.Float64 = optional("The upper limit.")
    fish_beyond: pl.Int64 = column("Fish located on its far side from their release.", ge=0)
    fish_missed_in_outage: pl.Int64 = column(
        "Missed fish that may have passed in an outage, or that passed outside its records."
    )
    fish_passed: pl.Int64 = column("Fish with a passage, timed or inferred.", ge=0)
    fish_fell_back: pl.Int64 = column("Fish that went back down past it.", ge=0)
    fish_reascended: pl.Int64 = column("Those of them that went up past it again.", ge=0)
    fish_outside_records: pl.Int64 = column(
        "Missed fish that passed before its first record or after its last.", ge=0
    )


class CaptureHistories(Table):
    """Each radio-tagged fish at each occasion of a Cormack-Jolly-Seber model."""

    fish_id: pl.String = column("The fish.")
    occasion: pl.Int64 = column("From 1, the release.", ge=1)
    site: pl.String = column("release, a station, or anywhere beyond the last station.")
    is_detected: pl.Boolean = optional("Empty before the occasion on which the fish enters.")


class TowerSurvival(Table):
    """Apparent survival in each reach between towers, and detection at the tower that ends it."""

    from_site: pl.String = column("The station, or release.")
    to_site: pl.String = column("The next station on one route from there.")
    fish_started: pl.Int64 = column("Fish known to have been at from_site.", ge=0)
    fish_arrived: pl.Int64 = column("Those of them known to have reached to_site.", ge=0)
    fish_heard: pl.Int64 = column("Those of them that to_site heard.", ge=0)
    survival: pl.Float64 = optional(
        "The chance of getting from from_site to to_site. It is apparent survival: a fish that "
        "stops to spawn or takes another route counts as lost.",
        ge=0,
        le=1,
    )
    survival_lower: pl.Float64 = optional("The lower profile likelihood limit.")
    survival_upper: pl.Float64 = optional("The upper limit.")
    detection: pl.Float64 = optional(
        "The chance that to_site hears a fish that comes while it is working.", ge=0, le=1
    )
    detection_lower: pl.Float64 = optional("The lower profile likelihood limit.")
    detection_upper: pl.Float64 = optional("The upper limit.")
    product: pl.Float64 = optional(
        "Survival times detection, where they cannot be separated. Survival is at least this.",
        ge=0,
        le=1,
    )
    product_lower: pl.Float64 = optional("The lower profile likelihood limit.")
    product_upper: pl.Float64 = optional("The upper limit.")
    remark: pl.String = optional("Why survival is empty.")


class SurveyCounts(Table):
    """The base of tables that count the fish that a survey found."""

    survey: pl.String = column("The survey.")
    date: pl.Date = column("The local day when it began.")


class SurveyStatus(SurveyCounts):
    """The radio-tagged fish alive, dead and not found on each survey, and survival until then."""

    alive: pl.Int64 = column("Fish found alive.", ge=0)
    dead: pl.Int64 = column("Fish found dead, including any that were dead before.", ge=0)
    not_found: pl.Int64 = column("All other fish released by then.", ge=0)
    recovered: pl.Int64 = column(
        "Those not found that had been reported harvested or picked up dead.", ge=0
    )
    alive_share: pl.Float64 = optional("alive as a share of the fish released by then.")
    dead_share: pl.Float64 = optional("The same for dead.")
    not_found_share: pl.Float64 = optional("The same for not_found.")
    at_risk: pl.Float64 = column("Fish at risk since the survey before, whose outcome is known.")
    deaths: pl.Float64 = column(
        "Deaths since the survey before. One whose time is in doubt is shared between surveys."
    )
    survival: pl.Float64 = optional(
        "Kaplan-Meier survival until this survey, from every cause of death.", ge=0, le=1
    )
    survival_se: pl.Float64 = optional("Its standard error. Empty if survival is 0 or 1.")
    survival_lower: pl.Float64 = optional("The lower limit, calculated on the log scale.")
    survival_upper: pl.Float64 = optional("The upper limit.")
    spawner_mortality: pl.Float64 = optional(
        "The part of 1 − survival that is fish whose fate is mainstem or tributary."
    )
    other_mortality: pl.Float64 = optional("The rest of it, such as harvest and early deaths.")


class SurveySections(SurveyCounts):
    """Where each survey found the fish. A section where it found none has no row."""

    section: pl.String = column("The section, with the tributaries that drain into it.")
    alive: pl.Int64 = column("Fish found alive there.", ge=0)
    dead: pl.Int64 = column("Fish found dead there.", ge=0)
    alive_share: pl.Float64 = optional("The share of the live fish that the survey found.")
    alive_share_lower: pl.Float64 = optional("The lower limit of Wilson's interval.")
    alive_share_upper: pl.Float64 = optional("The upper limit.")
    dead_share: pl.Float64 = optional("The share of the dead fish that the survey found.")


class Moves(Table):
    """Each fish's moves between its release, survey fixes and sightings, in time order."""

    fish_id: pl.String = column("The fish.")
    from_site: pl.String = column("release, the survey, or sighting if it was on no survey.")
    to_site: pl.String = column("The survey, or sighting.")
    days: pl.Float64 = column("The time between the two.", ge=0)
    distance_km: pl.Float64 = optional("The distance along the water.", ge=0)
    upstream_km: pl.Float64 = optional(
        "The kilometres that it went upstream, less those that it went downstream."
    )
    located_at: Instant = column("When it was located at the end of the move.")
    from_reach: pl.String = optional("The river or tributary where the move began.")
    from_rkm: pl.Float64 = optional("The river kilometre there.")
    to_reach: pl.String = optional("The river or tributary where it ended.")
    to_rkm: pl.Float64 = optional("The river kilometre there.")
    is_dead: pl.Boolean = column("The fish was dead at the end, so the move may be drift.")


class MoveSummary(Table):
    """Each fish's total distance and range, from its locations that have a river kilometre."""

    fish_id: pl.String = column("The fish.", unique=True)
    moves: pl.Int64 = column("The number of moves measured.", ge=1)
    total_km: pl.Float64 = column("Their sum. The fish went at least this far.", ge=0)
    alive_km: pl.Float64 = column("The sum of the moves that ended with the fish alive.", ge=0)
    upstream_km: pl.Float64 = column("All its kilometres upstream, less those downstream.")
    range_km: pl.Float64 = column("The least length of river that joins all its locations.", ge=0)


class HoldingDistance(Table):
    """The time that each fish spent in live boxes, and how far upriver it was finally recovered."""

    fish_id: pl.String = column("The fish.", unique=True)
    holding_hours: pl.Float64 = column("The total before its final recovery.", ge=0)
    captures: pl.Int64 = column("The captures in that total, including its marking.", ge=1)
    kind: pl.String = column("The final recovery: harvest, recapture or carcass.")
    site: pl.String = optional("Where, as reported.")
    distance_km: pl.Float64 = column("From its release, along the water.", ge=0)


class Harvest(Table):
    """Reported harvest of marked fish, by nearest settlement and tag type."""

    settlement: pl.String = column("The settlement, or the site as reported.")
    reach: pl.String = optional("The river or tributary.")
    rkm: pl.Float64 = optional("Kilometres along the water from the drainage's mouth.")
    external_marks: pl.Int64 = column("Fish with an external mark only.", ge=0)
    radio_tags: pl.Int64 = column("Fish with a radio tag.", ge=0)
    unread_marks: pl.Int64 = column("Marks whose number was not read.", ge=0)
    fish: pl.Int64 = column("All of them.", ge=0)


class RecoveryTimes(Table):
    """Travel of fish with an external mark only, to each place where they were caught again."""

    fish_id: pl.String = column("The fish.")
    kind: pl.String = column("recapture or harvest.")
    site: pl.String = optional("Where, as reported.")
    recovered_at: Instant = column("When.")
    week: pl.Int64 = column("The statistical week of its release.")
    is_upriver: pl.Boolean = optional("It was caught above its release.")
    distance_km: pl.Float64 = optional("From its release, along the water.", ge=0)
    days: pl.Float64 = optional("Since its release. A date with no time counts from noon.")
    km_per_day: pl.Float64 = optional("distance_km divided by days.")


class RecoveryGroup(Table):
    """The base of tables that summarise the external marks recovered at one site."""

    kind: pl.String = column("recapture or harvest.")
    site: pl.String = optional("Where, as reported.")
    week: pl.Int64 = optional("The statistical week of release. Empty for the whole season.")
    fish: pl.Int64 = column("The number of fish in the row.", ge=0)


class RecoverySummary(DaysSummary, RecoveryGroup):
    """Migration time of external marks by site and week."""

    mean_km_per_day: pl.Float64 = optional("The mean rate.")


class ProjectedArrival(Table):
    """When fish should reach places upriver, at the mean rate of the recovered external marks."""

    place: pl.String = column("Its name.")
    kind: pl.String = column("station, settlement or tributary_mouth.")
    distance_km: pl.Float64 = column("From the site where most fish were released.", ge=0)
    fish: pl.Int64 = column("The number of fish that the rate is from.", ge=1)
    mean_km_per_day: pl.Float64 = column("Their mean rate, each to its farthest recovery.")
    se_km_per_day: pl.Float64 = optional("Its standard error.")
    days: pl.Float64 = column("The distance divided by that rate.")
    median_date: pl.Date = optional("When a fish released on the median tagging date would arrive.")


RESULT_TABLES: dict[str, type[Table]] = {
    "passages": Passages,
    "tributary_entries": TributaryEntries,
    "travel_times": TravelTimes,
    "travel_summary": TravelSummary,
    "migration_summary": MigrationSummary,
    "lower_river_holding": LowerRiverHolding,
    "lower_river_summary": LowerRiverSummary,
    "diel_passage": DielPassage,
    "run_timing": RunTiming,
    "stock_composition": StockComposition,
    "spawning_distribution": SpawningDistribution,
    "movement_tests": MovementTests,
    "station_summary": StationSummary,
    "capture_histories": CaptureHistories,
    "survival": TowerSurvival,
    "survey_status": SurveyStatus,
    "survey_sections": SurveySections,
    "moves": Moves,
    "move_summary": MoveSummary,
    "holding_distance": HoldingDistance,
    "harvest": Harvest,
    "recovery_times": RecoveryTimes,
    "recovery_summary": RecoverySummary,
    "projected_arrival": ProjectedArrival,
}
