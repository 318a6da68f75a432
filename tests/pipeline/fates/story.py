"""Field stories on a small river, told in order and turned straight into tracks.

    rkm  5  10   20      45     60    70    85   105   125   150    160   175        225
      Camp  T00  release T01    Two   Alder T02  Birch T03   Cedar  Dry   T04, with  T05
                         entry  Bars  (W1 at 82) (Fork at 130)            Esker

Fish are released at 09:00 on 1 June 2024, which is day 0. Each passage comes a day after the
event before it, and each flight a week after, unless a `day` is given.
"""

from dataclasses import replace
from datetime import UTC, date, timedelta
from functools import cache, cached_property

import polars as pl

from pipeline.fates.assign import assign_fates
from pipeline.fates.explain import explain_fish
from pipeline.river.build_river import place_study
from schemas.stages import Counted, Health, Tracks
from schemas.tables import health_tables as health_tables
from schemas.tables import track_tables as track_tables
from schemas.tables.count_tables import DailyCounts
from tests.builders import at, make_study

MAIN = "Main River"
TRIBUTARIES = {"Alder Creek": 70, "Birch River": 105, "Cedar Creek": 150, "Dry Creek": 160}
TRIBUTARIES |= {"Esker River": 175}
TOWERS = {"T00": 10, "T01": 45, "T02": 85, "T03": 125, "T04": 175, "T05": 225}
PLACES = {name: (MAIN, rkm) for name, rkm in TOWERS.items()} | {"W1": ("Alder Creek", 82)}
SHEETS = {
    "reaches": [
        {"reach": MAIN, "kind": "mainstem", "mouth_rkm": 0},
        *(
            {"reach": name, "kind": "tributary", "flows_into": MAIN, "mouth_rkm": rkm}
            for name, rkm in TRIBUTARIES.items()
        ),
        {"reach": "Birch Fork", "kind": "tributary", "flows_into": "Birch River", "mouth_rkm": 130},
    ],
    "antennas": [{"station": "T04", "antenna": 3, "faces": "Esker River"}],
    "settlements": [
        {"name": "Lower Camp", "reach": MAIN, "rkm": 5},
        {"name": "Two Bars", "reach": MAIN, "rkm": 60},
    ],
    "stations": [
        {"station": name, "reach": reach, "rkm": rkm}
        | {"role": {"T01": "entry", "W1": "count"}.get(name)}
        for name, (reach, rkm) in PLACES.items()
    ],
}


def moment(day):
    return at("2024-06-01 09:00").astimezone(UTC) + timedelta(days=day)


def calendar_day(day):
    return date(2024, 6, 1) + timedelta(days=day)


@cache
def _placed():
    return place_study(make_study(**SHEETS))


class Fish:
    """One fish's story. Each step returns the fish, to chain the next."""

    def __init__(self, story, fish_id, rkm, reach):
        self.story, self.fish_id, self.day = story, fish_id, 0
        self._locate("release", 0, reach, rkm)

    def passes(self, *stations, toward="upstream", day=None):
        for station in stations:
            self.heard_at(station, toward=toward, day=day)
            when = moment(self.day)
            self._cross(station, toward, when, when, passed_at=when, location_id=self.location_id)
        return self

    def heard_at(self, station, toward=None, day=None, **more):
        day = self.day + 1 if day is None else day
        return self._locate(
            "tower", day, *PLACES[station], site=station, left_toward=toward, **more
        )

    def slips_past(self, station, by_day):
        """The tower missed it, some time between its last location and that day."""
        self._cross(station, "upstream", moment(self.day), moment(by_day))
        self.day = by_day - 7
        return self

    def fixed_at(self, rkm, flights=1, day=None, reach=MAIN, source="survey", **more):
        first = self.day + 7 if day is None else day
        for when in (first + 7 * n for n in range(flights)):
            self._locate(source, when, reach, rkm, site=f"flight {when}", **more)
        return self

    def fixed_in(self, reach, rkm=None, **more):
        return self.fixed_at(rkm or TRIBUTARIES[reach] + 5, reach=reach, **more)

    def sighted_in(self, reach, rkm=None, day=None, **more):
        """By a person, who did not note whether it gave the mortality signal."""
        self._locate("sighting", self.day + 7 if day is None else day, reach, rkm, **more)
        trace = _trace(self.story.locations[-1])
        self.story.sheets["sightings"].append(
            {"fish_id": self.fish_id, "seen_at": moment(self.day)}
            | {"source_file": trace["source_file"], "source_line": trace["first_line"]}
        )
        return self

    def dead_at(self, rkm, flights=2, **more):
        return self.fixed_at(rkm, flights, is_mortality=True, **more)

    def recovered(self, kind, rkm=None, reach=MAIN, day=None, site=None):
        day = self.day + 1 if day is None else day
        row = {"fish_id": self.fish_id, "recovered_at": moment(day), "kind": kind, "site": site}
        self.story.sheets["recoveries"].append(row)
        return self._locate("recovery", day, rkm and reach, rkm, recovery_kind=kind, site=site)

    def harvested(self, rkm=None, **more):
        return self.recovered("harvest", rkm, **more)

    def falsely_heard_at(self, station, records):
        self.heard_at(station, toward="upstream", records=records)
        self.story.screened.append(self.story.locations.pop() | {"reason": "Too fast to swim"})
        return self

    def doubted(self, share, difference="Its last location may be noise"):
        """Another track, of that probability, lacks the location just told."""
        told = [row for row in self.story.locations if row["fish_id"] == self.fish_id]
        other = {"alternative": 1, "share": share, "difference": difference}
        self.story.alternatives += [row | other for row in told[:-1]]
        return self

    def overridden(self, fate, reason="Seen by crew A", **more):
        row = {"fish_id": self.fish_id, "fate": fate, "reason": reason, **more}
        self.story.sheets["overrides"].append(row)
        return self

    def _locate(self, source, day, reach, rkm, **more):
        self.day = day
        self.location_id = len(self.story.locations) + len(self.story.screened)
        self.story.locations.append(
            {"fish_id": self.fish_id, "source": source, "reach": reach, "rkm": rkm, "records": 20}
            | {"first_at": moment(day), "last_at": moment(day), "is_mortality": False}
            | {"location_id": self.location_id, **more}
        )
        return self

    def _cross(self, station, toward, not_before, not_after, **more):
        self.story.crossings.append(
            {"fish_id": self.fish_id, "station": station, "is_inferred": not more, **more}
            | {"direction": "downstream" if toward == "downstream" else "upstream"}
            | {"not_before": not_before, "not_after": not_after}
        )


class Story:
    """A season. Tell all of it, then ask: the fates are worked out once."""

    def __init__(self):
        self.settings = {"fates": {"preset": "kuskokwim"}}
        self.sheets = {"tags": [], "recoveries": [], "sightings": [], "overrides": []}
        self.locations, self.screened, self.crossings = [], [], []
        self.coverage, self.outages, self.alternatives = [], [], []
        self.days_counted, self.days_out = range(90), ()
        self.has_entry, self.as_of = True, None

    def uses(self, preset=None, **fates):
        self.settings["fates"] = {"preset": preset, **fates}
        return self

    def fish(self, fish_id, released_rkm=20, reach=MAIN, **tag):
        self.sheets["tags"].append(
            {"fish_id": fish_id, "frequency_khz": 150_000, "released_at": moment(0)}
            | {"reach": reach, "rkm": released_rkm, **tag}
        )
        return Fish(self, fish_id, released_rkm, reach)

    def flown(self, *days, reach=MAIN, rkm=(0, 300)):
        for day in days:
            self.coverage.append(
                {"survey": f"flight {day}", "reach": reach, "from_rkm": rkm[0], "to_rkm": rkm[1]}
                | {"first_at": moment(day), "last_at": moment(day)}
            )
        return self

    def tower_out(self, station, first, last):
        self.outages.append(
            {"station": station, "from": moment(first), "to": moment(last), "evidence": "Silence"}
        )

    @cached_property
    def stages(self):
        river, placed = _placed()
        typed = make_study(self.settings, **self.sheets)
        stations = placed.stations
        if not self.has_entry:
            stations = stations.with_columns(role=pl.when(role="count").then("role"))
        sheets = {name: getattr(typed, name) for name in self.sheets}
        study = replace(
            placed, settings=typed.settings, stations=stations, as_of=self.as_of, **sheets
        )
        tracks = Tracks(
            _unchecked(track_tables.Locations, self.locations),
            _unchecked(track_tables.Screened, self.screened),
            _unchecked(track_tables.Traces, map(_trace, self.locations + self.screened)),
            _unchecked(track_tables.Crossings, self.crossings),
            _unchecked(track_tables.Coverage, self.coverage),
            alternatives=_unchecked(track_tables.OtherTracks, self.alternatives),
        )
        health = Health(
            _unchecked(health_tables.Outages, self.outages),
            health_tables.Listening.blank(),
            health_tables.DailyRecords.blank(),
            health_tables.Findings.blank(),
        )
        days = DailyCounts.from_rows(
            {"site": "W1", "date": calendar_day(day), "is_interpolated": False}
            | {"is_examined": day not in self.days_out}
            for day in self.days_counted
        )
        return study, river, tracks, health, Counted(days)

    @cached_property
    def fates(self):
        return assign_fates(*self.stages)

    @property
    def warnings(self):
        return [str(problem) for problem in self.fates.problems]

    def row(self, fish_id):
        return self.fates.fish.row(by_predicate=pl.col("fish_id") == fish_id, named=True)

    def fate_of(self, fish_id):
        return self.row(fish_id)["fate"]

    def each(self, *columns):
        """Every fish's value, or tuple of values, by its id."""
        rows = self.fates.fish.select("fish_id", *columns).rows()
        return {fish_id: tuple(rest) if len(rest) > 1 else rest[0] for fish_id, *rest in rows}

    def those(self, column):
        """The fish for which a column is true."""
        return self.fates.fish.filter(column)["fish_id"].to_list()

    def explain(self, fish_id):
        study, _, tracks, *_ = self.stages
        return explain_fish(fish_id, study, tracks, self.fates)


def _unchecked(model, rows):
    """Quicker than validating, which each story would do many times."""
    return pl.DataFrame(list(rows), schema=model.dtypes())


def _trace(location):
    first = 100 * location["location_id"] + 2
    return {
        "location_id": location["location_id"],
        "source_file": f"{location['source']}s/{location.get('site')}/log.txt",
        "first_line": first,
        "last_line": first + location["records"] - 1,
        "records": location["records"],
    }
