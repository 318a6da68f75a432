"""The table of estimates from each run of a season."""

import polars as pl

from schemas.tables.base import Instant, Table, column, optional


class EstimateHistory(Table):
    """The estimate that each run published, oldest first."""

    started_at: Instant = column("When the run started.")
    as_of: pl.Date = optional("The date given with --as-of, if any.")
    method: pl.String = column("The estimator.")
    marked: pl.Float64 = optional("Marks.")
    examined: pl.Float64 = optional("Fish examined.")
    recaptured: pl.Float64 = optional("Recaptures.")
    abundance: pl.Float64 = optional("The estimate.")
    se: pl.Float64 = optional("Its standard error.")
    level: pl.Float64 = column("The interval's level.")
    lower: pl.Float64 = optional("The interval's lower end.")
    upper: pl.Float64 = optional("Its upper end.")
    stored: pl.Int64 = column("Distinct records stored at that run.")
