"""A measured lamp reaches every command, and stays with what they write."""

import hashlib
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
from sklearn.base import clone

import specrec
from specrec import SpecrecError, Spectra, Viewing, simulation
from specrec.colorimetry import illuminant_power
from specrec.estimators import Perceptual
from specrec.formats.model_file import model_text
from specrec.workflows.run.job_file import read_job

FROZEN = Path(__file__).parents[1] / "frozen"
NM = np.arange(380, 781, 5)
TUBE = Spectra([illuminant_power("FL11", NM)], NM, ("tube",))
"""FL11 as a measured lamp, so that every figure under it must be the one under that name."""


@pytest.fixture
def lamp(tmp_path):
    """Under a name that would mislead."""
    specrec.write_spectra(TUBE, tmp_path / "D65.csv")
    return tmp_path / "D65.csv"


@pytest.fixture(scope="module")
def model(rig):
    return specrec.fit(rig.train.responses, rig.train.spectra, method="pinv", lights=["A", "D65"], folds=2).model


def test_a_model_and_a_table_keep_the_lamp_after_its_file_has_gone(cli, rig, lamp, tmp_path):
    path, table = tmp_path / "model.json", tmp_path / "spectra.csv"
    fitted = cli(
        "fit", *rig.arguments, "--method", "pinv", "--folds", 2, "--illuminant", lamp, "-o", path, "--json"
    ).json
    viewing, digest = Viewing(lamp), hashlib.sha256(lamp.read_bytes()).hexdigest()
    means = fitted["cross_validation"]["delta_e_by_illuminant"]
    assert means[viewing.illuminant] == pytest.approx(means["FL11"]) and means["FL11"] != pytest.approx(means["D65"])
    with pytest.raises(SpecrecError, match="its illuminant file"):
        specrec.save_model(specrec.load_model(path), lamp)
    lamp.unlink()

    content = json.loads(path.read_text("utf-8"))
    assert content["format_version"] == 4 and content["robust"] is None  # The lamp alone keeps release 0.3 out.
    assert content["inputs"][f"illuminant {lamp.as_posix()}"] == digest
    own, named = (specrec.evaluate(path, rig.test.table, rig.test.reference, illuminant=one) for one in (None, "FL11"))
    assert own.score.viewing == viewing and own.score.delta_e == pytest.approx(named.score.delta_e)
    assert cli("apply", path, rig.test.table, "-o", table).code == 0
    assert specrec.read_spectra(table).provenance[0].expected_error.viewing == viewing
    with pytest.raises(SpecrecError, match="holds reflectance"):
        Viewing(table)


@pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")
def test_a_lamp_that_a_model_keeps_is_warned_of_wherever_it_is_used(model, rig, tmp_path):
    coarse = replace(model, viewing=Viewing(Spectra([NM[::4] / 500], NM[::4], ("coarse",))))
    for illuminant, count in ((None, 1), ("A", 0)):
        for result in (
            specrec.evaluate(coarse, rig.test.table, rig.test.reference, illuminant=illuminant),
            specrec.apply(coarse, rig.test.table, illuminant=illuminant),
            specrec.export(coarse, xyz=tmp_path / "xyz.csv", illuminant=illuminant),
            specrec.forecast(coarse, illuminant=illuminant),
        ):
            assert [finding.kind for finding in result.warnings].count("wavelength-gap") == count


@pytest.mark.parametrize("heading", ["PFD (umol/m2/s/nm)", "µmol m-2 s-1 nm-1", "photons/cm2/s"])
def test_a_spectrum_in_photons_is_not_taken_for_power(tmp_path, heading):
    path = tmp_path / "lamp.csv"
    path.write_text(f"nm,{heading}\n" + "".join(f"{nm},{nm / 500}\n" for nm in NM), "utf-8")
    with pytest.raises(SpecrecError, match="counts photons"):
        Viewing(path)


def test_the_frozen_samples_open_whole():
    model = specrec.load_model(FROZEN / "model-4-lamp.json")
    assert str(model.viewing) == "gallery.csv#61520bc3/10°" and model.viewing.lamp.power[14] == 1.0246
    stored = json.loads((FROZEN / "model-4-lamp.json").read_text("utf-8"))
    assert json.loads(model_text(model))["viewing"] == stored["viewing"]
    table = specrec.read_spectra(FROZEN / "provenance-1-lamp.csv", wavelengths=None)
    assert table.provenance[1].expected_error.viewing == model.viewing


def test_a_model_whose_lamp_was_changed_or_lost_is_refused(lamp, tmp_path):
    content = json.loads((FROZEN / "model-4-lamp.json").read_text("utf-8"))
    content["viewing"]["lamp"]["power"][30] *= 2
    for viewing in (content["viewing"], {"illuminant": str(lamp), "observer": 10}):
        (tmp_path / "bad.json").write_text(json.dumps(content | {"viewing": viewing}), "utf-8")
        with pytest.raises(SpecrecError, match="damaged model file"):
            specrec.load_model(tmp_path / "bad.json")


def test_the_lamps_file_is_never_overwritten(cli, rig, lamp):
    before = lamp.read_bytes()
    model = FROZEN / "model-4-lamp.json"
    for command in (
        ("fit", *rig.arguments, "-o"),
        ("apply", model, rig.test.table, "-o"),
        ("export", model, "--xyz"),
        ("compare", rig.test.reference, rig.test.reference, "-o"),
    ):
        assert "is an input" in cli(*command, lamp, "--illuminant", lamp).err
    assert lamp.read_bytes() == before


@pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")  # The model is of a table, and not of these frames.
def test_pictures_are_rendered_under_the_lamp(model, rig, lamp, tmp_path):
    chart = simulation.TEST_CHART
    simulation.render_captures(tmp_path / "object", rig.test.spectra, chart, lights=["A", "D65"], size=(160, 120))
    pictures = {}
    for name, illuminant in (("own", lamp), ("named", "FL11")):
        files = {kind: tmp_path / f"{name}-{kind}.tif" for kind in ("lab", "srgb", "rgb")}
        viewer = tmp_path / f"{name}.html"
        specrec.apply(model, tmp_path / "object", illuminant=illuminant, viewer=viewer, register=False, **files)
        pictures[name] = [tifffile.imread(file).astype(float) for file in files.values()]
    for own, named, step in zip(pictures["own"], pictures["named"], (1e-3, 1, 1), strict=True):
        np.testing.assert_allclose(own, named, atol=step)
    assert Viewing(lamp).illuminant in (tmp_path / "own.html").read_text("utf-8")


def test_a_viewer_names_the_illuminant_of_the_score_that_it_quotes(cli, lamp, tmp_path):
    folder, viewer = tmp_path / "chart", tmp_path / "page.html"
    cli("simulate", "--chart", "cc24", "--lights", "D65", "--size", "240x180", "-o", folder)
    fitted = specrec.fit(folder, folder / "reflectance.csv", chart="cc24", method="ridge", folds=2, jobs=1)
    specrec.apply(fitted, folder, region=(98, 98, 8, 8), illuminant=lamp, viewer=viewer)
    assert "(D65/10°) in cross-validation" in viewer.read_text("utf-8")


def test_comparisons_and_forecasts_are_under_the_lamp(model, rig, lamp):
    standards = rig.test.spectra.take(range(20, 26))
    batches = replace(standards, values=standards.values * np.linspace(0.9, 1.1, 31))
    for keyword in ("illuminant", "second_illuminant"):
        own, named = (specrec.compare(standards, batches, **{keyword: one}).rows[0] for one in (lamp, "FL11"))
        assert (own.difference, own.metamerism_index) == pytest.approx((named.difference, named.metamerism_index))
    with pytest.raises(SpecrecError, match="needs two lights"):
        specrec.compare(standards, batches, illuminant=lamp, second_illuminant=TUBE)
    short = Spectra([np.ones(31)])
    with pytest.warns(specrec.SpecrecWarning):
        assert "short-range" in [one.kind for one in specrec.compare(standards, batches, illuminant=short).warnings]

    own, named = (specrec.forecast(model, illuminant=one).summaries[0] for one in (lamp, "FL11"))
    assert own["delta_e"]["mean"] == pytest.approx(named["delta_e"]["mean"])
    assert standards.lab(lamp) == pytest.approx(standards.lab("FL11"))


def test_a_regressor_minimises_under_the_lamp(rig, lamp):
    table = rig.test.responses.values[:40, :3], rig.test.spectra.values[:40]
    named = Perceptual(illuminant="FL11").fit(*table)
    for regressor in (Perceptual(illuminant=TUBE), Perceptual(illuminant="FL11", illuminants=[lamp])):
        np.testing.assert_allclose(clone(regressor).fit(*table).matrix_, named.matrix_, atol=1e-4)


def test_a_job_finds_its_lamps_from_its_own_folder(rig, lamp, tmp_path):

    job = f"""
        format_version = 1
        illuminant = "D65.csv"
        train = {{ source = '{rig.train.table}', reference = '{rig.train.reference}' }}
        fit = {{ method = "perceptual" }}
        [settings]
        optimise_for = ["D65.csv", "D65"]
    """
    (tmp_path / "job.toml").write_text(job, "utf-8")
    read = read_job(tmp_path / "job.toml")
    assert Viewing(read.options.illuminant) == Viewing(TUBE)
    assert read.method.illuminants == (Viewing(lamp).illuminant, "D65")
