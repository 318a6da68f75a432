"""One command over one study or many. A study that fails does not stop the others."""

import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass
from datetime import date
from importlib import import_module
from pathlib import Path

from flows.failures import report_failure
from flows.progress import Progress, watching
from flows.startup import load_pandera_alone
from flows.summary import print_summary
from pipeline.runner.job import Job, plan_job
from schemas.problems import InputError, Problem
from schemas.run import Command, Outcome

DONE, FAILED, FILE_SKIPPED = 0, 1, 3
_STUDIES_AT_ONCE = 4  # on a cluster, where the later stages of one study fill a single worker


@dataclass(frozen=True)
class Batch:
    """What the command line asked for."""

    command: Command
    raws: list[Path]
    out: Path | None
    as_of: date | None
    verbose: bool

    def plan(self) -> list[Job]:
        """A job for each study that can have one. The others are reported."""
        jobs: dict[Path, Job] = {}
        for raw in self.raws:
            try:
                job = plan_job(self.command, raw, self.out, self.as_of)
                _require_own_folder(job, jobs.get(job.out))
                jobs[job.out] = job
            except InputError as error:
                report_failure(error, self.verbose)
        return list(jobs.values())

    def run_direct(self) -> int:
        """Run each job in this process, and give the exit status."""
        load_pandera_alone()
        from pipeline.runner.direct import DirectRunner
        from pipeline.runner.steps import run_pipeline

        def start(job: Job, watcher: Progress) -> Outcome:
            return run_pipeline(job, DirectRunner(watcher))

        return self._worst(self._attempt(job, start) for job in self.plan())

    def run_on_prefect(self, dask: str | None) -> int:
        """Run each job as a flow, and give the exit status."""
        if not (jobs := self.plan()):
            return FAILED
        print("Starting Prefect (--direct runs without it)...", file=sys.stderr, flush=True)
        from flows.orchestration.server import prefect_server

        def start(job: Job, watcher: Progress) -> Outcome:
            from flows.orchestration.flow import run_as_flow

            return run_as_flow(job, watcher, dask)

        if dask:
            from flows.orchestration.cluster import require_cluster

            require_cluster(dask)
        with prefect_server(verbose=self.verbose, meanwhile=self._load_flows):
            if not dask or len(jobs) == 1:
                return self._worst(self._attempt(job, start) for job in jobs)
            with ThreadPoolExecutor(_STUDIES_AT_ONCE) as pool:
                runs = [pool.submit(copy_context().run, self._attempt, j, start) for j in jobs]
                return self._worst(run.result() for run in runs)

    def _load_flows(self) -> None:
        load_pandera_alone()
        import_module("flows.orchestration.flow")
        if self.command == "run":
            from pipeline.runner.season import load_later_stages

            load_later_stages()

    def _attempt(self, job: Job, start: Callable[[Job, Progress], Outcome]) -> int:
        is_alone = len(self.raws) == 1
        try:
            with watching(is_alone and not self.verbose) as watcher:
                outcome = start(job, watcher)
        except Exception as error:
            report_failure(error, self.verbose, "" if is_alone else f"{job.raw} failed.\n")
            return FAILED
        print_summary(outcome)
        return FILE_SKIPPED if outcome.record.unreadable_files else DONE

    def _worst(self, statuses: Iterable[int]) -> int:
        found = list(statuses)
        return FAILED if FAILED in found or len(found) < len(self.raws) else max(found)


def _require_own_folder(job: Job, rival: Job | None) -> None:
    if rival is not None:
        raise InputError(
            Problem(
                f"Its results would go to {job.out}, as would those of {rival.raw}.",
                "Give each study a parent folder of its own, such as 2024/raw and 2025/raw.",
                str(job.raw),
            )
        )
