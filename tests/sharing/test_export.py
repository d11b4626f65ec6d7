"""A supplement, read as someone without crossflow would read it."""

import csv
import json
import shutil
from dataclasses import replace

import frictionless
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import crossflow
from crossflow._cli import main

from ..projects import ROOT, assert_same_tables
from .folders import CODE, contents, made

TEXTS = [
    "=1+1",
    "@SUM(A1)",
    "-2+3",
    "+x",
    "\t=1",
    "007",
    "1e5",
    "3/4",
    "TRUE",
    "NA",
    "",
    "'q",
    "Mar 1",
    "#N/A",
]
TEXTS += ['a,"b"\nc', "ρ `x` *y*", "plain"]
OWN = """\
import numpy as np
from helpers.scale import factor

def f(seed, kind: str, size=1):
    noise = np.random.default_rng(seed).normal()
    return {"=cmd|x": noise / 3, "ρ, in $": factor * noise, "gap": np.nan, "far": np.inf}

def g(seed, size):
    return {"map": np.arange(6).reshape(2, 3) * size + seed / 3, "counts": {"=left": seed, "right": 2}}
"""
FILES = {"lib/own.py": OWN, "lib/helpers/scale.py": "factor = 1e-300  # ρ\n"}
STUDY = {
    "chevron": {"update": "ap", "alpha": [0.04, 0.4], "M": 24, "steps": 1000, "seeds": 2},
    "custom": [
        {"function": "lib/own.py:f", "kind": TEXTS, "seeds": [0, 2**62 + 1]},
        {"function": "lib/own.py:g", "size": 2, "seeds": 2},
    ],
}
SMALL = "custom: {function: 'mine.py:f', size: 1, seeds: %s}"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return made(tmp_path_factory.mktemp("project"), json.dumps(STUDY), FILES)


@pytest.fixture(scope="module")
def results(folder):
    return crossflow.open_results(folder)


@pytest.fixture(scope="module")
def supplement(results, tmp_path_factory):
    place = tmp_path_factory.mktemp("exports") / "for the journal" / "supplement"
    own = {
        "tilt": results.plot("2 * current", x="100 * alpha"),
        "phases": results.map("n_jammed", "alpha", "M"),
    }
    results.export(place, figures=own)
    return place


def read(path):
    """A CSV file as the README of an export says to read it."""
    table = pd.read_csv(path)
    table = table.rename(columns=lambda name: name.removeprefix("'"))
    texts = table.select_dtypes("str")
    return table.assign(**{name: texts[name].str.removeprefix("'") for name in texts})


def cells(table):
    return table.astype(object).where(table.notna(), None).to_dict("list")


def test_frictionless_accepts_the_export_and_every_column_has_a_meaning(supplement):
    report = frictionless.validate(supplement / "datapackage.json")
    assert report.valid, report.flatten(["type", "note"])
    resources = json.loads((supplement / "datapackage.json").read_text())["resources"]
    assert {supplement / resource["path"] for resource in resources} == set(supplement.rglob("*.csv"))
    assert len(report.tasks) == len(resources)
    fields = {
        each["path"]: {field["name"]: field for field in each["schema"]["fields"]} for each in resources
    }
    assert all(field["description"] for table in fields.values() for field in table.values())
    found = fields["tables/chevron.csv"]
    kinds = [(found[name]["type"], found[name]["unit"]) for name in ("dtheta0", "M", "warmed_up", "update")]
    assert kinds == [("number", "degrees"), ("integer", "sites"), ("boolean", ""), ("string", "")]


def test_each_table_reads_back_exactly(results, supplement):
    assert {path.stem for path in supplement.glob("tables/*")} == set(results.tables)
    for name, table in results.tables.items():
        assert cells(read(supplement / f"tables/{name}.csv")) == cells(table), name
    assert results.tables["chevron"].dtheta0.isna().tolist() == [False, True]
    assert set(results.tables["custom"].kind.dropna()) == set(TEXTS)


def test_a_users_text_stays_text(supplement):
    with (supplement / "tables/custom.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert {row["kind"] for row in rows} == {"", *(f"'{text}" for text in TEXTS[:-3]), *TEXTS[-3:]}
    assert {"'=cmd|x", "'=cmd|x_err", "ρ, in $"} <= rows[0].keys()
    for path in supplement.rglob("*.csv"):
        assert path.read_bytes().isascii() or path.read_bytes().startswith(b"\xef\xbb\xbf")  # for Excel
        with path.open(encoding="utf-8-sig", newline="") as file:
            risky = [cell for row in csv.reader(file) for cell in row if cell.startswith((*"=+-@\t\r",))]
        assert pd.to_numeric(pd.Series(risky), errors="coerce").notna().all(), path


def test_each_figure_has_the_numbers_that_it_shows(results, supplement):
    names = {*results.figures, "tilt", "phases"}
    assert {path.name for path in supplement.glob("figures/*")} == {
        f"{name}.{ending}" for name in names for ending in ("pdf", "csv")
    }
    shown = {name: read(supplement / f"figures/{name}.csv") for name in names}
    assert all(map(len, shown.values()))
    free = results.tables["chevron"].iloc[0]
    point = shown["angle_against_alpha"].query("series == 'M = 24'")
    assert point[["x", "y", "y_err"]].to_numpy().tolist() == [[0.04, free.dtheta0, free.dtheta0_err]]
    assert (point.title.item(), point.y_label.item()) == ("alternating parallel", "Δθ₀ (degrees)")
    assert point.flagged.item() == any(
        line.get_mfc() == "white" for line in results.figure("angle_against_alpha").axes[0].lines
    )
    assert shown["angle_against_alpha"].query("series == 'ideal mode, 90ρ/π'").y.item() == free.dtheta0_theory
    own = shown["tilt"].iloc[0]
    assert [own.x, own.y, own.y_err] == pytest.approx([4, 2 * free.current, 2 * free.current_err])
    assert shown["phases"][["x", "y", "value"]].to_numpy().tolist() == [[0.04, 24, 0], [0.4, 24, 2]]


def test_a_picture_has_the_number_behind_each_cell(results, supplement):
    sites = read(supplement / "figures/snapshot.csv").query("panel == 1 and value > 0")
    particles = results.tables["snapshot"]
    species = particles.species.map({"E": 1, "N": 2})
    assert len(sites) == len(particles) > 10
    assert set(zip(sites.x, sites.y, sites.value, strict=True)) == set(
        zip(particles.x, particles.y, species, strict=True)
    )

    drawn = read(supplement / "figures/angle_map.csv").query("series == 'local Δθ (degrees)'")
    np.testing.assert_array_equal(drawn.value, results.tables["chevron_map"].sort_values(["y", "x"]).dtheta)
    custom = read(supplement / "figures/custom.csv")
    elements = results.tables["custom_arrays"].query("name == 'map'")[["column", "row", "value"]]
    assert (
        custom.query("series == 'map'")[["x", "y", "value"]].to_numpy().tolist()
        == elements.to_numpy().tolist()
    )
    assert custom.query("y_label == 'counts'")[["x_text", "y"]].to_numpy().tolist() == [
        ["=left", 0.5],
        ["right", 2],
    ]


def test_the_exported_study_and_code_make_the_same_tables(results, supplement, tmp_path):
    files = {str(path.relative_to(supplement / "study")): path for path in supplement.glob("study/**/*.*")}
    texts = {name: path.read_text() for name, path in files.items()}
    assert texts == FILES | {"study.yaml": texts["study.yaml"]}
    again = made(tmp_path, "", texts)
    assert_same_tables(dict(crossflow.open_results(again).tables), dict(results.tables))


def test_the_methods_state_the_model_the_runs_and_the_jams(supplement):
    text = (supplement / "methods.md").read_text("utf-8")
    for words in [
        "Under alternating parallel update, all eastbound particles act together",
        "measured for 1000 steps after a warm-up of 96 steps",
        "injection probability α = 0.04 or 0.4; width M = 24.",
        "We made 4 runs, 2 at each of the 2 points",
        "jackknife",
        "A jam occurred in 2 runs, at 1 point.",
        "the function `lib/own.py:f` or `lib/own.py:g`",
        "`` ρ `x` *y* ``",
        f"All runs were made with crossflow {crossflow.__version__} (NumPy {np.__version__}, Numba",
    ]:
        assert words in text
    assert "frozen shuffle" not in text


def test_the_methods_have_the_runs_own_versions_and_count_each_once(tmp_path):
    a, b = made(tmp_path / "a", SMALL % 3), made(tmp_path / "b", SMALL % [2, 3])
    file = next(a.glob("runs/*/*/seed-0.parquet"))
    replace(crossflow.load_run(file), package_version="0.2.0", library_versions={}).save(file)
    assert main(["export", str(a), str(b), str(tmp_path / "pooled"), "--pool"]) == 0
    text = (tmp_path / "pooled/methods.md").read_text("utf-8")
    assert "We made 4 runs." in text
    assert f"1 run with crossflow 0.2.0 and 3 runs with crossflow {crossflow.__version__} (NumPy" in text
    assert "1 run that several of them hold counts once" in text
    assert "Cividini" not in text  # A user's function need not have anything to do with that model.

    crossflow.open_results(a, b).export(tmp_path / "apart")
    assert "1 run in common, so they are not independent" in (tmp_path / "apart/methods.md").read_text(
        "utf-8"
    )
    assert read(tmp_path / "apart/tables/custom.csv").n_runs.tolist() == [3, 2]
    assert len(list(tmp_path.glob("apart/study/*/results/study/mine.py"))) == 2


def test_old_tables_without_their_runs_are_exported(tmp_path):
    crossflow.open_results(ROOT / "tests/format_1/custom-0.2").export(tmp_path)
    text = (tmp_path / "methods.md").read_text("utf-8")
    assert "a version that is unknown, since the run files are missing" in text
    assert "The tables were computed with crossflow 0.2.0" in text
    assert frictionless.validate(tmp_path / "datapackage.json").valid


def test_code_from_outside_the_studys_folder_stays_inside_the_export(tmp_path):
    folder = made(tmp_path / "a/b", (SMALL % 1).replace("mine.py", "../../far.py"), {"../../far.py": CODE})
    crossflow.open_results(folder).export(tmp_path / "out")
    assert (tmp_path / "out/study/outside/outside/far.py").read_text() == CODE
    assert "'../../far.py' is here as" in (tmp_path / "out/study/study.yaml").read_text()


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_an_export_overwrites_nothing_and_leaves_no_half(tmp_path, monkeypatch, capsys, fault):
    folder = made(tmp_path, SMALL % 2)
    monkeypatch.chdir(tmp_path)
    before = contents(tmp_path)
    for taken in "results", "mine.py":
        assert main(["export", str(folder), taken]) == 1
        assert f"{taken} exists already" in capsys.readouterr().err

    def fail(*_arguments, **_options):
        raise fault

    monkeypatch.setattr(Figure, "savefig", fail)
    assert main(["export", str(folder), "new/supplement"]) != 0
    assert isinstance(fault, KeyboardInterrupt) or "new/supplement: No space" in capsys.readouterr().err
    assert contents(tmp_path) == before  # Nor has the user's code left its mark.


def test_bad_figures_and_missing_modules_are_refused(results, folder, tmp_path):
    for figures, words in [
        ([Figure()], "must give each figure a name"),
        ({"../up": Figure()}, "cannot name a figure's files"),
        ({"snapshot": Figure()}, "have a figure snapshot of their own"),
        ({"mine": "mine.pdf"}, "the figure mine is a str"),
    ]:
        with pytest.raises(ValueError, match=words):
            results.export(tmp_path / "out", figures)
    copy = shutil.copytree(folder, tmp_path / "copy", ignore=shutil.ignore_patterns("code"))
    with pytest.raises(ValueError, match=r"lib/own\.py imports modules whose copies are missing"):
        crossflow.open_results(copy).export(tmp_path / "out")
    assert list(tmp_path.iterdir()) == [copy]
