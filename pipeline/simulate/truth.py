"""Tabulate what really happened in a simulated season, using the kuskokwim preset's fates.

A fate is also marked as *settled* if the logs and sheets hold enough evidence to tell it. That test
uses only what was logged of each fish, and never the result of any rule.
"""

import numpy as np
import polars as pl

from pipeline.simulate.basics import DAY, SEASON_MINUTES, iso_time
from pipeline.simulate.basins import MAINSTEM
from pipeline.simulate.drainage import Station, offset_km
from pipeline.simulate.flights import Flight
from pipeline.simulate.tagged_fish import TaggedFish
from pipeline.simulate.write_downloads import Outage

_MIN_RECORDS = 2
"""The records needed to count as heard. A single record cannot be told from noise."""

_FIX_ERROR_KM = 0.5
_SETTLEMENT_KM = 1 + _FIX_ERROR_KM

_STORY, _END_KM = pl.col("story"), pl.col("end_km")
_RELEASE_KM, _ENTRY_KM = pl.col("release_km"), pl.col("entry_km")
_FATE = (
    pl.when(_STORY == "harvest_reported")
    .then(pl.lit("harvested"))
    .when(_STORY.str.starts_with("harvest"))
    .then(pl.lit("suspected_harvest"))
    .when(_END_KM < _ENTRY_KM)
    .then(pl.lit("dropped_out"))
    .when(pl.col("end_reach") == MAINSTEM)
    .then(pl.lit("mainstem"))
    .otherwise(pl.lit("tributary"))
)
_LOWEST_VALID_KM = pl.when(_STORY.str.starts_with("harvest")).then(_RELEASE_KM).otherwise(_ENTRY_KM)

_UNSETTLED_REASONS = {
    "too few flights found it at the settlement": (pl.col("fate") == "suspected_harvest")
    & (pl.col("flights_at_end") < 3),
    "it ended by a settlement without being caught": (pl.col("fate") != "suspected_harvest")
    & (pl.col("settlement_km") < _SETTLEMENT_KM)
    & pl.col("was_heard"),
    "it ended at a confluence or the entry station": pl.col("boundary_km") < _FIX_ERROR_KM,
    "flights over the mainstem heard it in a creek that was never flown": ~pl.col("is_flown")
    & (pl.col("flights_at_end") > 0),
    "nothing heard it come back below the entry station": (pl.col("fate") == "dropped_out")
    & pl.col("was_heard_above_entry")
    & ~pl.col("was_heard_back_below"),
    "too few flights found it where it stopped": (pl.col("fate") == "mainstem")
    & (pl.col("flights_at_end") < 2),
    "it was neither heard in its tributary nor missed from the mainstem": (
        pl.col("fate") == "tributary"
    )
    & ~pl.col("was_heard_in_tributary")
    & ~(pl.col("was_heard_above_entry") & (pl.col("flights_since_mainstem") >= 2)),
}
"""Each reason why the evidence may not settle a fate, with its test. The first true one is used."""


def find_crossings(
    tagged_fish: TaggedFish, stations: tuple[Station, ...], heard: pl.DataFrame
) -> pl.DataFrame:
    """List every time that a fish or its tag passed a station, and whether it was logged."""
    spots = pl.DataFrame(
        [(station.name, station.reach, float(station.km)) for station in stations],
        ["station", "reach", "km"],
        orient="row",
    )
    km, from_km, to_km = pl.col("km"), pl.col("from_km"), pl.col("to_km")
    share = (km - from_km) / (to_km - from_km)
    crossings = (
        tagged_fish.legs.filter(from_km != to_km)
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
        .with_columns(is_heard=pl.col("records").fill_null(0) >= _MIN_RECORDS)
        .join(tagged_fish.fish.select("fish", "ended"), on="fish")
        .with_columns(is_alive=pl.col("minute") <= pl.col("ended"))
        .filter(pl.col("minute") < SEASON_MINUTES)
        .sort("fish", "minute", "station")
    )


def true_fates(
    tagged_fish: TaggedFish,
    crossings: pl.DataFrame,
    days: pl.DataFrame,
    heard: pl.DataFrame,
    stations: tuple[Station, ...],
    flights: list[Flight],
) -> pl.DataFrame:
    """Build the table of true fates, each from where the fish ended its migration alive.

    A fish that shed its tag is given the fate of the tag.
    """
    basin = tagged_fish.drainage.basin
    names = pl.Series([reach.name for reach in basin.reaches])
    is_flown = pl.Series([reach.is_flown for reach in basin.reaches])
    passed = (
        crossings.filter("is_alive")
        .with_columns(day=(pl.col("minute") // DAY).cast(pl.Int64))
        .join(days, left_on=["station", "day"], right_on=["site", "day"])
        .pipe(_settle_recaptures, tagged_fish, heard, days)
        .select("fish", "is_recapture_settled", is_recaptured=pl.col("count").is_not_null())
    )
    fish = (
        tagged_fish.fish.with_columns(
            release_km=basin.release_km,
            entry_km=basin.entry_km,
            is_flown=is_flown.gather(tagged_fish.fish["tag_reach"]),
        )
        .with_columns(fate=_FATE)
        .join(passed, on="fish", how="left", maintain_order="left")
    )
    reason = _why_unsettled(fish, tagged_fish, heard, stations, flights)
    return fish.select(
        "fish_id",
        "fate",
        reach=names.gather(fish["end_reach"]),
        rkm=_END_KM.round(2),
        is_censored=_END_KM < _LOWEST_VALID_KM,
        is_recaptured=pl.col("is_recaptured").fill_null(False),
        is_settled=reason.is_null(),
        is_recapture_settled=pl.col("is_recapture_settled").fill_null(True),
        why_unsettled=reason,
        story="story",
        events="events",
        ended_at=iso_time("ended"),
        days_to_end=((pl.col("ended") - pl.col("start")) / DAY).round(2),
        highest_rkm=pl.col("highest_km").round(2),
        tag_reach=names.gather(fish["tag_reach"]),
        tag_rkm=pl.col("tag_km").round(2),
    )


def true_passages(tagged_fish: TaggedFish, crossings: pl.DataFrame) -> pl.DataFrame:
    """Build the table of true station crossings, with fish names and clock times."""
    return crossings.select(
        fish_id=tagged_fish.fish["fish_id"].gather(crossings["fish"]),
        station="station",
        direction="direction",
        passed_at=iso_time("minute"),
        is_heard="is_heard",
        is_alive="is_alive",
    )


def true_outages(outages: list[Outage]) -> pl.DataFrame:
    """Build the table of the times when each tower had no power."""
    schema = {"station": pl.String, "from": pl.Int64, "to": pl.Int64}
    spans = pl.DataFrame([outage[:3] for outage in outages], schema, orient="row")
    return spans.with_columns(iso_time("from").alias("from"), iso_time("to").alias("to"))


def true_totals(fates: pl.DataFrame, days: pl.DataFrame, untagged: int) -> dict[str, int]:
    """Return the true abundance, and the true numbers marked, examined and recaptured.

    The abundance is every fish that went on from the tagging site: the whole run, less the tagged
    fish that dropped out because of handling.
    """
    marks = fates.filter(~pl.col("is_censored"))
    still_marked = marks.filter(_STORY != "shed_its_tag")
    return {
        "abundance": untagged + still_marked.height,
        "marked": marks.height,
        "examined": int(days["count"].sum()),
        "recaptured": int(marks["is_recaptured"].sum()),
    }


def _why_unsettled(
    fish: pl.DataFrame,
    tagged_fish: TaggedFish,
    heard: pl.DataFrame,
    stations: tuple[Station, ...],
    flights: list[Flight],
) -> pl.Series:
    """Give the reason why the evidence cannot settle each fish's fate, or null if it can."""
    facts = (
        fish.with_columns(_end_distances(tagged_fish))
        .join(_last_in_mainstem(tagged_fish), on="fish", maintain_order="left")
        .join(
            _where_heard(tagged_fish, heard, stations), on="fish", how="left", maintain_order="left"
        )
        .with_columns(
            pl.col("^was_heard.*$").fill_null(False), pl.col("flights_at_end").fill_null(0)
        )
    )
    starts = np.array([flight.passes[0].start for flight in flights if flight.is_complete])
    later = len(starts) - starts.searchsorted(facts["left_mainstem"].to_numpy())
    reason = pl.coalesce(
        pl.when(test).then(pl.lit(why)) for why, test in _UNSETTLED_REASONS.items()
    )
    facts = facts.with_columns(flights_since_mainstem=pl.Series(later))
    return facts.select(pl.when(pl.col("recovery").is_null()).then(reason)).to_series()


def _settle_recaptures(
    passed: pl.DataFrame, tagged_fish: TaggedFish, heard: pl.DataFrame, days: pl.DataFrame
) -> pl.DataFrame:
    """Add `is_recapture_settled` to each weir passage.

    A passage is settled if the weir's tower heard it. It is also settled if the fish was heard
    beyond the weir, and the weir was counting on every day since the fish was last heard below.
    """
    heard_legs = heard.join(tagged_fish.legs, on="leg").select("fish", "start", "end", other="leg")
    around = (
        passed.join(heard_legs, on="fish")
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


def _end_distances(tagged_fish: TaggedFish) -> list[pl.Series]:
    """Measure from each tag to the nearest settlement, and the nearest boundary between fates."""
    drainage, fish = tagged_fish.drainage, tagged_fish.fish
    ends = drainage.point(fish["tag_reach"], fish["tag_km"])[:, None]
    mouths = [reach.mouth_km for reach in drainage.basin.reaches if reach.parent == MAINSTEM]
    places = {
        "settlement_km": np.array(list(drainage.settlements.values())),
        "boundary_km": drainage.point(MAINSTEM, [drainage.basin.entry_km, *mouths]),
    }
    return [pl.Series(name, abs(offset_km(ends, at)).min(axis=1)) for name, at in places.items()]


def _last_in_mainstem(tagged_fish: TaggedFish) -> pl.DataFrame:
    """Find the last minute that each fish spent in the mainstem."""
    in_mainstem = pl.col("reach") == MAINSTEM
    return tagged_fish.legs.group_by("fish").agg(
        left_mainstem=pl.col("end").filter(in_mainstem).max()
    )


def _where_heard(
    tagged_fish: TaggedFish, heard: pl.DataFrame, stations: tuple[Station, ...]
) -> pl.DataFrame:
    """Find the parts of its journey in which a site logged each fish at least twice."""
    basin = tagged_fish.drainage.basin
    unflown = [number for number, reach in enumerate(basin.reaches) if not reach.is_flown]
    leg, lower_km = pl.col("leg"), pl.min_horizontal("from_km", "to_km")
    legs = tagged_fish.legs.with_columns(
        is_above=pl.max_horizontal("from_km", "to_km") > basin.entry_km,
        is_back_below=(lower_km < basin.entry_km)
        & (leg >= leg.filter(pl.col("from_km") > basin.entry_km).max().over("fish")),
        is_in_tributary=leg > leg.filter(pl.col("reach") == MAINSTEM).max().over("fish"),
    )
    is_flight = ~pl.col("site").is_in([station.name for station in stations])
    tributary_stations = [
        s.name for s in stations if s.reach != MAINSTEM or s.tributary is not None
    ]
    tests = {
        "was_heard": pl.lit(True),
        "was_heard_above_entry": pl.col("is_above"),
        "was_heard_back_below": pl.col("is_back_below").fill_null(False),
        "was_heard_in_tributary": pl.col("is_in_tributary")
        & ~pl.col("reach").is_in(unflown)
        & (is_flight | pl.col("site").is_in(tributary_stations)),
        "flights_at_end": is_flight & pl.col("is_final"),
    }
    by_site = (
        heard.join(legs, on="leg")
        .group_by("fish", "site")
        .agg(
            ((pl.col("records") * test).sum() >= _MIN_RECORDS).alias(name)
            for name, test in tests.items()
        )
    )
    return by_site.group_by("fish").agg(pl.col("^was_heard.*$").any(), pl.sum("flights_at_end"))
