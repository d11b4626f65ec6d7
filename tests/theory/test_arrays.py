"""Every prediction takes arrays and Series, and gives for each element what it gives for that alone."""

import inspect

import numpy as np
import pandas as pd
import pytest

from crossflow import theory

ROWS = pd.DataFrame(
    {
        "update": ["fs", "ap", "frozen_shuffle", "fs"],
        "rho": [0.1, 0.2, 0.1, 0.05],
        "alpha": [0.1, 0.7, 0.1, 0.6],
        "alpha_north": [0.2, 0.1, 0.2, 0],
        "tau0": [0.3, 0.5, 0.3, 0.9],
        "hop_probability": [1, 0.8, 1, 0.9],
        "exit_probability": [0.05, 0.8, 1, 1],
        "start": ["D_B", "D_W", "D_B", "D_W"],
        "low_density": [True, False, False, True],
        **dict.fromkeys(["n", "n_before", "t", "qx"], (1, 2, 3, 4)),
        **dict.fromkeys(["m", "s", "l", "qy"], (0, 2, 1, 1)),
    },
    index=[5, 3, 9, 3],
)
WINDOW = {"k": [-2, -1, 0], "l": [-1, 2]}


def arguments(function, rows):
    names = inspect.signature(function).parameters
    return {name: rows[name] for name in names if name in rows} | (WINDOW if "k" in names else {})


@pytest.mark.parametrize("name", theory.__all__)
def test_columns_give_what_their_rows_give(name):
    function = getattr(theory, name)
    expected = np.array([function(**arguments(function, row)) for row in ROWS.to_dict("records")])
    for columns in ROWS, ROWS.to_dict("list"), {key: np.array(column) for key, column in ROWS.items()}:
        found = function(**arguments(function, columns))
        fields = found if isinstance(found, tuple) else [found]
        together = np.transpose(found) if isinstance(found, tuple) else found
        np.testing.assert_allclose(together, expected, rtol=1e-12)
        if columns is ROWS and expected.ndim < 3:
            assert all(field.index.equals(ROWS.index) for field in fields)
        else:
            assert all(type(field) is np.ndarray for field in fields)


@pytest.mark.parametrize("name", theory.__all__)
def test_help_shows_the_real_signature(name):
    function = getattr(theory, name)
    kinds = {parameter.kind for parameter in inspect.signature(function).parameters.values()}
    assert kinds == {inspect.Parameter.POSITIONAL_OR_KEYWORD}
    assert (function.__name__, bool(function.__doc__)) == (name, True)


def test_parameters_and_coordinates_broadcast():
    grid = theory.survival("fs", [[0.1], [0.3]], 0.5, [1, 10, 100])
    np.testing.assert_array_equal(grid, [theory.survival("fs", rho, 0.5, [1, 10, 100]) for rho in (0.1, 0.3)])
    assert theory.ideal_tilt(np.zeros((0, 2))).shape == (0, 2)
    assert theory.mean_field_mode([]).wavelength.shape == (0,)


def test_single_parameters_give_plain_numbers_and_arrays():
    assert type(theory.free_density("ap", 0.1)) is float
    assert type(theory.survival("fs", 0.1, 0.5, ROWS.t)) is np.ndarray


@pytest.mark.parametrize(
    "values",
    [
        [0.1, None],
        np.array([0.1, np.nan]),
        pd.Series([0.1, None], dtype="Float64"),
        np.ma.array([0.1, 0.2], mask=[0, 1]),
    ],
)
def test_a_null_is_a_uniform_phase_and_otherwise_gives_nan(values):
    growth = theory.mean_field_growth(0.1, values, 1)
    np.testing.assert_array_equal(growth, [theory.mean_field_growth(0.1, 0.1, 1), np.nan])
    np.testing.assert_array_equal(theory.ideal_tilt(values), [theory.ideal_tilt(0.1), np.nan])
    expected = [theory.survival("fs", 0.1, tau0, 10) for tau0 in (0.1, None)]
    np.testing.assert_array_equal(theory.survival("fs", 0.1, values, 10), expected)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: theory.ideal_tilt([0.1, 1.5]), "rho must be .* not 1.5"),
        (lambda: theory.mean_velocity(["fs", "random_shuffle"], 0.1), "does not support random_shuffle"),
        (lambda: theory.survival("fs", [0.1, 0.2], 0.5, [1, 2, 3]), r"broadcast: rho \(2,\), t \(3,\)"),
        (lambda: theory.escape_time("fs", ROWS.rho, ROWS.tau0[::-1]), "rho, tau0 differ in their index"),
    ],
)
def test_bad_arrays_name_their_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
