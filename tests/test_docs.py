"""The manual's examples run, as far as the data allows, and its links lead somewhere."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest
import typer
import xarray as xr

import surfgrid
from surfgrid.cli import app, main
from surfgrid.cli.recipe_templates import write_demo
from surfgrid.recipe import load_recipe

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def blocks(page, *languages):
    fenced = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.M | re.S)
    return [text for language, text in fenced if language in languages]


def commands(page):
    lines = "".join(blocks(page, "sh", "console")).replace("\\\n", " ").splitlines()
    lines = (line.removeprefix("$ ") for line in lines)
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("surfgrid ")]


@pytest.fixture
def beside_the_demo(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_demo(Path("surfgrid-demo"), "gem", overwrite=False)


@pytest.mark.usefixtures("beside_the_demo")
def test_the_recipe_page_runs():
    page = ROOT / "docs" / "recipes.md"
    Path("alps.toml").write_text(blocks(page, "toml")[0])
    assert [main(words) for words in commands(page)] == [0] * 4
    assert 2000 < xr.load_dataset("alps.nc").elevation.max() < 3500


@pytest.mark.usefixtures("beside_the_demo")
def test_the_python_page_runs():
    page, names = ROOT / "docs" / "python.md", {}
    exec("\n".join(blocks(page, "python")), names)
    assert names["cropland"].sel(x=11, y=45, method="nearest") > 0.8  # the Po plain
    assert [main(words) for words in commands(page)] == [0]
    names["surface"][["lai"]].drop_attrs(deep=False).to_netcdf("lai.nc")


@each_page
def test_recipes_and_grids_are_valid(page):
    for text in blocks(page, "toml"):
        table = tomllib.loads(text)
        if "file" in table.get("grid", {}):
            continue
        if {"output", "grid", "inputs"} <= set(table):
            load_recipe(table)
        elif "grid" in table:
            surfgrid.load_grid(table["grid"])


@each_page
def test_commands_and_their_flags_exist(page):
    known = typer.main.get_command(app).commands
    for name, *words in commands(page):
        options = {flag for option in known[name].params for flag in option.opts}
        assert {word for word in words if re.match("--?[a-z]", word)} <= options | {"--debug"}


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readmes_recipe_runs_on_the_real_files(real_data, tmp_path, monkeypatch):
    """On a part of the world, since the whole at 15 km would take a minute."""
    monkeypatch.chdir(tmp_path)
    for file in (*real_data.glob("landcover/MCD12C1*"), real_data / "dem" / "etopo5.nc"):
        Path(file.name).symlink_to(file)
    Path("ndvi").symlink_to(real_data / "ndvi" / "modis_2016_16day")
    iowa = 'type = "latlon"\nwest = 262\nsouth = 40\neast = 270\nnorth = 44\nresolution = 0.125'
    (recipe,) = blocks(ROOT / "README.md", "toml")
    Path("recipe.toml").write_text(recipe.replace('preset = "gdps-15km"', iowa))
    assert [main(words) for words in commands(ROOT / "README.md")] == [0] * 5
    assert surfgrid.load_grid("geophy.fst").shape == (32, 64)
