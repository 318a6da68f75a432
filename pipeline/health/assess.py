"""Receiver health for a whole study, from each site's summary and the account of its files.

Health findings as the lines that a person reads.
"""

from collections.abc import Iterator, Sequence
from datetime import date

import polars as pl

from pipeline.health import clocks, signals
from pipeline.health import downloads as files
from pipeline.health.findings import Finding
from pipeline.health.misfiled import report_misfiled
from pipeline.health.outages import gaps_between_downloads
from pipeline.health.site_health import SiteHealth
from pipeline.health.unknown_tags import pair_unknown_tags, report_fixtures, report_unknown_tags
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


def assess_health(
    sites: Sequence[SiteHealth], downloads: pl.DataFrame, study: Study, today: date
) -> Health:
    """Find each station's outages, and everything about the receivers that deserves a look."""
    sites = sorted(sites, key=lambda site: (site.kind, site.name))
    downloads = downloads.sort("file")
    towers = [site for site in sites if site.kind == "tower"]
    listening = Listening.from_rows(
        {"station": tower.name, **span} for tower in towers for span in tower.span.to_dicts()
    )
    daily = pl.concat([DailyRecords.blank(), *(tower.daily_records for tower in towers)])
    outages = [_outages(tower, _files_of(tower, downloads), study) for tower in towers]
    unknown = _unknown_tags(sites, study)
    steady = {tower.name for tower in towers if _is_steady(tower)}
    findings = [
        *files.report_absent(listening, study),
        *files.report_overdue(listening, steady, study, today),
        *clocks.report_future(listening, study, today),
        *signals.report_no_study_tags(daily, study),
        *report_unknown_tags(unknown, study),
        *_across_sites(sites, downloads, study),
        *(found for site in sites for found in _at_site(site, _files_of(site, downloads), study)),
    ]
    findings.sort(key=lambda finding: FINDING_KINDS.index(finding.kind))
    return Health(
        outages=Outages.conform(pl.concat([Outages.blank(), *outages]).sort("station", "from")),
        listening=listening,
        daily_records=DailyRecords.conform(daily),
        findings=Findings.from_rows(finding._asdict() for finding in findings),
        tables={"unknown_tags": unknown},
    )


def _files_of(site: SiteHealth, downloads: pl.DataFrame) -> pl.DataFrame:
    return downloads.filter(pl.col("source") == site.kind, pl.col("site") == site.name)


def _outages(tower: SiteHealth, downloads: pl.DataFrame, study: Study) -> pl.DataFrame:
    if tower.has_reference:
        spans, evidence = tower.outages, "reference tag silent"
    else:
        spans = gaps_between_downloads(tower.silences, downloads, study.settings.health)
        evidence = "gap between downloads"
    return spans.with_columns(station=pl.lit(tower.name), evidence=pl.lit(evidence)).select(
        Outages.dtypes().names()
    )


def _is_steady(tower: SiteHealth) -> bool:
    """Whether it logs something on most days even without fish, so that its silence tells."""
    noise = tower.daily_records["other_records"]
    return tower.has_reference or 2 * (noise > 0).sum() > len(noise)


def _unknown_tags(sites: Sequence[SiteHealth], study: Study) -> pl.DataFrame:
    if not sites:
        return UnknownTags.blank()
    strangers = pl.concat(site.strangers for site in sites)
    return pair_unknown_tags(strangers, pl.concat(site.heard_fish for site in sites), study)


def _across_sites(
    sites: Sequence[SiteHealth], downloads: pl.DataFrame, study: Study
) -> Iterator[Finding]:
    if sites:
        yield from report_misfiled(pl.concat(site.digests for site in sites), downloads)
        yield from report_fixtures(pl.concat(site.strangers for site in sites), study)
        spans = [(site.name, first, last) for site in sites for first, last in site.span.rows()]
        yield from clocks.report_daylight_saving(spans, study)


def _at_site(site: SiteHealth, downloads: pl.DataFrame, study: Study) -> Iterator[Finding]:
    yield from files.report_full_memory(site.name, downloads, study)
    yield from files.report_footers(site.name, downloads)
    yield from files.report_copies(site.name, site.copies)
    yield from clocks.report_jumps(site.name, site.clock_jumps, downloads, study)
    if site.kind == "tower":
        yield from signals.report_lapses(site.name, site.reference_lapses, study)
        yield from signals.report_noise(site.name, site.daily_records, study)


_MOST_ALIKE = 2
_GATHERED = {
    "overdue_download": "Downloads are overdue at {}.",
    "full_memory": "The memory was full at {}, so some of their oldest records may be lost.",
    "footer_count": "Files at {} do not hold the number of records that their footers count.",
    "clock_jump": "The clock goes back within a download at {}.",
    "future_records": "Records at {} are dated after tomorrow.",
    "noise_surge": "Noise surged on some days at {}.",
}


def describe_findings(findings: pl.DataFrame) -> tuple[str, ...]:
    """A line for each finding, or one for all the sites where several have the same trouble."""
    lines = []
    for alike in findings.partition_by("kind", maintain_order=True):
        kind, _, _, remedy = alike.row(0)
        if kind in _GATHERED and alike.height > _MOST_ALIKE:
            summary = _GATHERED[kind].format(listed(alike["site"], most=12))
            lines.append(f"{summary} {remedy} A run gives the details in health.csv.")
        else:
            lines += [f"{site}: {detail} {remedy}" for _, site, detail, remedy in alike.iter_rows()]
    return tuple(lines)


def serious_warnings(findings: pl.DataFrame) -> tuple[str, ...]:
    """Those of the lines that can make the results wrong, and so go before every other warning."""
    return describe_findings(findings.filter(kind="misfiled_download"))
