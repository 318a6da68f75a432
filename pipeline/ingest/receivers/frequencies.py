"""Frequencies in full and in the receivers' short form, the last four digits of the kilohertz."""

from collections.abc import Iterable, Sequence

import polars as pl

SHORT = 10_000
"""Anything smaller is a short form or a channel number."""


def resolve_short(logged: pl.Series, known: Sequence[int], tolerance_khz: int) -> pl.Series:
    """Write out each short form that fits exactly one of the study's bands; leave the rest.

    >>> resolve_short(pl.Series([123, 9963, 7]), [150123, 149963], 0).to_list()
    [150123, 149963, 7]
    """
    if not known or not (logged < SHORT).any():
        return logged
    full = _full_forms(logged.unique().drop_nulls(), known, tolerance_khz)
    if not full:
        return logged
    table = pl.int_range(SHORT, dtype=logged.dtype, eager=True)
    table = table.scatter(list(full), list(full.values()))
    written_out = table.gather(logged.clip(0, SHORT - 1))
    return written_out.zip_with(logged < SHORT, logged)


def khz_apart(logged: pl.Expr, tagged: pl.Expr) -> pl.Expr:
    """The distance between two frequencies, either of which may be a short form."""
    apart = (logged - tagged).abs()
    wrapped = pl.min_horizontal(apart % SHORT, SHORT - apart % SHORT)
    return pl.when((logged < SHORT) != (tagged < SHORT)).then(wrapped).otherwise(apart)


def name_tag(frequency_khz: int, code: int | None) -> str:
    """A tag as people write it.

    >>> name_tag(150320, 12), name_tag(5, 240), name_tag(164053, None)
    ('150.320-12', '5-240', '164.053')
    """
    frequency = str(frequency_khz) if frequency_khz < SHORT else f"{frequency_khz / 1000:.3f}"
    return frequency if code is None else f"{frequency}-{code}"


def _full_forms(logged: Iterable[int], known: Sequence[int], tolerance_khz: int) -> dict[int, int]:
    fits: dict[int, set[tuple[int, int]]] = {}
    for frequency in known:
        for drift in range(-tolerance_khz, tolerance_khz + 1) if frequency >= SHORT else [0]:
            fits.setdefault((frequency + drift) % SHORT, set()).add((abs(drift), frequency + drift))
    full = {}
    for short in fits.keys() & set(logged):
        least, _ = min(fits[short])
        nearest = [frequency for drift, frequency in fits[short] if drift == least]
        if len(nearest) == 1:
            full[short] = nearest[0]
    return full
