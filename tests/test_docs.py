"""The manual describes the product as it is."""

import json
import re
import shutil
from pathlib import Path
from textwrap import dedent
from types import ModuleType

import polars as pl
import pyarrow.dataset
import pytest

from docs.reference import PAGES
from docs.shown_output import pages_with_output, with_fresh_output
from pipeline import read_detections
from pipeline.ingest.receivers import formats
from schemas.tables.result_tables import TABLE_MODELS
from tests.camp import SAMPLE, fishfate

ROOT = Path(__file__).parents[1]
MANUAL = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), ROOT / "examples" / "README.md"]


@pytest.fixture(scope="module")
def sample_run(tmp_path_factory):
    clone = tmp_path_factory.mktemp("clone")
    said = fishfate("run", SAMPLE, "--direct", "--out", clone / "data" / "processed")
    assert said.status == 0
    return clone, said.out


@pytest.mark.parametrize("page", PAGES)
def test_the_reference_pages_follow_the_models(page):
    assert (ROOT / "docs" / page).read_text("utf-8") == PAGES[page](), "python -m docs.reference"


@pytest.mark.parametrize("page", pages_with_output(), ids=lambda page: page.name)
def test_the_commands_print_what_the_page_shows(page):
    text = page.read_text("utf-8")
    assert text == with_fresh_output(text), "python -m docs.shown_output"


def test_the_tutorials_text_fits_its_output():
    page = (ROOT / "docs/tutorial.md").read_text("utf-8")
    before, after = map(int, re.findall(r"^ +(\d+) to review", page, re.M))
    assert after == before - 2
    assert "error: tags.csv, line 3" in page
    assert "Needs review (number 1 in the queue)" in page
    assert re.search(r"Estimate: [\d,]+ -> [\d,]+ \(-0\.\d%\)", page)
    assert len(set(re.findall(r"(\d+) recapture[ds]", page))) == 1


def test_stale_output_is_replaced():
    command = "$ fishfate estimate chapman --marked 290 --examined 241 --recaptured 9"
    fresh = with_fresh_output(f"```console\n{command}\n9,999 fish\n```")
    assert "7,041" in fresh  # As the Togiak report prints it.
    assert "9,999" not in fresh


def test_every_table_that_a_run_writes_is_described(sample_run):
    out = sample_run[0] / "data" / "processed"
    written = {
        path.relative_to(out).as_posix().removesuffix(".csv"): pl.read_csv(path, n_rows=0).columns
        for path in (*out.glob("*.csv"), *out.glob("history/*.csv"))
    }
    described = {name: list(model.dtypes()) for name, model in TABLE_MODELS.items()}
    assert written == described


def test_the_polars_example_reads_the_results(sample_run, monkeypatch, capsys):
    monkeypatch.chdir(sample_run[0])
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/results.md").read_text("utf-8"), re.S)[1])
    assert "tributary" in capsys.readouterr().out


def test_the_python_examples_run(tmp_path, monkeypatch, capsys):
    shutil.copytree(SAMPLE, tmp_path / "data" / "raw")
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs/python.md").read_text("utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.S)), {})
    assert re.search(r"```text\n(.*?)```", page, re.S)[1] in capsys.readouterr().out


def test_the_guide_names_only_files_that_exist():
    guide = (ROOT / "docs/contributing.md").read_text("utf-8")
    paths = re.findall(r"`((?:schemas|pipeline|flows|tests|docs|benchmarks)/[\w/.-]*)`", guide)
    assert paths
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_the_guides_steps_add_a_receiver_format(tmp_path, monkeypatch):
    section = (ROOT / "docs/contributing.md").read_text("utf-8").split("## Add a receiver")[1]
    toy = ModuleType("toy")
    exec(dedent(re.search(r"```python\n(.*?)```", section, re.S)[1]), vars(toy))
    *others, plain = formats.FORMATS
    monkeypatch.setattr(formats, "FORMATS", [*others, toy, plain])

    lines = ["TOY", "[150.123]", "2024-06-14T10:00 heard 12", "2024-06-14T10:05 heard ??"]
    lines += ["battery low", "[149.963]", "2024-06-14T11:00 heard 45"]
    (tmp_path / "toy.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")
    with pytest.warns(UserWarning, match="lines 4 and 5"):
        records = read_detections(tmp_path / "toy.txt")
    assert records.select("frequency", "code").rows() == [(150.123, 12), (149.963, 45)]


def test_arrow_opens_the_detections_as_one_data_set_as_r_does(sample_run):
    out = sample_run[0] / "data" / "processed"
    records = pyarrow.dataset.dataset(out / "detections").to_table()
    assert records.num_rows == json.loads((out / "run.json").read_bytes())["stored"]


def test_the_readme_shows_what_the_sample_prints(sample_run):
    shown = re.search(r"```text\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)[1]
    assert shown in sample_run[1]


@pytest.mark.parametrize("page", MANUAL, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text("utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in {re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings}
