"""Keep the local Prefect server's password in a file that only this user can read."""

import os
import secrets
import sys
from contextlib import suppress
from pathlib import Path

from prefect.settings import get_current_settings

_OTHERS_MAY_USE = 0o077


def password_file() -> Path | None:
    """Return the file that holds the password, or None if the user has set one in Prefect."""
    settings = get_current_settings()
    if settings.server.api.auth_string:
        return None
    folder = settings.home
    # Windows has no file modes. It keeps other users out of the user's own folder.
    if sys.platform == "win32" and not folder.resolve().is_relative_to(Path.home().resolve()):
        folder = Path.home() / ".prefect"
    return folder / "fishfate-password.txt"


def local_password() -> str:
    """Return the password. A new one is made if there is none, or if others could read it."""
    if own := get_current_settings().server.api.auth_string:
        return own.get_secret_value()
    path = password_file()
    assert path is not None
    with suppress(FileNotFoundError, UnicodeError):
        is_private = sys.platform == "win32" or not path.stat().st_mode & _OTHERS_MAY_USE
        if is_private and (saved := path.read_text("ascii").strip("\0\r\n ")):
            return saved
    password = f"fishfate:{secrets.token_urlsafe(24)}"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    with open(path, "x", encoding="ascii", opener=_open_privately) as file:
        file.write(f"{password}\n")
    return password


def describe_password() -> str:
    """Tell the user how to sign in. The password is shown in a terminal, but never in a log."""
    if (path := password_file()) is None:
        return "Sign in with your PREFECT_SERVER_API_AUTH_STRING."
    if sys.stdout.isatty():
        return f"Sign in with {local_password()} (it is kept in {path})."
    return f"Sign in with the line in {path}."


def _open_privately(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)
