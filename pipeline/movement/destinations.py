"""Where fish spawned, and the groups that the summaries divide them into."""

from dataclasses import dataclass

import polars as pl

from pipeline.movement.choices import Area
from pipeline.river.model import At, River
from schemas.study import Study
from schemas.tables.field import REACH_KINDS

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
        .select("fish_id", "reach", "rkm", river.section(At()), river.kind("reach"))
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
        pl.col("kind"), river.mainstem_rkm(At(rkm="mouth_rkm")), "mouth_rkm", "reach"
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
