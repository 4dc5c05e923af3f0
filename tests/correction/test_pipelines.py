"""A sweep and a job correct their patches as the model that they hand over does."""

from dataclasses import replace

import numpy as np
import pytest
from uneven import CLASSIC, lamp, photographed, spectra_for

import specrec
from specrec.options.fitting import FitOptions
from specrec.responses import Flag
from specrec.workflows.sweep.workflow import fit_recommended

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")


def test_a_sweeps_recommended_fit_survives_a_clipped_anchor():
    training, test = spectra_for(CLASSIC), spectra_for(CLASSIC, 2)
    later = replace(photographed(test, 0.8), flags=(Flag("A1", "A", "clipped"),))
    tested = {"test": later, "test_reference": test, "anchors": "A1,B1,C1,D1"}
    swept = specrec.sweep_lights(photographed(training), training, methods=["ridge"], folds=2, **tested)
    fitted = fit_recommended(swept, FitOptions())
    assert fitted.evaluation.anchors == ("B1", "C1", "D1") == tuple(swept.to_dict()["correction"]["anchors"])
    assert fitted.test.delta_e.mean() == pytest.approx(swept.recommended.delta_e, rel=0.02)


@pytest.mark.slow
def test_a_job_saves_the_field_that_its_score_speaks_of(tmp_path):
    """The field is used for the sake of two lights. The third, which is fitted, would not show one alone."""
    spectra = spectra_for(CLASSIC)
    light = np.repeat(np.column_stack([lamp(CLASSIC), lamp(CLASSIC), np.ones(24)]), 3, axis=1)
    responses = photographed(spectra, light, lights=["A", "FL11", "D65"])
    assert (
        specrec.fit(responses, spectra, chart=CLASSIC, lights=["D65"], method="ridge", folds=0).model.lighting is None
    )
    specrec.write_responses(responses, tmp_path / "v.csv")
    specrec.write_spectra(spectra, tmp_path / "r.csv")
    (tmp_path / "job.toml").write_text(
        '[train]\nsource = "v.csv"\nreference = "r.csv"\nchart = "6x4"\n'
        '[sweep]\nmethods = ["ridge"]\nsizes = [1]\nfolds = 2\n[fit]\nmethod = "ridge"\nfolds = 2\n'
    )
    done = specrec.run_job(tmp_path / "job.toml")
    saved = specrec.load_model(tmp_path / "job-results" / "model.json")
    assert saved.lights == ("D65",) and "field" in done.calibration.cross_validation.basis
    assert saved.lighting.setups[0].has_field
