"""Where an export came from, in plain text."""

import json

from surfgrid.products.export.selection import Selection
from surfgrid.version import __version__


def provenance(selection: Selection, panel: int) -> dict[str, str]:
    """The global attributes of one panel's file. Tables become JSON."""
    result = selection.result
    texts = {key: result.attrs[key] for key in ("title", "source", "scheme", "fingerprint")}
    texts["history"] = f"Exported from {result.location.name} by surfgrid {__version__}"
    for key in ("recipe", "inputs", "fallbacks"):
        texts[key] = json.dumps(result.attrs[key])
    texts["options"] = json.dumps(dict(result.settings.options))
    texts["science_revision"] = str(result.settings.revision)
    if result.grid.panel_names:
        texts["panel"] = result.grid.panel_names[panel]
    if selection.date and selection.season:
        texts["valid_date"] = selection.date.isoformat()
    return texts
