"""Real servers and clusters for the tests, on the loopback address."""

import os
import socket
import subprocess
import time
from contextlib import contextmanager, suppress

import httpx
import psutil


def environment(home, **settings):
    """A user's environment with a Prefect home of its own, and none of the developer's settings."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    return kept | {"PREFECT_HOME": str(home), "NO_PROXY": "127.0.0.1", **settings}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def eventually(look, seconds=240):
    """What `look` gives once it gives anything. The limit only keeps a failure from hanging."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError, FileNotFoundError):
            if found := look():
                return found
        time.sleep(0.1)
    raise AssertionError("it never happened")


@contextmanager
def running(command, env, log):
    """A process that is killed afterwards, with any that it started."""
    with log.open("wb") as output:
        process = subprocess.Popen(command, env=env, stdout=output, stderr=subprocess.STDOUT)
    try:
        yield process
    finally:
        with suppress(psutil.NoSuchProcess):
            for child in psutil.Process(process.pid).children(recursive=True):
                with suppress(psutil.NoSuchProcess):
                    child.kill()
        process.kill()
        process.wait()


def ask(url, path, **body):
    """One request to a test's own Prefect server."""
    return httpx.post(f"{url}/{path}", json=body, trust_env=False).raise_for_status().json()
