"""Nothing that a release offered has been renamed or removed.

released_interface.txt lists what release 0.1.0 (commit 49fb488) offered. Lines may be added to it,
but never changed or deleted.
"""

from pathlib import Path

from tests.camp import SAMPLE, fishfate
from tests.released_interface import list_current_interface


def test_every_released_command_setting_file_column_key_and_python_name_remains(tmp_path):
    assert fishfate("run", SAMPLE, "--direct", "--out", tmp_path).status == 0
    released = Path(__file__).with_name("released_interface.txt").read_text("utf-8").splitlines()
    current = set(list_current_interface(tmp_path))
    assert len(released) > 1000
    assert [line for line in released if line not in current] == []
