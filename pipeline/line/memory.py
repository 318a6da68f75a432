"""The whole line without a store, for checks, tests and benchmarks."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path

from pipeline.ingest.matching import Roster
from pipeline.ingest.receivers.folders import list_downloads
from pipeline.ingest.receivers.reading import reading_for
from pipeline.ingest.short_frequencies import (
    has_three_digit_frequencies,
    logged_tags,
    match_short_frequencies,
)
from pipeline.ingest.study import load_study
from pipeline.line.season import Season
from pipeline.line.sites import SiteSummary, read_together, shrink_site
from pipeline.store.merge import Merged, merge_files, read_file
from pipeline.store.uncleared import count_once
from schemas.site import Site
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
    """Read and shrink every site, holding the records of only a few at a time."""
    meanings = {}
    if has_three_digit_frequencies(study):
        logged = (logged_tags(merged.detections) for _, merged in _merged_sites(raw, study))
        meanings = match_short_frequencies(study, logged).meanings
    roster = Roster(study, meanings)
    summaries = {
        site: shrink_site(merged.detections, merged.ledger, site, study, roster)
        for site, merged in _merged_sites(raw, study)
    }
    return [summaries[site] for site in sorted(summaries)]


def _merged_sites(raw: Path, study: Study) -> Iterator[tuple[Site, Merged]]:
    downloads = list_downloads(raw)[0]
    for sites in read_together(downloads):
        readings, merged = {site: reading_for(study, site) for site in sites}, {}
        for site in sites:
            names = [path.relative_to(raw).as_posix() for path in downloads[site]]
            files = (read_file(raw / name, name, "", readings[site]) for name in names)
            merged[site] = merge_files(site, files)
        yield from count_once(merged, readings).items()
