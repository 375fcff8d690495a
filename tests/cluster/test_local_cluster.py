import os
import re
import signal
import socket
import subprocess
import sys
from functools import partial

import psutil
import pytest
from distributed import Client, LocalCluster

import surfgrid
from surfgrid.cli import main
from surfgrid.cluster import connection as connecting
from surfgrid.cluster.dispatch import on_cluster
from surfgrid.cluster.tasks import Task
from surfgrid.errors import ClusterError, InputError
from surfgrid.observer import Observer
from surfgrid.pipeline.plan.planner import plan_job
from surfgrid.pipeline.run import connection, run_job, stages_of
from surfgrid.recipe import load_recipe
from surfgrid.storage import Location
from tests.cluster.runs import MID_TILE, TILE, contents, living, recipe, run_here, until, write_toml


def test_a_worker_killed_between_two_fields(start, gate, recipe_file, output, undisturbed):
    gate.hold(MID_TILE)
    run = start("run", recipe_file, "--tile", TILE, "--workers", 2)
    worker = gate.reached_by(run)
    assert (output / "elevation/c/0/2").exists()
    assert psutil.Process(worker).environ()["MALLOC_TRIM_THRESHOLD_"] == str(2**28)
    listening = [
        link.laddr.ip
        for process in [psutil.Process(run.process.pid), *run.family()]
        for link in process.net_connections()
        if link.status == "LISTEN"
    ]
    assert set(listening) == {"127.0.0.1"}
    assert main(["run", str(recipe_file), "--overwrite", "--workers", "0"]) == 1
    os.kill(worker, signal.SIGKILL)
    gate.open()
    assert not re.search("(?i)warning|error", run.ends_with(0))
    assert contents(output) == undisturbed


@pytest.mark.parametrize(
    ("number", "hold"),
    [(signal.SIGKILL, "/status/"), (signal.SIGINT, MID_TILE), (signal.SIGTERM, "/values/c/")],
)
def test_a_stopped_driver_leaves_no_worker(
    start, gate, recipe_file, output, undisturbed, number, hold
):
    gate.hold(hold)
    run = start("run", recipe_file, "--tile", TILE, "--workers", 2)
    gate.reached_by(run)
    family, before = run.family(), run.text
    # A terminal sends Ctrl-C to the whole group.
    (os.killpg if number == signal.SIGINT else os.kill)(run.process.pid, number)
    if number == signal.SIGKILL:
        run.process.wait()
    else:
        (line,) = run.ends_with(128 + number).removeprefix(before).splitlines()
        assert re.fullmatch(r"Stopped by (Ctrl-C|SIGTERM)\. The same command resumes\.", line)
        assert not (output / "_work/claims").exists()
    until(lambda: not living(family), 20)
    run_here(recipe(output))
    assert contents(output) == undisturbed


def test_a_script_without_a_main_guard_on_a_taken_port(tmp_path, output, undisturbed):
    script = tmp_path / "script.py"
    with socket.create_server(("127.0.0.1", 0)) as taken:
        script.write_text(
            "import surfgrid, surfgrid.cluster.connection as connection\n"
            f"connection.DASHBOARD_PORT = {taken.getsockname()[1]}\n"
            "print('once')\n"
            f"surfgrid.run({recipe(output)!r}, workers=1, tile={TILE})\n"
        )
        ended = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert (ended.returncode, ended.stdout, ended.stderr) == (0, "once\n", "")
    assert contents(output) == undisturbed


def test_no_cluster_is_started_without_work(output, monkeypatch):
    run_here(recipe(output))
    monkeypatch.setattr(connecting, "local_cluster", None)
    surfgrid.run(recipe(output))
    with stages_of(plan_job(load_recipe(recipe(output))), connection(), Observer()) as stages:
        stages.ingest()


def test_a_killed_runs_tasks_do_not_write_into_its_successor(
    start, gate, tmp_path, output, undisturbed
):
    service = start("cluster", "--workers", 2, "--dashboard", "0")
    address = service.said(r"Scheduler: (\S+)")[1]
    other = recipe(grid={**recipe()["grid"], "west": 10, "east": 34})
    other_file = write_toml(tmp_path / "other.toml", other)
    gate.hold(MID_TILE)
    doomed = start("run", other_file, "--tile", TILE, "--scheduler", address)
    gate.reached_by(doomed)
    doomed.process.kill()
    doomed.process.wait()
    run_here(recipe(output), overwrite=True)
    gate.open()
    until(lambda: not gate.held())
    assert contents(output) == undisturbed

    with Client(address, set_as_default=False) as client:
        names = lambda dask_worker: [name for name in dask_worker.plugins if "surfgrid" in name]  # noqa: E731
        until(lambda: not any(client.run(names).values()), 20)
    second = write_toml(tmp_path / "second.toml", recipe("second.zarr", cache="second-cache"))
    for command in ("ingest", "run"):
        tile = ["--tile", str(TILE)] * (command == "run")
        assert main([command, str(second), "--scheduler", address, *tile]) == 0
    assert contents(tmp_path / "second.zarr") == undisturbed

    gate.hold("/status/")
    orphan = start("run", other_file, "--overwrite", "--scheduler", address)
    gate.reached_by(orphan)
    family = service.family()
    service.process.terminate()
    assert "The scheduler has gone" in orphan.ends_with(1)
    assert service.ends_with(0).endswith("The cluster has stopped.\n")
    until(lambda: not living(family), 20)


@pytest.fixture
def threaded():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False}
    options |= {"protocol": "tcp://", "scheduler_kwargs": {"dashboard": False}}
    with (
        LocalCluster(n_workers=1, threads_per_worker=4, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_a_users_threaded_client_is_used_and_left_as_it_was(threaded, output, undisturbed):
    scheduler = threaded.cluster.scheduler
    plugins = set(scheduler.plugins), set(scheduler.worker_plugins)
    surfgrid.run(recipe(output), client=threaded, tile=TILE)
    assert contents(output) == undisturbed
    assert (set(scheduler.plugins), set(scheduler.worker_plugins)) == plugins
    assert threaded.submit(abs, -1).result() == 1


def fail_or_linger(location, folder, is_failing):
    if is_failing:
        until((folder / "begun").exists)
        raise InputError("bad pixel")
    (folder / "begun").touch()
    until(lambda: any(plugin.has_ended for plugin in job_plugins()))
    with pytest.raises(ClusterError):
        (location / "late").write(b"")
    (folder / "ended").touch()


def job_plugins():
    from distributed import get_worker

    return [plugin for name, plugin in get_worker().plugins.items() if "surfgrid" in name]


def test_after_an_error_the_other_tasks_have_stopped(threaded, tmp_path, output):
    run_here(recipe(output))
    operations = {("try", 0): partial(fail_or_linger, Location.of(output))}
    tasks = [Task("try", (n,), ("try", 0), (tmp_path, bool(n))) for n in (0, 1)]
    with (
        pytest.raises(InputError, match="bad pixel"),
        on_cluster(operations, (), connection(threaded), Observer()) as execute,
    ):
        list(execute(tasks))
    assert (tmp_path / "ended").exists()
    assert not (output / "late").exists()


def test_waiting_for_workers_is_shown_and_limited(threaded, recipe_file, capsys):
    threaded.cluster.scale(0)
    until(lambda: not threaded.nthreads())
    threaded.set_metadata("surfgrid-queue", {"queued": 2, "logs": "logs"})
    address = threaded.scheduler.address
    assert main(["run", str(recipe_file), "--scheduler", address, "--wait", "2.5s"]) == 1
    printed = capsys.readouterr()
    assert "Waiting for a worker (jobs in the queue: 2)" in printed.out
    assert "No worker came within 2.5 s" in printed.err


def test_unfit_workers_are_found_before_any_work(threaded, start, tmp_path, output):
    threaded.cluster.scale(0)
    until(lambda: not threaded.nthreads())
    quiet = "--no-nanny", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    address = threaded.scheduler.address
    start(address, "--host", "127.0.0.1", *quiet, module="distributed.cli.dask_worker")
    until(threaded.nthreads)

    # Each process has a memory:// of its own, as each node has a /tmp.
    unseen = recipe(f"memory://{tmp_path.name}/out.zarr", cache=str(tmp_path / "cache"))
    with pytest.raises(ClusterError, match=r"cannot see memory://.*out\.zarr"):
        surfgrid.run(unseen, client=threaded)

    def pose_as_older():
        import surfgrid.version

        surfgrid.__version__ = surfgrid.version.__version__ = "0.0.0"

    job = plan_job(load_recipe(recipe(output, cache=str(tmp_path / "cache"))))
    threaded.run(pose_as_older)
    with pytest.raises(ClusterError, match=r"has surfgrid 0\.0\.0"):
        run_job(job, connection(threaded), Observer())
    with pytest.MonkeyPatch.context() as patch:  # as if it had joined after the roll call
        patch.setattr(threaded, "get_versions", lambda **_: {"workers": {}})
        with pytest.raises(ClusterError, match=r"has surfgrid 0\.0\.0"):
            run_job(job, connection(threaded), Observer())
    assert not list(tmp_path.glob("cache/*/values/c"))


@pytest.mark.parametrize(
    ("flags", "problem"),
    [
        (["--workers", "2", "--scheduler", "tcp://127.0.0.1:1"], "only one of"),
        (["--dashboard", "here"], "PORT or HOST:PORT"),
        (["--wait", "soon"], "such as 90s"),
        (["--performance-report", "no/such/folder.html"], "Cannot write"),
        (["--workers", "0", "--dashboard", "0"], "need workers"),
        (["--cluster", "absent.toml"], "absent.toml"),
    ],
)
def test_wrong_flags_are_refused_before_anything_is_written(recipe_file, capsys, flags, problem):
    assert main(["run", str(recipe_file), *flags]) == 2
    assert problem in capsys.readouterr().err
    assert list(recipe_file.parent.iterdir()) == [recipe_file]


def test_a_scheduler_that_is_not_there(recipe_file, capsys, monkeypatch):
    monkeypatch.setattr(connecting, "CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        for protocol, problem in (("tcp", "Cannot reach a scheduler"), ("tls", "no key for")):
            address = f"{protocol}://127.0.0.1:{closed.getsockname()[1]}"
            assert main(["run", str(recipe_file), "--scheduler", address]) == 1
            (line,) = capsys.readouterr().err.splitlines()
            assert problem in line


def test_a_bare_port_means_loopback():
    given = {None: "127.0.0.1:8787", ":80": "127.0.0.1:80", "0.0.0.0:80": "0.0.0.0:80"}
    assert {text: connection(dashboard=text).dashboard for text in given} == given


def test_a_script_keeps_its_own_file_name_while_workers_run(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "from surfgrid.cluster.local import local_cluster\n"
        "with local_cluster(1):\n"
        "    print(__file__)\n"
    )
    ended = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert (ended.returncode, ended.stdout, ended.stderr) == (0, f"{script}\n", "")
