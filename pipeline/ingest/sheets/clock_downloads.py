"""Find the receiver file that a row of the clocks sheet names in its `download` column."""

from pathlib import Path

from pipeline.ingest.receivers.folders import list_downloads
from pipeline.ingest.sheets.sheet_problems import Row, SheetProblems, valid_rows
from pipeline.wording import listed, quote_value, suggestion


def match_downloads(clocks: list[Row], raw: Path, log: SheetProblems) -> None:
    """Replace each typed `download` with the file's path in the study, or report an error."""
    rows = [row for row in valid_rows(clocks) if row["download"]]
    files = list_downloads(raw)[0] if rows else {}
    for row in rows:
        paths = [path for site in files if site.name == row["station"] for path in files[site]]
        ending = "/" + row["download"].replace("\\", "/").casefold()
        names = (path.relative_to(raw).as_posix() for path in paths)
        found = [name for name in names if f"/{name}".casefold().endswith(ending)]
        typed = f"download {quote_value(row['download'])}"
        if len(found) == 1:
            row["download"] = found[0]
        elif found:
            message = f"{typed} could be {listed(found, joiner='or')}."
            log.error("download", row, message, "Give its path, as written here.")
        else:
            guess = suggestion(row["download"], (path.name for path in paths))
            message = f"{typed} is not a file of {row['station']}."
            log.error("download", row, message, guess or "Give the file's name with its ending.")
