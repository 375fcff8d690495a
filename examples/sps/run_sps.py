"""Run the land model SPS for a day on a surfgrid export, and compare what it echoes.

The weather and the initial state are synthetic. docs/sps.md explains the findings.
"""

import argparse
import datetime
import shlex
import shutil
import sys
from pathlib import Path

from comparison import Comparison, read_output
from experiment import Experiment, SpsError
from launch import dictionary_beside, prepare, run

from surfgrid.errors import SurfgridError


def parse(words: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("binary", type=Path, help="SPS's mainspsdm")
    add("export", type=Path, help="a .fst file from `surfgrid export`")
    add("--scheme", choices=("isba", "svs"), default="svs", help="the land scheme (default: svs)")
    add("--teb", action="store_true", help="run the town model too")
    add("--lakes", action="store_true", help="run the lake model CSLM too")
    add("--own-vegetation", action="store_true", help="leave SPS its own LAI and cover")
    add(
        "--date",
        type=datetime.date.fromisoformat,
        default=datetime.date(2024, 7, 15),
        help="the day to run, as YYYY-MM-DD (default: 2024-07-15)",
    )
    add("--folder", type=Path, default=Path("sps-run"), help="a new folder (default: sps-run)")
    add("--dictionary", type=Path, help="sps.dict, if the binary is not in SPS's source tree")
    add("--launcher", type=shlex.split, default=["mpirun"], help="MPI's command, with its options")
    return parser.parse_args(words)


def main(words: list[str]) -> int:
    """0 if all findings hold, 1 if some do not, and 2 if SPS could not run to its end."""
    options = parse(words)
    chosen = {options.scheme: True, "teb": options.teb, "lake": options.lakes}
    models = frozenset(name for name, is_on in chosen.items() if is_on)
    start = datetime.datetime.combine(options.date, datetime.time())
    experiment = Experiment(options.export, start, models, options.own_vegetation)
    try:
        for program in (options.binary.absolute(), *options.launcher[:1]):
            if not shutil.which(program):
                raise SpsError(f"{program} is not a program. Check the path, or install it.")
        prepare(experiment, options.dictionary or dictionary_beside(options.binary), options.folder)
        run(experiment, options.binary, options.launcher, options.folder)
        findings = list(Comparison(experiment, read_output(options.folder)).findings())
    except (SpsError, SurfgridError, OSError) as error:
        print(error, file=sys.stderr)
        return 2
    for subject, text, holds in findings:
        print(f"{'ok' if holds else 'FAILED':<8}{subject:<11}{text}")
    return int(not all(finding.holds for finding in findings))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
