"""Add up each site's daily counts for the season."""

import polars as pl

from schemas.tables.count_tables import CountTotals


def total_counts(days: pl.DataFrame) -> pl.DataFrame:
    """Make the CountTotals table from the DailyCounts table."""
    if days.is_empty():
        return CountTotals.blank()
    return CountTotals.conform(
        days.drop_nulls("count")
        .group_by("site")
        .agg(
            pl.col("count", "observed").sum(),
            se=pl.col("variance").sum().sqrt(),
            first_date=pl.col("date").min(),
            last_date=pl.col("date").max(),
            interpolated_days=pl.col("is_interpolated").sum(),
        )
        .sort("site")
    )
