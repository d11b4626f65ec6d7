"""Seeded runs, their tables and their folders are those of the record, element by element."""

import pytest

from crossflow._experiments import NAMES

from ..seeded_output import CASES, POINTS, columns, differences, entries, record


@pytest.mark.parametrize("case", CASES)
def test_seeded_output_changes_only_with_the_model_version(case):
    assert list(POINTS) == NAMES
    advice = "raise the experiment's model_version, then run python -m tests.seeded_output"
    assert differences(entries(columns(case)), record()[case]) == [], advice


@pytest.mark.parametrize(
    "changes",
    [
        lambda was: {"chevron dtheta0": -was["chevron dtheta0"]},
        lambda was: {"chevron v_east": was["chevron v_north"], "chevron v_north": was["chevron v_east"]},
        lambda was: {"chevron errors_reliable": ~was["chevron errors_reliable"]},
        lambda was: {"chevron_map dtheta": was["chevron_map dtheta"][::-1]},
        lambda was: {"chevron current": was["chevron current"] * (1 + 1e-7)},
        lambda was: {"snapshot species": was["snapshot species"][::-1]},
        lambda was: {"raw counts": was["raw counts"].reshape(-1)},
    ],
    ids=["sign", "two columns", "boolean", "order", "seventh digit", "text", "shape"],
)
def test_the_comparison_notices_a_change(changes):
    was = columns("chevron fs")
    assert set(differences(entries(was | changes(was)), record()["chevron fs"])) == set(changes(was))
