"""A season written out fish by fish, with no receiver files."""

from dataclasses import replace
from datetime import UTC, timedelta

from pipeline.movement.describe import describe_movement
from pipeline.river.build_river import place_study
from schemas.stages import Counted, Fates, Health, Tracks
from schemas.tables import count_tables, fate_tables, health_tables, track_tables
from tests.builders import at, make_study, table

START = at("2024-06-03 12:00").astimezone(UTC)
"""A Monday. Times are given as hours from then."""

REACHES = [
    {"reach": "Main", "kind": "mainstem", "mouth_rkm": 0},
    {"reach": "Alder", "kind": "tributary", "flows_into": "Main", "mouth_rkm": 50},
    {"reach": "Birch", "kind": "tributary", "flows_into": "Main", "mouth_rkm": 100},
    {"reach": "Fork", "kind": "tributary", "flows_into": "Birch", "mouth_rkm": 110},
]
STATIONS = {"T1": ("Main", 30), "T2": ("Main", 60), "T3": ("Main", 100), "W1": ("Alder", 55)}


def hour(hours):
    return START + timedelta(hours=hours)


class Fish:
    def __init__(self, season, fish_id):
        self.season, self.id = season, {"fish_id": fish_id}

    def _located(self, source, site, place, first, last, **rest):
        rows = self.season.locations
        times = {"first_at": hour(first), "last_at": hour(last)}
        facts = {"source": source, "site": site, "records": 3, "is_mortality": False}
        place = dict(zip(("reach", "rkm"), place, strict=True))
        rows.append(self.id | times | facts | place | rest | {"location_id": len(rows)})
        return self

    def heard_at(self, station, hours, until=None):
        return self._located("tower", station, STATIONS[station], hours, until or hours)

    def fixed_at(self, reach, rkm, hours, survey="S1", **rest):
        return self._located("survey", survey, (reach, rkm), hours, hours, **rest)

    def harvested_at(self, reach, rkm, hours):
        return self._located("recovery", None, (reach, rkm), hours, hours, recovery_kind="harvest")

    def passes(self, station, hours, holding=1, direction="upstream", into=None):
        summary_statistics = {
            "arrived_at": -holding,
            "passed_at": 0,
            "far_side_until": 2,
            "departed_at": 3,
        }
        times = {name: hour(hours + offset) for name, offset in summary_statistics.items()}
        self._crossed(station, hours, hours, False, direction=direction, tributary=into, **times)
        return self.heard_at(station, hours - holding, hours + 3)

    def slips_past(self, station, after, before):
        return self._crossed(station, after, before, True, direction="upstream")

    def _crossed(self, station, after, before, is_inferred, **rest):
        span = {"not_before": hour(after), "not_after": hour(before), "is_inferred": is_inferred}
        self.season.crossings.append(self.id | span | rest | {"station": station})
        return self

    def ends(self, fate, reach=None, section=None, rkm=None, is_censored=False, **rest):
        flags = dict.fromkeys(("is_recaptured", "needs_review", "is_provisional"), False)
        place = {"reach": reach, "section": section, "rkm": rkm, "is_censored": is_censored}
        words = {"fate": fate, "automatic_fate": fate, "rule": "test", "evidence": "As written."}
        self.season.fates.append(self.id | flags | place | words | rest)
        return self

    def recovered(self, kind, hours, **rest):
        row = self.id | {"kind": kind, "recovered_at": hour(hours)} | rest
        self.season.sheets["recoveries"].append(row)
        return self


class Season:
    """Fish are released at Main rkm 10."""

    def __init__(self):
        stations = [{"station": n, "reach": r, "rkm": km} for n, (r, km) in STATIONS.items()]
        self.sheets = {"reaches": REACHES, "stations": stations, "tags": [], "recoveries": []}
        self.locations, self.crossings, self.fates, self.outages, self.days = [], [], [], [], []
        self.as_of = None

    def fish(self, day=0, has_radio=True, **rest):
        tags = self.sheets["tags"]
        row = {"fish_id": f"F{len(tags) + 1}", "released_at": hour(24 * day)}
        row |= {"reach": "Main", "rkm": 10, "frequency_khz": 150_000 if has_radio else None} | rest
        tags.append(row)
        return Fish(self, row["fish_id"])

    def outage(self, station, start, end):
        span = {"from": hour(start), "to": hour(end)}
        self.outages.append({"station": station, "evidence": "No test tag."} | span)

    def run(self, **settings):
        river, study = place_study(make_study({"movement": settings}, **self.sheets))
        heard = [{"station": name, "first_at": START, "last_at": hour(999)} for name in STATIONS]
        return describe_movement(
            replace(study, as_of=self.as_of),
            river,
            Tracks(
                table(track_tables.Locations, self.locations),
                track_tables.Screened.blank(),
                track_tables.Traces.blank(),
                table(track_tables.Crossings, self.crossings),
                track_tables.Coverage.blank(),
            ),
            Fates(table(fate_tables.FishFates, self.fates), fate_tables.RuleResults.blank()),
            Health(
                table(health_tables.Outages, self.outages),
                table(health_tables.Listening, heard),
                health_tables.DailyRecords.blank(),
                health_tables.Findings.blank(),
            ),
            Counted(table(count_tables.DailyCounts, self.days)),
        )

    def table(self, name, **settings):
        return self.run(**settings).tables[name]


def cells(frame, *columns, **where):
    """Some columns of the one row that matches."""
    (row,) = (frame.filter(**where) if where else frame).select(columns).rows()
    return row
