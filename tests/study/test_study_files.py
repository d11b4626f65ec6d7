"""Study files as people save and type them, through `crossflow check`."""

import codecs
import json
import re

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from crossflow._cli import main
from crossflow._input.values import InputError
from crossflow._study.model import load
from crossflow._study.plan import Plan

CLEAN = """\
name: été
chevron:
  update: [frozen_shuffle, alternating_parallel]
  alpha: [0.05, 0.06, 0.07]
  M: [400]
  seeds: [0, 1]
  steps: 100000
"""
ALPHAS = "[0.05, 0.06, 0.07]"


def edited(old, new):
    assert old in CLEAN
    return CLEAN.replace(old, new)


def saved(folder, content):
    path = folder / "study.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def jobs(folder, content, overrides=None):
    plan = Plan(load(saved(folder, content), overrides))
    return plan.folder, [
        (runs.point, (runs.folder, runs.seeds)) for section in plan.sections.values() for runs in section.runs
    ]


ACCEPTED = {
    "byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "CRLF": edited("\n", "\r\n"),
    **{name: CLEAN.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "a comment in another code page": (CLEAN.encode("cp1252") + "# поток\n".encode("cp1251")),
    "combining accents": edited("été", "e\u0301te\u0301"),
    "JSON": json.dumps(yaml.safe_load(CLEAN)),
    "JSON with tabs and a mark": codecs.BOM_UTF8 + json.dumps(yaml.safe_load(CLEAN), indent="\t").encode(),
    **{typed: edited("100000", typed) for typed in ("1e5", "1.0E+5", "100_000", '"100000"', "“1e5”")},
    "leading zero": edited("[400]", "0400"),
    "one value": edited("[400]", "400"),
    "a count of seeds": edited("[0, 1]", "2"),
    "seeds without spaces": edited("[0, 1]", "[0,1]"),
    "capitals": CLEAN.upper().replace("ÉTÉ", "été").replace("M:", "m:"),
    "spaces in a name": edited("frozen_shuffle", "Frozen shuffle"),
    "hyphens in a name": edited("frozen_shuffle", "frozen-shuffle"),
    "initials": edited("frozen_shuffle, alternating_parallel", "AP, fs"),
    "repeats": edited(ALPHAS, "[0.07, 0.05, 5e-2, '0.06', .07]"),
    "no spaces": edited(ALPHAS, "[0.05,0.06,0.07]"),
    "range": edited(ALPHAS, "{start: 0.05, stop: 0.07, step: 0.01}"),
    "falling range in a list": edited(ALPHAS, "[0.05, {start: 0.07, stop: 0.055, step: -0.01}]"),
    "no-break spaces": edited(" ", "\u00a0"),
    "document marks": f"---\n{CLEAN}...\n",
    "overlapping grids": edited("chevron:\n ", "chevron:\n- &grid\n ") + "- {<<: *grid, alpha: 0.06}\n",
    "defaults spelt out": CLEAN + "  lead: 10\n  warmup: 1600\n",
}


@pytest.mark.parametrize("content", ACCEPTED.values(), ids=ACCEPTED)
def test_accepted_as_the_clean_form(tmp_path, content):
    assert jobs(tmp_path, content) == jobs(tmp_path, CLEAN)


def test_a_range_gives_the_values_that_one_would_type(tmp_path):
    _, found = jobs(tmp_path, edited(ALPHAS, "{start: 0.01, stop: 0.3, step: 0.01}"))
    assert {point.alpha for point, _ in found} == {hundredths / 100 for hundredths in range(1, 31)}


@pytest.mark.parametrize(
    ("old", "axis", "values"),
    [
        ("[400]", "{start: 100, stop: 3200, factor: 2}", "[100, 200, 400, 800, 1600, 3200]"),
        ("[400]", "{start: 1000, stop: 9, factor: 0.1}", "[10, 100, 1000]"),
        ("[400]", "{start: 64, stop: 128, factor: 1.5}", "[64, 96]"),
        (ALPHAS, "{start: 0.001, stop: 0.1, factor: 10}", "[0.001, 0.01, 0.1]"),
        (ALPHAS, "{start: 0.01, stop: 0.0121, factor: 1.1}", "[0.01, 0.011, 0.0121]"),
    ],
)
def test_a_range_may_have_a_factor(tmp_path, old, axis, values):
    assert jobs(tmp_path, edited(old, axis)) == jobs(tmp_path, edited(old, values))


def test_a_value_from_arange_is_kept_with_a_warning(tmp_path, capsys):
    assert (
        main(["check", str(saved(tmp_path, edited("0.06", "0.060000000000000005, 0.3333333333333333")))]) == 0
    )
    [warning] = capsys.readouterr().err.splitlines()
    assert "chevron.alpha = 0.060000000000000005 is not 0.06" in warning
    assert jobs(tmp_path, edited("0.06", "0.060000000000000005")) != jobs(tmp_path, CLEAN)


def test_a_name_may_be_a_number(tmp_path):
    assert (
        jobs(tmp_path, CLEAN, {"name": 2024})[0].name
        == jobs(tmp_path, edited("été", "2024"))[0].name
        == "2024"
    )


LAUGHS = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(60))
REFUSED = {
    "misspelt key": (edited("alpha", "alhpa"), "'alhpa'; did you mean alpha?"),
    "misspelt section": (edited("chevron", "chevrons"), "did you mean chevron?"),
    "misspelt update": (edited("frozen_shuffle", "frozen"), "update = frozen: not an update scheme"),
    "key twice": (CLEAN + "  steps: 5\n", "steps is given twice"),
    "key twice, in capitals": (CLEAN + "  STEPS: 5\n", "steps is given twice"),
    "key twice in JSON": ('{"name": "a", "name": "b"}', "name is given twice"),
    "missing key": (edited("  steps: 100000\n", ""), "steps: is missing"),
    "decimal comma": (edited(ALPHAS, "0,07"), "alpha = 0,07: 0,07 looks like a decimal comma"),
    "decimal comma in a list": (edited(ALPHAS, "[0,07]"), "0,07 looks like a decimal comma"),
    "decimal comma in a range": (edited(ALPHAS, "{start: 0,05, stop: 1, step: 1}"), "decimal comma"),
    "thousands comma": (edited("100000", "[100,000]"), "thousands separator"),
    "thousands point": (edited("100000", "100.000"), "thousands separator"),
    "rho and alpha": (CLEAN + "  rho: 0.1\n", "both rho and alpha"),
    "neither": (edited(f"  alpha: {ALPHAS}\n", ""), "give alpha or rho"),
    "alpha too high": (edited("0.07", "1.5"), "alpha = 1.5: is out of range; it must be below 1"),
    "rho too high for the update": (edited(f"alpha: {ALPHAS}", "rho: 0.6"), "below 0.5, not 0.6"),
    "NaN": (edited("0.07", ".nan"), "alpha = .nan: write a finite number"),
    "infinity": (edited("100000", "inf"), "steps = inf: write a finite number"),
    "boolean": (edited("400", "yes"), "M = yes: is a boolean"),
    "boolean in JSON": ('{"wake": {"update": "ap", "rho": 0.1, "samples": true}}', "samples = True"),
    "fraction": (edited("400", "40.5"), "M = 40.5: write a whole number"),
    "base sixty": (edited("400", "6:40"), "M = 6:40"),
    "list without brackets": (edited("[400]", "200, 400"), "in brackets"),
    "empty axis": (edited("[400]", "[]"), "M: is empty"),
    "blank axis": (edited("[400]", ""), "M: is empty"),
    "empty range": (edited("[400]", "{start: 9, stop: 1, step: 1}"), "the range is empty"),
    "no seeds": (edited("[0, 1]", "0"), "seeds = 0: is a count"),
    "negative seed": (edited("[0, 1]", "[-1]"), "seed -1 is out of range"),
    **{
        f"name {name}": (edited("été", f"'{name}'"), "not a plain folder name")
        for name in ("../up", "a/b", "..", "", "{job}", "$(x)", "a\\b")
    },
    "name in another code page": (edited("été", "поток").encode("cp1251"), "save the file as UTF-8"),
    "empty file": ("", "nothing to run"),
    "empty section": ("wake:\n", "wake is empty"),
    "not a mapping": ("chevron", "`key: value`"),
    "tab": (edited("  M", "\tM"), "not tabs"),
    "open bracket": (edited("[400]", "[400"), "line 6"),
    "two documents": (f"{CLEAN}---\n{CLEAN}", "several YAML documents"),
    "binary": (bytes(range(1, 256)), "not a text file"),
    "large file": (CLEAN + "#" * 500_000, "limit of 500,000 bytes"),
    "deep nesting": ("a: " + "[" * 100_000, "limit of 10 levels"),
    "deep nesting in JSON": ("[" * 100_000 + "]" * 100_000, "limit of 10 levels"),
    "nested aliases": (LAUGHS, "limit of 200,000 values"),
    "large M": (edited("400", "1e6"), "M = 1000000: is out of range; it must be at most 20000"),
    "long range": (edited(ALPHAS, "{start: 0, stop: 1, step: 1e-99}"), "limit of 1,000,000 runs"),
    "many seeds": (edited("[0, 1]", "1e15"), "limit of 1,000,000 runs"),
    "many jobs": (edited("[0, 1]", "20000\n  seeds_per_job: 1"), "120,000 jobs are beyond the limit"),
    "many points": (
        edited("[400]", "{start: 1, stop: 20000, step: 1}"),
        "120,000 points are beyond the limit",
    ),
    "step and factor": (
        edited("[400]", "{start: 1, stop: 8, step: 1, factor: 2}"),
        "both a step and a factor",
    ),
    **{
        f"factor {keys}": (
            edited("[400]", "{{start: {}, stop: {}, factor: {}}}".format(*keys)),
            "the range is empty",
        )
        for keys in [(1, 8, 1), (0, 8, 2), (8, 1, 2), (1, 8, -2), (1, 8, 0)]
    },
    "no time for a job": (CLEAN + "job_minutes: 0\n", "job_minutes = 0: is out of range"),
    "huge grid": (
        CLEAN + "".join(f"  {key}: {{start: 1, stop: 9e5, step: 1}}\n" for key in ("lead", "warmup")),
        "beyond the limit",
    ),
}


@pytest.mark.parametrize(("content", "words"), REFUSED.values(), ids=REFUSED)
def test_refused_with_the_cause(tmp_path, capsys, content, words):
    assert main(["check", str(saved(tmp_path, content))]) == 1
    message = capsys.readouterr().err
    assert words in message
    assert message.startswith(f"{tmp_path}/study.yaml: ")
    assert len(message.splitlines()) <= 2


def test_a_missing_file_is_named(tmp_path, capsys):
    assert main(["check", str(tmp_path / "gone.yaml")]) == 1
    assert "gone.yaml: cannot be read" in capsys.readouterr().err


def test_check_prints_the_jobs_and_their_cost(tmp_path, capsys):
    assert main(["check", str(saved(tmp_path, CLEAN + "  seeds_per_job: 2\n"))]) == 0
    printed = capsys.readouterr().out
    assert "stored already: 0 of 12 runs" in printed
    assert re.search(r"files: about \d+, with 12 runs", printed)
    assert re.search(
        r"largest job requests [\d.]+ minutes and [\d.]+ GB of memory, and .* last retry", printed
    )
    [total] = [line for line in printed.splitlines() if "total" in line]
    assert "6 points, 12 runs, 6 jobs" in total
    assert "of core-time" in total
    assert "MB of disk" in total


def test_tau0_does_not_multiply_the_alternating_parallel_runs(tmp_path):
    _, found = jobs(
        tmp_path, "escape: {update: [fs, ap], rho: 0.1, tau0: [0.2, uniform], pairs: 9, horizon: 9}"
    )
    assert sorted(point.update[0] for point, _ in found) == ["a", "f", "f"]


def test_snakemakes_config_flag_overrides_the_file(tmp_path):
    assert jobs(tmp_path, CLEAN, {"chevron": {"m": "50"}}) == jobs(tmp_path, edited("400", "50"))


@given(at=st.integers(0, len(CLEAN)), cut=st.integers(0, 4), typed=st.text("[]{},:-&*!'\" \n.0e", max_size=3))
def test_a_slip_of_the_keyboard_never_gives_a_traceback(tmp_path, at, cut, typed):
    try:
        study = load(saved(tmp_path, CLEAN[:at] + typed + CLEAN[at + cut :]))
    except InputError:
        return
    assert load(saved(tmp_path, json.dumps(study.as_written()))).as_written() == study.as_written()
