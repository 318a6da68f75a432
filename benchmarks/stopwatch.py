"""Measure the wall time and peak memory of a process, including any processes that it starts."""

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
_POLLS_PER_CHILD_SEARCH = 25


class Timing(NamedTuple):
    """The wall time and peak memory of one run."""

    seconds: float
    peak_gb: float


def measure(command: Sequence[str], environment: Mapping[str, str] | None = None) -> Timing:
    """Run a command to its end. A failure stops the benchmark, since its time means nothing."""
    sizes, is_done = [0], Event()
    with TemporaryFile() as output:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=output, env=environment)
        sampler = Thread(target=_sample_memory, args=(process.pid, sizes, is_done), daemon=True)
        sampler.start()
        status = process.wait()
        seconds = time.perf_counter() - start
        is_done.set()
        sampler.join()
        if status:
            output.seek(0)
            printed = output.read().decode("utf-8", "replace")
            raise SystemExit(f"{' '.join(command)} ended with status {status}:\n{printed}")
    return Timing(seconds, max(sizes) / 1e9)


def _sample_memory(pid: int, sizes: list[int], is_done: Event) -> None:
    """Sample resident memory often, and look for new child processes less often."""
    processes: list[psutil.Process] = []
    for poll in count():
        with suppress(psutil.Error):
            if poll % _POLLS_PER_CHILD_SEARCH == 0:
                parent = psutil.Process(pid)
                processes = [parent, *parent.children(recursive=True)]
        sizes.append(sum(map(_resident_bytes, processes)))
        if is_done.wait(_POLL_SECONDS):
            return


def _resident_bytes(process: psutil.Process) -> int:
    try:
        return int(process.memory_info().rss)
    except psutil.Error:
        return 0
