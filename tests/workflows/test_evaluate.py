from dataclasses import replace

import numpy as np
import pytest

import specrec
from specrec import SpecrecError, SpecrecWarning

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")


@pytest.fixture(scope="module")
def model(rig):
    return specrec.fit(rig.train.table, rig.train.reference, lights=["A", "D65"], method="pinv", folds=0).model


@pytest.fixture
def brighter(rig):
    responses = rig.test.responses.with_lights(["A", "D65"])
    return replace(responses, values=responses.values * np.repeat([1.1, 0.8], 3))


def test_a_changed_exposure_is_measured_and_its_cost_stated(rig, model, brighter):
    even = specrec.evaluate(model, rig.test.responses, rig.test.spectra)
    with pytest.warns(SpecrecWarning, match=r"\+10.0% under A, -20.0% under D65"):
        result = specrec.evaluate(model, brighter, rig.test.spectra)
    assert not even.warnings and even.next_step is None and result.next_step.arguments[0] == "--white"
    assert result.exposure == pytest.approx({"A": 1.1, "D65": 0.8}, rel=1e-3)
    assert result.exposure_matched == pytest.approx(even.score.delta_e.mean(), rel=0.05)
    assert result.score.delta_e.mean() > 5


def test_a_white_patch_undoes_it(rig, model, brighter):
    result = specrec.evaluate(model, brighter, rig.test.spectra, white="a1")
    assert result.samples.left_out["A1"] == "an anchor" and result.samples.left_out["D1"] == "a repeat of an anchor"
    even = specrec.evaluate(model, rig.test.responses, rig.test.spectra, exclude=list(result.samples.left_out)).score
    assert result.score.delta_e.mean() == pytest.approx(even.delta_e.mean(), rel=0.05)
    with pytest.raises(SpecrecError, match="too dark"):
        specrec.evaluate(model, brighter, rig.test.spectra, white=brighter.ids[brighter.values.sum(axis=1).argmin()])


def test_samples_past_the_training_range_are_named(rig):
    dark = np.flatnonzero(rig.train.spectra.values.max(axis=1) < 0.4)
    model = specrec.fit(rig.train.responses.take(dark), rig.train.spectra, method="pinv", folds=0).model
    result = specrec.evaluate(model, rig.test.responses, rig.test.spectra)
    assert "A1" in result.outside
    assert any("outside the training range" in warning for warning in result.warnings)
    assert not specrec.evaluate(model, rig.train.responses.take(dark), rig.train.spectra).outside


def test_the_training_files_are_no_test(rig, model):
    assert "no test" in specrec.evaluate(model, rig.train.table, rig.train.reference).warnings[0]


def test_another_viewing(rig, model):
    usual, tungsten = (
        specrec.evaluate(model, rig.test.table, rig.test.reference, illuminant=name) for name in (None, "A")
    )
    assert tungsten.score.delta_e.mean() == pytest.approx(usual.score.by_illuminant["A"])
    assert tungsten.to_dict()["test"]["illuminant"] == "A"


def test_a_matrix_is_scored_by_its_band_too(rig, model):
    score = specrec.evaluate(model, rig.test.responses, rig.test.spectra).score
    half = specrec.apply(model, rig.test.responses).uncertainty.values
    assert score.coverage == pytest.approx(np.mean(np.abs(score.measured.values - score.estimated.values) <= half))


def test_a_fits_result_is_a_model_and_an_evaluation_shows_itself(rig):
    fitted = specrec.fit(rig.train.responses, rig.train.spectra, lights=["A", "D65"], method="pinv", folds=0)
    result = specrec.evaluate(fitted, rig.test.responses, rig.test.spectra)
    assert len(repr(result)) < 200 and f"{result.score.delta_e.mean():.2f}" in result._repr_html_()
    pytest.importorskip("pandas")
    frame = result.to_pandas()
    assert tuple(frame.index) == result.score.ids and frame["outside_training_range"].sum() == len(result.outside)
