"""A season of 30 fish with nothing wrong in it, for a test to make one mistake in.

One fish a day is released at rkm 5 from 1 June. All pass T1 after a day, and T2 after three. Every
other fish then passes the weir W1 after five. Each tower is downloaded on 15 June and in July.
"""

from datetime import date, timedelta

from pipeline.ingest.tag_matching import TagMatcher
from pipeline.runner.season import Season
from pipeline.runner.site_summary import summarize_site
from schemas.site import Site
from tests.builders import at, make_study
from tests.pipeline.health.towers import in_order, merged

FREQUENCIES = (150120, 150240, 150360)
DAYS_TO = {"T1": 1, "T2": 3, "W1": 5}
WEIR_COUNTS = [0, 1, 0, 3, 5, 4, 9, 14, 11, 19, 24, 17, 28, 35, 26, 31, 40, 33, 27, 36]
WEIR_COUNTS += [29, 22, 25, 18, 20, 13, 16, 9, 12, 7, 8, 4, 6, 3, 2, 3, 0, 1, 0, 0]


def passage(tag, time):
    """Six records of a fish going up: three on the downstream antenna, then three upstream."""
    return [
        {
            "time": time + timedelta(minutes=10 * n),
            "frequency_khz": tag["frequency_khz"],
            "code": tag["code"],
            "antenna": 1 + (n > 2),
            "signal": signal,
            "count": 20,
        }
        for n, signal in enumerate((80, 110, 140, 140, 110, 80))
    ]


class Crew:
    def __init__(self):
        self.settings = {}
        self.counts = list(WEIR_COUNTS)
        self.other_counts = []
        self.sightings = []
        self.tags = [
            {
                "fish_id": f"F{n}",
                "frequency_khz": FREQUENCIES[n % 3],
                "code": 10 + n,
                "released_at": at(f"2024-06-{n:02} 09:00"),
                "reach": "Main",
                "rkm": 5,
            }
            for n in range(1, 31)
        ]
        self.stations = [
            {"station": "T1", "reach": "Main", "rkm": 25, "role": "entry"},
            {"station": "T2", "reach": "Main", "rkm": 55},
            {"station": "W1", "reach": "Cold", "rkm": 85, "role": "count"},
        ]
        self.files = {station: {"june": [], "july": []} for station in DAYS_TO}
        for number, tag in enumerate(self.tags):
            for station, days in DAYS_TO.items():
                time = tag["released_at"] + timedelta(days=days, hours=number % 7)
                if station != "W1" or number % 2:
                    file = "june" if time < at("2024-06-15") else "july"
                    self.files[station][file] += passage(tag, time)

    def add_noise(self, days_later=None):
        """Have each tower log a false code four times a day, from 28 May to 10 July."""
        for station, files in self.files.items():
            start = at("2024-05-28") + timedelta((days_later or {}).get(station, 0))
            for n in range(4 * 44):
                time = start + timedelta(hours=6 * n)
                hit = {"time": time, "frequency_khz": FREQUENCIES[n % 3], "code": 60 + n % 37}
                file = "june" if time < at("2024-06-15") else "july"
                files[file].append(hit | {"antenna": 1, "signal": 60, "count": 1})

    def records(self, station):
        return [record for records in self.files[station].values() for record in records]

    def season(self):
        days = enumerate(self.counts)
        counts = [{"date": date(2024, 6, 1) + timedelta(n), "count": count} for n, count in days]
        study = make_study(
            self.settings,
            tags=self.tags,
            sightings=self.sightings,
            reaches=[
                {"reach": "Main", "kind": "mainstem", "mouth_rkm": 0},
                {"reach": "Cold", "kind": "tributary", "flows_into": "Main", "mouth_rkm": 70},
            ],
            stations=self.stations,
            antennas=[
                {"station": station, "antenna": antenna, "faces": faces}
                for station in DAYS_TO
                for antenna, faces in ((1, "downstream"), (2, "upstream"))
            ],
            counts=[{"site": "W1"} | row for row in counts + self.other_counts],
        )
        sites = []
        for station, files in self.files.items():
            read = merged(station, {name: in_order(rows) for name, rows in files.items() if rows})
            site = Site("tower", station)
            sites.append(
                summarize_site(read.detections, read.accounts, site, study, TagMatcher(study))
            )
        return Season(lambda: study, lambda _: sites)

    def mistakes(self):
        return self.season().mistakes.table.to_dicts()

    def only_mistake(self, kind):
        """Check that one mistake is named, of this kind, and return its warning."""
        found = self.mistakes()
        assert [row["kind"] for row in found] == [kind]
        return "{site}: {detail} {remedy}".format(**found[0])
