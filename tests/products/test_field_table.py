import json
import runpy
from pathlib import Path

import pytest

from surfgrid.schemes import SCHEME_NAMES, scheme_named
from tests.products.stores import command


def test_the_page_is_current():
    root = Path(__file__).parents[2]
    page = root / "docs" / "fields.md"
    fields_page = runpy.run_path(root / "scripts" / "write_field_docs.py")["fields_page"]
    assert page.read_text(encoding="utf-8") == fields_page(), "run scripts/write_field_docs.py"


@pytest.mark.parametrize("name", SCHEME_NAMES)
def test_every_declaration_is_listed(name, capsys):
    scheme = scheme_named(name)
    listed = json.loads(command(capsys, "fields", name, "--json")[1])
    assert [field["name"] for field in listed["fields"]] == [f.name for f in scheme.fields]
    out = command(capsys, "fields", name)[1]
    statements = [identity.statement for identity in scheme.identities]
    assert all(text in out for text in (*scheme.flags, *statements))


def test_an_unknown_scheme_is_refused(capsys):
    status, _, error = command(capsys, "fields", "leaf")
    assert status == 2
    assert "did you mean 'leaf3'" in error
