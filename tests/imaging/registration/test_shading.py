"""Shapes under lamps in two places, rendered by Lambert's law with a Blinn-Phong highlight."""

import numpy as np
import pytest
from scipy import ndimage

from specrec.errors import SpecrecError
from specrec.imaging.registration.alignment import register
from specrec.imaging.registration.views import View

ORANGE, GREY, WALL = np.array([[0.6, 0.3, 0.1], [0.5, 0.5, 0.5], [0.04, 0.04, 0.04]])


def ball(lamp, colour=ORANGE, side=200, shift=0.0, gloss=60):
    y, x = (np.mgrid[:side, :side] - side / 2) / (0.44 * side)
    x -= shift / (0.44 * side)
    normal = np.dstack([x, y, np.sqrt(np.maximum(1 - x**2 - y**2, 0))])
    lamp = np.append(lamp, 1) / np.hypot(np.hypot(*lamp), 1)
    halfway = (lamp + np.array([0, 0, 1])) / np.linalg.norm(lamp + np.array([0, 0, 1]))
    lit = colour * (0.1 + np.maximum(normal @ lamp, 0))[..., None]
    lit += 0.3 * np.clip(normal @ halfway, 0, 1)[..., None] ** gloss
    cover = np.clip((1 - np.hypot(x, y)) * 0.44 * side + 0.5, 0, 1)[..., None]
    return ndimage.gaussian_filter(cover * lit + (1 - cover) * WALL, (0.6, 0.6, 0))


def blobs(seed, width, shape=(240, 320)):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).standard_normal(shape), width)
    return field / field.std()


@pytest.fixture
def aligned(frame_of):
    def view(picture, seed):
        noise = np.random.default_rng(seed).normal(0, 0.01, picture.shape) * np.sqrt(picture)
        return View.of(frame_of(np.float32(picture + noise)))

    return lambda one, other: register(view(one, 0), view(other, 1))


@pytest.mark.slow(sample=3)
@pytest.mark.parametrize("colour", [ORANGE, GREY, GREY[:1]], ids=["orange", "grey", "monochrome"])
@pytest.mark.parametrize("lamps", [[(-0.5, 0), (-0.2, 0.25)], [(-0.3, 0.1), (-0.2, 0.1)], [(-0.4, 0), (0.4, 0)]])
def test_a_still_ball_is_left_as_it_is(aligned, colour, lamps):
    found = aligned(*(ball(lamp, colour)[..., : len(colour)] for lamp in lamps))
    assert not found.resampled
    assert len(found.doubtful) <= 2


@pytest.mark.parametrize(("side", "shift"), [(200, 2.5), (200, 9), (700, 4)])
def test_a_ball_that_moves_is_followed_by_its_outline(aligned, side, shift):
    found = aligned(ball((-0.5, 0), side=side), ball((-0.2, 0.25), side=side, shift=shift))
    assert found.shift == pytest.approx((shift, 0), abs=0.4)


def test_hard_shadows_on_a_painted_surface_are_no_movement(aligned):
    paint = 0.3 + 0.08 * np.dstack([np.sign(blobs(seed, 5)) for seed in range(3)])
    lit = [paint * np.where(blobs(seed, 12) > 0.7, 0.3, 1)[..., None] for seed in (4, 5)]
    found = aligned(*(ndimage.gaussian_filter(picture, (0.7, 0.7, 0)) for picture in lit))
    assert not found.resampled
    assert len(found.doubtful) <= 2


@pytest.mark.parametrize("width", [2, 8], ids=["sharp", "blurred"])
def test_a_grey_thing_that_moves_beside_still_colours_is_refused(aligned, width):
    paint = 0.3 + 0.08 * np.dstack([np.sign(blobs(seed, 5)) for seed in range(3)])
    thing = np.clip(0.3 + 0.08 * blobs(7, width), 0.02, 1)[..., None] * np.ones(3)
    with pytest.raises(SpecrecError, match="no one motion"):
        aligned(*(np.hstack([paint[:, :160], thing[:, start : start + 160]]) for start in (20, 26)))
