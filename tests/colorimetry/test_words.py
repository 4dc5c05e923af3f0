import numpy as np
import pytest

from specrec.colorimetry.words import describe, grade

OPPOSITES = {"lighter": "darker", "more vivid": "duller"}


def lab(lightness, chroma, hue):
    return lightness, chroma * np.cos(np.radians(hue)), chroma * np.sin(np.radians(hue))


@pytest.mark.parametrize(
    ("hue", "one_way", "other_way"),
    [
        (30, "yellower", "bluer"),  # red
        (60, "yellower", "redder"),  # orange
        (88, "greener", "redder"),  # yellow
        (160, "bluer", "yellower"),  # green
        (210, "bluer", "greener"),  # turquoise
        (270, "redder", "greener"),  # blue
        (320, "redder", "bluer"),  # purple
    ],
)
def test_a_change_of_hue_is_named_as_a_dyer_would(hue, one_way, other_way):
    assert [describe(lab(50, 40, hue), lab(50, 40, hue + turn)) for turn in (3, -3)] == [one_way, other_way]


def test_the_largest_part_comes_first_and_trifles_are_left_out():
    assert describe(lab(50, 40, 60), lab(52, 37, 56.5)) == "lighter, redder, duller"
    assert describe(lab(50, 40, 60), lab(49.5, 43, 60.1)) == "more vivid, darker"
    assert describe((50, 0.3, 0.2), (50, -0.3, -1)) == "bluer, greener"
    assert describe((50, 20, 20), (50.01, 20, 20.01)) == "the same"


def test_exchanging_the_two_turns_lightness_and_chroma_round():
    random = np.random.default_rng(0)
    for hue, step in zip(random.uniform(0, 360, 50), random.choice([-1, 1], (50, 2)), strict=True):
        one, other = lab(50, 30, hue), lab(50 + step[0], 30 + 2 * step[1], hue)
        there, back = (set(describe(*pair).split(", ")) for pair in ((one, other), (other, one)))
        assert there | back == {*OPPOSITES, *OPPOSITES.values()} and not there & back


def test_grades_change_at_1_2_and_5():
    assert [grade(error).key for error in (0.99, 1, 2, 4.99, 5)] == ["good", "fair", "poor", "poor", "bad"]
