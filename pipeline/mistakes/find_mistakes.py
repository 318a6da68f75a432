"""The mistakes stage: run every check, and tabulate what they find. Nothing is repaired."""

from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np
import polars as pl

from pipeline.health.findings import Finding
from pipeline.health.site_health import SiteHealth
from pipeline.health.tower_log import MICROSECONDS_PER_DAY
from pipeline.mistakes import wrong_dates
from pipeline.mistakes.corrections import find_corrections
from pipeline.mistakes.count_mistakes import SiteCounts, report_counts
from pipeline.mistakes.misfits import describe_run
from pipeline.mistakes.missing_frequencies import report_frequencies
from pipeline.mistakes.mistake import FoundMistakes, Mistake
from pipeline.mistakes.reversed_antennas import report_antennas
from pipeline.mistakes.routes import DOWNSTREAM_SIDE, Numbers, Routes, Stops, trace_routes
from pipeline.mistakes.wrong_folders import report_moves, report_site_numbers
from pipeline.river.model import River
from pipeline.tracks.reduce_site import SiteTracks
from pipeline.wording import listed
from schemas.problems import Problem, note
from schemas.stages import Health
from schemas.study import Study
from schemas.tables.base import INSTANT
from schemas.tables.health_tables import MISTAKE_KINDS, Mistakes

_INVOLVED = {"id": pl.String(), "sites": pl.List(pl.String), "fish": pl.List(pl.String)}


def find_mistakes(
    tracks: Sequence[SiteTracks],
    sites: Sequence[SiteHealth],
    study: Study,
    river: River,
    health: Health,
) -> FoundMistakes:
    """Look for the slips that change an estimate without causing any error.

    Parameters
    ----------
    tracks : sequence of SiteTracks
        The visits or fixes of each station and survey, before screening.
    sites : sequence of SiteHealth
        The summary of each station's and survey's records.
    study : Study
        The study with its places filled in.
    river : River
        The river that those places are on.
    health : Health
        The receiver findings. Downloads that it found to be misfiled join the mistakes.

    Returns
    -------
    FoundMistakes
        The likely mistakes, each with its cause and remedy.
    """
    stations = study.stations["station"].to_list()
    towers = [s for s in sites if s.kind == "tower" and s.name in stations and s.log.files.height]
    misfiled = list(_already_misfiled(health, [site.name for site in sites]))
    found: list[Mistake | Problem] = [*misfiled]
    passages: dict[str, Numbers] = {}
    if towers and study.tags["frequency_khz"].count():
        routes = trace_routes(tracks, towers, study, river)
        at_towers, stops = _check_towers(routes, towers, study, misfiled)
        found += at_towers
        doubted = {site for m in found if isinstance(m, Mistake) for site in m.sites}
        passages = _passages(stops, study, set(stations) - doubted)
    found += report_counts(list(_site_counts(study, passages)))
    return _tabulate(found, study, health)


def _already_misfiled(health: Health, sites: list[str]) -> Iterator[Mistake]:
    """Take over the downloads that their names or their records show to be misfiled."""
    misfiled = health.findings.filter(kind="misfiled_download")
    for site, detail, remedy in misfiled.select("site", "detail", "remedy").iter_rows():
        names = (site,) if site in sites else tuple(site.split(" and ", 1))
        cause = f"a download at {' or '.join(names)} looks misfiled"
        yield Mistake("misfiled_download", names, cause, detail, remedy, subject=detail)


def _check_towers(
    routes: Routes, towers: Sequence[SiteHealth], study: Study, misfiled: list[Mistake]
) -> tuple[list[Mistake | Problem], Stops]:
    """Run the checks of the towers, each on stops that the checks before it have corrected."""
    run, stops = describe_run(routes), wrong_dates.without_tag_tests(routes)
    is_misdated = np.isin(stops.fish, wrong_dates.fish_with_early_tracks(stops))
    misdated, stops = stops.take(is_misdated), stops.take(~is_misdated)
    corrections, stops = find_corrections(run, stops)
    for late in wrong_dates.find_late_clocks(run, stops):
        corrections.append(late)
        stops = late.apply(stops)

    found: list[Mistake | Problem] = []
    known = list(misfiled)
    for mistake in (
        *report_moves(corrections, routes, study),
        *report_site_numbers(routes, study),
        *wrong_dates.report_clocks(corrections, routes, study),
    ):
        files = [file for file in routes.files["file"] if file in mistake.subject]
        if not any(file in other.detail for other in known for file in files):
            known.append(mistake)
            found.append(mistake)
    found += wrong_dates.report_release_dates(run, misdated.join(stops), study)
    stops = stops.take(~stops.is_early)
    found += report_antennas(stops, routes, study)
    misplaced = {site for mistake in known for site in mistake.sites}
    found += report_frequencies(
        stops, routes, [t for t in towers if t.name not in misplaced], study
    )
    return found, stops


def _passages(stops: Stops, study: Study, trusted: set[str]) -> dict[str, Numbers]:
    """Find when each tag first went up past each trusted weir, in local days since 1970."""
    passages = {}
    for number, (station, role) in enumerate(study.stations.select("station", "role").rows()):
        if role == "count" and station in trusted:
            has_passed = (stops.place == number) & (stops.last_side != DOWNSTREAM_SIDE)
            rows = stops.first_of_each_fish(has_passed)
            # A tower that tells no direction also hears fish that turn back or wait below it.
            is_last = np.append(np.diff(stops.fish) != 0, True)
            following = stops.place[np.minimum(rows + 1, len(stops) - 1)]
            rows = rows[
                (stops.last_side[rows] > DOWNSTREAM_SIDE) | is_last[rows] | (following != number)
            ]
            times = pl.Series((stops.passed[rows] * MICROSECONDS_PER_DAY).astype(np.int64))
            local = times.cast(INSTANT).dt.convert_time_zone(study.settings.timezone)
            clock = local.dt.replace_time_zone(None).to_physical().to_numpy()
            passages[station] = clock / MICROSECONDS_PER_DAY
    return passages


def _site_counts(study: Study, passages: dict[str, Numbers]) -> Iterator[SiteCounts]:
    """Arrange each site's counts by day. Tags are compared only with counts of whole days."""
    rows = study.counts.drop_nulls("count").sort("site", "date", "source_line")
    chosen = study.settings.counts.sites
    for own in rows.partition_by("site", maintain_order=True):
        site, first_day = own["site"][0], own["date"][0]
        days = own["date"].to_physical().to_numpy()
        days = days - days[0]
        counts = np.bincount(days, own["count"].to_numpy())
        counts = np.where(np.bincount(days) > 0, counts, np.nan)
        tags = np.zeros(0) if own["hour"].count() else passages.get(site, np.zeros(0))
        tag_days = tags - (first_day - date(1970, 1, 1)).days
        yield SiteCounts(site, first_day, counts, own, tag_days, not chosen or site in chosen)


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
