"""Write the text of `fishfate explain`: a fish's fate, track, source lines and rules tried."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from textwrap import fill
from typing import Any

import polars as pl

from pipeline.fates.fish import km
from pipeline.wording import counted, suggestion
from schemas.problems import InputError, Problem
from schemas.stages import Fates, Tracks
from schemas.study import Study
from schemas.tables.field_tables import CONFIRMED

_Row = dict[str, Any]
"""A row of a stored table. Results from release 0.1.0 lack the probabilities and dates of death."""
_WIDTH = 100


def explain_fish(fish_id: str, study: Study, tracks: Tracks, fates: Fates) -> str:
    """Explain one fish's fate in plain text.

    Parameters
    ----------
    fish_id : str
        A fish in the tags sheet. Any other name raises `InputError`.
    study : Study
        The field sheets and settings.
    tracks : Tracks
        The tracks from the same run.
    fates : Fates
        The fates from the same run.

    Returns
    -------
    str
        The fate, the track and the rules tried. A fish with only an external mark has no fate, so
        only its track is given.
    """
    if fish_id not in study.tags["fish_id"]:
        remedy = suggestion(fish_id, study.tags["fish_id"]) or "Use a fish_id from the tags sheet."
        raise InputError(Problem(f'No fish is called "{fish_id}".', remedy))
    track = ["", f"Track ({study.settings.timezone})", *_track_lines(fish_id, study, tracks)]
    track += _other_track_lines(fish_id, tracks)
    for fate in fates.fish.filter(fish_id=fish_id).iter_rows(named=True):
        lines = [*_fate_lines(fate), *track, "", "Rules tried", *_rule_lines(fate, study, fates)]
        return "\n".join(lines)
    return "\n".join([f"{fish_id} has no radio tag, and so no fate.", *track])


def _fate_lines(fate: _Row) -> Iterator[str]:
    """Yield the opening lines: the fate, its evidence, and any need for review."""
    label = f' ("{fate["label"]}")' if fate["label"] else ""
    place = f", {_format_place(fate)}" if fate["reach"] else ""
    yield f"{fate['fish_id']}: {fate['fate']}{label}{place}"
    yield _wrapped(f"{fate['evidence']}.", "  ")
    yield f"  It is {_mark_status(fate['is_censored'], fate['is_recaptured'])}."
    if fate.get("probability") is not None:
        yield f"  The probability that all this is right is {_format_probability(fate)}."
    if fate.get("died_by"):
        first, last = fate["died_after"], fate["died_by"]
        yield f"  It died {f'on {last}' if first == last else f'between {first} and {last}'}."
    if fate["is_provisional"]:
        yield "  Provisional: the season is not over, and this can still change."
    if fate["needs_review"]:
        other = _mark_status(fate["could_be_censored"], fate["could_be_recaptured"])
        shift = fate["review_shift_pct"]
        effect = f"move the estimate by about {shift:+.1f}%" if shift else "not move the estimate"
        yield _wrapped(
            f"Needs review (number {fate['review_rank']} in the queue). {fate['review_reason']}. "
            f"The other decision is {fate['could_be_fate']}, {other}, which would {effect}.",
            "  ",
        )


def _mark_status(is_censored: bool, is_recaptured: bool) -> str:
    """Say whether a fish is a valid mark and whether it was recaptured."""
    mark = "censored" if is_censored else "a valid mark"
    return f"{mark} and {'recaptured' if is_recaptured else 'not recaptured'}"


def _track_lines(fish_id: str, study: Study, tracks: Tracks) -> Iterator[str]:
    """Yield the fish's locations, screened records and unheard passages in time order."""
    zone = study.settings.timezone
    places = pl.concat(
        [table.filter(fish_id=fish_id) for table in (tracks.locations, tracks.screened)],
        how="diagonal",
    ).with_columns(pl.col("first_at", "last_at").dt.convert_time_zone(zone))
    traces = tracks.traces.join(places, on="location_id", how="semi", maintain_order="left")
    events = [
        (place["first_at"], list(_location_lines(place, traces)))
        for place in places.iter_rows(named=True)
    ]
    missed = tracks.crossings.filter(fish_id=fish_id, is_inferred=True).select(
        "station", "direction", pl.col("not_before", "not_after").dt.convert_time_zone(zone)
    )
    events[:0] = [
        (
            latest,
            [f"  {'':16}  passed {station} unheard, going {way}, {_format_span(earliest, latest)}"],
        )
        for station, way, earliest, latest in missed.iter_rows()
    ]
    for _, lines in sorted(events, key=lambda event: event[0].timestamp()):
        yield from lines


def _other_track_lines(fish_id: str, tracks: Tracks) -> Iterator[str]:
    """Yield how each other plausible track differs, with its probability."""
    others = tracks.alternatives.filter(fish_id=fish_id).unique("alternative", maintain_order=True)
    if others.height:
        yield from ("", "Other plausible tracks")
    for share, difference in others.select("share", "difference").iter_rows():
        yield _wrapped(f"{difference} (probability {share:.2f}).", "  ")


def _location_lines(place: _Row, traces: pl.DataFrame) -> Iterator[str]:
    """Yield a line for one location, then the files and lines that it came from."""
    what = " ".join(filter(None, (place["recovery_kind"] or place["source"], place["site"])))
    notes = [what, _format_place(place)]
    if place["source"] in ("tower", "survey"):
        until = f" until {_format_time(place['last_at'])}" if place["source"] == "tower" else ""
        notes.append(counted(place["records"], "record") + until)
    if side := place["left_toward"]:
        notes.append(f"left {side}" if side in ("upstream", "downstream") else f"left up {side}")
    if (place["off_river_km"] or 0) >= 1:
        notes.append(f"{km(place['off_river_km'])} from the river")
    if place["other_reach"]:
        notes.append(f"or {place['other_reach']}")
    if place["is_mortality"]:
        notes.append("mortality signal")
    if place.get("probability") is not None and place["source"] in ("tower", "survey"):
        notes.append(f"probability {_format_probability(place)}")
    yield f"  {_format_time(place['first_at'])}  {', '.join(notes)}"
    if place.get("evidence") and place["evidence"] != place["reason"]:
        yield _wrapped(place["evidence"], " " * 22)
    if place["reason"]:
        yield _wrapped(f"SCREENED OUT: {place['reason']}", " " * 22)
    for trace in traces.filter(location_id=place["location_id"]).iter_rows(named=True):
        first, last = trace["first_line"], trace["last_line"]
        lines = f"line {first}" if first == last else f"lines {first} to {last}"
        yield f"{'':22}{trace['source_file']}, {lines}"


def _rule_lines(fate: _Row, study: Study, fates: Fates) -> Iterator[str]:
    """Yield any override, then each rule that was tried and its result."""
    overrides = study.overrides.filter(fish_id=fate["fish_id"])
    for given, file, line in overrides.select("fate", "source_file", "source_line").rows():
        if given == CONFIRMED:
            yield f"  Their result is confirmed in {file}, line {line}."
        else:
            yield f"  The override in {file}, line {line}, comes first. Without it:"
    trials: Sequence[tuple[str, bool, str]] = (
        fates.trials.filter(fish_id=fate["fish_id"]).select("rule", "is_match", "why").rows()
    )
    for number, (rule, is_match, why) in enumerate(trials, start=1):
        yield f"  {number}. {rule}: {'holds' if is_match else 'no'}"
        yield _wrapped(f"{why}.", " " * 5)


def _format_probability(row: _Row) -> str:
    probability: float = row["probability"]
    return "over 0.99" if probability > 0.99 else f"{probability:.2f}"


def _format_place(row: _Row) -> str:
    rkm = "" if row["rkm"] is None else f" rkm {km(row['rkm'], '')}"
    return f"{row['reach']}{rkm}" if row["reach"] else "no place on the river"


def _format_time(time: datetime) -> str:
    return f"{time:%Y-%m-%d %H:%M}"


def _format_span(first: datetime, last: datetime) -> str:
    return f"between {_format_time(first)} and {_format_time(last)}"


def _wrapped(text: str, indent: str) -> str:
    return fill(
        text, _WIDTH, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False
    )
