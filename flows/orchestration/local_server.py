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

from flows.orchestration.password import local_password
from flows.orchestration.proxies import bypass_proxies
from schemas.problems import InputError, Problem

_LOOPBACK = "127.0.0.1"
_USUAL_PORT = 4200
# The first start builds Prefect's database, which can take longer than Prefect's own 20 s limit.
_START_SECONDS = 300
_STOP_SECONDS = 10


@contextmanager
def local_server(is_embedded: bool) -> Iterator[tuple[str, str]]:
    """Start a server, yield its address and password once it is ready, and stop it afterwards."""
    home = get_current_settings().home
    home.mkdir(parents=True, exist_ok=True)
    log = home / "fishfate-server.log"
    bypass_proxies(_LOOPBACK)
    with ExitStack() as stack:
        folder = stack.enter_context(TemporaryDirectory(ignore_cleanup_errors=True))
        server_lock = FileLock(Path(folder, "server.lock"))
        # Two servers that built Prefect's database at once would damage it.
        with FileLock(home / "fishfate-start.lock"):
            server_lock.acquire()
            password = local_password()
            port = _free_port(0 if is_embedded else _USUAL_PORT)
            url = f"http://{_LOOPBACK}:{port}/api"
            kind = "embedded" if is_embedded else "full"
            arguments = [_LOOPBACK, str(port), server_lock.lock_file, kind]
            server = _start(arguments, _server_settings(url, port, password), log)
            stack.callback(_stop, server, server_lock)
            _wait_for_port(server, port, log)
        yield url, password


def _free_port(wanted: int) -> int:
    """Return the wanted port if it is free, or else any free port."""
    with socket.socket() as probe:
        if sys.platform != "win32":  # Or the port of a server just killed would seem to be taken.
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((_LOOPBACK, wanted))
        except OSError:
            probe.bind((_LOOPBACK, 0))
        return int(probe.getsockname()[1])


def _server_settings(url: str, port: int, password: str) -> dict[str, str]:
    """Return the server's settings, as environment variables that other users cannot see."""
    settings = get_current_settings()
    origins = [f"http://{host}:{port}" for host in (_LOOPBACK, "localhost")]
    if "cors_allowed_origins" in settings.server.api.model_fields_set:
        origins.append(settings.server.api.cors_allowed_origins)
    return settings.to_environment_variables(exclude_unset=True) | {
        "PREFECT_API_URL": url,
        "PREFECT_UI_API_URL": url,
        "PREFECT_API_AUTH_STRING": password,
        "PREFECT_SERVER_API_AUTH_STRING": password,
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": ",".join(origins),
    }


def _start(arguments: list[str], settings: dict[str, str], log: Path) -> subprocess.Popen[bytes]:
    """Start the server's process, with its output going to the log."""
    with log.open("wb") as output:
        # -P keeps a user's own "flows" or "schemas" folder from being taken for ours.
        return subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.server_process", *arguments],
            env=os.environ | settings,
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
