"""Functions of means, and values printed with their errors."""

import math
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from crossflow import format_errors, jackknife


def gaussian_runs(points, runs, samples):
    """Moments of unit Gaussians around 1/2: the variance is 1, and so is the kurtosis over 3."""
    x = np.random.default_rng(1).normal(0.5, 1, (points * runs, samples))
    moments = {"n": x, "n2": x**2, "m2": (x - 0.5) ** 2, "m4": (x - 0.5) ** 4}
    keys = {"point": np.arange(points).repeat(runs), "seed": np.tile(np.arange(runs), points)}
    return pd.DataFrame(keys | {name: values.mean(axis=1) for name, values in moments.items()})


def variance(mean):
    return mean.n2 - mean.n**2


def test_the_jackknife_of_a_mean_is_its_standard_error_and_of_a_variance_the_unbiased_one():
    runs = gaussian_runs(1, 7, 1)
    mean = jackknife(runs, lambda mean: mean["n"])
    assert mean.columns.tolist() == ["value", "value_err", "n_runs"]
    assert mean.iloc[0].tolist() == pytest.approx([runs.n.mean(), runs.n.sem(), 7])
    assert jackknife(runs, variance).value[0] == pytest.approx(runs.n.var(ddof=1))


def test_the_bias_of_few_runs_is_removed():
    runs = gaussian_runs(800, 4, 1)
    values, naive = jackknife(runs, variance, by="point").value, variance(runs.groupby("point").mean())
    assert abs(values.mean() - 1) < 3.5 * values.sem()
    assert naive.mean() < 1 - 7 * naive.sem()


@pytest.mark.parametrize(
    ("function", "truth"), [(variance, 1), (lambda mean: 1 - mean.m4 / (3 * mean.m2**2), 0)]
)
def test_the_errors_of_a_susceptibility_and_a_binder_ratio_are_calibrated(function, truth):
    points, runs = 600, 16
    found = jackknife(gaussian_runs(points, runs, 200), function, by="point")
    covered = (abs(found.value - truth) < found.value_err).sum()
    assert stats.binomtest(covered, points, 2 * stats.t.cdf(1, runs - 1) - 1).pvalue > 1e-3
    assert found.value.var() / (found.value_err**2).mean() == pytest.approx(1, abs=3.5 * (2 / points) ** 0.5)


def test_keys_are_exact_and_any_name_is_a_column():
    runs = pd.DataFrame({"update": "ap", "tau0": [np.nan] * 3 + [0.1] * 3, "seed": [0, 1, 2] * 2})
    runs = runs.assign(size=[1, 2, 3, 4, 6, 8], T=0.1, hit=pd.array([True, False, True] * 2))
    found = jackknife(runs, lambda mean: mean.size * (mean.T == 0.1) * (mean.update == "ap"), ["tau0"])
    assert found.value.tolist() == pytest.approx([6, 2])
    assert found.tau0.isna().tolist() == [False, True]
    assert jackknife(runs, lambda mean: math.fabs(mean.hit), "tau0").value[0] == pytest.approx(2 / 3)


def test_keys_may_be_in_the_index_and_numpy_may_wrap_the_value():
    runs = gaussian_runs(2, 5, 3)
    found = jackknife(runs.set_index(["point", "seed"]), lambda mean: np.where(True, mean.n, 0), by="point")
    assert found.value.tolist() == pytest.approx(runs.groupby("point").n.mean().tolist())


def test_null_runs_are_left_out_whole_and_too_few_have_a_null_error():
    runs = pd.DataFrame({"k": [0, 0, 0, 1, 1, 2], "a": [1, 3, 50, 2, 9, 1], "unused": np.nan})
    runs["b"] = pd.array([1, 1, None, 1, None, None], dtype="Int64")
    found = jackknife(runs, lambda mean: mean.a / mean.b, by="k")
    expected = [[0, 2, 1, 2], [1, 2, np.nan, 1], [2, np.nan, np.nan, 0]]
    np.testing.assert_allclose(found.to_numpy(), expected)
    assert jackknife(runs[:0], variance, by="k").empty


@pytest.mark.parametrize(
    ("columns", "function", "value"),
    [
        ({"h": [0, 0, 3], "n": [0, 0, 4]}, lambda m: m.h / m.n, 0.75),
        ({"h": [0, 0, 0.3], "n": [0, 0, 0.7]}, lambda m: float(m.h) / float(m.n), 3 / 7),
        ({"n": [0.1, 0.2, -0.3, 4]}, lambda m: 1 / m.n, 1),
        ({"x": [-1, 0.5, 1.1]}, lambda m: np.log(m.x), math.log(0.2)),
        ({"x": [-1, 0.5, 1.1]}, lambda m: math.log(m.x), math.log(0.2)),
        ({"x": [0.1, 0.1, 0.1, 4.1], "x2": [0.1**2] * 3 + [4.1**2]}, lambda m: 1 / (m.x2 - m.x**2), 1 / 3),
    ],
)
def test_a_function_that_needs_every_run_keeps_its_value_and_has_no_error(columns, function, value):
    with pytest.warns(RuntimeWarning, match="at M = 8, the function has no finite value when one of"):
        found = jackknife(pd.DataFrame(columns).assign(M=8), function, by="M")
    assert found.value[0] == pytest.approx(value)
    assert found.value_err.isna().all()


def test_a_function_without_any_value_warns():
    with pytest.warns(RuntimeWarning, match="the function of the means is nan"):
        assert jackknife(pd.DataFrame({"x": [-1, -2]}), lambda m: np.log(m.x)).value.isna().all()


@pytest.mark.parametrize("kind", [complex, object])
def test_complex_columns_keep_their_imaginary_parts(kind):
    runs = pd.DataFrame({"z": [3 + 3j, 3 + 5j], "same": 3 + 4j}, dtype=kind)
    ends = abs(3 + 3j), abs(3 + 5j)
    expected = [2 * 5 - np.mean(ends), (ends[1] - ends[0]) / 2, 2]
    assert jackknife(runs, lambda m: abs(m.z)).iloc[0].tolist() == pytest.approx(expected)
    assert jackknife(runs, lambda m: abs(m.same)).iloc[0].tolist() == [5, 0, 2]


def test_runs_that_two_studies_share_are_not_counted_twice():
    six = gaussian_runs(1, 6, 1)
    both = pd.concat({"a": six[:4], "b": six}, names=["study"]).reset_index("study")
    with pytest.raises(ValueError, match="a and b hold the same runs") as refusal:
        jackknife(both, variance)
    advised = eval(str(refusal.value).partition("pool=True) or ")[2], {"runs": both})
    pd.testing.assert_frame_equal(jackknife(advised, variance), jackknife(six, variance))
    with pytest.warns(RuntimeWarning, match="if those are the same runs, they count twice"):
        jackknife(both.drop(columns="seed"), variance)
    assert jackknife(advised.drop(columns="seed"), variance).n_runs[0] == 6


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda runs: jackknife(runs, variance), "differ in point: add that to `by`"),
        (lambda runs: jackknife(pd.concat([runs, runs]), variance, "point"), "a seed has several rows"),
        (lambda runs: jackknife(runs, variance, "pont"), "no column pont; did you mean point"),
        (lambda runs: jackknife(runs, lambda mean: mean.m44, "point"), "did you mean m4"),
        (lambda runs: jackknife(runs, lambda mean: [mean.n], "point"), "one real number, not a list"),
        (lambda runs: jackknife(runs.assign(n=list("abcdef")), variance, "point"), "n holds no numbers"),
        (lambda runs: jackknife(runs.rename(columns={"seed": "n_runs"}), variance), "already averaged"),
        (lambda runs: jackknife(runs, lambda mean: 1j * mean.n, "point"), "take its abs"),
        (lambda runs: format_errors(runs.assign(n=1j, n_err=1)), "n is complex"),
        (lambda runs: jackknife(runs.n, variance), "must be a DataFrame"),
        (lambda runs: jackknife(runs, "n"), "must be a function"),
        (lambda runs: format_errors(runs), "select the errors too"),
        (lambda runs: format_errors(runs.assign(n_err=-1)), "negative error"),
        (lambda runs: format_errors(runs.assign(n_err="a")), "must hold numbers"),
        (lambda runs: format_errors(runs.assign(n_err=1), digits=0), "digits must be"),
    ],
)
def test_a_mistake_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(gaussian_runs(2, 3, 1))


def printed(value, error, digits=1):
    return format_errors(pd.DataFrame({"x": [value], "x_err": [error]}), digits).x[0]


@pytest.mark.parametrize(
    ("value", "error", "digits", "text"),
    [
        (0.40712, 0.0061, 1, "0.407(6)"),
        (0.40712, 0.0061, 2, "0.4071(61)"),
        (0.40712, 0.0096, 1, "0.41(1)"),
        (0.40712, 0.00996, 2, "0.407(10)"),
        (0.40712, 0.0095, 1, "0.41(1)"),
        (0.40712, 0.0025, 1, "0.407(3)"),
        (123456789, 0, 1, "123456789"),
        (9.97, 0.96, 1, "10(1)"),
        (12.34, 1.23, 2, "12.3(1.2)"),
        (5912, 312, 1, "5900(300)"),
        (-0.0004, 0.02, 1, "0.00(2)"),
        (-2.376, 0.004, 1, "-2.376(4)"),
        (1.234e-9, 3e-11, 1, "1.23(3)e-9"),
        (9.996e11, 2e9, 1, "1.000(2)e12"),
        (1000000000.1234, 0.0001, 1, "1.0000000001234(1)e9"),
        (1000000000.1234, 0, 1, "1000000000.1234"),
        (1.0000000000012, 2e-13, 1, "1.0000000000012(2)"),
        (0.25, 0, 1, "0.25"),
        (0, 0, 1, "0"),
        (0.1 + 0.2, 1e-17, 1, "0.3"),
        (0.40712, None, 1, "0.4071(?)"),
        (None, None, 1, "--"),
        (math.inf, math.nan, 1, "inf"),
    ],
)
def test_a_value_is_printed_with_its_error(value, error, digits, text):
    assert printed(value, error, digits) == text


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(st.floats(-1e4, 1e4), st.floats(1, 10), st.integers(-14, 12), st.integers(1, 3))
def test_the_text_reads_back_to_within_its_last_digit(value, error, power, digits):
    value, error = value * 10.0**power, error * 10.0**power
    shown, bracket, exponent = re.fullmatch(r"(.+)\((.+)\)(e.+)?", printed(value, error, digits)).groups("")
    places = 0 if "." in bracket else len(shown.partition(".")[2])
    half_a_digit = 0.5001 * 10.0 ** (1 - digits) * (read := float(bracket + exponent) / 10**places)
    assert abs(read - error) <= half_a_digit
    assert abs(float(shown + exponent) - value) <= half_a_digit


def test_the_rest_of_the_table_is_kept_and_goes_to_latex():
    table = pd.DataFrame({"alpha": [0.03, 0.06], "v_east": [0.4071, None], "ok": True}, index=[7, 7])
    table["v_east_err"] = pd.array([0.006, None], dtype="Float64")
    formatted = format_errors(table)
    assert formatted.columns.tolist() == ["alpha", "v_east", "ok"]
    assert table.v_east.iloc[0] == 0.4071
    latex = formatted.to_latex(index=False, escape=True, float_format="%g")
    assert "0.03 & 0.407(6) & True \\\\\n0.06 & -- & True" in latex
