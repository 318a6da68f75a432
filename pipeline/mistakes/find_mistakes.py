"""The mistakes stage: run every check, and tabulate what they find. Nothing is repaired."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from pipeline.health.findings import Finding
from pipeline.health.site_health import SiteHealth
from pipeline.mistakes import wrong_dates
from pipeline.mistakes.corrections import find_corrections
from pipeline.mistakes.count_mistakes import report_counts
from pipeline.mistakes.early_fixes import find_early_fixes
from pipeline.mistakes.misfits import describe_run
from pipeline.mistakes.missing_frequencies import report_frequencies
from pipeline.mistakes.mistake import FoundMistakes, Mistake
from pipeline.mistakes.reversed_antennas import report_antennas
from pipeline.mistakes.routes import Routes, trace_routes
from pipeline.mistakes.shifted_logs import find_shifted_downloads, find_shifted_seasons
from pipeline.mistakes.site_counts import arrange_counts
from pipeline.mistakes.wrong_folders import report_moves, report_site_numbers
from pipeline.river.model import River
from pipeline.tracks.reduce_site import SiteTracks
from pipeline.wording import listed
from schemas.problems import Problem, note
from schemas.stages import Health, Tracks
from schemas.study import Study
from schemas.tables.health_tables import MISTAKE_KINDS, Mistakes

_MISPLACING_KINDS = ("misfiled_download", "wrong_clock", "antennas_reversed")
"""The mistakes that make a tower's passages unfit to check the counts with."""
_INVOLVED = {"id": pl.String(), "sites": pl.List(pl.String), "fish": pl.List(pl.String)}


def find_mistakes(
    visits: Sequence[SiteTracks],
    sites: Sequence[SiteHealth],
    study: Study,
    river: River,
    health: Health,
    tracks: Tracks,
) -> FoundMistakes:
    """Look for the slips that change an estimate without causing any error.

    Parameters
    ----------
    visits : sequence of SiteTracks
        The visits or fixes of each station and survey, before screening.
    sites : sequence of SiteHealth
        The summary of each station's and survey's records.
    study : Study
        The study with its places filled in.
    river : River
        The river that those places are on.
    health : Health
        The receiver findings. Downloads that it found to be misfiled join the mistakes.
    tracks : Tracks
        Supplies the days on which tagged fish passed the weirs.

    Returns
    -------
    FoundMistakes
        The likely mistakes, each with its cause and remedy.
    """
    stations = study.stations["station"].to_list()
    towers = [s for s in sites if s.kind == "tower" and s.name in stations and s.log.files.height]
    found: list[Mistake | Problem] = []
    misfiled = list(_already_misfiled(health, [site.name for site in sites]))
    if towers and study.tags["frequency_khz"].count():
        routes = trace_routes(visits, towers, study, river)
        surveys = [site for site in sites if site.kind == "survey"]
        found += _check_routes(routes, towers, surveys, study, river, misfiled)
    else:
        found += misfiled
    misplaced = [m for m in found if isinstance(m, Mistake) and m.kind in _MISPLACING_KINDS]
    found += report_counts(arrange_counts(study, tracks, {s for m in misplaced for s in m.sites}))
    return _tabulate(found, study, health)


def _already_misfiled(health: Health, sites: list[str]) -> Iterator[Mistake]:
    """Take over the downloads that their names or their records show to be misfiled."""
    misfiled = health.findings.filter(kind="misfiled_download")
    for site, detail, remedy in misfiled.select("site", "detail", "remedy").iter_rows():
        names = (site,) if site in sites else tuple(site.split(" and ", 1))
        cause = f"a download at {' or '.join(names)} looks misfiled"
        yield Mistake("misfiled_download", names, cause, detail, remedy, subject=detail)


def _check_routes(
    routes: Routes,
    towers: Sequence[SiteHealth],
    surveys: Sequence[SiteHealth],
    study: Study,
    river: River,
    misfiled: list[Mistake],
) -> list[Mistake | Problem]:
    """Run the checks of the routes, each on stops that the checks before it have corrected."""
    run = describe_run(routes, study.stations["role"].is_not_null().to_numpy())
    stops = wrong_dates.without_tag_tests(routes)
    is_misdated = np.isin(stops.fish, wrong_dates.fish_with_early_tracks(stops))
    misdated, stops = stops.take(is_misdated), stops.take(~is_misdated)
    corrections, stops = find_corrections(run, stops, find_shifted_seasons(run, stops))
    settled = {file for c in corrections for file in c.files + c.swapped_with}
    for shift in find_shifted_downloads(run, stops, settled):
        corrections.append(shift)
        stops = shift.apply(stops)
    for correction in corrections:
        misdated = correction.apply(misdated)

    # A download gets one finding: the first of these that names it.
    by_file = (
        *report_moves(corrections, routes, study),
        *misfiled,
        *report_site_numbers(routes, study),
        *wrong_dates.report_clocks(corrections, routes, study),
    )
    known: list[Mistake] = []
    for mistake in by_file:
        files = [file for file in routes.files["file"] if file in mistake.subject]
        if not any(file in other.subject for other in known for file in files):
            known.append(mistake)
    misplaced = {site for mistake in known for site in mistake.sites}
    trusted = [tower for tower in towers if tower.name not in misplaced]
    released = stops.take(~stops.is_early)
    everyone = misdated.join(stops)
    early_fixes = find_early_fixes(surveys, run, everyone, study, river)
    return [
        *known,
        *wrong_dates.report_release_dates(run, everyone, early_fixes, study),
        *report_antennas(released, routes, study),
        *report_frequencies(released, routes, trusted, study),
    ]


def _tabulate(found: Sequence[Mistake | Problem], study: Study, health: Health) -> FoundMistakes:
    """Put the mistakes in a table, worst kind first, and note dismissals that match nothing."""
    mistakes = [item for item in found if isinstance(item, Mistake)]
    mistakes.sort(key=lambda m: (not m.affects_estimate, MISTAKE_KINDS.index(m.kind)))
    rows = [
        Finding(m.kind, listed(m.sites), m.detail, m.remedy).as_row(study, m.subject)
        | {"cause": m.cause, "affects_estimate": m.affects_estimate}
        for m in mistakes
    ]
    involved = [(row["id"], m.sites, m.fish) for row, m in zip(rows, mistakes, strict=True)]
    notes = [item for item in found if isinstance(item, Problem)]
    ids = {*health.findings["id"], *(row["id"] for row in rows)}
    if (
        unused := [name for name in study.settings.dismissed if name not in ids]
    ) and not study.as_of:
        message = f"[dismissed] lists {listed(unused)}, but there is no such finding now."
        notes.append(note(message, "Check the id, or remove the line.", "study.toml"))
    return FoundMistakes(
        Mistakes.from_rows(rows) if rows else Mistakes.blank(),
        pl.DataFrame(involved, schema=_INVOLVED, orient="row"),
        tuple(notes),
    )
