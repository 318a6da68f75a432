"""The field sheets, the river's lines and study.toml, as a crew would hand them in."""

import json
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from pipeline.simulate.basics import DAY, SEASON, TIMEZONE, clock, day_of, typed
from pipeline.simulate.drainage import MAINSTEM, REACHES, RELEASE_KM, Drainage, Station
from pipeline.simulate.flights import Flight
from pipeline.simulate.tagged_fish import REFERENCE_CODE, REFERENCE_KHZ, TaggedFish
from pipeline.simulate.towers import BANK_KM
from pipeline.simulate.weir_counts import WeirCounts
from pipeline.simulate.write_downloads import Outage


def write_settings(raw: Path, seed: int) -> None:
    """study.toml, which says that none of this is real."""
    text = f"""\
# A simulated study, from `fishfate simulate` with seed {seed}. No river or fish in it is real.
format = 1
name = "Sample River Chinook 2024 (simulated)"
timezone = "{TIMEZONE}"
date_order = "mdy"
season_end = {day_of(SEASON - 1)}

[tags]
reference = ["{REFERENCE_KHZ / 1000:.3f}-{REFERENCE_CODE}"]

[fates]
preset = "kuskokwim"
"""
    (raw / "study.toml").write_text(text, encoding="utf-8", newline="\n")


def write_river(raw: Path, drainage: Drainage) -> None:
    """One line per reach, each drawn from its mouth."""
    features = [
        {
            "type": "Feature",
            "properties": {
                "reach": reach.name,
                "kind": "mainstem" if number == MAINSTEM else "tributary",
            },
            "geometry": {
                "type": "LineString",
                "coordinates": np.column_stack([line.real, line.imag]).round(5).tolist(),
            },
        }
        for number, (reach, line) in enumerate(zip(REACHES, drainage.lines, strict=True))
    ]
    text = json.dumps({"type": "FeatureCollection", "features": features}, separators=(",", ":"))
    (raw / "river.geojson").write_text(text + "\n", encoding="utf-8", newline="\n")


def place_sheets(drainage: Drainage, stations: tuple[Station, ...]) -> dict[str, pl.DataFrame]:
    """What stands along the river."""
    banks = [drainage.bank(station.reach, station.km, BANK_KM) for station in stations]
    antennas = [
        (station.name, number, faces)
        for station in stations
        for number, (faces, _, _) in enumerate(station.antennas, start=1)
    ]
    return {
        "stations": pl.DataFrame(
            {
                "station": [station.name for station in stations],
                **_place(banks),
                "role": [station.role for station in stations],
            }
        ),
        "antennas": pl.DataFrame(antennas, ["station", "antenna", "faces"], orient="row"),
        "settlements": pl.DataFrame(
            {"name": list(drainage.settlements), **_place(list(drainage.settlements.values()))}
        ),
    }


def fish_sheets(school: TaggedFish, second: WeirCounts) -> dict[str, pl.DataFrame]:
    """The fish tagged, handed in, counted and measured."""
    fish, drainage = school.fish, school.drainage
    recovered = fish.drop_nulls("recovery").sort("recovered", "fish")
    date = pl.col("day").mul(DAY).alias("minute"), clock("minute").dt.date().alias("date")
    return {
        "tags": fish.select(
            "fish_id",
            frequency=pl.Series([f"{khz / 1000:.3f}" for khz in fish["khz"]]),
            code="code",
            released_at=typed("start"),
            **_place(drainage.point(MAINSTEM, np.full(fish.height, RELEASE_KM))),
            sex="sex",
            length_mm="length_mm",
            age="age",
        ),
        "recoveries": recovered.select(
            "fish_id",
            recovered_at=typed("recovered"),
            kind="recovery",
            **_place(drainage.point(recovered["end_reach"], recovered["end_km"])),
        ),
        "counts": second.days.with_columns(date[0]).select("site", date[1], "count"),
        "samples": second.samples.with_columns(date[0]).select(
            "site", date[1], "sex", "length_mm", "age"
        ),
    }


def logbook_sheets(flights: list[Flight], outages: list[Outage]) -> dict[str, pl.DataFrame]:
    """The water flown, and the readings that a slow clock gave."""
    flown = [
        (flight.name, REACHES[each.reach].name, REACHES[each.reach].mouth_km, each.to_km)
        for flight in flights
        for each in flight.passes
    ]
    slow = [(o.station, o.stop - o.lag, o.reset - o.lag - 1, o.lag) for o in outages if o.lag]
    readings = {"station": pl.String, "from": pl.Int64, "to": pl.Int64, "shift_minutes": pl.Int64}
    return {
        "surveys": pl.DataFrame(flown, ["survey", "reach", "from_rkm", "to_rkm"], orient="row"),
        "clocks": pl.DataFrame(slow, readings, orient="row").with_columns(
            typed("from").alias("from"), typed("to").alias("to")
        ),
    }


def _place(points: ArrayLike) -> dict[str, pl.Series]:
    degrees = np.asarray(points, dtype=complex).round(5)
    return {"latitude": pl.Series(degrees.imag), "longitude": pl.Series(degrees.real)}
