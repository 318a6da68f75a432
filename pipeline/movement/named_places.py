"""Look up the areas, stations and reaches that the [movement] settings name."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from pipeline.river.model import PositionColumns, River
from pipeline.wording import listed, suggestion
from schemas.problems import Problem, raise_errors
from schemas.study import Study


class Area(NamedTuple):
    """An area from the settings. `contains` tests a row's `reach`, `rkm` and `section`."""

    name: str
    contains: pl.Expr


class Point(NamedTuple):
    """A place on the river."""

    reach: str | None
    rkm: float | None

    @property
    def at(self) -> PositionColumns:
        """The place as constant columns, to compare with every row of a table."""
        return PositionColumns(pl.lit(self.reach, pl.String), self.rkm)


@dataclass(frozen=True)
class NamedPlaces:
    """The areas and the top of the lower river, as the [movement] settings define them."""

    areas: list[Area]
    lower_river_top: Point | None


def find_named_places(study: Study, river: River) -> NamedPlaces:
    """Look up the places in the settings. Raise InputError for any that the study does not have."""
    settings = study.settings.movement
    stations = {n: Point(*at) for n, *at in study.stations.select("station", "reach", "rkm").rows()}
    confluences = river.tree.drop_nulls("flows_into").select("reach", "flows_into", "mouth_rkm")
    points = {reach: Point(*at) for reach, *at in confluences.rows()} | stations
    top = settings.lower_river_top
    members = [member for area in settings.areas.values() for member in area]
    raise_errors(
        [
            *_unknown_name_problems(
                "areas", members, [*river.sections["section"], *river.tree["reach"], *stations]
            ),
            *_unknown_name_problems("capture_stations", settings.capture_stations, stations),
            *_unknown_name_problems(
                "lower_river_top", [top] if isinstance(top, str) else [], points
            ),
        ]
    )
    areas = [
        Area(
            name,
            pl.any_horizontal(False, *(_area_contains(part, river, stations) for part in parts)),
        )
        for name, parts in settings.areas.items()
    ]
    return NamedPlaces(
        areas, points[top] if isinstance(top, str) else _lower_river_top(top, study, river)
    )


def _unknown_name_problems(
    setting: str, names: Iterable[str], known: Iterable[str]
) -> list[Problem]:
    """Report each name in a setting that is not among the known names."""
    choices = dict.fromkeys(known)
    return [
        Problem(
            f'[movement] {setting} names "{name}", which the study does not have.',
            suggestion(name, choices) or f"Choose from: {listed(choices) or 'none yet'}.",
            "study.toml",
        )
        for name in dict.fromkeys(names)
        if name not in choices
    ]


def _area_contains(name: str, river: River, stations: dict[str, Point]) -> pl.Expr:
    """Build the test of whether a location lies in one named part of an area.

    A tributary includes its forks. A section or a mainstem reach is only itself. A station stands
    for its own place and everything above it.
    """
    if name in river.tree.filter(kind="tributary")["reach"]:
        return river.drains_through("reach", pl.lit(name))
    if name in river.sections["section"]:
        return pl.col("section") == name
    if name in river.tree["reach"]:
        return pl.col("reach") == name
    station = stations[name]
    is_at = (pl.col("reach") == pl.lit(station.reach)) & (pl.col("rkm") == pl.lit(station.rkm))
    return river.is_above(PositionColumns(), station.at) | is_at | _sections_above(station, river)


def _sections_above(station: Point, river: River) -> pl.Expr:
    """Test whether a fish known only by its section is in one that lies wholly above a station."""
    lower_end = PositionColumns("reach", pl.col("from_rkm") + 0.001)
    above = river.sections.filter(river.is_above(lower_end, station.at).all().over("section"))
    return pl.col("rkm").is_null() & pl.col("section").is_in(above["section"].implode())


def _lower_river_top(rkm: float | None, study: Study, river: River) -> Point | None:
    """Find the mainstem point at this river kilometre, or else the lowest entry station."""
    if rkm is None:
        entries = study.stations.filter(role="entry").drop_nulls("rkm").sort("rkm", "station")
        return Point(*entries.select("reach", "rkm").row(0)) if entries.height else None
    below = river.tree.filter(pl.col("kind") == "mainstem", pl.col("mouth_rkm") < rkm)
    return Point(below["reach"][-1] if below.height else river.tree["reach"][0], rkm)
