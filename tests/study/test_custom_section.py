"""Reading a `custom` section, which never runs the code."""

import ast
import codecs
import json
import os
import subprocess
from pathlib import Path

import pytest
import yaml

from crossflow._cli import main
from crossflow._experiments.shared.functions import fingerprint
from crossflow._input.values import InputError
from crossflow._study.model import from_written, load
from crossflow._study.plan import Plan

from ..own_code import planned, write
from ..projects import BIN

CODE = '''\
"""Été."""
raise SystemExit("the file was run")

def f(seed, x, T=1, *, t=2):
    return {"y": x + 1}
'''
SECTION = "{function: 'mine.py:f', x: [1, 2], T: 3}"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def folders(plan):
    return [runs.folder for runs in plan.sections["custom"].runs]


def values(plan):
    return [repr(dict(runs.point.arguments)["x"]) for runs in plan.sections["custom"].runs]


def test_check_names_the_file_and_does_not_run_it(capsys):
    planned(CODE, "{function: 'mine.py:f', x: [1, 2], seeds: 3, seconds: 600}")
    assert main(["check", "study.yaml"]) == 0
    printed = capsys.readouterr().out
    assert "runs code: f in mine.py" in printed
    assert "custom: 2 points, 6 runs, 6 jobs; about 60.0 minutes" in printed


SAME_CODE = {
    "comment": "# New.\n\n" + CODE.replace("+ 1}", "+ 1}  # one more"),
    "docstring": CODE.replace("Été", "Hiver").replace("    return", '    "Says why."\n    return'),
    "layout": CODE.replace('{"y": x + 1}', "{\n'y': (x+1),\n}").replace("    ", "\t"),
    "CRLF": CODE.replace("\n", "\r\n"),
    "byte-order mark": codecs.BOM_UTF8 + CODE.encode(),
    "a declared encoding": ("# coding: latin-1\n" + CODE).encode("latin-1"),
}


@pytest.mark.parametrize("code", SAME_CODE.values(), ids=SAME_CODE)
def test_the_same_code_has_the_same_runs(code):
    assert folders(planned(code, SECTION)) == folders(planned(CODE, SECTION))


def test_the_same_points_have_the_same_runs():
    other = "[{T: 3, x: 2, Function: ./mine.py:f, seconds: 9}, {function: mine.py:f, x: [2, 1], T: 3}]"
    assert folders(planned(CODE, other)) == folders(planned(CODE, SECTION))


def test_each_change_of_code_has_its_own_digest():
    codes = [
        *(
            f"x = {value}"
            for value in ("1", "1.0", "True", "'1'", "b'1'", "0", "None", "''", "[]", "()", "...")
        ),
        *(f"x = {value}" for value in ("a - b", "b - a", "a[1:]", "a[:1]", "[[a], b]", "[[a, b]]", "{**a}")),
        *(f"x = f'{text}'" for text in ("{a}", "{a!r}", "{a:3}", "{a} ", "{a=}")),
        "if a:\n  b\n  c",
        "if a:\n  b\nc",
        "'A'\nx = __doc__",
        "'B'\nx = __doc__",
        "x = " + " + ".join("1" * 600),
    ]
    assert len({fingerprint(ast.parse(code)) for code in codes}) == len(codes)


def test_the_digest_is_the_one_that_stored_runs_have():
    """Python 3.11, 3.12 and 3.14 all give this value."""
    code = (Path(__file__).parent / "every_syntax.txt").read_text("utf-8")
    assert fingerprint(ast.parse(code)) == "e27f51b291aa318e"


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ("[1, 0.5, 2.0, 1e5, 1e-3, 0400, 1e30]", [0.001, 0.5, 1, 2.0, 400, 100_000, 1e30]),
        ("{start: 100, stop: 400, factor: 2}", [100, 200, 400]),
        ("{start: 0, stop: 0.3, step: 0.1}", [0.0, 0.1, 0.2, 0.3]),
        ("[no, True]", [False, True]),
        ("[fs, 2d, '007', 'no', '1e5', a/$b, '']", ["", "007", "1e5", "2d", "a/$b", "fs", "no"]),
    ],
)
def test_the_spelling_gives_the_type_and_survives_freezing_and_the_report(typed, expected):
    plan = planned(CODE, f"{{function: 'mine.py:f', x: {typed}}}")
    assert values(plan) == list(map(repr, expected))
    for write_out in yaml.safe_dump, json.dumps:
        write("again.yaml", write_out(plan.study.as_written()))
        assert folders(Plan(load(Path("again.yaml")))) == folders(plan)
    Path("mine.py").unlink()
    assert folders(Plan(from_written(json.loads(json.dumps(plan.study.frozen()))))) == folders(plan)


def test_a_number_in_quotes_follows_the_signature_or_gets_a_warning():
    code = "def f(seed, a: int, b: str, c, d=True): pass"
    plan = planned(code, "{function: 'mine.py:f', a: '1', b: '1', c: '1', d: 'no'}")
    assert plan.sections["custom"].runs[0].point.arguments == {"a": 1, "b": "1", "c": "1", "d": False}
    [warning] = plan.study.warnings()
    assert warning.startswith('custom.c = "1" is in quotes')


@pytest.mark.parametrize(
    "study", ["custom: {function: 'é.py:f'}", "name: é\ncustom: {function: 'mine.py:f'}"]
)
def test_a_path_that_the_locale_cannot_spell_is_named(study):
    planned("def f(seed): pass")
    write("study.yaml", study)
    only_ascii = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = subprocess.run([BIN / "crossflow", "check", "study.yaml"], env=only_ascii, capture_output=True)
    assert b"set PYTHONUTF8=1" in done.stderr
    assert b"Traceback" not in done.stderr


def test_the_path_is_taken_from_the_study_file():
    write("études/code/mine.py", CODE)
    write("études/study.yaml", "custom: {function: 'code/mine.py:f', x: 1}")
    assert Plan(load(Path("études/study.yaml"))).codes()["code/mine.py:f"].file == "études/code/mine.py"


def test_an_override_keeps_t_apart_from_capital_t():
    planned(CODE, SECTION)
    [runs] = Plan(load(Path("study.yaml"), {"custom": {"t": "5", "x": 7}})).sections["custom"].runs
    assert dict(runs.point.arguments) == {"x": 7, "T": 3, "t": 5}


F = "function: 'mine.py:f'"
ANY = "def f(**keys): pass"
REFUSED = {
    "no function": (CODE, "x: 1", "custom.function: is missing"),
    "no file": (CODE, "function: 'gone.py:f'", "gone.py cannot be read: No such file"),
    "no name": (CODE, "function: mine.py", "as my_code.py:filling"),
    "two functions": (CODE, "function: ['mine.py:f', 'mine.py:g']", "write one Python file"),
    "another name": (CODE, "function: 'mine.py:F'", "no `def F` at its top level; did you mean f?"),
    "imported": ("from other import f", F, "no `def f`"),
    "syntax": ("x = 1\ndef f(seed:\n", F, "mine.py, line 2 (def f(seed:)"),
    "stray return": ("def f(seed): pass\nreturn 1", F, "line 2 (return 1): 'return' outside"),
    "UTF-16": (CODE.encode("utf-16"), F, "save it as UTF-8"),
    "code page": (CODE.encode("cp1252"), F, "save it as UTF-8"),
    "async": ("async def f(seed): pass", F, "plain `def`"),
    "by position": ("def f(seed, /): pass", F, "remove the /"),
    "no seed": ("def f(): pass", F, "does not take `seed`"),
    "seed for seeds": (ANY, f"{F}, seed: 3", "did you mean seeds?"),
    "unknown key": (CODE, f"{F}, x: 1, alpha: 1", "does not take the key 'alpha'; it takes seed, x, T, t"),
    "another case": (CODE, f"{F}, X: 1", "did you mean x?"),
    "missing key": (CODE, F, "mine.py:f needs x"),
    "an argument named seconds": ("def f(seed, seconds=1): pass", F, "key of the section itself"),
    "a column's name": (ANY, f"{F}, index: 1", "'index' clashes with a column"),
    "text among numbers": (CODE, f"{F}, x: [0.1, 0.o2]", "different kinds, 0.1 and '0.o2'"),
    "true among numbers": (CODE, f"{F}, x: [1, true]", "different kinds"),
    "decimal comma": (CODE, f"{F}, x: [0,07]", "decimal comma"),
    "decimal comma in braces": (ANY, f"{F}, x: 0,07", "07"),
    "no brackets": (CODE, f"{F}, x: 1 2", "x = 1 2: write a list in brackets"),
    "NaN": (CODE, f"{F}, x: .nan", "finite number"),
    "None": (CODE, f"{F}, x: None", "leave it out"),
    "too many digits": (CODE, f"{F}, x: {2**53 + 1}", "beyond 2**53"),
    "no time": (CODE, f"{F}, x: 1, seconds: 0", "seconds = 0: is out of range"),
    "huge": (CODE, f"{F}, x: {{start: 1, stop: 9e5, step: 1}}, seeds: 9", "beyond the limit"),
}


@pytest.mark.parametrize(("code", "keys", "words"), REFUSED.values(), ids=REFUSED)
def test_refused_with_the_cause(code, keys, words):
    with pytest.raises(InputError, match=r"^study.yaml: ") as error:
        planned(code, f"{{{keys}}}")
    assert words in str(error.value)
    assert len(str(error.value).splitlines()) == 1
