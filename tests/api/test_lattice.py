"""The lattices as a user holds them. tests/engines shows their engines equal to the plain one."""

import copy
import inspect
import io
import itertools
import json
import os
import pickle
import signal
import threading
import zipfile
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from PIL import Image

import crossflow
from crossflow import EAST, EMPTY, NORTH, Crossing, Cylinder, Torus, load_lattice

from ..studies import AP, EVERY_UPDATE, FS

NOISES = [(FS, 1), (AP, 1), *((update, 0.9) for update in EVERY_UPDATE)]


KINDS = Crossing, Torus, Cylinder


@pytest.fixture(params=[(kind, *noise) for kind in KINDS for noise in NOISES], ids=str)
def make(request):
    kind, update, p = request.param
    keys = {"M": 20, "M_north": 13, "hop_probability": p} | ({} if kind is Crossing else {"rho_north": 0.08})
    return lambda seed=3: kind(update=update, rho=0.12, seed=seed, **keys)


def assert_same(first, second):
    assert (type(first), first.time, first.parameters) == (type(second), second.time, second.parameters)
    for name in "sites", "phases", "last_hops":
        np.testing.assert_array_equal(getattr(first, name), getattr(second, name))


def test_grouping_and_looking_never_change_the_history_and_the_seed_does(make):
    at_once, watched, other = make(), make(), make(seed=4)
    at_once.step(150)
    other.step(150)
    for steps in 1, 0, 63, 1, 70, 15:
        watched.step(steps)
        watched.sites[:], watched.phases[:], watched.last_hops[:] = EAST, 0, True
    assert_same(at_once, watched)
    assert not np.array_equal(at_once.sites, other.sites)


def test_a_tally_steps_as_step_does_and_its_parts_add_up(make):
    stepped, whole, in_parts = make(), make(), make()
    stepped.step(300)
    counts, parts = vars(whole.tally(300)), [vars(in_parts.tally(n)) for n in (0, 1, 43, 256)]
    assert_same(stepped, whole)
    assert_same(stepped, in_parts)
    assert list(counts) == ["east_hops", "east_attempts", "north_hops", "north_attempts"]
    for name, array in counts.items():
        assert (array.shape, array.dtype, array.any()) == ((20, 13), np.int64, True)
        assert np.array_equal(array, sum(part[name] for part in parts))


@pytest.mark.parametrize("update", [FS, AP])
def test_a_tally_counts_past_two_bytes(update):
    start = np.zeros((3, 2), int)
    start[0], start[2, 0] = EAST, EAST
    counts = Torus(update=update, start=start).tally(70_000)
    assert counts.east_attempts.tolist() == [[70_000] * 2, [0, 0], [35_000] * 2]
    assert counts.east_hops.tolist() == [[0, 0], [0, 0], [35_000] * 2]


def test_a_tally_gives_the_exact_velocity_of_a_lone_street_under_random_sequential():
    """The sites are independent there, so v = 1 − α (Derrida, Evans, Hakim and Pasquier 1993)."""
    keys = {"alpha": 0.2, "alpha_north": 0, "M": 32, "exit_probability": 0.8}
    crossing = Crossing(update="random_sequential", **keys)
    crossing.step(500)
    counts = crossing.tally(4000)
    lanes = counts.east_hops.sum(axis=1) / counts.east_attempts.sum(axis=1)
    assert lanes.mean() == pytest.approx(0.8, abs=4 * lanes.std(ddof=1) / np.sqrt(32))


def test_arrays_that_the_user_holds_never_change(make):
    lattice = make()
    held = [*vars(lattice.tally(40)).values(), lattice.sites, lattice.last_hops, lattice.phases]
    copies = copy.deepcopy(held)
    for _ in range(3):
        lattice.tally(40)
        assert not np.array_equal(lattice.sites, held[4])
        assert not np.array_equal(lattice.last_hops, held[5])
    np.testing.assert_equal(held, copies)


@pytest.mark.parametrize("kind", KINDS)
def test_the_signature_has_every_key_with_its_default(kind):
    signature = inspect.signature(kind).parameters
    keys = {"update": AP, "rho": 0.1, "M": 9} | ({"rho_north": 0.1} if kind is Cylinder else {})
    lattice = kind(**keys)
    unused = {"rule", "rule_arguments", "tagged"}
    if kind is Crossing:
        unused |= {"exit_probability_north", "queued_lanes"}
    assert set(signature) - set(lattice.parameters) == {"seed", "start", "start_phases", *unused}
    assert all(name in kind.__doc__ for name in signature)
    for same in (
        kind(**{name: key.default for name, key in signature.items()} | keys),
        kind(**{name.swapcase(): value for name, value in keys.items()}),
        kind(**lattice.parameters),
    ):
        assert repr(same) == repr(lattice)
        assert_same(same, lattice)


def test_a_crossings_parameters_serve_a_run_and_a_changed_lattice():
    keys = Crossing(update=AP, alpha=0.05, M=16).parameters
    assert crossflow.simulate("chevron", steps=10, **keys).parameters["M"] == 16
    closed = Crossing(**keys | {"exit_probability": 0})
    closed.step(5000)
    assert not closed.hops_by_step(10).any(), "the northbound exit is closed too"
    unequal = Crossing(**keys, exit_probability_north=0.5, tagged=True)
    assert unequal.parameters == keys | {"exit_probability_north": 0.5, "tagged": True}


@pytest.mark.parametrize("update", EVERY_UPDATE)
def test_rings_keep_the_particles_that_their_densities_give(update):
    cylinder = Cylinder(update=update, alpha=0.1, rho_north=0.2, M=10, M_north=30)
    torus = Torus(update=update, rho=0.1, rho_north=0.2, M=10, M_north=30)
    assert EAST not in cylinder.sites
    for lattice in cylinder, torus:
        before = (lattice.sites == NORTH).sum(axis=0)
        lattice.step(50)
        assert before.sum() == 60
        assert np.array_equal((lattice.sites == NORTH).sum(axis=0), before)
    assert EAST in cylinder.sites
    assert np.sum(torus.sites == EAST) == 30


def test_a_copy_a_pickle_and_a_file_go_on_as_the_original(make, tmp_path):
    lattice = make()
    lattice.step(70)
    lattice.save(tmp_path / "a.lattice")
    twins = [
        lattice.copy(),
        copy.copy(lattice),
        pickle.loads(pickle.dumps(lattice)),
        load_lattice(tmp_path / "a.lattice"),
    ]
    assert lattice.last_hops.any()
    for steps in 0, 1, 130:
        lattice.step(steps)
        for twin in twins:
            twin.step(steps)
            assert_same(lattice, twin)


@pytest.mark.parametrize(("n", "half_steps"), [(3, 14), (30, 262), (198, 2455)])
def test_a_tiled_jam_clears_in_the_time_found_by_holroyd_and_turvey(n, half_steps):
    """From their "Jam Clearing in the BML Traffic Model"."""
    tile = [[NORTH, EAST, NORTH], [EAST, NORTH, NORTH], [EAST, EAST, NORTH]]
    crossing = Crossing(update=AP, alpha=0, start=np.tile(tile, (n // 3, n // 3)))
    while crossing.sites.any():
        last = crossing.sites
        crossing.step()
    assert 2 * crossing.time - (NORTH not in last) == half_steps


@pytest.mark.parametrize("update", EVERY_UPDATE)
@pytest.mark.parametrize("p", [1, 0.9])
def test_a_stored_torus_run_opens_with_its_own_history(update, p, tmp_path):
    run = crossflow.simulate("torus", update=update, rho=0.1, M=24, steps=50, hop_probability=p, seed=5)
    run.save(tmp_path / "run.parquet")
    torus = load_lattice(tmp_path / "run.parquet")
    assert (type(torus), torus.time) == (Torus, 0)
    torus.step(run.data["snapshot_time"])
    assert np.array_equal(torus.sites, run.data["snapshot"])


def test_a_run_of_the_first_release_opens_with_its_own_history():
    for name in "chevron", "torus":
        path = Path(__file__).parents[1] / f"format_1/{name}-run.parquet"
        data, lattice = crossflow.load_run(path).data, load_lattice(path)
        lattice.step(data["snapshot_time"])
        sites = lattice.sites
        both = np.packbits([sites == EAST, sites == NORTH], axis=2)
        assert np.array_equal(both if name == "chevron" else sites, data["snapshot"])


def test_a_run_with_no_lattice_says_so(tmp_path):
    crossflow.simulate("global_mode", update=AP, rho=0.1, particles=3, lines=2, horizon=5).save(
        tmp_path / "run"
    )
    with pytest.raises(ValueError, match="global_mode has no lattice"):
        load_lattice(tmp_path / "run")


@pytest.mark.parametrize("make", [partial(Crossing, alpha=0), partial(Cylinder, alpha=0), Torus])
def test_the_phases_decide_who_takes_a_site(make):
    start = np.zeros((3, 3), int)
    start[1, 0], start[0, 1] = EAST, NORTH
    for east, north, winner in (0.2, 0.7, EAST), (0.7, 0.2, NORTH), (0.5, 0.5, EAST):
        phases = np.select([start == EAST, start == NORTH], [east, north], np.nan)
        lattice = make(update=FS, start=start, start_phases=phases)
        np.testing.assert_allclose(lattice.phases, phases, atol=2 / 65534)
        lattice.step()
        assert lattice.sites[1, 1] == winner
        assert np.array_equal(lattice.last_hops, start == winner)
        assert lattice.copy().phases[1, 1] == pytest.approx(min(east, north), abs=2 / 65534)


@given(seed=st.integers(0, 99), steps=st.integers(0, 40))
def test_sites_and_phases_are_the_whole_state_of_a_torus(seed, steps):
    torus = Torus(update=FS, rho=0.15, M=12, seed=seed)
    torus.step(steps)
    twin = Torus(update=FS, start=torus.sites, start_phases=torus.phases)
    for lattice in torus, twin:
        lattice.step(20)
    np.testing.assert_array_equal(torus.phases, twin.phases)


def test_phases_of_a_crossing_come_back_as_they_were_read():
    crossing = Crossing(update=FS, alpha=0.1, M=40)
    crossing.step(100)
    twin = Crossing(update=FS, alpha=0.1, start=crossing.sites, start_phases=crossing.phases)
    np.testing.assert_array_equal(twin.phases, crossing.phases)
    assert np.array_equal(np.isnan(crossing.phases), crossing.sites == EMPTY)
    assert np.isnan(Crossing(update=AP, alpha=0.1, start=crossing.sites).phases).all()


@pytest.mark.parametrize("update", EVERY_UPDATE)
def test_any_layout_of_a_start_is_taken_and_a_full_torus_stands_still(update):
    full = np.random.default_rng(0).integers(1, 3, (12, 18))
    for start in full.tolist(), full.T, full[::2, ::-2], full.astype(float), full.astype(">i2"):
        torus = Torus(update=update, start=start)
        torus.step(3)
        assert np.array_equal(torus.sites, start)
        assert not torus.last_hops.any()
    empty = Torus(update=update, start=0 * full)
    empty.step(3)
    assert (empty.time, empty.sites.any()) == (3, False)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"start": np.zeros((3, 4, 1))}, r"start must be an array of M × M_north.*\(3, 4, 1\)"),
        ({"start": np.zeros((3, 4)), "M_north": 3}, "M_north = 3, but start"),
        ({"start": np.zeros((0, 0))}, "start must be an array of M"),
        ({"start": [[0, 1], [2]]}, "start.*rows differ"),
        ({"start": [[0, 3], [0, 0]]}, r"start\[0, 1\] is 3"),
        ({"start": [[0, 0], [257, 0]]}, r"start\[1, 0\] is 257"),
        ({"start": [[0, 0.5], [0, np.nan]]}, r"start\[0, 1\] is 0.5"),
        ({"start": [["E", ""], ["", "N"]]}, "start must be an array of numbers"),
        ({"start": np.eye(2), "M": 3}, "M = 3, but start"),
        ({"start": np.eye(2), "start_phases": np.eye(3)}, "start_phases must have the shape"),
        ({"start": np.eye(2), "start_phases": np.eye(2)}, r"start_phases\[0, 0\] is 1.0"),
        ({"start": np.eye(2), "start_phases": np.eye(2) * np.nan}, r"start_phases\[0, 0\] is nan"),
        ({"start": np.eye(2), "start_phases": np.eye(2) / 2, "update": AP}, "no phases under alternating"),
        ({"M": 2, "start_phases": np.eye(2)}, "start_phases needs start"),
        ({"M": 0}, "M = 0"),
        ({}, "M.*is missing"),
        ({"M": 4, "steps": 5}, "unknown key 'steps'"),
        ({"M": 4, "update": "rs"}, "random_shuffle or random_sequential"),
        ({"M": 4, "hop_probability": 1.5}, "hop_probability = 1.5"),
        ({"M": 4, "seed": -1}, "seed -1"),
    ],
)
def test_bad_arguments_are_refused_by_name(keys, cause):
    with pytest.raises(ValueError, match=cause):
        Crossing(**{"update": FS, "alpha": 0.1, **keys})


@pytest.mark.parametrize(
    ("kind", "keys", "cause"),
    [
        (Torus, {"M": 9}, "rho: is missing"),
        (Torus, {"rho": 0.1, "start": np.eye(9)}, "both rho and start"),
        (Torus, {"rho_north": 0.1, "start": np.eye(9)}, "both rho_north and start"),
        (Torus, {"start": [[1, 1]]}, "M = 1.*at least 2"),
        (Torus, {"start": [[1], [1]]}, "M_north = 1.*at least 2"),
        (Cylinder, {"alpha": 0.1, "M": 9}, "rho_north: is missing"),
        (Cylinder, {"alpha": 0.1, "rho_north": 0.1, "start": np.eye(9)}, "both rho_north and start"),
        (Cylinder, {"alpha": 0.1, "rho_north": 0.001, "M": 9}, "puts no particle on a cylinder"),
        (Cylinder, {"alpha": 0.1, "rho_north": 1.1, "M": 9}, "rho_north = 1.1"),
        (Cylinder, {"alpha": 0.1, "rho_north": 0.1, "M": 1}, "at least 2"),
        (Cylinder, {"alpha": 0.1, "alpha_north": 0.1, "M": 9}, "unknown key 'alpha_north'"),
    ],
)
def test_rings_need_one_start(kind, keys, cause):
    with pytest.raises(ValueError, match=cause):
        kind(update=FS, **keys)


@pytest.mark.parametrize("kind", KINDS)
def test_an_assignment_to_any_key_is_refused_and_a_label_is_not(kind):
    lattice = kind(update=AP, rho=0.1, M=9, **({"rho_north": 0.1} if kind is Cylinder else {}))
    for name in inspect.signature(kind).parameters:
        for spelling in name, name.swapcase():
            with pytest.raises(AttributeError, match=f"{spelling} cannot be changed"):
                setattr(lattice, spelling, 0)
    lattice.label = "mine"
    assert lattice.label == "mine"
    assert "copy" in kind.sites.__doc__


def test_hops_by_step_steps_as_step_does_and_counts_what_a_tally_counts(make):
    tallied, counted = make(), make()
    tallies = [tallied.tally(n) for n in [1] * 40 + [5000]]
    expected = [[counts.east_hops.sum(), counts.north_hops.sum()] for counts in tallies]
    hops = np.concatenate([counted.hops_by_step(n) for n in (0, 7, 5033)])
    assert (hops.shape, hops.dtype) == ((5040, 2), np.int64)
    assert [*hops[:40].tolist(), hops[40:].sum(axis=0).tolist()] == expected
    assert_same(tallied, counted)


def test_a_number_of_steps_is_whole_and_not_negative():
    crossing = Crossing(update=AP, alpha=0.1, M=4)
    for n, advance in itertools.product([-1, 1.5, 10**30, None], [crossing.step, crossing.tally]):
        with pytest.raises(ValueError, match=f"n = {n}"):
            advance(n)
    crossing.tally(1e2)
    crossing.step(np.int32(3))
    assert crossing.time == 103


@pytest.mark.parametrize("advance", [Crossing.step, Crossing.tally])
def test_ctrl_c_leaves_a_lattice_that_can_go_on(advance):
    crossing, twin = (Crossing(update=FS, alpha=0.05, M=100) for _ in range(2))
    advance(crossing)
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        advance(crossing, 10**12)
    signal.signal(signal.SIGINT, earlier)
    twin.step(crossing.time)
    assert_same(crossing, twin)


def test_a_damaged_or_forged_file_is_refused(tmp_path):
    crossing, path = Crossing(update=FS, alpha=0.1, M=30), tmp_path / "a.lattice"
    crossing.step(50)
    crossing.save(path)
    whole, arrays = path.read_bytes(), dict(np.load(path))
    assert np.array_equal(arrays["sites"][10:, 10:], crossing.sites)
    at = zipfile.ZipFile(path).getinfo("sites.npy").header_offset + 150
    for damaged in b"", whole[:-30], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]:
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match=r"a\.lattice: it is damaged"):
            load_lattice(path)
    header = json.loads(arrays.pop("header.json"))
    for change, cause in (
        ({"sites": arrays["sites"] + 3}, "sites must hold"),
        ({"phases": [0]}, "phases must have"),
    ):
        with path.open("wb") as file:
            np.savez(file, **arrays | change)
        with zipfile.ZipFile(path, "a") as archive:
            archive.writestr("header.json", json.dumps(header))
        with pytest.raises(ValueError, match=cause):
            load_lattice(path)


def test_it_shows_as_a_picture():
    torus = Torus(update=AP, rho=0.1, M=16)
    axes = torus.plot(Figure().subplots())
    assert np.array_equal(axes.images[0].get_array(), torus.sites)
    assert Image.open(io.BytesIO(torus._repr_png_())).format == "PNG"
    assert repr(torus) == "<Torus at step 0: update='alternating_parallel', rho=0.1, M=16, seed=0>"
