"""`fishfate run` and `fishfate ingest`."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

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
    raws = _checked(studies, out, direct, dask)
    from flows.batch import Batch

    batch = Batch("run", raws, out, as_of and as_of.date(), is_verbose(context))
    raise typer.Exit(batch.run_direct() if direct else batch.run_on_prefect(dask))


def ingest(
    context: typer.Context,
    studies: Studies = None,
    out: Out = None,
    direct: Direct = False,
    dask: Dask = None,
) -> None:
    """Store new downloads, and report the receivers' health."""
    raws = _checked(studies, out, direct, dask)
    from flows.batch import Batch

    batch = Batch("ingest", raws, out, None, is_verbose(context))
    raise typer.Exit(batch.run_direct() if direct else batch.run_on_prefect(dask))


def _checked(
    studies: list[Path] | None, out: Path | None, direct: bool, dask: str | None
) -> list[Path]:
    if direct and dask:
        raise typer.BadParameter("--dask runs through Prefect, so leave out --direct.")
    return study_folders(studies, out)


def study_folders(studies: list[Path] | None, out: Path | None) -> list[Path]:
    """The studies named, or the sample."""
    if out and len(studies or ()) > 1:
        raise typer.BadParameter("--out is one study's folder, so name one study or leave it out.")
    return studies or [SAMPLE_STUDY]
