"""Build capture histories for a Cormack-Jolly-Seber model, and format them for program MARK."""

import re
import unicodedata

import polars as pl

from pipeline.movement.releases import RELEASE_SITE
from pipeline.river.model import River
from schemas.study import Study
from schemas.tables.movement_tables import CaptureHistories


def tabulate_histories(
    encounters: pl.DataFrame, listening: pl.DataFrame, study: Study, river: River
) -> pl.DataFrame:
    """Record whether each fish was detected on each occasion.

    The occasions are the release, each station on the route, and anywhere beyond the last station.
    That final occasion lets the model separate detection at the last station from survival. Unless
    `capture_stations` names the route, it is the working mainstem stations in the direction that
    most fish went.
    """
    directions = encounters["direction"]
    is_upriver = (directions == "upstream").sum() >= (directions == "downstream").sum()
    is_ahead = pl.col("starts_above").ne_missing(is_upriver)
    if not is_upriver:  # A fish released at a station is not above it, but may be heard there.
        is_ahead |= pl.col("release_rkm").eq_missing(pl.col("station_rkm"))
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

    encounters = encounters.select(
        "fish_id", "station", pl.when(is_ahead).then(pl.col("is_heard", "is_beyond"))
    )

    def occasion(number: int, site: str, station: str, is_detected: pl.Expr) -> pl.DataFrame:
        return encounters.filter(station=station).select(
            "fish_id", occasion=pl.lit(number), site=pl.lit(site), is_detected=is_detected
        )

    heard, beyond = pl.col("is_heard"), pl.col("is_beyond")
    occasions = [
        occasion(1, RELEASE_SITE, route[0], pl.lit(True)),
        *(occasion(number, name, name, heard) for number, name in enumerate(route, start=2)),
        occasion(len(route) + 2, f"beyond {route[-1]}", route[-1], beyond),
    ]
    return CaptureHistories.conform(pl.concat(occasions).sort("fish_id", "occasion"))


def as_mark_input(table: pl.DataFrame) -> str:
    """Format the `capture_histories` table as an .inp file for program MARK, one line per fish.

    A dot stands for a station behind the fish's release site, which could not have heard it.
    """
    table = table.sort("fish_id", "occasion")
    digit = pl.col("is_detected").cast(pl.Int8).cast(pl.String).fill_null(".")
    histories = table.group_by("fish_id", maintain_order=True).agg(digit.str.join())
    sites = table.unique("occasion").sort("occasion")["site"]
    lines = [_comment(f"Occasion {number}: {site}") for number, site in enumerate(sites, start=1)]
    lines += [f"{_comment(fish)} {history} 1;" for fish, history in histories.iter_rows()]
    return "".join(f"{line}\n" for line in lines)


def _comment(text: str) -> str:
    """Make a MARK comment in plain ASCII, with nothing that would end the comment or record."""
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)
    )
    return f"/* {re.sub(r'[^ -~]|[*;]', '_', letters)} */"
