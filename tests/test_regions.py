import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis.extra.numpy import arrays
from matplotlib.path import Path

from specrec import Region, SpecrecError

FRAME = (0, 0, 40, 30)
Y, X = np.indices((30, 40))


@settings(max_examples=30)
@given(arrays(bool, (6, 9)).filter(np.any))
def test_a_mask_comes_back_whole_and_in_parts(mask):
    region = Region.from_mask(mask)
    assert region.pixels == mask.sum()
    assert region.centre == pytest.approx(np.argwhere(mask).mean(axis=0)[::-1])
    np.testing.assert_array_equal(region.inside((0, 0, 9, 6)), mask)
    np.testing.assert_array_equal(region.inside((2, 1, 7, 4)), mask[1:4, 2:7])


@pytest.mark.parametrize(("x", "y", "radius"), [(20, 15, 5), (20, 15, 13), (9.5, 12.25, 6.3), (3, 3, 0.5)])
def test_a_circle_holds_the_pixels_within_its_radius(x, y, radius):
    np.testing.assert_array_equal(Region.circle(x, y, radius).inside(FRAME), np.hypot(X - x, Y - y) <= radius)


@pytest.mark.parametrize("seed", range(5))
def test_a_polygon_holds_what_matplotlib_finds_in_it(seed):
    corners = np.random.default_rng(seed).uniform(-5, 40, (7, 2))
    inside = Path(corners).contains_points(np.column_stack([X.flat, Y.flat])).reshape(X.shape)
    np.testing.assert_array_equal(Region.polygon(corners).inside(FRAME), inside)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Region.circle(1.5, 1.5, 0.1),
        lambda: Region.circle(1, 1, np.nan),
        lambda: Region.ellipse(0, 0, 1e12, 1e12),
        lambda: Region.rectangle(0, 0, 2.5, 2),
        lambda: Region.polygon([1, 2, 3]),
        lambda: Region.from_mask(np.zeros((4, 4), bool)),
    ],
)
def test_what_holds_no_pixels_is_refused(make):
    with pytest.raises(SpecrecError):
        make()
