"""Show a run's progress in a terminal or a log."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from rich import progress as rich_progress
from rich.console import Console

from pipeline.runner.direct import Progress


class LogProgress(Progress):
    """Prints one line for each step, for logs and pipes."""

    def begin(self, title: str, parts: int = 1) -> None:
        """Print the title of the step that has started."""
        self.say(f"{title}...")

    def say(self, message: str) -> None:
        """Print a message to standard error."""
        print(message, file=sys.stderr, flush=True)


class _TerminalProgress(Progress):
    """Shows a progress bar on one line of a terminal."""

    def __init__(self) -> None:
        self.display = rich_progress.Progress(
            rich_progress.SpinnerColumn("line"),
            rich_progress.TextColumn("{task.description}", markup=False),
            rich_progress.BarColumn(),
            rich_progress.TimeElapsedColumn(),
            console=Console(stderr=True),
            transient=True,
        )
        self._task = self.display.add_task("Starting", total=None)

    def begin(self, title: str, parts: int = 1) -> None:
        self.display.remove_task(self._task)
        self._task = self.display.add_task(title, total=parts if parts > 1 else None)

    def advance(self) -> None:
        self.display.advance(self._task)

    def say(self, message: str) -> None:
        self.display.console.print(message, markup=False, highlight=False, emoji=False)


@contextmanager
def show_progress(may_animate: bool = True) -> Iterator[Progress]:
    """Yield a progress bar if there is a terminal and `may_animate`, or else plain lines."""
    if may_animate and sys.stderr.isatty():
        progress = _TerminalProgress()
        with progress.display:
            yield progress
    else:
        yield LogProgress()
