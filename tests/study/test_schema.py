"""The JSON Schema with which editors complete and check a study."""

import json
import runpy
from pathlib import Path

import pytest
import yaml
from jsonschema import Draft7Validator

from crossflow._experiments import NAMES
from crossflow._study.model import load

from ..own_code import write
from ..projects import ROOT

GENERATED = runpy.run_path(ROOT / "docs/generate.py")
TEXT = GENERATED["study_schema"]()
VALIDATOR = Draft7Validator(json.loads(TEXT))
CLEAN = """
extra: {digits: [2]}
chevron:
  update: [fs, alternating_parallel]
  alpha: [0.03, {start: 0.05, stop: 0.07, step: 0.01}]
  M: 100
  steps: 40*M
  warmup: {formula: 4*M}
  seeds: 4
  on_jam: stop
  precision: {dtheta0: 0.005, current: 1%}
custom:
- {function: 'my.py:f', memory_mb: 4000, any_key: [1, {formula: 2*M}], precision: {anything: 1%}}
"""


def test_the_schema_is_current():
    Draft7Validator.check_schema(VALIDATOR.schema)
    assert GENERATED["SCHEMA"].read_text("utf-8") == TEXT, "run `make docs`"


def test_it_accepts_every_shipped_study():
    studies = [path.read_text("utf-8") for path in ROOT.glob("config/*.yaml")]
    assert len(studies) > 5
    for study in CLEAN, *studies:
        VALIDATOR.validate(yaml.safe_load(study))


def verdicts(text):
    """Whether the schema accepts a study, and whether crossflow does."""
    write("my.py", "def f(seed, any_key, M=1): pass")
    write("study.yaml", text)
    try:
        runs = bool(load(Path("study.yaml")))
    except ValueError:
        runs = False
    return VALIDATOR.is_valid(yaml.safe_load(text)), runs


SLIPS = [
    ("chevron", "chevrons"),
    ("warmup", "warmpu"),
    ("stop: 0.07", "end: 0.07"),
    ("formula: 4", "fromula: 4"),
    ("dtheta0", "dthetao"),
    ("fs", "rs"),
    ("on_jam: stop", "on_jam: go"),
    ("0.03", "1.5"),
    ("M: 100", "M: 100.5"),
    ("M: 100", "M: many"),
    ("  M: 100\n", ""),
    ("alpha", "alpha_north"),
    ("M: 100", "M: 100\n  rho: 0.1"),
    ("M: 100", "M: 100\n  RHO: 0.1"),
    ("40*M", "40*L"),
    ("function", "funtcion"),
    ("my.py:f", "my.py:"),
    ("any_key", "seed: 1, any_key"),
    ("4000", "-1"),
    ("seeds: 4", "seeds: 0"),
    ("seeds: 4", "seeds: [-1]"),
    ("seeds: 4", "seeds: 2*M"),
    ("seeds: 4", "seeds_per_job: 2.5"),
    (", step: 0.01", ""),
    ("step: 0.01", "step: 0"),
    ("step: 0.01", "factor: 1"),
    ("step: 0.01", "step: 0.01, factor: 2"),
    ("start: 0.05", "start: M"),
    ("precision: {dtheta0: 0.005, current: 1%}", "max_seeds: 9"),
    ("{dtheta0: 0.005, current: 1%}", "{}"),
    ("current: 1%", "current: small"),
    ("extra", "name: a/b\nextra"),
    ("extra", "job_minutes: soon\nextra"),
    (CLEAN, "name: empty"),
]
SPELLINGS = [
    (CLEAN, CLEAN),
    ("[1, {formula: 2*M}]", "[true, no]"),
    ("fs", "AP"),
    ("fs", "frozen shuffle"),
    ("fs", "Random-Sequential"),
    ("chevron", "Chevron"),
    ("M: 100", "m: 1e2"),
    ("alpha", "RHO"),
    ("on_jam: stop", "On jam: CONTINUE"),
    ("40*M", "MAX(m_north, 2) ^ 2"),
    ("step: 0.01", "Factor: 1.1"),
    ("formula: 4", "Formula: 4"),
    ("seeds: 4", "seeds: [0, {start: 3, stop: 5, step: 1}]"),
    ("seeds: 4", "max-seeds: 9"),
    ("dtheta0", "DTheta0"),
    ("function", "Function"),
    ("extra", "name: Größe 2.5\nextra"),
    ("extra", "escape: {update: FS, rho: 0.1, tau0: [Uniform, 0.5], start: d_w}\nextra"),
    ("extra", "mean field: {eta: 0.01, M: 64, steps: 99, equations: Linearized, geometry: OPEN}\nextra"),
]


@pytest.mark.parametrize(("clean", "typed"), SLIPS + SPELLINGS)
def test_it_accepts_what_runs_and_refuses_what_does_not(clean, typed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert clean in CLEAN
    runs = (clean, typed) in SPELLINGS
    assert verdicts(CLEAN.replace(clean, typed)) == (runs, runs)


@pytest.mark.parametrize("section", NAMES)
def test_it_refuses_no_value_that_runs_and_no_nonsense_passes(section, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flow = {"eta": 0.01} if section == "mean_field" else {"update": "fs", "rho": 0.1}
    keys = VALIDATOR.schema["definitions"][section]["properties"]
    grid = flow | {name: 200 for name in ("M", "steps") if name in keys}
    assert verdicts(yaml.safe_dump({section: grid})) == (True, True)
    for key in keys:
        for value in -1, 0, 0.25, 1, 40, 1e19, "word", None, [], True:
            passes, runs = verdicts(yaml.safe_dump({section: grid | {key: value}}))
            # Numbers may break conditions between keys, which a schema cannot tell.
            assert passes == runs or (passes and type(value) in (int, float)), (key, value)
