"""The order of the stages, written once for every way of running them."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack
from typing import Protocol, TypeVar

from pipeline.line import steps
from pipeline.line.finish import publish_results
from pipeline.line.job import Job
from pipeline.store.publish import finish_publishing
from schemas.run import Outcome
from schemas.site import Site

Result = TypeVar("Result")


class Runner(Protocol):
    """Carries out steps: in this process, or as tasks somewhere else."""

    def call(self, title: str, step: Callable[[Job], Result], job: Job) -> Result:
        """Run one step."""

    def meanwhile(
        self, title: str, step: Callable[[Job], None], job: Job
    ) -> AbstractContextManager[None]:
        """Run a step beside a block that does not need it, and wait for it at the block's end."""

    def each(
        self, title: str, step: Callable[[Job, Site], None], job: Job, sites: Sequence[Site]
    ) -> None:
        """Run one step for every site, in any order."""

    def say(self, message: str) -> None:
        """Tell the user why nothing seems to be happening."""


def run_line(job: Job, runner: Runner) -> Outcome:
    """Take a study from its raw files to published results, or leave the earlier ones whole."""
    with job.store.held(on_wait=runner.say):
        finish_publishing(job.store)
        sites = runner.call("Reading the study", steps.read_study, job)
        if job.command == "run":
            _run_stages(job, sites, runner)
        else:
            _ingest(job, sites, runner)
            runner.call("Checking receivers", steps.check_receivers, job)
        outcome = runner.call("Writing results", steps.write_results, job)
        # Only the holder of the lock publishes, so a stray worker cannot touch the results.
        publish_results(job, outcome)
        return outcome


def _ingest(job: Job, sites: Sequence[Site], runner: Runner) -> None:
    towers = [site for site in sites if site.kind == "tower"]
    with ExitStack() as beside:
        if len(towers) < len(sites):
            beside.enter_context(runner.meanwhile("Reading surveys", steps.ingest_surveys, job))
        runner.each("Reading downloads", steps.ingest_site, job, towers)


def _run_stages(job: Job, sites: Sequence[Site], runner: Runner) -> None:
    """Threads share one Python, so steps that mostly run it are paired with ones that do not."""
    with runner.meanwhile("Building the river", steps.build_river, job):
        _ingest(job, sites, runner)
    with runner.meanwhile("Checking receivers", steps.check_receivers, job):
        runner.call("Building tracks", steps.build_tracks, job)
    with runner.meanwhile("Writing tracks", steps.write_tracks, job):
        runner.call("Assigning fates", steps.assign_fates, job)
        with (
            runner.meanwhile("Writing fates", steps.write_fates, job),
            runner.meanwhile("Measuring movement", steps.measure_movement, job),
        ):
            runner.call("Estimating abundance", steps.estimate_abundance, job)
