import os
import signal
import stat
import sys
from pathlib import Path

import psutil
import pytest

from surfgrid.cli import main
from surfgrid.cluster import batch
from surfgrid.cluster.connection import queue_of
from surfgrid.pipeline.run import connection
from tests.cluster.runs import (
    MID_TILE,
    REPOSITORY,
    TILE,
    contents,
    recipe,
    run_here,
    until,
    write_toml,
)
from tests.cluster.slurm import private_slurm

pytestmark = pytest.mark.xdist_group("slurm")


@pytest.fixture(scope="module")
def daemons(program):
    with private_slurm(program) as slurm:
        yield slurm


@pytest.fixture
def slurm(daemons, monkeypatch):
    monkeypatch.setenv("SLURM_CONF", daemons.environment["SLURM_CONF"])
    yield daemons
    daemons.clear()


@pytest.fixture
def cluster_file(tmp_path):
    def write(**keys):
        table = {"type": "slurm", "cores": 1, "memory": "2GiB", "host": "127.0.0.1", **keys}
        return str(write_toml(tmp_path / "cluster.toml", table))

    return write


def test_a_cancelled_job_is_replaced(
    slurm, cluster_file, start, gate, recipe_file, output, undisturbed, private_keys, tmp_path
):
    odd = "a b; $(touch hit) 'c' #d"
    (tmp_path / odd).symlink_to(sys.prefix)
    file = cluster_file(
        cores=2, logs=f"{odd} logs", python=f"{odd}/bin/python", environment={"ODD": odd}
    )
    gate.hold(MID_TILE)
    run = start("run", recipe_file, "--tile", TILE, "--cluster", file)
    worker = psutil.Process(gate.reached_by(run))
    assert worker.environ()["ODD"] == odd
    assert worker.environ()["MALLOC_TRIM_THRESHOLD_"] == str(2**28)
    assert any(word.startswith("tls://127.0.0.1:") for word in worker.parent().cmdline())
    assert {stat.S_IMODE(path.stat().st_mode) for path in private_keys.rglob("*")} == {0o600, 0o700}
    (first,) = slurm.jobs()
    slurm.ask("scancel", first)
    until(lambda: not worker.is_running())
    gate.open()
    assert "Waiting for a worker" in run.ends_with(0)
    assert contents(output) == undisturbed
    assert len(list((tmp_path / f"{odd} logs").iterdir())) == 2
    assert not slurm.jobs()
    assert not list(private_keys.iterdir())
    assert not (tmp_path / "hit").exists()


def test_two_runs_share_an_adaptive_service(
    slurm, cluster_file, start, tmp_path, undisturbed, private_keys
):
    service = start("cluster", cluster_file(jobs=2, min_jobs=0), "--dashboard", "0")
    address = service.said(r"Scheduler: (tls://\S+)")[1]
    service.said("Workers: 0")
    assert not slurm.jobs()
    files = [write_toml(tmp_path / f"{name}.toml", recipe(f"{name}.zarr")) for name in "ab"]
    for run in [start("run", file, "--tile", TILE, "--scheduler", address) for file in files]:
        run.ends_with(0)
    assert [contents(file.with_suffix(".zarr")) for file in files] == [undisturbed] * 2
    assert len(slurm.jobs()) == 2
    service.process.terminate()
    service.ends_with(0)
    assert not slurm.jobs()
    assert not list(private_keys.iterdir())


def test_an_idle_adaptive_cluster_gives_its_jobs_back(slurm, cluster_file, monkeypatch):
    monkeypatch.setattr(batch, "IDLE_SECONDS", 0.2)
    file = Path(cluster_file(queue="closed", jobs=3, min_jobs=1, tls=False))
    with connection(cluster=file, dashboard="0")() as client:
        futures = client.map(abs, range(9))
        until(lambda: queue_of(client).get("queued") == 3)
        client.cancel(futures)
        until(lambda: len(slurm.jobs()) == 1)
    assert not slurm.jobs()


def test_ctrl_c_cancels_queued_jobs(
    slurm, cluster_file, start, recipe_file, private_keys, output, undisturbed
):
    run = start("ingest", recipe_file, "--cluster", cluster_file(queue="closed", jobs=2))
    run.said(r"Waiting for a worker \(jobs in the queue: \d\)")
    until(lambda: len(slurm.jobs("PENDING")) == 2)
    os.killpg(run.process.pid, signal.SIGINT)
    assert run.ends_with(130).endswith("Stopped by Ctrl-C. The same command resumes.\n")
    assert not slurm.jobs()
    assert not list(private_keys.iterdir())
    run_here(recipe(output))
    assert contents(output) == undisturbed


@pytest.mark.parametrize(
    ("keys", "wait", "problem"),
    [
        ({"queue": "closed"}, "1s", "No worker came within 1 s"),
        ({"queue": "absent"}, "60s", "invalid partition"),
        ({"python": "false", "jobs": 3}, "60s", "ended before a worker connected"),
    ],
)
def test_a_queue_with_no_worker(slurm, cluster_file, recipe_file, capsys, keys, wait, problem):
    assert main(["run", str(recipe_file), "--cluster", cluster_file(**keys), "--wait", wait]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert problem in line
    assert not slurm.jobs()


def test_the_sample_driver_job(slurm, cluster_file, recipe_file, output, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    text = (REPOSITORY / "deploy/slurm/cluster.toml").read_text()
    for old, new in (("cores = 16", "cores = 1"), ("jobs = 4", "jobs = 1"), ("32GiB", "2GiB")):
        text = text.replace(old, new)
    (tmp_path / "small.toml").write_text(f'{text}\nhost = "127.0.0.1"\n')
    slurm.ask("sbatch", REPOSITORY / "deploy/slurm/driver.sbatch", recipe_file, "small.toml")
    until(lambda: not slurm.jobs())
    assert f"Result: {output}" in next(tmp_path.glob("surfgrid-driver-*.log")).read_text()
