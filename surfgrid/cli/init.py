"""`surfgrid init`: a recipe to start from."""

from pathlib import Path
from typing import Annotated

import typer

from surfgrid.cli.options import SchemeName


def init(
    recipe: Annotated[Path, typer.Argument(metavar="[RECIPE]")] = Path("recipe.toml"),
    scheme: SchemeName = "gem",
) -> None:
    """Write a commented recipe that runs once its paths are filled in."""
    from surfgrid.cli.recipe_templates import write_template

    write_template(recipe, scheme)
    print(f"Wrote {recipe}. Fill in its paths and its grid, then: surfgrid plan {recipe}")
