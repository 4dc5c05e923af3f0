"""The error that `apply`, `evaluate` and `compare` state, against the truth of simulated rigs."""

import re
from dataclasses import replace

import numpy as np
import pytest
import uneven
from rigs import REFERENCE, Rig, is_true, judged

import specrec
from specrec import Spectra, Viewing, simulation
from specrec.accuracy.budget import Budget
from specrec.inputs.published import classic_average
from specrec.lighting.uncertainty import GainStd
from specrec.resampling import resample

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")
OBJECTS = simulation.stand_in_training().take(range(1, 240, 4))


@pytest.fixture(scope="module")
def side_lit():
    """A chart at the left edge, under lamps whose light falls by 40% towards the right."""
    rig = replace(Rig.random(0), trained_at=(0, 2), anchored_at=(0, 2))
    fall_off = np.exp(np.log(0.6) * np.linspace(0, 1, rig.light.shape[1]) ** 2)
    return replace(rig, light=np.ones_like(rig.light) * fall_off[:, None])


@pytest.fixture(scope="module")
def painting(side_lit):
    model = side_lit.fit()
    captures, regions, truth = side_lit.painting()
    return model, side_lit.measure(model, captures, regions), regions, truth


@pytest.fixture(scope="module")
def model():
    return specrec.fit(uneven.photographed(REFERENCE), REFERENCE, folds=3).model


def test_a_side_lit_painting_states_its_true_error_and_most_of_it_at_the_far_side(painting):
    _, result, regions, truth = painting
    held = np.abs(result.spectra.values - truth.values) <= result.uncertainty.values
    true = specrec.Score(truth, result.spectra).delta_e.mean()
    assert is_true(result.expected_delta_e, true, held.mean())
    assert result.expected_error.parts["method"] < 0.5 * true
    lighting = np.array([row.expected_error.parts["lighting"] for row in result.spectra.provenance])
    x = np.array([region[0] for region in regions.values()])
    assert lighting[x > 300].mean() > 2 * lighting[x < 130].mean()


@pytest.mark.slow
def test_flat_fields_are_advised_and_gain_what_was_foreseen(side_lit, painting):
    step = painting[1].next_step
    assert step.kind == "use-flat-fields"
    foreseen = float(re.search(r"flat fields, expect ([\d.]+)", step.reason)[1])
    stated, true, held = judged(side_lit, side_lit.fit(flats=True, prior=simulation.stand_in_training()), flats=True)
    assert 0.65 * true <= foreseen <= 2 * true
    assert is_true(stated, true, held) and stated < painting[1].expected_delta_e / 3
    assert stated <= 1.5 * true


def test_compare_takes_each_margin_from_the_file_beside_the_table(painting, tmp_path):
    model, result, _, truth = painting
    specrec.write_spectra(result.spectra, tmp_path / "means.csv")
    errors = [row.expected_error for row in specrec.read_spectra(tmp_path / "means.csv").provenance]
    assert errors == [row.expected_error for row in result.spectra.provenance]
    for error in errors:
        assert np.linalg.norm([*error.parts.values()]) == pytest.approx(error.delta_e)
    margins = {
        name: [row.margin for row in specrec.compare(truth, tmp_path / "means.csv", model=model, illuminant=name).rows]
        for name in ("D65", "FL11")
    }
    assert margins["D65"] == pytest.approx([error.delta_e for error in errors])
    assert np.all(np.greater(margins["FL11"], margins["D65"]))


@pytest.mark.parametrize("viewing", [Viewing("A"), Viewing("FL11"), Viewing("FL10", 2)], ids=str)
def test_the_error_follows_the_illuminant_and_evaluate_states_the_same(model, viewing):
    table = uneven.photographed(OBJECTS, seed=1)
    keywords = {"illuminant": viewing.illuminant, "observer": viewing.observer}
    applied = specrec.apply(model, table, **keywords)
    scored = specrec.evaluate(model, table, OBJECTS, **keywords)
    assert applied.expected_error.viewing == viewing and not applied.warnings
    assert scored.to_dict()["expected_delta_e"] == pytest.approx(applied.expected_delta_e)
    usual = specrec.evaluate(model, table, OBJECTS)
    true_factor = scored.score.delta_e.mean() / usual.score.delta_e.mean()
    assert abs(np.log(true_factor)) > 0.1
    assert applied.expected_delta_e / usual.expected_delta_e == pytest.approx(true_factor, rel=0.25)


def test_evaluate_prints_the_expected_error_beside_the_measured_one(model, cli, tmp_path):
    specrec.save_model(model, tmp_path / "model.json")
    specrec.write_responses(uneven.photographed(OBJECTS), tmp_path / "test.csv")
    specrec.write_spectra(OBJECTS, tmp_path / "reference.csv")
    arguments = "evaluate", tmp_path / "model.json", tmp_path / "test.csv", "--reference", tmp_path / "reference.csv"
    content = cli(*arguments, "--illuminant", "A", "--json").json
    printed = cli(*arguments, "--illuminant", "A").out
    expected = content["expected_delta_e"]
    assert f"{expected:.2f} ΔE00 (A/10°); measured: {content['test']['delta_e']['mean']:.2f}" in printed
    assert re.search(rf"Scored patches +{expected:.2f} +{content['expected_error']['parts']['method']:.2f}", printed)


def test_a_model_file_knows_that_its_reference_was_the_published_average(tmp_path):
    average = resample(classic_average(), OBJECTS.wavelengths)
    # Darker than the average, glossier, and with its edges 1 nm further on.
    shifted = [np.interp(average.wavelengths - 1, average.wavelengths, row) for row in average.values]
    own = replace(average, values=0.96 * np.array(shifted) + 0.008, source="own")
    table = uneven.photographed(OBJECTS, seed=1)
    results = []
    for reference in (None, own):
        specrec.fit(uneven.photographed(own), reference, chart="cc24", folds=3).save(tmp_path / "model.json")
        results.append(specrec.apply(tmp_path / "model.json", table))
    published, measured = results
    held = np.abs(published.spectra.values - OBJECTS.values) <= published.uncertainty.values
    true = specrec.Score(OBJECTS, published.spectra).delta_e.mean()
    assert is_true(published.expected_delta_e, true, held.mean())
    assert measured.expected_delta_e < 0.65 * true and measured.expected_error.parts["reference"] == 0
    assert (published.next_step.kind, published.next_step.command) == ("measure-reference", "fit")


@pytest.mark.parametrize("seed", range(5))
def test_the_lightings_part_is_the_mean_error_of_its_draws(model, seed):
    level, ratios, balance, flare = np.random.default_rng(seed).uniform((0.02, 0, 0, 0), (0.06, 0.02, 0.005, 0.002))
    responses = model.forward.predict(OBJECTS.values[::6])
    spectra = model.estimator.predict(responses)
    std = GainStd(model.channels, np.full(10, level), np.full(10, ratios), np.full(6, balance), np.full(6, flare))
    shifts = std.shifts(responses)
    normal = np.random.default_rng(0).normal(size=(500, len(shifts)))
    truly = responses + np.tensordot(normal / np.sqrt((normal**2).mean(axis=0)), shifts, 1)
    drawn = model.estimator.predict(truly.reshape(-1, 6)).reshape(500, *spectra.shape)
    true = specrec.delta_e(*(model.viewing.lab(one, model.wavelengths) for one in (spectra, drawn))).mean()
    assert Budget(model, model.viewing).lighting_part(spectra, std).mean() == pytest.approx(true, rel=0.15)


def test_a_rows_error_does_not_depend_on_the_other_rows(model):
    table = uneven.photographed(Spectra(np.tile(OBJECTS.values, (20, 1))))
    whole = specrec.apply(model, table)
    last = specrec.apply(model, table.take([len(table) - 1]))
    assert last.expected_delta_e == pytest.approx(whole.spectra.provenance[-1].expected_error.delta_e)
    np.testing.assert_allclose(last.uncertainty.values[0], whole.uncertainty.values[-1])


def test_a_change_of_a_lamps_colour_that_is_too_slight_to_correct_is_counted(model):
    tint = np.array([0.003, -0.003, 0, -0.003, 0.003, 0])
    table = uneven.photographed(REFERENCE, np.tile(1 + tint, (24, 1)), noise=0.0005)
    correction = specrec.apply(model, table, reference=REFERENCE).correction
    missed = tint - np.log(np.concatenate([state.balance for state in correction.states.values()]))
    assert np.abs(missed).max() > 0.002
    np.testing.assert_allclose(correction.uncertainty.balance, np.abs(missed), atol=0.001)


def test_another_lamp_voids_even_the_spectra_that_look_possible(model):
    table = replace(uneven.photographed(OBJECTS, lights=("A", "D50")), channels=model.channels)
    result = specrec.apply(model, table)
    assert (np.abs(result.spectra.values - 0.5) <= 0.75).all(axis=1).any()
    assert result.implausible.kind == "unknown" and result.implausible.distance < 2
    assert result.spectra.distrusted == table.ids and result.expected_error is None
    scored = specrec.evaluate(model, table, OBJECTS)
    assert scored.expected_error is None and "lighting-changed" in {one.kind for one in scored.warnings}


def test_many_impossible_spectra_cast_doubt_on_the_error_of_the_others(model):
    table = replace(uneven.photographed(OBJECTS, lights=("A", "D75")), channels=model.channels)
    result = specrec.apply(model, table)
    assert 5 < len(result.spectra.distrusted) < len(table) / 2
    assert any("stated error does not cover" in one for one in result.warnings)


def test_evaluate_states_no_error_where_the_anchors_show_another_lamp(model):
    table = replace(uneven.photographed(OBJECTS, lights=("A", "D55")), channels=model.channels)
    scored = specrec.evaluate(model, table, OBJECTS, anchors=table.ids[::2])
    assert "anchors-disagree" in {one.kind for one in scored.warnings}
    assert scored.expected_error is None


def test_evaluate_and_apply_both_leave_out_a_row_that_is_not_trusted(model):
    lights = np.ones(len(OBJECTS))
    lights[OBJECTS.values.max(axis=1).argmax()] = 1.8
    table = uneven.photographed(OBJECTS, lights)
    applied = specrec.apply(model, table)
    assert len(applied.spectra.distrusted) == 1
    assert specrec.evaluate(model, table, OBJECTS).expected_delta_e == pytest.approx(applied.expected_delta_e)


def test_an_anchored_object_whose_lamps_fall_off_unequally_is_not_told_to_anchor(side_lit, painting):
    model, _, regions, _ = painting
    beyond_the_chart = np.clip(np.linspace(-1, 2, side_lit.light.shape[1]), 0, 1)
    rig = replace(side_lit, light=side_lit.light * (1 - np.outer(beyond_the_chart, (0.25, 0))))
    result = rig.measure(model, rig.painting()[0], regions)
    assert result.expected_error is None and not result.implausible.is_mix_up
    assert "flat fields" in result.implausible.remedy and "anchor on" not in result.implausible.remedy
