"""The library's stages as cached Prefect tasks."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import joblib
from prefect import Task, task
from prefect.serializers import CompressedPickleSerializer
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from elmcast.engine.hashing import call_hash
from elmcast.engine.stages import Call, Runner, outcome
from elmcast.errors import InputError
from storage.store import Store
from tasks.cache import cache_folder, mark_used, prune
from tasks.progress import Progress, log

T = TypeVar("T")


def _given_key(_context: object, parameters: dict[str, Any]) -> str:
    return str(parameters["key"])


# `work` is a closure so that Prefect does not walk through the data in search of futures.
# zlib's checksum is what lets a damaged entry be noticed.
@task(
    cache_key_fn=_given_key,
    persist_result=True,
    result_serializer=CompressedPickleSerializer(compressionlib="zlib"),
    task_run_name="{title}",
)
def run_stage(work: Callable[[], Any], key: str, title: str) -> Any:
    return work()


class TaskStages(Runner):
    def __init__(self, runner: TaskRunner[Any], cache: Path, workers: int) -> None:
        self._runner, self._cache, self._workers = runner, cache, workers
        self._tasks: dict[str, Task[..., Any]] = {}
        self.states: Counter[str] = Counter()

    def attempt(self, calls: Sequence[Call[T]]) -> list[T | Exception]:
        workers = self._workers if len(calls) > 1 else 1
        submitted = []
        for call in calls:
            key, title = call_hash(call), f"{call.stage}: {call.label}"
            stored = mark_used(self._cache / key)
            parameters = {"work": partial(call.in_worker, workers), "key": key, "title": title}
            submitted.append((self._runner.submit(self._task(call.stage), parameters), stored, title))
        progress = Progress(f"Stages ({', '.join(dict.fromkeys(call.stage for call in calls))})", len(calls))
        results = []
        for future, stored, title in submitted:
            results.append(result := outcome(future.result))
            if not isinstance(result, Exception):
                cached = future.state.name == "Cached"
                self.states["cached" if cached else "computed"] += 1
                log.debug("%s: %s", title, "cached" if cached else "computed")
                if stored and not cached:
                    log.warning("The cached result of %s was damaged, so it was computed again.", title)
            progress.advance()
        return results

    def _task(self, stage: str) -> Task[..., Any]:
        if stage not in self._tasks:
            self._tasks[stage] = run_stage.with_options(name=stage, result_storage=self._cache)
        return self._tasks[stage]


@contextmanager
def task_stages(store: Store) -> Iterator[TaskStages]:
    """A runner on this machine's cores, or on the Dask cluster in the settings."""
    settings, cache = store.settings, cache_folder(store)
    workers = settings.workers or joblib.cpu_count()
    with ExitStack() as stack:
        stack.callback(prune, cache, settings.cache_limit_mb * 2**20)
        if settings.dask_address:
            stages = TaskStages(_dask_runner(settings.dask_address, stack), cache, 1)
        else:
            stages = TaskStages(
                stack.enter_context(ThreadPoolTaskRunner(max_workers=workers)), cache, workers
            )
        yield stages
        log.info("Stages: %d computed, %d cached.", stages.states["computed"], stages.states["cached"])


def _dask_runner(address: str, stack: ExitStack) -> TaskRunner[Any]:
    try:
        from prefect_dask import DaskTaskRunner

        runner = stack.enter_context(DaskTaskRunner(address=address, client_kwargs={"timeout": 15}))
        runner.client.scheduler_info()
    except ImportError:
        raise InputError(
            "dask_address is set, but Dask is not installed. Install elmcast's dask extra."
        ) from None
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Start it, or unset dask_address."
        ) from None
    return runner
