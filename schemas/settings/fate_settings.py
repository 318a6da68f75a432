"""The [fates] section of study.toml."""

import tomllib
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from functools import cache
from importlib.resources import files
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    BeforeValidator,
    Field,
    SerializeAsAny,
    ValidationError,
    field_validator,
    model_validator,
)

from schemas.settings.rule_settings import RULES, Rule
from schemas.settings.section import Section

Preset = Literal["basic", "kuskokwim", "fish-river", "togiak", "situk", "resident"]
PRESETS: tuple[Preset, ...] = get_args(Preset)


def read_rule(typed: object) -> Rule:
    """Build a rule from its TOML table. The table's `when` key picks the class."""
    if isinstance(typed, Rule):
        return typed
    if not isinstance(typed, Mapping) or not isinstance(when := typed.get("when"), str):
        raise ValueError(f"Each rule is a table with a `when`. {_choices('', RULES)}")
    if when not in RULES:
        raise ValueError(f'No rule is called "{when}". {_choices(when, RULES)}')
    keys = RULES[when].model_fields
    for key in typed:
        if key not in keys:
            raise ValueError(f'The rule "{when}" has no setting "{key}". {_choices(key, keys)}')
    if isinstance(censor := typed.get("censor"), bool):
        typed = {**typed, "censor": "always" if censor else "never"}
    try:
        return RULES[when].model_validate(typed)
    except ValidationError as error:
        reasons = (f"{detail['loc'][0]}: {detail['msg'].lower()}." for detail in error.errors())
        raise ValueError(f'In the rule "{when}", {" ".join(reasons)}') from None


@cache
def preset_rules(preset: Preset) -> tuple[Rule, ...]:
    """Read a preset's rules from its TOML file in `presets/`."""
    text = (files("schemas.settings") / "presets" / f"{preset}.toml").read_text(encoding="utf-8")
    return tuple(read_rule(rule) for rule in tomllib.loads(text)["fates"]["rules"])


class FateSettings(Section):
    """The rules that give each fish its fate."""

    preset: Preset | None = Field("basic", description="A ready-made list of rules.")
    adjust: dict[str, dict[str, Any]] = Field(
        {}, description="Changes to the preset's rules by name, as [fates.adjust.near_settlement]."
    )
    rules: tuple[Annotated[SerializeAsAny[Rule], BeforeValidator(read_rule)], ...] = Field(
        (),
        description="The study's own rules in order, each a [[fates.rules]]. They replace the "
        "preset.",
    )
    judge_by: Literal["last_alive", "last_location"] = Field(
        "last_alive",
        description="The place that the rules read. last_alive is where the fish ended its "
        "migration. last_location lets a carcass's position decide.",
    )
    same_place_km: float = Field(
        2, gt=0, description="Locations this near a fish's end count as the same place."
    )
    settle_days: float = Field(
        5, ge=0, description="A fish that lived this long in one place had settled there."
    )
    review_below: float = Field(
        0.85, ge=0, le=1, description="A fate with a lower probability than this needs review."
    )
    earshot_km: float = Field(
        0.5, ge=0, description="A station this near a tributary's mouth hears the fish that enter."
    )
    moving_days: float = Field(
        14,
        ge=0,
        description="During the season, a fish that moved within this many days may still be "
        "migrating.",
    )
    close_km: float = Field(
        0.5,
        ge=0,
        description="A fix this near a station or the release site could be on either side of it.",
    )
    close_share: float = Field(
        0.2, ge=0, lt=1, description="A value within this share of its threshold is a close call."
    )
    in_settlement_km: float = Field(
        0.35,
        ge=0,
        description="A suspected harvest needs review if the tag is on the river and farther than "
        "this from the settlement.",
    )
    far_from_water_km: float = Field(
        2, gt=0, description="A tag that ends further than this from the river needs review."
    )
    thin_records: int = Field(
        2, ge=0, description="No longer used: each location has a probability instead."
    )

    @property
    def active_rules(self) -> tuple[Rule, ...]:
        """The rules to try in order: the preset's or the study's own, with `adjust` applied."""
        rules = preset_rules(self.preset) if self.preset else self.rules
        return tuple(
            read_rule(rule.model_dump() | self.adjust.get(rule.title, {})) for rule in rules
        )

    @model_validator(mode="before")
    @classmethod
    def _drop_default_preset(cls, typed: Any) -> Any:
        has_rules = isinstance(typed, Mapping) and typed.get("rules")
        return {"preset": None, **typed} if has_rules else typed

    @model_validator(mode="before")
    @classmethod
    def _reject_misplaced_thresholds(cls, typed: Any) -> Any:
        for key in typed if isinstance(typed, Mapping) else ():
            owners = [when for when, kind in RULES.items() if key in kind.model_fields]
            if owners and key not in Rule.model_fields:
                tables = " or ".join(f"[fates.adjust.{when}]" for when in owners)
                raise ValueError(f"{key} is a setting of one rule. Put it under {tables}.")
        return typed

    @field_validator("rules")
    @classmethod
    def _check_rule_list(cls, rules: tuple[Rule, ...]) -> tuple[Rule, ...]:
        titles = [rule.title for rule in rules]
        for title in titles:
            if titles.count(title) > 1:
                raise ValueError(f'Two rules are called "{title}". Give one of them a `name`.')
        if rules and not rules[-1].matches_every_fish:
            raise ValueError(
                'Some fish may match no rule. End the list with one that has when = "otherwise".'
            )
        if any(rule.matches_every_fish for rule in rules[:-1]):
            raise ValueError('No fish gets past an "otherwise" rule. Keep one, at the end.')
        return rules

    @model_validator(mode="after")
    def _check_preset_and_adjustments(self) -> Self:
        if bool(self.preset) == bool(self.rules):
            raise ValueError(
                "Give either a preset or your own rules. To change one of a preset's numbers, "
                "keep the preset and use [fates.adjust]."
            )
        rules = preset_rules(self.preset) if self.preset else self.rules
        titles = [rule.title for rule in rules]
        for title, changes in self.adjust.items():
            if title not in titles:
                raise ValueError(f'There is no rule "{title}" to adjust. {_choices(title, titles)}')
            if "when" in changes or "name" in changes:
                raise ValueError(
                    f'Adjusting "{title}" cannot change its `when` or `name`. '
                    "Copy the preset's rules into [[fates.rules]] for that."
                )
        self.active_rules  # noqa: B018 - building the adjusted rules validates them
        return self


def _choices(typed: str, known: Iterable[str]) -> str:
    """List the valid names, starting with a suggestion if one is close to what was typed."""
    close = get_close_matches(typed, known, n=1)
    guess = f'Did you mean "{close[0]}"? ' if close else ""
    return f"{guess}The choices are {', '.join(known)}."
