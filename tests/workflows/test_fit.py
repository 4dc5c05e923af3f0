import hashlib
from dataclasses import replace

import numpy as np
import pytest

import specrec
from specrec import Method, SpecrecError, SpecrecWarning, simulation
from specrec.responses import Flag

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")
LIGHTS = ["A", "D65"]


def fit(rig, responses=None, spectra=None, **keywords):
    keywords = {"lights": LIGHTS, "method": "pinv"} | keywords
    return specrec.fit(responses or rig.train.responses, spectra or rig.train.spectra, **keywords)


def test_patches_match_by_id_and_channels_by_name(rig):
    test = rig.test.responses
    plain = fit(rig, test=test, test_reference=rig.test.spectra)
    backwards = rig.train.spectra.take(range(239, -1, -1))
    shuffled = fit(
        rig, spectra=backwards, test=test.with_channels(test.channels[::-1]), test_reference=rig.test.spectra
    )
    np.testing.assert_array_equal(plain.test.delta_e, shuffled.test.delta_e)
    assert plain.test.delta_e.mean() < 1


def test_files_arrays_and_colour_science_objects_give_one_model(rig):
    from_files = specrec.fit(rig.train.table, rig.train.reference, lights=LIGHTS, method="pinv").model
    array = rig.train.responses.with_lights(LIGHTS).values
    for source, reference in (
        (array, rig.train.spectra.values),
        (array, rig.train.spectra),
        (rig.train.responses, rig.train.spectra.values),
        (rig.train.responses, rig.train.spectra.to_colour()),
    ):
        model = specrec.fit(source, reference, lights=LIGHTS, method="pinv", folds=0).model
        assert model.channels == from_files.channels
        np.testing.assert_array_equal(model.matrix, from_files.matrix)
    digest = hashlib.sha256(rig.train.table.read_bytes()).hexdigest()
    assert from_files.inputs[f"training {rig.train.table.as_posix()}"] == digest


def test_cross_validation_with_a_fold_for_each_patch_is_brute_force_leave_one_out(rig):
    rows = range(0, 200, 10)
    responses, spectra = rig.train.responses.with_lights(LIGHTS).take(rows), rig.train.spectra.take(rows)
    result = fit(rig, responses, spectra, folds=100)
    assert result.folds == 20
    matrix = np.linalg.lstsq(responses.values[1:], spectra.values[1:], rcond=None)[0]
    np.testing.assert_allclose(result.cross_validation.estimated.values[0], responses.values[0] @ matrix)


def test_repeated_patches_do_not_flatter_cross_validation(rig):
    rows = list(range(0, 200, 20))
    once, thrice = (
        specrec.fit(rig.train.responses.values[rows * n, :6], rig.train.spectra.values[rows * n], method="pinv")
        for n in (1, 3)
    )
    assert thrice.cross_validation.delta_e.mean() == pytest.approx(once.cross_validation.delta_e.mean())


def test_neither_the_workers_nor_the_test_patches_change_the_model(rig):
    responses, spectra = rig.train.responses.take(range(40)), rig.train.spectra
    one = fit(rig, responses, method="perceptual", jobs=1, folds=3)
    two = fit(
        rig,
        responses,
        spectra,
        method="perceptual",
        jobs=2,
        folds=3,
        test=rig.test.responses,
        test_reference=rig.test.spectra,
    )
    np.testing.assert_array_equal(one.model.matrix, two.model.matrix)
    np.testing.assert_array_equal(one.cross_validation.delta_e, two.cross_validation.delta_e)


def test_flagged_and_excluded_patches_are_left_out_and_named(rig):
    flags = (Flag("A1", "A", "clipped"), Flag("B1", "FL11", "glare"))
    responses = replace(rig.train.responses, flags=flags)
    with pytest.warns(SpecrecWarning, match="clipped under A: A1"):
        result = fit(rig, responses, exclude=["c01"])
    assert result.samples.left_out == {"C1": "excluded", "A1": "clipped under A"}
    assert len(result.train.ids) == 238
    assert len(fit(rig, responses, keep_flagged=True).train.ids) == 240


def test_swapped_ids_are_named(rig):
    ids = list(rig.train.responses.ids)
    ids[3], ids[50] = ids[50], ids[3]
    result = fit(rig, replace(rig.train.responses, ids=tuple(ids)))
    assert result.diagnostics.swapped == (("K3", "D1"),)
    assert any("K3 and D1 look swapped" in warning for warning in result.warnings)


def test_a_reference_in_another_order_is_refused(rig):
    ids = rig.train.spectra.ids
    with pytest.raises(SpecrecError, match="another order"):
        fit(rig, spectra=replace(rig.train.spectra, ids=np.random.default_rng(0).permutation(ids).tolist()))
    with pytest.raises(SpecrecError, match="turned by 180°"):
        fit(rig, spectra=replace(rig.train.spectra, ids=ids[::-1]))


def test_noise_gain_is_what_noise_does(rig):
    result = fit(rig)
    responses = rig.train.responses.with_lights(LIGHTS).values
    noisy = responses + np.random.default_rng(0).normal(0, 1e-3, responses.shape)
    moved = result.model.predict(noisy).values - result.model.predict(responses).values
    assert result.diagnostics.noise_gain == pytest.approx(np.sqrt(np.mean(moved**2)) / 1e-3, rel=0.1)
    assert result.diagnostics.condition_number == pytest.approx(np.linalg.cond(responses))


def test_a_test_of_the_training_colours_is_called_out(rig):
    assert any("also training colours" in warning for warning in fit(rig, test=rig.train.responses).warnings)


def test_wiener_from_the_camera_needs_few_patches(rig):
    few = rig.train.responses.take(range(0, 240, 60))
    method = Method("wiener", camera=simulation.default_camera(), prior=rig.train.spectra)
    modelled, learnt = (
        fit(rig, few, method=one, test=rig.test.responses, test_reference=rig.test.spectra)
        for one in (method, "wiener")
    )
    assert modelled.test.delta_e.mean() < 1 < 2 < learnt.test.delta_e.mean()
    assert any("Fewer patches than channels" in warning for warning in learnt.warnings)


@pytest.mark.parametrize("method", ["pinv", "wiener", "ridge", "perceptual", "auto", "kernel"])
@pytest.mark.parametrize(("patches", "channels"), [(1, 3), (3, 12), (8, 1), (12, 12)])
def test_tiny_and_degenerate_sets_give_finite_results(rig, method, patches, channels):
    responses = np.tile(rig.train.responses.values[:patches, : max(channels // 2, 1)], 2)[:, :channels]
    result = specrec.fit(responses, rig.train.spectra.values[:patches], method=method, folds=2)
    assert np.isfinite(result.train.delta_e).all()
    assert (result.cross_validation is None) == (patches < 3)


@pytest.mark.parametrize(
    ("keywords", "kind", "message"),
    [
        ({"white": "A1"}, SpecrecError, "Give --test"),
        ({"test_chart": "cc24"}, SpecrecError, "Give --test"),
        ({"lights": "A,D65"}, SpecrecError, "list of names"),
        ({"exclude": ["Z99"]}, SpecrecError, "no patch 'Z99'"),
        ({"folds": 1}, SpecrecError, "2 or more"),
        ({"seed": -1}, SpecrecError, "seed"),
        ({"method": 3}, TypeError, "method"),
        ({"chrat": "cc24"}, TypeError, "chrat"),
    ],
)
def test_mistaken_arguments_are_refused(rig, keywords, kind, message):
    with pytest.raises(kind, match=message):
        fit(rig, **keywords)


def test_percent_in_an_array_is_refused(rig):
    with pytest.raises(SpecrecError, match="0-1 factor"):
        specrec.fit(rig.train.responses, 100 * rig.train.spectra.values)
