"""What a sweep learns from runs that are far slower than the study says."""

import time
from pathlib import Path

import pytest

from crossflow._input.values import InputError
from crossflow._pipeline import event_log
from crossflow._pipeline.planning.inventory import run_name
from crossflow._pipeline.planning.job_list import learned_seconds, simulation_jobs
from crossflow._pipeline.planning.packing import Limits, batch_system, minutes_asked
from crossflow._pipeline.planning.timings import Timings
from crossflow._pipeline.progress import Progress

from ..own_code import planned


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def plan_with(seconds=1):
    section = f"{{function: 'mine.py:f', x: [1, 2], seeds: 20, seconds: {seconds}}}"
    return planned("def f(seed, x): return {'y': x}", section)


def note(plan, kind, *seconds, point=0):
    file, runs = event_log.folder(plan.bookkeeping) / "sweep/job", plan.sections["custom"].runs[point]
    for seed, taken in enumerate(seconds):
        event_log.record(file, run_name(runs.folder, seed), kind, seconds=taken)


def jobs_of(plan):
    every = {"custom": plan.sections["custom"].runs}
    return list(simulation_jobs(plan, every, Limits(plan.study, batch_system())).values())


def test_a_retry_and_the_next_start_ask_for_the_time_that_the_runs_took():
    plan = plan_with()
    [job], timings = jobs_of(plan), Timings(plan, "sweep")
    assert learned_seconds(plan, job, timings) == job.seconds == pytest.approx(40, abs=1)
    note(plan, event_log.DONE, 2000, 590, 600, 600)
    timings.update()
    assert learned_seconds(plan, job, timings) == pytest.approx(40 * 600, abs=1)
    jobs = jobs_of(plan)
    assert sum(job.seconds for job in jobs) == pytest.approx(40 * 600, abs=1)
    assert all(60 * minutes_asked(job.seconds, 720) > 6 * job.seconds for job in jobs)
    assert "x = 1 takes about 10.0 minutes" in timings.advice()["custom"]
    assert "Set `seconds: 600` in" in timings.advice()["custom"]

    corrected = plan_with(seconds=600)
    assert not Timings(corrected).advice()
    assert sum(job.seconds for job in jobs_of(corrected)) == pytest.approx(40 * 600, abs=1)


def test_a_run_that_was_stopped_counts_until_it_ends():
    note(plan := plan_with(), event_log.SIGNALLED, 300)
    assert "Set `seconds: 300` or more" in Timings(plan).advice()["custom"]
    note(plan, event_log.DONE, 1.5)
    assert not Timings(plan).advice()


def test_quick_runs_lower_no_estimate():
    note(plan := plan_with(seconds=100), event_log.DONE, 1, 1)
    note(plan, event_log.SIGNALLED, 2, point=1)
    assert sum(job.seconds for job in jobs_of(plan)) == pytest.approx(4000, abs=1)


def test_a_measured_run_is_refused_only_if_no_job_can_hold_it():
    note(plan := plan_with(), event_log.DONE, 10 * 3600)
    assert {minutes_asked(job.seconds, 720) for job in jobs_of(plan)} == {720}
    note(plan, event_log.SIGNALLED, 12 * 3600 - 20, point=1)
    with pytest.raises(InputError, match=r"x = 2 takes about 12.0 hours.*raise max_job_hours"):
        jobs_of(plan)


def test_a_run_far_over_its_estimate_is_named_once(monkeypatch):
    progress, now = Progress(Path(), stored=0, slots=2), time.time()
    event_log.record(Path("job"), "a", event_log.STARTED, estimate=5, point="the quick run", log="a.log")
    event_log.record(Path("job"), "b", event_log.STARTED, estimate=100, point="the long run", log="b.log")
    assert not list(progress.warnings())
    monkeypatch.setattr(time, "time", lambda: now + 600)
    assert list(progress.warnings()) == [
        "Warning: the quick run has not ended after 10.0 minutes, and its estimate is 5.0 seconds "
        "(log: a.log)"
    ]
    assert not list(progress.warnings())
