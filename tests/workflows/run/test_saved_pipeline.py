"""`run` and `sweep --report` save the pipeline that they scored."""

from dataclasses import replace

import numpy as np
import pytest
from uneven import SG, lamp, photographed, spectra_for

import specrec
from specrec.options.fitting import FitOptions
from specrec.responses import Flag
from specrec.workflows.run import workflow
from specrec.workflows.sweep.workflow import fit_recommended

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")
QUICK = '[sweep]\nmethods = ["pinv"]\nsizes = [1]\n[fit]\nmethod = "pinv"\nfolds = 5\n'


def has_field(model):
    return bool(model.lighting and any(setup.has_field for setup in model.lighting.setups))


def run(folder, text, **files):
    for name, values in files.items():
        write = specrec.write_spectra if isinstance(values, specrec.Spectra) else specrec.write_responses
        write(values, folder / f"{name}.csv")
    (folder / "job.toml").write_text(text, "utf-8")
    return workflow.run(folder / "job.toml", None, lambda *_, **__: "no page, to save time", None, None)


def test_the_sweeps_decision_on_uneven_light_holds_for_the_saved_model(tmp_path):
    """Only A is uneven, and only the even D65 is recommended. A fit of D65 alone would use no field."""
    spectra = spectra_for(SG)
    light = np.ones((len(SG), 6))
    light[:, :3] = lamp(SG, 0.5)[:, None]
    responses = photographed(spectra, light)
    job = f'[train]\nsource = "train.csv"\nchart = "14x10"\nreference = "reference.csv"\n{QUICK}'
    result = run(tmp_path, job, train=responses, reference=spectra)
    assert result.model.lights == ("D65",)
    assert not has_field(specrec.fit(responses, spectra, chart=SG, lights=["D65"], method="pinv", folds=0).model)
    crossed = result.calibration.cross_validation
    assert "field" in crossed.basis and has_field(specrec.load_model(tmp_path / "job-results" / "model.json"))
    assert crossed.delta_e.mean() == pytest.approx(result.sweep.recommended.cross_validated_delta_e)
    assert result.next_step.command == "apply" and len(repr(result)) < 500


@pytest.mark.slow
def test_a_real_passports_saved_model_has_the_field_that_its_score_names(real_data, tmp_path):
    folder = (real_data / "linear" / "charts").as_posix()
    train = f'source = "{folder}/passport.csv"\nchart = "cc24"\nreference = "{folder}/passport-reflectance.csv"'
    result = run(tmp_path, f'[train]\n{train}\n[sweep]\nmethods = ["wiener"]\nsizes = [1, 2]\n[fit]\nfolds = 5\n')
    assert "field" in result.calibration.cross_validation.basis
    assert has_field(specrec.load_model(tmp_path / "job-results" / "model.json"))


def test_the_lights_of_a_sweep_whose_anchors_include_a_clipped_patch_can_be_fitted(rig):
    clipped = replace(rig.test.responses, flags=(Flag("A1", "A", "clipped"),))
    test = {"test": clipped, "test_reference": rig.test.spectra, "anchors": "A1,B2,C3,D4"}
    sweep = specrec.sweep_lights(rig.train.responses, rig.train.spectra, methods=["pinv"], sizes=[4], **test)
    assert sweep.to_dict()["correction"]["anchors"] == ["B2", "C3", "D4"]
    assert fit_recommended(sweep, FitOptions()).test.delta_e.mean() == pytest.approx(sweep.recommended.delta_e)


def test_a_job_takes_a_prior_and_warns_of_keys_without_effect(rig, tmp_path):
    corners = "corners = [[10, 10], [90, 10], [90, 60], [10, 60]]"
    job = f'prior = "library.csv"\n[train]\nsource = "train.csv"\nreference = "reference.csv"\n{corners}\n{QUICK}'
    files = {"train": rig.train.responses.take(range(0, 240, 6)), "reference": rig.train.spectra}
    result = run(tmp_path, job, library=rig.test.spectra, **files)
    assert result.model.details["prior"]["spectra"] == 140
    assert result.to_dict()["sweep"]["recommended_by"] == "forecast"
    assert any("corners has no effect" in warning for warning in result.warnings)
