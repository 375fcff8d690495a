"""What runs on a dask worker."""

import pickle
import threading
from collections.abc import Callable
from typing import Any

from distributed import WorkerPlugin, get_worker

from surfgrid.errors import SurfgridError
from surfgrid.pipeline.job import Job


class JobPlugin(WorkerPlugin):
    """Carries a job to each worker, also to those that join later, so that no task has to."""

    def __init__(self, run: str, job: Job) -> None:
        self.name = f"surfgrid-{run}"
        self._pickled = pickle.dumps(job)
        self._job: Job | None = None

    def job(self) -> Job:
        # Unpickled by the first task, since the imports would stall the worker's event loop.
        with _loading:
            if self._job is None:
                self._job = pickle.loads(self._pickled)
            return self._job


_loading = threading.Lock()


def run_task(run: str, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """A user's error is returned and not raised, or the worker would log its traceback."""
    plugin: Any = get_worker().plugins.get(f"surfgrid-{run}")
    if plugin is None:  # the run has ended
        return None
    try:
        return function(plugin.job(), *arguments)
    except SurfgridError as error:
        return type(error)(str(error))
