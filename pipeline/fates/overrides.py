"""Apply the overrides sheet, in which an analyst sets a fish's fate in place of the rules."""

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
_CENSORED_BY_DEFAULT = ("harvested", "dead", "dropped_out")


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
    """Return the overrides by fish, each with the section of the reach that it names."""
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
    """Return the overridden decision. Cells left empty are filled in from the rules."""
    reach, section, rkm = _overridden_place(override, fish, automatic)
    is_censored, is_recaptured = override.is_censored, override.is_recaptured
    if is_censored is None:
        is_censored = _default_censoring(override, fish, automatic, rules)
    by = f" by {override.by}" if override.by else ""
    return Decision(
        fate=override.fate,
        reach=reach,
        section=section,
        rkm=rkm,
        is_censored=is_censored,
        is_recaptured=automatic.is_recaptured if is_recaptured is None else is_recaptured,
        rule=OVERRIDE,
        label=None,
        evidence=f"Overridden{by}: {override.reason.rstrip('.')}. "
        f"The rules say {automatic.fate}: {lowered(automatic.evidence)}",
    )


def contradiction(override: Override, fish: Fish, automatic: Decision, recapture: Recapture) -> str:
    """Describe any firm evidence against an override, or return an empty string.

    An override is expected to differ from the rules, so close calls and inferences do not count.
    """
    if fish.harvested_on:
        said = f"it was reported harvested on {day_name(fish.harvested_on)}"
        return said if override.fate not in ("harvested", "suspected_harvest") else ""
    if override.is_recaptured is False and recapture.is_recaptured and not recapture.review_reason:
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
    is_migrating = went_on and (has_arrived or _was_heading_upstream(fish))
    if (override.fate in _OUT_OF_THE_RUN and is_migrating) or (is_elsewhere and is_firm):
        return f"it was {lowered(fish.whereabouts)}"
    return ""


def _was_heading_upstream(fish: Fish) -> bool:
    """Return whether the fish ended above its release, at its furthest point or alive there."""
    top, end = fish.top_above_release_km, fish.end_above_release_km
    return end is not None and end > 0 and (end == top or fish.was_alive_in_stay)


def _overridden_place(
    override: Override, fish: Fish, automatic: Decision
) -> tuple[str | None, str | None, float | None]:
    """Choose the reach, section and river kilometre of an overridden fish."""
    if override.reach and override.reach != fish.reach:
        return override.reach, override.section, None
    if not override.reach and override.fate == automatic.fate:
        return automatic.reach, automatic.section, automatic.rkm
    if not override.reach and override.fate in REACH_KINDS and override.fate != fish.kind:
        return None, fish.section, None
    return fish.reach, fish.section, fish.rkm


def _default_censoring(
    override: Override, fish: Fish, automatic: Decision, rules: Sequence[Rule]
) -> bool:
    """Decide the censoring of an override that leaves `is_censored` empty.

    Keep the automatic censoring if the fate is unchanged. Otherwise follow the first rule that
    gives the new fate. If no rule does, censor harvested, dead and dropped-out fish.
    """
    if override.fate == automatic.fate:
        return automatic.is_censored
    for rule in rules:
        if rule.fate == override.fate:
            return is_censored_by(rule, fish)
    return override.fate in _CENSORED_BY_DEFAULT
