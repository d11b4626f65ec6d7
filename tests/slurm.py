"""A real one-node SLURM, private to the tests and listening on loopback alone.

Its node runs as root and kills processes. So it has a PID namespace of its own, where it sees no others, and
which takes every job with it when it ends.
"""

import ipaddress
import os
import secrets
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
PartitionName=secret Nodes=ALL Hidden=YES State=UP
PartitionName=short Nodes=ALL MaxTime=1 State=UP
"""
_ACCOUNTING = """
AccountingStorageType=accounting_storage/slurmdbd
AccountingStorageHost=127.0.0.1
AccountingStoragePort={ports[2]}
AccountingStoragePass={folder}/munge.socket
AccountingStorageEnforce=associations,limits,qos
"""
_DATABASE_DAEMON = """
DbdHost={host}
DbdAddr=127.0.0.1
DbdPort={ports[2]}
CommunicationParameters=NoInAddrAny
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
PidFile={folder}/slurmdbd.pid
StorageType=accounting_storage/mysql
StorageHost=127.0.0.1
StoragePort={ports[3]}
StorageUser=slurm
StoragePass={password}
"""
# A second cluster, from which jobs are sent to the first. Its node never starts.
_OTHER_CLUSTER = {
    "ClusterName=test": "ClusterName=login",
    "{ports[0]}": "{ports[4]}",
    "{ports[1]}": "{ports[5]}",
    "{folder}/state": "{folder}/login",
    "slurmctld.pid": "login.pid",
}
_FORBID_MEM = """
function slurm_job_submit(job, partitions, user)
    if job.min_mem_per_node ~= nil then
        slurm.log_user("--mem is not allowed here")
        return slurm.ERROR
    end
    return slurm.SUCCESS
end
function slurm_job_modify(job, record, partitions, user) return slurm.SUCCESS end
"""


class UnavailableError(Exception):
    pass


def _check_the_machine(accounting):
    needed = ["munged", "slurmctld", "slurmd", "sbatch", "setpriv", "unshare"]
    if accounting:
        needed += ["slurmdbd", "mariadbd", "mariadb-install-db"]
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


def _prepare(folder, accounting):
    folder.chmod(0o755)
    (folder / "munge.key").touch(0o600)
    (folder / "munge.key").write_bytes(os.urandom(128))
    settings = {"host": HOST, "ports": free_ports(6), "folder": folder, "password": secrets.token_hex()}
    configuration = _CONFIGURATION
    if accounting:
        configuration = configuration.replace("CR_Core", "CR_Core_Memory") + _ACCOUNTING
    (folder / "slurm.conf").write_text(configuration.format(**settings))
    for ours, theirs in _OTHER_CLUSTER.items():
        configuration = configuration.replace(ours, theirs)
    (folder / "login.conf").write_text(configuration.format(**settings))
    # Snakemake's job-step plugin drops SLURM_CONF before it calls srun.
    srun, configuration = shlex.quote(shutil.which("srun")), shlex.quote(str(folder / "slurm.conf"))
    (folder / "srun").write_text(f'#!/bin/sh\nSLURM_CONF={configuration} exec {srun} "$@"\n')
    (folder / "srun").chmod(0o755)
    return {"SLURM_CONF": str(folder / "slurm.conf"), "PATH": f"{folder}:{_PATH}"}, settings


def _start_accounting(settings, start, ask, wait_until):
    """Returns the daemons. Root has the accounts `physics` and `brief`, and the QOS `short` and `small`."""
    folder = settings["folder"]
    (folder / "slurmdbd.conf").touch(0o600)
    (folder / "slurmdbd.conf").write_text(_DATABASE_DAEMON.format(**settings))
    (folder / "user.sql").write_text(
        f"GRANT ALL ON *.* TO slurm@'127.0.0.1' IDENTIFIED BY '{settings['password']}';"
    )
    database = "--no-defaults", "--user=root", f"--datadir={folder}/database", "--innodb-log-file-size=8M"
    database += "--skip-name-resolve", "--innodb-flush-method=nosync", "--innodb-flush-log-at-trx-commit=0"
    ask("mariadb-install-db", *database, "--skip-test-db")
    address = (
        "--bind-address=127.0.0.1",
        f"--port={settings['ports'][3]}",
        f"--socket={folder}/database.socket",
    )
    daemons = [start("mariadbd", *database, *address, f"--init-file={folder}/user.sql")]
    wait_until((folder / "database.socket").exists)
    daemons.append(start("slurmdbd", "-D"))
    wait_until(lambda: "normal" in ask("sacctmgr", "--noheader", "list", "qos"), 120)
    for line in (
        "cluster test",
        "cluster login",
        "qos short MaxWall=1",
        "qos small MaxTRESPerJob=mem=1500",
        "account physics",
        "account brief MaxWall=1",
        "user root Account=physics,brief QOS=normal,short,small",
    ):
        ask("sacctmgr", "--immediate", "add", *line.split())
    return daemons


@contextmanager
def private_slurm(accounting=False):
    _check_the_machine(accounting)
    # A socket's path must be short, so this is not under pytest's folder.
    with tempfile.TemporaryDirectory() as name, ExitStack() as daemons:
        folder, log = Path(name), Path(name, "daemons.log")
        environment, settings = _prepare(folder, accounting)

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
        others = []
        if accounting:
            others = _start_accounting(settings, start, ask, wait_until)
            others.append(start("slurmctld", "-D", "-f", folder / "login.conf"))
        controller, node = start("slurmctld", "-D"), start(*_NODE)
        wait_until(lambda: ask("sinfo", "--noheader", "--format=%T") == "idle")
        hosts = set().union(*(listening_hosts(daemon.pid) for daemon in (controller, node, *others)))
        assert {ipaddress.ip_address(host).is_loopback for host in hosts} == {True}

        @contextmanager
        def outage():
            controller.terminate()
            controller.wait()
            try:
                yield
            finally:
                start("slurmctld", "-D")

        def forbid_mem():
            (folder / "job_submit.lua").write_text(_FORBID_MEM)
            configure("JobSubmitPlugins=lua")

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
            return [one for one in family(node.pid) if number in (None, variable(one, "SLURM_JOB_ID"))]

        def preempt():
            ask("sbatch", "--partition=urgent", "--cpus-per-task=2", "--output=/dev/null", "--wrap=true")

        yield SimpleNamespace(
            environment=environment,
            ask=ask,
            configure=configure,
            dead_node=dead_node,
            forbid_mem=forbid_mem,
            on_another_cluster=environment | {"SLURM_CONF": str(folder / "login.conf")},
            jobs=jobs,
            outage=outage,
            preempt=preempt,
            processes=processes,
            stand_in=stand_in,
        )


@contextmanager
def slurm_or_skip(accounting=False):
    try:
        with private_slurm(accounting) as cluster:
            yield cluster
    except UnavailableError as reason:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(str(reason))


@pytest.fixture
def slurm():
    with slurm_or_skip() as cluster:
        yield cluster
