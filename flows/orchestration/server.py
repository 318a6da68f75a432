"""Finding a Prefect server: the user's own, or one that lives as long as the command."""

import logging
import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import httpx
from filelock import FileLock
from prefect import settings
from prefect.client.orchestration import get_client
from prefect.settings import get_current_settings, temporary_settings

from schemas.problems import InputError, Problem

LOOPBACK = "127.0.0.1"
_USUAL_PORT = 4200
# A first start builds Prefect's database and compiles its code, which outlasts its own 20 s limit.
_START_SECONDS = 300
_ANSWER_SECONDS = 10
_DEFAULTS: dict[Any, Any] = {
    settings.PREFECT_SERVER_ANALYTICS_ENABLED: False,
    settings.PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: False,
    settings.PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS: False,
    settings.PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS: _START_SECONDS,
}


def configured_url() -> str | None:
    """The server that the user's environment or Prefect profile names."""
    return get_current_settings().api.url


@contextmanager
def prefect_server(*, schedules: bool = False, verbose: bool = False) -> Iterator[str]:
    """Give the address of a working server. The user's own settings win over ours.

    The embedded server is enough for one run, but only a full one makes schedules fire.
    """
    quiet = {} if verbose else {settings.PREFECT_SERVER_LOGGING_LEVEL: "CRITICAL"}
    with temporary_settings(set_defaults=_DEFAULTS | quiet):
        if not verbose:
            _hush()
        if url := configured_url():
            _require_answer(url)
            yield url
            return
        _keep_loopback_off_proxies()
        local = _full_server() if schedules else _embedded_server()
        with local as url, temporary_settings({settings.PREFECT_API_URL: url}):
            try:
                yield url
            finally:
                _send_last_messages()


def _hush() -> None:
    """Keep Prefect's log off the terminal, here and in scheduled runs. The server still gets it."""
    if "level" in get_current_settings().logging.model_fields_set:
        return
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    for name in (None, "distributed", "prefect.server.api.server"):
        for handler in logging.getLogger(name).handlers:
            handler.setLevel(logging.CRITICAL)


def _keep_loopback_off_proxies() -> None:
    """An agency's web proxy cannot reach a server on this machine."""
    exempt = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    for name in ("NO_PROXY", "no_proxy"):
        os.environ[name] = (
            f"{exempt},{LOOPBACK}" if exempt and exempt != "*" else exempt or LOOPBACK
        )


def _require_answer(url: str) -> None:
    impatient: dict[Any, Any] = {
        settings.PREFECT_CLIENT_MAX_RETRIES: 0,
        settings.PREFECT_API_REQUEST_TIMEOUT: _ANSWER_SECONDS,
    }
    try:
        with temporary_settings(impatient):
            client = get_client(sync_client=True)
            client.hello().raise_for_status()
    except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
        raise InputError(
            Problem(
                f"The Prefect server at {url} does not answer ({error or 'timed out'}).",
                "Start it, correct PREFECT_API_URL, or run with --direct, which needs no server.",
            )
        ) from None


def _home() -> Path:
    home = get_current_settings().home
    home.mkdir(parents=True, exist_ok=True)
    return home


def _starting() -> FileLock:
    """Two servers that build Prefect's database at once would damage it."""
    return FileLock(_home() / "fishfate-start.lock")


@contextmanager
def _embedded_server() -> Iterator[str]:
    from prefect.server.api.server import SubprocessASGIServer

    server = SubprocessASGIServer()
    try:
        with _starting():
            try:
                server.start()
            except RuntimeError as error:
                raise _did_not_start(str(error)) from None
        yield server.api_url
    finally:
        server.stop()


@contextmanager
def _full_server() -> Iterator[str]:
    log = _home() / "fishfate-server.log"
    with _starting():
        port = _free_port()
        url = f"http://{LOOPBACK}:{port}/api"
        command = ["-m", "prefect", "server", "start", "--host", LOOPBACK, "--port", str(port)]
        with log.open("wb") as output:
            server = subprocess.Popen(
                [sys.executable, *command],
                env=os.environ | _as_environment(url),
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                # Out of reach of Ctrl-C, so that it is still there while the schedules are paused.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        try:
            _await_health(server, url, log)
        except BaseException:
            _stop(server)
            raise
    try:
        yield url
    finally:
        _stop(server)


def _as_environment(url: str) -> dict[str, str]:
    own = get_current_settings().to_environment_variables(exclude_unset=True)
    return own | {"PREFECT_API_URL": url}


def _free_port() -> int:
    with socket.socket() as probe:
        try:
            probe.bind((LOOPBACK, _USUAL_PORT))
        except OSError:
            probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


def _await_health(server: subprocess.Popen[bytes], url: str, log: Path) -> None:
    deadline = time.monotonic() + _START_SECONDS
    while server.poll() is None and time.monotonic() < deadline:
        try:
            httpx.get(f"{url}/health", trust_env=False, verify=False).raise_for_status()
        except httpx.HTTPError:
            time.sleep(0.2)
        else:
            return
    raise _did_not_start(f"Its log is {log}.")


def _stop(server: subprocess.Popen[bytes]) -> None:
    server.terminate()
    try:
        server.wait(timeout=20)
    except subprocess.TimeoutExpired:
        server.kill()
        server.wait()


def _send_last_messages() -> None:
    """Prefect sends task states and logs in the background, and the server is about to stop."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    EventsWorker.drain_all(timeout=_ANSWER_SECONDS)
    APILogWorker.drain_all(timeout=_ANSWER_SECONDS)


def _did_not_start(detail: str) -> InputError:
    return InputError(
        Problem(
            f"Prefect's local server did not start. {detail}",
            "`fishfate run --direct` gives the same results without it.",
        )
    )
