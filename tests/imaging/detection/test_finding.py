from dataclasses import replace

import cv2
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from specrec.chart import Chart
from specrec.errors import SpecrecError
from specrec.formats.chart_file import read_chart
from specrec.imaging.detection import finding
from specrec.imaging.detection.colour_order import Palette

CLASSIC, SG, SPYDER, TEXTILE = map(read_chart, ("cc24", "sg140", "spyder48", "st240"))
CLOSE = 0.1  # Pitches.


def detect_chart(image, chart, colours=None, bands=None):
    return finding.detect_chart(image, chart, Palette.of(chart, colours, bands))


def refusal(image, chart, **options):
    with pytest.raises(SpecrecError, match="--corners") as error:
        detect_chart(image, chart, **options)
    return str(error.value)


@settings(max_examples=15)
@given(
    chart=st.sampled_from([CLASSIC, SG, SPYDER]),
    pitch=st.floats(9, 18),
    angle=st.floats(0, 360),
    squash=st.floats(0.6, 1),
    keystone=st.floats(0, 0.3),
    mirror=st.booleans(),
)
def test_any_pose(photograph, chart, mirror, **pose):
    picture = photograph(chart, mirror=mirror, **pose)
    placement = detect_chart(picture.image, chart)
    assert picture.miss(placement) < CLOSE
    assert (placement.mirrored, placement.oriented, placement.borrowed) == (mirror, True, False)


def shadowed(image):
    return image * np.where(np.arange(image.shape[1]) > image.shape[1] // 2, 0.25, 1)[:, None]


def with_dead_pixels(image):
    image[::17, ::13], image[5, 5] = np.nan, np.inf
    return image


def without_blue(image):
    return image * (1, 0.5, 0.003) + np.random.default_rng(0).normal(0, 0.005, image.shape)


RENDERINGS = {
    "8 bits with gamma": lambda image: np.uint8(255 * image.clip(0, 1) ** 0.45),
    "12 bits, green, on a pedestal": lambda image: np.uint16(256 + image * (900, 3000, 1200)),
    "big-endian": lambda image: (256 + image * 3000).astype(">u2"),
    "tiny floats": lambda image: image.astype(float) * 1e-6,
    "with alpha": lambda image: np.dstack([image, np.ones(image.shape[:2])]),
    "monochrome": lambda image: image.mean(axis=2),
    "one channel": lambda image: image[..., :1],
    "one narrow band": lambda image: image[..., 2:] * (0.02, 0.3, 1),
    "no blue in the light": without_blue,
    "red and blue exchanged": lambda image: image[..., ::-1],
    "clipped": lambda image: np.minimum(image * (1.5, 3, 2), 1),
    "half in shadow": shadowed,
    "dead pixels": with_dead_pixels,
    "blurred": lambda image: cv2.GaussianBlur(image, (0, 0), 2.5),
}


@pytest.mark.parametrize("name", RENDERINGS)
def test_any_rendering(photograph, name):
    picture = photograph(CLASSIC, angle=200)
    assert picture.miss(detect_chart(RENDERINGS[name](picture.image), CLASSIC)) < CLOSE


def test_barrel_distortion_is_followed_between_the_corners(photograph):
    picture = photograph(SG, barrel=0.6, size=(340, 260), pitch=26)
    placement = detect_chart(picture.image, SG)
    straight = cv2.getPerspectiveTransform(np.float32(SG.corners), np.float32(placement.corners))
    assert np.abs(cv2.perspectiveTransform(SG.centres[None], straight) - picture.centres).max() > 0.4 * picture.pitch
    assert picture.miss(placement) < CLOSE


@pytest.mark.parametrize("angle", [20, 135, 250])
def test_small_and_slanted_on_gravel(photograph, angle):
    gravel = cv2.resize(np.random.default_rng(angle).lognormal(-2, 0.5, (100, 150, 3)), (450, 300))
    pose = {"pitch": 13, "squash": 0.45, "keystone": 0.2, "barrel": 0.3, "at": (0.7, 0.7), "noise": 0.01}
    picture = photograph(CLASSIC, angle=angle, size=(450, 300), behind=gravel, **pose)
    assert picture.miss(detect_chart(picture.image * (0.5, 1, 0.6), CLASSIC)) < 2 * CLOSE


def test_tiny_chart_across_the_tiles_of_a_wide_frame(photograph):
    picture = photograph(CLASSIC, pitch=5, size=(3000, 100), at=(2 / 3, 0.5))
    assert picture.miss(detect_chart(picture.image, CLASSIC)) < 2 * CLOSE


def test_cropped_to_the_patches(photograph):
    picture = photograph(CLASSIC, pitch=40, size=(230, 150))
    assert picture.miss(detect_chart(picture.image, CLASSIC)) < CLOSE


def test_noise_as_strong_as_the_patches(photograph):
    picture = photograph(CLASSIC, pitch=40, noise=0.25, angle=70)
    assert picture.miss(detect_chart(picture.image, CLASSIC)) < CLOSE


@pytest.mark.parametrize("extra", [1.0, 1.5])
def test_panels_further_apart_or_closer_than_defined(photograph, extra):
    picture = photograph(replace(SPYDER, column_gaps=((4, extra),)), angle=10)
    assert picture.miss(detect_chart(picture.image, SPYDER)) < CLOSE


@pytest.mark.parametrize(("card", "size"), [(0.02, 0.8), (0.85, 0.8), (0.2, 0.6), (0.02, 1.0)])
def test_plain_grid_upside_down_is_oriented_by_the_reference(photograph, card, size):
    picture = photograph(replace(TEXTILE, patch_size=(size, size)), angle=183, pitch=12, card=card)
    colours = picture.colours.copy()
    colours[::3] = np.nan
    placement = detect_chart(picture.image, TEXTILE, colours=colours)
    assert placement.oriented
    assert picture.miss(placement) < CLOSE


def test_plain_grid_without_colours_is_read_upright_and_says_so(photograph):
    chart = Chart.grid(7, 5)
    picture = photograph(chart, angle=170)
    placement = detect_chart(picture.image, chart)
    assert (placement.oriented, placement.mirrored, placement.score) == (False, False, None)
    np.testing.assert_allclose(placement.centres, picture.centres[::-1], atol=1)


def test_oblong_and_missing_patches(photograph):
    grid = Chart.grid(6, 5)
    chart = replace(grid, patches=grid.patches[1:8] + grid.patches[10:], aspect=1.8, patch_size=(0.9, 0.65))
    picture = photograph(chart, angle=100, pitch=16)
    assert picture.miss(detect_chart(picture.image, chart, colours=picture.colours)) < CLOSE


@pytest.mark.parametrize("size", [(3, 2), (9, 2), (4, 4)])
def test_small_grids(photograph, size):
    chart = Chart.grid(*size)
    picture = photograph(chart, angle=95, pitch=24)
    assert picture.miss(detect_chart(picture.image, chart, colours=picture.colours)) < CLOSE


def test_classic_inside_the_sg(photograph):
    picture = photograph(SG, pitch=12)
    expected = picture.centres[[SG.ids.index(name) for name in ("E2", "J2", "J5", "E5")]]
    np.testing.assert_allclose(detect_chart(picture.image, CLASSIC).corners, expected, atol=1)


def test_classic_beside_the_sg_is_preferred_to_the_one_inside_it(photograph):
    sg = photograph(SG, pitch=20, size=(480, 260), at=(0.35, 0.5))
    picture = photograph(CLASSIC, pitch=11, size=(480, 260), at=(0.86, 0.5), behind=sg.image)
    assert picture.miss(detect_chart(picture.image, CLASSIC)) < CLOSE


def test_of_two_charts_alike_the_first_is_taken_and_a_reflection_is_not_a_second(photograph):
    picture = photograph(CLASSIC, size=(200, 150))
    placement = detect_chart(np.hstack([picture.image] * 2), CLASSIC)
    assert picture.miss(placement) < CLOSE
    np.testing.assert_allclose(placement.others[0].centres - (200, 0), picture.centres, atol=1)
    placement = detect_chart(np.vstack([picture.image, picture.image[::-1]]), CLASSIC)
    assert (picture.miss(placement) < CLOSE, placement.others) == (True, ())


@pytest.mark.slow(sample=2)
@pytest.mark.parametrize(("chart", "pitch", "small"), [(CLASSIC, 60, 30), (CLASSIC, 60, 11), (SG, 28, 10)])
@pytest.mark.parametrize("channels", [np.s_[:], 1])
def test_a_smaller_chart_of_the_kind_is_noticed(photograph, chart, pitch, small, channels):
    second = photograph(chart, pitch=small, size=(720, 330), at=(0.82, 0.5), angle=110)
    first = photograph(chart, pitch=pitch, size=(720, 330), at=(0.32, 0.5), behind=second.image)
    placement = detect_chart(first.image[..., channels], chart)
    assert first.miss(placement) < CLOSE
    assert [second.miss(other) < 2 * CLOSE for other in placement.others] == [True]


def test_another_chart_of_the_same_layout_is_not_a_second(photograph):
    page = photograph(Chart.grid(6, 4), size=(360, 150), at=(0.75, 0.5))
    picture = photograph(CLASSIC, size=(360, 150), at=(0.25, 0.5), behind=page.image)
    assert detect_chart(picture.image, CLASSIC).others == ()


def test_a_band_that_no_colour_foretells_is_known_by_the_reference(photograph):
    band = np.random.default_rng(0).uniform(0.05, 0.8, (24, 1))
    picture, own = photograph(CLASSIC, band.repeat(3, axis=1), angle=170), photograph(CLASSIC).colours
    image = picture.image[..., 0] * np.linspace(0.2, 1, picture.image.shape[1])
    refusal(image, CLASSIC)
    assert picture.miss(detect_chart(image, CLASSIC, bands=np.hstack([own, band]))) < CLOSE
    refusal(image, CLASSIC, bands=np.hstack([own, band])[::-1])  # A reference in the wrong order must not turn it.


@pytest.mark.slow(sample=2)
@pytest.mark.parametrize(
    ("shown", "asked"), [(CLASSIC, SG), (CLASSIC, SPYDER), (SPYDER, CLASSIC), (SG, SPYDER), (SG, TEXTILE)]
)
def test_wrong_chart_is_refused(photograph, shown, asked):
    assert "a grid of" in refusal(photograph(shown, pitch=12, angle=8).image, asked)


@pytest.mark.slow(sample=2)
@pytest.mark.parametrize("size", [(7, 6), (9, 6), (8, 5), (8, 7), (4, 6), (4, 3)])
def test_wrong_size_of_plain_grid_is_refused(photograph, size):
    assert f"{size[0]} × {size[1]} were expected" in refusal(photograph(Chart.grid(8, 6)).image, Chart.grid(*size))


@pytest.mark.parametrize("columns", [7, 9])
def test_wrong_size_is_refused_even_if_the_reference_matches(photograph, columns):
    picture = photograph(Chart.grid(8, 6))
    colours = np.concatenate([picture.colours.reshape(6, 8, 3), np.full((6, 1, 3), np.nan)], axis=1)[:, :columns]
    assert "were expected" in refusal(picture.image, Chart.grid(columns, 6), colours=colours.reshape(-1, 3))


def test_part_of_a_strip_is_refused_though_a_black_patch_follows_it(photograph):
    colours = np.random.default_rng(0).uniform(0.2, 0.8, (20, 3))
    colours[[5, 7, 19]] = 0.02
    assert "were expected" in refusal(photograph(Chart.grid(10, 2), colours).image, Chart.grid(5, 2))


def test_colours_that_fit_both_ways_round_are_refused(photograph):
    chart, half = Chart.grid(6, 4), np.random.default_rng(1).uniform(0.1, 0.8, (12, 3))
    picture = photograph(chart, np.vstack([half, half[::-1]]))
    assert "more than one way" in refusal(picture.image, chart, colours=picture.colours)


@pytest.mark.slow
def test_chart_that_is_half_hidden_is_refused(photograph):
    picture = photograph(SG, pitch=12)
    picture.image[:, : picture.image.shape[1] // 2] = (0.1, 0.3, 0.05)
    assert "partly hidden" in refusal(picture.image, SG)


@pytest.mark.slow
def test_chart_with_one_side_out_of_line_is_refused(photograph):
    picture = photograph(SG, pitch=16)
    fold = int(picture.centres[11, 0] + 8)
    picture.image[:, fold:] = np.roll(picture.image[:, fold:], 7, axis=0)
    refusal(picture.image, SG)


@pytest.mark.slow(sample=1)
@pytest.mark.parametrize("chart", [CLASSIC, Chart.grid(6, 4), Chart.grid(3, 2)], ids=lambda chart: chart.name)
def test_frames_with_no_chart_are_refused(chart):
    noise = np.random.default_rng(0).random((160, 200, 3))
    tiles = np.kron(noise[:16, :20, 0], np.pad(np.ones((8, 8)), 1))
    for image in (noise, cv2.GaussianBlur(noise, (0, 0), 2), tiles, np.zeros((90, 90), np.uint8), np.ones((1, 1, 3))):
        refusal(image, chart)


def test_single_row_points_to_corners(photograph):
    assert "single row" in refusal(photograph(Chart.grid(6, 1)).image, Chart.grid(6, 1))


def test_arguments_of_the_wrong_shape():
    with pytest.raises(SpecrecError, match="not a picture"):
        detect_chart(np.zeros(5), CLASSIC)
    with pytest.raises(SpecrecError, match="24 × 3 colours"):
        detect_chart(np.zeros((9, 9)), CLASSIC, colours=np.zeros((23, 3)))
