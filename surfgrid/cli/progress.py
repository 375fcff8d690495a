"""Progress bars for the stages of a run, and its closing summary."""

import contextlib
import time
from collections.abc import Iterator, Mapping
from typing import Any, Self

from rich import progress

from surfgrid.cli.printing import console, print_table
from surfgrid.observer import Observer
from surfgrid.storage import requests_made

_SECONDS_BETWEEN_LINES = 30


class ProgressBars(Observer):
    """Bars on a terminal. A batch job's log gets a plain line now and then."""

    def __init__(self) -> None:
        self._console = console()
        self._bars = progress.Progress(
            progress.TextColumn("{task.description:<10}", markup=False),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeRemainingColumn(elapsed_when_finished=True),
            progress.TextColumn("{task.fields[remark]}", markup=False),
            console=self._console,
            disable=not self._console.is_terminal,
        )
        self._last_line = time.monotonic()
        self._wait_told: float | None = None

    def __enter__(self) -> Self:
        self._bars.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._console.is_terminal:
            self._bars.stop()

    def note(self, text: str) -> None:
        self._console.print(text)

    def warn(self, text: str) -> None:
        self._console.print(f"Warning: {text}", style="yellow")

    def stage(self, name: str, total: int, done: int) -> None:
        if done:
            self.note(f"{name}: {done} of {total} tasks were already done")
        if done < total:
            self._bars.add_task(name, total=total, completed=done, remark="")

    def advance(self) -> None:
        task = self._bars.tasks[-1]
        self._bars.advance(task.id)
        is_due = task.finished or time.monotonic() - self._last_line > _SECONDS_BETWEEN_LINES
        if is_due and not self._console.is_terminal:
            self._last_line = time.monotonic()
            self.note(
                f"{task.description}: {task.completed:.0f}/{task.total} in {task.elapsed:.1f} s"
            )

    def waiting(self, queued_jobs: int | None, seconds: float, limit: float) -> None:
        queue = f" (jobs in the queue: {queued_jobs})" if queued_jobs else ""
        text = f"Waiting for a worker{queue}: {seconds:.0f} s of at most {limit:g}"
        if self._console.is_terminal:
            self._bars.update(self._bars.task_ids[-1], remark=text)
        elif self._wait_told is None or seconds - self._wait_told > _SECONDS_BETWEEN_LINES:
            self._wait_told = seconds
            self.note(text)

    def waited(self) -> None:
        self._wait_told = None
        self._bars.update(self._bars.task_ids[-1], remark="")


@contextlib.contextmanager
def counting_requests() -> Iterator[None]:
    """Print how many requests the block made to remote stores, if any."""
    earlier = requests_made()
    yield
    if requests := requests_made() - earlier:
        kinds = ", ".join(f"{count:,} {kind}" for kind, count in sorted(requests.items()))
        print(f"Requests to remote stores: {sum(requests.values()):,} ({kinds})")


def print_fallbacks(fallbacks: Mapping[str, str]) -> None:
    if fallbacks:
        print_table(("absent input", "fallback"), fallbacks.items())
        print()


def print_summary(attrs: Mapping[str, Any]) -> None:
    """What was filled, defaulted or limited, and the scheme's own tables."""
    raised = [(flag, f"{count:,}") for flag, count in attrs["flag_counts"].items() if count]
    title = f"{attrs['cells']:,} cells, {attrs['land_cells']:,} of them with land."
    if raised:
        print_table(("quality flag", "cells"), raised, title)
    else:
        print(f"{title} Nothing was filled, defaulted or limited.")
    for heading, rows in attrs["summary"].items():
        if rows:
            print_table(list(rows[0]), (list(row.values()) for row in rows), heading)
    print()
