"""The commands `fishfate run` and `fishfate ingest`."""

import sys
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Literal, NoReturn

import typer

from flows.cli.options import SAMPLE_STUDY, Dask, Direct, Out, Studies, is_verbose


def run(
    context: typer.Context,
    studies: Studies = None,
    out: Out = None,
    direct: Direct = False,
    as_of: Annotated[
        datetime | None,
        typer.Option(
            formats=["%Y-%m-%d"],
            metavar="DATE",
            help="Use only what had happened by the end of this day, written as 2024-07-15.",
        ),
    ] = None,
    dask: Dask = None,
) -> None:
    """Go from raw files to fates, an estimate and a report."""
    _run_studies(context, "run", studies, out, as_of and as_of.date(), direct, dask)


def ingest(
    context: typer.Context,
    studies: Studies = None,
    out: Out = None,
    direct: Direct = False,
    dask: Dask = None,
) -> None:
    """Store new downloads, and report the receivers' health."""
    _run_studies(context, "ingest", studies, out, None, direct, dask)


def _run_studies(
    context: typer.Context,
    command: Literal["run", "ingest"],
    studies: list[Path] | None,
    out: Path | None,
    as_of: date | None,
    direct: bool,
    dask: str | None,
) -> NoReturn:
    """Run a command on each study, directly or through Prefect, and exit with its status."""
    if direct and dask:
        raise typer.BadParameter("--dask runs through Prefect, so leave out --direct.")
    raws = study_folders(studies, out)
    from flows.batch import FAILED, Batch

    batch = Batch(command, raws, out, as_of, is_verbose(context))
    if direct:
        raise typer.Exit(batch.run_direct())
    if not (jobs := batch.plan()):
        raise typer.Exit(FAILED)
    print("Starting Prefect (--direct runs without it)...", file=sys.stderr, flush=True)
    from flows.orchestration.prefect_batch import run_on_prefect

    raise typer.Exit(run_on_prefect(batch, jobs, dask))


def study_folders(studies: list[Path] | None, out: Path | None) -> list[Path]:
    """Return the studies that were named, or the sample study if none was."""
    if out and len(studies or ()) > 1:
        raise typer.BadParameter("--out is one study's folder, so name one study or leave it out.")
    return studies or [SAMPLE_STUDY]
