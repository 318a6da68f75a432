"""The tables of counts in the second event."""

import polars as pl

from schemas.tables.base import Table, column, optional


class DailyCounts(Table):
    """One row for each count site and day of its season. Partial counts are expanded."""

    site: pl.String = column("The weir, counting tower or fish wheel.")
    date: pl.Date = column("The local day.")
    count: pl.Float64 = optional("Fish that passed. Empty on a day with no count.")
    observed: pl.Int64 = optional("Fish that the crew saw, before any expansion.")
    is_expanded: pl.Boolean = optional("Only part of the day was counted, and scaled up.")
    variance: pl.Float64 = optional(
        "The variance of an expanded or interpolated count. 0 for a full count.", ge=0
    )
    is_interpolated: pl.Boolean = column("The day was missed, and filled from its neighbours.")
    is_examined: pl.Boolean = column("Its fish and its recaptures enter the estimate.")
    marked: pl.Int64 = optional("All marks seen. Empty when the crew was not recording them.")
    marked_radio: pl.Int64 = optional("Those of them with a radio tag.")
    tags_lost: pl.Int64 = optional("Fish with a secondary mark but no tag.")
    group: pl.String = optional("A name shared by sites whose crews miss marks at the same rate.")
    effort_hours: pl.Float64 = optional("Hours fished or counted.")


class CountTotals(Table):
    """Each count site's total for the season, whether or not any fish were marked."""

    site: pl.String = column("The weir, counting tower or fish wheel.", unique=True)
    count: pl.Float64 = column("Fish that passed, with expanded and interpolated days.")
    se: pl.Float64 = column("Its standard error. 0 if every day was counted in full.", ge=0)
    observed: pl.Int64 = column("Fish that the crew saw.")
    first_date: pl.Date = column("The first day with a count.")
    last_date: pl.Date = column("The last day with a count.")
    interpolated_days: pl.Int64 = column("The missed days in between that were filled in.", ge=0)


RESULT_TABLES: dict[str, type[Table]] = {"daily_counts": DailyCounts, "count_totals": CountTotals}
