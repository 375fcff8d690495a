"""Inputs whose components come in files of their own, such as eco_enf2004.fst."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from surfgrid.arrays import Array
from surfgrid.errors import InputError
from surfgrid.georef.lattice import Lattice, Window
from surfgrid.sources.files.fingerprints import fingerprint
from surfgrid.sources.files.paths import File, label_of
from surfgrid.sources.source import Input, Raster, Source


@dataclass(frozen=True)
class ComponentRasters:
    """A `Raster` with one raster for each component."""

    parts: tuple[Raster, ...]

    @property
    def lattice(self) -> Lattice:
        return self.parts[0].lattice

    @property
    def dtype(self) -> np.dtype[np.generic]:
        return self.parts[0].dtype

    @property
    def nodata(self) -> int | None:
        return self.parts[0].nodata

    @property
    def block_shape(self) -> tuple[int, int]:
        return self.parts[0].block_shape

    def read(self, window: Window, step: int = 0, component: int = 0) -> Array | None:
        return self.parts[component].read(window, step)


def files_by_component(components: Sequence[str], files: Sequence[File]) -> list[list[File]]:
    """The files of each component, if every file is named after one; else none."""
    named = [
        [part for part in components if re.search(rf"(?<![a-z]){part}(?![a-z])", file.name.lower())]
        for file in files
    ]
    if any(len(parts) != 1 for parts in named):
        return []
    if missing := [part for part in components if [part] not in named]:
        raise InputError(
            f"no file beside {files[0]} is named after {', '.join(missing)}. "
            f"Give files for each of {', '.join(components)}."
        )
    return [
        [file for file, parts in zip(files, named, strict=True) if parts == [part]]
        for part in components
    ]


def joined(input: Input, parts: Sequence[Source], files: Sequence[File]) -> Source:
    def traits(source: Source) -> dict[str, object]:
        raster = source.raster
        packing = raster.dtype, raster.nodata, source.scale, source.offset
        return {"grid": raster.lattice, "dates": source.slots, "packing": packing}

    first = parts[0]
    for part in parts:
        if differing := [key for key, value in traits(part).items() if value != traits(first)[key]]:
            raise InputError(
                f"{part.label} and {first.label} differ in their {differing[0]}. "
                "Give the same for each type."
            )
    return replace(
        first,
        input=input,
        label=label_of(input.name, files),
        raster=ComponentRasters(tuple(part.raster for part in parts)),
        fingerprint=fingerprint("components", parts=[part.fingerprint for part in parts]),
    )
