"""Rules of motion in the sections of a study, and in single runs."""

import csv
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import crossflow
from crossflow import EMPTY
from crossflow._cli import main
from crossflow._experiments import experiment
from crossflow._experiments.shared.runs import Checkpointing, Paused, make_run
from crossflow._figures.theme import theme
from crossflow._measure import triangles
from crossflow._study.model import from_written, load
from crossflow._study.plan import Plan
from crossflow.rules import FORWARD, STAY

from ..figures.folders import legend_of, made
from ..own_code import write
from ..studies import SIGMAS, study

CODE = """
from crossflow import EMPTY
from crossflow.rules import FORWARD, LEFT, RIGHT

open("ran", "w").close()

def dodge(me, q, bias=0.5):
    if me.look(1, 0) != EMPTY and me.random() < q:
        return LEFT if me.random() < bias else RIGHT
    return FORWARD
"""
POINT = {"update": "ap", "alpha": 0.05, "M": 32, "steps": 400}
KEYS = "update: ap, alpha: 0.05, M: 32, steps: 400"
OWN = "rule: 'rules.py:dodge', rule_arguments: {q: 0.5}"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("rules.py", CODE)


def planned(keys):
    write("study.yaml", f"chevron: {{{KEYS}, {keys}}}")
    return Plan(load(Path("study.yaml")))


def first_run(plan, **options):
    [section] = plan.sections.values()
    return make_run(section.spec, section.runs[0].point, 0, **options)


def tables_of(name, rule, seeds=2, arguments=None, **keys):
    return study(name, {"rule": rule, "rule_arguments": str(arguments or {}), **keys}, seeds=seeds)


def test_each_argument_is_an_axis_with_formulas_and_goes_to_the_rules_that_take_it():
    arguments = "{q: [{start: 0.5, stop: 2.5, step: 2}, 10], size: M/8}"
    plan = planned(f"rule: [forward, Side Step, pillar], rule_arguments: {arguments}, warmup: 100*size")
    found = [(runs.point.rule, runs.point.arguments) for runs in plan.sections["chevron"].runs]
    assert found == [
        ("forward", {}),
        *(("pillar", {"q": q, "size": 4}) for q in (0.5, 2.5, 10)),
        *(("side_step", {"q": q}) for q in (0.5, 2.5, 10)),
    ]
    assert {runs.point.warmup for runs in plan.sections["chevron"].runs} == {400}
    assert Plan(from_written(plan.study.frozen())).sections["chevron"].runs == plan.sections["chevron"].runs


def test_the_papers_rule_and_equal_exits_name_the_runs_of_earlier_releases():
    def folders(keys):
        return [runs.folder for runs in planned(keys).sections["chevron"].runs]

    usual = folders("exit_probability: 0.9")
    assert folders("exit_probability: 0.9, exit_probability_north: 0.9, rule: forward") == usual
    assert folders("exit_probability: 0.9, exit_probability_north: 0.8") != usual


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("rule: sidestep", "did you mean side_step"),
        ("rule: side_step", "the rule side_step needs q"),
        ("rule: turn, rule_arguments: {q: 1, p: 1}", "has no argument p; it takes q"),
        ("rule_arguments: {q: 1}", "needs a rule"),
        ("rule: turn, rule_arguments: 0.5", "as {q: "),
        ("rule: turn, rule_arguments: {q: 0,5}", "decimal comma"),
        ("rule: turn, rule_arguments: {q: [0,05]}", "decimal comma"),
        ("rule: turn, rule_arguments: {q: often}", "a point has no key 'often'"),
        ("rule: turn, rule_arguments: {q: [2*0.5, 1.0]}, lead: [9, 10*q]", "both as 1 and as 1.0"),
        ("rule: pillar, rule_arguments: {q: 1, size: M/5}", "not a whole number"),
        ("rule: 'rules.py:dogde'", "did you mean dodge"),
        ("rule: rules.py", "write one Python file and a function"),
        ("rule: 'clash.py:f', rule_arguments: {current: 1}", "has the name of a column"),
        ("rule: 'clash.py:f', rule_arguments: {current: 1}, code_digest: a", "unknown key"),
    ],
)
def test_a_fault_is_named_before_any_run(keys, words):
    write("clash.py", "def f(me, current): pass")
    with pytest.raises(ValueError, match=words.replace("{", r"\{")):
        planned(keys)


def test_an_edit_makes_new_runs_with_the_new_code_and_a_comment_does_not():
    def folder():
        return planned(OWN).sections["chevron"].runs[0].folder

    before, old_plan = folder(), planned(OWN)
    old = first_run(old_plan)
    write("rules.py", "# A comment.\n" + CODE)
    assert folder() == before
    write("rules.py", CODE.replace("me.random() < q", "me.random() < 0 * q"))
    assert folder() != before
    assert old.data["counts"][..., 6:].any()
    assert not first_run(planned(OWN)).data["counts"][..., 6:].any()
    np.testing.assert_equal(first_run(old_plan).data, old.data)


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        ("me.look", "me.lok", r"^rules.py, line 7 .*does not compile: me has no lok"),
        ("    return FORWARD", "    return 3", r"^rules.py, line 9 .*returned 3"),
        ('open("ran", "w")', 'open("gone")', r"^rules.py, line 4.*FileNotFoundError"),
    ],
)
def test_a_bad_rule_is_told_in_one_line_by_the_users_own_file(right, wrong, words):
    write("rules.py", CODE.replace(right, wrong))
    with pytest.raises(ValueError, match=words) as raised:
        first_run(planned(OWN))
    assert "\n" not in str(raised.value)


def test_a_study_a_file_a_function_and_a_replay_give_one_run():
    stored = crossflow.Run(**vars(first_run(planned(OWN))))
    stored.save("run.parquet")
    assert crossflow.load_run("run.parquet").parameters["rule_arguments"] == {"q": 0.5}
    dodge = runpy.run_path("rules.py")["dodge"]
    for rule in dodge, "rules.py:dodge":
        run = crossflow.simulate("chevron", **POINT, rule=rule, rule_arguments={"q": np.float64(0.5)})
        np.testing.assert_equal(run.data, stored.data)
        assert "def dodge" in run.code
        np.testing.assert_equal(crossflow.replay("run.parquet", rule=rule).data, stored.data)
    assert run.parameters == stored.parameters

    Path("ran").unlink()
    assert crossflow.load_run("run.parquet").tables()["chevron"].q.item() == 0.5
    for reader in crossflow.replay, crossflow.load_lattice:
        with pytest.raises(ValueError, match="never run; give it again, as rule=dodge"):
            reader("run.parquet")
        with pytest.raises(ValueError, match="not the one given"):
            reader("run.parquet", rule="side_step")
    assert not Path("ran").exists()
    write("rules.py", CODE.replace("me.random() < q", "me.random() < 0 * q"))
    with pytest.warns(UserWarning, match="has its rule been edited"):
        crossflow.replay("run.parquet", rule="rules.py:dodge")


def test_the_command_line_takes_a_rule(capsys):
    keys = [f"--{name}={value}" for name, value in POINT.items()]
    assert main(["simulate", "chevron", *keys, "--rule=side_step", "--rule-arguments=q=0.5", "--out=a"]) == 0
    stored = crossflow.load_run("a")
    assert (stored.parameters["rule_arguments"], stored.code) == ({"q": 0.5}, None)
    np.testing.assert_equal(crossflow.replay("a").data, stored.data)


@pytest.mark.parametrize("section", ["chevron", "crowd", "torus"])
def test_a_run_goes_on_from_its_checkpoints(section):
    write("study.yaml", f"{section}: {{update: ap, rho: 0.05, M: 32, warmup: 130, steps: 32, {OWN}}}")
    plan, pauses = Plan(load(Path("study.yaml"))), 0
    while True:
        try:
            run = first_run(plan, checkpointing=Checkpointing(Path("saved"), 1e9, lambda: True, print))
            break
        except Paused:
            pauses += 1
    assert pauses > 1
    np.testing.assert_equal(run.data, first_run(plan).data)


def test_the_angle_is_that_of_the_particles_mean_velocities_with_their_drift():
    """The run's own lattice gives each particle's path, and so its velocity in both directions."""
    keys = POINT | {"warmup": 100, "rule": "rules.py:dodge", "rule_arguments": {"q": 0.5, "bias": 0.9}}
    run = crossflow.simulate("chevron", **keys)
    run.save("run.parquet")
    crossing = crossflow.load_lattice("run.parquet", rule="rules.py:dodge")
    crossing.step(100)
    paths = pd.concat([crossing.particles.assign(time=100), crossing.trajectories(400)])
    paths = paths.drop_duplicates(["id", "time"]).sort_values("time")
    moves = paths.groupby("id")[["x", "y"]].shift(-1) - paths[["x", "y"]]
    # One that is gone has left by a forward hop.
    leaving = pd.DataFrame({"x": paths.species == crossflow.EAST, "y": paths.species == crossflow.NORTH})
    moves = np.where(moves.isna(), leaving, moves).astype(float)
    on_square = (paths.time < 500) & (paths.x >= 0) & (paths.y >= 0)
    in_lower = on_square & (triangles.region_labels((32, 32), 0)[paths.y, paths.x] == triangles.LOWER)
    east, north = (
        moves[(in_lower & (paths.species == species)).to_numpy()].mean(axis=0)
        for species in (crossflow.EAST, crossflow.NORTH)
    )
    along_x, along_y = east - north
    assert run.data["dtheta_lower"] == pytest.approx(np.degrees(np.arctan2(along_x, -along_y)) - 45)
    assert abs(run.data["dtheta_lower"] - np.degrees(np.arctan2(east[0], north[1])) + 45) > 0.1


def test_the_sections_agree_with_a_separate_simulation():
    with (Path(__file__).parents[1] / "reference/rules.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["update"] == "alternating_parallel"]
    assert {row["lattice"] for row in rows} == {"crossing", "torus"}
    for row in rows:
        name, density = ("torus", "rho") if row["lattice"] == "torus" else ("chevron", "alpha")
        arguments = {"period" if row["rule"] == "traffic_light" else "q": float(row["argument"])}
        keys = {"update": "ap", "M": row["M"], density: row[density], "warmup": 2000, "steps": 10_000}
        [found] = tables_of(name, row["rule"], 8, arguments, **keys)[name].itertuples()
        assert (found.n_jammed, found.errors_reliable) == (0, True)
        error = np.hypot(found.v_east_err, float(row["v_east_err"]))
        assert abs(found.v_east - float(row["v_east"])) < SIGMAS * error


def slow(me, q):
    return FORWARD if me.random() < q else STAY


def waits_at_a_wall(me, q):
    """It never tries a site that is taken, so it is never blocked."""
    return FORWARD if me.look(1, 0) == EMPTY and me.x != 20 else STAY


def one_species_at_a_time(me, q):
    return FORWARD if (me.time // q + me.species) % 2 and me.look(1, 0) == EMPTY else STAY


@pytest.mark.parametrize(
    ("name", "keys", "rule", "arguments", "jams"),
    [
        ("chevron", {"alpha": 0.1, "M": 12}, "traffic_light", {"period": 20.0}, False),
        ("chevron", {"alpha": 0.1, "M": 32}, "traffic_light", {"period": 1000.0}, False),
        ("crowd", {"alpha": 0.1, "M": 32}, "traffic_light", {"period": 100.0}, False),
        ("chevron", {"alpha": 0.01, "M": 32}, slow, {"q": 0.2}, False),
        ("torus", {"rho": 0.03, "M": 32}, slow, {"q": 0.2}, False),
        ("chevron", {"alpha": 0.01, "M": 32}, "pillar", {"size": 4, "q": 0.5}, False),
        ("chevron", {"alpha": 0.1, "M": 32}, "pillar", {"size": 16, "q": 0.5}, True),
        ("chevron", {"alpha": 0.05, "M": 32}, waits_at_a_wall, {"q": 0.0}, True),
        ("torus", {"rho": 0.05, "M": 32}, slow, {"q": 0.0}, True),
        ("torus", {"rho": 0.02, "M": 32}, "pillar", {"size": 2, "q": 0.5}, False),
        ("torus", {"rho": 0.1, "M": 32}, "pillar", {"size": 16, "q": 0.0}, True),
        ("torus", {"rho": 0.05, "M": 32}, one_species_at_a_time, {"q": 1000.0}, False),
    ],
)
def test_a_red_light_or_a_slow_flow_is_no_jam_and_a_gridlock_is_one(name, keys, rule, arguments, jams):
    run = crossflow.simulate(name, update="ap", steps=5000, rule=rule, rule_arguments=arguments, **keys)
    assert run.data["jammed"] == jams


def test_a_light_is_seen_in_all_its_phases():
    """One step in eight would see this light in one phase alone."""
    keys = {"update": "ap", "alpha": 0.05, "M": 128, "steps": 800}
    tables = tables_of("chevron", "traffic_light", 1, {"period": 4.0}, **keys)
    assert tables["chevron"].measure_every.item() == 1
    assert not tables["chevron"].errors_reliable.item()


@pytest.mark.parametrize("name", ["chevron", "crowd"])
def test_a_warm_up_that_is_too_short_for_a_slow_rule_is_flagged(name):
    def is_warmed_up(**warmup):
        keys = {"update": "ap", "alpha": 0.01, "M": 64, "steps": 1000, **warmup}
        run = crossflow.simulate(name, rule=slow, rule_arguments={"q": 0.15}, **keys)
        return run.tables()[name].warmed_up.item()

    assert (is_warmed_up(), is_warmed_up(warmup=3000)) == (False, True)


def test_each_street_has_its_own_exit():
    keys = {"update": "ap", "alpha": 0.05, "M": 32, "steps": 4000, "exit_probability_north": 0.7}
    tables = study("chevron", keys, seeds=4)
    [row] = tables["chevron"].itertuples()
    assert row.v_east_upper - row.v_north_upper > SIGMAS * (row.v_east_upper_err + row.v_north_upper_err)
    assert np.isnan(row.dtheta0_theory)
    assert abs(row.current - row.current_theory) < SIGMAS * row.current_err


def test_results_with_rules_have_no_theory_and_open_without_running_code(tmp_path):
    rules = "rule: [forward, 'rules.py:dodge'], rule_arguments: {q: [0.1, 0.5]}, steps: 300, seeds: 2"
    crossing = f"update: ap, alpha: 0.05, M: 64, on_jam: continue, {rules}"
    folder = made(
        tmp_path,
        f"chevron: {{{crossing}}}\ncrowd: {{{crossing}}}\ntorus: {{update: ap, rho: 0.05, M: 32, {rules}}}",
    )
    Path("ran").unlink()
    results = crossflow.open_results(folder)
    for name, table in results.tables.items():
        with_rule = table[table["rule"] != "forward"]
        assert with_rule.filter(regex="_(theory|law|derived|ideal)$").isna().all(axis=None), name
    for name in "chevron", "crowd", "torus":
        assert results.tables[name].q.fillna(-1).tolist() == [-1, 0.1, 0.5]
        claims = list(experiment(name).parts.claims.claims(results.tables))
        assert claims
        assert not [claim for claim in claims if "dodge" in claim.point or "q =" in claim.point]
        [note] = [
            line for line in experiment(name).warnings(experiment(name), results.tables) if "rule" in line
        ]
        assert "no verdict" in note
    [axes] = results.plot("v_east", table="chevron", where="rule != 'forward'").axes.flat
    assert axes.get_xlabel() == "q"
    assert [bars.lines[0].get_xdata().tolist() for bars in axes.containers] == [[0.1, 0.5]]
    assert "angle_against_rule" in results.figures
    for name in "angle_against_rule", "current_through_jam", "torus_tilt", "crowd_shadow", "snapshot":
        results.figure(name)
    assert not Path("ran").exists()
    for row in results.tables["torus_runs"].query("seed == 1").to_dict("records"):
        keys = dict(list(row.items())[: list(row).index("seed")])
        assert (
            crossflow.simulate("torus", seed=1, **keys).tables()["torus"].velocity.item() == row["velocity"]
        )


@pytest.mark.parametrize(("hop_probability", "seen"), [(1, 2), (0.9, 0)])
def test_the_chevron_survives_side_steps_and_is_not_seen_where_noise_destroys_it(hop_probability, seen):
    keys = {"update": "ap", "alpha": 0.06, "M": 128, "steps": 2500, "hop_probability": hop_probability}
    points = [keys | {"rule": "side_step", "rule_arguments": f"q={q}"} for q in (0.01, 0.1)]
    with theme():
        figure = experiment("chevron").parts.figures.FIGURES["angle_against_rule"](
            study("chevron", *points, seeds=4), {}
        )
    notes = legend_of(figure)[1]
    assert f"the velocities show a chevron at {seen} of 2 points" in notes
    assert seen or "the pattern at 0" in notes


def test_a_missing_update_does_not_ask_for_rho_beside_alpha():
    with pytest.raises(ValueError, match=r"^update: is missing; add it$"):
        crossflow.simulate("chevron", alpha=0.05, M=32, steps=400)


def test_infinite_streets_in_a_study_are_pointed_to_a_crossing():
    with pytest.raises(ValueError, match="only a Crossing has infinite streets"):
        planned("lead: infinite")
