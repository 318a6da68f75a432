"""Start and stop a Prefect server on this machine."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from filelock import FileLock
from prefect.settings import get_current_settings

from schemas.problems import InputError, Problem

_LOOPBACK = "127.0.0.1"
_USUAL_PORT = 4200
# The first start builds Prefect's database, which can take longer than Prefect's own 20 s limit.
_START_SECONDS = 300
_STOP_SECONDS = 10


@contextmanager
def local_server(is_embedded: bool) -> Iterator[str]:
    """Start a server, yield its address once it is ready, and stop it afterwards."""
    home = get_current_settings().home
    home.mkdir(parents=True, exist_ok=True)
    log = home / "fishfate-server.log"
    _bypass_proxies()
    with ExitStack() as stack:
        folder = stack.enter_context(TemporaryDirectory(ignore_cleanup_errors=True))
        server_lock = FileLock(Path(folder, "server.lock"))
        # Two servers that built Prefect's database at once would damage it.
        with FileLock(home / "fishfate-start.lock"):
            server_lock.acquire()
            port = _free_port(0 if is_embedded else _USUAL_PORT)
            url = f"http://{_LOOPBACK}:{port}/api"
            kind = "embedded" if is_embedded else "full"
            server = _start([_LOOPBACK, str(port), server_lock.lock_file, kind], url, log)
            stack.callback(_stop, server, server_lock)
            _wait_for_port(server, port, log)
        yield url


def _bypass_proxies() -> None:
    """Exempt this machine from any web proxy, which could not reach the local server."""
    exempt = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    if exempt != "*":
        hosts = f"{exempt},{_LOOPBACK}" if exempt else _LOOPBACK
        os.environ.update(NO_PROXY=hosts, no_proxy=hosts)


def _free_port(wanted: int) -> int:
    """Return the wanted port if it is free, or else any free port."""
    with socket.socket() as probe:
        try:
            probe.bind((_LOOPBACK, wanted))
        except OSError:
            probe.bind((_LOOPBACK, 0))
        return int(probe.getsockname()[1])


def _start(arguments: list[str], url: str, log: Path) -> subprocess.Popen[bytes]:
    """Start the server's process, with its output going to the log."""
    user_settings = get_current_settings().to_environment_variables(exclude_unset=True)
    with log.open("wb") as output:
        # -P keeps a user's user_settings "flows" or "schemas" folder from being taken for ours.
        return subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.server_process", *arguments],
            env=os.environ | user_settings | {"PREFECT_API_URL": url, "PREFECT_UI_API_URL": url},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            # Ctrl-C must not reach the server, which has yet to record how the runs ended.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )


def _wait_for_port(server: subprocess.Popen[bytes], port: int, log: Path) -> None:
    """Wait for the server to open its port, which it does once its database is ready."""
    deadline = time.monotonic() + _START_SECONDS
    while server.poll() is None and time.monotonic() < deadline:
        with socket.socket() as probe:
            if probe.connect_ex((_LOOPBACK, port)) == 0:
                return
        time.sleep(0.05)
    remedy = "`fishfate run --direct` gives the same results without it."
    raise InputError(Problem(f"Prefect's local server did not start. Its log is {log}.", remedy))


def _stop(server: subprocess.Popen[bytes], server_lock: FileLock) -> None:
    """Release the lock so that the server stops, and kill it if it takes too long."""
    server_lock.release()
    try:
        server.wait(_STOP_SECONDS)
    except subprocess.TimeoutExpired:
        server.kill()
        server.wait()
