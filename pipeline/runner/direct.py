"""Running the line in this process, without Prefect."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial

from pipeline.runner.job import Job
from pipeline.runner.steps import Progress, Result
from pipeline.runner.workspace import SITES_AT_ONCE
from schemas.site import Site


@dataclass(frozen=True)
class DirectRunner:
    """Carries out each step here and now."""

    progress: Progress = field(default_factory=Progress)
    _beside: list[Future[None]] = field(default_factory=list)

    def call(self, title: str, step: Callable[[Job], Result], job: Job) -> Result:
        """Run one step."""
        self.progress.begin(title)
        return step(job)

    @contextmanager
    def meanwhile(self, title: str, step: Callable[[Job], None], job: Job) -> Iterator[None]:
        """Run a step on a thread of its own."""
        self.progress.begin(title)
        with ThreadPoolExecutor(1) as thread:
            self._beside.append(future := thread.submit(step, job))
            yield
        future.result()

    def each(
        self, title: str, step: Callable[[Job, Site], None], job: Job, sites: Sequence[Site]
    ) -> None:
        """Run one step for every site. A step that fails beside them ends this one early."""
        self.progress.begin(title, len(sites))
        pool = ThreadPoolExecutor(SITES_AT_ONCE)
        try:
            for _ in pool.map(partial(step, job), sites):
                self.progress.advance()
                for future in filter(Future.done, self._beside):
                    future.result()
        finally:
            pool.shutdown(cancel_futures=True)

    def say(self, message: str) -> None:
        """Pass a message on to the user."""
        self.progress.say(message)
