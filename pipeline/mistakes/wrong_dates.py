"""Report receivers whose clocks are wrong, and fish whose release dates are."""

from collections.abc import Iterator, Sequence
from datetime import timedelta

import numpy as np
import polars as pl

from pipeline.arrays import Indices
from pipeline.health.findings import format_duration
from pipeline.mistakes.corrections import Correction
from pipeline.mistakes.misfits import Run, release_rows
from pipeline.mistakes.mistake import Mistake, name_day, name_share
from pipeline.mistakes.routes import NONE, Routes, Stops, fish_names
from pipeline.wording import listed
from schemas.study import Study

_CAMP_KM = 5
"""A tower this near the release site may hear tags that are switched on in camp."""
_CAMP_DAYS = 5
_MIN_TRAVEL_DAYS = 0.1
_MIN_EARLY_DAYS = 1


def without_tag_tests(routes: Routes) -> Stops:
    """Drop the visits of tags that were switched on in camp, or tested at a tower, before release.

    Such a tag is heard there again in its fish, or is one of a batch that was heard at one time.
    """
    stops = routes.stops
    if not stops.is_early.any():
        return stops
    count, releases = len(routes.stations), release_rows(stops)
    key = stops.fish * len(routes.above) + stops.place
    is_again = np.isin(key, key[~stops.is_early])
    km = (routes.up_km + routes.down_km)[stops.place[releases], np.minimum(stops.place, count - 1)]
    is_in_camp = (km <= _CAMP_KM) & (stops.start[releases] - stops.start < _CAMP_DAYS)
    is_test = stops.is_early & (is_again | is_in_camp)
    for row in np.flatnonzero(stops.is_early & ~is_test):
        is_along = stops.is_early & (stops.place == stops.place[row])
        is_along &= np.abs(stops.start - stops.start[row]) < _MIN_TRAVEL_DAYS
        is_test[row] = (is_along & is_again).sum() >= max(1, is_along.sum() / 2)
    return stops.take(~is_test)


def fish_with_early_tracks(stops: Stops) -> Indices:
    """Return the fish that travelled from one station to another before their release."""
    early = stops.take(stops.is_early)
    is_move = (np.diff(early.fish) == 0) & (np.diff(early.start) >= _MIN_TRAVEL_DAYS)
    return np.unique(early.fish[1:][is_move])


def _early_passages(run: Run, stops: Stops) -> Stops:
    """Return the early visits that are part of a fish's track, if only its release were earlier.

    Such a visit is a day or more early, and lies ahead of the release site. The fish must not be
    found short of that station right after its release, as it would be if the code was misread.
    """
    routes, releases = run.routes, release_rows(stops)
    station = np.minimum(stops.place, len(routes.stations) - 1)
    following = np.minimum(releases + 1, len(stops) - 1)
    release_side, next_side = (routes.above[stops.place[r], station] for r in (releases, following))
    is_found_short = (stops.fish[following] == stops.fish) & (following > releases)
    is_found_short &= next_side == release_side
    is_passage = (release_side != run.goes_upstream) & ~is_found_short
    is_passage |= np.isin(stops.fish, fish_with_early_tracks(stops))
    is_long_before = stops.start[releases] - stops.start >= _MIN_EARLY_DAYS
    return stops.take(stops.is_early & is_passage & is_long_before)


def report_release_dates(
    run: Run, stops: Stops, early_fixes: pl.DataFrame, study: Study
) -> Iterator[Mistake]:
    """Report the fish heard before their release, by surveys or at stations with no wrong clock."""
    visits = _early_passages(run, stops)
    sites = [run.routes.stations[place] for place in visits.place]
    at_towers = pl.DataFrame([visits.fish, sites, visits.start], early_fixes.schema, orient="col")
    early = pl.concat([at_towers, early_fixes]).sort("fish", "start")
    if early.is_empty():
        return
    fish = np.unique(early["fish"])
    names = fish_names(fish, study)
    first = early.filter(fish=fish[0])
    released = stops.start[stops.is_release & (stops.fish == fish[0])][0]
    remedy = "Check released_at against the tagging sheet."
    if not len(visits):
        remedy += f" If it is right, check the date of {listed(sorted(set(early['site'])))}."
    rows = study.tags[fish]
    lines = listed(rows["source_line"], most=12)
    yield Mistake(
        "release_date",
        (rows["source_file"][0],),
        cause=f"the release date of {listed(names, most=3)} looks wrong",
        detail=f"The release date looks wrong for {listed(names, most=12)} "
        f"({'line' if len(fish) == 1 else 'lines'} {lines}), heard on the river before release. "
        f"{names[0]} was heard by {listed(dict.fromkeys(first['site']), most=4)} from "
        f"{name_day(first['start'][0], study)}, but is typed as released on "
        f"{name_day(released, study)}. Records from before a release are not used.",
        remedy=remedy,
        subject=" ".join(names),
        fish=names,
    )


def report_clocks(
    corrections: Sequence[Correction], routes: Routes, study: Study
) -> Iterator[Mistake]:
    """Report each station whose fish fit their routes only if its times are shifted."""
    shifts = [correction for correction in corrections if correction.to_station == NONE]
    for number in dict.fromkeys(shift.station for shift in shifts):
        own = [shift for shift in shifts if shift.station == number]
        station, best = routes.stations[number], own[0]
        files = routes.files[sorted(file for shift in own for file in shift.files)].sort("start")
        is_all = files.height == routes.files.filter(station=number).height
        where = "all its downloads" if is_all else listed(files["file"], most=3)
        error = format_duration(timedelta(days=abs(best.shift_days)))
        sites, rival = [station], ""
        if best.rival != NONE:
            sites.append(routes.stations[best.rival])
            rival = f" The opposite error at {sites[1]} would explain that too."
        yield Mistake(
            "wrong_clock",
            tuple(sites),
            cause=f"the clock at {' or '.join(sites)} looks wrong",
            detail=f"The clock or date at {station} looks roughly {error} "
            f"{'behind' if best.shift_days > 0 else 'ahead'} in {where}. "
            f"{_describe_evidence(best, is_all)}{rival}",
            remedy="Find the exact error from the field notes, and add a row to the clocks sheet "
            f"for {'the whole season' if is_all else 'each file, with its name as download'}. "
            f"shift_minutes will be near {round(best.shift_days * 24) * 60}.",
            subject=files["file"][0],
            fish=fish_names(np.concatenate([shift.better for shift in own]), study),
        )


def _describe_evidence(shift: Correction, is_all: bool) -> str:
    """Say what shows that a clock is wrong."""
    fish = f"As logged, {name_share(len(shift.better), shift.tested)} fish there are heard"
    is_slow = shift.shift_days > 0
    if shift.by_log and not is_all:
        return "As logged, it overlaps another download. Shifted, it fills a gap in the log."
    if shift.by_log:
        return (
            f"{fish} too {'soon' if is_slow else 'late'}, and its log begins and ends that much "
            f"{'before' if is_slow else 'after'} those of the other stations."
        )
    if is_slow:
        return f"{fish} before their release, before stations on their way, or impossibly soon."
    return f"{fish} far too late for the rest of their routes."
