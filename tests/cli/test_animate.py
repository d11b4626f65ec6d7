import subprocess
import sys

import numpy as np
import pytest
from PIL import Image, ImageSequence

from crossflow._cli import main
from crossflow._cli.animate import Movie, animate, squares
from crossflow._figures.style import EAST_COLOUR, NORTH_COLOUR

from ..studies import UPDATES


@pytest.mark.parametrize("update", UPDATES)
@pytest.mark.parametrize("geometry", ["open", "torus"])
def test_frames_show_the_lattice_with_north_at_the_top(tmp_path, geometry, update):
    keys = {"geometry": geometry, "update": update, "M": 64, "alpha": 0.08, "steps": 300, "every": 140}
    assert animate(tmp_path / "a.gif", **keys) == 4
    times, lattices = zip(*squares(Movie(**keys)), strict=True)
    assert times == (0, 140, 280, 300)
    assert np.mean(lattices[-1] > 0) == pytest.approx(2 * 0.075, abs=0.03)
    assert lattices[0].any() == (geometry == "torus")

    colours = np.round(255 * np.array([(1, 1, 1), EAST_COLOUR, NORTH_COLOUR]))
    with Image.open(tmp_path / "a.gif") as gif:
        assert gif.info["loop"] == 0
        for frame, lattice in zip(ImageSequence.Iterator(gif), lattices, strict=True):
            assert np.array_equal(np.array(frame.convert("RGB"))[:-513:-8, ::8], colours[lattice])


@pytest.mark.parametrize("geometry", ["open", "torus", "cylinder"])
def test_a_rectangle_keeps_its_shape(tmp_path, geometry):
    keys = {"geometry": geometry, "M": 16, "M_north": 128, "rho": 1 / 16, "every": 300}
    keys |= {} if geometry == "open" else {"rho_north": 1 / 32}
    (_, first), *_, (time, last) = squares(Movie(update="ap", **keys))
    assert (time, last.shape) == (512, (16, 128))
    at_the_start = {"open": [0, 0], "torus": [128, 64], "cylinder": [0, 64]}[geometry]
    assert [np.sum(first == species) for species in (1, 2)] == at_the_start
    animate(tmp_path / "a.gif", update="ap", **keys)
    with Image.open(tmp_path / "a.gif") as gif:
        gif.seek(2)
        left, picture = (gif.width - 512) // 2, np.array(gif.convert("L"))
        assert np.array_equal(picture[:-65:-4, left : left + 512 : 4] < 255, last > 0)


def test_the_seed_fixes_the_movie(tmp_path):
    def made(seed):
        animate(tmp_path / "a.gif", M=20, steps=40, every=20, seed=seed)
        return (tmp_path / "a.gif").read_bytes()

    assert made(1) == made(1) != made(2)


@pytest.mark.parametrize(
    ("options", "frames"), [([], 148), (["--geometry=torus", "--rho=0.05", "--M=7", "--steps=1e1"], 11)]
)
def test_command_line(tmp_path, capsys, options, frames):
    out = tmp_path / "new" / "a.gif"
    assert main(["animate", "--out", str(out), *options]) == 0
    assert f"{frames} frames" in capsys.readouterr().out
    with Image.open(out) as gif:
        assert gif.n_frames == frames


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"geometry": "sphere"}, "geometry"),
        ({"update": "sequential"}, "update scheme"),
        ({"alpha": 0.1, "rho": 0.1}, "both rho and alpha"),
        ({"alpha": 1.5}, "alpha"),
        ({"geometry": "torus", "rho": 0.6}, "below 0.5"),
        ({"geometry": "torus", "rho_north": 0.6}, "below 0.5"),
        ({"rho_north": 0.1}, "needs the geometry torus or cylinder"),
        ({"M": 0}, "M = 0"),
        ({"every": 0}, "every = 0"),
        ({"seed": -1}, "seed"),
        ({"steps": 10**6, "every": 1}, "raise every"),
        ({"stpes": 10}, "did you mean steps"),
        ({"out": "a.mp4"}, "must end in .gif"),
    ],
)
def test_bad_arguments_name_their_cause_and_write_nothing(tmp_path, monkeypatch, keys, cause):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match=cause):
        animate(**{"out": "a.gif", **keys})
    assert not list(tmp_path.iterdir())


def test_an_interrupted_movie_leaves_the_old_file(tmp_path, monkeypatch):
    def interrupted(movie, rule):
        yield next(squares(movie))
        raise KeyboardInterrupt

    (out := tmp_path / "a.gif").write_text("old")
    monkeypatch.setattr("crossflow._cli.animate.squares", interrupted)
    with pytest.raises(KeyboardInterrupt):
        animate(out, M=8)
    assert list(tmp_path.iterdir()) == [out]
    assert out.read_text() == "old"


def test_listing_the_options_loads_no_heavy_library():
    code = "import sys, crossflow._cli.animate; assert not {'numpy', 'PIL'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
