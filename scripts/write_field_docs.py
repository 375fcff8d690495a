"""Write docs/fields.md from the schemes' declarations."""

from pathlib import Path

from surfgrid.products.field_table import fields_page

if __name__ == "__main__":
    page = Path(__file__).parents[1] / "docs" / "fields.md"
    page.write_text(fields_page(), encoding="utf-8")
    print(f"Wrote {page}")
