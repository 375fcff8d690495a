"""Commands for a first look: demo, init and datasets."""

from pathlib import Path
from typing import Annotated

import typer

from surfgrid.cli import making
from surfgrid.cli.printing import AsJson, print_json

SchemeName = Annotated[str, typer.Option(help="gem, gem-surf, echam, leaf3 or raupach.")]


def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path("surfgrid-demo"),
    scheme: SchemeName = "gem",
    workers: making.Workers = None,
    overwrite: making.Overwrite = False,
) -> None:
    """Run a global 50 km yin-yang grid on the bundled real data, and draw the result."""
    from surfgrid.products.templates import write_demo
    from surfgrid.store.result import Result

    recipe = write_demo(folder, scheme, overwrite)
    print(f"Recipe: {recipe}")
    making.run(recipe, workers=workers, overwrite=overwrite)

    from surfgrid.products.maps.overview import draw_overview

    picture = folder / "overview.png"
    draw_overview(Result.open(folder / "surface.zarr"), picture)
    print(f"Picture: {picture}")


def init(
    recipe: Annotated[Path, typer.Argument(metavar="[RECIPE]")] = Path("recipe.toml"),
    scheme: SchemeName = "gem",
) -> None:
    """Write a commented recipe that runs once its paths are filled in."""
    from surfgrid.products.templates import write_template

    write_template(recipe, scheme)
    print(f"Wrote {recipe}. Fill in its paths and its grid, then: surfgrid plan {recipe}")


def datasets(as_json: AsJson = False) -> None:
    """List the values of `dataset`: what each is, where to get it, and if that needs a login."""
    import dataclasses

    from surfgrid.sources.presets import list_presets

    if as_json:
        print_json([dataclasses.asdict(preset) for preset in list_presets()])
        return
    for preset in list_presets():
        print(f"{preset.name}  (for {', '.join(preset.inputs) or 'any input'})")
        print(f"    {preset.description}")
        print(f"    from:  {preset.address}")
        print(f"    login: {preset.login or 'none'}")


COMMANDS = (demo, init, datasets)
