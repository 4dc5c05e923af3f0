"""A DNG profile for two lights, held to the specification's own arithmetic and to RawTherapee."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
import tifffile
from profile_readers import rawtherapee_chart

import specrec
from specrec import SpecrecError, Spectra, simulation
from specrec.colorimetry import colour_science
from specrec.formats.pictures.dcp import CameraProfile
from specrec.formats.pictures.icc import PCS_WHITE
from specrec.formats.pictures.rgb_spaces import pcs_weights
from specrec.profiles.tristimulus import colour_errors

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")


@pytest.fixture(scope="module")
def chart():
    return simulation.stand_in_training().take(range(0, 240, 3))


@pytest.fixture(scope="module")
def responses(chart):
    return simulation.simulate_responses(chart, ["D65", "A"], noise=2e-4)


@pytest.fixture(scope="module")
def dual(chart, responses, tmp_path_factory):
    fitted = specrec.fit(responses, chart, method="kernel", folds=0)
    return specrec.export(fitted, dcp=tmp_path_factory.mktemp("dual") / "p.dcp").files["dcp"]


def tags_of(content, folder):
    (folder / "p.tif").write_bytes(b"II*\0" + content[4:])
    with tifffile.TiffFile(folder / "p.tif") as tiff:
        return {tag.code: tag.value for tag in tiff.pages[0].tags}


def renamed(responses, chart, *names):
    channels = tuple(f"{name}:{channel}" for name in names for channel in "RGB")
    return specrec.fit(replace(responses, channels=channels), chart, method="pinv", folds=0).model


@pytest.mark.parametrize("kelvins", [2856, 4000])
def test_the_interpolated_colour_matrix_finds_a_lights_raw_white(dual, tmp_path, kelvins):
    tags = tags_of(dual.path.read_bytes(), tmp_path)
    warm, cool, *forward = (
        np.divide(tags[code][::2], tags[code][1::2]).reshape(3, 3) for code in (50721, 50722, 50964, 50965)
    )
    assert (tags[50778], tags[50779]) == (17, 21)
    assert np.sum(forward, axis=2) == pytest.approx(np.array([PCS_WHITE] * 2), abs=1e-4)
    assert len(tags[50938]) == len(tags[50939]) == 3 * np.prod(tags[50937])
    share = (1 / kelvins - 1 / 6500) / (1 / 2850 - 1 / 6500)
    colour = colour_science()
    neutral = (share * warm + (1 - share) * cool) @ colour.xy_to_XYZ(colour.temperature.CCT_to_xy_Kang2002(kelvins))
    white = simulation.simulate_responses(Spectra(np.ones((1, 31))), [f"{kelvins}K"]).values[0]
    assert neutral / neutral[1] == pytest.approx(white / white[1], rel=0.02)


@pytest.mark.skipif(not shutil.which("rawtherapee-cli"), reason="RawTherapee is not installed")
def test_rawtherapee_renders_both_lights_and_one_between(dual, chart):
    truth = chart.values @ pcs_weights(chart.wavelengths) / PCS_WHITE
    errors = {
        light: colour_errors(rawtherapee_chart(dual.path, chart, light) / PCS_WHITE, truth).mean()
        for light in ("A", "4000K", "D65")
    }
    for light, details in dual.details["lights"].items():
        assert errors[light] == pytest.approx(details["from_reference"]["mean"], abs=0.05)
    assert errors["4000K"] < max(errors["A"], errors["D65"])


def test_a_light_without_a_table_gets_one_that_changes_nothing(tmp_path):
    plain = CameraProfile("p", "camera", "A", np.eye(3), np.eye(3))
    tags = tags_of(plain.to_bytes(replace(plain, illuminant="D65", table=np.full((6, 2, 3), 2.0))), tmp_path)
    assert (list(tags[50938]), list(tags[50939])) == ([0, 1, 1] * 12, [2] * 36)


@pytest.mark.slow
def test_the_user_names_the_illuminants_of_other_lights(cli, chart, responses, tmp_path):
    specrec.save_model(renamed(responses, chart, "window", "lamp"), tmp_path / "m.json")
    command = ["export", tmp_path / "m.json", "--dcp", tmp_path / "p.dcp"]
    assert "DNG has no name for window, lamp" in " ".join(cli(*command).err.split())
    assert "not exchanged" in " ".join(cli(*command, "--dcp-illuminants", "A,D65").err.split())
    assert "one colour temperature" in " ".join(cli(*command, "--dcp-illuminants", "C,D65").err.split())
    assert not (tmp_path / "p.dcp").exists()
    assert "p.dcp lamp" in cli(*command, "--dcp-illuminants", "d65,a").out


def test_white_balanced_responses_and_a_third_light_are_refused(chart, responses, tmp_path):
    white = simulation.simulate_responses(Spectra(np.ones((1, 31))), ["D65", "A"]).values
    with pytest.raises(SpecrecError, match="white reads alike"):
        specrec.export(
            renamed(replace(responses, values=responses.values / white), chart, "D65", "A"), dcp=tmp_path / "p"
        )
    three = specrec.fit(
        simulation.simulate_responses(chart, ["A", "D50", "D65"], noise=1e-3), chart, method="pinv", folds=0
    )
    with pytest.raises(SpecrecError, match="one light or two"):
        specrec.export(three, dcp=tmp_path / "p")
