"""The open crossing at the ends of its keys' ranges: each row is exact, null or flagged."""

import math

import numpy as np
import pytest

from ..studies import AP, FS, SIGMAS, UPDATES, outcomes, study


def row_of(table="chevron", name="chevron", **keys):
    return study(name, {"update": AP, "alpha": 0.06, "M": 64, "steps": 4000} | keys, seeds=4)[table].iloc[0]


@pytest.mark.parametrize("name", ["chevron", "crowd"])
@pytest.mark.parametrize("keys", [{"alpha": 1e-6}, {"alpha": 5e-4}, {"alpha_north": 1e-6}], ids=str)
def test_errors_from_a_handful_of_events_are_flagged_and_decide_nothing(name, keys):
    tables = study(name, {"update": AP, "alpha": 0.06, "M": 128, "steps": 2000} | keys, seeds=4)
    assert not tables[name].errors_reliable.item()
    assert outcomes(name, tables) == (set(), set())


@pytest.mark.parametrize("keys", [{"alpha": 5e-4}, {"alpha_north": 0}], ids=str)
def test_a_wake_that_nobody_crossed_has_no_bound(keys):
    row = row_of("wake_length", **keys)
    assert np.isnan([row.wake_length, row.wake_length_at_least, row.wake_angle]).all()


@pytest.mark.parametrize("every", [1, 2])
def test_lanes_that_stay_in_step_are_flagged_where_that_biases_the_current(every):
    row = row_of(alpha=1 - 1e-7, alpha_north=0, M=3, measure_every=every)
    assert row.warmed_up == (every == 1) == (row.current == pytest.approx(row.current_theory, rel=1e-3))


@pytest.mark.parametrize("update", UPDATES)
def test_a_lone_street_has_no_alignment_and_loses_no_shadow(update):
    row = row_of("crowd", "crowd", update=update, alpha=0.1, alpha_north=0)
    assert (row.survival, row.warmed_up, row.errors_reliable) == (1, True, True)
    assert row.alignment_east == pytest.approx(1, abs=SIGMAS * row.alignment_east_err)
    assert row.contrast == pytest.approx(row.rho, abs=SIGMAS * row.contrast_err)
    assert row_of("crowd", "crowd", update=update, alpha=0.9999, alpha_north=0).warmed_up == (update == FS)


@pytest.mark.parametrize(
    "keys",
    [
        {"alpha": 0.15, "M": 16, "lead": 1},
        {"alpha": 0.9, "M": 1},
        {"update": FS, "alpha": 0.9, "M": 8, "measure_every": 128, "steps": 1000},
    ],
    ids=["no lead-in", "one site", "an unseen jam"],
)
def test_queues_that_lower_the_current_are_flagged(keys):
    row = row_of(**keys)
    assert row.current < row.current_theory - SIGMAS * row.current_err
    assert row.entrance_matters


@pytest.mark.parametrize(
    "keys", [{}, {"update": "random_sequential", "alpha": 0.3, "alpha_north": 0, "M": 16}], ids=str
)
def test_a_free_flow_raises_no_flag(keys):
    row = row_of(**keys)
    assert row.current == pytest.approx(row.current_theory, abs=SIGMAS * row.current_err)
    assert (row.warmed_up, row.errors_reliable, row.entrance_matters) == (True, True, False)
    assert row_of("jamming", **keys).detection_reliable


@pytest.mark.parametrize("keys", [{"M": 8, "measure_every": 128}, {"M": 1}], ids=str)
def test_jams_that_cannot_be_seen_in_time_are_flagged(keys):
    row = row_of("jamming", update=FS, alpha=0.9, steps=1000, **keys)
    assert (row.n_jammed, row.detection_reliable) == (0, False)
    assert row_of("jamming", update=FS, alpha=0.9, steps=1000, M=8).n_jammed == 4


@pytest.mark.parametrize("keys", [{"M": 3}, {"M": 2, "M_north": 100}], ids=str)
def test_a_triangle_of_exit_sites_is_flagged(keys):
    row = row_of(**keys)
    assert abs(row.dtheta_lower) > SIGMAS * row.dtheta_lower_err
    assert row.exit_edge_matters
    assert math.isnan(row.exit_edge_bias)
