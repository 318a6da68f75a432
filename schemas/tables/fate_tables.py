"""The tables of the fates stage: each fish's fate, and how the rules reached it."""

import polars as pl

from schemas.tables.base import Table, column, optional
from schemas.tables.field_tables import FATES


class FishFates(Table):
    """One row per radio-tagged fish."""

    fish_id: pl.String = column("The fish.", unique=True)
    fate: pl.String = column("Its fate.", isin=FATES)
    reach: pl.String = optional("Where it ended, if known.")
    section: pl.String = optional("The section that holds that place, or that it drains into.")
    rkm: pl.Float64 = optional("The river kilometre where it ended, if known.")
    is_censored: pl.Boolean = column("It is taken out of the marks.")
    is_recaptured: pl.Boolean = column("It is among the fish examined in the second event.")
    rule: pl.String = column("The rule that decided, or override.")
    evidence: pl.String = column("Why, in a sentence.")
    needs_review: pl.Boolean = column("It is a close call.")
    is_provisional: pl.Boolean = column("The season is not over, and this can still change.")
    label: pl.String = optional("The study's own name for this fate.")
    recapture_site: pl.String = optional("Where it was recaptured.")
    recapture_date: pl.Date = optional("The local day. Empty if the passage was inferred.")
    review_reason: pl.String = optional("What makes it a close call.")
    review_rank: pl.UInt32 = optional("1 for the call that could move the estimate most.")
    review_shift_pct: pl.Float64 = optional(
        "How far the other decision would move the estimate, going by the radio tags alone."
    )
    could_be_fate: pl.String = optional("The fate under the other decision.", isin=FATES)
    could_be_censored: pl.Boolean = optional("is_censored under the other decision.")
    could_be_recaptured: pl.Boolean = optional("is_recaptured under the other decision.")
    automatic_fate: pl.String = column("What the rules say, whatever an override says.", isin=FATES)
    automatic_rule: pl.String = optional("The rule that gave the automatic fate.")
    override_by: pl.String = optional("Who overrode it.")
    override_reason: pl.String = optional("Why.")
    probability: pl.Float64 = optional(
        "The probability that fate, censoring and recapture are all as given.", ge=0, le=1
    )
    mark_probability: pl.Float64 = optional("The probability that it is a valid mark.", ge=0, le=1)
    recapture_probability: pl.Float64 = optional(
        "The probability that it is among the fish examined.", ge=0, le=1
    )
    shared_doubt: pl.String = optional(
        "A cause of doubt that it shares with other fish, such as one outage."
    )
    died_after: pl.Date = optional("The last local day when a dead fish was known to be alive.")
    died_by: pl.Date = optional("The first local day when it was known to be dead.")


class RuleResults(Table):
    """Each rule tried on each fish, in order, up to the one that held."""

    fish_id: pl.String = column("The fish.")
    rule: pl.String = column("The rule.")
    is_match: pl.Boolean = column("Whether it held.")
    why: pl.String = column("Why it held or failed, with the numbers.")


class FateVariants(Table):
    """Each fish's fate under every other preset, and with each threshold raised and lowered."""

    kind: pl.String = column("preset or threshold.", isin=("preset", "threshold"))
    variant: pl.String = column("The preset, or the threshold and its shifted value.")
    fish_id: pl.String = column("The fish.")
    fate: pl.String = column("Its fate under that variant.", isin=FATES)
    is_censored: pl.Boolean = column("It would be taken out of the marks.")
    is_recaptured: pl.Boolean = column("It would be among the fish examined.")
