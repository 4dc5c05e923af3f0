import numpy as np
import pytest
from hypothesis import given, strategies as st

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


SIGNS = {
    "lighter": ("L", 1),
    "darker": ("L", -1),
    "redder": ("a", 1),
    "greener": ("a", -1),
    "yellower": ("b", 1),
    "bluer": ("b", -1),
    "more vivid": ("C", 1),
    "duller": ("C", -1),
}


@given(st.floats(0, 100), st.floats(0, 360), st.sampled_from([0.1, 1, 10, 100]), st.integers(0, 2**32))
def test_no_word_goes_against_a_sign_as_it_is_shown(chroma, hue, size, seed):
    standard = np.array(lab(50, chroma, hue))
    for step in size * np.random.default_rng(seed).normal(size=(20, 3)):
        shown = dict(zip("Lab", step, strict=True)) | {"C": np.hypot(*(standard + step)[1:]) - chroma}
        for word in set(describe(standard, standard + step).split(", ")) - {"the same"}:
            figure, sign = SIGNS[word]
            assert np.sign(round(shown[figure], 2)) == sign


def test_a_navy_that_gains_no_blue_is_not_called_bluer():
    assert describe((20, 2, -12), (20.6, 1.7, -11.98)) == "lighter, greener"


def test_grades_change_at_1_2_and_5():
    assert [grade(error).key for error in (0.99, 1, 2, 4.99, 5)] == ["good", "fair", "poor", "poor", "bad"]
