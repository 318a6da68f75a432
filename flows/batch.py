"""Run one command on one study or on many. A study that fails does not stop the others."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from flows.failures import report_failure
from flows.progress import show_progress
from flows.summary import print_summary
from pipeline.runner.direct import DirectRunner, Progress
from pipeline.runner.job import Job, plan_job
from pipeline.runner.steps import run_pipeline
from schemas.problems import InputError, Problem
from schemas.run import Command, Outcome

DONE, FAILED, FILE_SKIPPED = 0, 1, 3


@dataclass(frozen=True)
class Batch:
    """The studies and options given on the command line."""

    command: Command
    raws: list[Path]
    out: Path | None
    as_of: date | None
    verbose: bool

    def plan(self) -> list[Job]:
        """Make a job for each study, and report the studies that cannot be run."""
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
        """Run each job in this process, and return the exit status."""

        def start(job: Job, progress: Progress) -> Outcome:
            return run_pipeline(job, DirectRunner(progress))

        return self.exit_status(self.run_job(job, start) for job in self.plan())

    def run_job(self, job: Job, start: Callable[[Job, Progress], Outcome]) -> int:
        """Run one job with `start`, print its summary or its failure, and return its status."""
        is_only_study = len(self.raws) == 1
        try:
            with show_progress(may_animate=is_only_study and not self.verbose) as progress:
                outcome = start(job, progress)
        except Exception as error:
            report_failure(error, self.verbose, "" if is_only_study else f"{job.raw} failed.\n")
            return FAILED
        print_summary(outcome)
        return FILE_SKIPPED if outcome.record.unreadable_files else DONE

    def exit_status(self, statuses: Iterable[int]) -> int:
        """Return the worst of the jobs' statuses. A study that got no job counts as failed."""
        found = list(statuses)
        return FAILED if FAILED in found or len(found) < len(self.raws) else max(found)


def _require_own_folder(job: Job, other: Job | None) -> None:
    """Raise InputError if another job already has this job's results folder."""
    if other is not None:
        raise InputError(
            Problem(
                f"Its results would go to {job.out}, as would those of {other.raw}.",
                "Give each study a parent folder of its own, such as 2024/raw and 2025/raw.",
                str(job.raw),
            )
        )
