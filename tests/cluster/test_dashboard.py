import os

import pytest

from tests.cluster.runs import recipe, until, write_toml

TASK_NAMES = """
const models = window.Bokeh?.documents[0]?.all_models ?? [];
return [...models].flatMap(model => Array.from(model.data?.name ?? []));
"""


@pytest.fixture
def browser(program, tmp_path):
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium")
    flags = ["headless", "disable-background-networking", "window-size=1400,850"]
    flags += ["host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "disable-dev-shm-usage"]
    for flag in [*flags, *["no-sandbox"] * (os.getuid() == 0)]:
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(program("chromedriver"))) as browser:
        yield browser


def test_a_browser_shows_tasks_by_stage_and_panel(browser, start, gate, tmp_path):
    grid = {"type": "yinyang", "rotation": [0, 180, 0, 270], "nj": 20, "overlap": 2}
    file = write_toml(tmp_path / "recipe.toml", recipe(grid=grid))
    gate.hold("/lai/c/0/1/")
    run = start("run", file, "--workers", 2, "--dashboard", "0")
    browser.get(run.said(r"Dashboard: (http://127\.0\.0\.1:\d+/status)")[1])
    wanted = {"aggregate-yin", "aggregate-yang", "derive-yin", "derive-yang"}
    until(lambda: wanted <= set(browser.execute_script(TASK_NAMES)), 60)
    gate.open()
    run.ends_with(0)
