"""Programs written against a release must keep working.

interface.txt lists what has been released. Add to it at each release, and never take a line away.
"""

import inspect
from pathlib import Path

import typer
from surfgrid.sources.legend import legend_names

import surfgrid
from surfgrid.cli import app
from surfgrid.grids.loading import presets
from surfgrid.recipe import _Tables
from surfgrid.schemes import SCHEME_NAMES, scheme_named
from surfgrid.sources.presets import list_presets
from surfgrid.sources.spec import SourceSpec


def interface():
    for name in surfgrid.__all__:
        yield f"surfgrid.{name}"
        if inspect.isfunction(function := getattr(surfgrid, name)):
            for place, it in enumerate(inspect.signature(function).parameters.values()):
                where = place if it.kind == it.POSITIONAL_OR_KEYWORD else it.kind.name.lower()
                default = "" if it.default is it.empty else f"={it.default!r}"
                yield f"surfgrid.{name} {where} {it.name}{default}"
    yield from (f"Grid.{name}" for name in dir(surfgrid.Grid) if not name.startswith("_"))
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"command {name} {flag}" for it in command.params for flag in it.opts)
    yield from (f"recipe {key}" for key in _Tables.model_fields)
    yield from (f"input key {key}" for key in SourceSpec.model_fields)
    yield from (f"grid preset {name}" for name in presets())
    yield from (f"dataset {preset.name}" for preset in list_presets())
    for scheme in map(scheme_named, SCHEME_NAMES):
        yield from (f"{scheme.name} input {it.name}" for it in scheme.inputs)
        yield from (f"{scheme.name} legend {name}" for name in legend_names(scheme.classes))
        yield from (f"{scheme.name} option {name}" for name in scheme.options_type.model_fields)
        yield from (f"{scheme.name} flag {name}" for name in scheme.flags)
        for it in scheme.fields:
            yield f"{scheme.name} field {it.name}({', '.join(it.dims)}) [{it.units}] {it.rpn_name}"


def test_nothing_released_has_gone_or_changed():
    released = Path(__file__).with_name("interface.txt").read_text().splitlines()
    assert len(released) > 500
    assert sorted(set(released) - set(interface())) == []
