"""The scheduler of a cluster that surfgrid starts, and the settings of its workers."""

import contextlib
import logging
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from surfgrid.errors import ClusterError

if TYPE_CHECKING:
    from distributed import Client

DASHBOARD_KEY = "surfgrid-dashboard"
QUEUE_KEY = "surfgrid-queue"

WORKER_ENVIRONMENT = {
    # dask makes glibc hand each freed block back, and the next block then faults in every page.
    "MALLOC_TRIM_THRESHOLD_": str(256 * 2**20),
    "MALLOC_MMAP_THRESHOLD_": str(32 * 2**20),
    # The workers are the parallelism.
    "OMP_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "ZARR_ASYNC__CONCURRENCY": "4",
    "ZARR_THREADING__MAX_WORKERS": "4",
}
WORKER_CONFIG = {
    "distributed.worker.profile.enabled": False,
    # Every process would wake many times a second, on cores that the tasks need.
    "distributed.admin.tick.interval": "500ms",
    "distributed.worker.memory.monitor-interval": "500ms",
    # Results are a few numbers: there is nothing to spill, and a paused worker would stay so.
    "distributed.worker.memory.target": False,
    "distributed.worker.memory.spill": False,
    "distributed.worker.memory.pause": False,
}


@contextlib.contextmanager
def quiet_dask() -> Iterator[None]:
    """Keep dask's account of each lost connection off the terminal. The run gives the cause."""
    names = (
        "distributed",
        "distributed.client",
        "bokeh",
        "tornado",
        "tornado.application",
        "asyncio",
    )
    loggers = [logging.getLogger(name) for name in names]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


@contextlib.contextmanager
def own_scheduler(
    dashboard: str, listening: dict[str, Any], workers: dict[int, Any] | None = None
) -> Iterator[tuple[Any, "Client"]]:
    """`listening` holds the scheduler's address options, and `workers` any that start with it."""
    from distributed import Client, Scheduler, SpecCluster

    from surfgrid.processes import signals_deferred

    # An expired job counts against the tasks that it held, however innocent they are.
    options = {"dashboard": True, "dashboard_address": dashboard, "allowed_failures": 5}
    scheduler = {"cls": Scheduler, "options": {"port": 0, **options, **listening}}
    security = listening.get("security")
    with quiet_dask():
        stack = contextlib.ExitStack()
        try:
            with signals_deferred(), warnings.catch_warnings():
                warnings.filterwarnings("ignore", r"Port \d+ is already in use")
                try:
                    cluster: Any = SpecCluster(
                        scheduler=scheduler, workers=workers, security=security, name="surfgrid"
                    )
                except RuntimeError as error:
                    raise ClusterError(
                        f"The cluster cannot start: {error.__cause__ or error}. Check "
                        "--dashboard, and `host`, `port` or `interface` in a cluster file."
                    ) from None
                stack.enter_context(cluster)
                client = stack.enter_context(
                    Client(cluster, security=security, set_as_default=False)
                )
            server = cluster.scheduler.http_server
            client.set_metadata(DASHBOARD_KEY, f"http://{server.address}:{server.port}/status")
            yield cluster, client
        finally:
            with signals_deferred():
                stack.close()
