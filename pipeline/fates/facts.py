"""Summarize each fish's locations as the `Fish` record that the rules read.

The work is done in polars for all fish at once. A *case* is one version of a fish's track: either
the real track, or a copy changed to test whether the fate depends on one location. `Fish` defines
*end*, *stay* and *flight*.
"""

from dataclasses import fields

import polars as pl

from pipeline.fates.fish import Fish
from pipeline.fates.positions import (
    SECONDS_A_DAY,
    SPOT,
    days_since,
    entry_stations,
    is_above,
    km_apart,
    locations_with_direction,
    measure,
    radio_tagged,
    season_so_far,
    seconds,
    seconds_into_day,
)
from pipeline.fates.searches import LastLocation, Searches
from pipeline.localtime import local_day
from pipeline.river.model import PositionColumns, River
from pipeline.wording import listed
from schemas.stages import Health, Tracks
from schemas.study import Study

CASE = ["fish_id", "what_if"]
"""The columns that identify a case."""

REAL_TRACK = ""
"""The `what_if` value of a fish's real track."""

_PLACE = ["latitude", "longitude", "reach", "rkm"]
_has_place = pl.col("reach").is_not_null() | pl.col("latitude").is_not_null()
_is_flight = pl.col("source").is_in(["survey", "sighting"]) & _has_place
_is_harvest = pl.col("recovery_kind").eq_missing("harvest")
_is_carcass = pl.col("recovery_kind").eq_missing("carcass")


def base_cases(study: Study, river: River, tracks: Tracks) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return one case for each radio-tagged fish's real track, and those tracks' locations."""
    unchanged = pl.lit(REAL_TRACK).alias("what_if")
    return (
        radio_tagged(study).select("fish_id").with_columns(unchanged),
        locations_with_direction(study, river, tracks).with_columns(unchanged),
    )


def gather_facts(
    cases: pl.DataFrame,
    locations: pl.DataFrame,
    study: Study,
    river: River,
    tracks: Tracks,
    health: Health,
) -> list[Fish]:
    """Build a `Fish` for each case, in order. Each location must have the `CASE` columns."""
    track = measure(_number_cases(locations, cases, study), study, river)
    ends = _find_ends(track, study, river)
    stay = _find_stays(track, ends, study, river)
    tags = radio_tagged(study).select("fish_id", "released_at", "ends_at")
    facts = cases.with_row_index("case").join(tags, on="fish_id", maintain_order="left")
    for part in (ends, _summarize_tracks(track, ends, study), _find_deaths(track), stay):
        facts = facts.join(part, on="case", how="left", maintain_order="left")
    facts = _add_dates_and_defaults(facts, study, tracks, health)
    searches = Searches(study, river, tracks, health)
    columns = [field.name for field in fields(Fish) if field.init]
    fish = [Fish(*row) for row in facts.select(columns).iter_rows()]
    for one, last_location in zip(
        fish, facts.select(LastLocation._fields).iter_rows(), strict=True
    ):
        if one.could_have_left and one.reach:
            one.search = searches.after(LastLocation(*last_location))
    return fish


def _number_cases(locations: pl.DataFrame, cases: pl.DataFrame, study: Study) -> pl.DataFrame:
    """Number the cases and the rows, and name the flight of each fix and sighting."""
    day = local_day("first_at", study.settings.timezone).cast(pl.String)
    return (
        locations.join(cases.with_row_index("case"), on=CASE, maintain_order="left")
        .with_row_index("row")
        .with_columns(flight=pl.when(_is_flight).then(pl.coalesce("site", day)))
    )


def _find_ends(track: pl.DataFrame, study: Study, river: River) -> pl.DataFrame:
    """Find each case's end, and the stations and reaches below it.

    The end is a harvest or carcass that has a place, or else the last location that has a place, or
    else the last location.
    """
    precedence = _has_place.cast(pl.Int8) * (1 + (_is_harvest | _is_carcass).cast(pl.Int8))
    ends = (
        track.sort(precedence, maintain_order=True)
        .unique("case", keep="last")
        .select(
            *("case", "source", "site", "recovery_kind", "left_toward", *_PLACE),
            *("spot_rkm", "kind", "section", "area"),
            end_row="row",
            end_at="last_at",
            end_above_release_km="above_release_km",
            end_above_entry_km="above_entry_km",
        )
    )
    stations = study.stations.select("station", station_reach="reach", station_rkm="rkm")
    passed = (
        ends.select("case", "rkm", *SPOT)
        .join(stations, how="cross", maintain_order="left_right")
        .with_columns(is_above=is_above(river, PositionColumns("station_reach", "station_rkm")))
        .group_by("case")
        .agg(
            stations_below=pl.col("station").filter("is_above"),
            stations_unplaced=pl.col("station").filter(pl.col("is_above").is_null()),
        )
    )
    reaches = _reaches_below(ends, river)
    return ends.join(passed, on="case", how="left").join(reaches, on="reach", how="left")


def _summarize_tracks(track: pl.DataFrame, ends: pl.DataFrame, study: Study) -> pl.DataFrame:
    """Count each case's locations, and find the furthest point that it reached.

    A location with a date but no time is taken to last all day, so that a survey on the same day
    does not count as having missed the fish.
    """
    rest_of_day = SECONDS_A_DAY - 1 - seconds_into_day("last_at", study)
    until_s = seconds("last_at") + pl.when(has_time=False).then(rest_of_day).otherwise(0)
    is_in_end_area = pl.col("area") == pl.col("end_area")
    return (
        track.join(ends.select("case", "end_row", end_area="area"), on="case")
        .with_columns(flight=pl.when(is_in_end_area).then("flight"), until_s=until_s)
        .group_by("case")
        .agg(
            times_located=pl.len(),
            is_located_since=(pl.col("row") > pl.col("end_row")).any(),
            end_s=pl.max("until_s"),
            top_above_release_km=pl.max("above_release_km"),
            top_above_entry_km=pl.max("above_entry_km"),
            flights_in_area=pl.col("flight").drop_nulls().n_unique(),
        )
    )


def _find_deaths(track: pl.DataFrame) -> pl.DataFrame:
    """Find each case's reported harvest and time of death.

    A death is shown by a carcass, or by a mortality signal with no later sign of life.
    """
    is_alive = ~pl.col("is_mortality") & (pl.col("source") != "recovery")
    is_alive |= pl.col("recovery_kind").eq_missing("recapture")
    last_alive_row = pl.when(is_alive).then("row").max().over("case")
    is_signal = pl.col("is_mortality").fill_null(False) & ~_is_harvest & ~_is_carcass
    is_lasting = is_signal & (pl.col("row") > last_alive_row).fill_null(True)
    onset = pl.coalesce("mortality_from", "first_at")
    died_during_visit = pl.when(pl.col("mortality_from") > pl.col("first_at")).then(
        "mortality_from"
    )
    return (
        track.with_columns(is_lasting=is_lasting)
        .with_columns(
            died_at=pl.when(pl.col("is_lasting") | _is_carcass).then(onset),
            alive_at=pl.when(is_alive).then("last_at").when("is_lasting").then(died_during_visit),
        )
        .group_by("case")
        .agg(
            pl.min("died_at"),
            pl.max("alive_at"),
            times_found_dead=pl.sum("is_lasting"),
            is_in_hand=(_is_harvest | _is_carcass).any(),
            harvested_at=pl.col("first_at").filter(_is_harvest).first(),
            harvest_site=pl.col("site").filter(_is_harvest).first(),
            harvest_above_release_km=pl.col("above_release_km").filter(_is_harvest).first(),
        )
    )


def _find_stays(
    track: pl.DataFrame, ends: pl.DataFrame, study: Study, river: River
) -> pl.DataFrame:
    """Find each case's stay at its end, and summarize the flights that found it there."""
    is_end = pl.col("row") == pl.col("end_row")
    is_away = pl.col("apart_km") > study.settings.fates.same_place_km
    is_away = is_away.fill_null(pl.col("reach").is_not_null()) & ~is_end
    stay = (
        track.select("case", "row", "flight", "first_at", "is_mortality", "off_river_km", *_PLACE)
        .join(
            ends.select("case", "end_row", *_PLACE), on="case", suffix="_end", maintain_order="left"
        )
        .filter(pl.col("row") <= pl.col("end_row"))
        .with_columns(apart_km=km_apart(river, "_end"))
        .with_columns(left_row=pl.when(is_away).then("row").max().over("case"))
        .with_columns(
            left_km=pl.when(pl.col("row") == pl.col("left_row")).then("apart_km").max().over("case")
        )
        .filter((pl.col("row") > pl.col("left_row")).fill_null(True))
    )
    flights = (
        stay.drop_nulls("flight")
        .unique(["case", "flight"], keep="last", maintain_order=True)
        .join(
            _nearest_settlements(ends, study, river),
            on="case",
            how="left",
            suffix="_settlement",
            maintain_order="left",
        )
        .with_columns(settlement_km=km_apart(river, "_settlement"))
        .group_by("case")
        .agg(
            pl.first("settlement"),
            pl.col("settlement_km", "off_river_km").drop_nulls(),
            flights=pl.len(),
            first_flight_at=pl.min("first_at"),
            last_flight_at=pl.max("first_at"),
            live_flights=(~pl.col("is_mortality")).sum(),
        )
    )
    arrivals = stay.group_by("case").agg(
        pl.first("left_km"), arrived_at=pl.min("first_at"), stay_km=pl.max("apart_km")
    )
    return arrivals.join(flights, on="case", how="left")


def _nearest_settlements(ends: pl.DataFrame, study: Study, river: River) -> pl.DataFrame:
    """Find the settlement nearest to each case's end."""
    settlements = study.settlements.select(*_PLACE, settlement="name")
    return (
        settlements.join(ends.select("case", *_PLACE), how="cross", suffix="_end")
        .with_columns(apart_km=km_apart(river, "_end"))
        .drop_nulls("apart_km")
        .sort("apart_km", "settlement")
        .unique("case", keep="first")
        .select("case", "settlement", *_PLACE)
    )


def _add_dates_and_defaults(
    facts: pl.DataFrame, study: Study, tracks: Tracks, health: Health
) -> pl.DataFrame:
    """Convert times to local dates and days from release, and fill in fish never located."""
    dates = ("released", "harvested", "died", "first_flight", "last_flight")
    entries = entry_stations(study)["station"]
    return facts.with_columns(
        pl.col("times_located", "times_found_dead").fill_null(0),
        pl.col("flights", "live_flights", "flights_in_area").fill_null(0),
        pl.col("is_in_hand", "is_located_since").fill_null(False),
        pl.col("stations_below", "stations_unplaced", "reaches_below").fill_null([]),
        pl.col("settlement_km", "off_river_km").fill_null([]),
        *(
            local_day(f"{event}_at", study.settings.timezone).alias(f"{event}_on")
            for event in dates
        ),
        ended_on=local_day("end_at", study.settings.timezone),
        tag_ends_s=seconds("ends_at"),
        end_days=days_since("released_at", pl.col("end_at")),
        died_days=days_since("released_at", pl.col("died_at")),
        last_alive_days=days_since("released_at", pl.col("alive_at")).fill_null(0),
        entry=pl.lit(listed(entries, joiner="or") or None, pl.String),
    ).with_columns(is_still_moving=_is_still_moving(study, tracks, health))


def _reaches_below(ends: pl.DataFrame, river: River) -> pl.DataFrame:
    """List the reaches that each end's water flows through, including its own."""
    return (
        ends.select(pl.col("reach").unique())
        .join(river.tree.select(below="reach"), how="cross", maintain_order="left_right")
        .filter(river.drains_through("reach", "below"))
        .group_by("reach")
        .agg(reaches_below="below")
    )


def _is_still_moving(study: Study, tracks: Tracks, health: Health) -> pl.Expr:
    """Test whether the season is still open and the fish moved within `moving_days`."""
    now = season_so_far(study, tracks, health)
    if now is None:
        return pl.lit(False)
    idle_s = now.timestamp() - pl.coalesce(seconds("arrived_at"), seconds("released_at"))
    has_stopped = (pl.col("flights") > 1) | pl.col("is_in_hand") | pl.col("died_at").is_not_null()
    return (idle_s <= study.settings.fates.moving_days * SECONDS_A_DAY) & ~has_stopped
