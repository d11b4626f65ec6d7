"""Asks SLURM, makes sense of its answers, and tells the user of states that last."""

import math
import os
import re
import subprocess
import time
from typing import Any, NamedTuple

_ANSWER_SECONDS = 60
_OUTAGE = re.compile(
    r"unable to contact slurm controller|timed out|zero bytes were transmitted|standby mode"
    r"|communication \w+ failure|connection (refused|reset)|transport endpoint|unexpected message received",
    re.IGNORECASE,
)
_BUSY = re.compile(r"(Max|Grp)SubmitJob|MaxJobCount|(?i:temporarily|try again|retry later|inactive or drain)")
# SLURM says this of every limit, and names the limit on a line of its own if it can.
_SOME_LIMIT = "job submit limit"
_NAMED_LIMIT = re.compile(r"\b(QOS|Assoc)?(Max|Min|Grp)[A-Z]")
# The limits on a single job, which no waiting lifts.
_ON_TIME = re.compile(r"PartitionTimeLimit|(QOS|Assoc)Max(WallDuration|\w+Minutes)PerJob")
_ON_SIZE = re.compile(r"(QOS|Assoc)Max\w+Per(Job|Node)")
_ENDED = re.compile("BOOT_FAIL|CANCELLED|COMPLETED|DEADLINE|FAILED|NODE_FAIL|OUT_OF_MEMORY|PREEMPTED|TIMEOUT")
_USUAL_REASONS = "None", "Priority", "Resources"


class SlurmError(Exception):
    """Holds SLURM's words."""


class QueuedJob(NamedTuple):
    """A line of squeue."""

    state: str
    reason: str
    partitions: str

    @property
    def exceeded_limit(self) -> str:
        """Whose limit keeps it from ever starting, if any does. By default SLURM accepts such a job."""
        is_over = _ON_TIME.match(self.reason) or _ON_SIZE.match(self.reason)
        # Of several partitions, the reason tells of one only.
        if self.state != "PENDING" or "," in self.partitions or not is_over:
            return ""
        owners = {"QOS": "its QOS", "Assoc": "your association (account)", "": f"partition {self.partitions}"}
        return next(words for prefix, words in owners.items() if self.reason.startswith(prefix))

    @property
    def has_ended(self) -> bool:
        return bool(_ENDED.match(self.state))

    @property
    def is_held_up(self) -> bool:
        """Whether it waits for more than other jobs."""
        return self.state == "PENDING" and self.reason not in _USUAL_REASONS


def is_about_time(words: str) -> bool:
    return bool(_ON_TIME.search(words)) or "time limit is invalid" in words


def is_outage(words: str) -> bool:
    return bool(_OUTAGE.search(words))


def can_pass(refusal: str) -> bool:
    """Whether the same submission may be accepted later."""
    at_unnamed_limit = _SOME_LIMIT in refusal and not _NAMED_LIMIT.search(refusal)
    return is_outage(refusal) or bool(_BUSY.search(refusal)) or at_unnamed_limit


def see_every_job() -> None:
    """Change this process's environment so that squeue and scancel find all that sbatch submits."""
    for name in list(os.environ):
        if name.startswith(("SQUEUE_", "SCANCEL_")):  # Such as SQUEUE_PARTITION, which selects jobs.
            del os.environ[name]
    if clusters := os.environ.get("SBATCH_CLUSTERS"):
        os.environ["SLURM_CLUSTERS"] = clusters


def ask(*command: str) -> str:
    """The output of one of SLURM's commands. It raises SlurmError if there is no answer."""
    try:
        answer = subprocess.run(
            command, capture_output=True, text=True, errors="replace", timeout=_ANSWER_SECONDS
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise SlurmError(str(error)) from None
    if answer.returncode:
        raise SlurmError(answer.stderr.strip())
    return answer.stdout


def queue(*selection: str) -> dict[str, QueuedJob]:
    """The jobs that flags of squeue select, by id. SLURM forgets a job `MinJobAge` after its end."""
    everything = "--all", "--array", "--states=all"
    lines = ask("squeue", *everything, "--noheader", *selection, "--format=%i|%T|%r|%P").splitlines()
    rows = (line.strip().split("|") for line in lines)
    return {row[0]: QueuedJob(*row[1:]) for row in rows if len(row) == 4}


class Notices:
    """Says each thing at once, and then only now and then."""

    def __init__(self, logger: Any, seconds_apart: float) -> None:
        self._logger, self._seconds_apart = logger, seconds_apart
        self._last_said: dict[str, float] = {}

    def say(self, topic: str, message: str) -> None:
        if time.monotonic() - self._last_said.get(topic, -math.inf) >= self._seconds_apart:
            self._last_said[topic] = time.monotonic()
            self._logger.warning(message)

    def end(self, topic: str, message: str) -> None:
        if self._last_said.pop(topic, None) is not None:
            self._logger.warning(message)
