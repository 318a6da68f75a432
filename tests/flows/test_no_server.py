"""With no Prefect server configured, and an empty Prefect home, fishfate brings its own."""

import re
import subprocess

import psutil

from tests.camp import COMMAND, Camp, visit
from tests.flows.services import ask, environment, eventually, running


def test_a_cold_first_run_works_quietly_on_the_embedded_server(camp, tmp_path):
    camp.download("W1/a.csv", visit("F1", "2024-06-04 10:00"))
    env = environment(tmp_path / "home")
    said = subprocess.run([*COMMAND, "run", camp.raw], env=env, capture_output=True, text=True)
    assert said.returncode == 0
    assert "6 read from 1 file" in said.stdout
    assert all(line.endswith("...") for line in said.stderr.splitlines()), said.stderr


def test_a_scheduled_run_picks_up_a_new_download_and_serve_stops_cleanly(camp, tmp_path):
    camp.set('[schedule]\nnightly = "* * * * * */15"\n')
    broken = Camp(tmp_path / "broken")
    broken.set("[fates\n")
    log = tmp_path / "serve.log"
    command = [*COMMAND, "serve", broken.raw, camp.raw]
    with running(command, environment(tmp_path / "home"), log) as serve:
        listed = eventually(lambda: re.search(r"listed at (http://127.0.0.1:\d+)", log.read_text()))
        assert f"{broken.raw} is not scheduled" in log.read_text()
        camp.download("T1/new.csv", visit("F1", "2024-06-02 10:00"))
        eventually(lambda: "6 read from 1 file" in log.read_text())
        assert camp.json("run.json")["stored"] == 6
        done = {"state": {"type": {"any_": ["COMPLETED"]}}}
        runs = eventually(lambda: ask(f"{listed[1]}/api", "flow_runs/filter", flow_runs=done))
        assert runs[0]["auto_scheduled"]

        started = psutil.Process(serve.pid).children()
        serve.terminate()
        serve.wait()
        if psutil.POSIX:  # Windows has no signal that asks a process to stop.
            assert not psutil.wait_procs(started, timeout=60)[1]
            assert "Stopped." in log.read_text()
            assert "Traceback" not in log.read_text()
