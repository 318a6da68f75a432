"""Showing a run's progress to whoever started it."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from pipeline.runner import steps


class Progress(steps.Progress):
    """Prints one line a step, for logs and pipes."""

    def begin(self, title: str, parts: int = 1) -> None:
        """A step has started."""
        self.say(f"{title}...")

    def advance(self) -> None:
        """One part of the step is done. A log needs no word of it."""

    def say(self, message: str) -> None:
        """Tell the user something now."""
        print(message, file=sys.stderr, flush=True)


class _LiveProgress(Progress):
    """Keeps one moving line on a terminal."""

    def __init__(self) -> None:
        from rich import progress
        from rich.console import Console

        self.display = progress.Progress(
            progress.SpinnerColumn("line"),
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TimeElapsedColumn(),
            console=Console(stderr=True),
            transient=True,
        )
        self._line = self.display.add_task("Starting", total=None)

    def begin(self, title: str, parts: int = 1) -> None:
        self.display.remove_task(self._line)
        self._line = self.display.add_task(title, total=parts if parts > 1 else None)

    def advance(self) -> None:
        self.display.advance(self._line)

    def say(self, message: str) -> None:
        self.display.console.print(message, markup=False, highlight=False, emoji=False)


@contextmanager
def watching(is_alone: bool = True) -> Iterator[Progress]:
    """The right watcher for this terminal. Runs side by side cannot share a moving line."""
    if is_alone and sys.stderr.isatty():
        watcher = _LiveProgress()
        with watcher.display:
            yield watcher
    else:
        yield Progress()
