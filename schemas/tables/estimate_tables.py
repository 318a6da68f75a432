"""The result tables of the estimate stage."""

import polars as pl

from schemas.tables.base import Table, column, optional
from schemas.tables.field_tables import SEXES


class Worksheet(Table):
    """Each step from the fish released to the estimate. A part's steps add up to its total."""

    part: pl.String = column(
        "marked, examined, recaptured or abundance.",
        isin=("marked", "examined", "recaptured", "abundance"),
    )
    step: pl.String = column("What is added or taken away.")
    fish: pl.Float64 = optional("How many. Empty for an abundance that cannot be estimated.")
    is_total: pl.Boolean = column("The row is the part's total.")


class RecaptureSites(Table):
    """The fish examined and recaptured at each site of the second event."""

    site: pl.String = column("The weir, counting tower or sampling site.", unique=True)
    days: pl.Int64 = column("How many of its days are in the estimate.")
    examined: pl.Float64 = column("Fish examined, marks included.")
    radio_recaptures: pl.Float64 = column("Radio-tagged fish recaptured.")
    external_recaptures: pl.Float64 = column("Fish with only an external mark, whose tag was read.")
    unread_recaptures: pl.Float64 = column("Marks that were seen but not read.")
    missed_recaptures: pl.Float64 = column(
        "External marks that the crew is estimated to have missed."
    )
    marked_share: pl.Float64 = optional("All its recaptures divided by its fish examined.")


class Sensitivity(Table):
    """The estimate under other decisions. The first row is the study's own."""

    kind: pl.String = column(
        "study, preset, threshold, review or design.",
        isin=("study", "preset", "threshold", "review", "design"),
    )
    variant: pl.String = column("What was changed.")
    fish_changed: pl.Int64 = optional("Radio-tagged fish that count differently.", ge=0)
    marked: pl.Float64 = optional("Marks, M.")
    examined: pl.Float64 = optional("Fish examined, C.")
    recaptured: pl.Float64 = optional("Recaptures, R.")
    abundance: pl.Float64 = optional("Empty where the variant gives no estimate.")
    shift_pct: pl.Float64 = optional("How far it lies from the study's estimate, in percent.")


class Strata(Table):
    """The strata of a stratified estimate."""

    event: pl.String = column(
        "release or recovery for Darroch's two sets; both for a sum over strata.",
        isin=("release", "recovery", "both"),
    )
    stratum: pl.String = column("Its name.")
    marked: pl.Float64 = optional("Marks released.")
    examined: pl.Float64 = optional("Fish examined, marks included.")
    recaptured: pl.Float64 = optional("Marks recaptured.")
    abundance: pl.Float64 = optional("Its estimated abundance.")
    se: pl.Float64 = optional("The abundance's standard error.")
    capture_probability: pl.Float64 = optional("A fish's chance of capture in that event.")
    lower: pl.Float64 = optional("The abundance's lower limit. Only the spline gives one.")
    upper: pl.Float64 = optional("Its upper limit.")


class SplineTiming(Table):
    """When each share of the run had reached the second event. Only the spline fills it."""

    share: pl.Float64 = column("The share of the run.", gt=0, lt=1)
    date: pl.Date = column("The day on which it was reached: the posterior median.")
    earliest: pl.Date = column("The lower limit of that day.")
    latest: pl.Date = column("Its upper limit.")


class RecaptureMatrix(Table):
    """Recaptures by release and recovery stratum, before pooling: one row for each cell."""

    fish_class: pl.String = column("The sex or length class, or all.")
    row: pl.Int64 = column("The release stratum's number, as pool_rows takes it.", ge=1)
    release_stratum: pl.String = column("Its name.")
    column_number: pl.Int64 = column(
        "The recovery stratum's number, as pool_columns takes it.", ge=1, alias="column"
    )
    recovery_stratum: pl.String = column("Its name.")
    released: pl.Float64 = column("The row's marks.")
    unmarked: pl.Float64 = column("The column's unmarked catch.")
    recaptured: pl.Float64 = column("The cell's recaptures, with unread tags shared out.")


class Composition(Table):
    """The run by sex, age and length."""

    grouping: pl.String = column("sex, age, sex and age, or length.")
    sex: pl.String = optional("F or M.", isin=SEXES)
    age: pl.String = optional("The age class.")
    length_class: pl.String = optional("The length class.")
    sampled: pl.Int64 = column("Sampled fish in the class.", ge=0)
    share: pl.Float64 = column("Its share of the whole run.")
    share_se: pl.Float64 = optional("The share's standard error.")
    abundance: pl.Float64 = optional("Its estimated abundance. Empty without an estimate.")
    abundance_se: pl.Float64 = optional("Goodman's standard error.")
    source: pl.String = column("Which fish were sampled, and any strata used.")


class MeanLengths(Table):
    """Length by sex and age."""

    sex: pl.String = optional("F or M. Empty for both.", isin=SEXES)
    age: pl.String = optional("The age class. Empty for all.")
    sampled: pl.Int64 = column("Fish measured.", ge=1)
    mean_mm: pl.Float64 = column("The mean, weighted as the composition is.")
    se_mm: pl.Float64 = optional("Its standard error. Empty for one fish.")
    min_mm: pl.Float64 = column("The shortest.")
    max_mm: pl.Float64 = column("The longest.")


class LengthDistributions(Table):
    """The cumulative lengths that the selectivity tests compare."""

    sample: pl.String = column(
        "marked, examined or recaptured.", isin=("marked", "examined", "recaptured")
    )
    length_mm: pl.Float64 = column("A length in the sample.")
    sampled: pl.Int64 = column("Fish of that length.", ge=1)
    cumulative_share: pl.Float64 = column(
        "The share of fish of that length or shorter. Samples are weighted by the passage."
    )


class Assumptions(Table):
    """Each test of an assumption."""

    name: pl.String = column("The test.")
    question: pl.String = column("What it asks.")
    statistic_name: pl.String = optional("Its statistic.")
    statistic: pl.Float64 = optional("The statistic's value.")
    df: pl.Int64 = optional("Degrees of freedom.")
    p_value: pl.Float64 = optional("The p-value.")
    holds: pl.Boolean = optional(
        "True if the test found no evidence against it. Empty where the data cannot tell."
    )
    verdict: pl.String = column("The answer in words.")
    power: pl.Float64 = optional("The chance that the test would find a twofold difference.")


class EventSamples(Table):
    """Each event's own sample by sex, age and week, without any weighting."""

    event: pl.String = column("marked or examined.", isin=("marked", "examined"))
    site: pl.String = optional("Where the fish were examined.")
    grouping: pl.String = column("all, sex, age, sex and age, or sex by period.")
    period: pl.String = optional("The first and last day sampled in the period.")
    sex: pl.String = optional("F or M.", isin=SEXES)
    age: pl.String = optional("The age class.")
    sampled: pl.Int64 = column("Fish in the class.", ge=1)
    share: pl.Float64 = column("Their share of the sample, or of the period's sample.")
    share_se: pl.Float64 = optional("The share's standard error.")
    measured: pl.Int64 = column("Those of them with a length.", ge=0)
    mean_mm: pl.Float64 = optional("Their mean length.")
    sd_mm: pl.Float64 = optional("The standard deviation of their lengths.")
    se_mm: pl.Float64 = optional("The mean's standard error.")
    min_mm: pl.Float64 = optional("The shortest.")
    max_mm: pl.Float64 = optional("The longest.")


class RecordAgreement(Table):
    """Recaptured fish by what was recorded at marking and at recapture."""

    trait: pl.String = column("sex, color or condition.")
    at_marking: pl.String = column("The class at marking.")
    at_recapture: pl.String = column("The class at the first recapture that has one.")
    fish: pl.Int64 = column("How many.", ge=0)
    share: pl.Float64 = column("Their share of the fish in that class at marking.")


class RecaptureLogit(Table):
    """The effects of sex and length on a marked fish's log odds of recapture."""

    stratum: pl.String = optional("The release stratum. Empty for the whole season.")
    model: pl.String = column("sex, length, sex and length, or sex by length.")
    outcome: pl.String = column("What is compared with not being recaptured.")
    term: pl.String = column("The intercept or an effect.")
    value: pl.Float64 = column("The coefficient.")
    se: pl.Float64 = column("Its standard error.")
    p_value: pl.Float64 = column("The p-value of Wald's test.")


class TagDeployment(Table):
    """The tags released against each count site's catch or passage, day by day."""

    site: pl.String = column("The count site.")
    date: pl.Date = column("The day at the marking site.")
    travel_days: pl.Int64 = column("How many days the site's counts were moved back.")
    released: pl.Int64 = column("Marks released that day.", ge=0)
    fish: pl.Float64 = optional("Fish counted travel_days later. Empty without a count.")
    released_share: pl.Float64 = column("The share of all marks that had been released.")
    fish_share: pl.Float64 = column("The share of the site's fish that had passed.")


class IndependentCounts(Table):
    """The escapements and harvests that the estimate is compared with."""

    name: pl.String = column("What was counted. The last two rows are their sum and the estimate.")
    fish: pl.Float64 = column("How many.")
    se: pl.Float64 = optional("The standard error.")
    is_total: pl.Boolean = column("The row is the sum or the estimate.")


RESULT_TABLES: dict[str, type[Table]] = {
    "worksheet": Worksheet,
    "recapture_sites": RecaptureSites,
    "assumptions": Assumptions,
    "sensitivity": Sensitivity,
    "strata": Strata,
    "spline_timing": SplineTiming,
    "recapture_matrix": RecaptureMatrix,
    "composition": Composition,
    "mean_lengths": MeanLengths,
    "length_distributions": LengthDistributions,
    "event_samples": EventSamples,
    "record_agreement": RecordAgreement,
    "recapture_logit": RecaptureLogit,
    "tag_deployment": TagDeployment,
    "independent_counts": IndependentCounts,
}
