"""Tell people about a run, through Prefect artifacts and the study's notification block."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock
from prefect.artifacts import create_markdown_artifact, create_table_artifact
from prefect.blocks.core import Block

from flows.orchestration.proxies import system_proxy
from flows.progress import LogProgress
from flows.summary import summarize_outcome
from pipeline.ingest.settings import load_settings
from pipeline.store.files import UNOPENED, hash_text, write_text
from pipeline.store.held_files import retry_if_held
from pipeline.store.results_folder import Store
from schemas.problems import InputError
from schemas.run import Outcome


def study_slug(name: str, raw: Path) -> str:
    """Make a name that Prefect accepts, and that differs for each study folder."""
    words = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:50].strip("-")
    return f"{words or 'study'}-{hash_text(str(raw))[:6]}"


def publish_artifacts(outcome: Outcome, raw: Path) -> None:
    """Put the health table, the fate counts, the estimate and the summary on the run's page."""
    slug = study_slug(outcome.name, raw)
    tables: dict[str, list[dict[str, Any]]] = {
        "health": [station.model_dump() for station in outcome.stations],
        "fates": [{"fate": fate, "fish": fish} for fate, fish in outcome.fates.items()],
        "estimate": [outcome.record.estimate.model_dump()] if outcome.record.estimate else [],
    }
    for name, rows in tables.items():
        if rows:
            create_table_artifact(rows, key=f"{slug}-{name}")
    as_code = "\n".join(f"    {line}" for line in summarize_outcome(outcome).splitlines())
    create_markdown_artifact(as_code, key=f"{slug}-summary")


def new_warnings(outcome: Outcome) -> list[str]:
    """List the health warnings and the unreadable or locked files that are new in this run."""
    changes = outcome.changes
    new_or_changed = {*changes.new_files, *changes.changed_files}
    locked = (name for name, sha256 in outcome.record.inputs.items() if sha256 == UNOPENED)
    unread = dict.fromkeys([*outcome.record.unreadable_files, *locked])
    skipped = (name for name in unread if name in new_or_changed)
    return [*changes.new_health_warnings, *(f"{name} could not be read." for name in skipped)]


class _Notice(NamedTuple):
    written_at: str
    subject: str
    body: str


@dataclass(frozen=True)
class Notifier:
    """Sends a study's notices. Each waits in the results folder until it has been sent.

    A notice never makes a run fail. If it cannot be sent, the reason is printed and returned.
    """

    raw: Path
    out: Path
    fallback: str | None
    """The notification block to use if study.toml cannot be read."""

    def send(self, subject: str, body: str) -> str | None:
        """Send a notice, after any that are waiting."""
        if (block := self._block()) is None:
            return None
        now = datetime.now().astimezone().isoformat(" ")
        notice = _Notice(now, f"fishfate: {subject}", body)
        # The same failure on many nights without a network is kept once.
        path = self._folder / f"{hash_text(subject + body)[:12]}.json"
        try:
            self._folder.mkdir(exist_ok=True)
            if not path.exists():
                write_text(path, json.dumps(notice))
        except OSError:  # The notice may be about a full disk or a missing drive.
            return _say(_deliver(block, notice.subject, notice.body))
        return _say(self._send_all(block, newest=notice))

    def send_waiting(self) -> str | None:
        """Try again to send the notices that could not be sent before."""
        block = self._block()
        return _say(self._send_all(block, newest=None)) if block else None

    @property
    def _folder(self) -> Path:
        return Store(self.out).home / "notices"

    def _block(self) -> str | None:
        with suppress(InputError, OSError):
            return load_settings(self.raw).schedule.notify
        return self.fallback

    def _send_all(self, block: str, newest: _Notice | None) -> str | None:
        """Send the waiting notices, oldest first, and delete each that was sent."""
        failure = None
        try:
            if not any(self._folder.glob("*.json")):
                return None
            with FileLock(self._folder / "lock"):
                for notice, path in self._waiting():
                    late = "" if notice == newest else f"Delayed since {notice.written_at[:16]}.\n"
                    if reason := _deliver(block, notice.subject, late + notice.body):
                        failure = f"{reason} It will be tried again."
                    else:
                        retry_if_held(path.unlink)
        except OSError as error:
            return f"The notices in {self._folder} could not be sent: {error}."
        return failure

    def _waiting(self) -> list[tuple[_Notice, Path]]:
        found = []
        for path in self._folder.glob("*.json"):
            with suppress(ValueError, TypeError):  # The file is not a notice.
                found.append((_Notice(*json.loads(retry_if_held(path.read_bytes))), path))
        return sorted(found)


def _deliver(block: str, subject: str, body: str) -> str | None:
    """Send one message through a block. If it cannot be sent, return the reason."""
    try:
        loaded: Any = Block.load(block)
        with system_proxy(), loaded.raise_on_failure():
            loaded.notify(body, subject=subject)
    except Exception as error:
        reason = str(error) or type(error).__name__
        return (
            f'Nothing was sent through the notification block "{block}": {reason}. '
            "Check the network, notify under [schedule], and the block on the Prefect server."
        )
    return None


def _say(failure: str | None) -> str | None:
    if failure:
        LogProgress().say(failure)
    return failure
