"""Preloaded into workers, to hold them at a chosen write while a test does its damage."""

import os
import re
import time
from pathlib import Path


def dask_setup(worker):
    from surfgrid.storage import Location

    folder, write = Path(os.environ["GATE_FOLDER"]), Location.write

    def is_held(url):
        try:
            return re.search((folder / "hold").read_text(), url)
        except FileNotFoundError:
            return False

    def write_when_let(location, *parts):
        if is_held(location.url):
            marker = folder / f"held-{os.getpid()}"
            marker.touch()
            while is_held(location.url):
                time.sleep(0.01)
            try:
                return write(location, *parts)
            finally:
                marker.unlink(missing_ok=True)
        return write(location, *parts)

    Location.write = write_when_let
