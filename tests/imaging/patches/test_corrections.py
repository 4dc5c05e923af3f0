from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from specrec.colorimetry import srgb_encode
from specrec.errors import SpecrecError, SpecrecWarning
from specrec.imaging import Captures, ImageOptions, LightFiles
from specrec.imaging.frames.strips import open_lights

pytestmark = pytest.mark.filterwarnings("error::specrec.errors.SpecrecWarning")


def falloff(bench):
    """Uneven light of another shape in each channel, which is 1 in the frame's middle."""
    y, x, _ = (2 * axis / axis.max() - 1 for axis in np.indices(bench.scene().shape))
    return np.exp(-np.array([0.2, 0.15, 0.1]) * (x**2 + y**2) + 0.1 * x)


def save_uneven(bench, card=0.7, pattern=None):
    glow = 0.03 * np.linspace(-1, 1, bench.scene().shape[1])[:, None] ** 3 + 0.03
    for name, light in (("A.tif", bench.scene()), ("dark/A.tif", 0), ("flat/A.tif", card)):
        counts = bench.counts(light * falloff(bench) * 0.97 + glow, noise=0.002)
        bench.save(name, bench.mosaic(counts, pattern) if pattern else counts)


@pytest.mark.parametrize("card", [0.4, 0.8])
@pytest.mark.parametrize("pattern", [None, "GBRG"])
def test_darks_and_flats_restore_the_evenly_lit_scale_whatever_the_card(bench, card, pattern):
    save_uneven(bench, card, pattern)
    assert bench.error(bench.extract(bayer=pattern)) < 0.003


def test_a_black_level_is_taken_off_and_a_forgotten_one_is_pointed_out(bench):
    bench.save("A.tif", bench.counts(black=256))
    assert bench.error(bench.extract(black_level=256)) < 0.001
    with pytest.warns(SpecrecWarning, match="--black-level"):
        bench.extract()


def test_repeats_are_averaged(bench):
    for number, gain in enumerate((0.97, 1.03)):
        bench.save(f"A/{number}.tif", bench.counts(bench.scene() * gain, noise=0.02))
    bench.save("B.tif", bench.counts(noise=0.02))
    found = bench.extract()
    np.testing.assert_allclose(found.responses.values[:, :3], bench.truth, atol=0.003)
    assert np.mean(found.noise[:, :3] / found.noise[:, 3:]) == pytest.approx(0.5**0.5, abs=0.02)


@pytest.mark.parametrize(
    ("name", "make", "reason"),
    [
        ("A/2.tif", lambda b: b.counts(np.roll(b.scene(), 14, axis=1)), "another view"),
        ("A/2.tif", lambda b: b.counts(b.scene() * (1.3, 1, 0.6)), "another view"),
        ("A/2.tif", lambda b: b.counts(b.scene() / 2), "0.50 times as bright"),
        ("A/2.tif", lambda b: b.counts()[:-2], "one size"),
        ("dark.tif", lambda b: b.counts(b.scene() * 0 + 0.7), "lens capped"),
        ("dark.tif", lambda b: b.counts(), "lens capped"),
        ("dark.tif", lambda b: b.counts(b.scene() * 0)[..., 0], "other channels"),
        ("dark/B.tif", lambda b: b.counts(b.scene() * 0), "no dark frame for light A"),
        ("flat.tif", lambda b: b.counts(b.scene() * 0 + 1.2), "is clipped"),
        ("flat.tif", lambda b: b.counts(b.scene() * 0), "almost black"),
        ("flat.tif", lambda b: b.counts(), "plain card"),
        ("C.tif", lambda b: b.counts(top=255), "8-bit"),
        ("C.tif", lambda b: b.counts()[..., 1], "channels Y"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*corners look wrong")
def test_a_frame_that_would_spoil_the_set_is_refused(bench, name, make, reason):
    bench.save("A/1.tif", bench.counts())
    bench.save("B.tif", bench.counts())
    bench.save(name, make(bench))
    with pytest.raises(SpecrecError, match=reason):
        bench.extract()


def test_exposure_is_divided_out_and_remembered(bench):
    path = bench.save("A.tif", bench.counts(bench.scene() / 2))
    found = bench.extract(Captures("job", (LightFiles("A", path, exposure=0.5),)))
    assert bench.error(found) < 0.001
    assert bench.error(bench.extract(preparation=found.preparation)) < 0.001


def test_under_a_model_missing_darks_take_its_level_and_extra_flats_are_ignored(bench):
    path, dark = bench.save("A.tif", bench.counts(black=200)), bench.counts(bench.scene() * 0, black=200)
    preparation = bench.extract(Captures("a", (LightFiles("A", path, bench.save(".d.tif", dark)),))).preparation
    bench.save("flat.tif", bench.counts(0.7 * falloff(bench)))
    with pytest.warns(SpecrecWarning) as caught:
        assert bench.error(bench.extract(preparation=preparation)) < 0.001
    assert ["flat fields for A are ignored" in str(caught[0].message), "no dark" in str(caught[1].message)] == [
        True
    ] * 2
    with pytest.raises(SpecrecError, match="--encoding is srgb, but the model was fitted with linear"):
        bench.extract(preparation=preparation, encoding="srgb")


def test_another_shutter_time_than_the_models_is_warned_about(bench):
    def shoot(seconds):
        exif = Image.Exif()
        exif[0x8769] = {0x829A: seconds}
        Image.fromarray(bench.counts(srgb_encode(bench.scene()), 255)).save(
            bench.folder / "A.jpg", exif=exif, quality=95
        )

    shoot(1 / 50)
    found = bench.extract()
    assert bench.error(found) < 0.015
    shoot(1 / 100)
    with pytest.warns(SpecrecWarning, match="A at 1/100 s against 1/50 s"):
        bench.extract(preparation=found.preparation)


@pytest.mark.parametrize(("encoding", "curve"), [("srgb", srgb_encode), ("linear", lambda light: light)])
def test_the_greys_tell_how_8_bit_frames_are_encoded(bench, encoding, curve):
    bench.save("A.tif", bench.counts(curve(bench.scene()), 255, noise=0.01))
    found = bench.extract()
    assert found.preparation.encoding == encoding
    assert bench.error(found) < 0.003


def test_a_wrong_encoding_is_pointed_out_both_ways(bench):
    bench.save("A.tif", bench.counts(bench.scene() ** (1 / 2.2), 65535))
    with pytest.warns(SpecrecWarning, match="look gamma-encoded"):
        bench.extract()
    assert bench.error(bench.extract(encoding=2.2)) < 0.002
    bench.save("A.tif", bench.counts())
    with pytest.warns(SpecrecWarning, match="look linear already"):
        bench.extract(encoding="srgb")


@pytest.mark.filterwarnings("ignore:.*corners look wrong")
def test_a_wrong_or_missing_bayer_pattern_is_refused(bench):
    bench.save("A.tif", bench.mosaic(bench.counts(black=256), "GRBG"))
    with pytest.raises(SpecrecError, match="Give --bayer GRBG or GBRG"):
        bench.extract(bayer="RGGB")
    with pytest.raises(SpecrecError, match="give the pattern with --bayer"):
        bench.extract()


def test_the_border_tells_the_shading_and_corrects_it(sg_bench):
    bench, light = sg_bench, falloff(sg_bench)
    bench.save("A.tif", bench.counts(bench.scene() * light))
    levels = [light[bench.area(name)].mean() for name in bench.chart.ids]
    with pytest.warns(SpecrecWarning, match="falls off.*--shading"):
        plain = bench.extract()
    assert bench.error(plain) > 0.1
    with pytest.warns(SpecrecWarning, match="falls off"):
        assert "--shading" not in bench.extract(preparation=plain).warnings[-1]
    found = bench.extract(shading=True)
    assert found.unevenness["A"] == pytest.approx(1 - min(levels) / max(levels), abs=0.015)
    assert bench.error(found) < 0.012
    with pytest.warns(SpecrecWarning, match="a whole image cannot be"):
        open_lights(Captures.from_folder(bench.folder), found.preparation)


def test_shading_needs_a_repeated_border(bench):
    bench.save("A.tif", bench.counts())
    with pytest.raises(SpecrecError, match="repeat all round"):
        bench.extract(shading=True)
    with pytest.warns(SpecrecWarning, match="uneven light stays"):
        bench.extract(preparation=replace(bench.extract().preparation, shading=True))


@pytest.mark.parametrize("pattern", [None, "RGGB", "GBRG"])
def test_strips_are_on_the_scale_of_the_patches_and_join_without_seams(bench, pattern):
    save_uneven(bench, pattern=pattern)
    found = bench.extract(bayer=pattern)
    frame = open_lights(Captures.from_folder(bench.folder), found.preparation)["A"]
    whole, mask = frame.strip(0, frame.shape[0])
    assert (whole.dtype, whole.shape, frame.channels) == (np.float32, bench.scene().shape, found.responses.channels)
    assert not mask.any()
    means = [whole[bench.area(name, 10)].mean(axis=(0, 1)) for name in bench.chart.ids]
    np.testing.assert_allclose(means, found.responses.values, atol=0.002)
    np.testing.assert_allclose(
        np.vstack([frame.strip(row, row + 7)[0] for row in range(0, len(whole), 7)]), whole, atol=1e-6
    )


@pytest.mark.parametrize("ceiling", [4095, 3500])
def test_strips_mask_what_is_clipped_in_a_mosaic_of_odd_size(bench, ceiling):
    bench.save("A.tif", bench.mosaic(bench.counts(), "RGGB"))
    preparation = bench.extract(bayer="RGGB").preparation
    scene = bench.scene()
    scene[100:120, 200:220] = 2
    bench.save("A.tif", np.minimum(bench.mosaic(bench.counts(scene), "RGGB"), ceiling)[:-1, :-1])
    frame = open_lights(Captures.from_folder(bench.folder), preparation, ImageOptions())["A"]
    values, mask = frame.strip(0, 10_000)
    assert values.shape == scene[:-1, :-1].shape
    assert mask[99:121, 199:221].all()
    assert mask.sum() == 22 * 22


def test_a_shadow_in_the_flat_is_not_smoothed_away(sg_bench):
    bench, light = sg_bench, np.ones_like(sg_bench.scene())
    light[bench.area("E5", 24)] = 0.95
    bench.save("A.tif", bench.counts(bench.scene() * light))
    bench.save("flat.tif", bench.counts(0.7 * light))
    assert bench.error(bench.extract()) < 0.001
