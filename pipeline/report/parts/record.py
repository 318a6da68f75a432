"""The run's own account: every record, every fate that changed, and the estimate over time."""

from collections.abc import Iterator

from pipeline.report.parts.blocks import Absent, Block, Column, table, whole, words
from pipeline.report.parts.estimate_figures import estimate_history
from pipeline.report.results import Results

_CHANGES = (
    Column("Fish", "fish_id"),
    Column("Before", "before", words),
    Column("Now", "after", words),
    Column("Why", "why"),
)


def record_blocks(results: Results) -> Iterator[Block]:
    """What a reader needs in order to trust the numbers, or to repeat them."""
    record = results.record
    ledger = [
        {"name": "Distinct records kept", "records": record.stored},
        {"name": "Duplicates", "records": record.duplicates},
        {"name": "Lines rejected", "records": record.rejected},
        {"name": "Records read", "records": record.records_read, "is_total": True},
    ]
    yield from table(
        "Every record accounted for",
        "downloads",
        ledger if results.downloads.height else [],
        (Column("Receiver records", "name"), Column("Number", "records", whole)),
    )
    if not results.downloads.height:
        yield Absent("No receiver files yet: they go under towers/ and surveys/.")
    yield from estimate_history(results)
    notes = [{"note": note} for note in record.notes]
    yield from table("Notes on the input", "", notes, [Column("Needing no action", "note")])
    changed = [change.model_dump() for change in results.changes.fates]
    caption = "Since the last run. changes.json has them all."
    yield from table("Fates that changed", "", changed, _CHANGES, caption, is_wide=True)
