import numpy as np
import pytest
from hypothesis import given, strategies as st

import specrec
from specrec import Method, SpecrecError, SpecrecWarning, simulation
from specrec.estimators.methods import fold_masks


@given(st.lists(st.integers(0, 30), min_size=1, max_size=80), st.integers(2, 12), st.integers(0, 99))
def test_folds_hold_out_each_sample_once_and_never_split_a_group(labels, folds, seed):
    groups = np.array(labels)
    masks = fold_masks(groups, folds, seed)
    assert len(masks) == (min(folds, len(set(labels))) if len(set(labels)) >= 3 else 0)
    assert (np.sum(masks, axis=0) == bool(masks)).all()
    assert all(mask.any() and not set(groups[mask]) & set(groups[~mask]) for mask in masks)


def test_names():
    assert Method(" GCBBPSO").name == "gcbbpso"
    with pytest.raises(SpecrecError, match="Did you mean wiener"):
        Method("weiner")


def test_a_setting_goes_to_its_method_and_is_called_out_where_it_would_do_nothing():
    assert [one.settings for one in Method.several(["pinv", "spso"], iterations=9, noise=None)] == [
        {},
        {"iterations": 9},
    ]
    with pytest.raises(SpecrecError, match="'whiten' is for swarms"):
        Method("pinv", whiten=True)
    with pytest.warns(SpecrecWarning, match="'noise' is for wiener"):
        Method.several(["pinv", "spso"], noise=0.1)


def test_a_rig_and_a_prior_are_read_from_paths(rig, tmp_path):
    camera, lamp = simulation.default_camera(), simulation.light_spectra(["D120"])
    specrec.write_spectra(camera, tmp_path / "camera.csv")
    specrec.write_spectra(lamp, tmp_path / "lamp.csv")
    read = Method(
        "wiener", camera=tmp_path / "camera.csv", light_spectra=tmp_path / "lamp.csv", prior=rig.train.reference
    )
    one, other = (
        specrec.fit(rig.test.responses, rig.test.spectra, lights=["D120"], method=method, folds=0).model
        for method in (read, Method("wiener", camera=camera, light_spectra=lamp, prior=rig.train.spectra))
    )
    np.testing.assert_allclose(one.predictor.matrix, other.predictor.matrix, atol=2e-3)
    assert one.details["prior"]["spectra"] == 240 and len(repr(read)) < 500


def test_a_wrong_type_is_named():
    with pytest.raises(TypeError, match="`camera` cannot be of type int"):
        Method("wiener", camera=3)
    with pytest.raises(TypeError, match="`method` cannot be None"):
        Method(None)
    assert Method("perceptual", illuminants="A").illuminants == ("A",)
