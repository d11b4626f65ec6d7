"""The rules behind the verdicts."""

import math

import numpy as np
import pytest
from scipy import stats

from crossflow._experiments.shared.spec import Claim
from crossflow._report.verdicts import FALSE_ALARM, judge

from ..studies import AP, outcomes, study


@pytest.mark.parametrize(
    ("measured", "error", "rule", "verdict"),
    [
        (1.02, 0.01, {}, "agrees"),
        (1.05, 0.01, {}, "disagrees"),
        (1.05, 0.01, {"allowance": 0.03}, "agrees"),
        (1.05, 0.01, {"dof": 3}, "agrees"),
        (1.02, 0.01, {"resolution": 0.02}, "inconclusive"),
        (1.05, 0.01, {"resolution": 0.02}, "disagrees"),
        (1.05, math.nan, {}, "inconclusive"),
        (math.nan, 0.01, {}, "inconclusive"),
        (1, 0, {}, "agrees"),
        (1.05, 0.01, {"relation": "above"}, "agrees"),
        (1.02, 0.01, {"relation": "above"}, "inconclusive"),
        (1.05, 0.01, {"relation": "below"}, "disagrees"),
    ],
)
def test_one_verdict(measured, error, rule, verdict):
    assert judge(Claim("", "", measured, error, 1, **rule), 1)[1] == verdict


@pytest.mark.parametrize("comparisons", [1, 30, 5000])
def test_the_chance_of_any_false_alarm_does_not_grow_with_the_study(comparisons):
    tolerance, _ = judge(Claim("", "", 0, 1, 0), comparisons)
    chance = -np.expm1(comparisons * np.log1p(-2 * stats.norm.sf(tolerance)))
    assert chance == pytest.approx(FALSE_ALARM, rel=FALSE_ALARM)


@pytest.mark.parametrize(
    ("column", "change", "words"),
    [
        ("current", lambda values: 1.03 * values, "current"),
        ("dtheta_lower", lambda values: -values, "negative in the lower"),
        ("dtheta_upper", lambda values: -values, "positive in the upper"),
        ("dtheta_asymmetry", lambda values: values + 0.1, "symmetric"),
        ("dtheta0", lambda values: 4 * values, "scale"),
    ],
)
def test_biased_chevron_data_disagree(column, change, words):
    tables = study("chevron", {"update": AP, "alpha": 0.08, "M": 128, "steps": 20_000}, seeds=4)
    agreeing, disagreeing = outcomes("chevron", tables)
    assert (len(agreeing), disagreeing) == (5, set())
    tables["chevron"][column] = change(tables["chevron"][column])
    [claim] = outcomes("chevron", tables)[1]
    assert words in claim
