"""Run Prefect's server as a process that stops when the command that started it does.

The command holds a lock file for as long as it needs the server. Every operating system releases
that lock when the command ends, even if it is killed, and the server then stops.
"""

import sys
from threading import Thread

import uvicorn
from filelock import FileLock
from prefect.server.api.server import create_app


def serve_while_locked(host: str, port: int, lock_file: str, is_embedded: bool) -> None:
    """Run the server until the lock is released. An embedded one has no pages or scheduler."""
    app = create_app(ephemeral=is_embedded, final=True)
    server = uvicorn.Server(
        uvicorn.Config(app, host, port, log_level="error", timeout_graceful_shutdown=3)
    )

    def stop_when_unlocked() -> None:
        with FileLock(lock_file):
            server.should_exit = True

    Thread(target=stop_when_unlocked, daemon=True).start()
    server.run()


if __name__ == "__main__":
    host, port, lock_file, kind = sys.argv[1:]
    serve_while_locked(host, int(port), lock_file, kind == "embedded")
