"""Putting a run's results in place, all or nothing.

Results are written to a staging folder. Renaming that folder is the one step that commits
them: before it the earlier results stand, and after it any run can finish moving them in.
"""

import json
import shutil
from collections.abc import Iterable
from pathlib import Path

from pipeline.store.disk import files_under, flush, write_text
from pipeline.store.layout import Store
from schemas.problems import InputError, Problem, raise_errors

RUN_RECORD = "run.json"
_PLAN = "plan.json"


def publish(store: Store, pending: dict[str, Path], obsolete: Iterable[str]) -> None:
    """Commit the staged files, with the pending ones from the cache, and drop the obsolete."""
    staged = files_under(store.staging)
    removals = sorted(obsolete)
    raise_errors(
        _held_open(store.out / name)
        for name in (*staged, *pending, *removals)
        if not _is_replaceable(store.out / name)
    )
    for path in staged.values():
        flush(path)
    moves = {name: path.relative_to(store.out).as_posix() for name, path in pending.items()}
    write_text(store.staging / _PLAN, json.dumps({"moves": moves, "removals": removals}))
    store.staging.rename(store.ready)
    finish_publishing(store)


def finish_publishing(store: Store) -> None:
    """Move committed results into place, the run's record last. Safe to repeat."""
    if (store.ready / _PLAN).exists():
        plan = json.loads((store.ready / _PLAN).read_bytes())
        moves = {name: store.out / source for name, source in plan["moves"].items()}
        moves |= files_under(store.ready)
        del moves[_PLAN]
        for name in plan["removals"]:
            _move(None, store.out / name)
        for name in sorted(moves, key=lambda name: name == RUN_RECORD):
            if moves[name].exists():
                _move(moves[name], store.out / name)
    if store.ready.exists():
        shutil.rmtree(store.ready)


def _move(source: Path | None, target: Path) -> None:
    try:
        if source is None:
            target.unlink(missing_ok=True)
        else:
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
    except PermissionError:
        raise InputError(_held_open(target)) from None


def _is_replaceable(path: Path) -> bool:
    try:
        path.open("r+b").close()
    except FileNotFoundError:
        return True
    except (PermissionError, IsADirectoryError):
        return False
    return True


def _held_open(path: Path) -> Problem:
    return Problem(
        "This result cannot be replaced: it is open in Excel or another program, or read-only.",
        "Close it, then run again.",
        str(path),
    )
