"""Show the comparison as a page in the report's style, or as text for a terminal."""

from collections.abc import Iterator, Sequence
from importlib.metadata import version
from importlib.resources import files
from textwrap import fill

from jinja2 import Environment, StrictUndefined
from markupsafe import Markup

from pipeline.compare.choose_seasons import Seasons
from pipeline.compare.comparison_blocks import ComparisonPart
from pipeline.report.sections.blocks import MISSING, Cell, ReportTable, moment

_TEXT_WIDTH = 100


def as_page(parts: Sequence[ComparisonPart], notes: Sequence[str], seasons: Seasons) -> str:
    """Build one HTML file that has no scripts and loads nothing."""
    own, report = files(__package__), files("pipeline.report") / "templates" / "styles"
    sheets = (report / "page.css", report / "print.css", own / "comparison.css")
    style = "".join(sheet.read_text("utf-8") for sheet in sheets)
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters["moment"] = moment
    template = environment.from_string(own.joinpath("comparison.html.j2").read_text("utf-8"))
    return template.render(
        parts=parts,
        notes=notes,
        seasons=seasons,
        style=Markup(style),
        version=version("fishfate"),
    )


def as_plain_text(parts: Sequence[ComparisonPart], notes: Sequence[str]) -> str:
    """Write the notes and then the tables, with their columns lined up."""
    tables = (block for part in parts for block in part.blocks if isinstance(block, ReportTable))
    paragraphs = ["\n".join(_wrap(f"Note: {note}", "", "  ") for note in notes)]
    paragraphs += ["\n".join(_table_lines(table)) for table in tables]
    return "\n\n".join(filter(None, paragraphs))


def _table_lines(table: ReportTable) -> Iterator[str]:
    yield _wrap(f"{table.title}. {table.caption}" if table.caption else table.title, "", "")
    if table.headings[-1] == Cell("Warning"):
        yield from (
            _wrap(f"{season.text}: {text.text}", "  ", "    ") for season, text in table.rows
        )
        return
    # A remark is too long for a column, so it goes below its row.
    headings = table.headings[:-1] if table.headings[-1] == Cell("Remark") else table.headings
    rows = [[_printable(cell.text) for cell in row] for row in (headings, *table.rows)]
    widths = [max(len(row[n]) for row in rows) for n in range(len(headings))]
    for row in rows:
        cells = (
            text.rjust(width) if "number" in heading.classes else text.ljust(width)
            for text, width, heading in zip(row, widths, headings, strict=False)
        )
        yield f"  {'  '.join(cells)}".rstrip()
        if len(row) > len(headings) and row[-1] != MISSING:
            yield _wrap(row[-1], "      ", "      ")


def _wrap(text: str, first_indent: str, indent: str) -> str:
    return fill(
        _printable(text),
        _TEXT_WIDTH,
        initial_indent=first_indent,
        subsequent_indent=indent,
        break_long_words=False,
        break_on_hyphens=False,
    )


def _printable(text: str) -> str:
    """Replace line breaks and the codes that a terminal would obey."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
