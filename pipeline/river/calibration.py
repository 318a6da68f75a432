"""Measured kilometres, stretched to agree with an agency's own at its stations."""

from typing import Any, NamedTuple

import numpy as np
import polars as pl

from pipeline.river.geodesy import Floats
from schemas.problems import Problem, note, raise_errors, warning

_MOST_STRETCH = 1.5
"""Two honest measurements of one stretch of river differ by less than this factor."""
_SAME_SITE_KM = 1.0
"""Stations nearer than this, such as one on each bank, say nothing about the scale."""


class _Scale(NamedTuple):
    """Points where both kilometres are known. Above the last, they rise together."""

    measured: list[float]
    typed: list[float]

    def __call__(self, km: Any) -> Floats:
        beyond = np.maximum(km - self.measured[-1], 0)
        return np.asarray(np.interp(km, self.measured, self.typed) + beyond)


def calibrate(
    tree: pl.DataFrame, vertices: pl.DataFrame, anchors: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame, list[Problem]]:
    """Rescale each reach evenly between its anchors. A tributary starts from its rescaled mouth.

    An anchor is a station with its `reach`, its typed `rkm` and its `measured` one.
    """
    anchors = anchors.sort("measured", "station")
    by_reach = anchors.partition_by("reach", as_dict=True)
    scales: dict[str, _Scale] = {}
    ends, problems = [], []
    for reach, parent, mouth, top in tree.drop("kind").iter_rows():
        if top is None:  # It is not drawn, so its mouth was typed in the agency's kilometres.
            ends.append((mouth, np.nan))
            continue
        start = _start_rkm(anchors) if parent is None else float(scales[parent](mouth))
        scales[reach] = scale = _Scale([mouth], [start])
        for anchor in by_reach[reach,].to_dicts() if (reach,) in by_reach else []:
            problems += _add_anchor(scale, anchor)
        ends.append((start, float(scale(top))))
    raise_errors(problems)
    if abs(lowest := ends[0][0]) >= _SAME_SITE_KM:
        message = (
            f"The stations' typed kilometres make the mouth of the lines rkm {lowest:.1f}, not 0."
        )
        problems.append(note(message, file=anchors["source_file"][0]))

    rkm = vertices["rkm"].to_numpy().copy()
    rows = vertices.with_row_index().group_by("reach").agg("index")
    for reach, index in zip(rows["reach"], rows["index"], strict=True):
        rkm[index.to_numpy()] = scales[reach](rkm[index.to_numpy()])
    mouths, tops = np.array(ends).T
    return (
        tree.with_columns(mouth_rkm=mouths, top_rkm=pl.Series(tops, nan_to_null=True)),
        vertices.with_columns(rkm=rkm),
        problems,
    )


def _start_rkm(anchors: pl.DataFrame) -> float:
    """0, unless the lowest station's figure shows that the lines begin well up the river."""
    measured, typed = anchors.select("measured", "rkm").row(0)
    is_partial = typed > _MOST_STRETCH * measured or measured < _SAME_SITE_KM
    return float(typed - measured) if is_partial else 0.0


def _add_anchor(scale: _Scale, anchor: dict[str, Any]) -> list[Problem]:
    run, rise = anchor["measured"] - scale.measured[-1], anchor["rkm"] - scale.typed[-1]
    below = "the station below it" if len(scale.typed) > 1 else f"the mouth of {anchor['reach']}"
    where = anchor["source_file"], (anchor["source_line"],)
    message = (
        f"{anchor['station']} is given rkm {anchor['rkm']:g}, but lies {run:.1f} km along the "
        f"line above {below}, at rkm {scale.typed[-1]:.1f}."
    )
    if run > 0 and rise > 0:
        scale.measured.append(anchor["measured"])
        scale.typed.append(anchor["rkm"])
    if abs(rise - run) < _SAME_SITE_KM:
        return []
    if rise <= 0:
        remedy = (
            "River kilometres rise from the drainage's mouth and carry on up a tributary: "
            "check its rkm, its position and [river] mouth."
        )
        return [Problem(message, remedy, *where)]
    if max(rise, run) > _MOST_STRETCH * min(rise, run):
        return [warning(message, "Check its position, and that rkm is not in miles.", *where)]
    return []
