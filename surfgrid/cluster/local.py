"""The cluster that a run starts on its own host."""

import atexit
import contextlib
import functools
import logging
import os
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator
from importlib.machinery import ModuleSpec
from typing import TYPE_CHECKING, Any

from surfgrid.cluster.scheduler import WORKER_CONFIG, WORKER_ENVIRONMENT, own_scheduler

if TYPE_CHECKING:
    from distributed import Client

_hiding = threading.Lock()
_hiders: list[dict[str, object]] = []


def start_importing() -> None:
    """Start the process that imports all once, and from which the workers are then forked.

    It has no threads and no connections, so that forking it is safe, as forking a run is not.
    """
    if sys.platform == "linux" and threading.current_thread() is threading.main_thread():
        _fork_server()


@functools.cache
def _fork_server() -> None:
    from multiprocessing import forkserver

    _start_resource_tracker()
    forkserver.set_forkserver_preload(["surfgrid.cluster.preload"])
    # Ctrl-C reaches every process of a terminal. Workers inherit this, and leave it to the run.
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        with _environment(WORKER_ENVIRONMENT), _main_module_hidden():
            forkserver.ensure_running()
    finally:
        signal.signal(signal.SIGINT, handler)
    atexit.register(_stop_fork_server)


def _start_resource_tracker() -> None:
    """It removes a killed worker's semaphores, and need not say so."""
    from multiprocessing import resource_tracker

    if os.name == "posix":
        with _environment({"PYTHONWARNINGS": "ignore"}):
            resource_tracker.ensure_running()


def _stop_fork_server() -> None:
    """It would finish its imports before it noticed that the command has ended."""
    from multiprocessing import forkserver

    if pid := getattr(getattr(forkserver, "_forkserver", None), "_forkserver_pid", None):
        with contextlib.suppress(OSError):
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)


@contextlib.contextmanager
def local_cluster(workers: int | None, dashboard: str = "127.0.0.1:0") -> Iterator["Client"]:
    """One single-threaded worker process for each core that this process may use.

    The workers end with this process, however it ends.
    """
    import dask
    from dask.system import CPU_COUNT
    from distributed import Nanny
    from distributed.system import MEMORY_LIMIT

    _start_resource_tracker()
    count = workers or CPU_COUNT
    method = "forkserver" if _fork_server.cache_info().currsize else "spawn"
    config = {**WORKER_CONFIG, "distributed.worker.multiprocessing-method": method}
    options = {
        "nthreads": 1,
        "memory_limit": MEMORY_LIMIT // count,
        "host": "127.0.0.1",
        "dashboard": False,
        "dashboard_address": "127.0.0.1:0",
        "silence_logs": logging.CRITICAL + 1,
        # The fork server has the environment of the process's first run.
        "env": dict(os.environ),
    }
    specs = {number: {"cls": Nanny, "options": options} for number in range(count)}
    listening = {"host": "127.0.0.1", "protocol": "tcp://"}
    with (
        dask.config.set(config),
        _environment(WORKER_ENVIRONMENT),
        _main_module_hidden(),
        tempfile.TemporaryDirectory(prefix="surfgrid-", ignore_cleanup_errors=True) as scratch,
    ):
        options["local_directory"] = scratch
        with own_scheduler(dashboard, listening, specs) as (cluster, client):
            try:
                yield client
            except BaseException:
                cluster.sync(_kill_workers, cluster)
                raise


async def _kill_workers(cluster: Any) -> None:
    """They can no longer write, and an orderly exit would wait for their tasks."""
    for nanny in cluster.workers.values():
        nanny.close_gracefully()  # or it would start another
        if nanny.pid is not None:
            with contextlib.suppress(OSError):
                os.kill(nanny.pid, getattr(signal, "SIGKILL", signal.SIGTERM))


@contextlib.contextmanager
def _environment(variables: dict[str, str]) -> Iterator[None]:
    """Set for the processes started meanwhile. A user's own values win."""
    added = {name: value for name, value in variables.items() if name not in os.environ}
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            os.environ.pop(name, None)


@contextlib.contextmanager
def _main_module_hidden() -> Iterator[None]:
    """New workers would run the user's script again, unless it had a main guard."""
    main = vars(sys.modules["__main__"])
    with _hiding:
        _hiders.append({"__spec__": main.get("__spec__")})
        main["__spec__"] = ModuleSpec("__main__", None)  # a name that multiprocessing leaves alone
    try:
        yield
    finally:
        with _hiding:  # whichever thread leaves last finds the first one's values
            main.update(_hiders.pop())
