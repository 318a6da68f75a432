"""Health findings as the lines that a person reads."""

import polars as pl

from pipeline.wording import listed

_MOST_ALIKE = 2
_GATHERED = {
    "overdue_download": "Downloads are overdue at {}.",
    "full_memory": "The memory was full at {}, so some of their oldest records may be lost.",
    "footer_count": "Files at {} do not hold the number of records that their footers count.",
    "clock_jump": "The clock goes back within a download at {}.",
    "future_records": "Records at {} are dated after tomorrow.",
    "noise_surge": "Noise surged on some days at {}.",
}


def word_findings(findings: pl.DataFrame) -> tuple[str, ...]:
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


def grave_warnings(findings: pl.DataFrame) -> tuple[str, ...]:
    """Those of the lines that can make the results wrong, and so go before every other warning."""
    return word_findings(findings.filter(kind="misfiled_download"))
