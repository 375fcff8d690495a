"""A task, wherever it runs."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple, Protocol

from surfgrid.errors import ClusterError
from surfgrid.storage import Location, UnreachableError

Operations = Mapping[tuple[str, int], Callable[..., Any]]
"""The functions of a run, by stage and number. Workers get them once, so tasks stay small."""


class Task(NamedTuple):
    """`operations[operation](*arguments)`. The dashboard shows it as `name` and `place`."""

    name: str
    place: tuple[int, ...]
    operation: tuple[str, int]
    arguments: tuple[Any, ...]
    reads: tuple[Location, ...] = ()
    """What a worker must see for it, beside the cache and the output."""


class Executor(Protocol):
    def __call__(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, Any]]:
        """Start tasks in about their order, and yield each with its result as it ends."""


def attempt(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """Tasks are idempotent, so one that an outage has cut short gets a second try."""
    try:
        try:
            return function(*arguments)
        except UnreachableError:
            return function(*arguments)
    except MemoryError:
        raise ClusterError(
            "A task ran out of memory. Use fewer workers or give them more; "
            "the same command resumes."
        ) from None


def in_process(operations: Operations) -> Executor:
    def execute(tasks: Iterable[Task]) -> Iterator[tuple[Task, Any]]:
        for task in tasks:
            yield task, attempt(operations[task.operation], task.arguments)

    return execute
