"""report.html: one file, with its style, scripts and data inside it, that may load nothing else."""

from base64 import b64encode
from dataclasses import dataclass
from functools import cache
from hashlib import sha256
from importlib.resources import files

from jinja2 import Environment, StrictUndefined, Template
from markupsafe import Markup

from pipeline.report.fish_data import fish_json
from pipeline.report.maps.layout import lay_out
from pipeline.report.parts import blocks
from pipeline.report.parts.blocks import Block, Figure
from pipeline.report.parts.estimate import estimate_blocks
from pipeline.report.parts.fates import fates_figure, map_blocks
from pipeline.report.parts.movement import movement_blocks
from pipeline.report.parts.overview import sum_up_season
from pipeline.report.parts.record import record_blocks
from pipeline.report.parts.towers import tower_blocks
from pipeline.report.results import Results
from pipeline.wording import counted

_STYLES = ("page", "overview", "fish", "print")
_SCRIPTS = ("dom", "data", "story", "chart", "map", "override", "detail", "list", "main")
"""Joined into one script in this order: each uses only those before it."""


@dataclass(frozen=True)
class Page:
    """The report, and the figures in it."""

    html: str
    figures: list[Figure]


def build_page(results: Results) -> Page:
    """Draw every part, and set them in the template."""
    study, overview = results.study, sum_up_season(results)
    layout = lay_out(results.river, [study.stations, study.settlements, results.tracks.locations])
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
    return Page(html, [b for part in parts.values() for b in part if isinstance(b, Figure)])


@cache
def _template() -> Template:
    style = "".join(_read(f"styles/{name}.css") for name in _STYLES)
    script = "".join(_read(f"scripts/{name}.js") for name in _SCRIPTS)
    policy = (
        f"default-src 'none'; style-src {_digest(style)}; script-src {_digest(script)}; "
        "img-src data:; base-uri 'none'; form-action 'none'"
    )
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    forms = (blocks.whole, blocks.fish, blocks.percent, blocks.moment, blocks.words, blocks.verdict)
    names = ("whole", "fish", "percent", "moment", "words", "verdict")
    environment.filters.update(zip(names, forms, strict=True), counted=counted)
    fixed = {
        "style": Markup(style),
        "script": Markup(script),
        "policy": policy,
        "fish_viewer": Markup(_read("fish.html")),
    }
    return environment.from_string(_read("report.html.j2"), globals=fixed)


def _read(name: str) -> str:
    return files(__package__).joinpath(f"templates/{name}").read_text(encoding="utf-8")


def _digest(text: str) -> str:
    """The only style or script that the browser may use is the one with this hash."""
    return f"'sha256-{b64encode(sha256(text.encode()).digest()).decode()}'"
