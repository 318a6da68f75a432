"""The places that the [movement] settings name, looked up in the study.

Each fish's release: its place, its time and its statistical week.

Where fish spawned, and the groups that the summaries divide them into.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, time, timedelta
from typing import NamedTuple, get_args

import polars as pl

from pipeline.localtime import local_day
from pipeline.river.model import PositionColumns, River
from pipeline.wording import counted, day_name, listed, suggestion
from schemas.problems import Problem, raise_errors, warning
from schemas.settings.movement_settings import MovementSettings, Weekday
from schemas.study import Study
from schemas.tables.field_tables import REACH_KINDS


class Area(NamedTuple):
    """One of the study's own groups, and whether a `reach`, `rkm` and `section` lie in it."""

    name: str
    holds: pl.Expr


class Point(NamedTuple):
    """A place on the river."""

    reach: str | None
    rkm: float | None

    @property
    def at(self) -> PositionColumns:
        """The same place in every row."""
        return PositionColumns(pl.lit(self.reach, pl.String), self.rkm)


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
    return river.is_above(PositionColumns(), station.at) | is_at | _sections_above(station, river)


def _sections_above(station: Point, river: River) -> pl.Expr:
    """A fish known only by its section is above a station that the whole section is above."""
    foot = PositionColumns("reach", pl.col("from_rkm") + 0.001)
    above = river.sections.filter(river.is_above(foot, station.at).all().over("section"))
    return pl.col("rkm").is_null() & pl.col("section").is_in(above["section"].implode())


def _top_at(rkm: float | None, study: Study, river: River) -> Point | None:
    if rkm is None:
        entries = study.stations.filter(role="entry").drop_nulls("rkm").sort("rkm", "station")
        return Point(*entries.select("reach", "rkm").row(0)) if entries.height else None
    below = river.tree.filter(pl.col("kind") == "mainstem", pl.col("mouth_rkm") < rkm)
    return Point(below["reach"][-1] if below.height else river.tree["reach"][0], rkm)


RELEASE = PositionColumns("release_reach", "release_rkm")
RELEASE_SITE = "release"

_WEEK_COLUMNS = {"week": pl.Int64, "from_date": pl.Date, "to_date": pl.Date}


def statistical_weeks(study: Study) -> tuple[pl.DataFrame, list[Problem]]:
    """Each week's number and days, up to the last release."""
    settings = study.settings.movement
    days = study.tags.select(local_day("released_at", study.settings.timezone)).to_series().sort()
    if days.is_empty():
        return pl.DataFrame(schema=_WEEK_COLUMNS), []
    first, last = days[0], days[-1]
    starts = [day for day in settings.week_starts if day <= last] or _regular(settings, first, last)
    early = int((days < starts[0]).sum())
    message = (
        f"[movement] week_starts begins on {day_name(starts[0])}, after the release of "
        f"{counted(early, 'fish', 'fish')}. The first week was stretched back to take them in."
    )
    later = [*starts[1:], *(day for day in settings.week_starts if day > last)]
    ends = [day - timedelta(1) for day in later]
    if len(ends) < len(starts):
        ends.append(max(last, starts[-1] + timedelta(6)))
    rows = zip(
        range(settings.first_week, settings.first_week + len(starts)),
        [min(first, starts[0]), *starts[1:]],
        ends,
        strict=False,
    )
    problems = [warning(message, "Add an earlier day.", "study.toml")] if early else []
    return pl.DataFrame(list(rows), _WEEK_COLUMNS, orient="row"), problems


def _regular(settings: MovementSettings, first: date, last: date) -> list[date]:
    if settings.week_starts:
        return [settings.week_starts[0]]
    into_week = (first.weekday() - get_args(Weekday).index(settings.first_weekday)) % 7
    start = first - timedelta(into_week)
    return [start + timedelta(days) for days in range(0, (last - start).days + 1, 7)]


def list_releases(study: Study, weeks: pl.DataFrame) -> pl.DataFrame:
    """One row per marked fish."""
    return (
        study.tags.select(
            "fish_id",
            "released_at",
            "has_release_time",
            release_reach="reach",
            release_rkm="rkm",
            release_date=local_day("released_at", study.settings.timezone),
            has_radio=pl.col("frequency_khz").is_not_null(),
        )
        .sort("release_date")
        .join_asof(weeks.sort("from_date"), left_on="release_date", right_on="from_date")
        .drop("from_date", "to_date")
        .sort("fish_id")
    )


def hours_between(start: pl.Expr, end: pl.Expr) -> pl.Expr:
    """The time that elapsed, whatever the clocks did."""
    return (end - start).dt.total_microseconds() / 3.6e9


def hours_since_release(moment: str, zone: str, has_time: pl.Expr | None = None) -> pl.Expr:
    """A date with no time counts from noon, and tells nothing about that same day."""
    is_timed = pl.col("has_release_time"), pl.lit(True) if has_time is None else has_time
    start, end = (
        pl.when(timed).then(name).otherwise(_noon(name, zone))
        for name, timed in zip(("released_at", moment), is_timed, strict=True)
    )
    is_known = pl.all_horizontal(is_timed) | (local_day(moment, zone) > pl.col("release_date"))
    return pl.when(is_known).then(hours_between(start, end).clip(lower_bound=0))


def _noon(moment: str, zone: str) -> pl.Expr:
    reading = local_day(moment, zone).dt.combine(time(12))
    local = reading.dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null")
    return local.dt.convert_time_zone("UTC")


GROUP = ("grouping", "destination")
ALL_FISH = {"grouping": "all", "destination": "All fish"}

_UNKNOWN = "Not known"
_SOME_TRIBUTARY = "Tributary not identified"
_SOME_SECTION = "Mainstem: section not known"
_ELSEWHERE = "Elsewhere"
UNPLACED = (_UNKNOWN, _SOME_TRIBUTARY, _SOME_SECTION, _ELSEWHERE)
"""The groups for fish that fit no other."""

_MOST_EMPTY_REACHES = 100
"""In a network with more reaches than this, those that no fish used get no row."""


@dataclass(frozen=True)
class Destinations:
    """The fish whose spawning place is known."""

    fish: pl.DataFrame
    """A row per fish: its release, its `kind`, and its group in each grouping."""
    members: pl.DataFrame
    """A row per fish and grouping: its release, its `kind`, `grouping` and `destination`."""
    groups: pl.DataFrame
    """Every group, those with no fish too, from the mouth up."""

    def spread(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Repeat each fish's rows for each group that it is in. All fish are in the first."""
        spawners = self.members.filter(pl.col("grouping") != "all").select("fish_id", *GROUP)
        everyone = rows.with_columns(**{name: pl.lit(value) for name, value in ALL_FISH.items()})
        grouped = rows.join(spawners, on="fish_id", maintain_order="left_right")
        return pl.concat([everyone, grouped])

    def in_order(self, summary: pl.DataFrame, *first: str) -> pl.DataFrame:
        """Sort by some columns, and then by group."""
        ranks = self.groups.with_row_index("rank")
        ranked = summary.join(ranks, on=GROUP, how="left", maintain_order="left")
        return ranked.sort(*first, "rank", nulls_last=False, maintain_order=True)


def find_destinations(
    study: Study, river: River, fates: pl.DataFrame, releases: pl.DataFrame, areas: list[Area]
) -> Destinations:
    """Uncensored radio tags with a spawning fate, and external marks recovered where they spawn."""
    tagged = fates.filter(pl.col("fate").is_in(REACH_KINDS), ~pl.col("is_censored"))
    ends = pl.concat(
        [
            tagged.select("fish_id", "reach", "rkm", "section", kind="fate"),
            _external_ends(study, river, releases),
        ]
    )
    labels = _labels(study, river, areas)
    fish = releases.join(ends, on="fish_id", maintain_order="left").with_columns(**labels)
    members = pl.concat(
        fish.select(*releases.columns, "kind", grouping=pl.lit(name), destination=name)
        for name in labels
    ).drop_nulls("destination")
    return Destinations(fish, members, _groups(river, labels, areas, members))


def _external_ends(study: Study, river: River, releases: pl.DataFrame) -> pl.DataFrame:
    """A recapture in the mainstem says nothing about where the fish went on to."""
    externals = releases.filter(~pl.col("has_radio"))
    has_left = ~river.drains_through("release_reach", "reach").fill_null(False)
    is_home = (river.kind("reach") == "tributary") & has_left
    return (
        study.recoveries.join(externals, on="fish_id")
        .filter(~(pl.col("kind") == "harvest").any().over("fish_id"))
        .filter(pl.col("reach").is_not_null(), is_home | (pl.col("kind") == "carcass"))
        .sort("recovered_at", "source_line")
        .unique("fish_id", keep="last")
        .select("fish_id", "reach", "rkm", river.section(PositionColumns()), river.kind("reach"))
    )


def _labels(study: Study, river: River, areas: list[Area]) -> dict[str, pl.Expr]:
    """Each grouping's name for a place with a `kind`, `reach`, `rkm` and `section`."""
    is_tributary = pl.col("kind") == "tributary"
    is_sectioned = is_tributary | (study.settings.movement.section_fish == "all")
    unidentified = pl.lit(_SOME_TRIBUTARY)
    in_mainstem = ("Mainstem: " + pl.col("section")).fill_null(_SOME_SECTION)
    labels = {
        "all": pl.repeat(ALL_FISH["destination"], pl.len()),
        "kind": pl.col("kind"),
        "section": pl.when(is_sectioned).then(pl.col("section").fill_null(_UNKNOWN)),
        "stock": pl.when(is_tributary)
        .then(river.tributary("reach").fill_null(unidentified))
        .otherwise(in_mainstem),
        "reach": pl.coalesce("reach", pl.when(is_tributary).then(unidentified), pl.lit(_UNKNOWN)),
    }
    if areas:
        holding = (pl.when(area.holds).then(pl.lit(area.name)) for area in areas)
        labels["area"] = pl.when(is_sectioned).then(pl.coalesce(*holding, pl.lit(_ELSEWHERE)))
    return labels


def _groups(
    river: River, labels: dict[str, pl.Expr], areas: list[Area], members: pl.DataFrame
) -> pl.DataFrame:
    tree = river.tree.sort(
        pl.col("kind"), river.mainstem_rkm(PositionColumns(rkm="mouth_rkm")), "mouth_rkm", "reach"
    )
    if tree.height > _MOST_EMPTY_REACHES:
        is_used = pl.col("reach").is_in(members["destination"].implode())
        tree = tree.filter(is_used | (pl.col("kind") == "mainstem"))
    sections = river.sections.with_columns(river.kind("reach"))
    places = pl.concat(
        [sections.filter(kind="mainstem"), tree.filter(kind="tributary")], how="diagonal"
    )
    known = {
        "all": [ALL_FISH["destination"]],
        "kind": REACH_KINDS,
        "section": sections["section"],
        "stock": places.select(labels["stock"]).to_series(),
        "reach": tree["reach"],
        "area": [area.name for area in areas],
    }
    rows = [
        (grouping, destination)
        for grouping in labels
        for destination in (
            *known[grouping],
            *members.filter(grouping=grouping)["destination"].sort(),
        )
    ]
    return pl.DataFrame(list(dict.fromkeys(rows)), GROUP, orient="row")
