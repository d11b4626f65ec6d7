"""Which points a figure shows, when it cannot show all."""

import pandas as pd

from crossflow._figures.point_panels import shown_points


def points(updates, count):
    return [(f"{update} {k}", pd.DataFrame({"update": [update]})) for update in updates for k in range(count)]


def test_each_update_keeps_the_same_points_with_both_ends():
    shown, note = shown_points(points("ab", 15), 6)
    assert [name for name, _ in shown] == ["a 0", "a 7", "a 14", "b 0", "b 7", "b 14"]
    assert note.startswith("6 of 30")


def test_nothing_is_dropped_that_fits_and_no_more_are_kept():
    assert len(shown_points(points("a", 5) + points("b", 1), 6)[0]) == 6
    assert len(shown_points(points("abcdefghij", 1), 6)[0]) == 6
