"""The report's tables of main values, and its size."""

import base64
import html
import io
import math
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml
from PIL import Image

from crossflow._experiments import NAMES, experiment
from crossflow._experiments.shared.runs import make_run
from crossflow._experiments.shared.tabulation import frames
from crossflow._report.page import page, pictures, terminal_summary
from crossflow._report.value_tables import value_tables, with_error
from crossflow._report.verdicts import verdict_rows
from crossflow._study.model import load
from crossflow._study.plan import Plan

from ..seeded_output import POINTS

CODE = """
def f(seed, label):
    return {"<b>{{ 7 * 7 }}": seed, "n_jammed": 1, "nothing": float("nan")}
"""


@pytest.fixture
def made(tmp_path, monkeypatch):
    """Makes a study's plan, tables and verdicts in memory, with a dot for each figure."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "code.py").write_text(CODE)

    def make(**sections):
        (tmp_path / "study.yaml").write_text(yaml.safe_dump(sections))
        plan, tables, claims = Plan(load(tmp_path / "study.yaml")), {}, {}
        plan.figures.mkdir(parents=True, exist_ok=True)
        for name, section in plan.sections.items():
            spec = section.spec
            sweep = {r.point: [make_run(spec, r.point, seed) for seed in r.seeds] for r in section.runs}
            tables |= frames(spec, sweep)
            results = sweep[section.runs[0].point][0].data
            plan.sections[name] = replace(section, spec=spec.resolved(spec.arguments, results))
            claims[name] = list(spec.parts.claims.claims(tables))
            for plot in section.plots:
                Image.new("RGB", (1, 1)).save(plan.figure_file(plot))
        return plan, pd.DataFrame(verdict_rows(claims)), tables

    return make


def cells(table, row=0):
    return {head.column or head.label: cell for head, cell in zip(table.heads, table.rows[row], strict=True)}


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (2.37612, 0.00412, "2.3761 ± 0.0041"),
        (0.5, 0.0996, "0.50 ± 0.10"),
        (-0.00004, 0.12, "0.00 ± 0.12"),
        (12345.6, 234, "12,350 ± 230"),
        (3.012e-9, 3.5e-11, "(3.012 ± 0.035)e-9"),
        (-2.5e300, 1e299, "(-2.50 ± 0.10)e300"),
        (0.3, 1e-17, "0.3 ± 0"),
        (0, 0, "0 ± 0"),
        (1.5, math.nan, "1.5 ± ?"),
        (math.inf, math.nan, "∞"),
    ],
)
def test_a_value_is_rounded_to_its_error(value, error, text):
    assert with_error(value, error) == text


@pytest.mark.parametrize("name", [name for name in NAMES if name != "custom"])
def test_each_experiment_opens_with_values_and_flags_that_its_tables_have(made, name):
    update = {"update": "fs"} if "update" in experiment(name).point.model_fields else {}
    plan, verdicts, tables = made(**{name: POINTS[name] | update})
    for table, values, rows in experiment(name).main_values:
        wanted = {c for v in values for c in (v.column, v.reason, *(flag.flag for flag in v.flags)) if c}
        assert wanted <= set(rows(tables[table]))
    section = page(plan, verdicts, tables, "").partition(f'<h2 id="{name}">')[2].partition("<figure>")[0]
    assert f"tables/{experiment(name).main_values[0].table}.parquet" in section
    assert "±" in section


def test_the_cells_are_the_tables_numbers_with_their_flags(made):
    grids = [
        {"update": "ap", "alpha": 0.06, "M": 128, "steps": 2000},
        {"update": "ap", "alpha": 0.5, "M": 32, "steps": 3000, "hop_probability": 0.5, "on_jam": "continue"},
    ]
    plan, _, tables = made(chevron=grids)
    free, *_, continued = value_tables(plan, "chevron", tables)
    row, first, second = tables["chevron"].iloc[0], cells(free), cells(free, 1)
    assert first["dtheta0"].text == with_error(row.dtheta0, row.dtheta0_err)
    assert float(first["current_theory"].text) == pytest.approx(0.06 / 1.06, rel=1e-4)
    assert "error may be too small" in free.notes[first["current"].notes[0] - 1]
    assert any("may be biased" in free.notes[note - 1] for note in first["dtheta0_pattern"].notes)
    assert not first["current_theory"].notes
    assert [second[key].text for key in ("hop_probability", "free runs", "dtheta0")] == ["0.5", "0 of 1", "–"]
    assert free.fixed == ["update = alternating parallel"]
    assert "±" in cells(continued)["current_jammed"].text


def test_the_escape_time_stands_beside_its_own_reference(made):
    plan, _, tables = made(
        escape={"update": "fs", "rho": [0.1, 0.3], "tau0": 0.5, "pairs": 2000, "horizon": 200}
    )
    [table] = value_tables(plan, "escape", tables)
    expected = tables["escape"].query("rho == 0.3").set_index("coupled")
    for column, coupled in ("escape_time", True), ("uncorrelated", False):
        assert cells(table, 1)[column].text == with_error(
            *expected.loc[coupled, ["escape_time", "escape_time_err"]]
        )


def test_a_jam_that_was_run_through_is_no_warning_and_points_to_its_table(made):
    keys = {"update": "ap", "alpha": 0.4, "M": 32, "steps": 3000, "on_jam": ["stop", "continue"]}
    plan, verdicts, tables = made(chevron=keys)
    place, jammed = "chevron, alternating parallel, α = 0.4, M = 32, on_jam =", "all runs jammed (1)"
    assert [
        line for line in terminal_summary(plan, verdicts, tables) if place in line and jammed in line
    ] == [
        f"Warning: {place} stop: {jammed}, so its values are null",
        f"Jams: {place} continue: {jammed} and ran on; their averages are in chevron_continued",
    ]


def test_a_mean_that_leaves_out_runs_is_shaded_and_names_the_table_with_all(made):
    keys = {"update": "random_sequential", "M": 16, "warmup": 2000, "steps": 2000, "on_jam": "continue"}
    plan, verdicts, tables = made(torus=keys | {"rho": [0.02, 0.11], "seeds": 8})
    none, some = tables["torus"].n_jammed
    assert none == 0 < some < 8
    free, every = value_tables(plan, "torus", tables)
    [note] = [number for number, words in enumerate(free.notes, 1) if "torus_continued has all runs" in words]
    assert [note in cells(free, row)["velocity"].notes for row in (0, 1)] == [False, True]
    assert not any("left out" in words for words in every.notes)
    assert "the averages use the rest, and torus_continued has all runs" in page(plan, verdicts, tables, "")


def test_the_page_opens_with_what_was_run_and_found_and_names_the_row_with_a_short_warm_up(made):
    keys = {"update": "ap", "alpha": 0.06, "M": 128, "warmup": [10, 512], "steps": 2500, "seeds": 4}
    plan, verdicts, tables = made(chevron=keys)
    text = html.unescape(page(plan, verdicts, tables, ""))
    opening = text.partition('<h2 id="chevron">')[0]
    assert re.findall("<h2.*>(.*)</h2>", opening) == [
        "What was run",
        "What was found",
        "What needs attention",
    ]
    assert "8 simulation runs at 2 points" in opening
    assert re.search(r"Of 4 quantitative tests, \w+ agrees?, \d are inconclusive and none disagrees", opening)
    [warning] = re.findall("<li>Warning: (.*?)</li>", opening)
    assert warning.startswith("chevron, alternating parallel, α = 0.06, M = 128, warmup = 10: ")
    assert "raise warmup" in warning
    assert re.search("warmup = 10<small>Not tested: [^<]*warm", text)


def test_a_users_text_stays_text(made):
    text = page(*made(custom={"function": "code.py:f", "label": ["<script>", "</td>"], "seeds": 3}), "")
    values = text.partition('<div class="values">')[2].partition("</div>")[0]
    assert not re.search("<script>|<b>{{", text)
    assert all(words in html.unescape(values) for words in ("<script>", "<b>{{ 7 * 7 }}", "1.00 ± 0.58"))
    assert "runs jammed" not in text


def test_a_huge_study_is_abridged_and_keeps_what_disagrees(made):
    plan, verdicts, tables = made(mean_field={"eta": 0.3, "M": 24, "steps": 10, "geometry": "torus"})
    tables["mean_field"] = tables["mean_field"].iloc[[0] * 20_000].assign(M=range(1, 20_001))
    verdicts = verdicts.iloc[[0] * 20_000].reset_index()
    verdicts.loc[12_345, ["point", "verdict"]] = "the odd one", "disagrees"
    text = page(plan, verdicts, tables, "")
    assert len(text) < 300_000
    for words in "20 of its 20000 rows", ">20000</td>", "60 of 20000 points", "the odd one", "19,800 more":
        assert words in text


def test_only_the_pictures_that_do_not_fit_are_made_smaller(tmp_path):
    files = {name: tmp_path / f"{name}.png" for name in ("noise", "plain")}
    Image.fromarray(np.random.default_rng(0).integers(256, size=(300, 400, 3), dtype="u1")).save(
        files["noise"]
    )
    Image.new("RGB", (400, 300), "white").save(files["plain"])
    for most, untouched in (10**6, {"noise", "plain"}), (50_000, {"plain"}):
        embedded = pictures(files, most)
        pngs = {name: base64.b64decode(picture.base64) for name, picture in embedded.items()}
        assert {name for name in files if pngs[name] == files[name].read_bytes()} == untouched
        assert sum(map(len, pngs.values())) <= most
        assert 150 < Image.open(io.BytesIO(pngs["noise"])).width <= embedded["noise"].width == 400
