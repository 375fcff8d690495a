"""Laying out SPS's folders, and running it."""

import os
import shutil
import subprocess
from pathlib import Path

from experiment import Experiment, SpsError
from forcing import write_forcing
from settings import write_settings

_COMPLAINTS = ("ERROR", "CRITICAL", "Program received", "free()")


def dictionary_beside(binary: Path) -> Path:
    """The definitions of SPS's settings, from the source tree in which it was built."""
    for folder in binary.resolve().parents:
        if (path := folder / "share" / "misc" / "sps.dict").is_file():
            return path
    raise SpsError(f"No folder above {binary} has share/misc/sps.dict. Give it with --dictionary.")


def prepare(experiment: Experiment, dictionary: Path, folder: Path) -> None:
    if missing := experiment.missing_records():
        raise SpsError(
            f"{experiment.export} has no {', '.join(missing)}. "
            "Export every field of a new result that has the inputs for them."
        )
    if folder.exists() and any(folder.iterdir()):
        raise SpsError(f"{folder} is not empty. Remove it, or give another --folder.")
    inputs = folder / "input" / "cfg_0000"
    (inputs / "GEOPHY").mkdir(parents=True)
    for name in ("GEOPHY/Gem_geophy.fst", "CLIMATO"):
        (inputs / name).symlink_to(experiment.export.resolve())
    shutil.copyfile(dictionary, inputs / "sps.dict")
    write_settings(experiment, inputs)
    write_forcing(experiment, inputs)
    if experiment.grid.is_yinyang:  # each panel's physics looks in a folder of its own
        for panel in ("000", "001"):
            (inputs / panel).mkdir()
            for name in ("GEOPHY", "CLIMATO", "ANALYSIS", "INREP"):
                (inputs / panel / name).symlink_to(Path("..", name))


def run(experiment: Experiment, binary: Path, launcher: list[str], folder: Path) -> None:
    """One process for each panel."""
    folder, panels = folder.resolve(), str(len(experiment.grid.panels))
    places = {f"TASK_{name.upper()}": folder / name for name in ("input", "work", "output")}
    for place in places.values():
        place.mkdir(exist_ok=True)
    environment = {name: str(place) for name, place in places.items()} | {
        "TASK_BASEDIR": str(folder),
        "UM_EXEC_CONFIG_BASENAME": "sps",
        "UM_EXEC_NDOMAINS": "0:0",
        "UM_EXEC_NGRIDS": panels,
        "OMP_NUM_THREADS": "1",
    }
    log = folder / "sps.log"
    with log.open("wb") as file:
        ended = subprocess.run(
            [*launcher, "-n", panels, binary.resolve()],
            cwd=folder,
            env=os.environ | environment,
            stdin=subprocess.DEVNULL,
            stdout=file,
            stderr=file,
        )
    # SPS exits with 0 when it aborts, so its own status file has the last word.
    reports = [path.read_text() for path in folder.glob("output/**/status_mod.dot")]
    if ended.returncode or not reports or not all("_status=END" in it for it in reports):
        lines = log.read_text(errors="replace").splitlines()
        errors = [line for line in dict.fromkeys(lines) if line.startswith(_COMPLAINTS)][:5]
        raise SpsError("\n".join([f"SPS did not reach its end. See {log}.", *errors]))
