"""Tell people about a run, through Prefect artifacts and the study's notification block."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from prefect.artifacts import create_markdown_artifact, create_table_artifact
from prefect.blocks.core import Block

from flows.summary import summarize_outcome
from pipeline.ingest.settings import load_settings
from pipeline.store.files import hash_text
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
    """List the health warnings and unreadable files that are new in this run."""
    changes = outcome.changes
    new_or_changed = {*changes.new_files, *changes.changed_files}
    skipped = (name for name in outcome.record.unreadable_files if name in new_or_changed)
    return [*changes.new_health_warnings, *(f"{name} could not be read." for name in skipped)]


def notify(raw: Path, fallback: str | None, subject: str, body: str) -> str | None:
    """Send a message through the study's block, or `fallback` if study.toml cannot be read.

    If it cannot be sent, return the reason. A notification never makes a run fail.
    """
    block = fallback
    with suppress(InputError, OSError):
        block = load_settings(raw).schedule.notify
    if block is None:
        return None
    try:
        loaded: Any = Block.load(block)
        with loaded.raise_on_failure():
            loaded.notify(body, subject=subject)
    except Exception as error:
        return (
            f'Nothing was sent through the notification block "{block}": {error or type(error)}. '
            "Check notify under [schedule], and the block on the Prefect server."
        )
    return None
