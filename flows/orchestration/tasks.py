"""Running the line's steps as Prefect tasks."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from prefect import Task, task_runners, unmapped
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State

from flows.failures import may_pass
from flows.progress import Progress
from pipeline.runner.job import Job
from pipeline.runner.steps import Result
from schemas.site import Site

RETRY_SECONDS = [2.0, 10.0, 30.0]


@dataclass(frozen=True)
class TaskRunner:
    """Submits each step as a task, to a thread here or to a Dask cluster."""

    executor: task_runners.TaskRunner[Any]
    watcher: Progress

    def call(self, title: str, step: Callable[[Job], Result], job: Job) -> Result:
        """Run one step as a task."""
        self.watcher.begin(title)
        result: Result = self.executor.submit(_as_task(step, title), {"job": job}).result()
        return result

    @contextmanager
    def meanwhile(self, title: str, step: Callable[[Job], None], job: Job) -> Iterator[None]:
        """Submit a task, and let it end even if the block fails, while the store is still held."""
        self.watcher.begin(title)
        future = self.executor.submit(_as_task(step, title), {"job": job})
        try:
            yield
        finally:
            future.wait()
        future.result()

    def each(
        self, title: str, step: Callable[[Job, Site], None], job: Job, sites: Sequence[Site]
    ) -> None:
        """Map one step over the sites."""
        self.watcher.begin(title, len(sites))
        if not sites:
            return
        task = _as_task(step, title + ": {site.name}")
        futures = self.executor.map(task, {"job": unmapped(job), "site": list(sites)})
        # Let every task end before a failure frees the store for another run.
        for future in futures:
            future.wait()
            self.watcher.advance()
        for future in futures:
            future.result()

    def say(self, message: str) -> None:
        """Pass a message on to the user."""
        self.watcher.say(message)


def _as_task(step: Callable[..., Any], run_name: str) -> Task[..., Any]:
    # The store is the cache, and steps hand back paths, so Prefect keeps no results of its own.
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
    return isinstance(state.data, BaseException) and may_pass(state.data)
