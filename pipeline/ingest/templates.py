"""Write a blank study, with comments in each file that say how to fill it in."""

from pathlib import Path

from pipeline.ingest.settings import FILE
from pipeline.ingest.sheets.definitions import SHEET_DEFINITIONS, SheetDefinition
from pipeline.ingest.sheets.shared_columns import Column
from pipeline.ingest.text_files import file_error
from schemas.settings.study_settings import STUDY_FORMAT

_SETTINGS = f"""\
# The study's settings. To use a line that starts with "#", remove the "#".
# Only this file and tags.csv are needed, or counts.csv for a study with no marked fish.
# Leave the other sheets blank, or delete them.
# Each station's downloads go in towers/<station>/, each survey's logs in surveys/<survey>/.
# The river is river.geojson, river.shp or river.gpkg, or else the rows of reaches.csv.
# `fishfate check` lists everything that is wrong or missing.

format = {STUDY_FORMAT}
name = "New study"

# CHANGE THIS to the zone in which the crews write their times, such as "America/Vancouver".
timezone = "America/Anchorage"

# Receivers ignore daylight saving. Give their offset from UTC if records span a clock change.
# receiver_clock = "-08:00"

# Needed only where a file's own dates cannot settle it: "mdy", "dmy" or "ymd".
# date_order = "mdy"

# Until the data reach this day, fates that can still change are provisional.
# season_end = 2024-08-31

[tags]
# Test tags at the towers. Their silence shows when a tower was down.
# reference = ["151.990-75"]

# To use a sheet that you already have, give its file and headings. Likewise for the other sheets.
# [sheets.tags]
# file = "2024 tagging log.xlsx"
# columns = {{ fish_id = "Unique", code = "Tag Number" }}

[river]
# Latitude and longitude of the mouth. Without it, the run says where it put kilometre 0.
# mouth = [60.8, -161.9]

[fates]
# "basic", "kuskokwim", "fish-river", "togiak", "situk" or "resident".
preset = "basic"

[estimate]
# method = "chapman"
"""


def write_blank_study(folder: Path) -> None:
    """Write study.toml, the blank sheets and the download folders into `folder`/raw.

    Raises InputError, and changes nothing, if the folder already holds a study or other files.
    """
    raw = folder / "raw"
    files = {FILE: _SETTINGS} | {
        f"{name}.csv": _template(definition) for name, definition in SHEET_DEFINITIONS.items()
    }
    try:
        if (folder / FILE).exists() or (raw.is_dir() and any(raw.iterdir())):
            message = "It already holds a study or other files, which were left as they are."
            raise file_error(folder.as_posix(), message, "Give a new folder.")
        for name in ("towers", "surveys"):
            (raw / name).mkdir(parents=True)
        for name, text in files.items():
            with (raw / name).open("x", encoding="utf-8", newline="\n") as stream:
                stream.write(text)
    except OSError as error:
        message = f"The study cannot be written here ({error.strerror})."
        raise file_error(folder.as_posix(), message, "Give another folder.") from error


def _is_required(column: Column, definition: SheetDefinition) -> bool:
    """Return whether every row needs a value. The tags sheet may leave fish_id empty."""
    return column.needs == "value" and (definition.name, column.name) != ("tags", "fish_id")


def _template(definition: SheetDefinition) -> str:
    """Build the text of a blank sheet.

    The descriptions have no commas or quotation marks, so that Excel keeps each in one cell.
    """
    columns = [column for column in definition.columns if column.description]
    lines = [
        f"# {definition.description}",
        "# Type your rows below the column names. Rows that start with # are not read.",
        *(
            f"# {column.name}{' (required)' * _is_required(column, definition)}: "
            f"{column.description}"
            for column in columns
        ),
        "# An example:",
        "# " + ",".join(column.example for column in columns),
        ",".join(column.name for column in columns),
    ]
    return "\n".join(lines) + "\n"
