"""What really happened, in the terms of the kuskokwim preset."""

import polars as pl

from pipeline.simulate.calendar import DAY, SEASON, stamped
from pipeline.simulate.downloads import Outage
from pipeline.simulate.drainage import ENTRY_KM, MAINSTEM, REACHES, RELEASE_KM
from pipeline.simulate.evidence import FEWEST_RECORDS, doubt_fates, settle_recaptures
from pipeline.simulate.flights import Flight
from pipeline.simulate.school import School
from pipeline.simulate.stations import Station

_STORY, _END_KM = pl.col("story"), pl.col("end_km")
_FATE = (
    pl.when(_STORY == "harvest_reported")
    .then(pl.lit("harvested"))
    .when(_STORY.str.starts_with("harvest"))
    .then(pl.lit("suspected_harvest"))
    .when(_END_KM < ENTRY_KM)
    .then(pl.lit("dropped_out"))
    .when(pl.col("end_reach") == MAINSTEM)
    .then(pl.lit("mainstem"))
    .otherwise(pl.lit("tributary"))
)
_LOWEST_VALID_KM = pl.when(_STORY.str.starts_with("harvest")).then(RELEASE_KM).otherwise(ENTRY_KM)


def find_crossings(
    school: School, stations: tuple[Station, ...], heard: pl.DataFrame
) -> pl.DataFrame:
    """Every time a fish went by a station, and whether the station logged it on the way."""
    spots = pl.DataFrame(
        [(station.name, station.reach, float(station.km)) for station in stations],
        ["station", "reach", "km"],
        orient="row",
    )
    km, from_km, to_km = pl.col("km"), pl.col("from_km"), pl.col("to_km")
    share = (km - from_km) / (to_km - from_km)
    crossings = (
        school.legs.filter(from_km != to_km)
        .join(spots, on="reach")
        .filter((from_km < km) != (to_km < km))
        .select(
            "fish",
            "leg",
            "station",
            direction=pl.when(to_km > from_km)
            .then(pl.lit("upstream"))
            .otherwise(pl.lit("downstream")),
            minute=pl.col("start") + share * (pl.col("end") - pl.col("start")),
        )
    )
    # A fish often pauses right by a station, so the legs before and after belong to the crossing.
    nearby = pl.concat(heard.with_columns(pl.col("leg") + step) for step in (-1, 0, 1))
    logged = nearby.group_by("leg", station="site").agg(pl.sum("records"))
    return (
        crossings.join(logged, on=["leg", "station"], how="left")
        .with_columns(is_heard=pl.col("records").fill_null(0) >= FEWEST_RECORDS)
        .filter(pl.col("minute") < SEASON)
        .sort("fish", "minute", "station")
    )


def true_fates(
    school: School,
    crossings: pl.DataFrame,
    days: pl.DataFrame,
    heard: pl.DataFrame,
    stations: tuple[Station, ...],
    flights: list[Flight],
) -> pl.DataFrame:
    """One row per tagged fish. A shed tag's fate is the tag's, since the mark went with it."""
    passed = (
        crossings.with_columns(day=(pl.col("minute") // DAY).cast(pl.Int64))
        .join(days, left_on=["station", "day"], right_on=["site", "day"])
        .pipe(settle_recaptures, school, heard, days)
        .select("fish", "is_recapture_settled", is_recaptured=pl.col("count").is_not_null())
    )
    fish = school.fish.with_columns(fate=_FATE).join(
        passed, on="fish", how="left", maintain_order="left"
    )
    doubt = doubt_fates(fish, school, heard, stations, flights)
    return fish.select(
        "fish_id",
        "fate",
        reach=pl.Series([reach.name for reach in REACHES]).gather(fish["end_reach"]),
        rkm=_END_KM.round(2),
        is_censored=_END_KM < _LOWEST_VALID_KM,
        is_recaptured=pl.col("is_recaptured").fill_null(False),
        is_settled=doubt.is_null(),
        is_recapture_settled=pl.col("is_recapture_settled").fill_null(True),
        why_unsettled=doubt,
        story="story",
        events="events",
    )


def true_passages(school: School, crossings: pl.DataFrame) -> pl.DataFrame:
    """The crossings, for people."""
    return crossings.select(
        fish_id=school.fish["fish_id"].gather(crossings["fish"]),
        station="station",
        direction="direction",
        passed_at=stamped("minute"),
        is_heard="is_heard",
    )


def true_outages(outages: list[Outage]) -> pl.DataFrame:
    """When each tower was without power."""
    schema = {"station": pl.String, "from": pl.Int64, "to": pl.Int64}
    spans = pl.DataFrame([outage[:3] for outage in outages], schema, orient="row")
    return spans.with_columns(stamped("from").alias("from"), stamped("to").alias("to"))


def true_totals(fates: pl.DataFrame, days: pl.DataFrame, untagged: int) -> dict[str, int]:
    """The inputs of a perfect estimate, and the abundance that it refers to.

    That is every fish that went on from the tagging site: the run, less the tagged fish that
    handling took out of it.
    """
    marks = fates.filter(~pl.col("is_censored"))
    still_marked = marks.filter(_STORY != "shed_its_tag")
    return {
        "abundance": untagged + still_marked.height,
        "marked": marks.height,
        "examined": int(days["count"].sum()),
        "recaptured": int(marks["is_recaptured"].sum()),
    }
