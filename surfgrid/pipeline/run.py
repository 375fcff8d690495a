"""A whole run: from a recipe to a finished result."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from surfgrid.cluster.connection import Connection, connection
from surfgrid.cluster.dispatch import on_cluster
from surfgrid.cluster.tasks import in_process
from surfgrid.errors import InputError
from surfgrid.observer import Observer
from surfgrid.pipeline.plan.plan import WORK, Job
from surfgrid.pipeline.plan.planner import plan_job, warnings_of
from surfgrid.pipeline.stages import Stages
from surfgrid.recipe import RecipeLike, load_recipe
from surfgrid.store import output
from surfgrid.store.claim import Claim, claimed
from surfgrid.store.result import Result

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client

__all__ = ["connection", "run", "run_job", "stages_of"]


def run(
    recipe: RecipeLike,
    *,
    client: "Client | None" = None,
    workers: int | None = None,
    tile: int | None = None,
    overwrite: bool = False,
) -> "xr.Dataset":
    """Make a recipe's fields, or finish making them, and return them as a lazy Dataset.

    `recipe` is the path of a TOML file, or a dict of the same shape. `client` is a dask client,
    whose cluster is left running. Without one, a local cluster of `workers` processes is started:
    one for each core by default, and none, so that all runs in this process, with 0. `tile` is
    the side of a tile in cells, and changes no value. `overwrite` replaces a surfgrid result.
    """
    job = plan_job(load_recipe(recipe), tile)
    return run_job(job, connection(client, workers), Observer(), overwrite).to_dataset()


def run_job(job: Job, connect: Connection, observer: Observer, overwrite: bool = False) -> Result:
    location = job.recipe.output
    # Looked at before the claim is written: the folder may be foreign, or finished and read-only.
    if output.state_of(job) != "finished" or overwrite or (location / WORK).children():
        with claimed(location, observer) as claim:
            _complete(job, connect, observer, overwrite, claim)
    else:
        observer.note(f"{location} is already complete.")
    result = Result.open(location)
    result.refuse_missing_files()
    if advice := output.advice_on_revision(result, job.recipe.options):
        observer.warn(advice)
    return result


def _complete(
    job: Job, connect: Connection, observer: Observer, overwrite: bool, claim: Claim
) -> None:
    location, state = job.recipe.output, output.state_of(job)
    if state == "another recipe" and not overwrite:
        output.refuse_other_recipe(job)
    if state == "outdated" and not overwrite:
        output.refuse_outdated(job)
    if state == "finished" and not overwrite:
        observer.note(f"{location} is already complete.")
    else:
        for warning in warnings_of(job):
            observer.warn(warning)
        try:
            with stages_of(output.begin(job, state), connect, observer, claim) as stages:
                stages.run_all()
        except InputError:
            output.withdraw(job)
            raise
    output.clear_work(location)


@contextmanager
def stages_of(
    job: Job, connect: Connection, observer: Observer, claim: Claim | None = None
) -> Iterator[Stages]:
    if connect.workers == 0:
        yield Stages(job, in_process(job), observer)
        return
    with on_cluster(job, connect, observer, claim) as execute:
        yield Stages(job, execute, observer)
