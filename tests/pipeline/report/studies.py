"""Studies for the report's tests."""

import csv
import io
import json
from unittest import mock

from pipeline.report import write
from tests.camp import Camp, fishfate, visit

SCRIPT = "</script><script>alert(1)</script>"
FISH = (SCRIPT, "=1+1", 'Ты, "鮭" & 100% #1', "007")
TITLE = "<b>Río</b> & {{ 7 * 7 }} </title><!--"
CREEK = '<img src=x onerror="alert(2)">'
VILLAGE = "=SUM(A1) ]]> Þorp"
TOWER = "T&1 'Ω'"


def results_of(raw, out, *options):
    """Run a study, and give what the report was written from."""
    with mock.patch.object(write, "build_page", wraps=write.build_page) as writing:
        said = fishfate("run", raw, "--out", out, "--direct", *options)
    assert said.status == 0, said.err
    return writing.call_args.args[0]


def as_sheet(heading, *rows):
    text = io.StringIO()
    csv.writer(text).writerows([heading.split(","), *rows])
    return text.getvalue()


def river_file(**reaches):
    """GeoJSON from each reach's [longitude, latitude] points. The first is the mainstem."""
    features = [
        {
            "type": "Feature",
            "properties": {"reach": name, "kind": "tributary" if n else "mainstem"},
            "geometry": {"type": "LineString", "coordinates": points},
        }
        for n, (name, points) in enumerate(reaches.items())
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def awkward_camp(folder):
    """A river due north. Two fish pass the tower, and one goes on to the creek's weir."""
    camp = Camp(folder)
    (camp.raw / "reaches.csv").unlink()
    lines = {
        "Main": [[-160, 60], [-160, 60.27], [-160, 60.5]],
        CREEK: [[-160, 60.27], [-159.7, 60.3]],
    }
    camp.write("river.geojson", river_file(**lines))
    camp.write("study.toml", f"format = 1\nname = '{TITLE}'\ntimezone = 'America/Anchorage'\n")
    tags = [
        (name, "150.123", 10 * n, "2024-06-01 09:00", "Main", 5) for n, name in enumerate(FISH, 1)
    ]
    camp.write("tags.csv", as_sheet("fish_id,frequency,code,released_at,reach,rkm", *tags))
    stations = [(TOWER, "Main", 20, ""), ("W1", CREEK, 35, "count")]
    camp.write("stations.csv", as_sheet("station,reach,rkm,role", *stations))
    camp.write("settlements.csv", as_sheet("name,reach,rkm", (VILLAGE, "Main", 10)))
    camp.write("overrides.csv", as_sheet("fish_id,fate,reason", ("007", "dead", SCRIPT)))
    camp.download(
        f"{TOWER}/a.csv", visit("F1", "2024-06-02 10:00") + visit("F2", "2024-06-03 10:00")
    )
    camp.download("W1/a.csv", visit("F1", "2024-06-04 10:00"))
    return camp
