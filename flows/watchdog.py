"""Ends a deployment's run that takes too long, or whose `elmcast serve` was killed.

Prefect's own timeout raises an exception, which then waits for the very task that hangs. A deployment's run
has a process to itself and the store survives a kill, so the process is ended instead.
"""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable
from contextvars import copy_context
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from prefect.client.orchestration import get_client
from prefect.client.schemas.objects import FlowRun, State
from prefect.context import FlowRunContext
from prefect.events.worker import EventsWorker
from prefect.states import Crashed

from storage.settings import Settings
from storage.store import Store
from tasks.alerts import alert_failure

P = ParamSpec("P")
R = TypeVar("R")

_FLOWS_WITH_DEADLINES = ("daily-forecast", "score")
# Backfills, backtests, downloads of years and the papers may take this many times as long.
_LONG_WORK_FACTOR = 24
_CHECK_SECONDS = 0.5
_FLUSH_SECONDS = 5


def has_deadline(flow_name: str) -> bool:
    """Whether people wait for this flow at a fixed time, as opposed to long work."""
    return flow_name in _FLOWS_WITH_DEADLINES


def time_limit_minutes(flow_name: str, settings: Settings) -> float:
    """How long a deployment's run of this flow may take."""
    return settings.run_timeout_minutes * (1 if has_deadline(flow_name) else _LONG_WORK_FACTOR)


def watched(function: Callable[P, R]) -> Callable[P, R]:
    """Puts a flow's function under the watchdog. Commands are left alone, since their user can stop them."""

    @wraps(function)
    def run(*args: P.args, **kwargs: P.kwargs) -> R:
        finished = threading.Event()
        context = FlowRunContext.get()
        if context and context.flow_run and context.flow_run.deployment_id:
            _start(context.flow, context.flow_run, finished)
        try:
            return function(*args, **kwargs)
        finally:
            finished.set()

    return run


def _start(flow: Any, flow_run: FlowRun, finished: threading.Event) -> None:
    minutes = time_limit_minutes(flow.name, Store(flow_run.parameters.get("home")).settings)
    deadline = time.monotonic() + 60 * minutes
    serve = multiprocessing.parent_process()
    if serve and threading.current_thread() is threading.main_thread():
        # Ctrl-C reaches the whole process group, but it is for `serve` to stop its runs.
        signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while not finished.wait(_CHECK_SECONDS):
            if serve and not serve.is_alive():
                # The next `serve` starts this run again, and the two must not overlap.
                os._exit(1)
            if time.monotonic() > deadline:
                try:
                    _report_timeout(flow, flow_run, minutes)
                finally:
                    os._exit(1)

    threading.Thread(target=copy_context().run, args=(watch,), name="watchdog", daemon=True).start()


def _report_timeout(flow: Any, flow_run: FlowRun, minutes: float) -> None:
    message = f"It was stopped after {minutes:g} minutes. If it needs longer, raise run_timeout_minutes."
    state: State[Any] = Crashed(name="TimedOut", message=message)
    with get_client(sync_client=True) as client:
        client.set_flow_run_state(flow_run.id, state)
    alert_failure(flow, flow_run, state)
    EventsWorker.drain_all(timeout=_FLUSH_SECONDS)
