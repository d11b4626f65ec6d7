"""Asks SLURM, and makes sense of its answers."""

import re
import subprocess
from typing import NamedTuple

_ANSWER_SECONDS = 60
_OUTAGE = re.compile(
    r"unable to contact slurm controller|timed out|zero bytes were transmitted|standby mode"
    r"|communication \w+ failure|connection (refused|reset)|transport endpoint|unexpected message received",
    re.IGNORECASE,
)
_BUSY = re.compile(r"(Max|Grp)SubmitJob|(?i:temporarily|try again|inactive or drain)")
# SLURM says this of every limit, and names the limit on a line of its own if it can.
_SOME_LIMIT, _NAMED_LIMIT = "job submit limit", re.compile(r"\b(QOS|Assoc)?(Max|Min|Grp)[A-Z]")


class SlurmError(Exception):
    """Holds SLURM's words."""


class QueuedJob(NamedTuple):
    state: str
    reason: str
    partitions: str

    @property
    def asks_for_too_long(self) -> bool:
        """By default SLURM accepts such a job, and never starts it."""
        # Of several partitions, the reason tells of one only.
        return (self.state, self.reason) == ("PENDING", "PartitionTimeLimit") and "," not in self.partitions


def is_outage(words: str) -> bool:
    return bool(_OUTAGE.search(words))


def can_pass(refusal: str) -> bool:
    """Whether the same submission may be accepted later."""
    at_unnamed_limit = _SOME_LIMIT in refusal and not _NAMED_LIMIT.search(refusal)
    return is_outage(refusal) or bool(_BUSY.search(refusal)) or at_unnamed_limit


def ask(*command: str) -> str:
    try:
        answer = subprocess.run(
            command, capture_output=True, text=True, errors="replace", timeout=_ANSWER_SECONDS
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise SlurmError(str(error)) from None
    if answer.returncode:
        raise SlurmError(answer.stderr.strip())
    return answer.stdout


def queue(selection: str) -> dict[str, QueuedJob]:
    """The jobs that a flag of squeue selects, by id. SLURM forgets a job `MinJobAge` after its end."""
    everything = "--all", "--array", "--states=all"
    lines = ask("squeue", *everything, "--noheader", selection, "--format=%i|%T|%r|%P").splitlines()
    rows = (line.strip().split("|") for line in lines)
    return {row[0]: QueuedJob(*row[1:]) for row in rows if len(row) == 4}
