"""Tagged particles, editing a lattice, and infinite streets."""

import pickle

import numpy as np
import pandas as pd
import pytest

from crossflow import EAST, EMPTY, NORTH, Crossing, Cylinder, Torus, load_lattice, theory

from ..projects import ROOT
from ..studies import AP, EVERY_UPDATE, FS, UPDATES
from .test_lattice import KINDS, NOISES, assert_same
from .test_rules import SIDE_STEP, assert_agrees

REFLECTION = pd.read_csv(ROOT / "tests/reference/reflection.csv")


def made(kind, update, **keys):
    return kind(
        update=update, rho=0.1, M=14, M_north=11, **keys, **({"rho_north": 0.1} if kind is Cylinder else {})
    )


@pytest.mark.parametrize("update", EVERY_UPDATE)
@pytest.mark.parametrize("kind", KINDS)
def test_tags_and_looking_leave_the_history_alone(kind, update):
    untagged, tagged, single = made(kind, update), *(made(kind, update, tagged=True) for _ in range(2))
    paths = tagged.trajectories(32, every=5)
    frames = []
    for _ in range(6):
        single.step(5)
        frames.append(single.particles.assign(time=single.time))
        sites = np.zeros((14, 11), int)
        sites[frames[-1].y, frames[-1].x] = frames[-1].species
        assert np.array_equal(sites, single.sites)
    assert list(paths) == ["id", "species", "time", "x", "y"]
    assert paths.equals(pd.concat(frames).sort_values(["id", "time"], ignore_index=True)[list(paths)])
    assert tagged.trips(60).empty == (kind is Torus)
    untagged.step(92)
    assert tagged.time == 92
    for name in "sites", "phases", "last_hops":
        np.testing.assert_array_equal(getattr(tagged, name), getattr(untagged, name))


@pytest.mark.parametrize("update", EVERY_UPDATE)
def test_trips_are_what_the_trajectories_show(update):
    crossing = made(Crossing, update, **SIDE_STEP)
    paths, trips = crossing.copy().trajectories(700), pd.concat([crossing.trips(n) for n in (0, 13, 687)])
    seen = paths.groupby("id").agg(entered=("time", "min"), last=("time", "max"), species=("species", "max"))
    gone = seen[seen["last"] < 700]
    assert list(trips) == ["id", "species", "lane", "entered", "left"]
    assert trips.left.is_monotonic_increasing
    trips = trips.set_index("id").sort_index()
    assert len(trips) > 500
    assert trips[["species", "entered"]].equals(gone[["species", "entered"]])
    assert (trips.left == gone["last"] + 1).all()
    if update != "random_sequential":  # There a particle may step aside in the step in which it enters.
        first = paths.groupby("id").first().loc[trips.index]
        assert (trips.lane == first.y.where(first.species == EAST, first.x)).all()


def test_a_lone_street_is_crossed_in_as_many_steps_as_it_is_long_and_no_trip_is_lost():
    crossing = Crossing(update=FS, alpha=0.99, alpha_north=0, M=3, M_north=7, tagged=True)
    exits = crossing.copy().tally(30_000).east_hops[:, -1]
    trips = crossing.trips(30_000)
    assert set(trips.left - trips.entered) == {7}
    assert trips.id.is_unique
    assert trips.groupby("lane").size().tolist() == exits.tolist()


@pytest.mark.parametrize("update", [FS, AP, "random_shuffle"])
def test_travel_times_obey_littles_law(update):
    excess = []
    for seed in range(12):
        crossing = Crossing(update=update, alpha=0.06, M=20, M_north=30, seed=seed, **SIDE_STEP)
        crossing.step(300)
        counts, trips = crossing.copy().tally(4000), crossing.trips(4000).query("species == @EAST")
        excess.append(
            (trips.left - trips.entered).mean() - 30 * counts.east_attempts.sum() / counts.east_hops.sum()
        )
    assert_agrees(excess, 0)
    assert np.std(excess) < 0.05  # of about 33 steps


def test_an_untagged_lattice_says_how_to_get_tags():
    crossing = made(Crossing, FS)
    for look in lambda: crossing.particles, lambda: crossing.trips(1), lambda: crossing.trajectories(1):
        with pytest.raises(ValueError, match="tagged=True"):
            look()
    with pytest.raises(ValueError, match="every = 0"):
        made(Crossing, FS, tagged=True).trajectories(5, every=0)
    assert crossing.time == 0


@pytest.mark.parametrize(("update", "p"), NOISES)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("keys", [{}, SIDE_STEP], ids=["fast", "general"])
def test_an_edit_keeps_all_that_it_does_not_touch(kind, update, p, keys):
    lattice = made(kind, update, hop_probability=p, **keys)
    lattice.step(60)
    untouched = lattice.copy()
    lattice.sites = lattice.sites
    assert_same(lattice, untouched)
    assert np.array_equal(lattice.hops_by_step(40), untouched.hops_by_step(40))

    edited = lattice.sites
    edited[2:5], edited[3, 2:6], edited[4, 7] = EMPTY, EAST, NORTH
    stays = (edited == untouched.sites) & (edited != EMPTY)
    lattice.sites = edited
    assert (lattice.time, lattice.sites.tolist()) == (100, edited.tolist())
    np.testing.assert_array_equal(lattice.phases[stays], untouched.phases[stays])
    assert np.array_equal(np.isnan(lattice.phases), (edited == EMPTY) | (update != FS))
    if keys:
        now, before = lattice.particles, untouched.particles
        is_old = stays[now.y, now.x]
        assert now[is_old].to_numpy().tolist() == before[stays[before.y, before.x]].to_numpy().tolist()
        assert now.id.is_unique
        assert now.id[~is_old].min() > before.id.max()
    twin = lattice.copy()
    assert np.array_equal(lattice.hops_by_step(30), twin.hops_by_step(30))


@pytest.mark.parametrize("update", UPDATES)
@pytest.mark.parametrize("lead", [10, "infinite"])
def test_emptying_the_rectangle_leaves_the_lead_ins_running(update, lead):
    emptied, untouched = (Crossing(update=update, alpha=0.3, alpha_north=0, M=9, lead=lead) for _ in range(2))
    for _ in range(30):
        emptied.sites = np.zeros((9, 9))
        emptied.step(3)
        untouched.step(3)
        assert np.array_equal(emptied.sites[:, :3], untouched.sites[:, :3])
    assert emptied.sites.any()


@pytest.mark.parametrize(
    ("sites", "cause"),
    [(np.zeros((11, 14)), "keep the shape"), (np.full((14, 11), 3), r"sites\[0, 0\] is 3"), (0, "an array")],
)
def test_a_bad_edit_is_refused_and_changes_nothing(sites, cause):
    torus = made(Torus, FS)
    with pytest.raises(ValueError, match=cause):
        torus.sites = sites
    assert_same(torus, made(Torus, FS))


def reflections(steps, seeds=16, **keys):
    """By seed, street and lane."""
    runs = []
    for seed in range(seeds):
        streets = Crossing(lead="infinite", seed=seed, **keys)
        streets.step(steps // 10)
        before = streets.delays
        streets.step(steps)
        runs.append(np.subtract(streets.delays, before) / steps)
    return np.array(runs)


@pytest.mark.parametrize(("M", "alpha"), sorted({*zip(REFLECTION.M, REFLECTION.alpha, strict=True)}))
def test_the_reflection_of_each_lane_agrees_with_the_reference(M, alpha):
    runs = reflections(100_000, update=FS, M=M, alpha=alpha).mean(axis=1)
    for known in REFLECTION[REFLECTION.M == M].itertuples():
        assert_agrees(runs[:, known.lane], known.reflection, known.reflection_err)


@pytest.mark.parametrize("update", UPDATES)
@pytest.mark.parametrize(
    ("alpha", "queued"), [(0.4, False), (0.6, False), (0.9, False), (0.3, True), (0.5, True), (0.7, True)]
)
def test_a_single_site_has_the_exact_reflection(update, alpha, queued):
    runs = reflections(50_000, update=update, M=1, alpha=alpha, queued_lanes=int(queued)).mean(axis=(1, 2))
    exact = theory.single_site_reflection(update, alpha, queued)
    assert_agrees(runs, exact)
    assert np.sign(exact) == (np.sign(alpha - 0.5) if queued else alpha > 0.5)


def test_the_exact_reflection_is_the_share_of_the_free_current_that_is_lost():
    alpha = np.array([0.2, 0.5, 0.6, 0.95])
    for update, current in (
        (FS, theory.single_site_current(alpha)),
        (AP, np.minimum(alpha / (1 + alpha), 1 / 3)),
    ):
        lost = 1 - current / theory.free_density(update, alpha)
        assert theory.single_site_reflection(update, alpha) == pytest.approx(lost)


@pytest.mark.parametrize("update", UPDATES)
def test_the_delay_grows_as_the_current_is_lost_on_unequal_streets(update):
    keys = {"alpha": 0.5, "alpha_north": 0.3, "M": 2, "M_north": 3, "exit_probability_north": 0.7}
    differences = []
    for seed in range(16):
        streets = Crossing(update=update, lead="infinite", seed=seed, **keys)
        counts, (east, north) = streets.tally(50_000), streets.delays
        passed = counts.east_hops[:, -1] / theory.free_density(update, 0.5)
        passed = np.append(passed, counts.north_hops[-1] / theory.free_density(update, 0.3))
        differences.append((passed + np.append(east, north)) / 50_000)
    assert east[0] > 5000
    for lane in np.transpose(differences):
        assert_agrees(lane, 1)


@pytest.mark.parametrize("update", UPDATES)
def test_infinite_streets_are_copied_and_saved_and_their_state_does_not_grow(update, tmp_path):
    streets = Crossing(update=update, alpha=0.6, M=3, M_north=4, lead="Infinite", queued_lanes=2, **SIDE_STEP)
    streets.step(100)
    size = len(pickle.dumps(streets))
    streets.step(100_000)
    assert len(pickle.dumps(streets)) < size + 20 * 70  # 70 bytes for each site's particle
    assert streets.parameters["lead"] == "infinite"
    streets.save(tmp_path / "a.lattice")
    twins = streets.copy(), pickle.loads(pickle.dumps(streets)), load_lattice(tmp_path / "a.lattice")
    hops = streets.hops_by_step(300)
    for twin in twins:
        assert np.array_equal(twin.hops_by_step(300), hops)
        np.testing.assert_equal(twin.delays, streets.delays)
    assert [len(delays) for delays in streets.delays] == [3, 4]
    assert streets.delays[0][0] > 10_000


@pytest.mark.parametrize("update", UPDATES)
def test_a_free_street_has_no_delay_and_a_closed_one_reflects_all(update):
    free = Crossing(update=update, alpha=0.9, alpha_north=0, M=3, lead="infinite")
    closed = Crossing(
        update=update, alpha=0.2, alpha_north=0, M=3, lead="infinite", exit_probability=0, queued_lanes=3
    )
    closed.step(1000)
    before = closed.delays
    for streets in free, closed:
        streets.step(1000)
    assert not np.any(free.delays)
    assert np.subtract(closed.delays, before).tolist() == [[1000] * 3, [0] * 3]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"hop_probability": 0.9}, "not exact with a hop_probability below 1; give a long lead"),
        ({"update": "random_shuffle"}, "not exact under random_shuffle; give a long lead"),
        ({"update": "random_sequential"}, "not exact under random_sequential; give a long lead"),
        ({"lead": 10, "queued_lanes": 1}, 'queued_lanes needs lead="infinite"'),
        ({"queued_lanes": 5}, "more than the lanes"),
        ({"queued_lanes": -1}, "queued_lanes = -1"),
        ({"queued_lanes": 1, "alpha_north": 1e-15}, "at least 1e-06"),
        ({"lead": "endless"}, 'write a whole number, or "infinite"'),
        ({"lead": 0}, "lead = 0.*at least 1"),
    ],
)
def test_infinite_streets_are_refused_where_they_are_not_exact(keys, cause):
    with pytest.raises(ValueError, match=cause):
        Crossing(**{"update": FS, "alpha": 0.2, "M": 4, "lead": "infinite", **keys})


def test_only_infinite_streets_have_delays():
    with pytest.raises(ValueError, match='lead="infinite"'):
        _ = made(Crossing, FS).delays
    with pytest.raises(ValueError, match="lead = infinite"):
        made(Cylinder, FS, lead="infinite")
