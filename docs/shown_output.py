"""Run the commands that the manual shows, and write their output back into its pages.

    python -m docs.shown_output [PAGE...]

Each page that has the comment in `_NOTICE` is followed from top to bottom, in an empty folder with
a copy of `data/raw` and `examples`. In a `console` block, a line that starts with `$ fishfate` is
run, and its output replaces the lines below it. If the last of those lines is `...`, the output is
cut to that length. If it is `Warnings ...`, the output is cut at the first line that
starts with that word.

A comment in the page does what the text beside it asks the reader to do:

    <!-- write PATH -->       The next fenced block becomes the file.
    <!-- append PATH -->      The next fenced block is added to the end of the file.
    <!-- copy FROM TO -->     A file, or the contents of a folder, is copied.
    <!-- replace PATH OLD NEW -->
"""

import io
import os
import re
import shlex
import shutil
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout, suppress
from itertools import takewhile
from pathlib import Path
from tempfile import TemporaryDirectory
from textwrap import wrap
from unittest import mock

from flows.cli.main import main

ROOT = Path(__file__).parents[1]
_NOTICE = "<!-- The output on this page is written by `python -m docs.shown_output`. -->"
_WIDTH = 100
_STEP = re.compile(
    r"^<!-- (?P<action>write|append) (?P<path>[^\n]+) -->\n```\w*\n(?P<text>.*?)^```"
    r"|^<!-- (?P<edit>(?:copy|replace) [^\n]+) -->"
    r"|^```console\n(?P<session>\$ .*?)^```",
    re.DOTALL | re.MULTILINE,
)
_PROGRESS = re.compile(r"^[A-Z][a-z ]+\.\.\.\n", re.MULTILINE)
_TIME_OF_RUN = re.compile(r"(?<=[Ss]ince )\d{4}-\d\d-\d\d \d\d:\d\d$", re.MULTILINE)


def pages_with_output() -> list[Path]:
    """Return the pages that show a command's output."""
    pages = sorted(ROOT.glob("docs/*.md"))
    return [page for page in pages if _NOTICE in page.read_text("utf-8")]


def with_fresh_output(page: str) -> str:
    """Follow a page's steps, and return its text with what each command prints today."""
    with TemporaryDirectory() as folder, chdir(folder):
        for name in ("data/raw", "examples"):
            shutil.copytree(ROOT / name, name, ignore=shutil.ignore_patterns("processed"))
        return _STEP.sub(_follow_step, page)


def _follow_step(step: re.Match[str]) -> str:
    """Carry out one step, and return the text that belongs in its place."""
    if step["session"]:
        commands = re.split(r"^\$ ", step["session"], flags=re.MULTILINE)[1:]
        return "```console\n" + "".join(map(_refresh_command, commands)) + "```"
    if step["action"]:
        path = Path(step["path"])
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("w" if step["action"] == "write" else "a", encoding="utf-8") as file:
            file.write(step["text"])
    else:
        action, *arguments = shlex.split(step["edit"])
        {"copy": _copy, "replace": _replace}[action](*arguments)  # type: ignore[operator]
    return step[0]


def _copy(source: str, target: str) -> None:
    if Path(source).is_dir():
        shutil.copytree(source, target, dirs_exist_ok=True)
    else:
        Path(target).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, target)


def _replace(name: str, old: str, new: str) -> None:
    text = Path(name).read_text("utf-8")
    if old not in text:
        raise ValueError(f"{name} does not contain {old!r}.")
    Path(name).write_text(text.replace(old, new), encoding="utf-8")


def _refresh_command(shown: str) -> str:
    """Run the command on the first line, and return it with its output."""
    command, *old = shown.splitlines()
    lines = [part for line in _output_of(command).splitlines() for part in _wrapped(line)]
    if old and old[-1] == "...":
        lines = [*lines[: len(old) - 1], old[-1]]
    elif old and (cut := re.fullmatch(r"(\w+) \.\.\.", old[-1])):
        lines = [*takewhile(lambda line: not line.startswith(cut[1]), lines), old[-1]]
    return "\n".join([f"$ {command}", *lines]) + "\n"


def _output_of(command: str) -> str:
    """Run a command, and return its output without progress lines, this folder or today's date."""
    program, *arguments = shlex.split(command)
    if program != "fishfate":
        raise ValueError(f"A console block can run only fishfate, not {command!r}.")
    printed = io.StringIO()
    with (
        mock.patch.object(sys, "argv", [program, *arguments]),
        mock.patch("signal.signal"),
        redirect_stdout(printed),
        redirect_stderr(printed),
        suppress(SystemExit),
    ):
        main()
    text = printed.getvalue().replace(f"{Path.cwd().resolve()}{os.sep}", "").replace(os.sep, "/")
    if "a fault of its own" in text:
        raise RuntimeError(f"{command}: {text}")
    return _TIME_OF_RUN.sub("2024-08-20 09:00", _PROGRESS.sub("", text)).strip("\n")


def _wrapped(line: str) -> list[str]:
    """Wrap a long line as a terminal would, with the rest indented under its text."""
    label = re.match(r"[A-Z][a-z]+ {2,}| *", line)
    indent = " " * (len(label[0] if label else "") + 2)
    parts = wrap(
        line, _WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
    return parts or [""]


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:]) if sys.argv[1:] else pages_with_output():
        path.write_text(with_fresh_output(path.read_text("utf-8")), encoding="utf-8", newline="\n")
