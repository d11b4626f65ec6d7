"""Rules of motion as a user writes them. tests/engines shows the engine equal to the plain one."""

import inspect
import json
import pickle
import runpy
import subprocess
import sys
import zipfile

import numba
import numpy as np
import pandas as pd
import pytest

from crossflow import EAST, EMPTY, NORTH, Crossing, Cylinder, Torus, load_lattice, rules
from crossflow._cli import main
from crossflow.rules import BACK, FORWARD, LEFT, RIGHT, STAY, WALL

from ..projects import ROOT
from ..studies import AP, EVERY_UPDATE, FS, SIGMAS
from .test_lattice import assert_same

REFERENCE = pd.read_csv(ROOT / "tests/reference/rules.csv")
SIDE_STEP = {"rule": "side_step", "rule_arguments": {"q": 0.5}}


def assert_agrees(runs, known, known_error=0):
    error = np.std(runs, ddof=1) / np.sqrt(len(runs))
    assert np.mean(runs) == pytest.approx(known, abs=SIGMAS * np.hypot(error, known_error))


@pytest.mark.parametrize(
    "known", list(REFERENCE.itertuples()), ids=lambda row: f"{row.update}-{row.rule}-{row.lattice}"
)
def test_the_shipped_rules_agree_with_the_reference(known):
    _, argument = inspect.signature(getattr(rules, known.rule)).parameters
    keys = {
        "update": known.update,
        "M": known.M,
        "rule": known.rule,
        "rule_arguments": {argument: known.argument},
    }
    velocities, currents = [], []
    for seed in range(16):
        is_torus = known.lattice == "torus"
        lattice = (
            Torus(rho=known.rho, seed=seed, **keys)
            if is_torus
            else Crossing(alpha=known.alpha, seed=seed, **keys)
        )
        lattice.step(2000)
        counts = lattice.tally(10_000)
        velocities.append(counts.east_hops.sum() / counts.east_attempts.sum())
        currents.append(counts.east_hops.mean() / 10_000)
    assert_agrees(velocities, known.v_east, known.v_east_err)
    assert_agrees(currents, known.current_east, known.current_east_err)


def hesitate(me, p):
    return FORWARD if me.random() < p else STAY


@pytest.mark.parametrize("update", [FS, AP])
def test_a_rule_that_goes_forward_is_the_fast_engine_on_a_torus(update):
    keys = {"update": update, "rho": 0.12, "M": 30, "M_north": 41, "seed": 2}
    fast, ruled = Torus(**keys), Torus(**keys, rule=hesitate, rule_arguments={"p": 1.0})
    assert np.array_equal(fast.hops_by_step(400), ruled.hops_by_step(400))
    np.testing.assert_array_equal(fast.phases, ruled.phases)
    assert np.array_equal(fast.sites, ruled.sites)


@pytest.mark.parametrize("update", EVERY_UPDATE)
def test_staying_by_chance_is_a_hop_probability(update):
    def measured(**keys):
        runs = []
        for seed in range(16):
            crossing = Crossing(update=update, alpha=0.04, M=16, seed=seed, **keys)
            crossing.step(200)
            counts = crossing.tally(3000)
            runs.append([counts.north_hops.sum() / counts.north_attempts.sum(), counts.east_hops.mean()])
        return np.array(runs)

    differences = measured(rule=hesitate, rule_arguments={"p": 0.8}) - measured(hop_probability=0.8)
    for column in differences.T:
        assert_agrees(column, 0)


def converge(me):
    """All four neighbours of the site (2, 2) want it."""
    if me.y == 2:
        return STAY if me.x == 2 else FORWARD if me.x == 1 else BACK
    return LEFT if me.y == 1 else RIGHT


def test_under_alternating_parallel_rivals_for_a_site_have_equal_chances():
    start, neighbours = np.zeros((5, 5), int), ([2, 2, 1, 3], [1, 3, 2, 2])
    start[neighbours] = EAST
    torus, wins = Torus(update=AP, start=start, rule=converge), np.zeros(4)
    for _ in range(800):
        torus.sites = start
        torus.step()
        assert (torus.sites[2, 2], torus.sites.sum()) == (EAST, 4 * EAST)
        wins += torus.sites[neighbours] == EMPTY
    assert wins == pytest.approx(200, abs=SIGMAS * np.sqrt(800 * 3 / 16))


def probe(me, ahead, left, expected):
    return FORWARD if me.look(ahead, left) == expected else STAY


@pytest.mark.parametrize(
    ("kind", "species", "ahead", "left", "expected"),
    [
        (Crossing, EAST, 0, 0, EAST),
        (Crossing, EAST, 1, 2, NORTH),
        (Crossing, NORTH, -2, 1, EAST),
        (Crossing, EAST, -1, 0, WALL),
        (Crossing, EAST, 0, -1, WALL),
        (Crossing, EAST, 3, 4, WALL),
        (Crossing, EAST, 4, 4, EMPTY),
        (Crossing, EAST, 2**63 - 1, 0, EMPTY),
        (Crossing, NORTH, 0, 2, WALL),
        (Cylinder, EAST, 1, -2, NORTH),
        (Cylinder, NORTH, 0, -3, WALL),
        (Torus, EAST, -3, 6, NORTH),
    ],
)
def test_what_a_particle_sees(kind, species, ahead, left, expected):
    start = np.zeros((4, 4), int)
    start[0, 0], start[2, 1] = EAST, NORTH
    phases = np.where(start == species, 0.1, 0.9)
    keys = {"update": FS, "start": start, "start_phases": phases} | ({} if kind is Torus else {"alpha": 0})
    lattice = kind(**keys, rule=probe, rule_arguments={"ahead": ahead, "left": left, "expected": expected})
    assert lattice.hops_by_step(1)[0, species - EAST] == 1


@pytest.mark.parametrize("update", [FS, AP])
@pytest.mark.parametrize(("size", "first"), [(6, (9, 12)), (5, (9, 12))])
def test_nobody_steps_on_the_pillar_and_both_streets_pass_it(update, size, first):
    arguments = {"size": size, "q": 1.0}
    crossing = Crossing(update=update, alpha=0.02, M=24, M_north=30, rule="pillar", rule_arguments=arguments)
    counts, pillar = crossing.tally(20_000), np.zeros((24, 30), bool)
    pillar[first[0] : first[0] + size, first[1] : first[1] + size] = True
    assert np.array_equal(counts.east_attempts + counts.north_attempts == 0, pillar)
    assert (crossing.hops_by_step(500).mean(axis=0) > 0.015 * 24 * 30).all()


def test_turning_particles_drift_in_the_other_species_direction():
    for species, along, across in (EAST, "x", "y"), (NORTH, "y", "x"):
        start = np.zeros((600, 600), int)
        start[0, 0] = species
        torus = Torus(update=FS, start=start, rule="turn", rule_arguments={"q": 0.25})
        torus.step(500)
        [particle] = torus.particles.to_dict("records")
        assert particle[along] + particle[across] == 500
        assert particle[across] == pytest.approx(125, abs=SIGMAS * np.sqrt(500 * 3 / 16))


@pytest.mark.parametrize("update", EVERY_UPDATE)
def test_each_street_has_its_own_exit_probability(update):
    keys = {"alpha": 0.02, "M": 8, "exit_probability": 0.9, "exit_probability_north": 0.5}
    counts = Crossing(update=update, **keys).tally(20_000)
    for hops, attempts, beta in (
        (counts.east_hops[:, -1].sum(), counts.east_attempts[:, -1].sum(), 0.9),
        (counts.north_hops[-1].sum(), counts.north_attempts[-1].sum(), 0.5),
    ):
        assert hops / attempts == pytest.approx(beta, abs=SIGMAS * np.sqrt(beta * (1 - beta) / attempts))


@pytest.mark.parametrize(
    ("lines", "line", "cause"),
    [
        ("x = 1; return me.lok(1, 0)", 7, "does not compile: me has no lok; did you mean look"),
        ("x = 1; me.x = 3; return FORWARD", 7, "me.x cannot be assigned"),
        ("return FORWARD if random.random() < 0.5 else STAY", 5, r"use me.random\(\)"),
        ("return FORWARD + down(3)", 5, "calls itself"),
        ("x = 1; return FORWARDS", 7, "FORWARDS is not defined"),
        ("x = 1; return MOVES[0]", 7, "numba cannot use MOVES"),
        ("x = 1; me.look(0.5, 0); return FORWARD", 7, "me.look takes two whole numbers"),
        ("x = 1; me._arrays.grid[0] = 1; return FORWARD", 7, "me has no _arrays"),
        ("return FORWARD if np.random.random() < 0.5 else STAY", 5, r"use me.random\(\)"),
        ("if me.x < 3: return FORWARD; me.memory[0] += 1", 7, "returned None, which is not FORWARD"),
        ("x = 1; return me.look(1, 0)", 7, "returned 0, which is not"),
        ("return FORWARD + 0.5", 6, "which is not FORWARD"),
        (
            "me.memory[0] += 1; return FORWARD + int(0 / (me.memory[0] - 3))",
            7,
            "raised FloatingPointError.*at time",
        ),
        (
            "if me.random() < 0.01: fifth(me); return FORWARD",
            4,
            "raised IndexError: index 4 is out of bounds",
        ),
        ("if me.x == 2: raise KeyError(f'x is {me.x}'); return FORWARD", 6, "raised KeyError: 'x is 2'"),
    ],
)
def test_a_faulty_rule_gets_a_short_message_with_its_file_line_and_cause(tmp_path, lines, line, cause):
    head = "import numpy as np, random; MOVES = [1]\nfrom crossflow.rules import *\n"
    head += "def down(n): return 0 if n == 0 else down(n - 1)\ndef fifth(me): return me.memory[4]"
    (file := tmp_path / "mine.py").write_text("\n    ".join([f"{head}\ndef bad(me):", *lines.split("; ")]))
    crossing = Crossing(update=AP, alpha=0.2, M=6, rule=f"{file}:bad")
    for _ in range(2):
        with pytest.raises(ValueError, match=rf"mine.py, line {line} .*: the rule bad .*{cause}") as caught:
            crossing.step(100)
        assert len(str(caught.value).replace(str(file), "")) < 300
    assert set(np.unique(crossing.sites)) <= {EMPTY, EAST, NORTH}
    if " (for an " in str(caught.value):
        with pytest.raises(ValueError, match="in the middle of a step"):
            crossing.save(tmp_path / "a.lattice")
    assert Crossing(update=AP, alpha=0.2, M=6, **SIDE_STEP).hops_by_step(50).any()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"rule": "sidestep"}, "did you mean side_step"),
        ({"rule": "side_step"}, "side_step needs q"),
        ({"rule": "side_step", "rule_arguments": {"q": 1, "p": 1}}, "has no argument p; it takes q"),
        ({"rule": "side_step", "rule_arguments": {"q": [0, 1]}}, "give one value"),
        ({"rule": "side_step", "rule_arguments": {"q": "half"}}, "q = half: write a finite number"),
        ({"rule": "side_step", "rule_arguments": {"q": np.nan}}, "q = nan"),
        ({"rule": "side_step", "rule_arguments": 0.5}, "give a mapping"),
        ({"rule_arguments": {"q": 0.5}}, "rule_arguments needs a rule"),
        ({"rule": 3}, "give a plain function"),
        ({"rule": lambda: FORWARD}, "must take the particle"),
        ({"rule": "nowhere.py:dodge"}, "there is no file .*nowhere.py"),
        ({"rule": "mine.py"}, "write a file and a function in it"),
        ({"rule": f"{ROOT}/config/cylinder.py:dodge"}, "has no function dodge"),
        ({"rule": f"{ROOT}/README.md:dodge"}, r"README.md, line \d+: SyntaxError"),
        ({"rules": "side_step"}, "did you mean rule"),
        ({"tagged": "no"}, "write True or False"),
    ],
)
def test_a_bad_rule_or_argument_is_refused_by_name(keys, cause):
    with pytest.raises(ValueError, match=cause):
        Crossing(update=FS, alpha=0.1, M=4, **keys)


OWN_RULE = """
import numpy as np
import helpers
from crossflow.rules import FORWARD, STAY
LIMITS = np.array([{array}])

def is_early(me, margin={default}):
    return me.time < {helper} + margin + LIMITS[0] + helpers.more()

def own(me):
    return FORWARD if is_early(me) else STAY
"""


def test_an_edit_to_anything_that_a_rule_uses_is_compiled_here_and_in_a_new_process(tmp_path):
    """A lone particle makes as many hops as the numbers in the rule add up to."""
    numbers, keys = (
        dict.fromkeys(["array", "default", "helper", "module"], 1),
        {"update": FS, "start": np.eye(2, 9, 8, int)},
    )
    keys["rule"] = f"{tmp_path}/mine.py:own"
    for edited in None, *numbers:
        numbers |= {edited: 2} if edited else {}
        (tmp_path / "mine.py").write_text(OWN_RULE.format(**numbers))
        (tmp_path / "helpers.py").write_text(f"MORE = {numbers['module']}\ndef more(): return MORE")
        assert Torus(**keys).hops_by_step(20).sum() == sum(numbers.values())
    code = f"""
import crossflow, numpy, pathlib
helpers = pathlib.Path({str(tmp_path)!r}, "helpers.py")
for more in 2, 5:  # The first is in the cache.
    helpers.write_text(f"MORE = {{more}}\\ndef more(): return MORE")
    torus = crossflow.Torus(update="fs", start=numpy.eye(2, 9, 8), rule={keys["rule"]!r})
    print(torus.hops_by_step(20).sum())
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["8", "11"]


def test_a_lattice_keeps_its_rule_as_it_was_and_a_new_one_sees_an_edit():
    stops = np.array([3])

    @numba.njit
    def is_early(time):
        return time < stops[0]

    def own(me):
        return [FORWARD, STAY][0 if is_early(me.time) else 1]

    first = Torus(update=FS, start=np.eye(2, 9, 8), rule=own)
    stops[0] = 5
    lattices = (
        first,
        first.copy(),
        pickle.loads(pickle.dumps(first)),
        Torus(update=FS, start=first.sites, rule=own),
    )
    assert [lattice.hops_by_step(9).sum() for lattice in lattices] == [3, 3, 3, 5]


@pytest.mark.parametrize("update", EVERY_UPDATE)
@pytest.mark.parametrize("kind", [Crossing, Torus, Cylinder])
def test_a_copy_a_pickle_and_a_file_go_on_with_the_rule(kind, update, tmp_path):
    keys = {"rule": rules.slow_start, "rule_arguments": {"q": 0.5}} if update == FS else SIDE_STEP
    lattice = kind(update=update, rho=0.1, M=14, **keys, **({"rho_north": 0.1} if kind is Cylinder else {}))
    lattice.step(70)
    lattice.save(tmp_path / "a.lattice")
    twins = [lattice.copy(), pickle.loads(pickle.dumps(lattice)), load_lattice(tmp_path / "a.lattice")]
    twins.append(kind(**lattice.parameters))
    twins[-1].step(70)
    paths = lattice.trajectories(90)
    for twin in twins:
        assert twin.trajectories(90).equals(paths)
        assert_same(lattice, twin)


def test_a_file_runs_no_code_and_wants_the_same_rule_again(tmp_path):
    file, saved = tmp_path / "mine.py", tmp_path / "a.lattice"
    text = "from crossflow.rules import *\nP = 0.9\n"
    text += "def own(me):\n    return FORWARD if me.random() < P else STAY\n"
    file.write_text(text)
    crossing = Crossing(update=FS, alpha=0.1, M=9, rule=f"{file}:own")
    crossing.step(40)
    crossing.save(saved)
    file.write_text("raise SystemExit")
    with pytest.raises(ValueError, match=r"give its rule again, as load_lattice\(path, rule=own\)"):
        load_lattice(saved)
    with pytest.raises(ValueError, match="its rule is a user's own, not the one given"):
        load_lattice(saved, rule=converge)
    file.write_text(text.replace("0.9", "0.8"))
    with pytest.raises(ValueError, match="has been edited"):
        load_lattice(saved, rule=f"{file}:own")

    file.write_text("# A comment\n" + text.replace("(me):", '(me):\n    """And a docstring."""'))
    own = runpy.run_path(file)["own"]
    loaded = load_lattice(saved, rule=own)
    assert loaded.trips(50).equals(crossing.trips(50))

    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(tmp_path / "b.lattice", "w") as new:
        header = json.loads(old.read("header.json"))
        header["rule"] |= {"versions": "crossflow 0.1 on Python 3.9", "code": "other"}
        for name in old.namelist():
            new.writestr(name, json.dumps(header) if name == "header.json" else old.read(name))
    with pytest.warns(UserWarning, match="code is not checked"):
        assert load_lattice(tmp_path / "b.lattice", rule=own).time == 40
    Crossing(update=FS, alpha=0.1, M=9).save(saved)
    with pytest.raises(ValueError, match="has no rule"):
        load_lattice(saved, rule=own)


def test_a_movie_takes_a_rule_and_its_arguments(tmp_path, capsys):
    def made(name, *options):
        status = main(
            ["animate", "--out", str(tmp_path / name), "--M=16", "--steps=60", "--every=60", *options]
        )
        return (tmp_path / name).read_bytes() if status == 0 else capsys.readouterr().err

    typed = made("a.gif", "--rule=side_step", "--rule-arguments=q=0.5")
    assert typed == made("b.gif", "--rule=side_step", "--rule-arguments={q: 0.50}") != made("c.gif")
    assert "write each argument once" in made("d.gif", "--rule=side_step", "--rule-arguments=q=0,5")
    assert "needs the geometry open" in made("e.gif", "--geometry=cylinder", "--exit-probability-north=0.5")


def test_a_lattice_takes_a_rule_by_the_names_that_a_study_takes():
    keys = {"update": FS, "alpha": 0.1, "M": 8}
    assert Crossing(**keys, rule="forward").parameters == Crossing(**keys).parameters
    spelled = Crossing(**keys, rule="Side step", rule_arguments={"q": 0.5})
    assert spelled.parameters == Crossing(**keys, **SIDE_STEP).parameters
