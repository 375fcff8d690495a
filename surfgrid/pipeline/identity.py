"""The digest that tells one job's result from another's. Users' stores depend on it."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pydantic

from surfgrid.pipeline.job import Job


def job_fingerprint(job: Job) -> str:
    recipe = job.recipe
    sources: list[tuple[Any, ...]] = [
        (name, source.fingerprint, source.nodata_is_sea, source.clip_min)
        + ((legend.codes, legend.shares, legend.water) if (legend := source.legend) else ())
        for name, stack in job.inputs.items()
        for source in (cached.source for cached in stack)
    ]
    sources += [(source.input.name, source.fingerprint) for source in job.unrastered]
    grid = [panel.to_dict() for panel in recipe.grid.panels]
    # "All" stays the same recipe when a later release adds a field.
    fields = recipe.fields != recipe.scheme.fields and [field.name for field in recipe.fields]
    parts = recipe.scheme.name, recipe.options, grid, fields, sources
    return hashlib.sha256(json.dumps(parts, default=_content, sort_keys=True).encode()).hexdigest()


def _content(value: Any) -> Any:
    """What an option or a table holds, in JSON's types."""
    if isinstance(value, pydantic.BaseModel):
        # Defaults are left out, so that an option added by a later release changes nothing.
        declared = type(value).model_fields
        return {name: item for name, item in value if _differs(item, declared[name].default)}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return dict(value) if isinstance(value, Mapping) else vars(value)


def _differs(value: Any, default: Any) -> bool:
    return type(value) is not type(default) or bool(value != default)
