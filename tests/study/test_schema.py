"""The JSON Schema with which editors complete and check a study."""

import json
import runpy

import pytest
import yaml
from jsonschema import Draft7Validator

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
- {function: 'my.py:f', memory_mb: 4000, any_key: [true, {formula: 2*M}], precision: {anything: 1%}}
"""


def test_the_schema_is_current():
    Draft7Validator.check_schema(VALIDATOR.schema)
    assert GENERATED["SCHEMA"].read_text("utf-8") == TEXT, "run `make docs`"


def test_it_accepts_every_shipped_study():
    studies = [path.read_text("utf-8") for path in ROOT.glob("config/*.yaml")]
    assert len(studies) > 5
    for study in CLEAN, *studies:
        VALIDATOR.validate(yaml.safe_load(study))


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("chevron", "chevrons"),
        ("warmup", "warmpu"),
        ("stop: 0.07", "end: 0.07"),
        ("formula: 4", "fromula: 4"),
        ("dtheta0", "dthetao"),
        ("fs", "rs"),
        ("on_jam: stop", "on_jam: go"),
        ("0.03", "1.5"),
        ("M: 100", "M: 100.5"),
        ("  M: 100\n", ""),
        ("alpha", "alpha_north"),
        ("function", "funtcion"),
        ("4000", "-1"),
    ],
)
def test_it_rejects_a_slip(right, wrong):
    assert right in CLEAN
    assert not VALIDATOR.is_valid(yaml.safe_load(CLEAN.replace(right, wrong)))
