"""Frequencies in full and in the receivers' short form, the last four digits of the kilohertz."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pipeline.ingest.values import SHORT_FORMS


def resolve_short(logged: pl.Series, known: Sequence[int], tolerance_khz: int) -> pl.Series:
    """Write out each short form that fits exactly one of the study's bands; leave the rest.

    >>> resolve_short(pl.Series([123, 9963, 7]), [150123, 149963], 0).to_list()
    [150123, 149963, 7]
    """
    khz = logged.fill_null(SHORT_FORMS).to_numpy() if logged.has_nulls() else logged.to_numpy()
    if not known or khz.min(initial=SHORT_FORMS) >= SHORT_FORMS:
        return logged
    added = _bands(tuple(known), tolerance_khz).take(khz, mode="clip")
    return logged + pl.Series(added)


def khz_apart(logged: pl.Expr, tagged: pl.Expr) -> pl.Expr:
    """The distance between two frequencies, either of which may be a short form."""
    apart = (logged - tagged).abs()
    wrapped = pl.min_horizontal(apart % SHORT_FORMS, SHORT_FORMS - apart % SHORT_FORMS)
    return pl.when((logged < SHORT_FORMS) != (tagged < SHORT_FORMS)).then(wrapped).otherwise(apart)


@lru_cache(maxsize=4)
def _bands(known: tuple[int, ...], tolerance_khz: int) -> NDArray[np.int32]:
    """What to add to each short form, and last a zero for every full frequency."""
    fits: dict[int, set[tuple[int, int]]] = {}
    for frequency in known:
        for drift in range(-tolerance_khz, tolerance_khz + 1) if frequency >= SHORT_FORMS else [0]:
            fits.setdefault((frequency + drift) % SHORT_FORMS, set()).add(
                (abs(drift), frequency + drift)
            )
    bands = np.zeros(SHORT_FORMS + 1, np.int32)
    for short, found in fits.items():
        least, full = min(found)
        if sum(drift == least for drift, _ in found) == 1:
            bands[short] = full - short
    return bands
