"""A study without the calls that only Linux has. No test runs on a real Mac."""

from ..projects import ONE_RUN, Project, assert_same_tables
from ..studies import study

AS_ON_A_MAC = """
import concurrent.futures.process, multiprocessing, os, resource, select, selectors, signal, sys

LINUX_ONLY = {
    os: "waitid sched_getaffinity sched_setaffinity pidfd_open pipe2 fdatasync posix_fadvise memfd_create",
    signal: "sigwaitinfo sigtimedwait pidfd_send_signal",
    resource: "prlimit",
    select: "poll",
}
for module, names in LINUX_ONLY.items():
    for name in names.split():
        vars(module).pop(name, None)

if "crossflow._pipeline" in sys.orig_argv:
    # The libraries would look for macOS's own files, so only our code is told that it runs there.
    real, sys.platform = sys.platform, "darwin"
    import crossflow._pipeline.jobs.forking
    sys.platform = real
    if "simulate" not in sys.orig_argv:
        os.fork = lambda: sys.exit("an unsafe fork")
"""


def test_a_study_runs_without_the_calls_of_linux(tmp_path):
    wakes = ONE_RUN["wake"] | {"rho": [0.1, 0.2, 0.3]}
    project = Project(tmp_path, {"wake": wakes}, PYTHONPATH=f"{tmp_path}/site")
    project.write(AS_ON_A_MAC, "site/sitecustomize.py")
    terminal = project.run("--printshellcmds")
    assert " wake 2 >" in terminal, "the jobs had cores to share"
    assert (project.results / "report.html").exists()
    expected = study("wake", *(wakes | {"rho": rho} for rho in wakes["rho"]), seeds=1)
    assert_same_tables({name: project.tables()[name] for name in expected}, expected)
