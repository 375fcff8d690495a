import re
import tomllib
from pathlib import Path

from surfgrid.sources.legends.legend import legend_names, load_classes
from surfgrid.sources.presets import list_presets, preset_keys
from surfgrid.sources.spec import SourceSpec

PAGE = (Path(__file__).parents[2] / "docs" / "datasets.md").read_text(encoding="utf-8")


def test_the_manual_lists_every_key_preset_and_legend():
    presets = [preset.name for preset in list_presets()]
    names = [*SourceSpec.model_fields, *presets, *legend_names(load_classes("rpn"))]
    assert [name for name in names if f"`{name}`" not in PAGE] == []


def test_the_manuals_recipes_use_real_keys_and_presets():
    recipes = [tomllib.loads(text) for text in re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)]
    assert len(recipes) >= 2
    for recipe in recipes:
        for name, tables in recipe["inputs"].items():
            for table in tables if isinstance(tables, list) else [tables]:
                assert preset_keys(SourceSpec(**table).dataset, name).credit
