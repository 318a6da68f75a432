"""Apply the overrides sheet, in which an analyst sets a fish's fate or confirms the rules' own."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import polars as pl

from pipeline.fates.engine import Decision, Verdict, is_censored_by
from pipeline.fates.fish import Fish, lowered
from pipeline.fates.recaptures import Recapture
from pipeline.river.model import PositionColumns, River
from pipeline.wording import day_name
from schemas.settings.rule_settings import Rule
from schemas.study import Study
from schemas.tables.field_tables import CONFIRMED, REACH_KINDS

OVERRIDE = "override"

_OUT_OF_THE_RUN = ("harvested", "suspected_harvest", "dead", "dropped_out")
CENSORED_BY_DEFAULT = ("harvested", "dead", "dropped_out")


class Override(NamedTuple):
    """One row of the overrides sheet."""

    fate: str
    reason: str
    reach: str | None
    section: str | None
    is_censored: bool | None
    is_recaptured: bool | None
    by: str | None
    decided_on: date | None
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
    is_confirmed = override.fate == CONFIRMED
    if is_confirmed:
        override = override._replace(fate=automatic.fate)
    reach, section, rkm = _overridden_place(override, fish, automatic)
    is_censored, is_recaptured = override.is_censored, override.is_recaptured
    if is_censored is None:
        is_censored = _default_censoring(override, fish, automatic, rules)
    by = f" by {override.by}" if override.by else ""
    by += f" on {day_name(override.decided_on)}" if override.decided_on else ""
    reason = override.reason.rstrip(".")
    decision = Decision(
        fate=override.fate,
        reach=reach,
        section=section,
        rkm=rkm,
        is_censored=is_censored,
        is_recaptured=automatic.is_recaptured if is_recaptured is None else is_recaptured,
        rule=OVERRIDE,
        label=None,
        evidence=f"Overridden{by}: {reason}. "
        f"The rules say {automatic.fate}: {lowered(automatic.evidence)}",
    )
    if is_confirmed:
        evidence = f"{automatic.evidence}. Confirmed{by}: {reason}"
        return decision._replace(rule=automatic.rule, label=automatic.label, evidence=evidence)
    return decision


class Earlier(NamedTuple):
    """A fish as it was known on the day of the analyst's decision, and the rules' verdict then."""

    fish: Fish
    verdict: Verdict


def contradiction(
    override: Override, fish: Fish, automatic: Decision, recapture: Recapture, then: Earlier | None
) -> str:
    """Describe any firm evidence against an override, or return an empty string.

    An override is expected to differ from the rules, so close calls and inferences do not count.
    Nor does evidence from its `decided_on` or before, which the analyst has already weighed.
    """

    def is_new(day: date | None) -> bool:
        return override.decided_on is None or (day is not None and day > override.decided_on)

    if fish.harvested_on:
        is_denied = override.fate not in ("harvested", "suspected_harvest")
        said = f"it was reported harvested on {day_name(fish.harvested_on)}"
        return said if is_denied and is_new(fish.harvested_on) else ""
    is_sure = recapture.is_recaptured and not recapture.review_reason
    is_denied = override.is_recaptured is False and is_sure
    if is_denied and (then is None or _is_new_recapture(recapture, override, then)):
        return _recaptured(recapture)
    if not fish.times_located or not is_new(fish.last_located_on):
        return ""
    has_left = automatic.fate in ("suspected_harvest", "dropped_out")
    if then and has_left and override.fate in REACH_KINDS and then.verdict.fate != automatic.fate:
        return lowered(automatic.evidence)
    if automatic.fate not in REACH_KINDS or automatic.reach != fish.reach:
        return ""
    went_on = (fish.was_alive_in_stay or not fish.times_found_dead) and fish.times_located > 1
    has_arrived = fish.kind == "tributary" or recapture.is_recaptured
    is_migrating = went_on and (has_arrived or _was_heading_upstream(fish))
    is_back = override.fate in _OUT_OF_THE_RUN and is_migrating and is_new(fish.last_alive_on)
    is_elsewhere = override.fate in REACH_KINDS and (
        override.fate != fish.kind or override.reach not in (None, *fish.reaches_below)
    )
    is_firm = fish.flights > 1 or (fish.is_placed_by_tower and fish.kind == "tributary")
    has_moved = then is None or then.fish.reach != fish.reach
    if is_back or (is_elsewhere and is_firm and has_moved):
        return f"it was {lowered(fish.whereabouts)}"
    return ""


def change_since_confirmed(
    override: Override, fish: Fish, automatic: Decision, recapture: Recapture, then: Earlier
) -> str:
    """Describe how later evidence has changed a confirmed fate, or return an empty string."""
    is_later = fish.last_located_on != then.fish.last_located_on or fish.search != then.fish.search
    has_moved = automatic.fate == "tributary" and then.fish.kind == "tributary"
    has_moved = has_moved and fish.area != then.fish.area
    if is_later and (has_moved or then.verdict != (automatic.fate, automatic.is_censored)):
        return f"it was {then.verdict.fate} then, and now: {lowered(automatic.evidence)}"
    is_open = override.is_recaptured is not True and recapture.is_recaptured
    return (
        _recaptured(recapture) if is_open and _is_new_recapture(recapture, override, then) else ""
    )


def _is_new_recapture(recapture: Recapture, override: Override, then: Earlier) -> bool:
    """Return whether a recapture came to light after the decision."""
    if recapture.day and override.decided_on:
        return recapture.day > override.decided_on
    return recapture.site not in then.fish.stations_below


def _recaptured(recapture: Recapture) -> str:
    return f"it {'was ' if recapture.why.startswith('re') else ''}{recapture.why}"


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
    return override.fate in CENSORED_BY_DEFAULT
