"""Register the deployments, and run what the server schedules until told to stop."""

import asyncio
import logging
import multiprocessing
import os
import signal
import subprocess
import time
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from uuid import UUID

from httpx import HTTPError
from prefect.client.orchestration import PrefectClient, get_client
from prefect.client.schemas.filters import DeploymentFilter, DeploymentFilterTags
from prefect.runner import Runner
from prefect.types.entrypoint import EntrypointType

from deployments.address import prefect_folder
from deployments.recovery import Recovery
from deployments.schedules import Planned, planned_deployments
from deployments.server import api_host
from elmcast.errors import ElmcastError
from elmcast.markets.market import Market
from flows.watchdog import has_deadline
from storage.store import Store
from tasks.alerts import call_webhook

log = logging.getLogger("elmcast")

_TAG = "elmcast"
_POLL_SECONDS = 2
_RECOVERY_SECONDS = 10
# Each run is a process of some 400 MB, and most of Europe is due in the same minute.
_DEADLINE_SLOTS = 4
_LONG_WORK_SLOTS = 1
# Long enough for a joined server to be restarted.
_PATIENCE_SECONDS = 30
_HEALTH_CHECK_SECONDS = 5


class ServerLostError(ElmcastError):
    """The Prefect server stopped, or no longer answers."""


def serve(
    store: Store, markets: Sequence[Market], ready: Callable[[], None], server: subprocess.Popen[str] | None
) -> None:
    """Runs until SIGINT or SIGTERM. `server` is the Prefect server's process, unless one was joined."""
    # Prefect's runs put the working folder on the import path, where a user's `flows` would hide ours.
    os.chdir(prefect_folder(store))
    asyncio.run(_serve(store, planned_deployments(markets, store.settings), ready, server))


async def _serve(
    store: Store, plans: Sequence[Planned], ready: Callable[[], None], server: subprocess.Popen[str] | None
) -> None:
    # Two runners, so that long work never takes a slot from a run with a deadline.
    runners = deadline_runner, long_runner = _runner(_DEADLINE_SLOTS), _runner(_LONG_WORK_SLOTS)
    served = {}
    for planned in plans:
        runner = deadline_runner if has_deadline(planned.flow.name) else long_runner
        served[await _register(runner, planned, store)] = planned

    async with get_client() as client:
        await _pause_others(client, store, served)
        recovery = Recovery(client, store, served)
        await recovery.resume_runs(starting=True)
        running = [await _start(runner) for runner in runners]
        stop = asyncio.create_task(_stop_signal().wait())
        watching = asyncio.create_task(_wait_for_exit(server) if server else _wait_for_silence(client))
        recovering = asyncio.create_task(_keep_recovering(recovery))
        ready()

        await asyncio.wait([stop, watching, recovering, *running], return_when=asyncio.FIRST_COMPLETED)
        if recovering.done():
            recovering.result()
        recovering.cancel()
        if stop.done():
            stopping = asyncio.gather(
                *(runner.astop() for runner in runners), *running, return_exceptions=True
            )
            await asyncio.wait([stopping, watching], return_when=asyncio.FIRST_COMPLETED)
            if stopping.done():
                return
        raise _give_up(store, server)


def _runner(slots: int) -> Runner:
    # No prefetching: a run that began before its time would take the slot of one that is due.
    return Runner(_TAG, _POLL_SECONDS, prefetch_seconds=0, limit=slots, pause_on_shutdown=False)


async def _register(runner: Runner, planned: Planned, store: Store) -> UUID:
    return await runner.aadd_flow(
        planned.flow,
        name=planned.name,
        schedules=list(planned.schedules),
        paused=False,
        parameters={"home": store.home, **planned.parameters},
        tags=[_TAG],
        entrypoint_type=EntrypointType.MODULE_PATH,
    )


async def _pause_others(client: PrefectClient, store: Store, served: Collection[UUID]) -> None:
    """A market dropped from the settings would otherwise pile up runs that nothing takes."""
    ours = DeploymentFilter(tags=DeploymentFilterTags(all_=[_TAG]))
    for deployment in await client.read_deployments(deployment_filter=ours):
        if deployment.id not in served and deployment.parameters.get("home") == store.home:
            await client.pause_deployment(deployment.id)


async def _start(runner: Runner) -> asyncio.Task[None]:
    running = asyncio.create_task(runner.start())
    while not runner.started and not running.done():
        await asyncio.sleep(0.05)
    return running


def _stop_signal() -> asyncio.Event:
    """Replaces the handler that each runner installs as it starts, which would stop only that one."""
    stop, loop = asyncio.Event(), asyncio.get_running_loop()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: loop.is_closed() or loop.call_soon_threadsafe(stop.set))
    return stop


async def _keep_recovering(recovery: Recovery) -> None:
    caught_up = False
    while True:
        # The first pause lets Prefect's scheduler plan the deployments that were just registered.
        await asyncio.sleep(_RECOVERY_SECONDS)
        # Whether the server is gone for good is decided elsewhere.
        with suppress(HTTPError):
            if not caught_up:
                await recovery.add_missed_forecasts()
                caught_up = True
            await recovery.resume_runs(starting=False)


async def _wait_for_exit(server: subprocess.Popen[str]) -> None:
    while server.poll() is None:
        await asyncio.sleep(1)


async def _wait_for_silence(client: PrefectClient) -> None:
    answered, warned = time.monotonic(), False
    while True:
        await asyncio.sleep(_POLL_SECONDS)
        if await _answers(client):
            if warned:
                log.info("The Prefect server answers again.")
            answered, warned = time.monotonic(), False
        elif not warned:
            log.warning("The Prefect server at %s does not answer. Waiting for it.", api_host())
            warned = True
        elif time.monotonic() - answered > _PATIENCE_SECONDS:
            return


async def _answers(client: PrefectClient) -> bool:
    # Left alone, Prefect's client would keep trying for a minute.
    with suppress(TimeoutError):
        return await asyncio.wait_for(client.api_healthcheck(), _HEALTH_CHECK_SECONDS) is None
    return False


def _give_up(store: Store, server: subprocess.Popen[str] | None) -> ServerLostError:
    """Ends the runs, which the next start takes up again, and raises the alert."""
    for run in multiprocessing.active_children():
        run.kill()
    if server:
        cause = f"The Prefect server stopped; {prefect_folder(store) / 'server.log'} says why."
    else:
        cause = f"The Prefect server at {api_host()} no longer answers."
    message = f"{cause} Nothing is forecast until `elmcast serve` is started again."
    call_webhook(store, "server.stopped", "all", message)
    return ServerLostError(message)
