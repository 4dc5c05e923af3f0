"""What `apply` says of its input, its options and its result."""

import os
import re
import textwrap

import numpy as np
import pytest
import tifffile

import specrec
from specrec import ImageOptions, SpecrecWarning

pytestmark = pytest.mark.filterwarnings("error::specrec.SpecrecWarning")


def test_exchanged_lights_are_named_marked_and_given_no_error(lab, cli, tmp_path):
    folder = lab.shoot(tmp_path / "exchanged", np.roll(lab.alone, 3, axis=2))
    run = cli("apply", lab.model_file, folder, "--mask", tmp_path / "mask.npy", "--no-register", verbose=False)
    assert "A and D90 look exchanged" in run.err and "training range" not in run.err
    assert "No error can be stated" in run.out and "ΔE00" not in run.out
    assert (np.load(tmp_path / "mask.npy")[95:105, 395:405] & 4).all()


def test_a_sound_scene_has_next_to_no_implausible_pixels(lab):
    result = specrec.apply(lab.model, lab.scene, register=False)
    assert result.implausible is None and result.counts["implausible"] < 0.002 * result.counts["total"]


def test_a_row_far_outside_0_to_1_is_named_and_changes_no_other(lab):
    rows = lab.on_chart[40:60].copy()
    sound = specrec.apply(lab.model, rows).spectra.values
    rows[4] = 1.5 * lab.model.forward.predict(np.ones((1, 31)))
    with pytest.warns(SpecrecWarning, match=r"the reflectance of 5 runs from \S+ to 1\.\d+, far outside 0-1"):
        result = specrec.apply(lab.model, rows, bounded=True)
    inside = (np.arange(20) != 4) & (np.abs(sound - 0.5).max(axis=1) <= 0.5)
    np.testing.assert_array_equal(result.spectra.values[inside], sound[inside])


@pytest.mark.parametrize(
    ("is_table", "keywords", "option"),
    [
        (True, {"register": False}, "no-register"),
        (True, {"order": "columns"}, "order"),
        (False, {"bounded": True, "mask": "a.png"}, "bounded"),
        (False, {"images": ImageOptions(corners=[(0, 0), (9, 0), (9, 9), (0, 9)])}, "corners"),
    ],
)
def test_an_option_without_effect_is_warned_of(lab, tmp_path, monkeypatch, is_table, keywords, option):
    monkeypatch.chdir(tmp_path)
    place = {} if is_table else {"region": (122, 122, 12, 12), "register": False}
    with pytest.warns(SpecrecWarning, match=f"--{option} has no effect"):
        specrec.apply(lab.model, lab.on_chart if is_table else lab.scene, **keywords, **place)


def test_an_option_for_a_reference_that_is_not_given_is_warned_of(lab, cli):
    run = cli("apply", lab.model_file, lab.scene, "--region", "0,0,9,9", "--no-register", "--scale", "percent")
    assert "--scale has no effect" in run.err


def test_a_region_can_be_given_as_a_viewer_shows_the_picture(lab, tmp_path):
    for path in lab.scene.iterdir():
        tifffile.imwrite(tmp_path / path.name, tifffile.imread(path), extratags=[(274, "H", 1, 6, True)])
    x, y, width, height = stored = (122, 146, 12, 8)
    with pytest.warns(SpecrecWarning, match="turned 90° clockwise, but --region is read in its stored pixels"):
        expected = specrec.mean_spectrum(lab.model, tmp_path, stored, register=False)
    shown, images = (280 - y - height, x, height, width), ImageOptions(as_shown=True)
    found = specrec.apply(lab.model, tmp_path, regions={"spot": shown}, images=images, register=False)
    np.testing.assert_array_equal(found.spectra.values, expected.values)


@pytest.mark.skipif(os.name != "posix" or os.uname().sysname == "Darwin", reason="its file names are always Unicode")
def test_a_folder_named_in_latin_1_gives_every_output(lab, tmp_path):
    folder = lab.shoot(tmp_path / os.fsdecode(b"caf\xe9"), np.tile(lab.on_chart[60], (20, 20, 1)))
    names = {"output": "a.tif", "uncertainty": "b.hdr", "srgb": "a.png", "viewer": "a.html", "mean": "a.csv"}
    specrec.apply_many(lab.model, [folder], {key: tmp_path / name for key, name in names.items()}, register=False)
    assert specrec.read_spectra(tmp_path / "a.csv").ids == ("café",)


def test_a_wildcard_after_an_output_destroys_no_photograph(lab, cli, tmp_path):
    first, second = sorted(lab.shoot(tmp_path / "captures", lab.alone[:20, :20]).iterdir())
    before = first.read_bytes()
    run = cli("apply", lab.model_file, "--rgb", first, second)
    assert run.code == 1 and first.read_bytes() == before


def test_the_error_says_that_it_assumes_unchanged_lighting_and_a_next_step_follows(lab, cli):
    arguments = "apply", lab.model_file, lab.scene, "--region", "396,96,12,12", "--no-register"
    run, content = cli(*arguments, verbose=False), cli(*arguments, "--json").json
    printed = " ".join(run.out.split())
    assert f"Expected error: {content['expected_delta_e']:.2f} ΔE00" in printed and "unchanged lighting" in printed
    assert run.err.splitlines()[-1].strip().startswith("specrec apply") and content["correction"]["name"]
    assert [float(word) for word in re.findall(r" (-?\d\.\d{4})", printed)] == pytest.approx(
        content["mean"]["reflectance"], abs=5e-5
    )


@pytest.mark.parametrize(("flags", "is_said"), [(["--robust"], True), (["--robust", "--denoise"], False), ([], False)])
def test_a_robust_cube_says_that_its_pixels_do_not_average_to_a_regions_error(lab, cli, tmp_path, flags, is_said):
    small = "--region", "390,90,24,24", "--no-register"
    run = cli("apply", lab.model_file, lab.scene, *small, "-o", tmp_path / "cube.npy", *flags)
    printed = " ".join(run.out.split())
    assert "for the mean of a plain area" in printed
    assert ("an average of the pixels keeps" in printed) == is_said


@pytest.mark.slow
def test_the_booth_photographs_take_at_most_twelve_lines(real_data, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("sg140", "cc24", "sg140-reflectance.csv"):
        (tmp_path / name).symlink_to(real_data / "booth" / name)
    cli("fit", "sg140", "--chart", "sg140", "--reference", "sg140-reflectance.csv", "--folds", "0", "-o", "model.json")
    run = cli("apply", "model.json", "cc24", "--region", "3000,2000,40,40", verbose=False)
    said = [line for line in (run.out + run.err).splitlines() if not re.search(r": \d+/\d+$", line)]
    assert run.code == 0 and "Expected error" in run.out and "Next:" in run.err and "no surface" not in run.err
    assert sum(len(textwrap.wrap(line, 100)) or 1 for line in said) <= 12


@pytest.mark.parametrize("grey", [0.02, 0.7])
def test_the_error_of_one_pixel_is_that_at_the_scene_s_colours(lab, tmp_path, grey):
    flat = lab.model.forward.predict(np.full((1, 31), grey))[0]
    scene = lab.shoot(tmp_path / "grey", np.broadcast_to(flat, lab.alone.shape))
    result = specrec.apply(lab.model, scene, register=False)
    pixels = result.cube[:50, :50].reshape(-1, 31).astype(float)
    noise = lab.delta_e(pixels, pixels.mean(axis=0, keepdims=True)).mean()
    assert result.expected_pixel_delta_e == pytest.approx(np.hypot(noise, result.expected_delta_e), rel=0.15)
    one = specrec.apply(lab.model, scene, region=(0, 0, 1, 1), register=False)
    assert one.expected_delta_e == pytest.approx(result.expected_pixel_delta_e, rel=0.25)


@pytest.mark.parametrize(("in_table", "in_option"), [("a", "A"), ("A", "a")])
def test_an_exposure_finds_its_light_in_any_case(lab, in_table, in_option):
    channels = [name.replace("A:", f"{in_table}:") for name in lab.model.channels]
    table = specrec.Responses(lab.on_chart[40:60] * np.repeat([0.5, 1], 3), channels)
    result = specrec.apply(lab.model, table, exposure={in_option: 0.5})
    np.testing.assert_allclose(result.spectra.values, specrec.apply(lab.model, lab.on_chart[40:60]).spectra.values)
    with pytest.raises(specrec.SpecrecError, match="light A twice"):
        specrec.apply(lab.model, table, exposure={"A": 0.5, "a": 0.5})


def test_raw_counts_in_a_table_draw_the_alarm_and_no_advice_to_train_on_more(lab):
    with pytest.warns(SpecrecWarning, match="raw counts"):
        result = specrec.apply(lab.model, 4095 * lab.on_chart[40:60])
    assert len(result.warnings) == 1 and len(result.outside) == 20


def test_an_extraction_s_lights_match_in_any_case(lab):
    frames = {light: tifffile.imread(lab.scene / f"{light}.tif") for light in lab.model.lights}
    lower = {light.lower(): frame for light, frame in frames.items()}
    corners = ImageOptions(corners=[(32, 32), (344, 32), (344, 248), (32, 248)], bit_depth=12)
    extractions = (specrec.extract(one, lab.chart, options=corners) for one in (frames, lower))
    one, other = (specrec.apply(lab.model, each, reference=lab.reference).spectra.values for each in extractions)
    np.testing.assert_allclose(one, other)


def test_a_list_of_frames_is_told_to_name_its_lights(lab):
    with pytest.raises(specrec.SpecrecError, match="a dict with a frame for each light"):
        specrec.apply(lab.model, [np.zeros((8, 8, 3), "u2")] * 2)
