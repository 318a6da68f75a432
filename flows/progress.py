"""Show a run's progress in a terminal or a log."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from pipeline.runner.direct import Progress


class LogProgress(Progress):
    """Prints one line for each step, for logs and pipes."""

    def begin(self, title: str, parts: int = 1) -> None:
        """Print the title of the step that has started."""
        self.say(f"{title}...")

    def say(self, message: str) -> None:
        """Print a message to standard error."""
        print(message, file=sys.stderr, flush=True)


@contextmanager
def show_progress(may_animate: bool = True) -> Iterator[Progress]:
    """Yield a progress bar if there is a terminal and `may_animate`, or else plain lines."""
    if may_animate and sys.stderr.isatty():
        from flows.progress_bar import ProgressBar  # Slow to import, and a log has no use for it.

        progress = ProgressBar()
        with progress.display:
            yield progress
    else:
        yield LogProgress()
