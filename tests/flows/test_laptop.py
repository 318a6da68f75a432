"""The system's proxy, the limit on the length of a path, and Task Scheduler's command."""

import os
import re
import subprocess
import sys
import urllib.request
from importlib.metadata import files
from pathlib import Path
from unittest import mock

import httpx
import pytest

from flows.orchestration import proxies
from tests.camp import Camp
from tests.flows.services import answering


@pytest.fixture
def no_proxy_set():
    kept = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()}
    with mock.patch.dict(os.environ, kept, clear=True):
        yield


def test_a_notice_goes_through_the_systems_proxy_and_the_local_server_does_not(no_proxy_set):
    proxied = []
    with (
        answering(lambda path, _: proxied.append(path) or 200) as proxy,
        answering(lambda *_: 204) as local,
        mock.patch("urllib.request.getproxies_registry", return_value={"http": proxy}, create=True),
    ):
        proxies.bypass_proxies("127.0.0.1")
        before = dict(os.environ)
        office = local.replace("127.0.0.1", "localhost") + "/hook"
        with proxies.system_proxy():
            httpx.post(office)
            assert httpx.get(local).status_code == 204
    assert proxied == [office]
    assert dict(os.environ) == before


def test_a_proxy_named_in_the_environment_comes_before_the_systems(no_proxy_set, monkeypatch):
    os.environ.update(https_proxy="http://127.0.0.1:1", no_proxy="office")
    monkeypatch.setattr(proxies, "_system_proxies", lambda: {"https": "http://127.0.0.1:2"})
    proxies.bypass_proxies("127.0.0.1")
    with proxies.system_proxy():
        found = urllib.request.getproxies()
    assert found == {"https": "http://127.0.0.1:1", "no": "office,127.0.0.1"}


def test_a_clone_too_deep_for_windows_is_told_to_move_before_anything_is_installed(monkeypatch):
    launch = pytest.importorskip("flows.launch", reason="needs a Python that has the venv module")
    deepest = max((str(file) for file in files("prefect") if file.suffix != ".pyc"), key=len)
    assert len(f"/.venv/Lib/site-packages/{deepest}") <= launch._LONGEST_INSTALLED

    monkeypatch.setattr(launch, "_allows_long_paths", lambda: False)
    monkeypatch.setattr(launch, "_MAX_PATH", len(str(launch.CLONE)) + launch._LONGEST_INSTALLED - 1)
    monkeypatch.setattr(launch, "_PYTHON", Path("absent"))
    with mock.patch.object(launch, "venv") as venv, pytest.raises(SystemExit, match="shorter path"):
        launch.main(["run"])
    assert not venv.create.called


@pytest.mark.skipif(sys.platform != "win32", reason="needs cmd.exe")
def test_the_manuals_scheduled_command_keeps_a_log_and_gives_the_exit_status(tmp_path):
    camp, log = Camp(tmp_path / "Cold Creek"), tmp_path / "Cold Creek" / "fishfate.log"
    camp.write("towers/T1/empty.csv", "")
    page = (Path(__file__).parents[2] / "docs" / "windows.md").read_text("utf-8")
    line = re.search(r"\$line = '(.*)'", page)[1]
    arguments = line.format(sys.executable, "-m flows ingest", camp.raw, log)
    assert subprocess.run(f"cmd.exe {arguments}", capture_output=True).returncode == 3
    assert "towers/T1/empty.csv" in log.read_text("utf-8", "replace")
