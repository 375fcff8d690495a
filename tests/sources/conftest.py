import pytest

from surfgrid.sources.raster.handles import close_files


@pytest.fixture(autouse=True)
def _no_files_left_open():
    yield
    close_files()
