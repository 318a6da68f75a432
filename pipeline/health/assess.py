"""Assess the health of all the receivers in a study, and describe the findings."""

from collections.abc import Iterator, Sequence
from datetime import date

import polars as pl

from pipeline.health import clocks, signals
from pipeline.health import downloads as files
from pipeline.health.findings import Finding, describe_finding
from pipeline.health.misfiled import report_misfiled
from pipeline.health.outages import gaps_between_downloads
from pipeline.health.site_health import SiteHealth
from pipeline.health.unknown_tags import (
    pair_unknown_tags,
    report_stationary_tags,
    report_unknown_tags,
)
from pipeline.wording import listed
from schemas.stages import Health
from schemas.study import Study
from schemas.tables.health_tables import (
    FINDING_KINDS,
    DailyRecords,
    Findings,
    Listening,
    Outages,
    UnknownTags,
)

_MAX_SEPARATE_FINDINGS = 2
_MIN_NOISY_DAYS = 2
_SUMMARIES = {
    "overdue_download": "Downloads are overdue at {}.",
    "full_memory": "The memory was full at {}, so some of their oldest records may be lost.",
    "footer_count": "Files at {} do not hold the number of records that their footers count.",
    "clock_jump": "The clock goes back within a download at {}.",
    "future_records": "Records at {} are dated after tomorrow.",
    "noise_surge": "Noise surged on some days at {}.",
}


def assess_health(
    sites: Sequence[SiteHealth], downloads: pl.DataFrame, study: Study, today: date
) -> Health:
    """Find each station's outages, and anything else about the receivers that needs checking.

    Parameters
    ----------
    sites : sequence of SiteHealth
        The summary of each station and survey, from `summarize_health`.
    downloads : polars.DataFrame
        The downloads table, with a row for each receiver file.
    study : Study
        The study's sheets and settings.
    today : date
        The date used to find overdue downloads and records dated in the future.

    Returns
    -------
    Health
        The outages, listening periods, daily record counts, findings and unknown tags.
    """
    sites = sorted(sites, key=lambda site: (site.kind, site.name))
    downloads = downloads.sort("file")
    towers = [site for site in sites if site.kind == "tower"]
    listening = Listening.from_rows(
        {"station": tower.name, **span} for tower in towers for span in tower.span.to_dicts()
    )
    daily = pl.concat([DailyRecords.blank(), *(tower.daily_records for tower in towers)])
    by_site = downloads.partition_by("source", "site", as_dict=True)

    def files_of(site: SiteHealth) -> pl.DataFrame:
        return by_site.get((site.kind, site.name), downloads.clear())

    outages = [_outages(tower, files_of(tower), study) for tower in towers]
    unknown = _unknown_tags(sites, study)
    steady = {tower.name for tower in towers if _logs_most_days(tower)}
    findings = [
        *files.report_no_downloads(listening, study),
        *files.report_overdue(listening, steady, study, today),
        *clocks.report_future(listening, study, today),
        *signals.report_no_study_tags(daily, study),
        *report_unknown_tags(unknown, study),
        *_across_sites(sites, downloads, study),
        *(found for site in sites for found in _at_site(site, files_of(site), study)),
    ]
    findings.sort(key=lambda finding: FINDING_KINDS.index(finding.kind))
    return Health(
        outages=Outages.conform(pl.concat([Outages.blank(), *outages]).sort("station", "from")),
        listening=listening,
        daily_records=DailyRecords.conform(daily),
        findings=Findings.from_rows(finding.as_row(study) for finding in findings),
        tables={"unknown_tags": unknown},
    )


def describe_findings(findings: pl.DataFrame) -> tuple[str, ...]:
    """Write a line for each finding, or one line where several sites have the same problem.

    Findings that the study has dismissed are left out.
    """
    lines = []
    standing = findings.filter(pl.col("dismissed").is_null())
    for same_kind in standing.partition_by("kind", maintain_order=True):
        rows = same_kind.to_dicts()
        kind, remedy = rows[0]["kind"], rows[0]["remedy"]
        if kind in _SUMMARIES and len(rows) > _MAX_SEPARATE_FINDINGS:
            summary = _SUMMARIES[kind].format(listed(same_kind["site"], most=12))
            lines.append(f"{summary} {remedy} A run gives the details in health.csv.")
        else:
            lines += map(describe_finding, rows)
    return tuple(lines)


def serious_warnings(findings: pl.DataFrame) -> tuple[str, ...]:
    """Describe the findings that can make the results wrong. These are shown first."""
    return describe_findings(findings.filter(kind="misfiled_download"))


def _outages(tower: SiteHealth, downloads: pl.DataFrame, study: Study) -> pl.DataFrame:
    """Return a tower's outages, from its reference tag or else from its other silences."""
    found = {"reference tag silent": tower.outages}
    if not tower.has_reference:
        arrivals = None if _logs_most_days(tower) else tower.arrivals["time"]
        gaps = gaps_between_downloads(tower.silences, downloads, arrivals, study.settings.health)
        cut_offs = tower.outages.join(gaps, on="from", how="anti")
        found = {"gap between downloads": gaps, "fell silent while hearing fish": cut_offs}
    return pl.concat(
        spans.with_columns(station=pl.lit(tower.name), evidence=pl.lit(evidence))
        for evidence, spans in found.items()
    ).select(Outages.dtypes().names())


def _logs_most_days(tower: SiteHealth) -> bool:
    """Tell whether a tower logs on most days even without fish, so that silence means trouble.

    A fish's tag is sometimes misread, so on some days the noise must outnumber the fish's records.
    """
    noise, fish = tower.daily_records["other_records", "fish_records"]
    is_noisy = 2 * (noise > 0).sum() > len(noise) and (noise > fish).sum() >= _MIN_NOISY_DAYS
    return tower.has_reference or is_noisy


def _unknown_tags(sites: Sequence[SiteHealth], study: Study) -> pl.DataFrame:
    if not sites:
        return UnknownTags.blank()
    unknown_tags = pl.concat(site.unknown_tags for site in sites)
    return pair_unknown_tags(unknown_tags, pl.concat(site.heard_fish for site in sites), study)


def _across_sites(
    sites: Sequence[SiteHealth], downloads: pl.DataFrame, study: Study
) -> Iterator[Finding]:
    """Run the checks that compare sites with each other."""
    if sites:
        yield from report_misfiled(pl.concat(site.checksums for site in sites), downloads)
        yield from report_stationary_tags(pl.concat(site.unknown_tags for site in sites), study)
        spans = [(site.name, first, last) for site in sites for first, last in site.span.rows()]
        yield from clocks.report_daylight_saving(spans, study)


def _at_site(site: SiteHealth, downloads: pl.DataFrame, study: Study) -> Iterator[Finding]:
    """Run the checks that need only one site."""
    yield from files.report_full_memory(site.name, downloads, study)
    yield from files.report_footers(site.name, downloads)
    yield from files.report_copies(site.name, site.copies)
    yield from clocks.report_jumps(site.name, site.clock_jumps, downloads, study)
    if site.kind == "tower":
        yield from signals.report_lapses(site.name, site.reference_lapses, study)
        yield from signals.report_noise(site.name, site.daily_records, study)
