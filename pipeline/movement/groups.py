"""Group the fish by where they spawned.

A grouping is one way to divide the fish: by kind of reach (mainstem or tributary), section, stock,
reach or area. A destination is one group within a grouping, such as one tributary.
"""

from dataclasses import dataclass

import polars as pl

from pipeline.movement.named_places import Area
from pipeline.river.model import PositionColumns, River
from schemas.study import Study
from schemas.tables.field_tables import REACH_KINDS

GROUP_COLUMNS = ("grouping", "destination")
ALL_FISH = {"grouping": "all", "destination": "All fish"}

_UNKNOWN = "Not known"
_SOME_TRIBUTARY = "Tributary not identified"
_SOME_SECTION = "Mainstem: section not known"
_ELSEWHERE = "Elsewhere"
CATCH_ALL_GROUPS = (_UNKNOWN, _SOME_TRIBUTARY, _SOME_SECTION, _ELSEWHERE)
"""The groups for fish that fit no named destination."""

MAX_REACHES_LISTED = 100
"""In a network with more reaches than this, tributaries that no fish used get no row."""


@dataclass(frozen=True)
class Destinations:
    """The fish whose spawning place is known, and the groups that they belong to."""

    fish: pl.DataFrame
    """A row per fish: its release, its `kind`, and its group in each grouping."""
    members: pl.DataFrame
    """A row per fish and grouping: its release, its `kind`, `grouping` and `destination`."""
    groups: pl.DataFrame
    """Every group in order from the mouth upstream, including those with no fish."""

    def repeat_by_group(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Repeat each fish's rows once for "All fish" and once for each of its groups."""
        spawners = self.members.filter(pl.col("grouping") != "all").select(
            "fish_id", *GROUP_COLUMNS
        )
        all_fish = rows.with_columns(**{name: pl.lit(value) for name, value in ALL_FISH.items()})
        grouped = rows.join(spawners, on="fish_id", maintain_order="left_right")
        return pl.concat([all_fish, grouped])

    def sort_by_group(self, summary: pl.DataFrame, *first: str) -> pl.DataFrame:
        """Sort a summary by the given columns, and then by group from the mouth upstream."""
        ranks = self.groups.with_row_index("rank")
        ranked = summary.join(ranks, on=GROUP_COLUMNS, how="left", maintain_order="left")
        return ranked.sort(*first, "rank", nulls_last=False, maintain_order=True)


def find_destinations(
    study: Study, river: River, fates: pl.DataFrame, releases: pl.DataFrame, areas: list[Area]
) -> Destinations:
    """Find where each fish spawned, and assign it to its groups.

    This covers uncensored radio-tagged fish with a mainstem or tributary fate, and fish with only
    an external mark that were recovered at a spawning place.
    """
    tagged = fates.filter(pl.col("fate").is_in(REACH_KINDS), ~pl.col("is_censored"))
    ends = pl.concat(
        [
            tagged.select("fish_id", "reach", "rkm", "section", kind="fate"),
            _external_mark_destinations(study, river, releases),
        ]
    )
    labels = _group_labels(study, river, areas)
    fish = releases.join(ends, on="fish_id", maintain_order="left").with_columns(**labels)
    members = pl.concat(
        fish.select(*releases.columns, "kind", grouping=pl.lit(name), destination=name)
        for name in labels
    ).drop_nulls("destination")
    return Destinations(fish, members, _list_groups(river, labels, areas, members))


def _external_mark_destinations(study: Study, river: River, releases: pl.DataFrame) -> pl.DataFrame:
    """Find where fish with only an external mark spawned, from their last useful recovery.

    That is a carcass, or a capture in a tributary that the fish was not released in. A live
    capture in the mainstem does not show where the fish went next. Harvested fish are left out.
    """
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


def _group_labels(study: Study, river: River, areas: list[Area]) -> dict[str, pl.Expr]:
    """Build, for each grouping, the group name of a `kind`, `reach`, `rkm` and `section`."""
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
        area_names = (pl.when(area.contains).then(pl.lit(area.name)) for area in areas)
        labels["area"] = pl.when(is_sectioned).then(pl.coalesce(*area_names, pl.lit(_ELSEWHERE)))
    return labels


def _list_groups(
    river: River, labels: dict[str, pl.Expr], areas: list[Area], members: pl.DataFrame
) -> pl.DataFrame:
    """List the groups of every grouping in river order, including those with no fish."""
    tree = river.tree.sort(
        pl.col("kind"), river.mainstem_rkm(PositionColumns(rkm="mouth_rkm")), "mouth_rkm", "reach"
    )
    if tree.height > MAX_REACHES_LISTED:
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
    return pl.DataFrame(list(dict.fromkeys(rows)), GROUP_COLUMNS, orient="row")
