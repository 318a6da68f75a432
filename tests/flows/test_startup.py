"""What the command line does to start sooner."""

import subprocess
import sys

WITHOUT_PANDAS = """
import sys
from flows.startup import load_pandera_alone
load_pandera_alone()
from pandera.errors import SchemaError
from schemas.tables.record_tables import Rejects
print("pandas" in sys.modules)
try:
    Rejects.from_rows([{"file": None, "line": 1, "reason": "", "text": ""}])
except SchemaError as error:
    print("file" in str(error))
import pandas
"""


def test_tables_are_still_checked_when_pandera_is_loaded_without_pandas():
    said = subprocess.run([sys.executable, "-c", WITHOUT_PANDAS], capture_output=True, text=True)
    assert (said.returncode, said.stdout.split()) == (0, ["False", "True"]), said.stderr
