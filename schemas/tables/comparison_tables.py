"""The tables of `fishfate compare`, which sets several seasons side by side."""

import polars as pl

from schemas.tables.base import Table, column, optional
from schemas.tables.field_tables import FATES
from schemas.tables.movement_tables import RunTiming, SpawningDistribution

STATUSES = ("final", "in season", "in doubt", "in season and in doubt")


class BySeason(Table):
    """The base of these tables. Every row says whether its season's results are final."""

    season: pl.String = column("The season's label.")
    status: pl.String = column("final, in season, in doubt, or both of those.", isin=STATUSES)


class ComparedAbundance(BySeason):
    """Each season's estimate."""

    abundance: pl.Float64 = optional("Empty if the season has no estimate.")
    se: pl.Float64 = optional("Its standard error.")
    level: pl.Float64 = optional("The level of the interval.")
    lower: pl.Float64 = optional("The lower limit.")
    upper: pl.Float64 = optional("The upper limit.")
    run_through: pl.Date = optional("In season, the last day of the run that is included.")
    method: pl.String = optional("The estimator.")
    marked: pl.Float64 = optional("Valid marks.")
    examined: pl.Float64 = optional("Fish examined.")
    recaptured: pl.Float64 = optional("Marks among them.")
    population: pl.String = optional("What the abundance refers to.")
    warnings: pl.String = optional("The estimate's warnings, one to a line.")
    study: pl.String = column("The study's name.")
    folder: pl.String = column("The results folder.")


class ComparedFates(BySeason):
    """Each season's radio-tagged fish by fate, and those censored whatever their fate."""

    fate: pl.String = column("The fate, or censored.", isin=(*FATES, "censored"))
    fish: pl.Int64 = column("The number of fish.", ge=0)
    tagged: pl.Int64 = column("All of the season's radio-tagged fish.", ge=1)
    share: pl.Float64 = column("fish divided by tagged.", ge=0, le=1)
    share_lower: pl.Float64 = optional("The lower limit of Wilson's 95% interval.")
    share_upper: pl.Float64 = optional("The upper limit.")


# pandera lists the columns of the last base class first.
class ComparedSpawning(SpawningDistribution, BySeason):
    """Each season's `spawning_distribution.csv`."""


class ComparedTiming(RunTiming, BySeason):
    """Each season's `run_timing.csv`."""


class ComparedCounts(BySeason):
    """Each season's total at each count site, its timing, and its share of the run."""

    site: pl.String = column("The weir, counting tower or fish wheel.")
    count: pl.Float64 = column("Fish that passed, with expanded and interpolated days.")
    count_se: pl.Float64 = column("Its standard error.", ge=0)
    share: pl.Float64 = optional("count divided by the abundance, at a site with a tower.")
    share_se: pl.Float64 = optional("Its standard error.")
    first_date: pl.Date = column("The first day with a count.")
    p10_date: pl.Date = optional("The day when 10% of the fish had passed.")
    p25_date: pl.Date = optional("25%.")
    median_date: pl.Date = optional("50%.")
    p75_date: pl.Date = optional("75%.")
    p90_date: pl.Date = optional("90%.")
    last_date: pl.Date = column("The last day with a count.")


class ComparedExpansion(Table):
    """Each season's abundance divided by its peak survey count, and the mean of the seasons."""

    figure: pl.String = column("season, mean or new_year.", isin=("season", "mean", "new_year"))
    season: pl.String = column("The season's label, or those of the seasons averaged.")
    status: pl.String = column("As in the other tables.", isin=STATUSES)
    factor: pl.Float64 = column("The expansion factor.")
    se: pl.Float64 = optional("Its standard error.")


class ComparedTests(Table):
    """Tests of differences between the seasons."""

    subject: pl.String = column("abundance, tower_share, fates, censoring, spawning or run_timing.")
    groups: pl.String = optional("The count site, or the grouping of the spawners.")
    seasons: pl.String = optional("The seasons tested.")
    test: pl.String = optional(
        "wald, chi_square, fisher_exact, fisher_monte_carlo or kruskal_wallis."
    )
    statistic: pl.Float64 = optional("It follows the chi-square distribution.")
    df: pl.Int64 = optional("Degrees of freedom.")
    p_value: pl.Float64 = optional("Empty where there is nothing to test.", ge=0, le=1)
    is_different: pl.Boolean = optional("p_value is below alpha.")
    remark: pl.String = optional("Why it is empty, what it leaves out, or how to read it.")
