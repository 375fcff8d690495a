"""Where tasks run: in this process, or on a dask cluster."""

import itertools
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from surfgrid.errors import ClusterError, SurfgridError
from surfgrid.pipeline.job import Job

if TYPE_CHECKING:
    from distributed import Client

# Enough to keep thousands of cores busy, and few enough that the scheduler stays small.
MOST_IN_FLIGHT = 5000


class Task(NamedTuple):
    """`function(job, *arguments)`. The dashboard shows it as `name` and `place`."""

    name: str
    place: tuple[int, ...]
    function: Callable[..., Any]
    arguments: tuple[Any, ...]


class Executor(Protocol):
    def __call__(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, Any]]:
        """Run tasks in any order, and yield each with its result as it ends."""


def in_process(job: Job) -> Executor:
    def execute(tasks: Iterable[Task]) -> Iterator[tuple[Task, Any]]:
        for task in tasks:
            yield task, task.function(job, *task.arguments)

    return execute


@contextmanager
def on_cluster(job: Job, client: "Client") -> Iterator[Executor]:
    """Hand the job to present and future workers, for as long as the context lasts."""
    from distributed import KilledWorker, as_completed

    from surfgrid.pipeline.worker import JobPlugin, run_task

    run = uuid.uuid4().hex[:8]
    plugin = JobPlugin(run, job)
    pending: dict[Any, Task] = {}

    def execute(tasks: Iterable[Task]) -> Iterator[tuple[Task, Any]]:
        queue, ended = (
            iter(tasks),
            as_completed(loop=client.loop, with_results=True, raise_errors=False),
        )

        def submit(count: int) -> None:
            for task in itertools.islice(queue, count):
                key = (task.name.replace("_", "-"), *task.place, run)
                future = client.submit(run_task, run, task.function, task.arguments, key=key)
                pending[future] = task
                ended.add(future)

        submit(MOST_IN_FLIGHT)
        for future, outcome in ended:
            task = pending.pop(future)
            if future.status != "finished":
                try:
                    future.result()
                except KilledWorker:
                    raise ClusterError(
                        f"Workers kept dying during {task.name} {task.place}. Give them more "
                        "memory, or a smaller --tile; the same command resumes."
                    ) from None
            if isinstance(outcome, SurfgridError):
                raise outcome
            future.release()
            submit(1)
            yield task, outcome

    client.register_plugin(plugin)
    try:
        yield execute
    finally:
        if client.status == "running":
            client.cancel(list(pending))
            client.unregister_worker_plugin(plugin.name)
