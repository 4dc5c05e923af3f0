"""Charts that run off the frame, lie in a larger one, or have no gaps: from the pixels to the responses."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import specrec
from specrec import ImageOptions, SpecrecError, SpecrecWarning, read_chart
from specrec.imaging.detection.finding import detect_chart
from specrec.inputs.published import classic_average

CLASSIC, SG, SPYDER = map(read_chart, ("cc24", "sg140", "spyder48"))
CORNERS = [0, 5, 23, 18]


def cropped(picture, share):
    """With about this share of the patches left, counted from the right, so that every pixel moves."""
    edge = int(np.quantile(picture.centres[:, 0], 1 - share) - 0.45 * picture.pitch)
    return replace(picture, image=picture.image[:, edge:], centres=picture.centres - (edge, 0))


@settings(max_examples=8)
@given(chart=st.sampled_from([CLASSIC, SG, SPYDER]), angle=st.floats(0, 360), share=st.floats(0.7, 0.85))
def test_the_part_in_the_frame_is_placed(photograph, chart, angle, share):
    picture = cropped(photograph(chart, pitch=12, angle=angle, keystone=0.1), share)
    placement = detect_chart(picture.image, chart)
    misses = np.linalg.norm(placement.centres - picture.centres, axis=1) / picture.pitch
    assert misses[placement.shown].max() < 0.1
    assert misses.max() < 0.3
    room = picture.centres[:, 0] / picture.pitch
    assert not placement.shown[room < 0.1].any()
    assert placement.shown[room > 0.4].all()


@pytest.mark.slow(sample=1)
@pytest.mark.parametrize(
    ("shown", "asked", "angle", "share"),
    [("cc24", "cc24", 0, 0.3), ("cc24", "spyder24", 270, 0.7), ("spyder24", "cc24", 180, 0.7), ("cc24", "6x4", 0, 0.8)],
)
def test_too_little_or_a_like_chart_is_refused(photograph, shown, asked, angle, share):
    picture = cropped(photograph(read_chart(shown), pitch=10, angle=angle), share)
    with pytest.raises(SpecrecError, match="--corners"):
        detect_chart(picture.image, read_chart(asked))


@pytest.mark.parametrize("by_corners", [False, True])
def test_patches_are_measured_rightly_or_flagged(photograph, by_corners):
    picture = cropped(photograph(CLASSIC, angle=12), 0.7)
    options = ImageOptions(corners=picture.centres[CORNERS] if by_corners else None)
    with pytest.warns(SpecrecWarning, match="the frame cuts off"):
        found = specrec.extract({"D65": picture.image}, CLASSIC, options=options, overlays=True)
    assert len(found.warnings) == 1
    assert {flag.kind for flag in found.responses.flags} == {"cut off"}
    with pytest.warns(SpecrecWarning, match="cut off"):
        rows = found.responses.sound_rows(keep_flagged=True)
    assert 14 <= len(rows) <= 19
    np.testing.assert_allclose(found.responses.values[rows], picture.colours[rows], atol=0.003)
    assert found.to_pandas().response.isna().sum() == 3 * (24 - len(rows))


def test_corners_of_another_picture_are_refused(photograph):
    picture = photograph(CLASSIC)
    with pytest.raises(SpecrecError, match="outside the"):
        specrec.detect(picture.image, CLASSIC, options=ImageOptions(corners=1.6 * picture.centres[CORNERS]))


@pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")
def test_a_chart_that_is_cut_off_anchors(photograph):
    spectra = classic_average()
    colours = specrec.simulation.simulate_responses(spectra, ["D65"]).values
    whole = photograph(CLASSIC, colours, noise=2e-4)
    model = specrec.fit({"D65": whole.image}, spectra, chart=CLASSIC, method="pinv", folds=0).model
    later = cropped(whole, 0.6)
    region = (*(later.centres[3].astype(int) - 3).tolist(), 6, 6)
    found = specrec.apply(model, {"D65": 0.6 * later.image}, chart=CLASSIC, reference=spectra, region=region)
    np.testing.assert_allclose(found.spectra.values, model.predict(colours[3:4]).values, atol=0.003)


def test_the_classic_block_of_an_sg_draws_a_warning(photograph):
    with pytest.warns(SpecrecWarning, match="lie in a larger chart.*--chart sg140"):
        specrec.extract({"D65": photograph(SG, pitch=12).image}, CLASSIC)


@pytest.mark.parametrize("margin", [0, 20])
@pytest.mark.parametrize("seed", range(3))
def test_patches_that_touch_are_not_occluded(margin, seed):
    random = np.random.default_rng(seed)
    image = np.kron(random.uniform(0.2, 0.9, (4, 6, 3)) ** 2, np.ones((20, 20, 1)))
    image = np.pad(image, [(margin, margin)] * 2 + [(0, 0)], constant_values=0.8)
    corners = margin + 9.5 + 20 * np.array([[0, 0], [5, 0], [5, 3], [0, 3]])
    assert specrec.detect(random.normal(image, 0.002), "6x4", options=ImageOptions(corners=corners)).flags == ()


def test_spyder_24_is_the_right_half_of_the_real_spyder_48(real_data):
    found = specrec.detect(real_data / "photos" / "coolpi-spyder48.jpg", "SpyderCheckr 24")
    whole = specrec.detect(real_data / "photos" / "coolpi-spyder48.jpg", "spyder48")
    pitch = np.linalg.norm(whole.centres[1] - whole.centres[0])
    np.testing.assert_allclose(found.centres, whole.centres.reshape(6, 8, 2)[:, 4:].reshape(-1, 2), atol=0.1 * pitch)


@pytest.mark.parametrize("name", ["spyder24", "spyderphoto"])
def test_the_spyders_are_found(photograph, name):
    chart = read_chart(name)
    picture = photograph(chart, pitch=12, angle=100)
    assert picture.miss(detect_chart(picture.image, chart)) < 0.1
