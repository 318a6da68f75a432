"""Prefect's server as a process that cannot outlive the command that started it.

The command holds a lock file for as long as it needs the server. The system frees that lock even
if the command is killed, on every platform, and the server then stops.
"""

import sys
from threading import Thread

import uvicorn
from filelock import FileLock

from flows.startup import collect_garbage_seldom


def serve_while_locked(host: str, port: int, lifeline: str, is_embedded: bool) -> None:
    """Run the server. The embedded one has no pages and no scheduler."""
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=is_embedded, final=True)
    server = uvicorn.Server(
        uvicorn.Config(app, host, port, log_level="error", timeout_graceful_shutdown=3)
    )

    def stop_when_freed() -> None:
        with FileLock(lifeline):
            server.should_exit = True

    Thread(target=stop_when_freed, daemon=True).start()
    server.run()


if __name__ == "__main__":
    collect_garbage_seldom()
    host, port, lifeline, kind = sys.argv[1:]
    serve_while_locked(host, int(port), lifeline, kind == "embedded")
