"""Run the steps in this process, without Prefect."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial

from pipeline.runner.job import Job
from pipeline.runner.memory import SITES_AT_ONCE
from pipeline.runner.site_summary import SiteGroup
from pipeline.runner.steps import Result


class Progress:
    """Receives news of a run's progress. This base class shows nothing."""

    def begin(self, title: str, parts: int = 1) -> None:
        """Note that a step has started. A step has one part for each group of sites it reads."""

    def advance(self) -> None:
        """Note that one part of the step is done."""

    def say(self, message: str) -> None:
        """Give the user a message now."""


@dataclass(frozen=True)
class DirectRunner:
    """The runner behind `--direct`. It calls each step, and reads the sites on a few threads."""

    progress: Progress = field(default_factory=Progress)

    def call(self, title: str, step: Callable[[Job], Result], job: Job) -> Result:
        """Run one step and return its result."""
        self.progress.begin(title)
        return step(job)

    def each(
        self,
        title: str,
        step: Callable[[Job, SiteGroup], None],
        job: Job,
        groups: Sequence[SiteGroup],
    ) -> None:
        """Run one step for every group of sites. A failure cancels those not yet started."""
        self.progress.begin(title, len(groups))
        pool = ThreadPoolExecutor(SITES_AT_ONCE)
        try:
            for _ in pool.map(partial(step, job), groups):
                self.progress.advance()
        finally:
            pool.shutdown(cancel_futures=True)

    def say(self, message: str) -> None:
        """Give the user a message."""
        self.progress.say(message)
