"""Carry out `fishfate serve`: check the studies, schedule them, and stop cleanly."""

from contextlib import suppress

from flows.batch import DONE, FAILED, Batch
from flows.failures import report_failure
from flows.orchestration.cluster import require_cluster
from flows.orchestration.password import describe_password
from flows.orchestration.schedules import deploy_schedules, plan_schedule, serve_schedules
from flows.orchestration.server import configured_url, prefect_server
from schemas.problems import InputError, Problem


def run_service(batch: Batch, dask: str | None, work_pool: str | None) -> int:
    """Schedule every study that can be read, and return the exit status."""
    is_local = configured_url() is None
    if work_pool and is_local:
        remedy = "Set PREFECT_API_URL to the server that has it."
        raise InputError(Problem("A work pool needs a Prefect server of your own.", remedy))
    schedules = []
    for job in batch.plan():
        try:
            schedules.append(plan_schedule(job, dask, work_pool))
        except InputError as error:
            report_failure(error, batch.verbose, f"{job.raw} is not scheduled.\n")
    if not schedules:
        return FAILED
    if dask and not work_pool:
        require_cluster(dask)
    if is_local:
        print("Starting a Prefect server on this machine...", flush=True)
    times = "\n".join(study.description for study in schedules)
    with prefect_server(schedules=True, verbose=batch.verbose) as url:
        if work_pool:
            deploy_schedules(schedules, work_pool)
            print(f'{times}\nThe workers of "{work_pool}" will run these.')
        else:
            where = url.removesuffix("/api")
            sign_in = f"{describe_password()}\n" if is_local else ""
            print(f"{times}\nRuns are listed at {where}\n{sign_in}Stop with Ctrl-C.\n", flush=True)
            with suppress(KeyboardInterrupt, SystemExit):
                serve_schedules(schedules)
            print("Stopped. Nothing is scheduled until `fishfate serve` runs again.", flush=True)
    return DONE if len(schedules) == len(batch.raws) else FAILED
