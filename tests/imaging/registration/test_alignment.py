"""Scenes are drawn from formulas at their true places, so that no interpolation stands between them and the truth."""

import numpy as np
import pytest
from hypothesis import example, given, settings, strategies as st
from scipy.special import erf

from specrec.errors import SpecrecError
from specrec.imaging.registration.alignment import register
from specrec.imaging.registration.motion import fit_motion, moved, translation
from specrec.imaging.registration.views import View

HEIGHT, WIDTH, PITCH = 480, 720, 40
Y, X = np.mgrid[:HEIGHT, :WIDTH].astype(float)
PATCHES = np.random.default_rng(1).uniform(0.08, 0.8, (9, 15))
RELIT = PATCHES * np.random.default_rng(2).uniform(0.6, 1.4, PATCHES.shape)
PROBES = np.array([[100, 100], [620, 100], [620, 380], [100, 380.0]])


def chart(values, shift=(0, 0), blur=1.0, origin=60):
    def cover(length, start, count):
        inside = np.arange(length) - start - PITCH * np.arange(count)[:, None]
        return (erf(inside / blur) - erf((inside - 0.8 * PITCH) / blur)) / 2

    rows, columns = values.shape
    return 0.02 + cover(HEIGHT, origin + shift[1], rows).T @ values @ cover(WIDTH, origin + shift[0], columns)


def texture(seed, x=X, y=Y, contrast=0.1):
    random = np.random.default_rng(seed)
    waves = zip(random.normal(0, 0.25, (30, 2)), random.uniform(0, 7, 30), strict=True)
    return 0.4 + contrast / 4 * sum(np.cos(np.float32(kx * x + ky * y + phase)) for (kx, ky), phase in waves)


def with_object(background, side, shift):
    inside = (np.abs(X - shift - 250) < side / 2) & (np.abs(Y - 240) < side / 2)
    return np.where(inside, texture(5, X - shift), background)


def aligned(one, other, noise=0.004, region=None):
    random = np.random.default_rng(0)
    views = [View(np.float32(picture + random.normal(0, noise, picture.shape))) for picture in (one, other)]
    return register(*views, region)


def miss(alignment, truth):
    return np.abs(moved(alignment.transform, PROBES) - moved(truth, PROBES)).max()


def covers(alignment, x, y):
    return any(left <= x < right and top <= y < bottom for left, top, right, bottom in alignment.doubtful)


@pytest.mark.slow
@settings(max_examples=10)
@example((0, 22))  # These two leave the chart's edge just outside a row of tiles.
@example((0, -18))
@given(st.tuples(st.floats(-55, 55), st.floats(-55, 55)))
def test_any_shift_of_a_relit_chart_is_recovered(shift):
    found = aligned(chart(PATCHES), chart(RELIT, shift))
    assert found.shift == pytest.approx(shift, abs=0.05)
    assert miss(found, translation(shift)) < 0.2
    assert (found.motion, found.doubtful) == ("shift", ())


@pytest.mark.parametrize(("noise", "blur"), [(0, 1), (0.1, 1), (0.01, 8)])
def test_three_and_a_half_pixels_are_recovered_through_noise_and_blur(noise, blur):
    found = aligned(chart(PATCHES, blur=blur), chart(RELIT, (3.5, 0), blur), noise)
    assert found.shift == pytest.approx((3.5, 0), abs=0.2)


def test_contrast_that_reverses_between_lights_does_not_matter():
    assert aligned(chart(PATCHES), 1 - chart(RELIT, (3.5, -2))).shift == pytest.approx((3.5, -2), abs=0.05)


def test_a_chart_of_equal_patches_that_moves_by_one_pitch_is_not_taken_for_still():
    equal = np.full(PATCHES.shape, 0.5)
    assert aligned(chart(equal), chart(equal, (PITCH, 0))).shift == pytest.approx((PITCH, 0), abs=0.05)


def test_an_endless_pattern_takes_the_least_shift():
    equal = np.full((20, 25), 0.5)
    found = aligned(chart(equal, origin=-100), chart(equal, (2.5, 1), origin=-100))
    assert found.shift == pytest.approx((2.5, 1), abs=0.05)


@pytest.mark.parametrize("noise", [0, 0.05])
def test_a_still_scene_is_not_resampled(noise):
    found = aligned(chart(PATCHES), chart(RELIT), noise)
    assert found.tiles > 50
    assert not found.resampled


@pytest.mark.parametrize("noise", [0, 0.003, 0.2])
@pytest.mark.parametrize("vignetting", [0, 0.3])
def test_shading_and_noise_give_no_shift(noise, vignetting):
    card = 0.5 - vignetting * ((X - 360) ** 2 + (Y - 240) ** 2) / 450**2
    found = aligned(card, card / 2, noise)
    assert (found.motion, found.shift, found.resampled) == ("unknown", None, False)


@pytest.mark.parametrize("shape", [(2, 2), (30, 700), (480, 720)])
def test_black_and_tiny_frames_give_no_shift(shape):
    assert aligned(np.zeros(shape), np.zeros(shape), 0).motion == "unknown"


def test_a_lone_straight_edge_does_not_slide_along_itself():
    found = aligned(0.4 + 0.2 * erf(X - 333), 0.3 + 0.1 * erf(X - 336.5))
    assert miss(found, translation((3.5, 0))) < 0.1
    assert found.error[1] > 20 * found.error[0]


@pytest.mark.slow(sample=1)
@pytest.mark.parametrize(
    ("kind", "truth"),
    [
        ("similarity", [[1.009, -0.03, 12], [0.03, 1.009, -20], [0, 0, 1]]),
        ("affine", [[1.01, 0.004, -6], [0, 0.995, 3], [0, 0, 1]]),
        ("homography", [[1, 0, 30], [0, 1, 3], [2e-5, -1e-5, 1]]),
    ],
)
def test_a_scene_that_turns_or_tilts_is_followed(kind, truth):
    x, y = moved(np.linalg.inv(truth), np.column_stack([X.ravel(), Y.ravel()])).T.reshape(2, HEIGHT, WIDTH)
    found = aligned(texture(3), texture(3, x, y))
    assert found.motion == kind
    assert miss(found, np.array(truth)) < 0.1


@pytest.mark.slow(sample=1)
@pytest.mark.parametrize("shift", [2, 6, 30, 200])
def test_a_large_object_that_moves_against_its_background_is_refused(shift):
    with pytest.raises(SpecrecError, match=r"no one motion.*--region.*--no-register"):
        aligned(with_object(texture(4), 320, 0), with_object(texture(4), 320, shift))


def test_a_region_on_the_object_or_on_the_background_is_aligned_by_itself():
    frames = with_object(texture(4), 320, 0), with_object(texture(4), 320, 30)
    assert aligned(*frames, region=(110, 100, 390, 380)).shift == pytest.approx((30, 0), abs=0.05)
    assert not aligned(*frames, region=(480, 0, 720, 480)).resampled


def test_a_region_too_small_to_tell_its_place_is_not_aligned_by_itself():
    on_chart = (X > 50) & (X < 420) & (Y > 50) & (Y < 420)
    one = np.where(on_chart, chart(PATCHES), texture(4))
    other = np.where(np.roll(on_chart, 70, axis=1), chart(RELIT, (70, 0)), texture(4))
    assert aligned(one, other, region=(50, 50, 420, 420)).shift == pytest.approx((70, 0), abs=0.05)
    with pytest.raises(SpecrecError, match="all of one rigid object"):
        aligned(one, other, region=(100, 100, 160, 160))


@pytest.mark.parametrize("shift", [2, 30])
def test_a_small_object_that_moves_is_marked(shift):
    found = aligned(with_object(texture(4), 120, 0), with_object(texture(4), 120, shift))
    assert not found.resampled
    assert covers(found, 250, 240)
    assert not covers(found, 600, 100)


def test_a_faint_background_that_stays_behind_is_marked():
    wall = texture(4, contrast=0.008)
    found = aligned(with_object(wall, 320, 0), with_object(wall, 320, 30), 0.001)
    assert found.shift == pytest.approx((30, 0), abs=0.05)
    assert covers(found, 600, 100)
    assert not covers(found, 250, 240)


def test_a_thing_that_leaves_a_plain_background_is_marked():
    spot = 0.5 * (np.hypot(X - 620, Y - 400) < 15)
    assert covers(aligned(chart(PATCHES[:5, :9]) + spot, chart(RELIT[:5, :9])), 620, 400)


def test_another_scene_is_refused():
    with pytest.raises(SpecrecError, match="another view"):
        aligned(texture(3), texture(4))


def test_brightness_tells_a_chart_from_itself_upside_down():
    assert aligned(chart(PATCHES), chart(RELIT)).likeness > 0.9
    assert aligned(chart(PATCHES), chart(RELIT[::-1, ::-1])).likeness < 0.7


def test_a_minority_of_points_does_not_pull_the_motion():
    points = np.random.default_rng(0).uniform(0, 500, (60, 2))
    places = points + np.where(np.arange(60)[:, None] < 15, [9, 9], [1.5, -2])
    motion = fit_motion(points, places, np.broadcast_to(100 * np.eye(2), (60, 2, 2)))
    assert motion.kind == "shift"
    assert motion.shift == pytest.approx([1.5, -2], abs=0.01)
