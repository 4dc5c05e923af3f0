"""A DNG's GainMap evens patches and strips alike, unless a flat field replaces it or the model had none."""

import json
import struct
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from frame_files import linear, opcodes, opened, write_dng
from hypothesis import given, settings, strategies as st
from scipy.interpolate import RegularGridInterpolator

import specrec
from specrec.errors import SpecrecWarning
from specrec.formats.model_file import model_text
from specrec.imaging import Captures, LightFiles
from specrec.imaging.frames.lens_gain import LensGain
from specrec.imaging.frames.recorded import assumed_preparation
from specrec.imaging.frames.strips import open_lights

LIST_1, LIST_2, LIST_3 = 51008, 51009, 51022
LEVELS = [(50714, "H", 1, 256), (50717, "H", 1, 4095)]
FROZEN = Path(__file__).parents[2] / "frozen" / "model-4-frames.json"


def gain_map(grid, area=(0, 0, 0, 0), planes=(0, 1), pitch=(1, 1), origin=(0, 0), spacing=None):
    grid = np.atleast_3d(grid)
    spacing = spacing or [1 / max(points - 1, 1) for points in grid.shape[:2]]
    head = struct.pack(">8I2I4dI", *area, *planes, *pitch, *grid.shape[:2], *spacing, *origin, grid.shape[2])
    return 9, head + grid.astype(">f4").tobytes()


def at_pixels(grid, size, origin=(0, 0), spacing=None):
    """The specification's gain at every pixel, by SciPy."""
    spacing = spacing or [1 / (points - 1) for points in grid.shape[:2]]
    knots = [start + step * np.arange(points) for start, step, points in zip(origin, spacing, grid.shape, strict=False)]
    places = [np.clip((np.arange(side) + 0.5) / side, own[0], own[-1]) for side, own in zip(size, knots, strict=True)]
    return RegularGridInterpolator(knots, grid)(tuple(np.meshgrid(*places, indexing="ij")))


def phone(bench, name, scene, maps=True):
    """A mosaic that is darker and bluer towards its corners, with a map for each of its sites."""
    y, x = np.meshgrid(np.linspace(-1, 1, 13), np.linspace(-1, 1, 17), indexing="ij")
    light = bench.mosaic(scene, "GRBG")
    listed = []
    for (top, left), strength in zip(np.ndindex(2, 2), (0.6, 0.9, 0.4, 0.6), strict=True):
        grid = 1.1 + strength * (x**2 + y**2)
        light[top::2, left::2] /= at_pixels(grid, light.shape)[top::2, left::2]
        listed.append(gain_map(grid, (top, left, *light.shape), pitch=(2, 2)))
    path = bench.folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    tags = LEVELS + [opcodes(LIST_2, *listed)] * maps
    return write_dng(path, bench.counts(light, black=256, noise=0.001), tags, mosaic=True)


def grey(bench, level=0.4):
    return np.full_like(bench.scene(), level)


def gains_of(path):
    return LensGain.of(opened(path).decode(), LightFiles("A", path), None).of_rows(slice(None))


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    points=st.tuples(st.integers(2, 5), st.integers(2, 5)),
    origin=st.tuples(st.floats(-0.2, 0.3), st.floats(-0.2, 0.3)),
    spacing=st.tuples(st.floats(0.1, 0.6), st.floats(0.1, 0.6)),
    corner=st.tuples(st.integers(0, 3), st.integers(0, 3)),
    pitch=st.tuples(st.integers(1, 3), st.integers(1, 3)),
    depth=st.sampled_from([1, 3]),
)
def test_any_map_is_interpolated_over_its_own_area(tmp_path_factory, points, origin, spacing, corner, pitch, depth):
    grid = np.random.default_rng(0).uniform(1, 3, (*points, depth))
    listed = gain_map(grid, (*corner, 11, 19), (1, 2), pitch, origin, spacing)
    tags = [opcodes(LIST_2, listed), (50829, "I", 4, (2, 4, 14, 24))]
    path = write_dng(tmp_path_factory.getbasetemp() / "map.dng", np.ones((16, 24, 3), "u2"), tags)
    expected = np.ones((12, 20, 3))
    area = np.s_[corner[0] : 11 : pitch[0], corner[1] : 19 : pitch[1], 1:]
    expected[area] = np.broadcast_to(at_pixels(grid, (12, 20), origin, spacing), expected.shape)[area]
    np.testing.assert_allclose(np.moveaxis(gains_of(path), 0, 2), expected, rtol=1e-5)


def test_a_map_for_after_demosaicing_serves_each_colour_of_a_mosaic(tmp_path):
    tags = [opcodes(LIST_3, gain_map(np.array([[[2, 3, 4]]]), planes=(0, 3)))]
    path = write_dng(tmp_path / "a.dng", np.ones((8, 8), "u2"), tags, mosaic=True)
    np.testing.assert_allclose(gains_of(path)[:, 0, 0], [2, 3, 3, 4])


def test_a_radial_correction_is_a_map_too(tmp_path):
    terms = [0.9, 0.4, -0.2, 0.1, 0.05]
    tags = [opcodes(LIST_3, (3, struct.pack(">7d", *terms, 0.4, 0.55)))]
    path = write_dng(tmp_path / "a.dng", np.ones((40, 60, 3), "u2"), tags)
    y, x = np.indices((40, 60)) + 0.5
    squares = ((x - 24) ** 2 + (y - 22) ** 2) / (36**2 + 22**2)
    expected = 1 + sum(term * squares**power for power, term in enumerate(terms, 1))
    np.testing.assert_allclose(gains_of(path)[1], expected, rtol=1e-4)


@pytest.mark.parametrize(
    "tag",
    [
        opcodes(LIST_2, (9, gain_map(np.ones((2, 2)))[1][:-4])),
        opcodes(LIST_2, gain_map(np.array([[1, np.nan]]))),
        opcodes(LIST_2, gain_map(np.ones((2, 2)), pitch=(0, 1))),
        opcodes(LIST_1, gain_map(np.ones((2, 2)))),
    ],
)
def test_a_map_that_cannot_be_applied_draws_a_warning(tmp_path, tag):
    file = opened(write_dng(tmp_path / "a.dng", np.ones((8, 8), "u2"), [tag], mosaic=True))
    assert [(note.kind, note.level) for note in file.notes] == [("gain-map", "warning")]
    assert not file.decode().gain_maps


def test_patches_are_evened_after_the_dark_is_taken_off(bench):
    phone(bench, "A.dng", bench.scene())
    assert bench.error(bench.extract()) < 0.002
    write_dng(bench.folder / "dark.dng", np.full(bench.scene().shape[:2], 256, "u2"), LEVELS, mosaic=True)
    found = bench.extract(black_level=0)
    assert bench.error(found) < 0.002
    assert not found.responses.flags


def test_a_flat_field_replaces_the_map(bench):
    phone(bench, "A.dng", bench.scene())
    phone(bench, "flat.dng", grey(bench, 0.8))
    values = bench.extract().responses.values
    np.testing.assert_allclose(values, bench.truth / 1.1, rtol=0.015, atol=5e-4)


def test_a_model_that_had_no_map_keeps_its_numbers_and_warns(bench):
    plain = bench.extract(phone(bench, "plain/A.dng", bench.scene(), maps=False))
    mapped = phone(bench, "mapped/A.dng", bench.scene())
    with pytest.warns(SpecrecWarning, match="not applied"):
        later = bench.extract(mapped, plain.preparation)
    np.testing.assert_allclose(later.responses.values, plain.responses.values, atol=0.002)
    assert "gain-map" in [finding.kind for finding in later.warnings]
    with pytest.warns(SpecrecWarning, match="no GainMap"):
        bench.extract(bench.folder / "plain", bench.extract(mapped).preparation)


def test_a_frozen_model_keeps_its_camera_and_its_maps():
    model = specrec.load_model(FROZEN)
    record = model.preparation.lights["A"]
    assert (record.camera, record.gain_map, record.settings) == ("Bench", True, "BaselineExposure 0")
    written, frozen = json.loads(model_text(model)), json.loads(FROZEN.read_text("utf-8"))
    for key in ("format_version", "preparation", "cameras", "matrix"):
        assert written[key] == frozen[key]


def test_a_model_with_only_a_camera_stays_in_the_format_of_release_0_3():
    model = specrec.load_model(FROZEN)
    lights = {"A": replace(model.preparation.lights["A"], gain_map=False)}
    content = json.loads(model_text(replace(model, preparation=replace(model.preparation, lights=lights))))
    assert content["format_version"] == 3
    assert set(content["preparation"]["lights"]["A"]) == {"exposure", "dark", "flat", "settings"}


def test_strips_are_evened_as_patches_are_however_they_are_cut(bench):
    preparation = bench.extract(phone(bench, "chart/A.dng", bench.scene())).preparation
    path = phone(bench, "object/A.dng", grey(bench))
    frame = open_lights(Captures.from_folder(path), preparation)["A"]
    whole, bad = frame.strip(0, None)
    np.testing.assert_allclose(whole, 0.4, atol=0.012)
    assert not bad.any()
    np.testing.assert_allclose(frame.strip(37, 90)[0], whole[37:90], rtol=1e-5)
    np.testing.assert_array_equal(linear(path), whole)  # as for a model that was fitted to a table


def test_clipping_is_judged_before_the_gain(tmp_path):
    stored = np.full((8, 8, 3), 3000, "u2")
    stored[2, 2] = 4095
    path = write_dng(tmp_path / "A.dng", stored, [*LEVELS, opcodes(LIST_2, gain_map([[2.0]], planes=(0, 3)))])
    captures = Captures.from_folder(path)
    values, bad = open_lights(captures, assumed_preparation(captures, specrec.ImageOptions()))["A"].strip(0, None)
    assert np.argwhere(bad).tolist() == [[2, 2]]
    assert values[0, 0] == pytest.approx(2 * 2744 / 3839)


def test_a_map_stands_in_for_the_flat_field_that_the_model_had(bench):
    phone(bench, "chart/flat.dng", grey(bench, 0.8))
    preparation = bench.extract(phone(bench, "chart/A.dng", bench.scene()).parent).preparation
    with pytest.warns(SpecrecWarning, match="no flat fields"):
        values = linear(phone(bench, "object/A.dng", grey(bench)), preparation)
    np.testing.assert_allclose(values, 0.4 / 1.1, atol=0.012)


def test_a_model_of_one_light_measures_a_phones_photograph_of_any_name(bench, cli):
    chart = phone(bench, "chart/A.dng", bench.scene())
    spectra = specrec.Spectra(np.repeat(bench.truth[:, ::-1], [10, 10, 11], axis=1), np.arange(400, 701, 10))
    fitted = specrec.fit(chart, replace(spectra, ids=bench.chart.ids), chart="cc24", method="pinv", folds=0)
    fitted.save(bench.folder / "model.json")
    photograph = phone(bench, "IMG_0042.dng", grey(bench))
    for region in ("160,110,16,16", "2,2,16,16"):
        mean = bench.folder / f"{region}.csv"
        done = cli("apply", bench.folder / "model.json", photograph, "--region", region, "--mean", mean, verbose=False)
        assert "IMG_0042 is taken" in done.out + done.err
        np.testing.assert_allclose(specrec.read_spectra(mean).values, 0.4, atol=0.005)
