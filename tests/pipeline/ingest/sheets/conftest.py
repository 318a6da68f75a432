import pytest

from tests.pipeline.ingest.sheets.folder import Folder


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)
