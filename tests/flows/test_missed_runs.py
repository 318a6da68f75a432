"""What `serve` says and starts when runs were missed. A mock stands in for the Prefect server."""

from datetime import datetime, timedelta
from types import SimpleNamespace
from unittest import mock
from uuid import uuid4

import pytest

from flows.orchestration.missed_runs import ScheduleWatch
from flows.orchestration.schedules import plan_schedule
from pipeline.runner.job import plan_job
from tests.builders import at


class Laptop:
    """A study on the default schedule: an ingest at 03:30, and a run on Monday at 04:30."""

    def __init__(self, camp):
        self.timetables = plan_schedule(plan_job("run", camp.raw, None), None, None).timetables
        self.runs = []
        self.client = mock.Mock()
        self.client.read_flow_runs = lambda flow_run_filter, **_: [
            run for run in self.runs if run.state.type in flow_run_filter.state.type.any_
        ]

    def has_run(self, state, time):
        state = SimpleNamespace(type=state, timestamp=at(time))
        times = {"start_time": at(time), "expected_start_time": at(time)}
        self.runs.append(SimpleNamespace(id=uuid4(), state=state, auto_scheduled=True, **times))

    def serve(self, time, period="nightly"):
        watch = ScheduleWatch(self.timetables[period == "weekly"], uuid4(), at(time))
        watch.recover(self.client)
        return watch

    def started(self):
        return self.client.create_flow_run_from_deployment.call_count

    def marked(self):
        return [call.args[1].name for call in self.client.set_flow_run_state.call_args_list]


@pytest.fixture
def laptop(camp, monkeypatch):
    """Its last full run was on Monday 8 July, and its last ingest a week later."""
    run = SimpleNamespace(started_at=at("2024-07-08 04:30"))
    ingest = SimpleNamespace(started_at=at("2024-07-15 03:29:58"), full_run=run)
    monkeypatch.setattr("flows.orchestration.missed_runs.read_run_record", lambda _: ingest)
    return Laptop(camp)


def test_a_run_that_fell_due_while_serve_was_down_is_named_and_started(laptop, capsys):
    laptop.serve("2024-07-15 09:00")
    assert (laptop.started(), capsys.readouterr().out) == (0, "")
    laptop.serve("2024-07-15 09:00", "weekly")
    assert laptop.started() == 1
    said = "The weekly run of Cold Creek has not happened. It was due at 2024-07-15 04:30"
    assert said in capsys.readouterr().out


def test_several_missed_nights_give_one_run(laptop):
    for day in (16, 17, 18):
        laptop.has_run("SCHEDULED", f"2024-07-{day} 03:30")
    laptop.serve("2024-07-17 12:00")
    assert (laptop.marked(), laptop.started()) == (["Cancelled"] * 2, 1)


def test_a_run_that_still_holds_the_results_folder_is_not_called_crashed(laptop):
    laptop.has_run("RUNNING", "2024-07-15 08:59")
    with laptop.timetables[0].job.store.locked(on_wait=print):
        watch = laptop.serve("2024-07-15 09:00")
    assert laptop.marked() == []
    watch.check(laptop.client, at("2024-07-15 09:01"))
    assert laptop.marked() == ["Crashed"]


@pytest.mark.parametrize(
    ("woken_at", "minutes", "has_failed", "reports"),
    [
        ("2024-07-16 03:00", 120, False, 1),
        ("2024-07-16 03:00", 120, True, 0),
        ("2024-07-16 02:00", 100, False, 0),
        ("2024-07-16 09:00", 10, False, 0),  # It slept, and the run has had only ten minutes.
    ],
)
def test_a_late_run_is_reported_once(laptop, capsys, woken_at, minutes, has_failed, reports):
    watch = laptop.serve("2024-07-15 09:00")
    if has_failed:
        laptop.has_run("FAILED", "2024-07-16 03:30")
    for minute in range(minutes):
        watch.check(laptop.client, at(woken_at) + timedelta(minutes=minute))
    assert capsys.readouterr().out.count("It was due at 2024-07-16 03:30") == reports


def test_the_last_run_is_read_from_the_results(camp):
    nightly, weekly = Laptop(camp).timetables
    camp.do("ingest")
    assert nightly.last_done() == datetime.fromisoformat(camp.json("run.json")["started_at"])
    assert weekly.last_done() is None
