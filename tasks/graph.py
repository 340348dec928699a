"""Which task feeds which, for the graph in the Prefect UI.

Data passes between tasks through the store and the library, where Prefect cannot follow it. So a task
marks itself as a step of the running flow, and a later task names the steps that it comes after.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import lru_cache, wraps
from typing import Any, ParamSpec, TypeVar
from uuid import UUID

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import StateDetails
from prefect.runtime import flow_run, task_run
from prefect.states import Completed
from prefect.utilities.annotations import quote

P = ParamSpec("P")
R = TypeVar("R")

DOWNLOAD, PUBLISHING, LATEST, SCORING, REPORT = "download", "publishing", "latest", "scoring", "report"
# The last tasks of the model that is running: those whose results no other task has taken.
FORECAST = "forecast"


@lru_cache(maxsize=16)
def _steps_of(flow_run_id: str | None) -> dict[str, set[UUID]]:
    return defaultdict(set)


def tasks_of(step: str) -> set[UUID]:
    """The running flow's task runs of that step so far. Changes to the set last."""
    return _steps_of(flow_run.id)[step]


def mark(step: str) -> None:
    """Called inside a task, counts it as part of that step."""
    if task_run.id:
        tasks_of(step).add(UUID(task_run.id))


def edges_from(task_runs: Iterable[UUID]) -> list[Any]:
    """A value for Prefect's `wait_for` that draws an edge from each of these finished task runs."""
    return [Completed(data=True, state_details=StateDetails(task_run_id=run)) for run in task_runs]


def store_task(step: str, title: str, after: Iterable[str]) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Makes a function that reads or writes the store a task, which runs in this process and is not cached.

    `title` is a format string of the function's arguments, and `after` names the steps that feed it.
    """

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        @task(name=step, task_run_name=title, cache_policy=NO_CACHE)
        @wraps(function)
        def marked(*args: Any, **kwargs: Any) -> R:
            mark(step)
            return function(*args, **kwargs)

        @wraps(function)
        def run(*args: P.args, **kwargs: P.kwargs) -> R:
            edges = edges_from(run for earlier in after for run in tasks_of(earlier))
            # Quoted, or Prefect would search all the data for results of other tasks.
            quoted = {name: quote(value) for name, value in kwargs.items()}
            return marked(*map(quote, args), **quoted, wait_for=edges, return_state=True).result()

        return run

    return decorate
