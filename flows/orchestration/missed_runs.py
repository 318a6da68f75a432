"""Recover the schedules after a power cut, and say when a due run has not happened.

Whether a run happened is read from the results folder, so a run started by hand counts too.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import copy_context
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from threading import Event, Thread
from uuid import UUID
from zoneinfo import ZoneInfo

from prefect._vendor.croniter.croniter import croniter
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.client.schemas import filters
from prefect.client.schemas.objects import FlowRun, StateType
from prefect.client.schemas.sorting import FlowRunSort
from prefect.states import Cancelled, Crashed

from flows.orchestration.notices import Notifier
from pipeline.runner.job import Job
from pipeline.store.results_folder import read_run_record

_CHECK_SECONDS = 60
# Lateness is counted in checks and not by the clock, so that time asleep does not count.
_CHECKS_BEFORE_LATE = 15
_CLOCK_TOLERANCE = timedelta(minutes=1)
"""A server's clock may be ahead of this machine's, so a run may seem to start early."""

_UNDER_WAY = (StateType.PENDING, StateType.RUNNING, StateType.CANCELLING)


@dataclass(frozen=True)
class Timetable:
    """When one study's nightly ingest or weekly run is due."""

    title: str
    """Such as "nightly ingest of Cold Creek"."""
    job: Job
    cron: str
    zone: ZoneInfo
    notifier: Notifier

    def last_done(self) -> datetime | None:
        """Return when the last one that published results started. A run includes an ingest."""
        record = read_run_record(self.job.store)
        done = record.full_run if record and self.job.command == "run" else record
        return done.started_at if done else None

    def next_due(self, after: datetime) -> datetime:
        """Return the first time after `after` at which a run is due."""
        start = (after + _CLOCK_TOLERANCE).astimezone(self.zone).replace(tzinfo=None)
        due: datetime = croniter(self.cron, start).get_next(datetime)  # type: ignore[no-untyped-call]
        return due.replace(tzinfo=self.zone)

    def clock_time(self, time: datetime) -> str:
        """Write a time in the study's time zone."""
        return f"{time.astimezone(self.zone):%Y-%m-%d %H:%M}"

    def report(self, what: str, details: str) -> None:
        """Print a message, and send it through the study's notification block."""
        message = f"The {self.title} {what}. {details}"
        print(message, flush=True)
        self.notifier.send(f"the {self.title} {what}", message)


@dataclass
class ScheduleWatch:
    """Compares one deployment's runs with its timetable."""

    timetable: Timetable
    deployment_id: UUID
    started_at: datetime
    """When `serve` started."""
    reported_until: datetime | None = None
    late_checks: int = 0
    last_fault: str = ""

    def recover(self, client: SyncPrefectClient) -> None:
        """Start one run in place of those that were cut off or fell due while `serve` was down."""
        table = self.timetable
        crashed = self._mark_crashed(client)
        last = table.last_done()
        due = table.next_due(last) if last else None
        # The server keeps the runs that it had planned when it was killed.
        overdue = [
            run
            for run in self._runs(client, StateType.SCHEDULED)
            if run.auto_scheduled and (run.expected_start_time or self.started_at) < self.started_at
        ]
        for run in overdue:
            message = "It fell due while fishfate serve was not running."
            client.set_flow_run_state(run.id, Cancelled(message=message), force=True)
        if last is None:
            due = min(filter(None, (run.expected_start_time for run in overdue)), default=None)
        if crashed:
            table.report("was cut off", "It is now marked as crashed, and is starting again.")
        elif due and due < self.started_at:
            table.report(
                "has not happened", f"It was due at {table.clock_time(due)}, and is starting now."
            )
        else:
            return
        client.create_flow_run_from_deployment(self.deployment_id)

    def check(self, client: SyncPrefectClient, now: datetime) -> None:
        """Say so, once, if a due run has neither finished nor failed after fifteen checks."""
        table = self.timetable
        self._mark_crashed(client)
        # A run that failed has given its own reason.
        failed = (run.start_time for run in self._runs(client, StateType.FAILED, limit=1))
        known = (self.started_at, self.reported_until, table.last_done(), *failed)
        due = table.next_due(max(filter(None, known)))
        self.late_checks = self.late_checks + 1 if due < now else 0
        if self.late_checks >= _CHECKS_BEFORE_LATE:
            self.reported_until, self.late_checks = now, 0
            table.report(
                "has not happened",
                f"It was due at {table.clock_time(due)}. Its page on the Prefect server shows "
                f"whether it is still running. If it is not, start `fishfate {table.job.command}` "
                "by hand.",
            )

    def _mark_crashed(self, client: SyncPrefectClient) -> list[FlowRun]:
        """Mark the runs that an earlier `serve` left under way, and return them.

        A run that is alive holds the results folder's lock, so none is marked while that is held.
        """
        left = [
            run
            for run in self._runs(client, *_UNDER_WAY)
            if run.state and run.state.timestamp < self.started_at
        ]
        if not left or self.timetable.job.store.is_locked():
            return []
        for run in left:
            message = "fishfate serve or its computer stopped during this run."
            client.set_flow_run_state(run.id, Crashed(message=message), force=True)
        return left

    def _runs(
        self, client: SyncPrefectClient, *states: StateType, limit: int | None = None
    ) -> list[FlowRun]:
        """List the deployment's runs that are in any of these states, latest first."""
        wanted = filters.FlowRunFilter(
            deployment_id=filters.FlowRunFilterDeploymentId(any_=[self.deployment_id]),
            state=filters.FlowRunFilterState(type=filters.FlowRunFilterStateType(any_=[*states])),
        )
        sort = FlowRunSort.START_TIME_DESC
        return client.read_flow_runs(flow_run_filter=wanted, sort=sort, limit=limit)


@contextmanager
def watching(watches: Sequence[ScheduleWatch]) -> Iterator[None]:
    """Recover each schedule. Then check them every minute, and retry any unsent notices."""
    stop = Event()

    def keep_checking() -> None:
        checks = 0
        while not stop.wait(_CHECK_SECONDS):
            checks += 1
            for watch in watches:
                with _reporting_faults(watch), get_client(sync_client=True) as client:
                    watch.check(client, datetime.now(UTC))
            if checks % _CHECKS_BEFORE_LATE == 0:
                for notifier in {watch.timetable.notifier for watch in watches}:
                    notifier.send_waiting()

    for watch in watches:
        with _reporting_faults(watch), get_client(sync_client=True) as client:
            watch.recover(client)
    Thread(target=copy_context().run, args=[keep_checking], daemon=True).start()
    try:
        yield
    finally:
        stop.set()


@contextmanager
def _reporting_faults(watch: ScheduleWatch) -> Iterator[None]:
    """Print a fault such as an unplugged drive, once, and let the schedules go on."""
    try:
        yield
        watch.last_fault = ""
    except Exception as error:
        fault = f"The {watch.timetable.title} could not be checked: {error}"
        if fault != watch.last_fault:
            print(fault, flush=True)
        watch.last_fault = fault
