"""The official SLURM executor, made to outlast outages, preemption and submit limits."""

import logging
import re
import shlex
import sys
import threading
import traceback
from collections.abc import AsyncIterator, Callable, Collection
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar

from snakemake_executor_plugin_slurm import Executor
from snakemake_interface_common.exceptions import WorkflowError
from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo

from . import slurm_queries as slurm
from .slurm_queries import Notices

# In units of the shortest poll, which is 10 s in the profile.
_POLLS_BETWEEN_SUBMISSIONS, _LONGEST_POLL, _POLLS_BETWEEN_NOTICES = 3, 6, 60
_SIGNAL_SECONDS = 1
_SBATCH_WORDS = re.compile(r"The error message was '(.*?)'\.\n +sbatch call:", re.DOTALL)
_NODES_ARE_EXCLUDED = re.compile("Failed nodes will be excluded.*")
_OR_ELSEWHERE = "or choose another slurm_partition, qos or slurm_account with --default-resources."
_ASK_FOR_LESS_TIME = f"Lower max_job_hours in the study, {_OR_ELSEWHERE}"
_FORBIDDEN_MEMORY_FLAG = re.compile(r"--mem\b|(?i:memory.*(not (allowed|permitted|supported)|forbidden))")
_ASK_FOR_MEMORY_OTHERWISE = (
    "If this cluster forbids --mem, add `--default-resources mem_mb_per_cpu=4000` to ask for so many MB for "
    "each core, or `--resources mem_mb=0` to ask for none."
)
# The plugin hands a job's paths to two shells, which would read these. sbatch replaces %j and its like.
_UNSAFE_IN_A_PATH = re.compile(r"""[$`\\\n]|%\d*[%AaJjNnstux]|'.*"|".*'""")
_UNSAFE_IN_A_COMMAND = re.compile(r"""[\s$`\\'"&;|<>()]""")


def refuse_unsafe_paths(snakefile: str) -> None:
    """Exit with the cause if the SLURM plugin would garble a path in its jobs' commands."""
    paths = Path.cwd(), Path(snakefile).absolute(), sys.executable
    for path, unsafe in zip(paths, [_UNSAFE_IN_A_PATH, _UNSAFE_IN_A_PATH, _UNSAFE_IN_A_COMMAND], strict=True):
        if found := unsafe.search(str(path)):
            sys.exit(
                f"Snakemake's SLURM plugin cannot pass on the {found[0]!r} in {path}, so every job would "
                "fail. Use a folder with a plain name, or run the study on dask's workers: "
                "--profile workflow/profiles/dask --crossflow-dask-jobqueue slurm"
            )


def _advice_on(refusal: str) -> str:
    if slurm.is_about_time(refusal):
        return _ASK_FOR_LESS_TIME
    return _ASK_FOR_MEMORY_OTHERWISE if _FORBIDDEN_MEMORY_FLAG.search(refusal) else ""


def _with_traceback(record: logging.LogRecord) -> bool:
    """Snakemake prints no record's traceback. A WorkflowError is a refusal, which is reported anyway."""
    if not record.exc_info:
        return True
    record.msg = f"{record.msg}\n{''.join(traceback.format_exception(record.exc_info[1]))}"
    return not isinstance(record.exc_info[1], WorkflowError)


class PatientExecutor(Executor):
    """Snakemake's SLURM executor, which waits and tries again where SLURM refuses for the moment."""

    is_needless: ClassVar[Callable[..., bool]]  # of a job; `prepare` sets it

    def __init__(self, workflow: Any, logger: Any) -> None:
        # The plugin's constructor starts the thread that polls, so it comes last.
        self._poll_seconds = workflow.executor_settings.init_seconds_before_status_checks
        self._notices = Notices(logger, _POLLS_BETWEEN_NOTICES * self._poll_seconds)
        self._stopping, self._has_cancelled = threading.Event(), False
        self._reported: set[str] = set()
        logger.addFilter(_with_traceback)
        if workflow.executor_settings.array_jobs:
            workflow.executor_settings.array_jobs = None
            logger.warning(
                "Warning: --slurm-array-jobs is ignored, since a whole array would get the time and memory "
                "of its first job. For fewer jobs, raise job_minutes in the study."
            )
        super().__init__(workflow, logger)
        slurm.see_every_job()  # Within a job, the plugin's constructor has cleared the SLURM_ variables.

    @property
    def _failed_nodes(self) -> set[str]:
        """The user's own, as a copy. The plugin would add a failed node for good, even the only one."""
        return set(self._excluded_nodes)

    @_failed_nodes.setter
    def _failed_nodes(self, nodes: set[str]) -> None:
        self._excluded_nodes = nodes

    def run_job(self, job: Any) -> None:
        if self._stopping.is_set():
            return
        if job.resources.get("slurm_qos"):
            self._notices.say("qos", "Warning: the resource slurm_qos has no effect; call it qos.")
        try:
            if self.is_needless(job):  # It could still queue for hours.
                for output in job.output:
                    Path(output).touch()
                self.report_job_success(SubmittedJobInfo(job))
            else:
                super().run_job(job)
        except Exception:  # Nobody else hears of an error in this thread.
            self._give_up(traceback.format_exc())

    def _submit_again(self, job: Any) -> None:
        """Snakemake does not hear of this, so it costs no attempt."""
        with suppress(RuntimeError):  # The study is ending.
            self._job_submission_executor.submit(self.run_job, job)

    def _refused(self, job: Any, message: str) -> None:
        found = _SBATCH_WORDS.search(message)
        words = found[1] if found else message
        if slurm.can_pass(words):
            self._notices.say("refusal", f"SLURM takes no job for now. Waiting to try again:\n{words}")
            # This holds up a submitting thread, and so the jobs behind this one too.
            self._stopping.wait(_POLLS_BETWEEN_SUBMISSIONS * self._poll_seconds)
            self._submit_again(job)
        else:
            self._give_up(f"SLURM refused a job:\n{words}\n{_advice_on(words)}".strip())

    def _give_up(self, cause: str) -> None:
        if not self._stopping.is_set():
            self._stopping.set()
            self.workflow.scheduler.executor_error_callback(WorkflowError(cause))

    def report_job_success(self, job_info: Any) -> None:
        self._reported.add(job_info.external_jobid)
        super().report_job_success(job_info)

    def report_job_error(self, job_info: Any, msg: str = "", **details: Any) -> None:
        if job_info.external_jobid is None:
            self._refused(job_info.job, msg)
        else:
            self._reported.add(job_info.external_jobid)
            self._cancel(job_info.external_jobid)
            super().report_job_error(job_info, _NODES_ARE_EXCLUDED.sub("", msg), **details)

    def _selections(self) -> list[list[str]]:
        """The flags by which squeue and scancel select this start's jobs, on each cluster that has some."""
        ours = f"--name={self.run_uuid}"
        return [[ours], *([ours, f"--clusters={name}"] for name in list(self._submitted_job_clusters))]

    def _cancel(self, number: str) -> None:
        """Make sure that a job is gone before another takes its place. Usually it has ended already."""
        for selection in self._selections():
            with suppress(slurm.SlurmError):
                slurm.ask("scancel", *selection, number)

    async def check_active_jobs(self, active_jobs: list[Any]) -> AsyncIterator[Any]:
        queue = None
        self._reported.clear()
        try:
            if active_jobs:
                queues = [slurm.queue(*selection) for selection in self._selections()]
                queue = {number: job for found in queues for number, job in found.items()}
                self._notices.end("outage", "SLURM answers again.")
                self._explain_the_wait(queue.values())
        except slurm.SlurmError as error:
            if self._stopping.wait(_SIGNAL_SECONDS):  # The same Ctrl-C has ended squeue.
                return
            self._notices.say("outage", f"SLURM does not answer. The study waits for it:\n{error}")
            if slurm.is_outage(str(error)):
                for submitted in active_jobs:
                    yield submitted
                return
        unsettled = [job for job in active_jobs if not (queue and self._replace_if_preempted(job, queue))]
        # The plugin yields no job at all if its own query fails, so only its reports count.
        async for _ in super().check_active_jobs(unsettled):
            pass
        for submitted in unsettled:
            if submitted.external_jobid not in self._reported and self._is_alive(submitted, queue):
                yield submitted

    def _explain_the_wait(self, jobs: Collection[slurm.QueuedJob]) -> None:
        reasons = sorted({job.reason for job in jobs if job.is_held_up and not job.exceeded_limit})
        if reasons and not any(job.state == "RUNNING" for job in jobs):
            self._notices.say("wait", f"No job is running. SLURM holds them back for: {'; '.join(reasons)}")

    def _replace_if_preempted(self, submitted: Any, queue: dict[str, slurm.QueuedJob]) -> bool:
        """A job that SLURM requeues never rests in this state."""
        number = submitted.external_jobid
        if number not in queue or queue[number].state != "PREEMPTED":
            return False
        self.logger.warning(f"SLURM job {number} was preempted and not requeued. It is submitted again.")
        self._cancel(number)
        self._submit_again(submitted.job)
        return True

    def _is_alive(self, submitted: Any, queue: dict[str, slurm.QueuedJob] | None) -> bool:
        """Whether to go on watching a job that the plugin has not reported. If not, its end is reported."""
        number, job = submitted.external_jobid, submitted.job
        if queue is None:
            return True
        if number not in queue:
            self.logger.warning(f"SLURM has forgotten job {number}, so it is judged by its output.")
            if all(Path(output).exists() for output in job.output):
                self.report_job_success(submitted)
            else:
                self.report_job_error(submitted, f"SLURM job {number} ended without its output. ")
            return False
        # The plugin's own query sees neither a hidden partition nor another cluster.
        if queue[number].has_ended:
            if queue[number].state == "COMPLETED":
                self.report_job_success(submitted)
            else:
                cause = f"SLURM job {number} has ended as {queue[number].state}. "
                self.report_job_error(submitted, cause)
            return False
        if owner := queue[number].exceeded_limit:
            reason, minutes = queue[number].reason, job.resources.get("runtime")
            self._give_up(
                f"SLURM will never start job {number} ({reason}): "
                + (
                    f"{minutes} minutes are more than {owner} allows. {_ASK_FOR_LESS_TIME}"
                    if slurm.is_about_time(reason)
                    else f"it asks for more than {owner} allows, with {job.resources.get('mem_mb')} MB of "
                    f"memory. Make the runs smaller, {_OR_ELSEWHERE}"
                )
            )
        return True

    async def sleep(self) -> None:
        """The plugin's own pause grows to three minutes, and even Ctrl-C would wait for its end."""
        self._stopping.wait(min(self.next_seconds_between_status_checks, _LONGEST_POLL * self._poll_seconds))

    def cancel_jobs(self, active_jobs: list[Any]) -> None:
        """By name, since `active_jobs` lacks the jobs that are being checked or submitted."""
        self._stopping.set()
        self._job_submission_executor.shutdown(cancel_futures=True)
        self._has_cancelled = True
        for selection in self._selections():
            try:
                slurm.ask("scancel", *selection)
            except slurm.SlurmError as error:
                command = shlex.join(["scancel", *selection])
                self.logger.warning(f"Jobs may be left. End them with `{command}`:\n{error}")

    def shutdown(self) -> None:
        """However the study ends, it leaves no job in the queue: not even one whose sbatch timed out."""
        if not self._has_cancelled:
            self.cancel_jobs([])
        super().shutdown()
