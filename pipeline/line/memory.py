"""The whole line without a store, for checks, tests and benchmarks."""

from datetime import date
from pathlib import Path

from pipeline.ingest.matching import Roster
from pipeline.ingest.receivers.folders import list_downloads
from pipeline.ingest.receivers.reading import reading_for
from pipeline.ingest.study import load_study
from pipeline.line.season import Season
from pipeline.line.sites import SiteSummary, shrink_site
from pipeline.store.merge import merge_files, read_file
from schemas.study import Study


def run_in_memory(raw: Path, as_of: date | None = None) -> Season:
    """A study's season. Each stage runs when first asked for, and nothing is written."""
    return Season(lambda: read_sheets(raw, as_of), lambda study: read_sites(raw, study))


def read_sheets(raw: Path, as_of: date | None) -> Study:
    """The study, cut to a day if one is given."""
    study = load_study(raw)
    if as_of is None:
        return study
    from pipeline.ingest.as_of import cut_study

    return cut_study(study, as_of)


def read_sites(raw: Path, study: Study) -> list[SiteSummary]:
    """Read and shrink every site, one at a time."""
    summaries, roster = [], Roster(study)
    for site, paths in list_downloads(raw)[0].items():
        reading = reading_for(study, site)
        names = [path.relative_to(raw).as_posix() for path in paths]
        merged = merge_files(site, (read_file(raw / name, name, "", reading) for name in names))
        summaries.append(shrink_site(merged.detections, merged.ledger, site, study, roster))
    return summaries
