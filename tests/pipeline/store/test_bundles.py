"""A stage's output as one file."""

import subprocess
import sys
from dataclasses import dataclass

import polars as pl

from pipeline.store.serialize import load_dataclass, read_key, save_dataclass

SAVED_WHILE_READ = """
import sys, threading
from pathlib import Path
import polars as pl
from pipeline.store.serialize import save_bundle
from tests.pipeline.store.test_bundles import Output
table = pl.DataFrame({"n": range(100_000)})
def save():
    for _ in range(50):
        save_bundle(Path(sys.argv[1]), Output(table))
saving = threading.Thread(target=save)
saving.start()
while saving.is_alive():
    table.lazy()
"""


@dataclass
class Output:
    table: pl.DataFrame


def test_a_table_can_be_saved_while_another_step_reads_it(tmp_path):
    path = tmp_path / "a.bundle"
    subprocess.run([sys.executable, "-c", SAVED_WHILE_READ, path], check=True, timeout=120)
    assert load_dataclass(path, Output).table.height == 100_000


def test_a_bundle_keeps_its_key_and_a_damaged_one_has_none(tmp_path):
    path = tmp_path / "a.bundle"
    save_dataclass(path, Output(pl.DataFrame({"n": [1]})), "abc")
    assert read_key(path) == "abc"
    path.write_bytes(path.read_bytes()[:-30])
    assert (read_key(path), load_dataclass(path, Output)) == ("", None)
