"""The places that the [movement] settings name, looked up in the study."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from pipeline.river.model import At, River
from pipeline.wording import listed, suggestion
from schemas.problems import Problem, raise_errors
from schemas.study import Study


class Area(NamedTuple):
    """One of the study's own groups, and whether a `reach`, `rkm` and `section` lie in it."""

    name: str
    holds: pl.Expr


class Point(NamedTuple):
    """A place on the river."""

    reach: str | None
    rkm: float | None

    @property
    def at(self) -> At:
        """The same place in every row."""
        return At(pl.lit(self.reach, pl.String), self.rkm)


@dataclass(frozen=True)
class Choices:
    """The settings that name places."""

    areas: list[Area]
    lower_river_top: Point | None


def resolve_choices(study: Study, river: River) -> Choices:
    """Raises InputError, naming every place that the study does not have."""
    settings = study.settings.movement
    stations = {n: Point(*at) for n, *at in study.stations.select("station", "reach", "rkm").rows()}
    joins = river.tree.drop_nulls("flows_into").select("reach", "flows_into", "mouth_rkm")
    points = {reach: Point(*at) for reach, *at in joins.rows()} | stations
    top = settings.lower_river_top
    members = [member for area in settings.areas.values() for member in area]
    raise_errors(
        [
            *_unknown(
                "areas", members, [*river.sections["section"], *river.tree["reach"], *stations]
            ),
            *_unknown("capture_stations", settings.capture_stations, stations),
            *_unknown("lower_river_top", [top] if isinstance(top, str) else [], points),
        ]
    )
    areas = [
        Area(name, pl.any_horizontal(False, *(_holds(part, river, stations) for part in parts)))
        for name, parts in settings.areas.items()
    ]
    return Choices(areas, points[top] if isinstance(top, str) else _top_at(top, study, river))


def _unknown(setting: str, names: Iterable[str], known: Iterable[str]) -> list[Problem]:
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


def _holds(name: str, river: River, stations: dict[str, Point]) -> pl.Expr:
    """A section; a tributary with its forks; a mainstem reach alone; or all above a station."""
    if name in river.tree.filter(kind="tributary")["reach"]:
        return river.drains_through("reach", pl.lit(name))
    if name in river.sections["section"]:
        return pl.col("section") == name
    if name in river.tree["reach"]:
        return pl.col("reach") == name
    station = stations[name]
    is_at = (pl.col("reach") == pl.lit(station.reach)) & (pl.col("rkm") == pl.lit(station.rkm))
    return river.is_above(At(), station.at) | is_at | _sections_above(station, river)


def _sections_above(station: Point, river: River) -> pl.Expr:
    """A fish known only by its section is above a station that the whole section is above."""
    foot = At("reach", pl.col("from_rkm") + 0.001)
    above = river.sections.filter(river.is_above(foot, station.at).all().over("section"))
    return pl.col("rkm").is_null() & pl.col("section").is_in(above["section"].implode())


def _top_at(rkm: float | None, study: Study, river: River) -> Point | None:
    if rkm is None:
        entries = study.stations.filter(role="entry").drop_nulls("rkm").sort("rkm", "station")
        return Point(*entries.select("reach", "rkm").row(0)) if entries.height else None
    below = river.tree.filter(pl.col("kind") == "mainstem", pl.col("mouth_rkm") < rkm)
    return Point(below["reach"][-1] if below.height else river.tree["reach"][0], rkm)
