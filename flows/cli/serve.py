"""The command `fishfate serve`."""

from typing import Annotated

import typer

from flows.cli.options import Dask, Out, Studies, is_verbose
from flows.cli.run_commands import study_folders


def serve(
    context: typer.Context,
    studies: Studies = None,
    out: Out = None,
    dask: Dask = None,
    work_pool: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Hand the schedules to this Prefect work pool, and end."),
    ] = None,
) -> None:
    """Run the nightly and weekly schedules, until Ctrl-C."""
    raws = study_folders(studies, out)
    from flows.batch import Batch
    from flows.orchestration.service import run_service

    raise typer.Exit(
        run_service(Batch("run", raws, out, None, is_verbose(context)), dask, work_pool)
    )
