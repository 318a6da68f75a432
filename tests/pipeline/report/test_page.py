"""What the page says, read without a browser."""

import json
import re
from dataclasses import replace
from html import unescape

import polars as pl
import pytest

from pipeline.estimate.season.estimate_season import estimate_season
from pipeline.report import fish_data
from pipeline.report.html import build_page
from schemas.settings.estimate_settings import EstimateSettings
from schemas.tables.result_tables import TABLE_MODELS
from tests.camp import visit


def said(html, part):
    """The words of one section."""
    section = re.search(f'<section id="{part}".*?</section>', html, re.DOTALL)[0]
    return " ".join(unescape(re.sub("<[^>]+>", " ", section)).split())


def page_of(camp):
    return (camp.out / "report.html").read_text("utf-8")


def test_the_first_screen_gives_the_estimate_and_what_changed(camp):
    camp.set("season_end = 2024-06-10\n")
    camp.download("W1/a.csv", visit("F1", "2024-06-04 10:00"))
    camp.do("run", "--as-of", "2024-06-10")
    first = said(page_of(camp), "summary")
    assert "201 fish" in first  # Chapman: 4 × 101 / 2 − 1.
    assert "Marked 3 Examined 100 Recaptured 1" in first
    assert "first run" in first
    camp.download("W1/b.csv", visit("F2", "2024-06-05 10:00"))
    camp.do("run", "--as-of", "2024-06-11")
    second = said(page_of(camp), "summary")
    assert "fell by 33.5%, from 201 to 134" in second  # 4 × 101 / 3 − 1.
    assert "1 new file: towers/W1/b.csv" in second
    assert re.search("F2 Unknown.* Tributary", said(page_of(camp), "record"), re.IGNORECASE)
    assert (camp.out / "figures" / "estimate_history.svg").exists()


def test_in_mid_run_the_first_screen_says_that_it_is_too_early(camp):
    camp.download("W1/a.csv", visit("F1", "2024-06-04 10:00"))
    camp.do("run", "--as-of", "2024-06-10")
    assert "No estimate yet There is no estimate. It is too early" in said(page_of(camp), "summary")


def test_without_counts_the_marks_are_still_worked_out(camp):
    (camp.raw / "counts.csv").unlink()
    camp.do("run")
    assert "No estimate yet" in said(page_of(camp), "summary")
    assert "No second event yet" in said(page_of(camp), "estimate")
    assert "Released with a radio tag 3" in said(page_of(camp), "estimate")


def test_a_failed_assumption_and_every_warning_are_on_the_first_screen(sample):
    results = sample[0]
    old = results.estimation.estimate
    tests = [t.model_copy(update={"holds": False, "verdict": "Stratify."}) for t in old.diagnostics]
    warnings = tuple(f"Warning {n}." for n in range(9))
    doubted = old.model_copy(update={"diagnostics": tests, "warnings": warnings})
    page = build_page(replace(results, estimation=replace(results.estimation, estimate=doubted)))
    first = said(page.html, "summary")
    assert re.search(r"Fails [^?]+\? Stratify\.", first)
    assert "Holds" not in first
    assert all(warning in first for warning in warnings)


def test_uptime_is_the_share_of_a_stations_span_outside_its_outages(sample):
    results = sample[0]
    station, first, last = results.health.listening.select("station", "first_at", "last_at").row(0)
    outage = {"station": station, "from": first, "to": first + (last - first) / 4, "evidence": "x"}
    health = replace(results.health, outages=pl.DataFrame([outage]))
    assert "75.0% of" in said(build_page(replace(results, health=health)).html, "towers")


@pytest.mark.parametrize(
    "design",
    [{"method": "darroch", "interval": "normal"}, {"stratify_by": ["sex"], "goals": [5000]}],
)
def test_a_stratified_design_shows_its_strata(sample, design):
    old = sample[0]
    settings = old.study.settings.model_copy(update={"estimate": EstimateSettings(**design)})
    study = replace(old.study, settings=settings)
    estimation = estimate_season(study, old.river, old.tracks, old.fates, old.health, old.counted)
    words = said(build_page(replace(old, study=study, estimation=estimation)).html, "estimate")
    assert "Recaptures by stratum" in words
    assert all(stratum.stratum in words for stratum in estimation.estimate.strata)


@pytest.mark.parametrize("keeps", ["", "median|^share$|^efficiency$|^abundance$|^shift_pct$"])
def test_any_optional_figure_may_be_empty(sample, keeps):
    """One fish gives a median but no quartiles, and a share but no interval."""

    def emptied(name, table):
        optional = [
            n for n, spec in TABLE_MODELS[name].to_schema().columns.items() if spec.nullable
        ]
        gone = [n for n in optional if not (keeps and re.search(keeps, n))]
        return table.with_columns(pl.lit(None, table.schema[n]).alias(n) for n in gone)

    stages = {
        name: replace(stage, tables={n: emptied(n, t) for n, t in stage.tables.items()})
        for name in ("movement", "estimation")
        if (stage := getattr(sample[0], name))
    }
    html = build_page(replace(sample[0], **stages)).html
    assert not re.search(r"\b(None|nan)\b", said(html, "movement") + said(html, "estimate"))


def test_a_noisy_season_keeps_every_location_and_counts_the_hits_left_out(sample, monkeypatch):
    monkeypatch.setattr(fish_data, "MAX_SCREENED_HITS", 0)
    monkeypatch.setattr(fish_data, "MIN_SCREENED_HITS_PER_FISH", 1)
    tracks = sample[0].tracks
    tables = json.loads(fish_data.fish_json(sample[0], None))["tables"]
    one_each = tracks.screened["fish_id"].n_unique()
    assert tables["places"]["length"] == tracks.locations.height + one_each
    counts = tables["fish"]["values"]["screened"]
    assert sum(filter(None, counts)) == tracks.screened.height
