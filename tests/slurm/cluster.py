"""A real Slurm of one node, on loopback, with its own key, ports and folders."""

import getpass
import os
import socket
import subprocess
from contextlib import ExitStack

from tests.support.processes import Process, environment, eventually, free_port

PROGRAMS = ("munged", "slurmctld", "slurmd", "sbatch")


class Slurm(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder, host, user = folder, socket.gethostname().partition(".")[0], getpass.getuser()
        (folder / "munge.key").write_bytes(os.urandom(64))
        (folder / "munge.key").chmod(0o600)
        (folder / "slurm.conf").write_text(
            f"""ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={free_port()}
SlurmdPort={free_port()}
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
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmdParameters=config_overrides
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 State=UNKNOWN
PartitionName=main Nodes={host} Default=YES State=UP
"""
        )
        outer = {name: value for name, value in environment().items() if not name.startswith(("SLURM", "SBATCH"))}
        self.environment = outer | {"SLURM_CONF": str(folder / "slurm.conf")}

    def __enter__(self):
        folder = self.folder
        files = [
            f"--{name}={folder}/munge.{name.partition('-')[0]}"
            for name in ("socket", "key-file", "pid-file", "seed-file")
        ]
        with ExitStack() as starting:
            starting.enter_context(Process(["munged", "--foreground", "--force", *files], folder / "munged.log"))
            eventually((folder / "munge.socket").exists)
            for daemon in ("slurmctld", "slurmd"):
                starting.enter_context(Process([daemon, "-D"], folder / f"{daemon}.log", self.environment, folder))
            eventually(lambda: self.command("sinfo", "--noheader", "--format=%t").strip() == "idle")
            self.push(starting.pop_all())
        self.callback(self.empty)
        return self

    def command(self, *words):
        return subprocess.run(
            list(map(str, words)), env=self.environment, capture_output=True, text=True, timeout=60
        ).stdout

    def jobs(self):
        return self.command("squeue", "--noheader", "--format=%i").split()

    def empty(self):
        for job in self.jobs():
            self.command("scancel", job)
        eventually(lambda: not self.jobs())
