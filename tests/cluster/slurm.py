"""A real SLURM of one node, on loopback, with files and a key of its own."""

import getpass
import os
import shutil
import socket
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

from tests.cluster.servers import free_port, process, until

SEARCH = os.pathsep.join([os.environ["PATH"], "/usr/sbin"])
PROGRAMS = {name: shutil.which(name, path=SEARCH) for name in ("munged", "slurmctld", "slurmd")}
INSTALLED = all(PROGRAMS.values()) and shutil.which("sbatch")

CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
ReturnToService=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=64000
PartitionName=test Nodes={host} Default=YES MaxTime=1-0 State=UP
"""


def command(*words):
    return subprocess.run(words, capture_output=True, text=True).stdout


def jobs(states="all"):
    """The state of each job, by id, oldest first."""
    rows = command("squeue", "--noheader", f"--states={states}", "--sort=i", "--format=%i %T")
    return dict(row.split() for row in rows.splitlines())


def active():
    return jobs("PENDING,RUNNING")


def hold_queue(held):
    command("scontrol", "update", "PartitionName=test", f"State={'DOWN' if held else 'UP'}")


def cancel_all():
    command("scancel", "--partition=test")
    until(lambda: not jobs("PENDING,RUNNING,COMPLETING"))


@contextmanager
def running():
    """`sbatch` and the rest use this SLURM until the block ends."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))  # short, for a socket's sake
        for name in ("state", "spool"):
            (folder / name).mkdir()
        (folder / "munge.key").write_bytes(os.urandom(128))
        (folder / "munge.key").chmod(0o600)
        text = CONFIGURATION.format(
            host=socket.gethostname().partition(".")[0],
            ports=[free_port(), free_port()],
            user=getpass.getuser(),
            folder=folder,
        )
        (folder / "slurm.conf").write_text(text)
        stack.enter_context(patch.dict(os.environ, SLURM_CONF=str(folder / "slurm.conf")))
        files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
        munged = [PROGRAMS["munged"], "-F", "--force", f"--socket={folder}/munge.socket", *files]
        stack.enter_context(process(munged, folder))
        until((folder / "munge.socket").exists)
        for daemon in ("slurmctld", "slurmd"):
            stack.enter_context(process([PROGRAMS[daemon], "-D"], folder))
        until(lambda: command("sinfo", "--noheader", "--format=%t").strip() == "idle")
        stack.callback(cancel_all)
        yield
