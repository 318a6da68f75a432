"""Adding a pooled estimator by the steps in docs/contributing.md."""

import json
import shutil
import subprocess
import sys
from pathlib import Path
from typing import get_args

import pytest

from pipeline.estimate import Tally, pooled_estimate, summed_estimate
from pipeline.estimate.formulas import POOLED_ESTIMATORS, abundance
from schemas.estimator_names import PooledMethod
from schemas.problems import InputError

PROJECT = Path(__file__).parents[3]
TOY_ESTIMATOR = """
    "toy": PooledEstimator(
        title="the toy estimator",
        abundance=lambda m, c, r: 2 * m * c / r,
        variance=lambda m, c, r: 4 * m**2 * c * (c - r) / r**3,
    ),"""


def insert_after(path, anchor, addition):
    text = path.read_text(encoding="utf-8")
    assert text.count(anchor) == 1
    path.write_text(text.replace(anchor, anchor + addition), encoding="utf-8")


def test_a_study_runs_with_an_estimator_added_by_the_guide(tmp_path):
    for folder in ("schemas", "pipeline", "flows", "data/raw"):
        shutil.copytree(PROJECT / folder, tmp_path / folder)
    insert_after(tmp_path / "schemas/estimator_names.py", "PooledMethod = Literal[", '"toy", ')
    insert_after(tmp_path / "pipeline/estimate/formulas.py", "PooledEstimator] = {", TOY_ESTIMATOR)
    settings = tmp_path / "data/raw/study.toml"
    other_sections = settings.read_text(encoding="utf-8").split("[estimate]")[0]
    settings.write_text(other_sections + '\n[estimate]\nmethod = "toy"\n', encoding="utf-8")

    # The copy goes on the path by hand, because an embedded Python ignores PYTHONPATH.
    start = "import sys; sys.path.insert(0, ''); from flows.cli.main import main; main()"
    subprocess.run(
        [sys.executable, "-c", start, "run", "data/raw", "--direct", "--out", "results"],
        cwd=tmp_path,
        check=True,
    )

    found = json.loads((tmp_path / "results/estimate.json").read_text(encoding="utf-8"))
    assert found["method"] == "toy"
    expected = 2 * found["marked"] * found["examined"] / found["recaptured"]
    assert found["abundance"] == pytest.approx(expected, rel=1e-4)
    report = (tmp_path / "results/report.html").read_text(encoding="utf-8")
    assert "Abundance was estimated with the toy estimator." in report


def test_every_name_has_formulas_and_every_formula_has_a_name():
    assert set(POOLED_ESTIMATORS) == set(get_args(PooledMethod))


@pytest.mark.parametrize(
    "estimate",
    [
        lambda tally: abundance("schnabel", tally.marked, tally.examined, tally.recaptured),
        lambda tally: pooled_estimate(tally, method="schnabel"),
        lambda tally: summed_estimate({"all": tally}, method="schnabel"),
    ],
)
def test_an_unlisted_estimator_is_refused(estimate):
    with pytest.raises(InputError, match="schnabel"):
        estimate(Tally(marked=200, examined=500, recaptured=25))
