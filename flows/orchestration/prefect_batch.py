"""Run the studies named on the command line as Prefect flows."""

from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import partial

from flows.batch import Batch
from flows.orchestration.cluster import require_cluster
from flows.orchestration.flow import run_as_flow
from flows.orchestration.server import prefect_server
from pipeline.runner.job import Job

# The later stages of a study use one worker, so a cluster is given several studies at a time.
_STUDIES_AT_ONCE = 4


def run_on_prefect(batch: Batch, jobs: list[Job], dask: str | None) -> int:
    """Run each job as a flow, on a Dask cluster if one is given, and return the exit status."""
    start = partial(run_as_flow, dask=dask)
    if dask:
        require_cluster(dask)
    with prefect_server(verbose=batch.verbose):
        if not dask or len(jobs) == 1:
            return batch.exit_status(batch.run_job(job, start) for job in jobs)
        with ThreadPoolExecutor(_STUDIES_AT_ONCE) as pool:
            runs = [pool.submit(copy_context().run, batch.run_job, job, start) for job in jobs]
            return batch.exit_status(run.result() for run in runs)
