"""A real one-node SLURM, private to the tests and listening on loopback alone."""

import ipaddress
import os
import shlex
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from .projects import BIN, ROOT, free_ports, kill, listening_hosts, started

SLURM = "--profile", ROOT / "workflow/profiles/slurm", "--slurm-init-seconds-before-status-checks", 1
AT_THE_SUBMIT_LIMIT = """cat >&2 <<END
sbatch: error: QOSMaxSubmitJobPerUserLimit
sbatch: error: Batch job submission failed: Job violates accounting/QOS policy (job submit limit, ...)
END
exit 1"""

_PATH = f"{BIN}:{os.environ['PATH']}:/usr/sbin"
_CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SlurmdParameters=config_overrides
ReturnToService=2
MinJobAge=3600
SchedulerParameters=batch_sched_delay=0,sched_interval=1
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=16000
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
PartitionName=main Nodes=ALL Default=YES State=UP
PartitionName=urgent Nodes=ALL PriorityTier=2 State=UP
PartitionName=short Nodes=ALL MaxTime=1 State=UP
"""


class UnavailableError(Exception):
    pass


def _check_the_machine():
    if missing := [n for n in ("munged", "slurmctld", "slurmd", "sbatch") if not shutil.which(n, path=_PATH)]:
        raise UnavailableError(f"SLURM is not installed (no {', '.join(missing)})")
    if os.geteuid():
        raise UnavailableError("SLURM's daemons need root")
    # The daemons listen on the address of the host's name.
    addresses = socket.gethostbyname_ex(socket.gethostname())[2]
    if not all(ipaddress.ip_address(address).is_loopback for address in addresses):
        raise UnavailableError("this host's name is not a loopback address, so SLURM would face the network")


def _prepare(folder):
    folder.chmod(0o755)
    (folder / "munge.key").touch(0o600)
    (folder / "munge.key").write_bytes(os.urandom(128))
    settings = {"host": socket.gethostname().split(".")[0], "ports": free_ports(2), "folder": folder}
    (folder / "slurm.conf").write_text(_CONFIGURATION.format(**settings))
    # Snakemake's job-step plugin drops SLURM_CONF before it calls srun.
    srun, configuration = shlex.quote(shutil.which("srun")), shlex.quote(str(folder / "slurm.conf"))
    (folder / "srun").write_text(f'#!/bin/sh\nSLURM_CONF={configuration} exec {srun} "$@"\n')
    (folder / "srun").chmod(0o755)
    return {"SLURM_CONF": str(folder / "slurm.conf"), "PATH": f"{folder}:{_PATH}"}


def _processes_of_jobs(configuration, number=None):
    """SLURM's jobs are nobody's children, so they are told by their environment."""
    for process in psutil.process_iter(["environ"]):
        found = process.info["environ"] or {}
        is_ours = found.get("SLURM_CONF") == configuration and "SLURM_JOB_ID" in found
        if is_ours and number in (None, found["SLURM_JOB_ID"]):
            yield process


@contextmanager
def private_slurm():
    _check_the_machine()
    # A socket's path must be short, so this is not under pytest's folder.
    with tempfile.TemporaryDirectory() as name, ExitStack() as daemons:
        folder, log = Path(name), Path(name, "daemons.log")
        environment = _prepare(folder)

        def ask(*command):
            return subprocess.run(command, env=environment, capture_output=True, text=True).stdout.strip()

        def start(*command):
            return daemons.enter_context(started(command, log, env=environment))

        def wait_until(ready, seconds=30):
            deadline = time.monotonic() + seconds
            while not ready():
                if time.monotonic() > deadline:
                    raise UnavailableError(f"SLURM did not respond:\n{log.read_text()[-1500:]}")
                time.sleep(0.1)

        files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
        start("munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files)
        wait_until((folder / "munge.socket").exists)
        controller, node = start("slurmctld", "-D"), start("slurmd", "-D")
        wait_until(lambda: ask("sinfo", "--noheader", "--format=%T") == "idle")
        hosts = listening_hosts(controller.pid) | listening_hosts(node.pid)
        assert {ipaddress.ip_address(host).is_loopback for host in hosts} == {True}

        @contextmanager
        def outage():
            controller.terminate()
            controller.wait()
            try:
                yield
            finally:
                start("slurmctld", "-D")

        def stand_in(command, script):
            """Puts a shell script before a command. It may go on to the real one, which is $real."""
            real = shlex.quote(shutil.which(command, path=_PATH) or "false")
            (folder / "new").write_text(f'#!/bin/sh\nreal={real}\n{script}\nexec "$real" "$@"\n')
            (folder / "new").chmod(0o755)
            (folder / "new").replace(folder / command)

        def jobs(states="PENDING,RUNNING,COMPLETING"):
            return ask("squeue", "--noheader", f"--states={states}", "--sort=i", "--format=%i").split()

        def processes(number=None):
            return list(_processes_of_jobs(environment["SLURM_CONF"], number))

        def preempt():
            ask("sbatch", "--partition=urgent", "--cpus-per-task=2", "--output=/dev/null", "--wrap=true")

        try:
            yield SimpleNamespace(
                environment=environment,
                ask=ask,
                jobs=jobs,
                outage=outage,
                preempt=preempt,
                processes=processes,
                stand_in=stand_in,
            )
        finally:
            for command in "squeue", "scancel":
                (folder / command).unlink(missing_ok=True)
            ask("scancel", "--me")
            wait_until(lambda: not ask("squeue", "--noheader"), 90)
            # Snakemake sometimes hangs on SIGTERM, and without cgroups SLURM loses sight of it.
            kill(processes())


@pytest.fixture
def slurm():
    try:
        with private_slurm() as cluster:
            yield cluster
    except UnavailableError as reason:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(str(reason))
