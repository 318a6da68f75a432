"""Real servers and clusters for the tests, on the loopback address."""

import os
import socket
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, HTTPServer

import httpx
import psutil

# One client for all: a new one loads every certificate, which slows a server that is being polled.
CLIENT = httpx.Client(trust_env=False, timeout=60, limits=httpx.Limits(max_keepalive_connections=0))


def environment(home, **settings):
    """A user's environment with a Prefect home of its own, and none of the developer's settings."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    return kept | {"PREFECT_HOME": str(home), "NO_PROXY": "127.0.0.1", **settings}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def eventually(look, seconds=400):
    """What `look` gives once it gives anything. The limit only keeps a failure from hanging."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError, FileNotFoundError):
            if found := look():
                return found
        time.sleep(0.2)
    raise AssertionError("it never happened")


@contextmanager
def running(command, env, log):
    """A process that is killed afterwards with any that it started, as in a power cut."""
    with log.open("wb") as output:
        process = subprocess.Popen(command, env=env, stdout=output, stderr=subprocess.STDOUT)
    try:
        yield process
    finally:
        children = []
        with suppress(psutil.NoSuchProcess):
            children = psutil.Process(process.pid).children(recursive=True)
        process.kill()
        for child in children:
            with suppress(psutil.NoSuchProcess):
                child.kill()
        process.wait()


def request(method, url, body, **headers):
    """The answer of a test's own Prefect server, which gives 503 while its database is busy."""

    def look():
        answer = CLIENT.request(method, url, json=body, headers=headers)
        return answer.status_code != 503 and answer

    return eventually(look)


def ask(url, path, **body):
    """Post to such a server. Its address may include a password."""
    return request("POST", f"{url}/{path}", body).raise_for_status().json()


@contextmanager
def answering(respond):
    """A web server's address. `respond` takes each request's path and body, and gives a status."""

    class Handler(BaseHTTPRequestHandler):
        def answer(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            self.send_response(respond(self.path, body))
            self.end_headers()

        do_GET = do_POST = answer  # noqa: N815

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
