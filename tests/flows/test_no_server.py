"""With no Prefect server configured, and an empty Prefect home, fishfate brings its own."""

import re
import subprocess
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from pipeline.store.results_folder import Store
from tests.camp import COMMAND, Camp, visit
from tests.flows.services import ask, environment, eventually, request, running


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """Prefect's folder. The tests share it, because its database is slow to build."""
    return tmp_path_factory.mktemp("prefect")


def test_a_cold_first_run_works_quietly_on_the_embedded_server(camp, home):
    camp.download("W1/a.csv", visit("F1", "2024-06-04 10:00"))
    env = environment(home)
    said = subprocess.run([*COMMAND, "run", camp.raw], env=env, capture_output=True, text=True)
    assert said.returncode == 0, said.stderr
    assert "6 read from 1 file" in said.stdout
    assert all(line.endswith("...") for line in said.stderr.splitlines()), said.stderr


@contextmanager
def serving(home, *studies):
    """`fishfate serve`, with the address and the password that it tells the user of."""
    log = home / "serve.log"
    with running([*COMMAND, "serve", *studies], environment(home), log) as process:
        told = r"listed at (http://127.0.0.1:\d+)\nSign in with the line in (.*)\.\n"
        address, file = eventually(lambda: re.search(told, log.read_text("utf-8"))).groups()
        password = Path(file).read_text("utf-8").strip()
        yield SimpleNamespace(
            process=process,
            said=lambda: log.read_text("utf-8"),
            address=address,
            password=password,
            password_file=Path(file),
            api=address.replace("//", f"//{password}@") + "/api",
        )


def runs_in(serve, state):
    return ask(serve.api, "flow_runs/filter", flow_runs={"state": {"type": {"any_": [state]}}})


def test_serve_refuses_strangers_and_its_schedule_goes_on_after_a_kill_in_mid_run(camp, home):
    # The run is kept waiting for the results folder, so that the kill cannot miss it.
    with Store(camp.out).locked(on_wait=print), serving(home, camp.raw) as serve:
        assert_only_the_user_gets_in(serve)
        named = {"name": {"like_": "nightly"}}
        nightly = eventually(lambda: ask(serve.api, "deployments/filter", deployments=named))[0]
        as_released = {"concurrency_limit": 1}
        address = f"{serve.api}/deployments/{nightly['id']}"
        request("PATCH", address, as_released).raise_for_status()
        killed = ask(address, "create_flow_run")
        eventually(lambda: runs_in(serve, "RUNNING"))

    camp.set('[schedule]\nnightly = "* * * * * */20"\n')
    camp.download("T1/new.csv", visit("F1", "2024-06-02 10:00"))
    broken = Camp(camp.raw.parent / "broken")
    broken.set("[fates\n")
    with serving(home, broken.raw, camp.raw) as serve:
        eventually(lambda: any(run["auto_scheduled"] for run in runs_in(serve, "COMPLETED")))
        assert camp.json("run.json")["stored"] == 6
        assert killed["id"] in [run["id"] for run in runs_in(serve, "CRASHED")]
        assert "The nightly ingest of Cold Creek was cut off" in serve.said()
        assert f"{broken.raw} is not scheduled" in serve.said()
        after = ask(serve.api, "deployments/filter", deployments=named)[0]
        assert after["global_concurrency_limit"] is None

        started = psutil.Process(serve.process.pid).children()
        if psutil.POSIX:  # Windows has no signal that asks a process to stop.
            serve.process.terminate()
            serve.process.wait()
            assert not psutil.wait_procs(started, timeout=60)[1]
            assert "Stopped." in serve.said()
            assert "Traceback" not in serve.said()


def assert_only_the_user_gets_in(serve):
    """A foreign origin and a missing or wrong password are refused.

    It shares the server of the test above, because a server takes many seconds to start.
    """

    def status(api, **headers):
        return request("POST", f"{api}/flow_runs/filter", {}, **headers).status_code

    assert status(serve.api) == status(serve.api, origin=serve.address) == 200
    assert status(f"{serve.address}/api") == 401
    assert status(serve.api.replace(serve.password, "fishfate:guess")) == 401
    assert status(serve.api, origin="https://elsewhere.example") == 403
    assert status(serve.api, origin="null") == 403
    assert status(serve.api, host="elsewhere.example") == 403
    assert serve.password not in serve.said()
    if psutil.POSIX:
        assert serve.password_file.stat().st_mode & 0o777 == 0o600
