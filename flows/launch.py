"""Run fishfate from a clone, on a machine that has only Python and pip.

    python -m flows.launch run      any fishfate command
    python -m flows.launch test     the tests; further arguments go to pytest
    python -m flows.launch dev      only install, with the development tools

The first use installs the pinned libraries into .venv, so nothing else on the machine changes.
This module may use only the standard library.
"""

import hashlib
import importlib.util
import os
import subprocess
import sys
import venv
from pathlib import Path

if sys.platform == "win32":
    import winreg

CLONE = Path(__file__).resolve().parents[1]
_ENVIRONMENT = CLONE / ".venv"
_PYTHON = _ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
_PINS = Path(".ci", "constraints.txt")
_EXTRAS = ("", "[test]", "[dev]")  # Each includes the ones before it.
_MAX_PATH = 259  # characters, on Windows unless long paths are switched on
# The longest path that is installed is one of Prefect's database migrations.
_LONGEST_INSTALLED = len("/.venv/Lib/site-packages/") + 139


def main(arguments: list[str]) -> int:
    """Install what the command needs, run it, and return its exit status."""
    if sys.version_info < (3, 11):  # noqa: UP036 - this runs before pip can say so
        sys.exit("fishfate needs Python 3.11 or later.")
    if not (CLONE / "pyproject.toml").exists():
        sys.exit("fishfate is installed here already: use the `fishfate` command.")
    if arguments == ["dev"]:
        _install("[dev]")
        return 0
    if arguments[:1] == ["test"]:
        _install("[test]")
        # One more worker than cores, because some tests wait for a server or a browser.
        workers = ["--numprocesses", str(min((os.cpu_count() or 1) + 1, 4)), "--dist", "loadfile"]
        # Keep the files' order, so that the slow tests of Prefect start first.
        return _run(["-m", "pytest", *workers, "--no-loadscope-reorder", *arguments[1:]])
    _install("")
    return _run(["-m", "flows", *arguments])


def _install(extra: str) -> None:
    """Install fishfate and an extra into .venv, unless the same versions are there already."""
    wanted = (CLONE / "pyproject.toml").read_bytes() + (CLONE / _PINS).read_bytes()
    key = hashlib.sha256(wanted + bytes(CLONE)).hexdigest()[:12]
    stamps = [_ENVIRONMENT / f"installed-{key}{name}" for name in _EXTRAS[_EXTRAS.index(extra) :]]
    if _PYTHON.exists() and any(stamp.exists() for stamp in stamps):
        return
    if not _allows_long_paths() and len(str(CLONE)) > (room := _MAX_PATH - _LONGEST_INSTALLED):
        sys.exit(
            f"This folder's path has {len(str(CLONE))} characters: {CLONE}\n"
            f"Windows limits the length of a path, so the libraries fit only if it has {room} or "
            "fewer. Move the folder to a shorter path, such as C:\\fishfate, and run this again."
        )
    print(f"Installing into {_ENVIRONMENT}. This takes a few minutes, once.", flush=True)
    # Debian's Python cannot put pip into an environment, so the machine's pip installs there.
    has_own_pip = importlib.util.find_spec("ensurepip") is not None
    if not _PYTHON.exists():
        venv.create(_ENVIRONMENT, with_pip=has_own_pip, symlinks=os.name != "nt")
    pip = (
        [str(_PYTHON), "-m", "pip"]
        if has_own_pip
        else [sys.executable, "-m", "pip", "--python", str(_PYTHON)]
    )
    options = ["--quiet", "--disable-pip-version-check", "--constraint", str(_PINS)]
    if subprocess.call([*pip, "install", *options, "--editable", f".{extra}"], cwd=CLONE):
        sys.exit("The installation failed: see pip's message above. It needs a network, once.")
    # pip compiles the libraries, but not a project that it installs in place.
    _run(
        [
            "-m",
            "compileall",
            "-q",
            *(str(CLONE / name) for name in ("schemas", "pipeline", "flows")),
        ]
    )
    stamps[0].touch()


def _allows_long_paths() -> bool:
    """Tell whether the system takes paths over 259 characters, as Windows does only if set to."""
    if sys.platform == "win32":
        settings = r"SYSTEM\CurrentControlSet\Control\FileSystem"
        try:
            with winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, settings) as key:
                return bool(winreg.QueryValueEx(key, "LongPathsEnabled")[0])
        except OSError:
            return False
    return True


def _run(arguments: list[str]) -> int:
    """Run the Python in .venv with these arguments, and return its exit status."""
    with subprocess.Popen([str(_PYTHON), *arguments]) as child:
        while True:
            try:
                return child.wait()
            except KeyboardInterrupt:
                continue  # The child got the Ctrl-C too, and is stopping cleanly.


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
