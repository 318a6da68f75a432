"""The warnings that tell a person about a file's rejected lines."""

import polars as pl

from pipeline.ingest.receivers.clock import RESET, TOO_EARLY, TOO_LATE
from pipeline.ingest.receivers.times import NO_TIME
from pipeline.ingest.sheets.findings import shown
from pipeline.wording import counted, listed
from schemas.problems import Problem, warning

CUT_OFF = "the last line has no ending, and may be cut off"

_MOST_LINES_KEPT = 1000
_IN_CLOCKS = "If the receiver's clock was wrong, correct it in clocks.csv."
_REMEDIES = {
    CUT_OFF: "If the file is still being copied, run again. If the line is whole, press Enter "
    "after it and save.",
    NO_TIME: "If the clock was reset, correct any readable times near these in clocks.csv.",
    RESET: _IN_CLOCKS,
    TOO_EARLY: f"{_IN_CLOCKS} If they belong to the study, set first_day under [receivers].",
    TOO_LATE: f"{_IN_CLOCKS} If they belong to the study, set season_end, or last_day under "
    "[receivers].",
}
_OTHERWISE = "Correct the file, or download it again."


def report_rejects(rejects: pl.DataFrame) -> tuple[Problem, ...]:
    """One warning for each kind of remedy."""
    if rejects.is_empty():
        return ()
    remedy = pl.coalesce(
        *(
            pl.when(pl.col("reason").str.starts_with(reason)).then(pl.lit(advice))
            for reason, advice in _REMEDIES.items()
        ),
        pl.lit(_OTHERWISE),
    )
    return tuple(
        warning(
            f"{counted(lines.height, 'line')} set aside: "
            f"{listed(lines['reason'].unique(maintain_order=True), most=2)}, "
            f"as in {shown(lines['text'][0])}.",
            str(advice),
            lines["file"][0],
            tuple(lines["line"]) if lines.height <= _MOST_LINES_KEPT else (lines["line"][0],),
        )
        for (advice,), lines in rejects.group_by(remedy.alias("remedy"), maintain_order=True)
    )
