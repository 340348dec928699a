"""Ends a deployment's run that takes too long, or whose `elmcast serve` was killed.

Prefect's own timeout raises an exception, which then waits for the very task that hangs. A deployment's run
has a process to itself and the store survives a kill, so the process is ended instead.
"""

import multiprocessing
import os
import signal
import threading
import time
from contextvars import copy_context
from typing import Any
from uuid import UUID

from prefect.client.orchestration import get_client
from prefect.client.schemas.objects import FlowRun, State
from prefect.events.worker import EventsWorker
from prefect.states import Crashed

from elmcast.errors import ElmcastError
from storage.settings import Settings
from storage.store import Store
from tasks.alerts import alert_failure

_FLOWS_WITH_DEADLINES = ("daily-forecast", "score")
# Backfills, backtests, downloads of years and the papers may take this many times as long.
_LONG_WORK_FACTOR = 24
_FLUSH_SECONDS = 5

_watched: set[UUID] = set()


def has_deadline(flow_name: str) -> bool:
    """Whether people wait for this flow at a fixed time, as opposed to long work."""
    return flow_name in _FLOWS_WITH_DEADLINES


def time_limit_minutes(flow_name: str, settings: Settings) -> float:
    """How long a deployment's run of this flow may take."""
    return settings.run_timeout_minutes * (1 if has_deadline(flow_name) else _LONG_WORK_FACTOR)


def start_watchdog(flow: Any, flow_run: FlowRun, state: State[Any]) -> None:
    """A flow's hook for when it starts. Commands are not watched, since their user can stop them."""
    if not flow_run.deployment_id:
        return
    try:
        minutes = time_limit_minutes(flow.name, Store(flow_run.parameters.get("home")).settings)
    except ElmcastError:
        return  # The flow is about to fail with the same error.
    if multiprocessing.parent_process():
        # Ctrl-C reaches the whole process group, but it is for `serve` to stop its runs.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    _watched.add(flow_run.id)
    threading.Thread(target=copy_context().run, args=(_watch, flow, flow_run, minutes), daemon=True).start()


def stop_watchdog(flow: Any, flow_run: FlowRun, state: State[Any]) -> None:
    """A flow's hook for when it ends, however that is."""
    _watched.discard(flow_run.id)


def _watch(flow: Any, flow_run: FlowRun, minutes: float) -> None:
    serve = multiprocessing.parent_process()
    deadline = time.monotonic() + 60 * minutes
    while flow_run.id in _watched:
        if serve and not serve.is_alive():
            # The next `serve` starts this run again, and the two must not overlap.
            os._exit(1)
        if time.monotonic() > deadline:
            try:
                _report_timeout(flow, flow_run, minutes)
            finally:
                os._exit(1)
        time.sleep(0.5)


def _report_timeout(flow: Any, flow_run: FlowRun, minutes: float) -> None:
    message = f"It was stopped after {minutes:g} minutes. If it needs longer, raise run_timeout_minutes."
    state: State[Any] = Crashed(name="TimedOut", message=message)
    with get_client(sync_client=True) as client:
        # Prefect refuses the state if the run has ended meanwhile.
        accepted = client.set_flow_run_state(flow_run.id, state).state
    if accepted:
        alert_failure(flow, flow_run, state)
        EventsWorker.drain_all(timeout=_FLUSH_SECONDS)
