"""What runs on a dask worker."""

import asyncio
import pickle
import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from distributed import Worker, WorkerPlugin, get_worker

from surfgrid import version
from surfgrid.cluster.tasks import Operations, attempt
from surfgrid.errors import ClusterError, SurfgridError
from surfgrid.storage import Location, guarded, take_requests

if TYPE_CHECKING:
    from surfgrid.store.claim import Claim

_loading = threading.Lock()


class RunPlugin(WorkerPlugin):
    """Carries a run's operations to each worker, also to those that join later."""

    def __init__(
        self, name: str, operations: Operations, claim: "Claim | None", needed: Sequence[Location]
    ) -> None:
        self.name = name
        self.has_ended = False
        self.busy_threads: set[int] = set()
        self._version = version.__version__
        self._pickled = pickle.dumps((operations, claim, needed))
        self._loaded: tuple[Operations, Claim | None] | None = None

    def teardown(self, worker: Worker) -> None:
        self.has_ended = True

    def load(self, address: str) -> tuple[Operations, "Claim | None"]:
        """The operations, if this worker is fit for it. The imports would stall the event loop."""
        with _loading:
            if self._loaded is None:
                if version.__version__ != self._version:
                    raise other_version(address, version.__version__, self._version)
                operations, claim, needed = pickle.loads(self._pickled)
                for location in needed:
                    _refuse_unseen(location, address)
                self._loaded = operations, claim
            return self._loaded

    def guard(self, target: Location) -> None:
        if self.has_ended:
            raise ClusterError("The run has ended.")
        if self._loaded and (claim := self._loaded[1]):
            claim.guard(target)


def other_version(address: str, found: str | None, wanted: str) -> ClusterError:
    has = f"has surfgrid {found}" if found else "has no surfgrid"
    return ClusterError(
        f"The worker {address} {has}, and this is {wanted}. "
        "Start the workers from the same installation."
    )


def _refuse_unseen(location: Location, address: str) -> None:
    # A network file system may take a moment to show what another host has just written.
    for pause in (0.2, 0.5, 1.0, 0):
        try:
            if location.exists():
                return
        except (SurfgridError, PermissionError) as error:
            raise ClusterError(f"The worker {address} cannot read a store. {error}") from None
        time.sleep(pause)
    raise ClusterError(
        f"The worker {address} cannot see {location}. Keep the inputs, cache and output on a "
        "file system or object store that every worker reaches by the same path."
    )


def run_task(
    name: str, operation: tuple[str, int], arguments: tuple[Any, ...]
) -> tuple[Any, Counter[str]]:
    """A task's result, and the requests that it made."""

    def work(plugin: RunPlugin, address: str) -> Any:
        with guarded(plugin.guard):
            return attempt(plugin.load(address)[0][operation], arguments)

    return _outcome(get_worker(), name, work)


async def check_worker(name: str, dask_worker: Worker) -> tuple[Any, Counter[str]]:
    def load(plugin: RunPlugin, address: str) -> None:
        plugin.load(address)

    return await asyncio.to_thread(_outcome, dask_worker, name, load)


async def stop_tasks(name: str, seconds: float, dask_worker: Worker) -> None:
    """Let no task of this run write again, and give those under way some time to end."""
    plugin = dask_worker.plugins.get(name)
    if isinstance(plugin, RunPlugin):
        plugin.has_ended, deadline = True, time.monotonic() + seconds
        while plugin.busy_threads and time.monotonic() < deadline:
            await asyncio.sleep(0.01)


def _outcome(
    worker: Worker, name: str, work: Callable[[RunPlugin, str], Any]
) -> tuple[Any, Counter[str]]:
    """A user's error is returned and not raised, or the worker would log its traceback."""
    plugin = worker.plugins.get(name)
    if not isinstance(plugin, RunPlugin) or plugin.has_ended:
        return ClusterError(f"The worker {worker.address} has lost the run. Run again."), Counter()
    plugin.busy_threads.add(threading.get_ident())
    try:
        return work(plugin, worker.address), take_requests()
    except SurfgridError as error:
        return type(error)(str(error)), take_requests()
    finally:
        plugin.busy_threads.discard(threading.get_ident())
