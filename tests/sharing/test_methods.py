"""The numbers in the sentences of `methods.md` go into papers, so they must be those that the code uses."""

from fractions import Fraction

import pytest

from crossflow._experiments import experiment
from crossflow._experiments.shared.dynamics import CrossingDynamics
from crossflow._experiments.torus import run as torus
from crossflow._experiments.wake import BLOCKS
from crossflow._measure import batching, crossing, triangles

IN_WORDS = {0.5: "half", 2: "two", 4: "four"}


def dynamics(update="fs", M=1000, **keys):
    return CrossingDynamics(update=update, alpha=0.05, M=M, **keys).dynamics


def percent(share):
    return f"{100 * share:g}%"


def shortest_gridlock():
    """The passages through the lattice, in words, and the least number of steps."""
    passages = crossing.gridlock_time(dynamics(M=1000)) / 1000
    return IN_WORDS[passages], crossing.gridlock_time(dynamics(M=8))


@pytest.mark.parametrize("name", ["chevron", "crowd"])
def test_the_methods_of_the_open_crossing_state_its_jams_and_batches(name):
    methods = experiment(name).methods
    usual, noisy = map(crossing.jammed_share, [dynamics(), dynamics(hop_probability=0.3)])
    assert f"over {percent(usual)} of {crossing.LEAST_ATTEMPTS} attempts" in methods.estimates
    assert f"rises to {percent(noisy)} under strong noise and under random sequential" in methods.estimates
    assert crossing.jammed_share(dynamics("random_sequential")) == noisy

    passages, steps = shortest_gridlock()
    assert f"for {passages} passages through the lattice and at least {steps} steps" in methods.under_a_rule

    passages = batching.memory_time(dynamics(M=90, lead=10)) / 100
    assert f"span at least {IN_WORDS[passages]} passages" in methods.estimates


@pytest.mark.parametrize("name", ["chevron", "crowd", "mean_field"])
def test_the_methods_state_from_how_many_runs_on_none_is_cut(name):
    enough = next(runs for runs in range(1, 100) if batching.batches_per_run(dynamics(), runs, 10**9)[0] == 1)
    assert f"has fewer than {enough}" in experiment(name).methods.estimates


def test_the_methods_state_the_margins_of_the_triangles():
    m = 960
    triangle, text = triangles.lower((m, m)), experiment("chevron").methods.estimates
    assert f"leave out the m/{Fraction(m, triangle.y)} sites next to the entrances" in text
    assert f"|x − y| < m/{Fraction(m, triangle.x - triangle.y)}." in text


def test_the_methods_of_the_torus_state_its_jams():
    methods = experiment("torus").methods
    assert f"over {torus._JAM_INTERVAL} steps" in methods.estimates
    assert f"below {IN_WORDS[torus._JAMMED_VELOCITY]} of the hop probability" in methods.estimates

    laps, steps = shortest_gridlock()
    assert f"blocked in over {IN_WORDS[1 - torus._JAMMED_VELOCITY]} of its attempts" in methods.under_a_rule
    assert f"below {percent(crossing.STANDSTILL)} of the hop probability" in methods.under_a_rule
    assert f"over {laps} laps and at least {steps} steps" in methods.under_a_rule


def test_the_methods_of_the_wake_state_its_blocks():
    assert f"each run has {BLOCKS}." in experiment("wake").methods.estimates
