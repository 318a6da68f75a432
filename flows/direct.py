"""Running the line in this process, without Prefect."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from operator import call

from flows.watcher import Watcher, together_title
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

    def together(self, steps: Mapping[str, Callable[[Job], None]], job: Job) -> None:
        """Run steps side by side."""
        self._share(together_title(steps), [partial(step, job) for step in steps.values()])

    def each(
        self, title: str, step: Callable[[Job, Site], None], job: Job, sites: Sequence[Site]
    ) -> None:
        """Run one step for every site."""
        self._share(title, [partial(step, job, site) for site in sites])

    def say(self, message: str) -> None:
        """Pass a message on to the user."""
        self.watcher.say(message)

    def _share(self, title: str, parts: list[Callable[[], None]]) -> None:
        self.watcher.begin(title, len(parts))
        with ThreadPoolExecutor(SITES_AT_ONCE) as pool:
            for _ in pool.map(call, parts):
                self.watcher.advance()
