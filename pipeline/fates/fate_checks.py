"""What can be wrong between a study's rules and its sheets."""

from collections.abc import Iterator, Sequence
from datetime import timedelta

import polars as pl

from pipeline.fates.positions import entry_stations, radio_tagged
from pipeline.river.model import River
from pipeline.wording import counted, listed, suggestion
from schemas.problems import Problem, warning
from schemas.settings.rule_settings import (
    AboveStation,
    BelowEntry,
    DiedMigrating,
    InReach,
    NearRelease,
    NearSettlement,
    Rule,
    Vanished,
)
from schemas.stages import Health, Tracks
from schemas.study import Study

_SETTINGS_FILE = "study.toml"


def check_rules(
    rules: Sequence[Rule], study: Study, river: River, tracks: Tracks
) -> Iterator[Problem]:
    """Names that the study does not have, and rules that lack what they need."""
    for rule in rules:
        if isinstance(rule, InReach):
            yield from _unknown(rule, "reach", rule.reaches, river.tree["reach"].to_list())
        if isinstance(rule, AboveStation):
            yield from _unknown(
                rule, "station", [rule.station], study.stations["station"].to_list()
            )
    if radio_tagged(study).is_empty():
        return
    if blind := rules_without_river(rules, study, river):
        yield Problem(
            f"The {'rule' if len(blind) == 1 else 'rules'} {listed(blind)} cannot tell where fish "
            "are along the river: the study's places have coordinates, but no river kilometres.",
            "Add river.geojson, type reach and rkm in tags and stations, "
            'or use the preset "basic".',
            _SETTINGS_FILE,
        )
    kinds = {type(rule) for rule in rules}
    if BelowEntry in kinds and entry_stations(study).is_empty():
        yield warning(
            "The rules ask whether each fish got above the entry station, but there is none, "
            "so each fish's release stands in for it.",
            "Give a station the role entry, or choose other rules.",
            _SETTINGS_FILE,
        )
    has_fixes = tracks.locations["source"].is_in(["survey", "sighting"]).any()
    if NearSettlement in kinds and has_fixes and study.settlements.is_empty():
        yield warning(
            "The rules look for tags near settlements, but the study lists none, "
            "so a tag that was carried home is not noticed.",
            "List villages and fish camps in the settlements sheet.",
            _SETTINGS_FILE,
        )
    if (
        any(issubclass(kind, Vanished) for kind in kinds)
        and has_fixes
        and tracks.coverage.is_empty()
    ):
        yield warning(
            "The rules ask which surveys missed a fish, but no survey's coverage is known, "
            "so every fish is taken to have ended where it was last located.",
            "Give the water that each survey covered in the surveys sheet.",
            _SETTINGS_FILE,
        )


def rules_without_river(rules: Sequence[Rule], study: Study, river: River) -> list[str]:
    """The rules that measure from a landmark which has no river kilometre."""
    has_release = radio_tagged(study)["rkm"].count() > 0
    entries = entry_stations(study)
    unplaced = study.stations.filter(pl.col("rkm").is_null())["station"]

    def is_blind(rule: Rule) -> bool:
        if isinstance(rule, BelowEntry) and entries.height:
            return entries["rkm"].has_nulls()
        if isinstance(rule, AboveStation):
            return rule.station in unplaced
        if isinstance(rule, DiedMigrating):
            return not has_release and river.tree.height == 1
        return isinstance(rule, BelowEntry | NearRelease) and not has_release

    return [rule.title for rule in rules if is_blind(rule)]


def check_weirs(assumed: Sequence[str], study: Study, tracks: Tracks) -> Iterator[Problem]:
    """What can make the recaptures too few or too many, for every fish at a count station."""
    weirs = study.stations.filter(role="count")
    unplaced = weirs.filter(pl.col("rkm").is_null())
    if unplaced.height and (tracks.locations["source"] != "release").any():
        yield warning(
            f"With no river kilometre for {listed(unplaced['station'])}, a fish that its tower "
            "missed cannot be found beyond it. Each one missed makes the estimate too high.",
            "Add river.geojson, type reach and rkm, or set is_recaptured in overrides.",
            unplaced["source_file"][0],
            tuple(unplaced["source_line"]),
        )
    if assumed:
        yield warning(
            f"{counted(len(assumed), 'recapture')} ({listed(assumed)}) came from a count station "
            "that tells no direction, with no later location to show that the fish passed. Each "
            "one that turned back makes the estimate too low.",
            "List the station's antennas in antennas, or survey the water beyond it.",
        )


def check_overrides(study: Study) -> Iterator[Problem]:
    """Overrides of fish that have no fate to override."""
    idle = study.overrides.join(
        radio_tagged(study), on="fish_id", how="anti", maintain_order="left"
    )
    if idle.height:
        yield warning(
            f"The override of {listed(idle['fish_id'])} has no effect: "
            "only a fish with a radio tag has a fate.",
            "Remove the row, or give the fish its frequency in the tags sheet.",
            idle["source_file"][0],
            tuple(idle["source_line"]),
        )


def check_silence(censored_for_silence: Sequence[str], study: Study) -> Iterator[Problem]:
    """Censoring the unheard is fair only where every fish that stayed would have been heard."""
    if censored_for_silence and entry_stations(study).is_empty():
        yield warning(
            f"The rules censor {counted(len(censored_for_silence), 'fish', 'fish')} for silence "
            f"({listed(censored_for_silence)}), but the study has no entry station. If they "
            "stayed in the river unheard, the estimate is too low: with receivers at the weirs "
            "alone it shrinks to the weirs' count.",
            "Give the role entry to a station that every migrating fish passes, make sure that "
            'the surveys covered all the water, or use the preset "basic".',
            _SETTINGS_FILE,
        )


def check_listening(
    censored_for_silence: Sequence[str], study: Study, health: Health
) -> Iterator[Problem]:
    """Silence is no evidence while the entry station's downloads stop short of a fish's time."""
    entries = entry_stations(study)["station"]
    if entries.is_empty():
        return
    heard_until = health.listening.filter(pl.col("station").is_in(entries.implode()))["last_at"]
    due = pl.col("released_at") + timedelta(days=study.settings.fates.moving_days)
    silent = study.tags.filter(pl.col("fish_id").is_in(censored_for_silence))
    early = silent.filter(due > heard_until.max()) if len(heard_until) else silent
    if early.height:
        yield warning(
            f"The rules censor {counted(early.height, 'fish', 'fish')} for silence "
            f"({listed(early['fish_id'])}), but the downloads from {listed(entries)} end too soon "
            "to show that they did not pass. The estimate is too low if they did.",
            "Add the later downloads. In season, set season_end, which keeps such fates open.",
        )


def _unknown(rule: Rule, noun: str, names: Sequence[str], known: list[str]) -> Iterator[Problem]:
    for name in names:
        if name not in known:
            yield Problem(
                f'The rule "{rule.title}" names the {noun} "{name}", but there is none.',
                suggestion(name, known) or f"Name one of {listed(known) or 'its sheets'}.",
                _SETTINGS_FILE,
            )
