"""Replace the results in a folder with those of a new run: all of them, or none.

1. Check that no earlier result is open in another program, and keep a backup of each.
2. Write the list of replacements to `ready.json`. A run that stops before this has changed nothing.
3. Move each new file into place. If the run is killed now, the next run finishes the list.
4. If a file cannot be moved after all, rename the list to `undo.json` and restore the backups.
"""

import json
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from pipeline.store.files import files_under, flush, link_or_copy, write_text
from pipeline.store.held_files import cannot_be_replaced, retry_if_held, still_held
from pipeline.store.results_folder import RUN_RECORD, Store
from schemas.problems import InputError, Problem, raise_errors

_UNCHANGED = "The earlier results are unchanged. Close it, then run again."
_MIXED = "Close it, then run again. Until then, the folder holds results of two different runs."


class _Replacement(NamedTuple):
    """One result to replace. The paths are relative to the results folder."""

    name: str
    new: str | None
    """Where the new file is waiting, or None if the result is to be deleted."""
    backup: str | None
    """Where the earlier file is kept, or None if there was none."""


def publish(store: Store, pending: dict[str, Path], obsolete: Iterable[str]) -> None:
    """Publish the staged results, all or none.

    Parameters
    ----------
    store : Store
        The results folder, locked by this run.
    pending : dict
        Files in the cache to publish as well, keyed by their path in the results folder.
    obsolete : iterable of str
        Earlier result files to delete.

    Raises
    ------
    InputError
        If a result file is read-only or open in another program.
    """
    staged = files_under(store.staging)
    for path in staged.values():
        flush(path)
    new = {name: _within(store, path) for name, path in (pending | staged).items()}
    names = [*sorted(obsolete), *sorted(new, key=lambda name: name == RUN_RECORD)]
    held = still_held((store.out / name for name in names), cannot_be_replaced)
    raise_errors(_file_in_use(path, _UNCHANGED) for path in held)
    replacements = [
        _Replacement(name, new.get(name), _back_up(store, name, number))
        for number, name in enumerate(names)
    ]
    write_text(store.ready, json.dumps(replacements))
    finish_publishing(store)


def finish_publishing(store: Store) -> None:
    """Carry out any list of replacements, with run.json last. It is safe to call this again."""
    _finish_for_first_release(store)
    if store.undo.exists():
        _restore(store)
    if not store.ready.exists():
        return
    for name, new, _ in _read_list(store.ready):
        try:
            _move(store, new, name)
        except OSError as error:
            retry_if_held(lambda: store.ready.replace(store.undo))
            _restore(store)
            if isinstance(error, PermissionError):
                raise InputError(_file_in_use(store.out / name, _UNCHANGED)) from None
            raise
    retry_if_held(store.ready.unlink)


def _back_up(store: Store, name: str, number: int) -> str | None:
    """Keep the earlier version of a result in the work folder, and return where it is."""
    if not (store.out / name).exists():
        return None
    backup = store.work / "backup" / str(number)
    link_or_copy(store.out / name, backup)
    return _within(store, backup)


def _restore(store: Store) -> None:
    """Put back each earlier result that has been replaced or deleted."""
    replaced = (
        (backup, name)
        for name, new, backup in _read_list(store.undo)
        if not (store.out / (new or name)).exists()
    )
    _move_all(store, replaced)
    retry_if_held(store.undo.unlink)


def _finish_for_first_release(store: Store) -> None:
    """Finish a run of release 0.1.0 that was killed as it published. It kept no backups."""
    if not store.old_ready.exists():
        return
    new = {name: _within(store, path) for name, path in files_under(store.old_ready).items()}
    if plan_file := new.pop("plan.json", None):
        plan = json.loads((store.out / plan_file).read_bytes())
        moves = dict.fromkeys(plan["removals"]) | plan["moves"] | new
        _move_all(store, ((source, name) for name, source in moves.items()))
    retry_if_held(lambda: shutil.rmtree(store.old_ready))


def _move_all(store: Store, moves: Iterable[tuple[str | None, str]]) -> None:
    """Make moves that cannot be taken back. Raise InputError for any file that stays held."""
    held = []
    for source, name in moves:
        try:
            _move(store, source, name)
        except PermissionError:
            held.append(_file_in_use(store.out / name, _MIXED))
    raise_errors(held)


def _move(store: Store, source: str | None, name: str) -> None:
    """Move a file to `name` unless it has been moved already. With no source, delete `name`."""
    target = store.out / name
    if source is None:
        retry_if_held(lambda: target.unlink(missing_ok=True))
    elif (path := store.out / source).exists():
        target.parent.mkdir(parents=True, exist_ok=True)
        retry_if_held(lambda: path.replace(target))


def _read_list(path: Path) -> list[_Replacement]:
    return [_Replacement(*row) for row in json.loads(retry_if_held(path.read_bytes))]


def _within(store: Store, path: Path) -> str:
    return path.relative_to(store.out).as_posix()


def _file_in_use(path: Path, remedy: str) -> Problem:
    return Problem(
        "This result cannot be replaced: it is open in Excel or another program, or read-only.",
        remedy,
        str(path),
    )
