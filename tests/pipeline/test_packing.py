"""Runs into jobs, and what the jobs ask for."""

import heapq

import pytest
from hypothesis import given
from hypothesis import strategies as st

from crossflow._input.values import InputError
from crossflow._pipeline import event_log
from crossflow._pipeline.planning.job_list import simulation_jobs
from crossflow._pipeline.planning.packing import (
    Lengths,
    Limits,
    Portion,
    batch_system,
    minutes_asked,
    pack,
    workstation,
)
from crossflow._pipeline.progress import Progress
from crossflow._study.model import from_written, load
from crossflow._study.plan import Plan

from ..projects import ROOT

SWEEP = {"update": ["fs", "ap"], "alpha": [0.02, 0.05, 0.08], "M": [128, 640], "seeds": 40, "steps": 50_000}


def jobs_of(study, backend):
    plan = Plan(from_written({"name": "study", **study}))
    every = {name: section.runs for name, section in plan.sections.items()}
    return list(simulation_jobs(plan, every, Limits(plan.study, backend)).values())


@given(
    st.lists(st.tuples(st.integers(1, 60), st.floats(0.001, 500)), min_size=1, max_size=20),
    st.integers(1, 40),
    st.floats(5, 300),
)
def test_every_run_is_in_one_job_and_no_job_is_too_long(points, slots, longest):
    wholes = [Portion(index, 0, count, each) for index, (count, each) in enumerate(points)]
    jobs = list(pack(wholes, Lengths(slots, 1, 20, longest)))
    packed = sorted(
        (part.work, unit) for job in jobs for part in job for unit in range(part.start, part.stop)
    )
    assert packed == [(whole.work, unit) for whole in wholes for unit in range(whole.stop)]
    for job in jobs:
        is_one_run = sum(part.stop - part.start for part in job) == 1
        assert is_one_run or sum(part.seconds for part in job) <= longest * (1 + 1e-9)


@pytest.mark.parametrize(("cores", "seeds"), [(2, 10), (2, 40), (8, 100), (64, 1000)])
def test_every_core_is_busy_to_the_end_and_starts_are_under_a_twentieth(cores, seeds):
    backend = workstation(cores)
    seconds = sorted(
        (job.seconds for job in jobs_of({"chevron": SWEEP | {"seeds": seeds, "steps": 200_000}}, backend)),
        reverse=True,
    )
    ends = [0.0] * cores
    for length in seconds:
        heapq.heapreplace(ends, ends[0] + length)
    assert max(ends) < 1.08 * sum(seconds) / cores
    assert len(seconds) * backend.start_seconds < 0.05 * sum(seconds)


def test_a_short_study_has_a_job_for_each_core_and_a_tiny_one_a_single_job():
    assert len(jobs_of({"chevron": SWEEP | {"seeds": 4}}, workstation(2))) == 2
    assert len(jobs_of({"chevron": SWEEP | {"seeds": 4}}, batch_system())) == 1
    assert len(jobs_of({"chevron": SWEEP | {"seeds": 1, "M": 32, "steps": 100}}, workstation(8))) == 1


def test_the_study_can_choose_its_jobs():
    seconds = [job.seconds for job in jobs_of({"job_minutes": 0.5, "chevron": SWEEP}, batch_system())]
    assert max(seconds) <= 30
    assert sum(seconds) / len(seconds) > 20
    jobs = jobs_of({"chevron": SWEEP | {"seeds_per_job": 16}}, workstation(2))
    assert [[len(runs.seeds) for runs in job.runs] for job in jobs] == [[16], [16], [8]] * 12


@pytest.mark.parametrize("hours", [12, 1.5])
def test_no_job_asks_for_more_than_the_limit_and_a_slow_node_still_ends_each_run(hours):
    study = load(ROOT / "config/cluster.yaml", {"max_job_hours": hours})
    limits, room = Limits(study, batch_system()), {}
    for job in jobs_of(study.as_written(), batch_system()):
        assert minutes_asked(job.seconds, limits.most_minutes, attempt=3) <= 60 * hours
        asked = 60 * minutes_asked(job.seconds, limits.most_minutes)
        assert (job.pause_after or 0) < asked
        runs = job.runs[0].folder, job.runs[0].seeds[0]
        room[runs] = room.get(runs, 0) + (job.pause_after or asked) / job.seconds
    assert min(room.values()) >= 4


def test_a_run_that_cannot_be_cut_is_refused_where_time_is_limited():
    study = {"escape": {"update": "ap", "rho": 0.1, "pairs": 10**9}}
    assert len(jobs_of(study, workstation(2))) == 1
    for keys, backend in ({}, batch_system()), ({"max_job_hours": 2}, workstation(2)):
        with pytest.raises(
            InputError, match=r"cannot be cut .* add seeds, or raise max_job_hours to"
        ) as refusal:
            jobs_of(study | keys, backend)
        assert len(jobs_of(study | {"max_job_hours": str(refusal.value).split()[-1]}, backend)) == 1


def test_the_time_left_follows_the_speed_so_far_but_not_jams_or_compiling(tmp_path):
    progress = Progress(tmp_path, stored=10, slots=2)
    progress.add(runs=20, seconds=20 * 60, last_runs={"a", "b"})
    assert progress.line()[0] == "Runs: 10 of 30 done; about 10.0 minutes left"
    for run, seconds in enumerate([900, 180, 180, 180, 1, 1, 1, 1]):
        event_log.record(
            tmp_path / "job", str(run), event_log.DONE, estimate=60, seconds=seconds, jammed=seconds == 1
        )
    assert progress.line()[0] == "Runs: 18 of 30 done; about 18.0 minutes left"
    progress.add(runs=4, seconds=4 * 60, last_runs={"c"})
    assert progress.line()[0] == "Runs: 18 of 34 done; about 24.0 minutes left"


def test_the_time_left_outlasts_a_time_out(tmp_path):
    progress, log = Progress(tmp_path, stored=0, slots=200), tmp_path / "job"
    progress.add(runs=96, seconds=96 * 12, last_runs={"last"})
    for kind, facts in (event_log.STARTED, {"estimate": 12}), (event_log.PAUSED, {}):
        event_log.record(log, "first", kind, **facts)
        assert progress.line()[0] == "Runs: 0 of 96 done; about 19.2 minutes left"


def test_the_time_left_leaves_out_what_a_checkpoint_holds(tmp_path):
    progress, log = Progress(tmp_path, stored=0, slots=200), tmp_path / "job"
    progress.add(runs=1, seconds=6000, last_runs={"long"})
    for kind, facts in (event_log.PAUSED, {}), (event_log.STARTED, {"estimate": 1200}):
        event_log.record(log, "long", kind, saved=4800, **facts)
        assert progress.line()[0] == "Runs: 0 of 1 done; about 20.0 minutes left"


def test_a_logged_event_counts_only_if_it_is_whole_and_unaltered(tmp_path):
    reader, file = event_log.Reader([tmp_path]), tmp_path / "job"
    event_log.record(file, "run", event_log.DONE, seconds=17)
    line = file.read_text()
    file.write_text(line[:20])
    assert not reader.update()
    file.write_text(line)
    assert list(reader.update()) == ["run"]
    file.write_text(line.replace("false", "true"))
    assert not event_log.Reader([tmp_path]).update()
