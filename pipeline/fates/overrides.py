"""The analyst's decisions, which come before every rule."""

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from pipeline.fates.engine import Decision, is_censored_by
from pipeline.fates.fish import Fish, lowered
from pipeline.fates.recaptures import Recapture
from pipeline.river.model import PositionColumns, River
from pipeline.wording import day_name
from schemas.settings.rule_settings import Rule
from schemas.study import Study
from schemas.tables.field_tables import REACH_KINDS

OVERRIDE = "override"

_OUT_OF_THE_RUN = ("harvested", "suspected_harvest", "dead", "dropped_out")
_CENSORED_UNLESS_A_RULE_SAYS = ("harvested", "dead", "dropped_out")


class Override(NamedTuple):
    """One row of the overrides sheet."""

    fate: str
    reason: str
    reach: str | None
    section: str | None
    is_censored: bool | None
    is_recaptured: bool | None
    by: str | None
    source_file: str
    source_line: int


def read_overrides(study: Study, river: River) -> dict[str, Override]:
    """The overrides by fish, each with the section of the reach that it names."""
    rows = study.overrides.with_columns(
        section=river.section(PositionColumns("reach", pl.lit(None)))
    )
    return {
        fish_id: Override(*row)
        for fish_id, *row in rows.select("fish_id", *Override._fields).iter_rows()
    }


def apply_override(
    override: Override, fish: Fish, automatic: Decision, rules: Sequence[Rule]
) -> Decision:
    """Put the analyst's decision in place, filling what the row leaves empty from the rules."""
    reach, section, rkm = _place(override, fish, automatic)
    is_censored, is_recaptured = override.is_censored, override.is_recaptured
    by = f" by {override.by}" if override.by else ""
    return Decision(
        *(override.fate, reach, section, rkm),
        _usual_censoring(override, fish, automatic, rules) if is_censored is None else is_censored,
        automatic.is_recaptured if is_recaptured is None else is_recaptured,
        OVERRIDE,
        None,
        f"Overridden{by}: {override.reason.rstrip('.')}. "
        f"The rules say {automatic.fate}: {lowered(automatic.evidence)}",
    )


def contradiction(override: Override, fish: Fish, automatic: Decision, recapture: Recapture) -> str:
    """Firm evidence against an override, or nothing.

    An override is there to differ from the rules, so their close calls and guesses do not count.
    """
    if fish.harvested_on:
        said = f"it was reported harvested on {day_name(fish.harvested_on)}"
        return said if override.fate not in ("harvested", "suspected_harvest") else ""
    if override.is_recaptured is False and recapture.is_recaptured and not recapture.doubt:
        return f"it {'was ' if recapture.why.startswith('re') else ''}{recapture.why}"
    is_where_located = automatic.fate in REACH_KINDS and automatic.reach == fish.reach
    if not is_where_located or not fish.times_located:
        return ""
    went_on = (fish.was_alive_in_stay or not fish.times_found_dead) and fish.times_located > 1
    has_arrived = fish.kind == "tributary" or recapture.is_recaptured
    is_elsewhere = override.fate in REACH_KINDS and (
        override.fate != fish.kind or override.reach not in (None, *fish.reaches_below)
    )
    is_firm = fish.flights > 1 or (fish.is_placed_by_tower and fish.kind == "tributary")
    is_running = went_on and (has_arrived or _is_climbing(fish))
    if (override.fate in _OUT_OF_THE_RUN and is_running) or (is_elsewhere and is_firm):
        return f"it was {lowered(fish.whereabouts)}"
    return ""


def _is_climbing(fish: Fish) -> bool:
    """It was alive and no lower than ever before when last located, or it lay there alive."""
    top, end = fish.top_above_release_km, fish.end_above_release_km
    return end is not None and end > 0 and (end == top or fish.was_alive_in_stay)


def _place(
    override: Override, fish: Fish, automatic: Decision
) -> tuple[str | None, str | None, float | None]:
    if override.reach and override.reach != fish.reach:
        return override.reach, override.section, None
    if not override.reach and override.fate == automatic.fate:
        return automatic.reach, automatic.section, automatic.rkm
    if not override.reach and override.fate in REACH_KINDS and override.fate != fish.kind:
        return None, fish.section, None
    return fish.reach, fish.section, fish.rkm


def _usual_censoring(
    override: Override, fish: Fish, automatic: Decision, rules: Sequence[Rule]
) -> bool:
    """As the rules decided if the fate is theirs, else as the first rule with that fate would."""
    if override.fate == automatic.fate:
        return automatic.is_censored
    for rule in rules:
        if rule.fate == override.fate:
            return is_censored_by(rule, fish)
    return override.fate in _CENSORED_UNLESS_A_RULE_SAYS
