"""The linear theory of the mean field, against the eigenvalues of the equations themselves."""

import numpy as np
import pytest
from scipy import optimize

from crossflow import theory
from crossflow._engines.plain_fields import torus_step


def eigenvalue_rate(rho, qx, qy):
    """From the plain step's derivative at one site, which is exact because the equations are quadratic."""
    sites = np.arange(-2, 3)
    wave, matrix = np.exp(-1j * (qx * sites + qy * sites[:, None])), np.zeros((2, 2), complex)
    for species in range(2):
        bump = np.zeros((2, 5, 5))
        bump[species, 2, 2] = 0.5
        response = np.subtract(torus_step(*(rho + bump)), torus_step(*(rho - bump)))
        matrix[:, species] = (response * wave).sum(axis=(1, 2))
    return np.log(abs(np.linalg.eigvals(matrix)).max())


@pytest.mark.parametrize("rho", [0.01, 0.09, 0.4, 0.8])
def test_the_growth_of_any_wave_is_that_of_the_larger_eigenvalue(rho):
    qx, qy = np.random.default_rng(0).uniform(-4, 4, (2, 40))
    expected = [eigenvalue_rate(rho, *q) for q in zip(qx, qy, strict=True)]
    assert theory.mean_field_growth(rho, qx, qy) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("rho", [0.01, 0.09, 0.3, 0.5])
def test_no_wave_grows_faster_than_the_fastest_mode(rho):
    q = np.linspace(-np.pi, np.pi, 201)
    rates = theory.mean_field_growth(rho, q, q[101:, None])
    row, column = np.unravel_index(rates.argmax(), rates.shape)
    options = {"xatol": 1e-7, "fatol": 1e-14}
    best = optimize.minimize(
        lambda q: -eigenvalue_rate(rho, *q), [q[column], q[101 + row]], method="Nelder-Mead", options=options
    )
    found = np.degrees(np.arctan2(*best.x[::-1])), 2 * np.pi / np.hypot(*best.x), -best.fun
    assert theory.mean_field_mode(rho) == pytest.approx(found, rel=1e-5)


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: theory.mean_field_mode(0), "rho"),
        (lambda: theory.mean_field_mode(0.6), "rho"),
        (lambda: theory.mean_field_growth(np.nan, 1, 1), "rho"),
        (lambda: theory.mean_field_growth(0.1, 1j, 1), "qx"),
        (lambda: theory.mean_field_growth(0.1, 1, [np.inf]), "qy"),
    ],
)
def test_bad_arguments_are_named(call, name):
    with pytest.raises(ValueError, match=f"^{name} must"):
        call()
