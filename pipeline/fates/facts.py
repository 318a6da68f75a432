"""The table of facts: one row for each fish, from its locations."""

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
    measure,
    radio_tagged,
    season_so_far,
    seconds,
    seconds_into_day,
    sided_locations,
)
from pipeline.fates.searches import Searches, Trail
from pipeline.localtime import local_day
from pipeline.river.model import PositionColumns, River
from pipeline.wording import listed
from schemas.stages import Health, Tracks
from schemas.study import Study

CASE = ["fish_id", "what_if"]
"""The table's key. A fish may come again with its track changed, to see whether that matters."""

AS_IT_STANDS = ""

_PLACE = ["latitude", "longitude", "reach", "rkm"]
_has_place = pl.col("reach").is_not_null() | pl.col("latitude").is_not_null()
_is_flight = pl.col("source").is_in(["survey", "sighting"]) & _has_place
_is_harvest = pl.col("recovery_kind").eq_missing("harvest")
_is_carcass = pl.col("recovery_kind").eq_missing("carcass")


def standing_cases(study: Study, river: River, tracks: Tracks) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Every radio-tagged fish as its track stands, and those tracks' locations."""
    unchanged = pl.lit(AS_IT_STANDS).alias("what_if")
    return (
        radio_tagged(study).select("fish_id").with_columns(unchanged),
        sided_locations(study, river, tracks).with_columns(unchanged),
    )


def gather_facts(
    cases: pl.DataFrame,
    locations: pl.DataFrame,
    study: Study,
    river: River,
    tracks: Tracks,
    health: Health,
) -> list[Fish]:
    """The facts for each case, in order, from locations that name their case."""
    track = measure(_numbered(locations, cases, study), study, river)
    ends = _ends(track, study, river)
    stay = _stays(track, ends, study, river)
    tags = radio_tagged(study).select("fish_id", "released_at", "ends_at")
    facts = cases.with_row_index("case").join(tags, on="fish_id", maintain_order="left")
    for part in (ends, _whole_tracks(track, ends, study), _deaths(track), stay):
        facts = facts.join(part, on="case", how="left", maintain_order="left")
    facts = _finish(facts, study, tracks, health)
    searches = Searches(study, river, tracks, health)
    columns = [field.name for field in fields(Fish) if field.init]
    fish = [Fish(*row) for row in facts.select(columns).iter_rows()]
    for one, trail in zip(fish, facts.select(Trail._fields).iter_rows(), strict=True):
        if one.could_have_left and one.reach:
            one.search = searches.after(Trail(*trail))
    return fish


def _numbered(locations: pl.DataFrame, cases: pl.DataFrame, study: Study) -> pl.DataFrame:
    """Number the cases and the rows, and name the flight of each fix and sighting."""
    day = local_day("first_at", study.settings.timezone).cast(pl.String)
    return (
        locations.join(cases.with_row_index("case"), on=CASE, maintain_order="left")
        .with_row_index("row")
        .with_columns(flight=pl.when(_is_flight).then(pl.coalesce("site", day)))
    )


def _ends(track: pl.DataFrame, study: Study, river: River) -> pl.DataFrame:
    """Each case's last location that has a place, or failing that its last of all."""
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


def _whole_tracks(track: pl.DataFrame, ends: pl.DataFrame, study: Study) -> pl.DataFrame:
    """A location with only a date lasts all day, so that no survey of that day missed the fish."""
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


def _deaths(track: pl.DataFrame) -> pl.DataFrame:
    """Reported harvests, and deaths: a mortality signal that lasted to the end, or a carcass."""
    is_alive = ~pl.col("is_mortality") & (pl.col("source") != "recovery")
    is_alive |= pl.col("recovery_kind").eq_missing("recapture")
    last_alive_row = pl.when(is_alive).then("row").max().over("case")
    is_signal = pl.col("is_mortality").fill_null(False) & ~_is_harvest & ~_is_carcass
    is_lasting = is_signal & (pl.col("row") > last_alive_row).fill_null(True)
    onset = pl.coalesce("mortality_from", "first_at")
    dying_visit = pl.when(pl.col("mortality_from") > pl.col("first_at")).then("mortality_from")
    return (
        track.with_columns(is_lasting=is_lasting)
        .with_columns(
            died_at=pl.when(pl.col("is_lasting") | _is_carcass).then(onset),
            alive_at=pl.when(is_alive).then("last_at").when("is_lasting").then(dying_visit),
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


def _stays(track: pl.DataFrame, ends: pl.DataFrame, study: Study, river: River) -> pl.DataFrame:
    """The unbroken run of locations in one place with the end, and its flights."""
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
    settlements = study.settlements.select(*_PLACE, settlement="name")
    return (
        settlements.join(ends.select("case", *_PLACE), how="cross", suffix="_end")
        .with_columns(apart_km=km_apart(river, "_end"))
        .drop_nulls("apart_km")
        .sort("apart_km", "settlement")
        .unique("case", keep="first")
        .select("case", "settlement", *_PLACE)
    )


def _finish(facts: pl.DataFrame, study: Study, tracks: Tracks, health: Health) -> pl.DataFrame:
    """Turn moments into local dates and days from release, and fill in the silent fish."""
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
    ).with_columns(is_moving_yet=_is_moving_yet(study, tracks, health))


def _reaches_below(ends: pl.DataFrame, river: River) -> pl.DataFrame:
    return (
        ends.select(pl.col("reach").unique())
        .join(river.tree.select(below="reach"), how="cross", maintain_order="left_right")
        .filter(river.drains_through("reach", "below"))
        .group_by("reach")
        .agg(reaches_below="below")
    )


def _is_moving_yet(study: Study, tracks: Tracks, health: Health) -> pl.Expr:
    now = season_so_far(study, tracks, health)
    if now is None:
        return pl.lit(False)
    idle_s = now.timestamp() - pl.coalesce(seconds("arrived_at"), seconds("released_at"))
    has_stopped = (pl.col("flights") > 1) | pl.col("is_in_hand") | pl.col("died_at").is_not_null()
    return (idle_s <= study.settings.fates.moving_days * SECONDS_A_DAY) & ~has_stopped
