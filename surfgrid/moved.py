"""Modules that a release offered under another name. Importing that name gives the module."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_MOVED = {
    "surfgrid.pipeline.observer": "surfgrid.observer",
    "surfgrid.pipeline.planning": "surfgrid.pipeline.plan.planner",
    "surfgrid.pipeline.running": "surfgrid.pipeline.run",
    "surfgrid.schemes.needs": "surfgrid.schemes.means",
    "surfgrid.sources.fingerprints": "surfgrid.sources.files.fingerprints",
    "surfgrid.sources.legend": "surfgrid.sources.legends.legend",
}


class MovedModules(MetaPathFinder, Loader):
    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(_MOVED[module.__name__])
