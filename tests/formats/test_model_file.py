import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, strategies as st

import specrec
from specrec import SpecrecError, load_model
from specrec.formats.model_file import matrix_text, model_text

FROZEN = Path(__file__).parents[1] / "frozen"
pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")


@pytest.fixture(scope="module")
def curved(rig):
    return (rig.train.responses.values[:40, :6] + 0.02) ** 0.8, rig.train.spectra.values[:40]


@pytest.mark.parametrize("method", ["pinv", "auto", "kernel"])
def test_a_loaded_model_predicts_the_same_bits_and_saves_the_same_text(curved, tmp_path, method):
    result = specrec.fit(*curved, lights=["é [\n1 ]", "=B"], method=method, folds=2)
    result.save(tmp_path / "model.json")
    loaded = load_model(tmp_path / "model.json")
    new = np.random.default_rng(0).random((50, 6))
    assert np.array_equal(loaded.predict(new).values, result.model.predict(new).values)
    assert model_text(loaded) == model_text(result.model)
    assert loaded.channels == result.model.channels
    if method == "kernel":
        assert np.array_equal(loaded.uncertainty(new).values, result.model.uncertainty(new).values)


def test_the_matrix_table_reproduces_the_model(curved):
    model = specrec.fit(*curved, lights=["A", "B"], method="ridge", folds=0).model
    header, *rows = matrix_text(model).splitlines()
    table = np.array([row.split(",") for row in rows], dtype=float)
    assert header == "wavelength,A:R,A:G,A:B,B:R,B:G,B:B,offset"
    np.testing.assert_allclose(curved[0] @ table[:, 1:7].T + table[:, 7], model.predict(curved[0]).values)


def assert_kept_whole(old, new):
    """All that an earlier version's file held is in the one written from it, which may have further keys."""
    if isinstance(old, dict):
        for key in old.keys() - {"format_version"}:
            assert_kept_whole(old[key], new[key])
    elif isinstance(old, list):
        for one, other in zip(old, new, strict=True):
            assert_kept_whole(one, other)
    else:
        assert old == new


@pytest.mark.parametrize("kind", ["matrix", "kernel"])
def test_version_1_files_open_whole(kind):
    path = FROZEN / f"model-1-{kind}.json"
    model = load_model(path)
    expected = specrec.read_spectra(FROZEN / f"model-1-{kind}-estimates.csv", wavelengths=None)
    np.testing.assert_allclose(model.predict([[0.3, 0.2, 0.1], [0.1, 0.4, 0.3]]).values, expected.values, rtol=1e-9)
    assert_kept_whole(json.loads(path.read_text("utf-8")), json.loads(model_text(model)))
    assert model.preparation.bit_depth == 12


def test_a_version_2_file_opens_whole():
    path = FROZEN / "model-2.json"
    model = load_model(path)
    expected = specrec.read_spectra(FROZEN / "model-2-estimates.csv", wavelengths=None)
    table = specrec.Responses([[0.3, 0.2, 0.1], [0.1, 0.4, 0.3]], model.channels, ["A1", "F4"])
    np.testing.assert_allclose(specrec.apply(model, table, chart="6x4").spectra.values, expected.values, rtol=1e-6)
    assert np.abs(model.predict(table).values / expected.values - 1).max() > 0.05  # The field counts.
    assert_kept_whole(json.loads(path.read_text("utf-8")), json.loads(model_text(model)))


def test_a_version_3_file_opens_whole():
    path = FROZEN / "model-3.json"
    model = load_model(path)
    expected = specrec.read_spectra(FROZEN / "model-3-estimates.csv", wavelengths=None).values
    table = specrec.Responses([[0.3, 0.2, 0.1], [0.1, 0.4, 0.3]], model.channels, ["A1", "F4"])
    np.testing.assert_allclose(specrec.apply(model, table, chart="6x4").spectra.values, expected[:2], rtol=1e-6)
    np.testing.assert_allclose(model.uncertainty(table).values, expected[2:], rtol=1e-6)
    assert_kept_whole(json.loads(path.read_text("utf-8")), json.loads(model_text(model)))


def test_a_version_4_file_opens_whole():
    path = FROZEN / "model-4.json"
    model = load_model(path)
    expected = specrec.read_spectra(FROZEN / "model-4-estimates.csv", wavelengths=None).values
    shaded = model.patches.responses[:2] * np.repeat([1.02, 0.98], 3)
    noise = np.outer([1e-7, 1e-4, 0], np.ones(6))
    estimates = [model.estimate(shaded).values, model.estimator.predict(shaded, noise), model.predict(shaded).values]
    np.testing.assert_allclose(np.vstack(estimates), expected, atol=1e-7)
    assert_kept_whole(json.loads(path.read_text("utf-8")), json.loads(model_text(model)))


@pytest.mark.parametrize("key", ["slope", "colours", "delta_e", "basis", "prior"])
@pytest.mark.parametrize("value", [-1, [], [-1.0] * 7, {}])
def test_a_damaged_band_is_refused(tmp_path, key, value):
    content = json.loads((FROZEN / "model-3.json").read_text("utf-8"))
    content["band"][key] = value
    (tmp_path / "bad.json").write_text(json.dumps(content), "utf-8")
    with pytest.raises(SpecrecError, match="damaged model file"):
        load_model(tmp_path / "bad.json")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:900], "not whole JSON"),
        (lambda text: "[1, 2]", "not a specrec model"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 99'), "Upgrade specrec"),
        (lambda text: text.replace('"offset": [', '"offset": [NaN, '), "offset must hold"),
        (lambda text: text.replace('"D65:G"', '"D65:R"'), "twice"),
    ],
)
def test_a_damaged_file_is_refused_by_name(tmp_path, change, message):
    path = tmp_path / "bad.json"
    path.write_text(change((FROZEN / "model-1-matrix.json").read_text("utf-8")), "utf-8")
    with pytest.raises(SpecrecError, match=f"bad.json.*{message}"):
        load_model(path)


@given(st.sampled_from(["matrix", "kernel"]), st.data(), st.sampled_from([None, "x", -1, [], {}, [[1]], 1e999]))
def test_any_changed_value_gives_a_working_model_or_specrecs_error(tmp_path_factory, kind, data, value):
    content = node = json.loads((FROZEN / f"model-1-{kind}.json").read_text("utf-8"))
    while (
        isinstance(node[key := data.draw(st.sampled_from(sorted(node)))], dict)
        and node[key]
        and data.draw(st.booleans())
    ):
        node = node[key]
    node[key] = value
    path = tmp_path_factory.getbasetemp() / "changed.json"
    path.write_text(json.dumps(content), "utf-8")
    try:
        model = load_model(path)
    except SpecrecError as error:
        assert "changed.json" in str(error)
    else:
        assert np.isfinite(model.predict([0.3, 0.2, 0.1]).values).all()
