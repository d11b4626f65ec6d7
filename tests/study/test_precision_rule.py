"""The rule that decides when a point has enough runs, on data with a known answer."""

import math
import statistics

import numpy as np
import pytest

from crossflow._study.precision import PrecisionTarget, Target


def precision(error, relative=False, seeds=4, most=2000):
    return PrecisionTarget([("x", Target(error, relative))], list(range(seeds)), most)


def stopped(rule, data):
    """The last status, the runs that were made, and the rounds that this took."""
    made, rounds, sums, squares = len(rule.seeds), 1, data.cumsum(), np.square(data).cumsum()
    for size in rule.sizes():
        mean, mean_square = float(sums[size - 1]) / size, float(squares[size - 1]) / size
        error = math.sqrt((mean_square - mean**2) / (size - 1)) if size > 1 else None
        status = rule.judge(size, size, {"x": [(mean, error)]})
        if status.settled:
            return status, made, rounds
        if size == made:
            made, rounds = status.next_runs, rounds + 1
    raise AssertionError("the last size settles")


@pytest.mark.parametrize("needed", [10, 20, 40, 150])
@pytest.mark.parametrize("draw", ["standard_normal", "uniform"])
def test_errors_stay_honest_and_cost_little_more_than_hindsight(draw, needed):
    rng, points = np.random.default_rng(needed), 3000
    mean, deviation = {"standard_normal": (0, 1), "uniform": (0.5, 12**-0.5)}[draw]
    misses, errors, spent = [], [], []
    for data in getattr(rng, draw)(size=(points, 400)):
        status, made, _ = stopped(precision(deviation / math.sqrt(needed)), data)
        assert status.reached
        misses.append(data[: status.runs].mean() - mean)
        errors.append(status.errors[0][1])
        spent.append(made)
    assert math.sqrt(np.mean(np.square(misses)) / np.mean(np.square(errors))) == pytest.approx(1, abs=0.15)
    if draw == "standard_normal":  # Averages over long runs are Gaussian.
        assert np.std(np.divide(misses, errors)) == pytest.approx(1, abs=0.15 + 3 / math.sqrt(2 * points))
    assert np.mean(spent) <= 1.5 * needed


def test_a_tighter_target_never_stops_sooner():
    for data in np.random.default_rng(0).standard_normal((100, 800)):
        sizes = [stopped(precision(error), data)[0].runs for error in (2, 0.5, 0.3, 0.29, 0.28, 0.1)]
        assert sizes == sorted(sizes)


def test_an_easy_point_keeps_its_seeds_and_a_hard_one_takes_few_rounds():
    data = np.random.default_rng(1).standard_normal(2000)
    assert stopped(precision(100), data)[0].runs == 4
    assert stopped(precision(100, seeds=1), data)[0].runs <= 4
    assert stopped(precision(0.04), data)[2] <= 8


@pytest.mark.parametrize("seeds", [1, 4])
@pytest.mark.parametrize(
    ("data", "needs_a_number"), [(np.full(50, np.nan), False), (np.tile([1, -0.999], 25), True)]
)
def test_a_hopeless_point_stops_at_max_seeds(data, needs_a_number, seeds):
    status, made, _ = stopped(precision(0.01, relative=True, seeds=seeds, most=50), data)
    assert (status.runs, made, status.reached) == (50, 50, False)
    assert (status.needed is not None) == needs_a_number


def test_runs_that_all_gave_one_value_are_not_believed_at_once():
    assert 16 <= stopped(precision(0.01), np.zeros(100))[0].runs < 20


def judged(data, target, **keys):
    """As `stopped`, with errors that are exact to the last bit."""
    for size in (rule := precision(target, **keys)).sizes():
        mean, error = statistics.fmean(data[:size]), statistics.stdev(data[:size]) / math.sqrt(size)
        if (status := rule.judge(size, size, {"x": [(mean, error)]})).settled:
            return status, mean
    raise AssertionError("the last size settles")


@pytest.mark.parametrize(
    "usual", [(0.3, 0.1 * 3), (0, 0.1 * 3 - 0.3), (0.7, float(np.float32(0.7))), (1e9, 1e9 + 1e-7)]
)
def test_rounding_is_no_scatter(usual):
    status, mean = judged([usual[seed % 2] + (seed % 5 == 4) for seed in range(200)], 0.05, seeds=2)
    assert status.reached
    assert mean - usual[0] == pytest.approx(0.2, abs=0.02)


def test_one_element_without_scatter_holds_back_its_array():
    assert not precision(100).judge(8, 8, {"x": [(1, 0.1), (0, 0)]}).settled
    assert precision(100).judge(8, 8, {"x": [(1, 0.1), (0, 0.1)]}).reached


def test_few_samples_are_not_believed_at_max_seeds_either():
    status, _ = judged([0.13, 0.35], 0.15, seeds=2, most=2)
    assert (status.errors[0][1], status.reached) == (pytest.approx(0.11), False)
    # At 8 runs the error would be 0.055 and the factor 2.9, and at 9 runs 0.052 and 1.9.
    assert status.needed == 9
    one_run_left = precision(0.15, most=12).judge(12, 1, {"x": [(1, 0.01)]})
    assert (one_run_left.settled, one_run_left.reached) == (True, False)
    assert not judged([1.0] * 10, 0.15, most=10)[0].reached


def test_a_relative_target_waits_for_a_rare_event():
    rare = [float(seed % 50 == 49) for seed in range(2000)]
    status, mean = judged(rare, 0.5, relative=True)
    assert status.reached
    assert mean == pytest.approx(0.02, rel=0.25)
    status, _ = judged(rare, 0.5, relative=True, most=40)
    assert (status.runs, status.reached, status.needed) == (40, False, None)


def test_further_seeds_count_on_from_the_largest():
    assert PrecisionTarget([], [3, 7], 5).first_seeds(4) == [3, 7, 8, 9]
