"""A task, wherever it runs."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, Protocol

from surfgrid.errors import ClusterError
from surfgrid.pipeline.plan.plan import Job
from surfgrid.storage import Location, UnreachableError


class Task(NamedTuple):
    """`function(job, *arguments)`. The dashboard shows it as `name` and `place`."""

    name: str
    place: tuple[int, ...]
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    reads: tuple[Location, ...] = ()
    """What a worker must see for it, beside the cache and the output."""


class Executor(Protocol):
    def __call__(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, Any]]:
        """Start tasks in about their order, and yield each with its result as it ends."""


def attempt(function: Callable[..., Any], job: Job, arguments: tuple[Any, ...]) -> Any:
    """Tasks are idempotent, so one that an outage has cut short gets a second try."""
    try:
        try:
            return function(job, *arguments)
        except UnreachableError:
            return function(job, *arguments)
    except MemoryError:
        raise ClusterError(
            "A task ran out of memory. Use fewer workers or give them more; "
            "the same command resumes."
        ) from None


def in_process(job: Job) -> Executor:
    def execute(tasks: Iterable[Task]) -> Iterator[tuple[Task, Any]]:
        for task in tasks:
            yield task, attempt(task.function, job, task.arguments)

    return execute
