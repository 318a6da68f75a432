"""Wall time and peak memory of a whole process, with any that it starts."""

import subprocess
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import count
from tempfile import TemporaryFile
from threading import Event, Thread
from typing import NamedTuple

import psutil

_POLL_SECONDS = 0.01
_POLLS_PER_CENSUS = 25


class Timing(NamedTuple):
    """What one run cost."""

    seconds: float
    peak_gb: float


def measure(command: Sequence[str], environment: Mapping[str, str] | None = None) -> Timing:
    """Run a command to its end. A failure stops the benchmark, since its time means nothing."""
    sizes, is_done = [0], Event()
    with TemporaryFile() as output:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=output, env=environment)
        watcher = Thread(target=_watch, args=(process.pid, sizes, is_done), daemon=True)
        watcher.start()
        status = process.wait()
        seconds = time.perf_counter() - start
        is_done.set()
        watcher.join()
        if status:
            output.seek(0)
            said = output.read().decode("utf-8", "replace")
            raise SystemExit(f"{' '.join(command)} ended with status {status}:\n{said}")
    return Timing(seconds, max(sizes) / 1e9)


def _watch(pid: int, sizes: list[int], is_done: Event) -> None:
    """Sample resident memory often, and look for new child processes less often."""
    family: list[psutil.Process] = []
    for poll in count():
        with suppress(psutil.Error):
            if poll % _POLLS_PER_CENSUS == 0:
                parent = psutil.Process(pid)
                family = [parent, *parent.children(recursive=True)]
        sizes.append(sum(map(_resident_bytes, family)))
        if is_done.wait(_POLL_SECONDS):
            return


def _resident_bytes(process: psutil.Process) -> int:
    try:
        return int(process.memory_info().rss)
    except psutil.Error:
        return 0
