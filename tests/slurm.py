"""A real one-node SLURM, private to the tests and listening on loopback alone.

Its node runs as root and kills processes. So it has a PID namespace of its own, where it sees no others, and
which takes every job with it when it ends.
"""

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

import pytest

from .projects import BIN, ROOT, family, free_ports, freeze, is_gone, kill, listening_hosts, started, variable

SLURM = "--profile", ROOT / "workflow/profiles/slurm", "--slurm-init-seconds-before-status-checks", 1
AT_THE_SUBMIT_LIMIT = """cat >&2 <<END
sbatch: error: QOSMaxSubmitJobPerUserLimit
sbatch: error: Batch job submission failed: Job violates accounting/QOS policy (job submit limit, ...)
END
exit 1"""

HOST = socket.gethostname().split(".")[0]
_PATH = f"{BIN}:{os.environ['PATH']}:/usr/sbin"
_IN_A_NAMESPACE = "setpriv", "--pdeathsig=KILL", "unshare", "--pid", "--mount-proc", "--kill-child"
# A namespace's first process must reap its orphans, as a shell does.
_NODE = *_IN_A_NAMESPACE, "bash", "-c", "slurmd -D & wait"
# proctrack/pgid signals nobody for a step that has no id yet. proctrack/linuxproc lacks that check.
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
ProctrackType=proctrack/pgid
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
    needed = "munged", "slurmctld", "slurmd", "sbatch", "setpriv", "unshare"
    if missing := [name for name in needed if not shutil.which(name, path=_PATH)]:
        raise UnavailableError(f"SLURM is not installed (no {', '.join(missing)})")
    if os.geteuid():
        raise UnavailableError("SLURM's daemons need root")
    if refusal := subprocess.run([*_IN_A_NAMESPACE, "true"], capture_output=True, text=True).stderr:
        raise UnavailableError(f"SLURM's node needs a PID namespace ({refusal.strip()})")
    # The daemons listen on the address of the host's name.
    addresses = socket.gethostbyname_ex(socket.gethostname())[2]
    if not all(ipaddress.ip_address(address).is_loopback for address in addresses):
        raise UnavailableError("this host's name is not a loopback address, so SLURM would face the network")


def _prepare(folder):
    folder.chmod(0o755)
    (folder / "munge.key").touch(0o600)
    (folder / "munge.key").write_bytes(os.urandom(128))
    settings = {"host": HOST, "ports": free_ports(2), "folder": folder}
    (folder / "slurm.conf").write_text(_CONFIGURATION.format(**settings))
    # Snakemake's job-step plugin drops SLURM_CONF before it calls srun.
    srun, configuration = shlex.quote(shutil.which("srun")), shlex.quote(str(folder / "slurm.conf"))
    (folder / "srun").write_text(f'#!/bin/sh\nSLURM_CONF={configuration} exec {srun} "$@"\n')
    (folder / "srun").chmod(0o755)
    return {"SLURM_CONF": str(folder / "slurm.conf"), "PATH": f"{folder}:{_PATH}"}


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
        controller, node = start("slurmctld", "-D"), start(*_NODE)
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

        @contextmanager
        def dead_node():
            nonlocal node
            kill(victims := freeze(node.pid))
            wait_until(lambda: all(map(is_gone, victims)))
            # SLURM would take SlurmdTimeout to come to the same.
            ask("scontrol", "update", f"NodeName={HOST}", "State=DOWN", "Reason=dead")
            yield
            node = start(*_NODE)

        def configure(line):
            with (folder / "slurm.conf").open("a") as file:
                print(line, file=file)
            ask("scontrol", "reconfigure")

        def stand_in(command, script):
            """Puts a shell script before a command. It may go on to the real one, which is $real."""
            real = shlex.quote(shutil.which(command, path=_PATH) or "false")
            (folder / "new").write_text(f'#!/bin/sh\nreal={real}\n{script}\nexec "$real" "$@"\n')
            (folder / "new").chmod(0o755)
            (folder / "new").replace(folder / command)

        def jobs(states="PENDING,RUNNING,COMPLETING"):
            return ask("squeue", "--noheader", f"--states={states}", "--sort=i", "--format=%i").split()

        def processes(number=None):
            """Those of the node, or of one job."""
            return [its for its in family(node.pid) if number in (None, variable(its, "SLURM_JOB_ID"))]

        def preempt():
            ask("sbatch", "--partition=urgent", "--cpus-per-task=2", "--output=/dev/null", "--wrap=true")

        yield SimpleNamespace(
            environment=environment,
            ask=ask,
            configure=configure,
            dead_node=dead_node,
            jobs=jobs,
            outage=outage,
            preempt=preempt,
            processes=processes,
            stand_in=stand_in,
        )


@pytest.fixture
def slurm():
    try:
        with private_slurm() as cluster:
            yield cluster
    except UnavailableError as reason:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(str(reason))
