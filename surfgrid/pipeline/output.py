"""The life of an output store: what may be replaced, what resumes, and when it is complete."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Literal

from surfgrid.errors import RecipeError, StoreError
from surfgrid.pipeline import layout
from surfgrid.pipeline.job import WORK, Job
from surfgrid.pipeline.result import refuse_newer_format
from surfgrid.pipeline.shards import group_metadata, read_json, write_json
from surfgrid.storage import Location
from surfgrid.version import __version__

State = Literal["new", "unfinished", "finished", "another recipe"]


def state_of(job: Job) -> State:
    """What lies at the output. Anything that surfgrid did not make is refused."""
    output = job.recipe.output
    try:
        root = read_json(output / "zarr.json")
    except StoreError:
        root = {}
    attrs = (root or {}).get("attributes", {})
    if "surfgrid_format" not in attrs:
        if [name for name in output.children() if name != WORK and not name.endswith(".partial")]:
            raise RecipeError(
                f"{output} exists and is not a surfgrid result, so even --overwrite leaves it "
                "alone. Choose another `output`, or delete it yourself."
            )
        return "new"
    refuse_newer_format(output, attrs)
    if attrs.get("fingerprint") != job.fingerprint:
        return "another recipe"
    if attrs.get("complete") is True:
        return "finished"
    return "unfinished" if attrs.get("surfgrid_version") == __version__ else "another recipe"


def refuse_other_recipe(job: Job) -> None:
    output = job.recipe.output
    stored = (read_json(output / "zarr.json") or {})["attributes"]
    now = layout.result_attrs(job)
    before, after = (
        {(each["name"], each["fingerprint"]) for each in attrs.get("inputs", [])}
        for attrs in (stored, now)
    )
    changed = [key for key in ("scheme", "grid") if stored.get(key) != now[key]]
    changed += sorted({f"input {name}" for name, _ in before ^ after})
    if stored.get("fingerprint") == job.fingerprint:
        changed = ["version of surfgrid"]
    raise RecipeError(
        f"{output} was made from another recipe (changed: "
        f"{', '.join(changed) or 'options, fields or tables'}). "
        "Pass --overwrite to replace it, or choose another `output`."
    )


def begin(job: Job, state: State) -> Job:
    """Prepare the work folder. A resumed run keeps the tiles that it began with."""
    output = job.recipe.output
    if state == "new":
        write_json(output / "zarr.json", group_metadata(layout.result_attrs(job), {}))
    stored = None if state == "finished" else read_json(job.work / "tiling.json")
    if stored and stored["version"] == __version__:
        levels = (
            dataclasses.replace(level, tile_shape=tuple(shape))
            for level, shape in zip(job.levels, stored["levels"], strict=True)
        )
        return dataclasses.replace(job, levels=tuple(levels), tile_shape=tuple(stored["result"]))
    job.work.remove()
    tiling = {"result": job.tile_shape, "levels": [level.tile_shape for level in job.levels]}
    write_json(job.work / "tiling.json", {**tiling, "version": __version__})
    return job


def create_arrays(job: Job) -> None:
    """Replace any earlier result by empty arrays. Until now it was untouched."""
    output, created = job.recipe.output, job.work / "arrays.json"
    if state_of(job) == "unfinished" and read_json(created) is not None:
        return
    write_json(output / "zarr.json", group_metadata(layout.result_attrs(job), {}))
    (job.work / "tiles").remove()
    for name in output.children():
        if (output / name / "zarr.json").exists():
            (output / name / "c").remove()  # first, so that what is left is still known as ours
            (output / name).remove()
    for name, metadata in layout.array_metadata(job).items():
        write_json(output / name / "zarr.json", metadata)
    for array, values, _ in layout.label_arrays(job).values():
        array.write_shard((0,), [((0,), values)])
    for key, content in layout.unchunked_content(job).items():
        (output / key).write(content)
    write_json(created, {})


def finish(job: Job, closing_attrs: Mapping[str, Any]) -> None:
    attrs = {**layout.result_attrs(job), **closing_attrs, "complete": True}
    write_json(job.recipe.output / "zarr.json", group_metadata(attrs, layout.array_metadata(job)))


def clear_work(output: Location) -> None:
    """Remove the cell means, and what killed writers left behind."""
    (output / WORK).remove()
    if output.is_local:
        for name in output.files():
            if name.endswith(".partial"):
                (output / name).remove()


def discard_if_empty(output: Location) -> None:
    """Remove a store that has no arrays yet, so that a corrected recipe needs no --overwrite."""
    if set(output.children()) <= {WORK, "zarr.json"}:
        output.remove()
