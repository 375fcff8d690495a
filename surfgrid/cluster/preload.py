"""All that a local worker would import. Only the fork server imports this module."""

import gc
import importlib

from distributed.versions import get_versions

from surfgrid.kernels.jit import load_compiler

for _module in ("pipeline.stages", "cluster.worker"):
    importlib.import_module(f"surfgrid.{_module}")
get_versions()
load_compiler()
gc.freeze()  # or each worker's first collection would copy every page
