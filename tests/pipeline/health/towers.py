"""Seasons of a few towers, built from lists of records in the order that they were logged."""

from datetime import date, timedelta

import polars as pl

from pipeline.health.assess import assess_health
from pipeline.health.site_health import summarize_health
from pipeline.ingest.receivers.read_download import Download
from pipeline.ingest.tag_matching import TagMatcher
from pipeline.store.deduplicate import merge_files
from schemas.site import Site
from schemas.tables.record_tables import Downloads, Records, Rejects
from tests.builders import at, make_study

TAGS = [
    {"fish_id": "F1", "frequency_khz": 150123, "code": 12, "released_at": "2024-06-01 09:00"},
    {"fish_id": "F2", "frequency_khz": 150320, "code": 45, "released_at": "2024-06-01 09:00"},
]
LONG_AFTER = date(2026, 1, 1)


def logged(start, number, minutes, khz, code, count=20, varies=True):
    first = at(f"2024-{start}")
    return [
        {
            "time": first + timedelta(minutes=minutes * n),
            "frequency_khz": khz,
            "code": code,
            "antenna": 1,
            "signal": 60 + varies * (n * 7 % 83),
            "count": count,
        }
        for n in range(number)
    ]


def beacon(start, number, minutes=60):
    return logged(start, number, minutes, 151990, 75, varies=False)


def fish(start, number=12, khz=150123, code=12):
    return logged(start, number, 10, khz, code)


def noise(start, number, minutes):
    records = logged(start, number, minutes, 150123, 0, count=1)
    return [record | {"code": 50 + n % 47} for n, record in enumerate(records)]


def in_order(*runs):
    return sorted((record for run in runs for record in run), key=lambda record: record["time"])


def study_of(settings=None, **sheets):
    return make_study(
        {"tags": {"reference": ["151.990-75"]}, **(settings or {})}, **{"tags": TAGS, **sheets}
    )


def merged(station, files):
    read = []
    for name, records in files.items():
        rows = [record | {"source_line": line} for line, record in enumerate(records, 8)]
        table, path = pl.DataFrame(rows, Records.dtypes()), f"towers/{station}/{name}"
        digest = str(table.hash_rows().sum())
        read.append(Download(path, "ATS coded", table, Rejects.blank(), sha256=digest))
    return merge_files(Site("tower", station), read)


def health_of(study=None, today=LONG_AFTER, account=None, **stations):
    """Give each station its records, or its records by file. `account` alters the downloads."""
    study = study or study_of()
    sites, downloads = [], [Downloads.blank()]
    for station, files in stations.items():
        found = merged(station, files if isinstance(files, dict) else {"week.csv": files})
        sites.append(
            summarize_health(
                TagMatcher(study).identify(found.detections), Site("tower", station), study
            )
        )
        downloads.append(found.accounts.downloads)
    return assess_health(sites, pl.concat(downloads).with_columns(**account or {}), study, today)


def outages(health):
    return health.outages.select("from", "to").rows()


def findings(health):
    return {
        kind: f"{site}: {detail} {remedy}"
        for kind, site, detail, remedy, *_ in health.findings.rows()
    }
