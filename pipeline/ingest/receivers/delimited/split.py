"""Split a delimited file: in one pass if it is clean, and line by line if it is not."""

from collections.abc import Iterator, Sequence

from pipeline.ingest.receivers.delimited.cells import Parts, split_clean
from pipeline.ingest.receivers.delimited.headings import DelimitedLayout, Shape, first_heading
from pipeline.ingest.receivers.delimited.last_line import is_cut
from pipeline.ingest.receivers.delimited.untidy import split_untidy
from pipeline.ingest.receivers.layouts import Block, Source, Split
from schemas.problems import Problem, warning
from schemas.settings.receivers import ReceiverSettings


def split_delimited(
    source: Source, settings: ReceiverSettings, layouts: Sequence[DelimitedLayout]
) -> Split:
    """Split a file whose first lines hold a heading: that of a plain table, or of a layout."""
    heading = first_heading(source.head, settings, layouts)
    if heading is None:
        raise ValueError(f"{source.name} has no heading, so it is not in a delimited format.")
    parts = split_clean(source, heading) or split_untidy(source, heading, settings, layouts)
    return Split(
        heading.shape.layout,
        [Block(shape.layout, cells, shape.is_in_utc) for shape, cells in parts.tables],
        parts.faults,
        parts.footer_records,
        tuple(_warnings(heading.shape, parts, source.name)),
        is_last_line_whole=source.is_whole or not _ends_in_cut_line(source, parts),
    )


def _ends_in_cut_line(source: Source, parts: Parts) -> bool:
    last = source.data.count(b"\n")
    return any(
        cells["source_line"][-1] == last and is_cut(source.data, cells.height - 1, shape)
        for shape, cells in parts.tables
    )


def _warnings(shape: Shape, parts: Parts, name: str) -> Iterator[Problem]:
    roles = set(shape.kinds[0])
    if "other" in roles and not {"code", "code_and_mortality", "pulse_rate"} & roles:
        message = "No column is named code or pulse_rate, so its records can match only pulse tags."
        remedy = "If one holds the code, rename it, or name it under [receivers.columns]."
        yield warning(message, remedy, name)
    if len({"latitude", "longitude", "easting", "northing"} & roles) == 1:
        message = "It has a column for only one of two coordinates, so no position was read."
        yield warning(message, 'Name the columns "latitude" and "longitude".', name)
    if shape.layout.footer and parts.footer_records is None:
        message = "The footers that count its records are missing, so the file may be cut off."
        yield warning(message, "Copy it again if a longer one exists.", name)
