"""Missed days, filled from the days on either side."""

from collections.abc import Collection

import numpy as np
import polars as pl


def fill_gaps(days: pl.DataFrame, sites: Collection[str]) -> pl.DataFrame:
    """Give a gap of k days the mean of the k valid days on each side, and their largest variance.

    Only the named sites are filled: they count passage, whereas a day without seining hides no
    catch. Days before a site's first count and after its last stay empty. `days` holds every day
    of each site, in order.
    """
    return pl.concat(
        _fill_site(site_days)
        if site_days["site"][0] in sites
        else site_days.with_columns(is_interpolated=False)
        for site_days in days.partition_by("site", maintain_order=True)
    )


def _fill_site(days: pl.DataFrame) -> pl.DataFrame:
    count = days["count"].to_numpy().copy()
    variance = days["variance"].to_numpy().copy()
    valid = np.flatnonzero(~np.isnan(count))
    for before in np.flatnonzero(np.diff(valid) > 1):
        gap = slice(valid[before] + 1, valid[before + 1])
        length = gap.stop - gap.start
        neighbours = valid[max(before + 1 - length, 0) : before + 1 + length]
        count[gap] = count[neighbours].mean()
        variance[gap] = variance[neighbours].max()
    filled = pl.Series(count, nan_to_null=True)
    return days.with_columns(
        count=filled,
        variance=pl.Series(variance, nan_to_null=True),
        is_interpolated=days["count"].is_null() & filled.is_not_null(),
    )
