"""Put the commands together as `fishfate`, and run it."""

import io
import signal
import sys
from typing import Annotated

import typer

from flows.cli import (
    compare_command,
    estimate_commands,
    init,
    inspect,
    run_commands,
    serve,
    simulate,
)
from flows.failures import report_failure
from flows.startup import collect_garbage_less_often, keep_numpy_light, reuse_freed_memory

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    run_commands.run,
    run_commands.ingest,
    inspect.check,
    inspect.read,
    inspect.explain,
    compare_command.compare,
):
    app.command()(command)
app.command()(init.init)
app.command()(simulate.simulate)
app.command()(serve.serve)
app.add_typer(estimate_commands.app, name="estimate")


def _show_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"fishfate {version('fishfate')}")
        raise typer.Exit


@app.callback()
def options(
    verbose: Annotated[
        bool, typer.Option("--verbose", help="Show Prefect's log, and any error's traceback.")
    ] = False,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """From raw radio-telemetry logs to fish fates and a mark-recapture estimate.

    Exit status: 0 done; 1 the input prevents a result; 2 wrong usage; 3 done, but a whole file
    could not be read.
    """


def main() -> None:
    """Run the command line. An error is shown as a message, with a traceback only if asked for."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Windows would write a redirected stream in a code page that lacks many letters.
            stream.reconfigure(encoding="utf-8", errors="replace")
    # Stop as for Ctrl-C, so that any server that was started is stopped too.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    keep_numpy_light()
    reuse_freed_memory()
    collect_garbage_less_often()
    try:
        app(prog_name="fishfate")
    except Exception as error:
        report_failure(error, verbose="--verbose" in sys.argv)
        sys.exit(1)
