"""A program that runs a recipe on request, and dies by SIGKILL just before its Nth change.

It forks for each request, which spares the imports. It answers with the child's exit status.
"""

import itertools
import json
import os
import signal
import sys

import surfgrid
from surfgrid.kernels.jit import load_compiler
from surfgrid.storage import guarded


def run_until(table, options, pattern, count):
    changes = itertools.count(1)

    def die(location):
        if pattern in location.url and next(changes) == count:
            os.kill(os.getpid(), signal.SIGKILL)

    with guarded(die):
        run(table, workers=0, **options)


if __name__ == "__main__":
    run = surfgrid.run
    load_compiler()
    for line in sys.stdin:
        if not (child := os.fork()):
            run_until(*json.loads(line))
            os._exit(0)
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
