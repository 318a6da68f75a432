"""Run the steps of the pipeline as Prefect tasks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from prefect import Task, task_runners, unmapped
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State

from flows.failures import is_temporary
from pipeline.runner.direct import Progress
from pipeline.runner.job import Job
from pipeline.runner.site_summary import SiteGroup
from pipeline.runner.steps import Result

RETRY_SECONDS = [2.0, 10.0, 30.0]


@dataclass(frozen=True)
class PrefectRunner:
    """The runner that submits each step as a task, to a local thread or to a Dask cluster."""

    executor: task_runners.TaskRunner[Any]
    progress: Progress

    def call(self, title: str, step: Callable[[Job], Result], job: Job) -> Result:
        """Run one step as a task."""
        self.progress.begin(title)
        result: Result = self.executor.submit(_as_task(step, title), {"job": job}).result()
        return result

    def each(
        self,
        title: str,
        step: Callable[[Job, SiteGroup], None],
        job: Job,
        groups: Sequence[SiteGroup],
    ) -> None:
        """Run one task for each group of sites, in parallel."""
        self.progress.begin(title, len(groups))
        if not groups:
            return
        task = _as_task(step, title + ": {group.name}")
        futures = self.executor.map(task, {"job": unmapped(job), "group": list(groups)})
        # Wait for every task before raising a failure, which unlocks the results folder.
        for future in futures:
            future.wait()
            self.progress.advance()
        for future in futures:
            future.result()

    def say(self, message: str) -> None:
        """Give the user a message."""
        self.progress.say(message)


def _as_task(step: Callable[..., Any], run_name: str) -> Task[..., Any]:
    """Wrap a step as a task that is tried again after a temporary I/O error."""
    # Steps save their outputs in the results folder, so Prefect need not cache or keep them.
    return Task(
        step,
        name=step.__name__.replace("_", "-"),
        task_run_name=run_name,
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(RETRY_SECONDS),
        retry_delay_seconds=RETRY_SECONDS,
        retry_condition_fn=_is_worth_retrying,
    )


def _is_worth_retrying(task: Any, task_run: Any, state: State[Any]) -> bool:
    return isinstance(state.data, BaseException) and is_temporary(state.data)
