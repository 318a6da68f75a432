"""Write a results folder that holds given figures, such as a report's."""

from datetime import UTC, date, datetime, timedelta

import polars as pl

from pipeline.estimate.indices import expansion_factor, tower_share
from pipeline.report.csv_files import write_csvs
from schemas.estimate import Estimate
from schemas.run import RunRecord
from schemas.tables.result_tables import TABLE_MODELS


def results_folder(
    folder,
    year,
    *,
    fates=None,
    stocks=None,
    grouping="stock",
    first_day=(7, 26),
    days=20,
    counts=(),
    site="Niukluk",
    rkm=40.0,
    peak=None,
    settings=None,
    as_of=None,
    **estimate,
):
    """Write one season. Its fish are tagged in turn on each of `days` days."""
    start = date(year, *first_day)
    fish = [fate for fate, number in (fates or {}).items() for _ in range(number)]
    noon = datetime(year, *first_day, 12, tzinfo=UTC)
    released = [noon + timedelta(days=n % days) for n in range(len(fish))]
    tables = {
        "fates": [
            {"fish_id": f"F{n}", "fate": fate, "is_censored": fate == "dropped_out"}
            | {"is_provisional": False}
            for n, fate in enumerate(fish)
        ],
        "tracks": [
            {"fish_id": f"F{n}", "source": "release", "first_at": at, "last_at": at}
            for n, at in enumerate(released)
        ],
        "spawning_distribution": [
            {"grouping": grouping, "destination": place, "fish": n}
            | {"share": n / sum(stocks.values())}
            for place, n in (stocks or {}).items()
        ],
        "run_timing": [],
        "daily_counts": [
            {"site": site, "date": start + timedelta(days=n), "count": count, "variance": 0.0}
            for n, count in enumerate(counts)
        ],
        "station_summary": [{"station": site, "rkm": rkm}],
    }
    typed = {name: pl.DataFrame(rows, TABLE_MODELS[name].dtypes()) for name, rows in tables.items()}
    write_csvs(typed, folder, "UTC")
    size, figures = {key: estimate.get(key) for key in ("abundance", "se")}, []
    if counts and size["abundance"]:
        share = tower_share(count=sum(counts), **size)
        figures.append(share.model_copy(update={"name": f"share of the run counted at {site}"}))
    if peak:
        figures.append(expansion_factor(peak_count=peak, **size))
    found = Estimate(method="chapman", figures=figures, **estimate)
    (folder / "estimate.json").write_text(found.model_dump_json(), "utf-8")
    record = RunRecord(
        **dict.fromkeys(("records_read", "duplicates", "rejected", "stored"), 0),
        **dict.fromkeys(("unreadable_files", "warnings", "notes"), ()),
        format=1,
        command="run",
        started_at=noon,
        as_of=as_of,
        estimate=None,
        versions={},
        settings={"name": "Fish River", "timezone": "UTC", **(settings or {})},
        inputs={},
        results=("mistakes.csv",),
    )
    (folder / "run.json").write_text(record.model_dump_json(), "utf-8")
    return folder
