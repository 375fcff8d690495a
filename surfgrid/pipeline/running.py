"""A whole run: from a recipe to a finished result."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TYPE_CHECKING

from surfgrid.errors import InputError, RecipeError
from surfgrid.pipeline import output
from surfgrid.pipeline.cluster import local_cluster
from surfgrid.pipeline.execution import in_process, on_cluster
from surfgrid.pipeline.job import Job
from surfgrid.pipeline.observer import Observer
from surfgrid.pipeline.planning import plan_job, warnings_of
from surfgrid.pipeline.result import Result
from surfgrid.pipeline.stages import Stages
from surfgrid.recipe import RecipeLike, load_recipe

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client

Connect = Callable[[], AbstractContextManager["Client | None"]]
"""Provides a cluster when there is work for one, or None to work in this process."""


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


def connection(client: "Client | None", workers: int | None) -> Connect:
    if workers is not None and (client is not None or workers < 0):
        raise RecipeError("Give `workers` as 0 or more, and only if there is no `client`.")
    if client is not None or workers == 0:
        return lambda: nullcontext(client)
    return lambda: local_cluster(workers)


def run_job(job: Job, connect: Connect, observer: Observer, overwrite: bool = False) -> Result:
    location, state = job.recipe.output, output.state_of(job)
    if state == "another recipe" and not overwrite:
        output.refuse_other_recipe(job)
    if state == "finished" and not overwrite:
        observer.note(f"{location} is already complete.")
    else:
        for warning in warnings_of(job):
            observer.warn(warning)
        try:
            with stages_of(output.begin(job, state), connect, observer) as stages:
                stages.run_all()
        except InputError:
            output.discard_if_empty(location)
            raise
    output.clear_work(location)
    result = Result.open(location)
    result.refuse_missing_files()
    return result


@contextmanager
def stages_of(job: Job, connect: Connect, observer: Observer) -> Iterator[Stages]:
    with connect() as client:
        if client is None:
            yield Stages(job, in_process(job), observer)
            return
        observer.note(f"Dashboard: {client.dashboard_link}")
        with on_cluster(job, client) as execute:
            yield Stages(job, execute, observer)
