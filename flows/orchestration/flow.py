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
from flows.orchestration.notices import Notifier, new_warnings, publish_artifacts
from flows.orchestration.server import configured_url
from flows.orchestration.tasks import PrefectRunner
from flows.progress import LogProgress
from flows.summary import print_summary, summarize_outcome
from pipeline.ingest.settings import load_settings
from pipeline.runner.direct import Progress
from pipeline.runner.job import Job, plan_job
from pipeline.runner.memory import SITES_AT_ONCE
from pipeline.runner.steps import run_pipeline
from schemas.problems import InputError
from schemas.run import Command, Outcome

_progress: ContextVar[Progress | None] = ContextVar("progress", default=None)


class _PrefectLog(LogProgress):
    """Sends the progress of a scheduled run, which has no terminal, to Prefect's log."""

    def say(self, message: str) -> None:
        get_run_logger().info("%s", message)


def _run_name() -> str:
    """Name a flow run after its study and the local time."""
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


def run_as_flow(job: Job, progress: Progress, dask: str | None) -> Outcome:
    """Run a job from the command line as a flow, showing its progress there."""
    token = _progress.set(progress)
    try:
        if job.command == "ingest":
            return ingest_flow(str(job.raw), str(job.out), dask)
        return run_flow(str(job.raw), str(job.out), job.as_of, dask)
    finally:
        _progress.reset(token)


def _process(
    command: Command,
    raw: str,
    out: str | None,
    as_of: date | None,
    dask: str | None,
    block: str | None,
) -> Outcome:
    """Run a command on a study, then send any notices and publish its artifacts."""
    progress = _progress.get() or _PrefectLog()
    is_scheduled = isinstance(progress, _PrefectLog)
    study = Path(raw).resolve()
    notifier = Notifier(study, Path(out) if out else study.parent / "processed", block)
    try:
        outcome = _run_tasks(
            plan_job(command, Path(raw), Path(out) if out else None, as_of), progress, dask
        )
    except Exception as error:
        if is_scheduled:
            LogProgress().say(f"The {command} of {raw} failed.\n{describe_failure(error)}\n")
        _log_unsent(notifier.send(f"the {command} of {raw} failed", describe_failure(error)))
        raise
    # The next run will not call these warnings new, so they are saved before anything can fail.
    if lines := new_warnings(outcome):
        _log_unsent(notifier.send(f"{outcome.name} needs a look", "\n".join(lines)))
    else:
        _log_unsent(notifier.send_waiting())
    get_run_logger().info("%s", summarize_outcome(outcome))
    if is_scheduled:
        print_summary(outcome)
    publish_artifacts(outcome, Path(raw))
    return outcome


def _log_unsent(reason: str | None) -> None:
    if reason:
        get_run_logger().warning("%s", reason)


def _run_tasks(job: Job, progress: Progress, dask: str | None) -> Outcome:
    """Run the pipeline's steps as tasks, on local threads or on a Dask cluster."""
    runner = (
        cluster_runner(dask, job, configured_url() or "")
        if dask
        else ThreadPoolTaskRunner(max_workers=SITES_AT_ONCE)
    )
    with runner:
        return run_pipeline(
            replace(job, is_distributed=bool(dask)), PrefectRunner(runner, progress)
        )
