"""Keys that follow from other keys."""

import json
from decimal import Decimal
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from crossflow._experiments import NAMES
from crossflow._input.formulas import Formula, as_typed
from crossflow._input.values import InputError
from crossflow._study.model import GRIDS, from_written, load
from crossflow._study.plan import Plan

from ..own_code import planned, write

KEYS = {"update": "ap", "alpha": "0.06", "M": "[100, 200]", "steps": "1000"}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def loaded(**keys):
    lines = (f"  {name}: {value}\n" for name, value in (KEYS | keys).items() if value)
    write("study.yaml", "chevron:\n" + "".join(lines))
    return load(Path("study.yaml"))


def folders(study):
    return [runs.folder for section in Plan(study).sections.values() for runs in section.runs]


def value(text):
    return as_typed(Formula.read(text).value(None))


@pytest.mark.parametrize(
    ("text", "expected"),
    {
        "0.06 / 3": 0.02,
        "0.1 + 0.2": 0.3,
        "1/3": 1 / 3,
        "1/3*3 - 1": 0,
        "floor(0.3 / 0.1)": 3,
        "0.3 // 0.1 + 7 % 4": 6,
        "floor(sqrt(2)**2) + ceil(sqrt(3)**2)": 5,
        "1000**(1/3)": 10,
        "2*3^2": 18,
        "-2**2": -4,
        "2**-20": 2**-20,
        "log2(1024) + log10(1e3) + log(exp(2))": 15,
        "round(2.5) + round(3.5) + int(-1.5) + abs(-1)": 6,
        "round(1234, -2) + round(0.126, 2)": 1200.13,
        "MAX(1, min(5, 3, 4))": 3,
        "0400 × 1_000 ÷ 1e-02 − 1": 39_999_999,
    }.items(),
)
def test_arithmetic_is_exact(text, expected):
    assert repr(value(text)) == repr(expected)


@given(st.integers(1, 10**6), st.integers(0, 8), st.integers(1, 999))
def test_a_quotient_is_the_number_that_one_would_type(digits, decimals, divisor):
    typed = Decimal(digits).scaleb(-decimals)
    assert value(f"{typed * divisor} / {divisor}") == float(typed)


@pytest.mark.parametrize(
    ("formulas", "typed"),
    [
        ({"alpha": "0.06 / 3"}, {"alpha": "0.02"}),
        ({"M": "round(12 / alpha)", "steps": "40*m"}, {"M": "200", "steps": "8000"}),
        ({"M": "2 / alpha", "alpha": "1/30"}, {"M": "60", "alpha": repr(1 / 30)}),
        ({"alpha_north": "[0, alpha / 2, {formula: alpha}]"}, {"alpha_north": "[0, 0.03, 0.06]"}),
        ({"steps": "'max(1000, M)'"}, {}),
        ({"steps": "100 * lead * exit_probability"}, {}),
        ({"M": "100", "warmup": "M"}, {"M": "100", "warmup": "100"}),
        ({"alpha": "0.25", "steps": "5000 * rho"}, {"alpha": "0.25"}),
        ({"alpha": "", "rho": "0.2", "steps": "4000 * alpha"}, {"alpha": "", "rho": "0.2"}),
    ],
)
def test_a_formula_names_the_same_points_as_its_value(formulas, typed):
    study = loaded(**formulas)
    assert study.chevron[0].points == loaded(**typed).chevron[0].points
    assert folders(study) == folders(loaded(**typed))
    assert folders(from_written(json.loads(json.dumps(study.frozen())))) == folders(study)
    assert study.warnings() == loaded(**typed).warnings()


def test_each_point_has_its_own_value():
    points = loaded(steps="[40*M, 500]").chevron[0].points
    assert {(point.M, point.steps) for point in points} == {(100, 4000), (200, 8000), (100, 500), (200, 500)}


@pytest.mark.parametrize("section", NAMES)
def test_a_formula_sees_the_defaults_that_the_point_gets(section):
    model = GRIDS[section].spec.point
    some = {"update": "fs", "rho": 0.07, "eta": 0.05, "M": 96, "steps": 500, "hop_probability": 0.9}
    keys = {name: value for name, value in some.items() if name in model.model_fields}
    target = next(name for name in ("steps", "samples", "horizon") if name in model.model_fields)
    for name, default in model(**keys):
        if name != target and type(default) in (int, float):
            grid = GRIDS[section].model_validate(keys | {target: f"20000 + round(40 * {name})"})
            assert getattr(grid.points[0], target) == 20000 + round(40 * default), name


AT = "at update = alternating_parallel, alpha = 0.06, M = 100"
REFUSED = {
    "M.real + 1": "chevron.steps = M.real + 1: `M.real` is not arithmetic",
    "__import__('os')": "there is no function __import__",
    "open('ran', 'w').close()": "is not arithmetic",
    "(lambda:1)()": "is not arithmetic",
    "M * 'a'": "is not arithmetic",
    "2 * [1][0]": "is not arithmetic",
    "1 << M*M": "is not arithmetic",
    "True + 1": "boolean",
    "9**9**9": f"steps = 9**9**9 {AT}: gives a number beyond",
    "((((9**16)**16)**16)**16)**16": "gives a number beyond",
    "0.1**9**9": "gives a number beyond",
    "exp(1e9)": "gives a number beyond",
    "round(M, 9**9)": "number of decimals",
    "1 / (M - 100)": f"steps = 1 / (M - 100) {AT}: divides by zero",
    "0**-99": "divides by zero",
    "sqrt(-M)": "no real value",
    "log(0)": "no real value",
    "(-8)**0.5": "no real value",
    "M * 10 / 3": f"{AT}: gives 333.3333333333333, which is not a whole number; put round",
    "1 - M": f"{AT}: gives -99, which is out of range; it must be at least 1",
    "M / 100": f"steps = 1 is too few; it must be at least 7 (with the formulas {AT})",
    "steps + 1": "is circular, since steps needs steps",
    "2 * alhpa": "did you mean alpha?",
    "2 * seeds": "a point has no key 'seeds'",
    "2 * update": "update has no number",
    "2 * snapshot_at": "snapshot_at has no number",
    "sqr(M)": "did you mean sqrt?",
    "min(M)": "min cannot take 1 arguments",
    "40M": "such as 40*M, with every *",
    "0,5*M": "stray comma",
    "[0,5*M]": "decimal comma",
    "[M*1,05]": "decimal comma",
    "100-200": "could be a range",
    "{formula: max(1, M)}": "put the formula in quotes",
    "{formula: M, start: 1}": "both a formula and a range",
    "{formula: [M]}": "write one formula",
    "'max(1'": "lacks a closing bracket",
    "M" + "+1" * 100: "limit of 200 characters",
}


@pytest.mark.parametrize(("steps", "words"), REFUSED.items())
def test_refused_with_the_key_and_the_cause(steps, words):
    with pytest.raises(InputError, match="steps") as error:
        loaded(steps=steps)
    assert words in str(error.value)
    assert not Path("ran").exists()


def test_a_circle_is_named_also_through_a_default():
    with pytest.raises(InputError, match="M needs steps needs M"):
        loaded(M="steps / 10", steps="10 * M")
    with pytest.raises(InputError, match=r"M needs the default of warmup needs .*M"):
        loaded(M="warmup / 4")
    with pytest.raises(InputError, match="cannot be a formula"):
        loaded(seeds="800 / M")


@given(st.lists(st.sampled_from([*"M019.e+-*/%^(), \0é", "**", "sqrt(", "round(", "log(", "pi"]), max_size=9))
def test_any_text_gives_a_point_or_a_message(words):
    try:
        study = loaded(alpha_north=json.dumps({"formula": "".join(words)}))
    except InputError:
        return
    assert 0 <= study.chevron[0].points[0].alpha_north < 1


CODE = "def f(seed, M, n: int = 0, x=1, label: str = '', T=2, t=-0.5): pass"


def custom(keys):
    return planned(CODE, f"{{function: 'mine.py:f', M: [64, 128], {keys}}}")


def test_a_function_gets_the_value_of_the_long_form():
    plan = custom("n: {formula: M / 64 * T}, x: [{formula: 0.06 / 3 * t}, 5]")
    typed = [f"{{function: 'mine.py:f', M: {M}, n: {n}, x: [-0.01, 5]}}" for M, n in [(64, 2), (128, 4)]]
    assert folders(plan.study) == folders(planned(CODE, f"[{', '.join(typed)}]").study)
    assert folders(from_written(json.loads(json.dumps(plan.study.frozen())))) == folders(plan.study)
    with pytest.raises(InputError, match=r"n = M / 3 at M = 64: gives 21\.3+2?, which is not a whole number"):
        custom("n: {formula: M / 3}")
    with pytest.raises(InputError, match=r"write \{formula: 1/3\}"):
        custom("x: 1/3")


def test_a_functions_text_stays_text():
    plan = custom("x: 10*M, label: 2*M, t: a-b")
    assert plan.sections["custom"].runs[0].point.pairs[1:] == (
        ("x", "10*M"),
        ("label", "2*M"),
        ("t", "a-b"),
    )
    [warning] = plan.study.warnings()
    assert "custom.x = 10*M goes to the function as text" in warning


def test_a_functions_cost_may_be_a_formula():
    plan = custom("seconds: M**2 / 1024, memory_mb: {formula: 10*M}")
    for study in plan.study, from_written(json.loads(json.dumps(plan.study.frozen()))):
        section = Plan(study).sections["custom"]
        assert [section.spec.cost(runs.point)[:2] for runs in section.runs] == [(4, 640), (16, 1280)]
    with pytest.raises(InputError, match="seconds = 64 - M at M = 64: gives 0, which is out of range"):
        custom("seconds: 64 - M")
