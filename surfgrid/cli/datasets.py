"""`surfgrid datasets`: the data sets that a recipe can name."""

import dataclasses

from surfgrid.cli.options import (
    AsJson,
)
from surfgrid.cli.printing import print_json


def datasets(as_json: AsJson = False) -> None:
    """List the values of `dataset`: what each is, where to get it, and if that needs a login."""
    from surfgrid.sources.presets import list_presets

    if as_json:
        print_json([dataclasses.asdict(preset) for preset in list_presets()])
        return
    for preset in list_presets():
        print(f"{preset.name}  (for {', '.join(preset.inputs) or 'any input'})")
        print(f"    {preset.description}")
        print(f"    from:  {preset.address}")
        print(f"    login: {preset.login or 'none'}")
