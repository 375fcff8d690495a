"""`surfgrid cluster`: a cluster that stays up between runs."""

import time
from pathlib import Path
from typing import Annotated

import typer

from surfgrid.cli.options import Dashboard
from surfgrid.cli.signals import Interrupted
from surfgrid.errors import ClusterError, RecipeError


def cluster(
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="A cluster file. [default: this host]")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Local worker processes. [default: one a core]")
    ] = None,
    dashboard: Dashboard = None,
    job_script: Annotated[
        bool, typer.Option("--job-script", help="Print the workers' job script, and submit none.")
    ] = False,
) -> None:
    """Keep a cluster and its dashboard up, for any number of runs with --scheduler."""
    from surfgrid.cluster.connection import connection, dashboard_of, queue_of

    connect = connection(None, workers, cluster=file, dashboard=dashboard)
    if job_script:
        from surfgrid.cluster.jobs import sample_script

        if connect.batch is None:
            raise RecipeError("--job-script needs a cluster file. Give one as FILE.")
        print(sample_script(connect.batch))
        return
    connect.prepare()
    try:
        with connect() as client:
            address = client.scheduler_info()["address"]
            print(f"Scheduler: {address}\nDashboard: {dashboard_of(client)}")
            print(f"Use it with: surfgrid run RECIPE --scheduler {address}", flush=True)
            told = ""
            while True:
                count, queue = len(client.nthreads()), queue_of(client)
                if queue.get("failure"):
                    raise ClusterError(queue["failure"])
                queued = f", jobs in the queue: {queue['queued']}" if queue else ""
                if (state := f"Workers: {count}{queued}") != told:
                    print(told := state, flush=True)
                time.sleep(0.5)
    except Interrupted:  # a service's normal end
        print("The cluster has stopped.")
