"""Build the tree of reaches from the reaches sheet, or guess it from the names in other sheets."""

from collections import defaultdict

import polars as pl

from pipeline.river.reach_names import (
    PLACED_SHEETS,
    SHEETS_WITH_REACHES,
    STRETCH_SHEETS,
    match_reach_names,
    name_key,
    row_problems,
)
from pipeline.river.tree import ROUNDING_KM
from pipeline.wording import listed
from schemas.problems import Problem, raise_errors, warning
from schemas.study import Study
from schemas.tables.river_tables import MAINSTEM_NAME, Tree


def extend_tree(tree: pl.DataFrame, reaches: pl.DataFrame) -> tuple[pl.DataFrame, list[Problem]]:
    """Add the reaches sheet to a tree, which may be empty.

    A reach that is already in the tree takes only its kind from the sheet.
    """
    reaches, _ = match_reach_names(reaches, "reach", tree["reach"])
    reaches, problems = match_reach_names(
        reaches, "flows_into", pl.concat([tree["reach"], reaches["reach"]])
    )
    kind = pl.col("reach").replace_strict(reaches["reach"], reaches["kind"], default="kind")
    tree = tree.with_columns(kind=kind.cast(pl.String)) if tree.height else tree
    added = reaches.filter(~pl.col("reach").is_in(tree["reach"].implode()))
    raise_errors([*problems, *_check_outlets(added, has_outlet=not tree.is_empty())])

    depth = _depths(added, [None, *tree["reach"]])
    ordered = added.with_columns(
        depth=pl.Series([depth.get(n) for n in added["reach"]], dtype=pl.Int64)
    )
    message = '"{reach}" never reaches the mouth: flows_into leads round in a circle.'
    raise_errors(
        row_problems(ordered.filter(pl.col("depth").is_null()), message, "Correct one of these.")
    )
    extended = pl.concat([tree, Tree.conform(ordered.sort("depth", "mouth_rkm", "reach"))])
    return extended, _check_mouths(added, extended)


def _check_outlets(added: pl.DataFrame, has_outlet: bool) -> list[Problem]:
    """Report an error if more than one reach flows into nothing."""
    outlets = added.filter(pl.col("flows_into").is_null())
    if outlets.height + has_outlet <= 1:
        return []
    rows = outlets.with_columns(names=pl.lit(listed(outlets["reach"])))
    remedy = "Fill it in for every reach but the one at the drainage's mouth."
    return row_problems(rows, "flows_into is empty for {names}.", remedy)


def _depths(added: pl.DataFrame, known: list[str | None]) -> dict[str | None, int]:
    """Count the steps from each added reach down to a known one.

    Reaches that flow in a circle are left out.
    """
    children = defaultdict(list)
    for reach, parent in added.select("reach", "flows_into").iter_rows():
        children[parent].append(reach)
    depth = dict.fromkeys(known, 0)
    for parent in known:
        depth |= dict.fromkeys(children[parent], depth[parent] + 1)
        known.extend(children[parent])
    return depth


def _check_mouths(added: pl.DataFrame, tree: pl.DataFrame) -> list[Problem]:
    """Report the reaches that join another below its mouth or above the end of its line."""
    parents = tree.select(flows_into="reach", low="mouth_rkm", high="top_rkm")
    rows = added.join(parents, on="flows_into", maintain_order="left")
    return row_problems(
        rows.filter(pl.col("mouth_rkm") < pl.col("low")),
        '"{reach}" joins "{flows_into}" at rkm {mouth_rkm:g}, below its mouth at {low:g}.',
        "River kilometres run from the drainage's mouth, and carry on up a tributary.",
        by=["reach"],
    ) + row_problems(
        rows.filter(pl.col("mouth_rkm") > pl.col("high") + ROUNDING_KM),
        '"{reach}" joins "{flows_into}" at rkm {mouth_rkm:g}, above its line\'s end at {high:g}.',
        "Check that figure.",
        by=["reach"],
        severity="warning",
    )


def guess_tree(study: Study) -> tuple[pl.DataFrame, list[Problem]]:
    """Guess the tree for a study that has neither lines nor a reaches sheet.

    The lowest reach named is the mainstem. Each other reach joins it at the lowest rkm typed for
    that reach, or else at the highest release site or entry station.
    """
    named = _named_reaches(study)
    if named.is_empty():
        named = pl.DataFrame({"reach": [MAINSTEM_NAME], "rkm": [None]}, named.schema)
    (mainstem, lowest), *others = named.iter_rows()
    starts = pl.concat(
        sheet.filter(name_key("reach") == name_key(pl.lit(mainstem)))["rkm"]
        for sheet in (study.tags, study.stations.filter(pl.col("role") == "entry"))
    )
    start = max(starts.drop_nulls(), default=0.0)
    rows = [{"reach": mainstem, "kind": "mainstem", "mouth_rkm": min(0.0, lowest or 0.0)}] + [
        {
            "reach": reach,
            "kind": "tributary",
            "flows_into": mainstem,
            "mouth_rkm": start if rkm is None else rkm,
        }
        for reach, rkm in others
    ]
    message = (
        f'The study has no river lines and no reaches sheet, so "{mainstem}" was taken for the '
        f"mainstem, and {listed(reach for reach, _ in others)} for its tributaries. Where they "
        "join is a guess, and so are distances and missed stations that depend on it."
    )
    remedy = "List them in reaches.csv, with reach, kind, flows_into and mouth_rkm."
    return Tree.from_rows(rows), [warning(message, remedy)] * bool(others)


def _named_reaches(study: Study) -> pl.DataFrame:
    """List the reaches that the sheets name, sorted by lowest rkm and then by most releases."""
    lowest = dict.fromkeys(PLACED_SHEETS, pl.col("rkm"))
    lowest |= dict.fromkeys(STRETCH_SHEETS, pl.col("from_rkm"))
    mentions: list[pl.DataFrame] = [
        getattr(study, sheet).select(
            "reach", rkm=lowest.get(sheet, pl.lit(None, pl.Float64)), is_release=sheet == "tags"
        )
        for sheet in SHEETS_WITH_REACHES
    ]
    faced = study.antennas.filter(~pl.col("faces").is_in(["upstream", "downstream"]))
    at_station = faced.join(study.stations, on="station", maintain_order="left")
    mentions.append(at_station.select(reach="faces", rkm="rkm", is_release=False))
    return (
        pl.concat(mentions)
        .drop_nulls("reach")
        .group_by(name_key("reach").alias("key"), maintain_order=True)
        .agg(pl.col("reach").first(), pl.col("rkm").min(), pl.col("is_release").sum())
        .sort("rkm", -pl.col("is_release").cast(int), nulls_last=True, maintain_order=True)
        .select("reach", "rkm")
    )
