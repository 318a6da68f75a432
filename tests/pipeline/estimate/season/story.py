"""A season told by its fish and its counts, with the fates given and no receiver files."""

from datetime import date, timedelta

import polars as pl

from pipeline.counts.daily import tally_counts
from pipeline.estimate.season import estimate_season
from pipeline.estimate.season.experiment import build_experiment
from pipeline.river.build_river import place_study
from schemas.stages import Fates, Health, Tracks
from schemas.tables import health_tables, track_tables
from schemas.tables.fate_tables import FateVariants, FishFates, RuleResults
from tests.builders import make_study, table

_NO_TRACKS = Tracks(
    *(
        model.blank()
        for model in (
            track_tables.Locations,
            track_tables.Screened,
            track_tables.Traces,
            track_tables.Crossings,
            track_tables.Coverage,
        )
    )
)
_RIVER = {"reach": "River", "kind": "mainstem", "mouth_rkm": 0}


def day(number):
    """Day 1 is 1 June."""
    return date(2024, 5, 31) + timedelta(int(number))


class Story:
    def __init__(self):
        self.sheets = {
            name: []
            for name in ("tags", "stations", "counts", "recoveries", "samples", "overrides")
        } | {"reaches": [_RIVER]}
        self.fates, self.listening, self.outages, self.variants = [], [], [], []
        self.study_settings = {}

    def tower(self, name, until=200, reach=None, rkm=None):
        """A weir with a receiver, on a creek of its own unless it is placed."""
        if reach is None:
            reach, rkm = f"{name} Creek", 60
            creek = {"reach": reach, "kind": "tributary", "flows_into": "River", "mouth_rkm": 50}
            self.sheets["reaches"].append(creek)
        self.sheets["stations"].append(
            {"station": name, "role": "count", "reach": reach, "rkm": rkm}
        )
        if until:
            span = {"first_at": f"{day(-9)} 12:00", "last_at": f"{day(until)} 12:00"}
            self.listening.append({"station": name, **span})

    def external(self, number, on=1, **columns):
        """Release fish, and give their names."""
        tags = self.sheets["tags"]
        names = [f"F{len(tags) + n}" for n in range(number)]
        release = {"released_at": f"{day(on)} 09:00", "reach": "River", "rkm": 10}
        tags += [{"fish_id": name, **release, **columns} for name in names]
        return names

    def radio(self, number, on=1, passed=None, censored=False, fate=None, **columns):
        """Release radio tags. `passed` is a site and a day, or None for an inferred day."""
        names = self.external(number, on, frequency_khz=150_000, **columns)
        site, when = passed or (None, None)
        word = "dropped_out" if censored else "mainstem"
        usual = {"fate": word, "automatic_fate": word, "rule": "", "evidence": ""}
        usual |= {"needs_review": False, "is_provisional": False, "is_censored": censored}
        usual |= {"is_recaptured": bool(passed), "recapture_site": site}
        usual |= {"recapture_date": when and day(when), **(fate or {})}
        self.fates += [{"fish_id": name, **usual} for name in names]
        return names

    def count(self, site, on, count, **columns):
        self.sheets["counts"].append({"site": site, "date": day(on), "count": count, **columns})

    def recapture(self, names, site, on, **columns):
        """Recaptures by hand. A name of None is a tag that was not read."""
        row = {"recovered_at": f"{day(on)} 15:00", "kind": "recapture", "site": site, **columns}
        self.sheets["recoveries"] += [{"fish_id": name, **row} for name in names]

    def sample(self, number, site, on, **columns):
        self.sheets["samples"] += [{"site": site, "date": day(on), **columns}] * number

    def run(self, **settings):
        """The whole stage. `self.study` is then the study that it ran on."""
        return estimate_season.estimate_season(*self._stages(**settings))

    def estimate(self, **settings):
        """The estimate without its tables."""
        study, river, _, *later = stages = self._stages(**settings)
        return estimate_season.assess(study, river, *later, build_experiment(*stages))[0]

    def _stages(self, counts=None, **settings):
        study = make_study(
            {**self.study_settings, "estimate": settings, "counts": counts or {}}, **self.sheets
        )
        river, self.study = place_study(study)
        receivers = Health(
            table(health_tables.Outages, self.outages),
            table(health_tables.Listening, self.listening),
            health_tables.DailyRecords.blank(),
            health_tables.Findings.blank(),
        )
        variants = pl.DataFrame(self.variants, schema=FateVariants.dtypes())
        fates = Fates(FishFates.from_rows(self.fates), RuleResults.blank(), variants=variants)
        return self.study, river, _NO_TRACKS, fates, receivers, tally_counts(self.study)


def totals(estimate):
    return tuple(round(n, 2) for n in (estimate.marked, estimate.examined, estimate.recaptured))


def warned(estimate, words):
    return any(words in text for text in estimate.warnings)


def verdict(estimate, name):
    return next(test for test in estimate.diagnostics if test.name == name)
