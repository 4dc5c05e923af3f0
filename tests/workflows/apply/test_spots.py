import json
from dataclasses import replace

import numpy as np
import pytest
import tifffile
from chromium import chromium
from measured_spots import INSTRUMENTS, MATERIALS, material, true_spots, with_random_spots
from real_scenes import SCENES, Truth, fit_to_chart

import specrec
from specrec import simulation
from specrec.imaging.frames.orientation import View
from specrec.scores import rmse

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")


@pytest.fixture(scope="module")
def spots(lab):
    """The keywords for the object's twelve colours as spots."""
    return {"spots": lab.regions, "spot_reference": specrec.Spectra(lab.colours.values, ids=tuple(lab.regions))}


@pytest.fixture(scope="module")
def table(lab):
    """Responses of sixty textiles, and their spectra."""
    measured = simulation.stand_in_training().take(range(0, 240, 4))
    return simulation.simulate_responses(measured, lab.model.lights), measured


def kinds(result):
    return [one.kind for one in result.warnings]


def test_pixels_regions_and_rows_are_corrected_alike(lab, spots, tmp_path):
    keywords = {"regions": lab.regions, "register": False}
    plain = specrec.apply(lab.model, lab.scene, **keywords)
    result = specrec.apply(lab.model, lab.scene, tmp_path / "cube.hdr", mean=tmp_path / "m.csv", **keywords, **spots)
    truth = lab.colours.values
    assert rmse(truth, result.spectra.values).mean() < 0.8 * rmse(truth, plain.spectra.values).mean()
    taken = rmse(plain.spectra.values, result.spectra.values).mean()
    of_pixels = [result.cube[y : y + h, x : x + w].mean(axis=(0, 1)) for x, y, w, h in lab.regions.values()]
    assert rmse(np.array(of_pixels), result.spectra.values).mean() < taken / 2  # Noise blurs their likeness.

    frames = np.dstack([tifffile.imread(lab.scene / f"{light}.tif") for light in lab.model.lights]) / 4095
    means = [frames[y : y + h, x : x + w].mean(axis=(0, 1)) for x, y, w, h in lab.regions.values()]
    responses = specrec.Responses(np.array(means), lab.model.channels, tuple(lab.regions))
    rows = specrec.apply(lab.model, responses, spot_reference=spots["spot_reference"]).spectra
    assert rmse(rows.values, result.spectra.values).mean() < taken / 20

    assert "Corrected by 12 measured spots" in " ".join((tmp_path / "cube.hdr").read_text().split())
    origin = specrec.read_spectra(tmp_path / "m.csv").provenance[0].origin
    assert origin.spots == result.to_dict()["spots"]


@pytest.mark.slow
def test_a_cube_that_is_made_later_is_corrected_and_bounded(lab, spots, tmp_path):
    keywords = {"region": (380, 80, 90, 110), "register": False, "bounded": True, "denoise": True, **spots}
    written = specrec.apply(lab.model, lab.scene, tmp_path / "cube.npy", **keywords)
    later = specrec.apply(lab.model, lab.scene, **keywords).cube
    assert later == pytest.approx(np.array(written.cube), abs=1e-5)
    assert later.min() >= 0
    assert "corrected-by-spots" in written.sidecars[0].read_text()


def test_the_stated_error_and_the_band_follow_the_spots(lab, table):
    responses, measured = table
    spots = measured.take(range(0, 60, 5))
    rough = replace(spots, values=spots.values * np.random.default_rng(0).normal(1, 0.3, spots.values.shape))
    close, far = (specrec.apply(lab.model, responses, spot_reference=one) for one in (spots, rough))
    assert far.expected_error.parts["method"] > 2 * close.expected_error.parts["method"]
    assert far.expected_delta_e == pytest.approx(far.spots.delta_e, rel=0.3)
    assert far.uncertainty.values.mean() > 2 * close.uncertainty.values.mean()


def test_suggested_spots_lie_on_plain_patches_and_off_the_chart(lab, tmp_path):
    keywords = {"chart": lab.chart, "reference": lab.reference, "register": False, "count": 13}
    keywords["images"] = specrec.ImageOptions(corners=[(32, 32), (344, 32), (344, 248), (32, 248)])
    result = specrec.apply(lab.model, lab.scene, suggest_spots=tmp_path / "spots.csv", **keywords)
    colours = set()
    for x, y, width, height in result.suggested_spots.values():
        assert (lab.patches[y : y + height, x : x + width] < 0).all()
        inside = np.unique(lab.alone[y : y + height, x : x + width].reshape(-1, 6), axis=0)
        assert len(inside) == 1, (x, y, inside)
        colours.add(tuple(inside[0]))
    assert len(colours) >= 10
    means = specrec.apply(lab.model, lab.scene, regions=tmp_path / "spots.csv", register=False).spectra
    assert means.ids == tuple(result.suggested_spots)


def test_clipped_frames_have_no_spot_to_suggest(lab, tmp_path):
    frames = {light: np.full((60, 60, 3), 4095, "u2") for light in lab.model.lights}
    with pytest.raises(specrec.SpecrecError, match="no area to suggest"):
        specrec.apply(lab.model, frames, suggest_spots=tmp_path / "spots.csv", register=False)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_suggestion_as_shown_reads_back_as_the_same_pixels(orientation):
    view = View("A.jpg", 60, 40, orientation)
    stored = specrec.Region.rectangle(5, 8, 10, 3)
    assert view.stored_region(view.shown_region(stored, True), True, "").box == stored.box


def test_the_viewer_marks_the_spots(lab, spots, tmp_path):
    paths = {"viewer": tmp_path / "page.html", "suggest_spots": tmp_path / "spots.csv"}
    result = specrec.apply(lab.model, lab.scene, region=(200, 60, 270, 200), register=False, **paths, **spots)
    with chromium(tmp_path / "profile") as page:
        page.open(paths["viewer"])
        marks = page.value(
            "ready.then(() => [...document.querySelectorAll('#spots .mark')].map((m) => [m.textContent, m.style.left]))"
        )
    boxes = lab.regions | result.suggested_spots
    expected = {name: 100 * (x + width / 2 - 200) / 270 for name, (x, _, width, _) in boxes.items()}
    assert {name: float(left[:-1]) for name, left in marks} == pytest.approx(expected, abs=0.01)


def test_spots_that_are_clipped_or_lack_a_partner_are_named(lab, spots):
    frames = {light: tifffile.imread(lab.scene / f"{light}.tif") for light in lab.model.lights}
    x, y, width, height = lab.regions["S4"]
    frames["A"][y : y + height, x : x + width] = 4095
    measured = replace(spots["spot_reference"], ids=("s00", *list(lab.regions)[1:-1], "elsewhere"))
    result = specrec.apply(
        lab.model, frames, region=(0, 0, 20, 20), register=False, spots=lab.regions, spot_reference=measured
    )
    assert set(result.spots.left_out) == {"S4", "S11"}
    assert "S0" in result.spots.scores
    assert kinds(result).count("spot-unusable") == 3


def test_what_cannot_be_done_is_refused(lab, spots, table):
    responses, measured = table
    refusals = [
        (lab.scene, {"spots": lab.regions}, "needs their measured spectra"),
        (lab.scene, {"spot_reference": measured}, "needs the spots' places"),
        (responses, spots, "is for captures"),
        (responses, {"spot_reference": measured.take([0, 1])}, "at least 3"),
        (responses, {"spot_reference": replace(measured.take(range(3)), ids=("x", "y", "z"))}, "none is among"),
        (responses, {"spot_reference": specrec.apply(lab.model, responses).spectra}, "own estimates"),
        (lab.scene, {"count": 0}, "whole number"),
    ]
    for source, keywords, words in refusals:
        with pytest.raises(specrec.SpecrecError, match=words):
            specrec.apply(lab.model, source, **keywords)


def test_each_of_several_objects_has_its_own_spots(lab, table, cli, tmp_path):
    responses, measured = table
    sources = []
    for name, count in (("silk", 5), ("wool", 8)):
        sources.append(tmp_path / f"{name}.csv")
        specrec.write_responses(responses, sources[-1])
        specrec.write_spectra(measured.take(range(0, 7 * count, 7)), tmp_path / f"{name}-spots.csv")
    with pytest.raises(specrec.SpecrecError, match="only the object that they were measured on"):
        specrec.apply_many(lab.model, sources, spot_reference=measured)
    batch = specrec.apply_many(lab.model, sources, spot_reference=tmp_path / "{name}-spots.csv")
    assert [len(one.spots.scores) for one in batch.results.values()] == [5, 8]

    arguments = "-o", tmp_path / "out.csv", "--spot-reference", tmp_path / "{name}-spots.csv"
    assert "wool: Corrected by 8 measured spots" in cli("apply", lab.model_file, *sources, *arguments).out
    (origin,) = json.loads((tmp_path / "out-silk.specrec.json").read_text())["origins"]
    assert origin["spots"]["rmse"] == pytest.approx(batch.results["silk"].spots.rmse)


@pytest.mark.slow
def test_ten_suggested_spots_on_real_scenes(real_data, tmp_path):
    model = fit_to_chart(real_data, folds=0)
    before = []
    after = []
    for scene in SCENES:
        source = real_data / "scenes" / scene / "even"
        truth = Truth.of(real_data, scene)
        plain = specrec.apply(model, source, denoise=True, suggest_spots=tmp_path / f"{scene}.csv")
        regions = plain.suggested_spots
        read = INSTRUMENTS["each spot 3% off"](true_spots(real_data, scene, regions), np.random.default_rng(0))
        result = specrec.apply(model, source, denoise=True, spots=regions, spot_reference=specrec.Spectra(read))
        before.append(truth.errors(model, plain.cube)[:2])
        after.append(truth.errors(model, result.cube)[:2])
        assert 0.9 <= truth.held_by(result) <= 0.99
    colour, spectral = np.mean(after, axis=0) / np.mean(before, axis=0)
    assert spectral <= 0.7
    assert colour <= 1.1


@pytest.mark.slow(sample=1)
@pytest.mark.parametrize("lights", [["D65"], ["A", "D65"]])
def test_ten_random_spots_on_real_materials(real_data, lights):
    chart = specrec.read_responses(real_data / "materials" / "classic-responses.csv").with_lights(lights)
    model = specrec.fit(chart, real_data / "booth" / "cc24-reflectance.csv", folds=0).model
    for name in MATERIALS:
        plain, corrected = with_random_spots(model, *material(real_data, name, lights), range(4))
        assert corrected[0] < plain[0], name
