"""A one-node SLURM of our own, on loopback."""

import contextlib
import getpass
import os
import socket
import subprocess
import tempfile
from pathlib import Path

from tests.cluster.runs import until

CONFIGURATION = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
KillWait=2
ReturnToService=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=main Nodes=ALL Default=YES State=UP
PartitionName=closed Nodes=ALL State=DOWN
"""


class Slurm:
    def __init__(self, folder):
        self.environment = {"SLURM_CONF": str(folder / "slurm.conf")}

    def ask(self, *command):
        environment = {**os.environ, **self.environment}
        return subprocess.run(command, env=environment, capture_output=True, text=True).stdout

    def jobs(self, states="PENDING,RUNNING"):
        return self.ask("squeue", "-h", "-o", "%i", "-t", states).split()

    def clear(self):
        self.ask("scancel", "-u", getpass.getuser())
        until(lambda: not self.jobs("PENDING,RUNNING,COMPLETING"))


@contextlib.contextmanager
def private_slurm(program):
    munged, controller, node = map(program, ("munged", "slurmctld", "slurmd"))
    with contextlib.ExitStack() as stack:
        # Not pytest's folder, whose path may be too long for a socket.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm")))
        slurm = Slurm(folder)

        def start(*command):
            log = stack.enter_context((folder / f"{Path(command[0]).name}.log").open("w"))
            environment = {**os.environ, **slurm.environment}
            daemon = subprocess.Popen(command, env=environment, stdout=log, stderr=log)
            stack.callback(daemon.wait)
            stack.callback(daemon.terminate)

        with (
            socket.create_server(("127.0.0.1", 0)) as a,
            socket.create_server(("127.0.0.1", 0)) as b,
        ):
            ports = a.getsockname()[1], b.getsockname()[1]
        host = socket.gethostname().partition(".")[0]
        text = CONFIGURATION.format(host=host, ports=ports, user=getpass.getuser(), folder=folder)
        (folder / "slurm.conf").write_text(text)
        for name in ("state", "spool"):
            (folder / name).mkdir()
        (folder / "munge.key-file").touch(mode=0o600)
        (folder / "munge.key-file").write_bytes(os.urandom(128))
        names = ("socket", "key-file", "pid-file", "seed-file")
        start(munged, "--foreground", "--force", *(f"--{n}={folder}/munge.{n}" for n in names))
        until((folder / "munge.socket").exists, 20)
        start(controller, "-D")
        start(node, "-D", "-N", host)
        until(lambda: "idle" in slurm.ask("sinfo", "-h", "-p", "main", "-o", "%t").split(), 30)
        stack.callback(slurm.clear)
        yield slurm
