"""Show a run's progress as a bar on one line of a terminal."""

from rich import progress as rich_progress
from rich.console import Console

from pipeline.runner.direct import Progress


class ProgressBar(Progress):
    """Draws the bar while its `display` is open."""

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
        """Start a new bar for the step."""
        self.display.remove_task(self._task)
        self._task = self.display.add_task(title, total=parts if parts > 1 else None)

    def advance(self) -> None:
        """Move the bar on by one part."""
        self.display.advance(self._task)

    def say(self, message: str) -> None:
        """Print a message above the bar."""
        self.display.console.print(message, markup=False, highlight=False, emoji=False)
