"""The record that lets a published number be repeated."""

import platform
import shutil
from importlib.metadata import version

import polars as pl

from pipeline.health.warnings import grave_warnings
from pipeline.ingest.receivers.gathering import gather_files
from pipeline.line.changes import health_warnings
from pipeline.line.job import Job
from pipeline.line.season import Season
from pipeline.line.workspace import Listing
from pipeline.store.hashes import UNOPENED, code_hash
from pipeline.store.layout import STORE_FORMAT
from schemas.problems import Problem
from schemas.run import Headline, RunRecord
from schemas.tables.history import EstimateHistory

_PACKAGES = ("fishfate", "polars", "numpy", "scipy", "shapely", "pyproj", "pandera", "tzdata")
_SHEET_ENDINGS = (".toml", ".csv", ".xlsx", ".geojson", ".gpkg", ".shp", ".shx", ".dbf", ".prj")


def record_run(job: Job, season: Season, listing: Listing, before: RunRecord | None) -> RunRecord:
    """Describe this run. Its list of results is filled in once they are written."""
    downloads, settings = season.downloads, season.sheets.settings
    problems = _problems(job, season, listing)
    estimate = season.estimation.estimate if job.command == "run" else None
    counts = ("records_read", "duplicates", "rejected", "stored")
    warnings = (
        *grave_warnings(season.health.findings),
        *(estimate.warnings if estimate else ()),
        *(str(problem) for problem in problems if problem.severity != "note"),
        *health_warnings(season.health),
    )
    return RunRecord(
        format=STORE_FORMAT,
        command=job.command,
        started_at=job.started_at.astimezone(settings.zone),
        as_of=job.as_of,
        **downloads.select(pl.col(counts).sum()).row(0, named=True),
        estimate=estimate and Headline(**estimate.model_dump(include=set(Headline.model_fields))),
        unreadable_files=tuple(season.unreadable_files),
        warnings=tuple(dict.fromkeys(warnings)),
        notes=tuple(str(problem) for problem in problems if problem.severity == "note"),
        versions={
            **{package: version(package) for package in _PACKAGES},
            "python": platform.python_version(),
            "fishfate_source_sha256": code_hash(),
        },
        settings=settings.model_dump(mode="json", by_alias=True),
        inputs=listing.sheets | dict(downloads.select("file", "sha256").rows()),
        results=(),
        last_run=before.full_run if before and job.command == "ingest" else None,
    )


def archive_sheets(job: Job, listing: Listing) -> None:
    """Keep each version of the settings and sheets, which people edit in place all season."""
    for name, sha256 in listing.sheets.items():
        copy = f"history/sheets/{sha256[:12]}-{name}"
        is_sheet = name.lower().endswith(_SHEET_ENDINGS) and sha256 != UNOPENED
        if is_sheet and not (job.out / copy).exists():
            (job.store.staging / copy).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(job.raw / name, job.store.staging / copy)


def estimate_history(records: list[RunRecord]) -> pl.DataFrame:
    """The estimate that each run published."""
    return EstimateHistory.from_rows(
        record.model_dump(include={"started_at", "as_of", "stored"}) | record.estimate.model_dump()
        for record in sorted(records, key=lambda record: record.started_at)
        if record.estimate
    )


def _problems(job: Job, season: Season, listing: Listing) -> list[Problem]:
    later = season.stage_problems if job.command == "run" else []
    found = [
        *later,
        *season.sheets.problems,
        *listing.problems,
        *gather_files(season.file_problems),
    ]
    return list(dict.fromkeys(found))
