"""Cubes in memory and on disk, their uncertainty and their bounds."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
import pytest
import tifffile

import specrec
from specrec import SpecrecError, SpecrecWarning
from specrec.cube import spectral_image
from specrec.imaging.frames import strips
from specrec.imaging.frames.demosaicing import demosaic_bilinearly

pytestmark = pytest.mark.filterwarnings("error::specrec.SpecrecWarning", "error::RuntimeWarning")

OBJECT = (380, 80, 90, 110)


def read(folder):
    return {path.stem: tifffile.imread(path) for path in folder.iterdir()}


@pytest.fixture(scope="module")
def whole(lab):
    return specrec.apply(lab.model, read(lab.scene), register=False)


def test_arrays_and_the_same_frames_as_files_give_the_same_cube(lab, tmp_path):
    folder = lab.shoot(tmp_path / "shifted", shift=2)
    files = specrec.apply(lab.model, folder, tmp_path / "cube.npy", mask=tmp_path / "mask.npy")
    arrays = specrec.apply(lab.model, read(folder))
    assert arrays.cube.shape == (280, 480, 31) and np.isnan(arrays.cube).any() and arrays.counts == files.counts
    np.testing.assert_array_equal(arrays.cube, np.load(tmp_path / "cube.npy"), strict=True)
    np.testing.assert_array_equal(arrays.mask, np.load(tmp_path / "mask.npy"), strict=True)
    np.testing.assert_array_equal(arrays.mask, files.mask)
    np.testing.assert_allclose(arrays.spectra.values[0], np.nanmean(arrays.cube, axis=(0, 1), dtype=float), atol=1e-5)
    assert (arrays.mask & arrays.faults["uncovered"] > 0).sum() == arrays.counts["blank"]


@pytest.mark.parametrize("suffix", [".hdr", ".tif", ".npy"])
def test_a_cube_on_disk_is_mapped_with_its_uncertainty(lab, whole, tmp_path, suffix):
    cube, band = (tmp_path / f"{name}{suffix}" for name in ("cube", "band"))
    result = specrec.apply(lab.model, lab.scene, cube, uncertainty=band, region=OBJECT, register=False)
    for mapped, held in ((result.cube, whole.cube), (result.uncertainty, whole.uncertainty)):
        assert isinstance(mapped, np.memmap)
        np.testing.assert_allclose(mapped, held[80:190, 380:470], atol=1e-5)
    assert result.spectra is None and len(pickle.dumps(result)) < result.cube.nbytes / 4
    del mapped
    specrec.apply(lab.model, lab.scene, cube, region=(0, 0, 9, 9), register=False)
    with pytest.raises(SpecrecError, match="moved or replaced"):
        _ = result.cube


def test_a_mean_makes_no_cube_until_one_is_asked_for(lab, whole, monkeypatch):
    frames = read(lab.scene)
    with monkeypatch.context() as patch:
        patch.delattr(spectral_image.Conversion, "_blocks")
        early, late = (specrec.apply(lab.model, frames, region=OBJECT, register=False) for _ in range(2))
        of_folder = specrec.apply(lab.model, lab.scene, register=False)
    np.testing.assert_allclose(early.cube, whole.cube[80:190, 380:470], atol=1e-5)
    np.testing.assert_allclose(early.spectra.values[0], early.cube.mean(axis=(0, 1), dtype=float), atol=1e-5)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(of_folder)).cube, whole.cube)
    frames["A"] += 1
    with pytest.raises(SpecrecError, match="the frames have changed"):
        _ = late.mask


def test_an_unmade_cube_of_mosaics_from_release_0_3_is_still_bilinear(lab, monkeypatch):
    model = replace(lab.model, preparation=replace(lab.model.preparation, bayer="RGGB"))
    mosaics = {light: frame[:240, :480, 1] for light, frame in read(lab.scene).items()}
    for light, frame in read(lab.scene).items():
        mosaics[light][::2, ::2] = frame[:240:2, :480:2, 0]
        mosaics[light][1::2, 1::2] = frame[1:240:2, 1:480:2, 2]
    keywords = {"region": OBJECT, "register": False}
    with warnings.catch_warnings(action="ignore"):
        today = specrec.apply(model, mosaics, **keywords)
        with monkeypatch.context() as patch:
            patch.setattr(strips, "demosaic", demosaic_bilinearly)
            earlier = specrec.apply(model, mosaics, **keywords)
            del vars(earlier._pixels.recipe)["keeps_edges"]
            pickled = pickle.dumps(earlier)
            expected = earlier.cube
    np.testing.assert_array_equal(pickle.loads(pickled).cube, expected)
    assert np.nanmax(np.abs(today.cube - expected)) > 0.01


def test_a_cube_of_frames_in_memory_outlives_their_buffer(lab, whole):
    frames = read(lab.scene)
    result = specrec.apply(lab.model, frames, register=False)
    spot = specrec.apply(lab.model, frames, region=(122, 122, 12, 12), register=False)
    frames["A"][:] = 0
    np.testing.assert_allclose(spot.cube, whole.cube[122:134, 122:134], atol=1e-5)
    np.testing.assert_array_equal(result.uncertainty, whole.uncertainty)


def test_results_are_labelled_for_xarray_and_pandas(lab, whole):
    part = specrec.apply(lab.model, read(lab.scene), region=OBJECT, register=False)
    labelled = part.to_xarray().sel(x=400, y=100, wavelength=550)
    assert labelled.reflectance == pytest.approx(whole.cube[100, 400, 15], abs=1e-5)
    assert labelled.uncertainty == pytest.approx(whole.uncertainty[100, 400, 15], abs=1e-5)
    assert labelled["mask"] == whole.mask[100, 400]
    assert np.shares_memory(whole.to_xarray(uncertainty=False).reflectance.values, whole.cube)
    assert part.to_pandas().loc["x380 y80 90x110", 550] == part.spectra.values[0, 15]
    table = specrec.apply(lab.model, lab.on_chart)
    assert table.cube is None and table.to_xarray().uncertainty.dims == ("id", "wavelength")
    assert all(len(repr(one)) < 250 for one in (whole, table)) and "480×280" in whole._repr_html_()


def test_many_frames_in_memory_go_by_their_names(lab, tmp_path):
    frames, outputs = read(lab.scene), {"mean": tmp_path / "mean.csv", "uncertainty": tmp_path / "band.csv"}
    sources = {"one": frames, "two": lab.scene, "torn": {"A": frames["A"]}}
    batch = specrec.apply_many(lab.model, sources, outputs, regions=lab.regions, register=False)
    assert list(batch.failures) == ["torn"] and batch.files == tuple(outputs.values())
    np.testing.assert_array_equal(batch.to_pandas().loc["one"], batch.to_pandas().loc["two"])
    band = specrec.read_curves(outputs["uncertainty"])
    assert band.ids == batch.spectra.ids and band.ids[0] == "one/S0"
    np.testing.assert_array_equal(band.values[:12], batch.results["one"].uncertainty.values)


@pytest.mark.parametrize(("gain", "denoise"), [(1, False), (0.3, False), (1, True)])
def test_the_band_of_a_pixel_holds_its_noise(lab, tmp_path, gain, denoise):
    folder = lab.shoot(tmp_path / "card", np.tile(lab.on_chart[60], (64, 64, 1)), gain=gain)
    keywords = {"register": False, "denoise": denoise, "exposure": dict.fromkeys(lab.model.lights, gain)}
    result = specrec.apply(lab.model, read(folder), **keywords)
    noiseless = replace(result._pixels.band, noise=None).of_cube(result.cube, (0, 0, 64, 64), 1)
    noise = np.sqrt((result.uncertainty**2 - noiseless**2).mean(axis=(0, 1))) / 1.96
    if denoise:  # The band allows for the noise that comes through with detail, of which a card has none.
        before = specrec.apply(lab.model, read(folder), register=False).cube.std(axis=(0, 1))
        assert (result.cube.std(axis=(0, 1)) < noise).all() and np.median(noise / before) < 0.15
    else:
        assert np.median(noise / result.cube.std(axis=(0, 1))) == pytest.approx(1, abs=0.25)
    np.testing.assert_allclose(result.spectra_uncertainty.values[0], noiseless.mean(axis=(0, 1)), rtol=0.15)


def test_a_region_of_one_pixel_has_that_pixels_band(lab, whole):
    one = specrec.apply(lab.model, lab.scene, region=(128, 128, 1, 1), register=False)
    np.testing.assert_allclose(one.uncertainty.values[0], whole.uncertainty[128, 128], rtol=1e-3)


@pytest.mark.parametrize("method", ["pinv", "kernel"])
def test_a_tables_uncertainty_is_half_its_95_percent_band(rig, tmp_path, method):
    model = specrec.fit(rig.train.responses, rig.train.spectra, lights=["A", "D65"], method=method, folds=0).model
    result = specrec.apply(model, rig.test.table, tmp_path / "a.csv", uncertainty=tmp_path / "b.csv")
    written = specrec.read_curves(tmp_path / "b.csv")
    assert written.ids == result.spectra.ids
    np.testing.assert_allclose(written.values, result.uncertainty.values)
    widening = written.values / (1.96 * model.uncertainty(rig.test.responses).values)  # by the lighting's part
    assert widening.min() >= 1 and np.median(widening) < 1.2
    assert (np.abs(result.spectra.values - rig.test.spectra.values) <= written.values).mean() > 0.85


def test_a_matrix_without_its_patches_has_no_band(lab, tmp_path):
    model = replace(lab.model, patches=None, band=None)
    assert specrec.apply(model, lab.on_chart).uncertainty is None
    with pytest.raises(SpecrecError, match="no 95% band"):
        specrec.apply(model, lab.scene, uncertainty=tmp_path / "band.npy")


def test_bounds_hold_for_pixels_and_a_mean_is_bounded_after_averaging(lab, whole, tmp_path):
    result = specrec.apply(lab.model, lab.scene, tmp_path / "a.npy", regions=lab.regions, register=False, bounded=True)
    assert whole.cube.min() < 0 <= result.cube.min() and result.cube.max() <= 1
    assert np.percentile(lab.delta_e(result.cube[::5, ::5], whole.cube[::5, ::5]), 99) < 0.01
    plain = specrec.apply(lab.model, lab.scene, regions=lab.regions, register=False).spectra.values
    inside = np.abs(plain - 0.5).max(axis=1) <= 0.5
    np.testing.assert_array_equal(result.spectra.values[inside], plain[inside])
    assert inside.any() and result.spectra.values.min() >= 0 and result.to_dict()["bounded"]


def test_a_model_of_colours_alone_warns_of_spectra_and_not_of_colours(lab, tmp_path):
    model, keywords = replace(lab.model, colour_only=True), {"region": OBJECT, "register": False}
    colours = specrec.apply(model, lab.scene, lab=tmp_path / "lab.npy", srgb=tmp_path / "a.png", **keywords)
    with pytest.warns(SpecrecWarning, match="plausible"):
        _ = colours.cube
    for option, name in {"output": "a.npy", "mean": "a.csv", "viewer": "a.html", "uncertainty": "b.npy"}.items():
        with pytest.warns(SpecrecWarning, match="plausible"):
            specrec.apply(model, lab.scene, **{option: tmp_path / name}, **keywords)
    with pytest.warns(SpecrecWarning, match="plausible"):
        specrec.apply(model, lab.on_chart)
