"""Check that a study has the data its rules need, and warn of fates that may bias the estimate."""

from collections.abc import Iterator, Sequence
from datetime import timedelta

import polars as pl

from pipeline.fates.positions import entry_stations, radio_tagged
from pipeline.river.model import River
from pipeline.wording import counted, listed, suggestion
from schemas.problems import Problem, note, warning
from schemas.settings.rule_settings import Rule
from schemas.stages import Health, Tracks
from schemas.study import Study

_SETTINGS_FILE = "study.toml"


def check_rules(
    rules: Sequence[Rule], study: Study, river: River, tracks: Tracks
) -> Iterator[Problem]:
    """Report unknown reach or station names in the rules, and data that they need but lack."""
    for rule in rules:
        yield from _check_names(rule, "reach", rule.named_reaches, river.tree["reach"].to_list())
        yield from _check_names(
            rule, "station", rule.named_stations, study.stations["station"].to_list()
        )
    if "thin_records" in study.settings.fates.model_fields_set:
        yield note(
            "[fates] thin_records has no effect: each location has a probability instead.",
            "Remove it. To review more or fewer fish, set review_below.",
            _SETTINGS_FILE,
        )
    if radio_tagged(study).is_empty():
        return
    if unusable := rules_without_river(rules, study, river):
        yield Problem(
            f"The {'rule' if len(unusable) == 1 else 'rules'} {listed(unusable)} cannot tell "
            "where fish are along the river: the study's places have coordinates, but no river "
            "kilometres.",
            "Add river.geojson, type reach and rkm in tags and stations, "
            'or use the preset "basic".',
            _SETTINGS_FILE,
        )
    if any(rule.needs_entry_station for rule in rules) and entry_stations(study).is_empty():
        yield warning(
            "The rules ask whether each fish got above the entry station, but there is none, "
            "so each fish's release stands in for it.",
            "Give a station the role entry, or choose other rules.",
            _SETTINGS_FILE,
        )
    has_fixes = tracks.locations["source"].is_in(["survey", "sighting"]).any()
    if any(rule.needs_settlements for rule in rules) and has_fixes and study.settlements.is_empty():
        yield warning(
            "The rules look for tags near settlements, but the study lists none, "
            "so a tag that was carried home is not noticed.",
            "List villages and fish camps in the settlements sheet.",
            _SETTINGS_FILE,
        )
    if any(rule.needs_coverage for rule in rules) and has_fixes and tracks.coverage.is_empty():
        yield warning(
            "The rules ask which surveys missed a fish, but no survey's coverage is known, "
            "so every fish is taken to have ended where it was last located.",
            "Give the water that each survey covered in the surveys sheet.",
            _SETTINGS_FILE,
        )


def rules_without_river(rules: Sequence[Rule], study: Study, river: River) -> list[str]:
    """Return the names of the rules that need river kilometres which the study lacks."""
    has_release = radio_tagged(study)["rkm"].count() > 0
    entries = entry_stations(study)
    unplaced = study.stations.filter(pl.col("rkm").is_null())["station"]

    def lacks_rkm(rule: Rule) -> bool:
        if any(station in unplaced for station in rule.named_stations):
            return True
        if rule.needs_rkm == "entry" and entries.height:
            return entries["rkm"].has_nulls()
        if rule.needs_rkm == "mainstem":
            return not has_release and river.tree.height == 1
        return rule.needs_rkm is not None and not has_release

    return [rule.title for rule in rules if lacks_rkm(rule)]


def check_weirs(assumed: Sequence[str], study: Study, tracks: Tracks) -> Iterator[Problem]:
    """Warn where a count station may give too few or too many recaptures."""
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
    """Warn of overrides for fish that have no radio tag, and so no fate."""
    unused = study.overrides.join(
        radio_tagged(study), on="fish_id", how="anti", maintain_order="left"
    )
    if unused.height:
        yield warning(
            f"The override of {listed(unused['fish_id'])} has no effect: "
            "only a fish with a radio tag has a fate.",
            "Remove the row, or give the fish its frequency in the tags sheet.",
            unused["source_file"][0],
            tuple(unused["source_line"]),
        )


def check_silence(censored_for_silence: Sequence[str], study: Study) -> Iterator[Problem]:
    """Warn if fish are censored for silence in a study with no entry station.

    Such censoring is valid only if every fish that stayed in the river would have been heard.
    """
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
    """Warn if fish are censored for silence before the entry station could have heard them.

    The station's downloads must run for at least `moving_days` after the fish's release.
    """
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


def _check_names(
    rule: Rule, noun: str, names: Sequence[str], known: list[str]
) -> Iterator[Problem]:
    """Yield an error for each reach or station that a rule names but the study lacks."""
    for name in names:
        if name not in known:
            yield Problem(
                f'The rule "{rule.title}" names the {noun} "{name}", but there is none.',
                suggestion(name, known) or f"Name one of {listed(known) or 'its sheets'}.",
                _SETTINGS_FILE,
            )
