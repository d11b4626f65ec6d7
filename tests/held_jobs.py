"""A workflow whose jobs run until they are released, so that a fault never comes too late for them."""

from contextlib import suppress

import psutil

from .projects import PATIENCE, Project, wait_for

_SNAKEFILE = """
from crossflow._pipeline.snakemake.backend import move_cache_if_unwritable, prepare

move_cache_if_unwritable()

rule all:
    input: lambda _: prepare(workflow) or expand("{n}.done", n=range(config["jobs"]))

rule hold:
    output: "{n}.done"
    resources: runtime=5, mem_mb=100
    shell: "exec sh job.sh {output}"
"""
_JOB = """
trap '{on_sigterm}' TERM
echo $$ >>starts
until [ -e released ]; do sleep 0.1; done
touch "$1"
"""
# Like a checkpoint, this takes a moment.
_SAVE = 'trap "" TERM; sleep 0.5; echo $$ >>saves; exit 1'


def held_job_among(processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.cmdline()[:2] == ["sh", "job.sh"]:
                return process
    raise AssertionError("no job is held")


class HeldJobs(Project):
    """By default no job is retried, so a study that succeeds has used up no attempt."""

    def __init__(self, folder, jobs=1, on_sigterm=_SAVE, **environment):
        super().__init__(folder, {"jobs": jobs}, **environment)
        (folder / "Snakefile").write_text(_SNAKEFILE)
        (folder / "job.sh").write_text(_JOB.format(on_sigterm=on_sigterm))

    def start(self, *flags, retries=0, **options):
        return super().start(*flags, "--retries", retries, snakefile="Snakefile", **options)

    def noted(self, kind):
        """The shells' ids in `starts` or `saves`. SLURM's node has ids of its own, so never signal these."""
        path = self.folder / kind
        return list(map(int, path.read_text().split())) if path.exists() else []

    def wait_until(self, snakemake, condition):
        wait_for(lambda: condition() or snakemake.poll() is not None, "the study")
        assert snakemake.poll() is None, self.terminal()

    def wait_for_start(self, snakemake, number=1):
        self.wait_until(snakemake, lambda: len(self.noted("starts")) >= number)

    def wait_for_words(self, snakemake, words, times=1):
        self.wait_until(snakemake, lambda: self.terminal().count(words) >= times)

    def run_released(self, *flags, **options):
        """Run all jobs anew, without holding them."""
        self.release()
        return self.run(*flags, "--forceall", **options)

    def release(self):
        (self.folder / "released").touch()

    def finish(self, snakemake):
        self.release()
        assert snakemake.wait(PATIENCE) == 0, self.terminal()
        assert "Traceback" not in self.terminal()
