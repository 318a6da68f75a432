"""Build report.html.

The page is one file that holds its own styles, scripts and data. Its content security policy
forbids loading anything else.
"""

from base64 import b64encode
from dataclasses import dataclass
from functools import cache
from hashlib import sha256
from importlib.resources import files

from jinja2 import Environment, StrictUndefined, Template
from markupsafe import Markup

from pipeline.report.fish_data import fish_json
from pipeline.report.map_layout import map_layout
from pipeline.report.results import Results
from pipeline.report.sections import blocks
from pipeline.report.sections.blocks import Block, ReportFigure
from pipeline.report.sections.estimate_section import estimate_blocks
from pipeline.report.sections.fates_section import fates_figure, map_blocks
from pipeline.report.sections.movement_section import movement_blocks
from pipeline.report.sections.overview import record_blocks, summarise_season
from pipeline.report.sections.towers_section import tower_blocks
from pipeline.wording import counted

_STYLES = ("page", "overview", "fish", "review", "map", "print")
_SCRIPTS = (
    *("dom", "data", "timeline", "chart", "river", "map_view", "map_layers", "fish_map"),
    *("season_map", "signals", "decisions", "sheets", "shift", "location", "decide", "progress"),
    *("detail", "list", "main"),
)
"""These are joined into one script in this order. Each uses only those before it."""


@dataclass(frozen=True)
class Page:
    """The report's HTML, and the figures in it."""

    html: str
    figures: list[ReportFigure]


def build_page(results: Results) -> Page:
    """Build every section of the report and fill in the template."""
    study, overview = results.study, summarise_season(results)
    layout = map_layout(
        results.river, [study.stations, study.settlements, results.tracks.locations]
    )
    parts: dict[str, list[Block]] = {
        "map": list(map_blocks(results, layout)),
        "towers": list(tower_blocks(results)),
        "movement": [*fates_figure(overview.fates), *movement_blocks(results)],
        "estimate": list(estimate_blocks(results)),
        "record": list(record_blocks(results)),
    }
    since = results.changes.since
    html = _template().render(
        settings=study.settings,
        record=results.record,
        estimate=results.estimation.estimate,
        overview=overview,
        since=since and since.astimezone(study.settings.zone),
        parts=parts,
        data=fish_json(results, layout),
    )
    return Page(html, [b for part in parts.values() for b in part if isinstance(b, ReportFigure)])


@cache
def _template() -> Template:
    """Load the page template, with its styles, scripts and content security policy."""
    style = "".join(_read_template(f"styles/{name}.css") for name in _STYLES)
    script = "".join(_read_template(f"scripts/{name}.js") for name in _SCRIPTS)
    policy = (
        f"default-src 'none'; style-src {_policy_hash(style)}; script-src {_policy_hash(script)}; "
        "img-src data:; base-uri 'none'; form-action 'none'"
    )
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    formatters = (
        blocks.whole,
        blocks.fish,
        blocks.percent,
        blocks.moment,
        blocks.words,
        blocks.verdict,
    )
    names = ("whole", "fish", "percent", "moment", "words", "verdict")
    environment.filters.update(zip(names, formatters, strict=True), counted=counted)
    fixed = {
        "style": Markup(style),
        "script": Markup(script),
        "policy": policy,
        "fish_viewer": Markup(_read_template("fish.html")),
    }
    return environment.from_string(_read_template("report.html.j2"), globals=fixed)


def _read_template(name: str) -> str:
    return files(__package__).joinpath(f"templates/{name}").read_text(encoding="utf-8")


def _policy_hash(text: str) -> str:
    """Hash a style sheet or script. The browser will run only those whose hash is in the policy."""
    return f"'sha256-{b64encode(sha256(text.encode()).digest()).decode()}'"
