"""Make each study's nightly and weekly deployments, and serve them or send them to a pool."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, cast
from uuid import UUID

from prefect import Flow
from prefect.client.orchestration import get_client
from prefect.deployments.runner import RunnerDeployment
from prefect.exceptions import ObjectNotFound, TerminationSignal
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from flows.orchestration.flow import ingest_flow, run_flow
from flows.orchestration.missed_runs import ScheduleWatch, Timetable, watching
from flows.orchestration.notices import Notifier, study_slug
from pipeline.ingest.settings import load_settings
from pipeline.runner.job import Job
from schemas.problems import InputError, Problem
from schemas.run import Command
from schemas.settings.schedule_settings import as_cron

_RUNS_AT_ONCE = 2  # Each may need a gigabyte, and many studies share the same default times.


@dataclass(frozen=True)
class StudySchedule:
    """One study's nightly and weekly deployments, with a sentence that describes them."""

    description: str
    deployments: tuple[RunnerDeployment, ...]
    timetables: tuple[Timetable, ...]
    """When each of the deployments is due."""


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
            # The results folder's lock keeps runs apart. A limit here would outlive a killed run.
            concurrency_limit=None,
            work_pool_name=work_pool,
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        for period, flow in flows.items()
    )
    notifier = Notifier(job.raw, job.out, schedule.notify)
    commands: dict[str, Command] = {"nightly": "ingest", "weekly": "run"}
    timetables = tuple(
        Timetable(
            f"{period} {command} of {settings.name}",
            replace(job, command=command),
            as_cron(getattr(schedule, period)),
            settings.zone,
            notifier,
        )
        for period, command in commands.items()
    )
    return StudySchedule(
        f"{settings.name}: ingest at {schedule.nightly}, full run at {schedule.weekly} "
        f"({settings.timezone}), results in {job.out}",
        cast("tuple[RunnerDeployment, ...]", deployments),
        timetables,
    )


def serve_schedules(schedules: list[StudySchedule]) -> None:
    """Start each run when it is due, until stopped. Stopping pauses the schedules."""
    runner = Runner(limit=_RUNS_AT_ONCE)
    watches = [
        ScheduleWatch(timetable, cast("UUID", runner.add_deployment(deployment)), datetime.now(UTC))
        for study in schedules
        for deployment, timetable in zip(study.deployments, study.timetables, strict=True)
    ]
    with watching(watches), suppress(TerminationSignal):
        asyncio.run(runner.start())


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
