"""Write a simulated season: the study's files in `raw`, and what really happened in `truth`."""

import json
from pathlib import Path

import polars as pl

from pipeline.simulate import truth, write_sheets
from pipeline.simulate.basics import day_of, random_stream
from pipeline.simulate.drainage import Station, draw_drainage, place_stations
from pipeline.simulate.field_conditions import conditions_of
from pipeline.simulate.flights import Flight, fly, plan_boat_trips, plan_flights
from pipeline.simulate.population import draw_population
from pipeline.simulate.tagged_fish import TaggedFish, tag_fish
from pipeline.simulate.towers import Tower
from pipeline.simulate.weir_counts import count_fish
from pipeline.simulate.write_downloads import (
    TOWER_LAYOUTS,
    DownloadSummary,
    Outage,
    plan_outages,
    write_aerial,
    write_downloads,
)
from schemas.problems import InputError, Problem
from schemas.simulation import Design

_RIVER, _RUN, _TAGGING, _OUTAGES, _TOWERS, _WEATHER, _FLIGHTS, _WEIRS, _BOATS = range(9)
"""The number of the random stream for each part of the season."""


def simulate_season(folder: Path, design: Design, seed: int) -> None:
    """Write a simulated study and its true fates and abundance.

    The same design and seed always give the same bytes.

    Parameters
    ----------
    folder : Path
        Where to write `raw` and `truth`. `InputError` is raised if either already has files.
    design : Design
        The numbers of fish, towers, weirs, flights and outages, and the other options.
    seed : int
        The seed for all random numbers.
    """
    raw, truth_folder = _make_folders(folder)
    drainage, stations = draw_drainage(design, random_stream(seed, _RIVER)), place_stations(design)
    run = draw_population(design, random_stream(seed, _RUN))
    tagged_fish = tag_fish(
        run.head(design.fish), drainage, stations, design, random_stream(seed, _TAGGING)
    )
    outages = plan_outages(stations, design, random_stream(seed, _OUTAGES))
    flights = plan_flights(design, drainage, random_stream(seed, _WEATHER))
    flights += plan_boat_trips(design, drainage, random_stream(seed, _BOATS))

    logs = _run_towers(raw, tagged_fish, stations, outages, design, seed)
    logs |= _fly_surveys(raw, tagged_fish, flights, design, seed)
    heard = pl.concat(log.heard.with_columns(site=pl.lit(site)) for site, log in logs.items())
    crossings = truth.find_crossings(tagged_fish, stations, heard)
    shed = tagged_fish.fish.filter(pl.col("story").is_in(["regurgitated", "shed_its_tag"]))
    untagged = pl.concat([run.slice(design.fish), shed.select(run.columns)])
    weir_counts = count_fish(
        untagged, tagged_fish, crossings, stations, design, random_stream(seed, _WEIRS)
    )

    write_sheets.write_river(raw, drainage)
    field = write_sheets.place_sheets(drainage, stations) | write_sheets.fish_sheets(
        tagged_fish, weir_counts
    )
    field |= write_sheets.logbook_sheets(drainage.basin, flights, outages)
    _write_tables(raw, {name: sheet for name, sheet in field.items() if sheet.height})
    write_sheets.write_settings(raw, design, seed)

    fates = truth.true_fates(tagged_fish, crossings, weir_counts.days, heard, stations, flights)
    passages = truth.true_passages(tagged_fish, crossings)
    _write_tables(
        truth_folder, {"fates": fates, "passages": passages, "outages": truth.true_outages(outages)}
    )
    totals = truth.true_totals(fates, weir_counts.days, untagged.height) | {
        "records_written": sum(log.written for log in logs.values()),
        "records_repeated": sum(log.repeated for log in logs.values()),
        "release_rkm": drainage.basin.release_km,
        "station_rkm": {station.name: round(station.km, 2) for station in stations},
        "seed": seed,
        "design": design.model_dump(),
    }
    text = json.dumps(totals, indent=2) + "\n"
    (truth_folder / "totals.json").write_text(text, encoding="utf-8", newline="\n")


def _make_folders(folder: Path) -> tuple[Path, Path]:
    """Create `raw` and `truth`. Refuse if they have files, which may be a real study."""
    folders = folder / "raw", folder / "truth"
    remedy = "Name a new or empty folder."
    try:
        if (folder / "study.toml").exists():
            raise InputError(Problem(f"{folder.as_posix()} already holds a study.", remedy))
        for path in folders:
            if path.exists() and (path.is_file() or any(path.iterdir())):
                message = f"{path.as_posix()} already exists, and is never overwritten."
                raise InputError(Problem(message, remedy))
        for path in folders:
            path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        message = f"Cannot write in {folder.as_posix()}: {error.strerror}."
        raise InputError(Problem(message, remedy)) from error
    return folders


def _run_towers(
    raw: Path,
    tagged_fish: TaggedFish,
    stations: tuple[Station, ...],
    outages: list[Outage],
    design: Design,
    seed: int,
) -> dict[str, DownloadSummary]:
    """Write every station's downloads, giving the file layouts to the stations in turn."""
    return {
        station.name: write_downloads(
            raw / "towers" / station.name,
            Tower(station, tagged_fish, design, random_stream(seed, _TOWERS, number)),
            [outage for outage in outages if outage.station == station.name],
            TOWER_LAYOUTS[number % len(TOWER_LAYOUTS)],
        )
        for number, station in enumerate(stations)
    }


def _fly_surveys(
    raw: Path, tagged_fish: TaggedFish, flights: list[Flight], design: Design, seed: int
) -> dict[str, DownloadSummary]:
    """Write the log of every flight and boat trip."""
    logs = {}
    for number, flight in enumerate(flights):
        log = fly(flight, tagged_fish, conditions_of(design), random_stream(seed, _FLIGHTS, number))
        write_aerial(raw / "surveys" / flight.name / "aerial", log, day_of(flight.passes[0].start))
        heard = log.drop_nulls("leg").group_by("leg").agg(records=pl.len())
        logs[flight.name] = DownloadSummary(log.height, 0, heard)
    return logs


def _write_tables(folder: Path, tables: dict[str, pl.DataFrame]) -> None:
    for name, table in tables.items():
        table.write_csv(folder / f"{name}.csv")
