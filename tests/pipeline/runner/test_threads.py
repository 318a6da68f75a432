"""Sites are read on several threads. These guard against two ways in which polars can then hang."""

import subprocess
import sys
from pathlib import Path

import polars as pl

from pipeline.runner.season import run_in_memory
from pipeline.store.serialize import load_dataclass
from tests.pipeline.store.test_serialize import Output

ROOT = Path(__file__).parents[3]

SAVE_ONE_TABLE_ON_THREE_THREADS = """
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import make_dataclass
from pathlib import Path

import polars as pl

from pipeline.store.serialize import save_dataclass

output = make_dataclass("Output", [("table", pl.DataFrame)])(pl.DataFrame({"n": [1]}))

def save_and_read(number):
    save_dataclass(Path(sys.argv[1], str(number)), output)
    return output.table.height

with ThreadPoolExecutor(3) as threads:
    print(sum(threads.map(save_and_read, range(500))))
"""


def test_a_table_that_sites_share_can_be_read_while_it_is_saved(tmp_path):
    # A hang stops every thread of its process, so this runs in a process of its own.
    command = [sys.executable, "-c", SAVE_ONE_TABLE_ON_THREE_THREADS, str(tmp_path)]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, check=True, timeout=120)
    assert int(done.stdout) == 500
    assert load_dataclass(tmp_path / "499", Output).table.rows() == [(1,)]


def test_reading_sites_gives_polars_no_python_function_to_call(monkeypatch):
    functions, map_batches = [], pl.Expr.map_batches

    def note_function(expression, function, *arguments, **options):
        functions.append(function)
        return map_batches(expression, function, *arguments, **options)

    monkeypatch.setattr(pl.Expr, "map_batches", note_function)
    season = run_in_memory(ROOT / "data" / "raw")
    assert season.sites
    assert functions == []
    assert season.river.has_lines
    assert functions, "the river does use one, on a single thread, so it should have been noted"
