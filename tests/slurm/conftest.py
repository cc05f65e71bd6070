"""A real Slurm of one node, in a temporary folder and on free ports of 127.0.0.1."""

import contextlib
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
import pytest

SETTINGS = """
ClusterName=tests
SlurmUser=root
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={folder}/munge
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
MailProg=/bin/true
MpiDefault=none
# No cgroups, and more CPUs and memory than the machine has.
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SlurmdParameters=config_overrides
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=2000
JobAcctGatherType=jobacct_gather/linux
JobAcctGatherFrequency=task=1
JobAcctGatherParams=OverMemoryKill
SchedulerParameters=sched_interval=1,batch_sched_delay=0
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
# Patience for a loaded machine.
MessageTimeout=60
BatchStartTimeout=300
MinJobAge=3600
ReturnToService=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=64 RealMemory=200000
PartitionName=usual Nodes=ALL Default=YES
PartitionName=urgent Nodes=ALL PriorityTier=2
"""
PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"])
ENDED = {"COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "PREEMPTED", "NODE_FAIL", "OUT_OF_MEMORY"}


class Cluster:
    def __init__(self, folder, host):
        self.folder, self.host, self.conf = folder, host, folder / "slurm.conf"
        self.daemons, self.earlier = {}, set()
        self.variables = {key: text for key, text in os.environ.items() if not key.startswith("SLURM_")}
        self.variables |= {"PATH": PATH, "SLURM_CONF": str(self.conf)}

    def __call__(self, *command):
        done = subprocess.run(list(map(str, command)), env=self.variables, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    def start(self):
        """False if a daemon has given up, as when another process was quicker to take its port."""
        with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as two:
            ports = one.getsockname()[1], two.getsockname()[1]
        self.conf.write_text(SETTINGS.format(folder=self.folder, host=self.host, ports=ports))
        self("mungekey", "--force", "--keyfile", self.folder / "key")
        files = {"socket": "munge", "key-file": "key", "pid-file": "munged.pid", "seed-file": "seed"}
        self.launch("munged", "-F", "-f", *(f"--{key}={self.folder / name}" for key, name in files.items()))
        self.wait_until(lambda: (self.folder / "munge").exists() or not self.is_up())
        self.launch("slurmctld", "-D", "-c", "-i")
        self.wait_until(lambda: not self.is_up() or self.listens("slurmctld"))
        self.launch("slurmd", "-D", "-c")
        self.wait_until(lambda: not self.is_up() or (self.listens("slurmd") and self.is_idle()))
        return self.is_up()

    def launch(self, name, *arguments):
        with (self.folder / f"{name}.log").open("a") as log:
            streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
            self.daemons[name] = subprocess.Popen([name, *arguments], env=self.variables, **streams)

    def listens(self, name):
        with contextlib.suppress(psutil.Error):
            daemon = psutil.Process(self.daemons[name].pid)
            sockets = (getattr(daemon, "net_connections", None) or daemon.connections)()
            return {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}

    def is_up(self):
        return all(daemon.poll() is None for daemon in self.daemons.values())

    def is_idle(self):
        return self("sinfo", "-h", "-p", "usual", "-o", "%T") == "idle"

    def stop(self):
        while self.daemons:
            _, daemon = self.daemons.popitem()
            daemon.kill()
            daemon.wait()
        (self.folder / "munge").unlink(missing_ok=True)

    def jobs(self, *states):
        """The state of each of this test's jobs, by id, in the order of their submission."""
        rows = (line.split() for line in self("squeue", "-h", "-t", "all", "-o", "%i %T", "-r").splitlines())
        jobs = sorted(rows, key=lambda row: [int(part) for part in row[0].split("_")])
        return {job: state for job, state in jobs if job not in self.earlier and state in (states or [state])}

    def is_empty(self):
        return set(self.jobs().values()) <= ENDED

    def wait_until(self, condition):
        deadline = time.monotonic() + 400
        while not (found := condition()):
            assert time.monotonic() < deadline, (self.folder / "slurmctld.log").read_text()[-3000:]
            time.sleep(0.2)
        return found

    def requeue(self, job):
        """Without the two minutes for which Slurm would hold it back."""
        self("scontrol", "requeue", job)
        self.wait_until(lambda: self.jobs()[job] == "PENDING")
        time.sleep(2)  # a node refuses a job within the second in which it has ended it
        self("scontrol", "update", f"job={job}", "StartTime=now")


@pytest.fixture(scope="session")
def cluster():
    if not all(shutil.which(name, path=PATH) for name in ("slurmctld", "slurmd", "sbatch", "munged")):
        pytest.skip("needs slurmctld, slurmd, slurm-client and munge")
    if os.getuid() != 0:
        pytest.skip("slurmd needs root")
    address = subprocess.run(["getent", "-s", "files", "hosts", socket.gethostname()], capture_output=True)
    if address.stdout.split()[:1] != [b"127.0.0.1"]:
        pytest.skip("Slurm listens on the address of this machine's name, and that is not 127.0.0.1")
    with tempfile.TemporaryDirectory(prefix="slurm-", ignore_cleanup_errors=True) as folder:
        cluster = Cluster(Path(folder), socket.gethostname().partition(".")[0])
        for name in ("state", "spool"):
            Path(folder, name).mkdir()
        try:
            if not any(cluster.stop() or cluster.start() for _ in range(3)):
                pytest.fail("\n".join(log.read_text()[-1000:] for log in Path(folder).glob("*.log")))
            yield cluster
        finally:
            cluster.stop()


@pytest.fixture
def slurm(cluster, tmp_path, monkeypatch):
    """The cluster, with no job in it, for a test that works in its own folder."""
    for name in ("PATH", "SLURM_CONF"):
        monkeypatch.setenv(name, cluster.variables[name])
    monkeypatch.chdir(tmp_path)
    cluster.earlier |= cluster.jobs().keys()
    yield cluster
    cluster("scancel", "--user=root")
    cluster.wait_until(cluster.is_empty)
