"""Write a simulated study's field sheets, river lines and study.toml, as a crew would."""

import json
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from pipeline.simulate.basics import DAY, SEASON_MINUTES, TIMEZONE, day_of, local_time, sheet_time
from pipeline.simulate.basins import BASINS, MAINSTEM, Basin
from pipeline.simulate.drainage import Drainage, Station
from pipeline.simulate.flights import Flight
from pipeline.simulate.tagged_fish import REFERENCE_CODE, REFERENCE_KHZ, TaggedFish
from pipeline.simulate.towers import BANK_KM
from pipeline.simulate.weir_counts import WeirCounts
from pipeline.simulate.write_downloads import Outage
from schemas.simulation import Design


def write_settings(raw: Path, design: Design, seed: int) -> None:
    """Write study.toml, with a comment that says the study is simulated."""
    basin = BASINS[design.like]
    text = f"""\
# A simulated study, from `fishfate simulate` with seed {seed}. No river or fish in it is real.
format = 1
name = "{basin.reaches[MAINSTEM].name} {basin.species} 2024 (simulated)"
timezone = "{TIMEZONE}"
date_order = "mdy"
season_end = {day_of(SEASON_MINUTES - 1)}

[tags]
reference = ["{REFERENCE_KHZ / 1000:.3f}-{REFERENCE_CODE}"]

[fates]
preset = "{design.like}"
"""
    (raw / "study.toml").write_text(text, encoding="utf-8", newline="\n")


def write_river(raw: Path, drainage: Drainage) -> None:
    """Write river.geojson, with one line per reach, each drawn from its mouth."""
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
        for number, (reach, line) in enumerate(
            zip(drainage.basin.reaches, drainage.lines, strict=True)
        )
    ]
    text = json.dumps({"type": "FeatureCollection", "features": features}, separators=(",", ":"))
    (raw / "river.geojson").write_text(text + "\n", encoding="utf-8", newline="\n")


def place_sheets(drainage: Drainage, stations: tuple[Station, ...]) -> dict[str, pl.DataFrame]:
    """Build the stations, antennas and settlements sheets."""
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
                **_coordinates(banks),
                "role": [station.role for station in stations],
            }
        ),
        "antennas": pl.DataFrame(antennas, ["station", "antenna", "faces"], orient="row"),
        "settlements": pl.DataFrame(
            {
                "name": list(drainage.settlements),
                **_coordinates(list(drainage.settlements.values())),
            }
        ),
    }


def fish_sheets(tagged_fish: TaggedFish, weir_counts: WeirCounts) -> dict[str, pl.DataFrame]:
    """Build the tags, recoveries, counts and samples sheets."""
    fish, drainage = tagged_fish.fish, tagged_fish.drainage
    recovered = fish.drop_nulls("recovery").sort("recovered", "fish")
    minute = pl.col("day").mul(DAY).alias("minute")
    date = local_time("minute").dt.date().alias("date")
    return {
        "tags": fish.select(
            "fish_id",
            frequency=pl.Series([f"{khz / 1000:.3f}" for khz in fish["khz"]]),
            code="code",
            released_at=sheet_time("start"),
            **_coordinates(
                drainage.point(MAINSTEM, np.full(fish.height, drainage.basin.release_km))
            ),
            sex="sex",
            length_mm="length_mm",
            age="age",
        ),
        "recoveries": recovered.select(
            "fish_id",
            recovered_at=sheet_time("recovered"),
            kind="recovery",
            **_coordinates(drainage.point(recovered["tag_reach"], recovered["tag_km"])),
        ),
        "counts": weir_counts.days.with_columns(minute).select("site", date, "count"),
        "samples": weir_counts.samples.with_columns(minute).select(
            "site", date, "sex", "length_mm", "age"
        ),
    }


def logbook_sheets(
    basin: Basin, flights: list[Flight], outages: list[Outage]
) -> dict[str, pl.DataFrame]:
    """Build the surveys sheet, and the clocks sheet that corrects any slow clock."""
    flown = [
        (flight.name, basin.reaches[each.reach].name, each.from_km, each.to_km)
        for flight in flights
        for each in flight.passes
    ]
    slow = [(o.station, o.stop - o.lag, o.reset - o.lag - 1, o.lag) for o in outages if o.lag]
    readings = {"station": pl.String, "from": pl.Int64, "to": pl.Int64, "shift_minutes": pl.Int64}
    return {
        "surveys": pl.DataFrame(flown, ["survey", "reach", "from_rkm", "to_rkm"], orient="row"),
        "clocks": pl.DataFrame(slow, readings, orient="row").with_columns(
            sheet_time("from").alias("from"), sheet_time("to").alias("to")
        ),
    }


def _coordinates(points: ArrayLike) -> dict[str, pl.Series]:
    degrees = np.asarray(points, dtype=complex).round(5)
    return {"latitude": pl.Series(degrees.imag), "longitude": pl.Series(degrees.real)}
