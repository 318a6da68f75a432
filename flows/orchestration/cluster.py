"""Connect to an existing Dask cluster, and check it before sending it any work.

Dask is an optional extra, so it is imported only when it is needed.
"""

from pathlib import Path
from typing import Any

import httpx
from prefect.task_runners import TaskRunner

from pipeline.runner.job import Job
from pipeline.store.files import code_hash
from pipeline.wording import listed
from schemas.problems import InputError, Problem, raise_errors

_CONNECT_SECONDS = 5


def require_cluster(address: str) -> None:
    """Raise InputError if the cluster does not answer or has no workers."""
    _connect(address).close()


def cluster_runner(address: str, job: Job, api_url: str) -> TaskRunner[Any]:
    """Check that every worker can do the job, and return a task runner on the cluster."""
    with _connect(address) as client:
        job.out.mkdir(parents=True, exist_ok=True)
        try:
            faults = client.run(
                _worker_fault, job.raw, job.out, api_url, code_hash(), on_error="return"
            )
        except (ImportError, OSError) as error:
            faults = {address: error}
    workers_by_fault: dict[str, list[str]] = {}
    for worker, fault in sorted(faults.items()):
        if fault:
            text = (
                fault if isinstance(fault, str) else f"cannot run fishfate ({fault}). Install it."
            )
            workers_by_fault.setdefault(text, []).append(worker)
    raise_errors(
        Problem(f"Dask worker {listed(workers)} {fault}")
        for fault, workers in workers_by_fault.items()
    )

    from prefect_dask.task_runners import DaskTaskRunner

    return DaskTaskRunner(address=address, client_kwargs={"timeout": 30})


def _connect(address: str) -> Any:
    """Return a Dask client for a cluster that has at least one worker."""
    try:
        import prefect_dask  # noqa: F401
        from distributed import Client
    except ImportError:
        remedy = 'Install it from the fishfate folder with: pip install ".[dask]"'
        raise InputError(Problem("--dask needs fishfate's dask extra.", remedy)) from None
    try:
        client: Any = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError):
        remedy = "Check the scheduler's address, such as tcp://host:8786, and that it is running."
        raise InputError(
            Problem(f"The Dask cluster at {address} does not answer.", remedy)
        ) from None
    try:
        client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
    except TimeoutError:
        client.close()
        remedy = f"Start one with: dask worker {address}"
        raise InputError(
            Problem(f"The Dask cluster at {address} has no workers.", remedy)
        ) from None
    return client


def _worker_fault(raw: Path, out: Path, api_url: str, code: str) -> str | None:
    """Say what keeps this worker from doing the job, if anything. This runs on each worker."""
    if code_hash() != code:
        return "has another version of fishfate. Install the same one everywhere."
    for folder in (raw, out):
        if not folder.is_dir():
            return f"cannot see {folder}. Share that folder under the same path."
    try:
        httpx.get(f"{api_url}/health", timeout=_CONNECT_SECONDS)
    except httpx.TransportError:
        return (
            f"cannot reach the Prefect server at {api_url}. "
            "Set PREFECT_API_URL to a server that every machine can reach."
        )
    return None
