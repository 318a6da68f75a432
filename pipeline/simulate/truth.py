"""What really happened, in the terms of the kuskokwim preset.

Whether the logs and sheets hold enough to tell a fish's true fate.

The test looks only at what was really logged of each fish, never at what any rule makes of it.
"""

import numpy as np
import polars as pl

from pipeline.simulate.basics import DAY, SEASON, stamped
from pipeline.simulate.drainage import ENTRY_KM, MAINSTEM, REACHES, RELEASE_KM, Station, offset_km
from pipeline.simulate.flights import Flight
from pipeline.simulate.tagged_fish import TaggedFish
from pipeline.simulate.write_downloads import Outage

FEWEST_RECORDS = 2
"""One record alone cannot be told from noise."""

_FIX_ERROR_KM = 0.5
_SETTLEMENT_KM = 1 + _FIX_ERROR_KM

_UNFLOWN = [number for number, reach in enumerate(REACHES) if not reach.is_flown]

_FATE_EVIDENCE = pl.col("fate")
_DOUBTS = {
    "too few flights found it at the settlement": (_FATE_EVIDENCE == "suspected_harvest")
    & (pl.col("flights_at_end") < 3),
    "it ended by a settlement without being caught": (_FATE_EVIDENCE != "suspected_harvest")
    & (pl.col("settlement_km") < _SETTLEMENT_KM)
    & pl.col("was_heard"),
    "it ended at a confluence or the entry station": pl.col("boundary_km") < _FIX_ERROR_KM,
    "flights over the mainstem heard it in a creek that was never flown": pl.col("end_reach").is_in(
        _UNFLOWN
    )
    & (pl.col("flights_at_end") > 0),
    "nothing heard it come back below the entry station": (_FATE_EVIDENCE == "dropped_out")
    & pl.col("was_heard_above_entry")
    & ~pl.col("was_heard_back_below"),
    "too few flights found it where it stopped": (_FATE_EVIDENCE == "mainstem")
    & (pl.col("flights_at_end") < 2),
    "it was neither heard in its tributary nor missed from the mainstem": (
        _FATE_EVIDENCE == "tributary"
    )
    & ~pl.col("was_heard_in_tributary")
    & ~(pl.col("was_heard_above_entry") & (pl.col("flights_since_mainstem") >= 2)),
}


def doubt_fates(
    fish: pl.DataFrame,
    school: TaggedFish,
    heard: pl.DataFrame,
    stations: tuple[Station, ...],
    flights: list[Flight],
) -> pl.Series:
    """For each fish, why the evidence cannot settle its fate; null where it can."""
    facts = (
        fish.with_columns(_closeness(school))
        .join(_turning_points(school), on="fish", maintain_order="left")
        .join(_hearings(school, heard, stations), on="fish", how="left", maintain_order="left")
        .with_columns(
            pl.col("^was_heard.*$").fill_null(False), pl.col("flights_at_end").fill_null(0)
        )
    )
    starts = np.array([flight.passes[0].start for flight in flights if flight.is_whole])
    later = len(starts) - starts.searchsorted(facts["left_mainstem"].to_numpy())
    doubt = pl.coalesce(pl.when(test).then(pl.lit(why)) for why, test in _DOUBTS.items())
    facts = facts.with_columns(flights_since_mainstem=pl.Series(later))
    return facts.select(pl.when(pl.col("recovery").is_null()).then(doubt)).to_series()


def settle_recaptures(
    passed: pl.DataFrame, school: TaggedFish, heard: pl.DataFrame, days: pl.DataFrame
) -> pl.DataFrame:
    """Add `is_recapture_settled` to each weir passage.

    It is when the weir's tower heard the fish go by, or when the fish was heard beyond and the
    weir was in on every day since it was last heard before.
    """
    hearings = heard.join(school.legs, on="leg").select("fish", "start", "end", other="leg")
    around = (
        passed.join(hearings, on="fish")
        .group_by("fish")
        .agg(
            before=pl.col("start").filter(pl.col("other") < pl.col("leg")).max() // DAY,
            after=pl.col("end").filter(pl.col("other") > pl.col("leg")).min() // DAY,
        )
    )
    windows = passed.join(around, on="fish").drop_nulls("after")
    clear = (
        windows.select("fish", "station", "before", "after")
        .join(days, left_on="station", right_on="site")
        .filter(pl.col("day").is_between(pl.col("before").fill_null(0), "after"))
        .group_by("fish")
        .agg(is_clear=pl.col("count").is_not_null().all())
        .filter("is_clear")
    )
    is_clear = pl.col("fish").is_in(clear["fish"].implode())
    return passed.with_columns(is_recapture_settled=pl.col("is_heard") | is_clear)


def _closeness(school: TaggedFish) -> list[pl.Series]:
    """How near each fish ended to a settlement, and to a line between two fates."""
    drainage, fish = school.drainage, school.fish
    ends = drainage.point(fish["end_reach"], fish["end_km"])[:, None]
    mouths = [reach.mouth_km for reach in REACHES if reach.parent == MAINSTEM]
    places = {
        "settlement_km": np.array(list(drainage.settlements.values())),
        "boundary_km": drainage.point(MAINSTEM, [ENTRY_KM, *mouths]),
    }
    return [pl.Series(name, abs(offset_km(ends, at)).min(axis=1)) for name, at in places.items()]


def _turning_points(school: TaggedFish) -> pl.DataFrame:
    in_mainstem = pl.col("reach") == MAINSTEM
    return school.legs.group_by("fish").agg(left_mainstem=pl.col("end").filter(in_mainstem).max())


def _hearings(
    school: TaggedFish, heard: pl.DataFrame, stations: tuple[Station, ...]
) -> pl.DataFrame:
    """Where in its journey each fish was heard, by sites that logged it more than once."""
    leg, lower_km = pl.col("leg"), pl.min_horizontal("from_km", "to_km")
    legs = school.legs.with_columns(
        is_above=pl.max_horizontal("from_km", "to_km") > ENTRY_KM,
        is_back_below=(lower_km < ENTRY_KM)
        & (leg >= leg.filter(pl.col("from_km") > ENTRY_KM).max().over("fish")),
        is_in_tributary=leg > leg.filter(pl.col("reach") == MAINSTEM).max().over("fish"),
    )
    is_flight = ~pl.col("site").is_in([station.name for station in stations])
    watchers = [s.name for s in stations if s.reach != MAINSTEM or s.tributary is not None]
    tests = {
        "was_heard": pl.lit(True),
        "was_heard_above_entry": pl.col("is_above"),
        "was_heard_back_below": pl.col("is_back_below").fill_null(False),
        "was_heard_in_tributary": pl.col("is_in_tributary")
        & ~pl.col("reach").is_in(_UNFLOWN)
        & (is_flight | pl.col("site").is_in(watchers)),
        "flights_at_end": is_flight & pl.col("is_final"),
    }
    by_site = (
        heard.join(legs, on="leg")
        .group_by("fish", "site")
        .agg(
            ((pl.col("records") * test).sum() >= FEWEST_RECORDS).alias(name)
            for name, test in tests.items()
        )
    )
    return by_site.group_by("fish").agg(pl.col("^was_heard.*$").any(), pl.sum("flights_at_end"))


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
    school: TaggedFish, stations: tuple[Station, ...], heard: pl.DataFrame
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
    school: TaggedFish,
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


def true_passages(school: TaggedFish, crossings: pl.DataFrame) -> pl.DataFrame:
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
