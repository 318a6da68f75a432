"""Run Prefect's server as a process that stops when the command that started it does.

The command holds a lock file for as long as it needs the server. Every operating system releases
that lock when the command ends, even if it is killed, and the server then stops.
"""

import sys
from dataclasses import dataclass
from threading import Thread

import uvicorn
from filelock import FileLock
from prefect.server.api.server import create_app
from prefect.settings import get_current_settings
from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.websockets import WebSocketClose


@dataclass(frozen=True)
class _OwnOriginOnly:
    """Refuses the requests that a browser makes for another site's page.

    Prefect's own setting only hides the answer from that page, and still carries out the request.
    """

    app: ASGIApp
    origins: list[str]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        answer = self.app
        if scope["type"] != "lifespan" and not self._is_allowed(Headers(scope=scope)):
            refusal = PlainTextResponse("This server answers only its own pages.", 403)
            answer = refusal if scope["type"] == "http" else WebSocketClose()
        await answer(scope, receive, send)

    def _is_allowed(self, headers: Headers) -> bool:
        # A request for the page's own address has no Origin, so the Host is checked too.
        own = f"http://{headers.get('host')}"
        return "*" in self.origins or {own, headers.get("origin", own)} <= set(self.origins)


def serve_while_locked(host: str, port: int, lock_file: str, is_embedded: bool) -> None:
    """Run the server until the lock is released. An embedded one has no pages or scheduler."""
    origins = get_current_settings().server.api.cors_allowed_origins.split(",")
    app = _OwnOriginOnly(create_app(ephemeral=is_embedded, final=True), origins)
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
