"""Flows on a real Prefect server, which these tests share, and on real Dask workers."""

import ctypes
import json
import subprocess
import sys
from contextlib import ExitStack

import pytest

from tests.camp import COMMAND, SAMPLE, fishfate, tables_in, visit
from tests.flows.services import CLIENT, answering, ask, environment, eventually, free_port, running

# The command line, on a drive that fails the first time that a download is opened.
FLAKY = """
import errno, sys
from flows.cli.main import main
faults = [OSError(errno.EIO, "Input/output error")]
def fail(event, arguments):
    if event == "open" and str(arguments[0]).endswith("flaky.csv") and faults:
        raise faults.pop()
sys.addaudithook(fail)
main()
"""

NOT_UNDER_WINE = pytest.mark.skipif(
    sys.platform == "win32" and hasattr(ctypes.windll.ntdll, "wine_get_version"),
    reason="Dask's clock loops for ever under Wine",
)


class Server:
    def __init__(self, home):
        self.port = str(free_port())
        self.url = f"http://127.0.0.1:{self.port}/api"
        self.env = environment(home, PREFECT_API_URL=self.url, DO_NOT_TRACK="1")

    def do(self, *arguments, command=COMMAND):
        return subprocess.run([*command, *arguments], env=self.env, capture_output=True, text=True)

    def flow_run(self, camp):
        runs = ask(self.url, "flow_runs/filter", sort="START_TIME_DESC")
        return next(run for run in runs if run["parameters"]["raw"] == str(camp.raw))

    def tasks(self, run, until):
        """Task states reach the server a moment after the flow's own."""

        def look():
            found = ask(self.url, "task_runs/filter", flow_runs={"id": {"any_": [run["id"]]}})
            ended = {t["name"]: t for t in found if t["state_type"] in ("COMPLETED", "FAILED")}
            return until in ended and len(ended) == len(found) and ended

        return eventually(look)


class Inbox(list):
    is_down = False

    def take(self, path, body):
        if self.is_down:
            return 503
        self.append(json.loads(body))
        return 200


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    home = tmp_path_factory.mktemp("prefect")
    server = Server(home)
    start = ["server", "start", "--host", "127.0.0.1", "--port", server.port]
    command = [sys.executable, "-m", "prefect", *start, "--no-ui", "--analytics-off"]
    with running(command, server.env, home / "log"):
        eventually(lambda: CLIENT.get(f"{server.url}/health").is_success)
        yield server


@pytest.fixture(scope="module")
def inbox(server):
    """What a notification block, custom-webhook/office, has been sent."""
    received = Inbox()
    with answering(received.take) as office:
        kind = CLIENT.get(f"{server.url}/block_types/slug/custom-webhook").json()
        kinds = {"block_type_id": {"any_": [kind["id"]]}}
        schema = ask(server.url, "block_schemas/filter", block_schemas=kinds)[0]
        data = {
            "name": "office",
            "url": office,
            "json_data": {"subject": "{{subject}}", "body": "{{body}}"},
        }
        ids = {"block_type_id": kind["id"], "block_schema_id": schema["id"]}
        ask(server.url, "block_documents/", name="office", data=data, **ids)
        yield received


def test_a_run_is_a_named_flow_that_retries_a_passing_fault_and_leaves_artifacts(server, camp):
    camp.download("T1/flaky.csv", visit("F1", "2024-06-02 10:00"))
    camp.download("W1/a.csv", visit("F1", "2024-06-04 10:00"))
    said = server.do("run", camp.raw, command=[sys.executable, "-c", FLAKY])
    assert said.returncode == 0
    assert "Traceback" not in said.stderr
    assert "| INFO" not in said.stderr

    run = server.flow_run(camp)
    assert (run["name"].startswith("Cold Creek, "), run["state_type"]) == (True, "COMPLETED")
    tasks = server.tasks(run, until="Writing results")
    assert tasks["Reading downloads: T1"]["run_count"] == 2
    assert tasks["Reading downloads: W1"]["run_count"] == 1
    artifacts = ask(server.url, "artifacts/filter", flow_runs={"id": {"any_": [run["id"]]}})
    kinds = {artifact["key"].rsplit("-", 1)[1] for artifact in artifacts}
    assert kinds == {"health", "fates", "estimate", "summary"}

    camp.do("run", "--out", camp.out.with_name("direct"))
    assert tables_in(camp.out) == tables_in(camp.out.with_name("direct"))


def test_bad_input_fails_at_once_with_its_reason_and_spares_the_next_study(
    server, inbox, camp, tmp_path_factory
):
    camp.set('[schedule]\nnotify = "custom-webhook/office"\n')
    camp.write("overrides.csv", "fish_id,fate,reason\nF9,dead,found on a bar\n")
    other = type(camp)(tmp_path_factory.mktemp("other"))
    said = server.do("ingest", camp.raw, other.raw)
    assert (said.returncode, "Traceback" in said.stderr) == (1, False)

    run = server.flow_run(camp)
    assert run["state_type"] == "FAILED"
    assert "overrides.csv, line 2" in run["state"]["message"]
    assert server.tasks(run, until="Reading the study")["Reading the study"]["run_count"] == 1
    assert "overrides.csv, line 2" in inbox[-1]["body"]
    assert server.flow_run(other)["state_type"] == "COMPLETED"


def test_a_new_health_warning_is_tried_until_it_is_sent_and_then_not_again(server, inbox, camp):
    camp.set('[schedule]\nnotify = "custom-webhook/office"\n')
    for station in ("T1", "W1"):
        camp.download(f"{station}/a.csv", visit("F1", "2024-06-02 10:00", records=60))
    inbox.clear()
    inbox.is_down = True
    said = server.do("ingest", camp.raw)
    inbox.is_down = False
    assert (said.returncode, "It will be tried again" in said.stderr) == (0, True)
    for _ in range(2):
        assert server.do("ingest", camp.raw).returncode == 0
    assert len(inbox) == 1
    assert "towers/W1/a.csv" in inbox[0]["body"]
    assert inbox[0]["body"].startswith("Delayed since 20")


def test_a_work_pool_runs_a_deployed_study(server, camp, tmp_path):
    assert 'no work pool "camp"' in server.do("serve", camp.raw, "--work-pool", "camp").stderr
    prefect = [sys.executable, "-m", "prefect"]
    server.do("work-pool", "create", "camp", "--type", "process", command=prefect)
    assert server.do("serve", camp.raw, "--work-pool", "camp").returncode == 0

    found = {d["name"].rsplit("-", 1)[1]: d for d in ask(server.url, "deployments/filter")}
    schedules = {name: d["schedules"][0]["schedule"] for name, d in found.items()}
    assert {name: (s["cron"], s["timezone"]) for name, s in schedules.items()} == {
        "nightly": ("30 3 * * *", "America/Anchorage"),
        "weekly": ("30 4 * * 1", "America/Anchorage"),
    }
    ask(server.url, f"deployments/{found['nightly']['id']}/create_flow_run")
    worker = [*prefect, "worker", "start", "--pool", "camp"]
    with running(worker, server.env, tmp_path / "worker.log"):
        assert eventually(lambda: camp.json("run.json"))["command"] == "ingest"


@NOT_UNDER_WINE
def test_two_dask_workers_give_the_direct_tables_even_when_one_is_killed(server, tmp_path):
    from distributed import Client, LocalCluster

    fishfate("run", SAMPLE, "--direct", "--out", tmp_path / "direct")
    with ExitStack() as stack:
        cluster = stack.enter_context(
            LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None, protocol="tcp://")
        )
        address, client = cluster.scheduler_address, stack.enter_context(Client(cluster))
        start = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny"]
        options = ["--no-dashboard", "--host", "127.0.0.1", "--nthreads", "1", "--name"]
        workers = {
            name: stack.enter_context(
                running([*start, *options, name], server.env, tmp_path / name)
            )
            for name in ("one", "two")
        }
        client.wait_for_workers(2)

        def busy_with_a_site():
            states = list(cluster.scheduler.workers.values())
            return [w.name for w in states if any("site" in t.key for t in list(w.processing))]

        command = [*COMMAND, "run", SAMPLE, "--out", tmp_path / "killed", "--dask", address]
        run = stack.enter_context(running(command, server.env, tmp_path / "run.log"))
        workers[eventually(busy_with_a_site)[0]].kill()
        assert run.wait() == 0, (tmp_path / "run.log").read_text()

    assert tables_in(tmp_path / "killed") == tables_in(tmp_path / "direct")


@NOT_UNDER_WINE
def test_an_unreachable_cluster_is_named(server, camp):
    address = f"tcp://127.0.0.1:{free_port()}"
    said = server.do("run", camp.raw, "--dask", address)
    assert said.returncode == 1
    assert f"The Dask cluster at {address} does not answer" in said.stderr


def test_an_unreachable_server_is_named_with_the_way_round(camp, tmp_path):
    absent = Server(tmp_path)
    said = absent.do("run", camp.raw)
    assert said.returncode == 1
    assert f"The Prefect server at {absent.url} does not answer" in said.stderr
    assert "--direct" in said.stderr


def test_prefect_cloud_is_announced_and_a_refused_key_is_not_called_silence(camp, tmp_path):
    with answering(lambda path, body: 401) as address:
        cloud = Server(tmp_path)
        cloud.env |= {
            "PREFECT_CLOUD_API_URL": f"{address}/api",
            "PREFECT_API_URL": f"{address}/api/accounts/a/workspaces/w",
        }
        said = cloud.do("run", camp.raw)
    assert said.returncode == 1
    assert "name Prefect Cloud" in said.stderr
    assert "It will receive each run's summary: the estimate" in said.stderr
    assert "refused the password or key (401)" in said.stderr
    assert "does not answer" not in said.stderr
