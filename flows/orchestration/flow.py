"""The two Prefect flows: the nightly ingest and the whole run."""

from contextlib import suppress
from contextvars import ContextVar
from dataclasses import replace
from datetime import UTC, date, datetime
from pathlib import Path

from prefect import flow, get_run_logger
from prefect.runtime import flow_run
from prefect.task_runners import ThreadPoolTaskRunner

from flows.failures import describe_failure
from flows.orchestration.cluster import cluster_runner
from flows.orchestration.notices import news, notify, publish_artifacts
from flows.orchestration.server import configured_url
from flows.orchestration.tasks import TaskRunner
from flows.progress import Progress
from flows.summary import print_summary, summarise
from pipeline.ingest.settings import load_settings
from pipeline.runner.job import Job, plan_job
from pipeline.runner.steps import run_pipeline
from pipeline.runner.workspace import SITES_AT_ONCE
from schemas.problems import InputError
from schemas.run import Command, Outcome

_watcher: ContextVar[Progress | None] = ContextVar("watcher", default=None)


class _Logger(Progress):
    """Watches a scheduled run, which has no terminal of its own."""

    def say(self, message: str) -> None:
        get_run_logger().info("%s", message)


def _run_name() -> str:
    raw = Path(flow_run.parameters["raw"])
    name, now = str(raw), datetime.now(UTC)
    with suppress(InputError, OSError):
        settings = load_settings(raw)
        name, now = settings.name, now.astimezone(settings.zone)
    return f"{name}, {now:%Y-%m-%d %H:%M}"


@flow(name="fishfate-ingest", flow_run_name=_run_name, persist_result=False)
def ingest_flow(
    raw: str, out: str | None = None, dask: str | None = None, notify: str | None = None
) -> Outcome:
    """Put a study's new downloads into its store, and check the receivers."""
    return _process("ingest", raw, out, None, dask, notify)


@flow(name="fishfate-run", flow_run_name=_run_name, persist_result=False)
def run_flow(
    raw: str,
    out: str | None = None,
    as_of: date | None = None,
    dask: str | None = None,
    notify: str | None = None,
) -> Outcome:
    """Take a study from its raw files to tracks, fates, movement, the estimate and the report."""
    return _process("run", raw, out, as_of, dask, notify)


def run_as_flow(job: Job, watcher: Progress, dask: str | None) -> Outcome:
    """Run a job from the command line."""
    token = _watcher.set(watcher)
    try:
        if job.command == "ingest":
            return ingest_flow(str(job.raw), str(job.out), dask)
        return run_flow(str(job.raw), str(job.out), job.as_of, dask)
    finally:
        _watcher.reset(token)


def _process(
    command: Command,
    raw: str,
    out: str | None,
    as_of: date | None,
    dask: str | None,
    block: str | None,
) -> Outcome:
    watcher = _watcher.get() or _Logger()
    is_scheduled = isinstance(watcher, _Logger)

    def announce(subject: str, body: str) -> None:
        if trouble := notify(Path(raw), block, f"fishfate: {subject}", body):
            Progress().say(trouble)
            get_run_logger().warning("%s", trouble)

    try:
        outcome = _run_tasks(
            plan_job(command, Path(raw), Path(out) if out else None, as_of), watcher, dask
        )
    except Exception as error:
        if is_scheduled:
            Progress().say(f"The {command} of {raw} failed.\n{describe_failure(error)}\n")
        announce(f"the {command} of {raw} failed", describe_failure(error))
        raise
    get_run_logger().info("%s", summarise(outcome))
    if is_scheduled:
        print_summary(outcome)
    publish_artifacts(outcome, Path(raw))
    if lines := news(outcome):
        announce(f"{outcome.name} needs a look", "\n".join(lines))
    return outcome


def _run_tasks(job: Job, watcher: Progress, dask: str | None) -> Outcome:
    runner = (
        cluster_runner(dask, job, configured_url() or "")
        if dask
        else ThreadPoolTaskRunner(max_workers=SITES_AT_ONCE)
    )
    with runner:
        return run_pipeline(replace(job, is_spread=bool(dask)), TaskRunner(runner, watcher))
