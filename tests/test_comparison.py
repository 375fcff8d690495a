import runpy
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_page_is_current_and_the_coarse_grids_agree_with_the_other_tools(real_data):
    table = runpy.run_path(ROOT / "scripts" / "compare_with_peers.py")["table"](real_data)
    assert table in (ROOT / "docs" / "comparison.md").read_text()
    coarse = [row for row in table.splitlines() if "30 km" in row or "49 km" in row]
    assert [float(row.split("|")[-2]) > 0.98 for row in coarse] == [True] * 3
