"""Find a Prefect server: the user's own, or a local one that runs as long as the command."""

import logging
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import httpx
from prefect import settings
from prefect.client.orchestration import get_client
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import get_current_settings, temporary_settings

from flows.orchestration.local_server import local_server
from flows.progress import LogProgress
from schemas.problems import InputError, Problem

_ANSWER_SECONDS = 10
_THIS_MACHINE = re.compile(r"https?://(localhost|127\.0\.0\.1|\[::1\])(:\d+)?(/|$)")
_DEFAULTS: dict[Any, Any] = {
    settings.PREFECT_SERVER_ANALYTICS_ENABLED: False,
    settings.PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: False,
    settings.PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS: False,
}


def configured_url() -> str | None:
    """Return the server address set in the user's environment or Prefect profile, if any."""
    return get_current_settings().api.url


@contextmanager
def prefect_server(*, schedules: bool = False, verbose: bool = False) -> Iterator[str]:
    """Yield the address of a working server. The user's Prefect settings override fishfate's.

    Prefect's embedded server is enough for one run, but schedules need its full server.
    """
    with temporary_settings(set_defaults=_DEFAULTS), ExitStack() as stack:
        if url := configured_url():
            _say_where_results_go(url)
            _require_answer(url)
        else:
            url, password = stack.enter_context(local_server(is_embedded=not schedules))
            access: dict[Any, Any] = {
                settings.PREFECT_API_URL: url,
                settings.PREFECT_API_AUTH_STRING: password,
            }
            stack.enter_context(temporary_settings(access))
            stack.callback(_send_last_messages)
        if not verbose:
            _hide_log()
        yield url


def _hide_log() -> None:
    """Keep Prefect's log off the terminal, here and in scheduled runs. The server still gets it."""
    if "level" in get_current_settings().logging.model_fields_set:
        return
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    for name in (None, "distributed"):
        for handler in logging.getLogger(name).handlers:
            handler.setLevel(logging.CRITICAL)


def _say_where_results_go(url: str) -> None:
    """Tell the user if the runs' summaries will leave this machine."""
    if url.startswith(get_current_settings().cloud.api_url):
        server = "Prefect Cloud"
    elif not _THIS_MACHINE.match(url):
        server = "another machine's Prefect server"
    else:
        return
    LogProgress().say(
        f"Your Prefect settings name {server}, at {url}. It will receive each run's summary: the "
        "estimate, fates, warnings and file names. To keep those on this machine, run with "
        "--direct, or use a Prefect profile that has no PREFECT_API_URL."
    )


def _require_answer(url: str) -> None:
    """Raise InputError if the server does not answer, or does not let this user in."""
    no_retries: dict[Any, Any] = {
        settings.PREFECT_CLIENT_MAX_RETRIES: 0,
        settings.PREFECT_API_REQUEST_TIMEOUT: _ANSWER_SECONDS,
    }
    try:
        with temporary_settings(no_retries):
            client = get_client(sync_client=True)
            client.hello().raise_for_status()
    except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
        if isinstance(error, httpx.HTTPStatusError) and error.response.status_code in (401, 403):
            raise InputError(
                Problem(
                    f"The Prefect server at {url} refused the password or key "
                    f"({error.response.status_code}).",
                    "Set PREFECT_API_AUTH_STRING to its password, or PREFECT_API_KEY for Prefect "
                    "Cloud. Or run with --direct, which needs no server.",
                )
            ) from None
        raise InputError(
            Problem(
                f"The Prefect server at {url} does not answer ({error or 'timed out'}).",
                "Start it, correct PREFECT_API_URL, or run with --direct, which needs no server.",
            )
        ) from None


def _send_last_messages() -> None:
    """Send the task states and logs that Prefect still has queued, before the server stops."""
    EventsWorker.drain_all(timeout=_ANSWER_SECONDS)
    APILogWorker.drain_all(timeout=_ANSWER_SECONDS)
