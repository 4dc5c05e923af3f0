import re
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import spectral
import tifffile
from scipy import ndimage

import specrec
from specrec import SpecrecError, SpecrecWarning
from specrec.scores import rmse

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:.*outside the training range")


def converted(model, source, folder, **keywords):
    result = specrec.apply(model, source, folder / "cube.npy", **{"register": False} | keywords)
    return result, np.load(folder / "cube.npy")


def measured(lab, cube):
    """The mean errors of the pixels well inside the chart's patches."""
    inside = ndimage.minimum_filter(lab.patches, 11) >= 0
    truth = lab.reference.values[lab.patches[inside]]
    return lab.delta_e(truth, cube[inside]).mean(), rmse(truth, cube[inside]).mean()


def test_the_model_holds_the_cameras_noise(lab):
    np.testing.assert_allclose(lab.model.noise.variance(np.full(6, 0.2)) * 4095**2, 0.4 * 819 + 2, rtol=0.08)


@pytest.mark.parametrize(
    ("shot", "keywords"),
    [({}, {}), ({"repeats": 4}, {}), ({"gain": 0.25}, {"exposure": {"A": 0.25, "D90": 0.25}}), ({}, {"denoise": True})],
)
def test_the_stated_error_is_the_measured_one(lab, tmp_path, shot, keywords):
    result, cube = converted(lab.model, lab.shoot(tmp_path / "in", **shot), tmp_path, **keywords)
    stated = result.single_pixel
    assert (stated.delta_e, stated.rmse) == pytest.approx(measured(lab, cube), rel=0.15)
    assert any("--denoise is recommended" in note for note in result.notes) == ("denoise" not in keywords)


@pytest.mark.parametrize("denoise", [(), ("--denoise",)])
def test_one_run_states_one_pixel_error_and_says_once_what_it_cannot_know(lab, cli, tmp_path, denoise):
    cells = np.kron(np.random.default_rng(0).integers(140, size=(30, 30)), np.ones((3, 3), int))
    source = lab.shoot(tmp_path / "in", lab.on_chart[cells])
    arguments = "apply", lab.model_file, source, "--no-register", "--illuminant", "A", *denoise
    printed = cli(*arguments, "-o", tmp_path / "cube.hdr", "--viewer", tmp_path / "page.html").out
    content = cli(*arguments, "-o", tmp_path / "cube.npy", "--json").json
    stated = content["expected_pixel_error"]
    lab_under_a = partial(specrec.Viewing("A").lab, wavelengths=lab.model.wavelengths)
    true = specrec.delta_e(lab_under_a(lab.reference.values[cells]), lab_under_a(np.load(tmp_path / "cube.npy")))
    assert stated["delta_e"] == content["expected_pixel_delta_e"] == pytest.approx(true.mean(), rel=0.3)
    assert (stated["illuminant"], stated["parts"]["lost_detail"] > 0) == ("A", bool(denoise))

    header = spectral.open_image(str(tmp_path / "cube.hdr")).metadata["description"]
    page = re.search("(?s)<header>.*</header>", (tmp_path / "page.html").read_text("utf-8"))[0]
    for text in (" ".join(one.split()) for one in (printed, header, page)):
        assert f"{stated['delta_e']:.2f}" in text and f"{content['single_pixel']['delta_e']:.2f}" not in text
        assert text.count("includes the shading") == text.count("unchanged lighting") == 1


def test_denoising_is_recorded_and_brings_pixels_near_the_patches(lab, tmp_path):
    specrec.apply(lab.model, lab.scene, tmp_path / "plain.hdr", register=False)
    specrec.apply(lab.model, lab.scene, tmp_path / "clean.hdr", register=False, denoise=True)
    plain, clean = (spectral.open_image(str(tmp_path / name)) for name in ("plain.hdr", "clean.hdr"))
    assert "Denoised" in clean.metadata["description"] and "Denoised" not in plain.metadata["description"]
    (before, _), (colour, shape) = (measured(lab, image.open_memmap()) for image in (plain, clean))
    assert colour < 1 < 3 < before and shape < 0.05


def test_a_texture_of_three_pixel_cells_gains(lab, tmp_path):
    cells = np.kron(np.random.default_rng(0).integers(140, size=(30, 30)), np.ones((3, 3), int))
    source, truth = lab.shoot(tmp_path / "in", lab.on_chart[cells]), lab.reference.values[cells]
    plain, clean = (converted(lab.model, source, tmp_path, denoise=denoise)[1] for denoise in (False, True))
    assert lab.delta_e(truth, clean).mean() < 0.7 * lab.delta_e(truth, plain).mean()
    assert rmse(truth, clean).mean() < 0.7 * rmse(truth, plain).mean()


@pytest.mark.slow
def test_strips_workers_and_regions_change_no_pixel(lab, tmp_path):
    source = lab.shoot(tmp_path / "in", shift=3)
    _, whole = converted(lab.model, source, tmp_path, denoise=True, register=True, jobs=1)
    assert np.isnan(whole[:, -3:]).all() and np.isfinite(whole[:, :-3]).all()
    assert lab.delta_e(whole[:, -4].mean(axis=0), whole[:, -12].mean(axis=0)) < 1
    np.testing.assert_array_equal(converted(lab.model, source, tmp_path, denoise=True, register=True, jobs=3)[1], whole)
    for x, y, width, height in [(0, 0, 1, 1), (101, 33, 40, 50)]:
        _, part = converted(lab.model, source, tmp_path, denoise=True, register=True, region=(x, y, width, height))
        np.testing.assert_allclose(part, whole[y : y + height, x : x + width], atol=1e-4)


def test_a_clipped_spot_does_not_spread(lab, tmp_path):
    source = lab.shoot(tmp_path / "in", lab.on_chart[np.full((40, 40), 60)])
    _, before = converted(lab.model, source, tmp_path, denoise=True)
    frame = tifffile.imread(source / "A.tif")
    frame[19:22, 19:22] = 4095
    tifffile.imwrite(source / "A.tif", frame)
    with pytest.warns(SpecrecWarning, match="9 of 1,600 pixels are clipped"):
        _, after = converted(lab.model, source, tmp_path, denoise=True)
    near = np.s_[17:24, 17:24]
    assert lab.delta_e(np.nanmean(after[near], axis=(0, 1)), before[near].mean(axis=(0, 1))) < 0.5


def test_a_model_that_knows_no_noise_takes_it_from_the_scene(lab, tmp_path):
    model = replace(lab.model, noise=None)
    with pytest.warns(SpecrecWarning, match="plainest parts"):
        result, cube = converted(model, lab.scene, tmp_path, denoise=True)
    assert result.single_pixel is None and measured(lab, cube)[0] < 1.1
    with pytest.raises(SpecrecError, match="too few sound pixels"):
        converted(model, lab.shoot(tmp_path / "in", lab.alone[:7]), tmp_path, denoise=True)
