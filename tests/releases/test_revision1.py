"""Results of the first revision of the science, whose defaults have changed since.

revision1.tar.xz holds synthetic inputs, a recipe for each scheme, and what release 0.1.0 made of
them, with one run that was stopped after its first tile. Never remake it.
"""

import json
import tarfile
from pathlib import Path

import numpy as np
import pytest

import surfgrid
from surfgrid.schemes import SCHEME_NAMES, scheme_named
from surfgrid.sources import fingerprints
from tests.products.stores import command
from tests.synthetic import assert_same_bytes

RELEASED = ("gem", "gem-surf", "echam", "leaf3", "raupach")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Its inputs count as the files that they were, wherever they now lie."""
    monkeypatch.setattr(fingerprints, "file_facts", lambda files: [file.name for file in files])
    with tarfile.open(Path(__file__).with_name("revision1.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def rewritten(scheme, output, **options):
    text = Path(f"{scheme}.toml").read_text().replace(f'"{scheme}.zarr"', f'"{output}"')
    lines = "".join(f'{name} = "{value}"\n' for name, value in options.items())
    Path("new.toml").write_text(f"{text}\n[options]\n{lines}")
    return "new.toml"


def content(store):
    return {path: path.read_bytes() for path in Path(store).rglob("*") if path.is_file()}


@pytest.mark.parametrize("scheme", RELEASED)
def test_it_checks_by_its_own_identities_and_exports(scheme, capsys):
    assert scheme in SCHEME_NAMES
    status, out, _ = command(capsys, "check", f"{scheme}.zarr", "--json")
    verdict = json.loads(out)
    assert (status, verdict["skipped"]) == (0, [])
    by_method = [it["statement"] for it in verdict["checks"] if "by the method" in it["statement"]]
    assert ["genphysx" in it for it in by_method] == [True, True] * (scheme == "gem")
    for suffix in ("nc", "fst"):
        assert command(capsys, "export", f"{scheme}.zarr", f"out.{suffix}")[0] == 0


@pytest.mark.parametrize("scheme", RELEASED)
def test_its_recipe_leaves_it_alone_and_says_how_to_get_either_result(scheme, capsys):
    before = content(f"{scheme}.zarr")
    status, out, _ = command(capsys, "run", f"{scheme}.toml")
    said = " ".join(out.split())
    assert (status, content(f"{scheme}.zarr")) == (0, before)
    for words in ("already complete", "revision 1", "defaults", "--overwrite"):
        assert words in said
    assert ('orographic_roughness = "genphysx"' in said) == (scheme in RELEASED[:3])
    assert ('coarsen_scope = "all"' in said) == (scheme in RELEASED[:2])


@pytest.mark.parametrize("scheme", RELEASED)
def test_the_first_defaults_give_the_released_values(scheme):
    options = scheme_named(scheme).options_type.first_defaults
    old = surfgrid.open_result(f"{scheme}.zarr").compute()
    new = surfgrid.run(rewritten(scheme, "new.zarr", **options), workers=0).compute()
    assert (old.land_fraction.min() < 0.5 < old.land_fraction.max()).item()
    for name in old.data_vars:
        # This near the equator, a pixel's true size is its nominal one to five digits.
        np.testing.assert_allclose(new[name], old[name], rtol=1e-5, atol=1e-12, err_msg=name)


def test_overwriting_gives_the_new_result(capsys):
    old = surfgrid.open_result("gem.zarr").compute()
    new = surfgrid.run("gem.toml", workers=0, overwrite=True).compute()
    assert (new.science_revision, new.options["coarsen_scope"]) == (2, "land")
    assert (old.land_fraction[:, 0] > 0).all()
    assert not new.land_fraction[:, 0].any()
    assert "revision" not in command(capsys, "run", "gem.toml")[1]


def test_a_recipe_that_states_the_old_options_made_it_and_one_with_the_new_did_not(capsys):
    old = rewritten("gem", "gem.zarr", coarsen_scope="all", orographic_roughness="genphysx")
    assert command(capsys, "run", old)[0] == 0
    status, _, error = command(capsys, "run", rewritten("gem", "gem.zarr", coarsen_scope="land"))
    assert (status, "another recipe" in error) == (2, True)


def test_an_unfinished_run_is_never_continued_with_new_tiles(capsys):
    status, _, error = command(capsys, "run", "unfinished.toml", "--workers", 0)
    assert (status, "0.1.0" in error, "--overwrite" in error) == (2, True, True)
    again = surfgrid.run("unfinished.toml", workers=0, tile=4, overwrite=True)
    assert_same_bytes(again, surfgrid.run(rewritten("gem", "fresh.zarr"), workers=0))


def test_diff_and_report_show_the_options_that_it_was_made_with(capsys):
    surfgrid.run(rewritten("gem", "new.zarr", z0_average="log"), workers=0)
    found = json.loads(command(capsys, "diff", "gem.zarr", "new.zarr", "--json")[1])
    assert found["science_revision"] == {"a": 1, "b": 2}
    assert found["changed_options"] == ["coarsen_scope", "orographic_roughness", "z0_average"]
    assert (found["options"]["a"]["coarsen"], found["options"]["a"]["coarsen_scope"]) == (4, "all")
    assert "quality" in found["fields"]
    lines = [
        line.split() for line in command(capsys, "diff", "gem.zarr", "new.zarr")[1].split("\n")
    ]
    assert ["orographic_roughness", '"genphysx"', '"continuous"'] in lines

    assert command(capsys, "report", "gem.zarr")[0] == 0
    page = Path("gem.html").read_text()
    assert "revision 1 of the science" in page
    assert "<td>orographic_roughness</td><td>genphysx</td><td>the default</td>" in page
