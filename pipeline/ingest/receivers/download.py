"""One receiver file of a study, read into records and rejects."""

from pathlib import Path

import polars as pl

from pipeline.ingest.receivers.clock import correct_clock, set_aside, to_instants
from pipeline.ingest.receivers.logs import read_log
from pipeline.ingest.receivers.reading import Reading
from pipeline.ingest.receivers.rejects import report_rejects
from schemas.stages import Download


def read_download(path: Path, name: str, reading: Reading) -> Download:
    """Read a file in any layout. Every data line ends up in `records` or in `rejects`.

    `name` is the file's name relative to the study. Raises InputError if the whole file is
    unreadable. The records have those columns of Records that the file does; the store validates
    them site by site.
    """
    log = read_log(path, name, reading)
    logged = correct_clock(log.logged, reading)
    logged, misdated = set_aside(logged, log.layout.resets_to_new_year, reading)
    values = (column for column in logged if column.name not in ("reading", "offset_minutes"))
    records = pl.DataFrame([to_instants(logged["reading"], reading), *values])
    rejects = log.rejects(misdated)
    problems = (*log.problems, *report_rejects(rejects))
    return Download(log.layout.name, records, rejects, log.footer_records, problems)
