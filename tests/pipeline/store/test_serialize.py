"""Saving a dataclass to one file."""

from dataclasses import dataclass

import polars as pl

from pipeline.store.serialize import load_dataclass, read_key, save_dataclass


@dataclass
class Output:
    table: pl.DataFrame


def test_a_saved_file_keeps_its_key_and_a_damaged_one_has_none(tmp_path):
    path = tmp_path / "a.bundle"
    save_dataclass(path, Output(pl.DataFrame({"n": [1]})), "abc")
    assert read_key(path) == "abc"
    path.write_bytes(path.read_bytes()[:-30])
    assert (read_key(path), load_dataclass(path, Output)) == ("", None)
