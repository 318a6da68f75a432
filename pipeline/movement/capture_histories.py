"""Build capture histories for a Cormack-Jolly-Seber model, and format them for program MARK."""

import re
import unicodedata
from itertools import filterfalse

import polars as pl

from pipeline.movement.detection_efficiency import is_ahead_of_release, is_going_upriver
from pipeline.movement.releases import RELEASE, RELEASE_SITE
from pipeline.river.model import PositionColumns, River
from schemas.study import Study
from schemas.tables.movement_tables import CaptureHistories

AT_STATION_KM = 1
"""A fish released within this distance past a station was released at that station."""

_STATION = PositionColumns("station_reach", "station_rkm")


def tabulate_histories(
    encounters: pl.DataFrame, listening: pl.DataFrame, study: Study, river: River
) -> pl.DataFrame:
    """Record whether each fish was detected on each occasion.

    The occasions are the release, each station on the route, and anywhere beyond the last station.
    That final occasion lets the model separate detection at the last station from survival. Unless
    `capture_stations` names the route, it is the working mainstem stations in the direction that
    most fish went.

    A fish released past the first station has not swum the whole of the reach that it starts in.
    It enters at the first station that hears it, or at the station where it was released.
    """
    is_upriver = is_going_upriver(encounters)
    is_ahead = is_ahead_of_release(is_upriver)
    route = list(dict.fromkeys(study.settings.movement.capture_stations))
    if not route:
        ahead = (
            encounters.filter(is_ahead).select("station", "station_reach", "station_rkm").unique()
        )
        working = ahead.join(listening, on="station", how="semi")
        towers = working.filter(river.kind("station_reach") == "mainstem").drop_nulls("station_rkm")
        ordered = towers.sort("station_rkm", "station", descending=[not is_upriver, False])
        route = ordered["station"].unique(maintain_order=True).to_list()
    if not route:
        return CaptureHistories.blank()

    numbers = {name: number for number, name in enumerate(route, start=2)}
    stations = (
        encounters.lazy()
        .filter(pl.col("station").is_in(route))
        .with_columns(occasion=pl.col("station").replace_strict(numbers))
        .sort("fish_id", "occasion")
    )
    occasion = pl.col("occasion")
    last_behind = pl.when(~is_ahead).then(occasion).max().over("fish_id")
    is_close = river.distance_km(RELEASE, _STATION) <= AT_STATION_KM
    is_start = ((occasion == last_behind) & is_close).fill_null(False)
    is_detected = is_start | (pl.col("is_heard") & (occasion > last_behind.fill_null(0)))
    stations = stations.with_columns(is_detected=is_detected, is_from_start=last_behind.is_null())
    occasions = [
        stations.filter(occasion=2).select(
            "fish_id", occasion=1, site=pl.lit(RELEASE_SITE), is_detected=pl.col("is_from_start")
        ),
        stations.select("fish_id", "occasion", site="station", is_detected="is_detected"),
        stations.filter(station=route[-1]).select(
            "fish_id",
            occasion=len(route) + 2,
            site=pl.lit(f"beyond {route[-1]}"),
            is_detected=is_ahead & pl.col("is_beyond"),
        ),
    ]
    has_entered = pl.col("is_detected").cum_max().over("fish_id")
    return CaptureHistories.conform(
        pl.concat(occasions, how="vertical_relaxed")
        .sort("fish_id", "occasion")
        .with_columns(pl.when(has_entered).then("is_detected"))
    )


def as_mark_input(table: pl.DataFrame) -> str:
    """Format the `capture_histories` table as an .inp file for program MARK, one line per fish.

    A history has zeros until the fish enters the study. A fish that never entered gets a comment.
    """
    table = table.sort("fish_id", "occasion")
    digit = pl.col("is_detected").cast(pl.Int8).cast(pl.String).fill_null("0")
    histories = table.group_by("fish_id", maintain_order=True).agg(digit.str.join())
    sites = table.unique("occasion").sort("occasion")["site"]
    lines = [_comment(f"Occasion {number}: {site}") for number, site in enumerate(sites, start=1)]
    lines += [
        f"{_comment(fish)} {history} 1;"
        if "1" in history
        else _comment(f"{fish} was released past a station, and not detected farther on")
        for fish, history in histories.iter_rows()
    ]
    return "".join(f"{line}\n" for line in lines)


def _comment(text: str) -> str:
    """Make a MARK comment in plain ASCII, with nothing that would end the comment or record."""
    letters = "".join(filterfalse(unicodedata.combining, unicodedata.normalize("NFKD", text)))
    return f"/* {re.sub(r'[^ -~]|[*;]', '_', letters)} */"
