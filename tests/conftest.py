import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("quick")


def unavailable(reason):
    """Skip a test that lacks something, except in CI, where it must run."""
    if os.environ.get("SURFGRID_REQUIRE_ALL"):
        pytest.fail(f"CI must run this test: {reason}")
    pytest.skip(reason)


def pytest_sessionfinish(session):
    """A missing Python package must not pass unseen in CI either."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("SURFGRID_REQUIRE_ALL") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nCI must run every test, and some were skipped.")
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture(scope="session")
def real_data():
    """The folder of real public files."""
    folder = os.environ.get("SURFGRID_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        unavailable("SURFGRID_TEST_DATA does not name the folder of real test data")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def program():
    """Find a system program by name."""
    return lambda name: shutil.which(name) or unavailable(f"{name} is not installed")
