"""Make each study's nightly and weekly deployments, and serve them or send them to a pool."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

from prefect import Flow, serve
from prefect.client.orchestration import get_client
from prefect.deployments.runner import RunnerDeployment
from prefect.exceptions import ObjectNotFound
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from flows.orchestration.flow import ingest_flow, run_flow
from flows.orchestration.notices import study_slug
from pipeline.ingest.settings import load_settings
from pipeline.runner.job import Job
from schemas.problems import InputError, Problem
from schemas.settings.schedule_settings import as_cron

_RUNS_AT_ONCE = 2  # Each may need a gigabyte, and many studies share the same default times.


@dataclass(frozen=True)
class StudySchedule:
    """One study's nightly and weekly deployments, with a sentence that describes them."""

    description: str
    deployments: tuple[RunnerDeployment, ...]


def plan_schedule(job: Job, dask: str | None, work_pool: str | None) -> StudySchedule:
    """Make a study's two deployments, scheduled in the study's time zone."""
    settings = load_settings(job.raw)
    schedule, slug = settings.schedule, study_slug(settings.name, job.raw)
    parameters = {"raw": str(job.raw), "out": str(job.out), "dask": dask, "notify": schedule.notify}
    flows: dict[str, Flow[..., Any]] = {"nightly": ingest_flow, "weekly": run_flow}
    deployments = tuple(
        flow.to_deployment(
            f"{slug}-{period}",
            schedule=_cron(getattr(schedule, period), settings.timezone, job.raw),
            parameters=parameters,
            tags=["fishfate", slug],
            concurrency_limit=1,
            work_pool_name=work_pool,
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        for period, flow in flows.items()
    )
    return StudySchedule(
        f"{settings.name}: ingest at {schedule.nightly}, full run at {schedule.weekly} "
        f"({settings.timezone}), results in {job.out}",
        cast("tuple[RunnerDeployment, ...]", deployments),
    )


def serve_schedules(schedules: list[StudySchedule]) -> None:
    """Start each run when it is due, until stopped. Stopping pauses the schedules."""
    deployments = (one for study in schedules for one in study.deployments)
    serve(*deployments, limit=_RUNS_AT_ONCE, print_starting_message=False)


def deploy_schedules(schedules: list[StudySchedule], work_pool: str) -> None:
    """Register the deployments with a work pool, whose workers then run them."""
    with get_client(sync_client=True) as client:
        try:
            client.read_work_pool(work_pool)
        except ObjectNotFound:
            remedy = "`prefect work-pool ls` lists those that it has."
            message = f'The Prefect server has no work pool "{work_pool}".'
            raise InputError(Problem(message, remedy)) from None
    for study in schedules:
        for deployment in study.deployments:
            deployment.apply(work_pool_name=work_pool)


def _cron(when: str, timezone: str, raw: Path) -> Any:
    """Turn a time from study.toml into a Prefect schedule."""
    try:
        return Cron(as_cron(when), timezone=timezone)
    except ValueError:
        remedy = 'Correct it under [schedule], or write a time such as "03:30".'
        problem = Problem(f'"{when}" is not a valid cron line.', remedy, str(raw / "study.toml"))
        raise InputError(problem) from None
