"""A field season told record by record.

Main runs 200 km due north from its mouth, so north is its rkm. Alder runs east from rkm 60, and
Birch from rkm 120. Every fish is released at rkm 10 on 1 June.
"""

from collections import defaultdict
from dataclasses import replace
from datetime import UTC, timedelta
from functools import cache, cached_property

import polars as pl

from pipeline.ingest.tag_matching import TagMatcher
from pipeline.river.build_river import place_study
from pipeline.tracks.build_tracks import build_tracks
from pipeline.tracks.reduce_site import reduce_site
from schemas.site import Site
from schemas.tables.record_tables import Detections
from tests.builders import at, make_study
from tests.pipeline.river.maps import line, placed, spot

RIVER = (
    line((0, 0), (0, 200), reach="Main"),
    line((0, 60), (40, 60), reach="Alder"),
    line((0, 120), (40, 120), reach="Birch"),
)
FREQUENCY = 150_320
BOTH_WAYS = {1: "downstream", 2: "upstream"}
GOING_UP = "1:80 1:110 1:140 2:140 2:110 2:80"
GOING_DOWN = "2:80 2:110 2:140 1:140 1:110 1:80"
OVERHEAD = (70, 100, 130, 100, 70)
KM_PER_SECOND = 0.03


def june(text):
    """A local time in June 2024, such as "3 09:00"."""
    day, _, clock = text.partition(" ")
    return at(f"2024-06-{int(day):02} {clock or '00:00'}")


def local(moment):
    """The reverse of `june`."""
    if moment is None:
        return None
    moment = moment.astimezone(june("1").tzinfo)
    return f"{moment.day} {moment:%H:%M}"


@cache
def _river(lines):
    return placed(*(line(*points, reach=reach) for points, reach in lines))[0]


@cache
def _sheet(name, rows):
    return getattr(make_study(**{name: map(dict, rows)}), name)


class Field:
    def __init__(self, river=RIVER, fish=1, as_of=None, **settings):
        self.lines, self.settings, self.as_of = river, settings, as_of
        self.logs, self.sheets = defaultdict(list), defaultdict(list)
        for code in range(1, fish + 1):
            tag = {"frequency_khz": FREQUENCY, "code": code, "released_at": "2024-06-01 09:00"}
            self.add("tags", fish_id=f"F{code}", reach="Main", rkm=10, **tag)

    def add(self, sheet, **row):
        self.sheets[sheet].append(row)
        return self

    def tower(self, name, rkm, reach="Main", antennas=BOTH_WAYS):
        for antenna, faces in antennas.items():
            self.add("antennas", station=name, antenna=antenna, faces=faces)
        return self.add("stations", station=name, reach=reach, rkm=rkm)

    def log(self, site, time, fish=1, file="a.csv", **values):
        tag = {"frequency_khz": fish and FREQUENCY, "code": fish}
        place = {"source_file": f"{site.folder}/{file}", "source_line": len(self.logs[site]) + 2}
        self.logs[site].append({"time": time.astimezone(UTC), **tag, **place, **values})
        return self

    def hears(self, station, start, periods=GOING_UP, minutes=10, count=20, **values):
        """Store periods as antenna:signal. + joins records of one period; ! is mortality."""
        for step, period in enumerate(periods.split()):
            for record in period.split("+") if period != "-" else ():
                antenna, signal = record.rstrip("!").split(":")
                self.log(
                    Site("tower", station),
                    june(start) + timedelta(minutes=minutes * step),
                    antenna=int(antenna),
                    signal=float(signal) if signal else None,
                    count=count,
                    **{"mortality_count": count if "!" in record else 0, **values},
                )
        return self

    def aloft(self, survey, time, east, north, fish=None, **values):
        """One line of a survey's log: a position alone, unless a fish is given."""
        position = {} if east is None else spot(east, north)
        return self.log(Site("survey", survey), time, fish, **{**position, **values})

    def fixes(self, day, east, north, signals=OVERHEAD, start="12:00", fish=1, **values):
        """A logger flown north over a place, which it is above at the middle record."""
        for step, signal in enumerate(signals):
            time = june(f"{day} {start}") + timedelta(seconds=10 * step)
            ahead = 10 * KM_PER_SECOND * (step - len(signals) // 2)
            logged = {"signal": signal, "gps_age_s": 1, **values}
            self.aloft(f"S{day}", time, east, north + ahead, fish, **logged)
        return self

    def flies(self, day, *points, start="08:00"):
        """A logged flight path, with a position each minute."""
        for minute, (east, north) in enumerate(points):
            self.aloft(f"S{day}", june(f"{day} {start}") + timedelta(minutes=minute), east, north)
        return self

    def sighted(self, when, reach, rkm=None, **row):
        time = {"seen_at": june(when).astimezone(UTC), "has_time": " " in when}
        return self.add("sightings", fish_id="F1", reach=reach, rkm=rkm, **time, **row)

    @cached_property
    def tracks(self):
        sheets = {
            name: _sheet(name, tuple(tuple(row.items()) for row in rows))
            for name, rows in self.sheets.items()
        }
        study = replace(make_study({"tracks": self.settings}), as_of=self.as_of, **sheets)
        sites = [
            reduce_site(TagMatcher(study).identify(self._detections(site)), site, study)
            for site in self.logs
        ]
        if not self.lines:
            river, study = place_study(study)
            return build_tracks(sites, study, river)
        river = _river(tuple((each["points"], each["reach"]) for each in self.lines))
        located = {
            name: river.locate(getattr(study, name))
            for name in ("tags", "stations", "sightings", "recoveries")
            if name in self.sheets
        }
        return build_tracks(sites, replace(study, **located), river)

    def _detections(self, site):
        rows = [{**row, "site": site.name} for row in self.logs[site]]
        return pl.DataFrame(rows, Detections.dtypes()).sort("time", maintain_order=True)

    def track(self, fish="F1"):
        """The locations after release."""
        located = self.tracks.locations.filter(pl.col("source") != "release", fish_id=fish)
        return located.to_dicts()

    def sites(self, fish="F1"):
        return [location["site"] for location in self.track(fish)]

    def only(self):
        (location,) = self.track()
        return location

    def reasons(self):
        return self.tracks.screened["reason"].to_list()

    def crossings(self, fish="F1"):
        return self.tracks.crossings.filter(fish_id=fish).to_dicts()

    def passages(self, fish="F1"):
        """Station, direction and time passed."""
        return [(c["station"], c["direction"], local(c["passed_at"])) for c in self.crossings(fish)]

    def said(self):
        return "\n".join(map(str, self.tracks.problems))


def with_tower(**settings):
    """A season with one two-antenna tower, T1, at rkm 30."""
    return Field(**settings).tower("T1", 30)
