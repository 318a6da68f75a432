"""The river stage: build the river, and locate every station, release and sighting on it.

The river comes from the study's centre lines (`from_lines`), from its reaches sheet (`from_table`),
or from both.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from pipeline.river.calibration import calibrate, check_confluences, move_to_confluences
from pipeline.river.from_table import extend_tree, guess_tree
from pipeline.river.model import River
from pipeline.river.mouth import trace_from_mouth
from pipeline.river.place_checks import check_kilometres, check_positions, check_stretches
from pipeline.river.places import fill_places, place_at_sites, sections_between, typed_sections
from pipeline.river.reach_names import (
    PLACED_SHEETS,
    SHEETS_WITH_REACHES,
    STRETCH_SHEETS,
    match_reach_names,
)
from pipeline.river.tree import RKM_DECIMALS
from schemas.problems import Problem, raise_errors, warning
from schemas.site import Site
from schemas.study import Study
from schemas.tables.river_tables import RiverSections, Tree, Vertices

_DIRECTIONS = pl.Series(["downstream", "upstream"])


@dataclass(frozen=True)
class BuiltRiver:
    """The river before any place is put on it."""

    river: River
    problems: tuple[Problem, ...]


def place_study(
    study: Study, stays: Callable[[], dict[Site, pl.DataFrame]] = dict
) -> tuple[River, Study]:
    """Build the river, and give each place in the study both coordinates and a river kilometre.

    Parameters
    ----------
    study : Study
        The settings, sheets and river lines, as they were read.
    stays : callable, optional
        Returns each site's visits or fixes. It is called only when the study has lines but no
        `[river] mouth`, to help decide which end of the lines is the mouth.

    Returns
    -------
    river : River
        The reaches, their lines and the sections.
    study : Study
        The study with its places filled in, and with any warnings about them in `problems`.

    Raises
    ------
    InputError
        If a place cannot be where it was typed, or the mouth cannot be determined.
    """
    return place_on_river(study, build_river(study, stays))


def place_on_river(study: Study, built: BuiltRiver) -> tuple[River, Study]:
    """Do the second half of `place_study`, for a river that has been built."""
    river, problems = built.river, list(built.problems)
    study, misnamed = _match_sheet_reaches(study, river)
    problems += [*misnamed, *check_positions(study, river)]
    if not any(problem.severity == "error" for problem in problems):
        river, calibration_problems = _calibrate_river(study, river)
        problems += calibration_problems
    placed, misplaced = _place_sheets(study, river)
    sections, overlaps = typed_sections(study.sections)
    if sections.is_empty():
        sections = sections_between(placed.stations, river.tree)
    found = raise_errors([*problems, *misplaced, *overlaps, *_warn_without_rkm(placed)])
    # Put the note about kilometre 0 first, so that a long list of other notes cannot hide it.
    first = int(river.has_lines)
    found = (*found[:first], *study.problems, *found[first:])
    return replace(river, sections=sections), replace(placed, problems=found)


def build_river(study: Study, stays: Callable[[], dict[Site, pl.DataFrame]]) -> BuiltRiver:
    """Build the river from the lines and the reaches sheet, or guess it if there is neither."""
    if study.lines.height:
        tree, vertices, problems = trace_from_mouth(study, stays)
    elif study.reaches.height:
        tree, vertices, problems = Tree.blank(), Vertices.blank(), []
    else:
        vertices, (tree, problems) = Vertices.blank(), guess_tree(study)
    if study.reaches.height:
        tree, misjoined = extend_tree(Tree.conform(tree), study.reaches)
        problems += misjoined
    return BuiltRiver(_make_river(tree, vertices), tuple(problems))


def _make_river(tree: pl.DataFrame, vertices: pl.DataFrame) -> River:
    """Round the kilometres to the metre, validate the tables and make a River of them."""
    to_the_metre = pl.col("^.*rkm$").round(RKM_DECIMALS)
    return River(
        Tree.conform(tree.with_columns(to_the_metre)),
        Vertices.conform(vertices.with_columns(to_the_metre)),
        RiverSections.blank(),
    )


def _match_sheet_reaches(study: Study, river: River) -> tuple[Study, list[Problem]]:
    """Correct the spelling of reach names in every sheet, and report the unknown ones."""
    names = river.tree["reach"]
    sheets: dict[str, Any] = {}
    sheets["antennas"], problems = match_reach_names(
        study.antennas, "faces", pl.concat([names, _DIRECTIONS])
    )
    for sheet in SHEETS_WITH_REACHES:
        sheets[sheet], unknown = match_reach_names(getattr(study, sheet), "reach", names)
        problems += unknown
    return replace(study, **sheets), problems


def _calibrate_river(study: Study, river: River) -> tuple[River, list[Problem]]:
    """Fit the lines to the stations that give both a position and the agency's own rkm."""
    both = study.stations.drop_nulls(["latitude", "longitude", "rkm"])
    if both.is_empty() or not river.has_lines:
        return river, []
    positions = both.with_columns(rkm=pl.lit(None, pl.Float64))
    measured = _place_stations(replace(study, stations=positions), river)
    anchors = measured.with_columns(measured="rkm", rkm=both["rkm"]).drop_nulls("measured")
    if anchors.is_empty():
        return river, []
    tree, vertices, problems = calibrate(river.tree, river.vertices, anchors)
    return _make_river(tree, vertices), problems


def _place_stations(study: Study, river: River) -> pl.DataFrame:
    """Fill in the stations' places, and move those beside a confluence onto it."""
    return move_to_confluences(fill_places(study.stations, river), study, river)


def _place_sheets(study: Study, river: River) -> tuple[Study, list[Problem]]:
    """Fill in the places in every sheet, and check the kilometres that were typed."""
    sheets: dict[str, Any] = {"stations": _place_stations(study, river)}
    problems = check_confluences(sheets["stations"], study, river)
    for name in PLACED_SHEETS:
        typed = getattr(study, name)
        if name not in sheets:
            sheets[name] = fill_places(typed, river)
        problems += check_kilometres(typed, sheets[name], river)
    for name in STRETCH_SHEETS:
        problems += check_stretches(getattr(study, name), river)
    sheets["recoveries"] = place_at_sites(
        sheets["recoveries"], sheets["stations"], sheets["settlements"]
    )
    return replace(study, **sheets), problems


def _warn_without_rkm(study: Study) -> list[Problem]:
    """Warn about coordinates that have no river kilometre because no line is drawn for them."""
    files = [
        file
        for sheet in (study.stations, study.tags, study.sightings)
        for file in sheet.filter(pl.col("latitude").is_not_null(), pl.col("rkm").is_null())[
            "source_file"
        ].unique()
    ]
    message = (
        "No river line is drawn for these positions, so they have no river kilometre. "
        "Distances, missed stations and rules about above and below cannot use them."
    )
    return [warning(message, "Add river.geojson, or type reach and rkm.", file) for file in files]
