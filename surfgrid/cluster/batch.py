"""A cluster whose workers are batch jobs.

dask-jobqueue's own clusters do not replace a job that expires or is cancelled, and when adaptive
they give their jobs up between two stages. So its jobs are used, and kept in number here.
"""

import asyncio
import contextlib
import math
import re
import shutil
import socket
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distributed import Client

from surfgrid.cluster import tls
from surfgrid.cluster.jobs import listing_command, new_job
from surfgrid.cluster.scheduler import QUEUE_KEY, own_scheduler
from surfgrid.cluster.settings import BatchSettings
from surfgrid.errors import ClusterError, RecipeError
from surfgrid.processes import signals_deferred

IDLE_SECONDS = 60.0
"""How long an adaptive cluster keeps its jobs with nothing to do."""
MOST_FAILED_STARTS = 3
_ABSENT_SECONDS = 60.0
_LONGEST_PAUSE = 30.0


@contextlib.contextmanager
def batch_cluster(settings: BatchSettings, dashboard: str) -> Iterator[Client]:
    """Every job, running or queued, is cancelled when the context ends."""
    submit = new_job(settings, "", "job", None).submit_command
    if not shutil.which(submit):
        raise ClusterError(
            f"There is no {submit} here. Run on a host that can submit {settings.type} jobs."
        )
    try:
        Path(settings.logs).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise RecipeError(f"{settings.logs}: {error.strerror}. Choose other 'logs'.") from None
    listening: dict[str, Any] = {"port": settings.port, "protocol": "tcp://"}
    if settings.interface:
        listening["interface"] = settings.interface
    else:
        listening["host"] = settings.host or socket.gethostname()
    if settings.tls:
        listening |= {"protocol": "tls://", "security": tls.new_security()}
    with own_scheduler(dashboard, listening) as (cluster, client), contextlib.ExitStack() as stack:
        address, keys = cluster.scheduler.address, None
        if settings.tls:
            keys = stack.enter_context(tls.published(listening["security"], address))
        keeper = JobKeeper(
            settings, cluster.scheduler, lambda name: new_job(settings, address, name, keys)
        )
        keeping = asyncio.run_coroutine_threadsafe(keeper.keep(), cluster.loop.asyncio_loop)
        try:
            yield client
        finally:
            with signals_deferred():
                keeper.is_wanted = False
                keeping.result()


@dataclass
class _Submitted:
    job: Any
    last_seen: float | None = None
    """When one of its workers was last connected."""


class JobKeeper:
    """Submits, replaces and cancels jobs. It lives in the scheduler's event loop."""

    def __init__(self, settings: BatchSettings, scheduler: Any, make: Callable[[str], Any]) -> None:
        self.is_wanted = True
        self._settings, self._scheduler, self._make = settings, scheduler, make
        self._jobs: dict[str, _Submitted] = {}
        self._made = self._failed_starts = 0
        self._failure: str | None = None
        self._busy_at = -math.inf
        self._submit_at = self._list_at = self._list_pause = 0.0

    async def keep(self) -> None:
        try:
            while self.is_wanted:
                await self._drop_ended()
                await self._resize()
                self._tell()
                await asyncio.sleep(0.1)
        except Exception as error:
            self._failure = f"The cluster's jobs cannot be managed: {error}"
            self._tell()
        finally:
            await self._cancel(list(self._jobs))

    def _tell(self) -> None:
        queued = sum(each.last_seen is None for each in self._jobs.values())
        state = {"queued": queued, "logs": self._settings.logs, "failure": self._failure}
        self._scheduler.set_metadata([QUEUE_KEY], state)

    async def _resize(self) -> None:
        settings, now = self._settings, time.monotonic()
        finished = sum(len(worker.has_what) for worker in self._scheduler.workers.values())
        tasks = max(len(self._scheduler.tasks) - finished, 0)
        least = settings.jobs if settings.min_jobs is None else settings.min_jobs
        wanted = min(max(math.ceil(tasks / settings.cores), least), settings.jobs)
        if tasks:
            self._busy_at = now
        elif now - self._busy_at > IDLE_SECONDS:
            running_first = sorted(self._jobs, key=lambda name: self._jobs[name].last_seen is None)
            await self._cancel(running_first[least:])
        if self._failed_starts >= MOST_FAILED_STARTS and not self._scheduler.workers:
            self._failure = (
                f"{self._failed_starts} jobs in a row ended before a worker connected. Their logs "
                f"are in {settings.logs}; check `python`, `setup` and `interface`."
            )
        elif len(self._jobs) < wanted and now >= self._submit_at and not self._failure:
            await self._submit()

    async def _submit(self) -> None:
        self._made += 1
        job = self._make(name := f"job{self._made}")
        try:
            await job.start()
        except (RuntimeError, ValueError, OSError) as error:
            # With other jobs accepted, this is a limit on their number or a passing fault.
            self._submit_at = time.monotonic() + _LONGEST_PAUSE
            if self._made == 1:
                reason = " ".join(str(error).rpartition("stderr:")[2].split())
                self._failure = f"The queue refused a job: {reason}. Correct the cluster file."
            return
        self._jobs[name] = _Submitted(job)
        self._list_pause = 1.0

    async def _drop_ended(self) -> None:
        now = time.monotonic()
        connected = {str(w.name).partition("-")[0] for w in self._scheduler.workers.values()}
        absent = {name: each for name, each in self._jobs.items() if name not in connected}
        for name in self._jobs.keys() & connected:
            if self._jobs[name].last_seen is None:
                self._failed_starts = 0
            self._jobs[name].last_seen = now
        if not absent:
            self._list_at, self._list_pause = now + 1, 1.0
        elif now > self._list_at:
            # Ever more rarely, since a busy queue resents being asked.
            self._list_pause = min(1.5 * self._list_pause + 0.1, _LONGEST_PAUSE)
            self._list_at = now + self._list_pause
            listed = await self._listed_ids()
            for name, each in absent.items():
                is_lost = now - (each.last_seen or now) > _ABSENT_SECONDS
                if is_lost or (listed is not None and each.job.job_id not in listed):
                    self._failed_starts += each.last_seen is None
                    await self._cancel([name])

    async def _listed_ids(self) -> set[str] | None:
        """None if the queue does not answer."""
        try:
            process = await asyncio.create_subprocess_exec(
                *listing_command(self._settings),
                stdout=asyncio.subprocess.PIPE,
                stderr=asyncio.subprocess.DEVNULL,
            )
        except OSError:
            return None
        listing = (await process.communicate())[0].decode(errors="replace")
        return None if process.returncode else set(re.findall(r"(?m)^\s*(\d+)", listing))

    async def _cancel(self, names: list[str]) -> None:
        for start in range(0, len(names), 16):
            jobs = [self._jobs.pop(name).job for name in names[start : start + 16]]
            await asyncio.gather(*(job.close() for job in jobs), return_exceptions=True)
