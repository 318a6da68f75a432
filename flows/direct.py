"""Running the line in this process, without Prefect."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

from flows.watcher import Watcher
from pipeline.line.job import Job
from pipeline.line.order import Result
from pipeline.line.room import SITES_AT_ONCE
from schemas.site import Site


@dataclass(frozen=True)
class DirectRunner:
    """Carries out each step here and now."""

    watcher: Watcher

    def call(self, title: str, step: Callable[[Job], Result], job: Job) -> Result:
        """Run one step."""
        self.watcher.begin(title)
        return step(job)

    def each(
        self, title: str, step: Callable[[Job, Site], None], job: Job, sites: Sequence[Site]
    ) -> None:
        """Run one step for every site."""
        self.watcher.begin(title, len(sites))
        with ThreadPoolExecutor(SITES_AT_ONCE) as pool:
            for _ in pool.map(partial(step, job), sites):
                self.watcher.advance()

    def say(self, message: str) -> None:
        """Pass a message on to the user."""
        self.watcher.say(message)
