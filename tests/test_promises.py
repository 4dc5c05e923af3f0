"""What releases 0.1 (c4dc16f) and 0.2 (5c25cc9) offered still holds: names, keywords, flags, JSON keys and pickles."""

import gzip
import importlib
import json
import pickle
import tomllib
from pathlib import Path

import every_result
import numpy as np
import pytest
from public_surface import surface

import specrec

FROZEN = Path(__file__).parent / "frozen"
pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")


def frozen(name):
    return json.loads((FROZEN / f"{name}.json").read_text("utf-8"))


ESTIMATES = frozen("pickles-1-estimates")


def rounding(model, responses):
    """How far a frozen estimate may move on another processor, whose BLAS adds in another order.

    A sum of n terms is off by at most n·ε·Σ|term|. That is far below 1e-9 for a matrix.
    A kernel that was fitted to exact responses has weights of 1e9 that cancel, and keeps only three or four decimals.
    """
    kernel = getattr(model, "predictor", None)
    if not hasattr(kernel, "weights"):
        return 1e-9
    terms = np.abs(kernel.covariance(np.array(responses), kernel.inputs)) @ np.abs(kernel.weights)
    return max(1e-9, len(kernel.inputs) * np.finfo(float).eps * terms.max())


def unpickled(name):
    return pickle.loads((FROZEN / f"{name}-1.pickle").read_bytes())


@pytest.fixture(scope="module")
def results():
    """A result of every type, as release 0.2 pickled them."""
    return pickle.loads(gzip.decompress((FROZEN / "results-2.pickle.gz").read_bytes()))


@pytest.mark.parametrize("release", [1, 2])
def test_every_released_name_keyword_and_flag_still_works(release):
    today, released = surface(), frozen(f"surface-{release}")
    assert set(released) - set(today) == set()
    for path, then in released.items():
        now = today[path]
        assert set(then["names"]) <= set(now["names"]), path
        assert now["positional"][: len(then["positional"])] == then["positional"], path
        assert set(now["required"]) <= set(then["required"]), path


@pytest.mark.parametrize("name", ["auto", "kernel", "model", "kernel-model"])
def test_released_pickles_predict_as_they_did(name):
    estimates = unpickled(name).predict(np.array(ESTIMATES["responses"]))
    np.testing.assert_allclose(getattr(estimates, "values", estimates), ESTIMATES[name], rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", ["model", "kernel-model"])
def test_a_released_models_pickle_can_be_saved_as_a_file(name, tmp_path):
    specrec.save_model(unpickled(name), tmp_path / "model.json")
    estimates = specrec.load_model(tmp_path / "model.json").predict(ESTIMATES["responses"])
    np.testing.assert_allclose(estimates.values, ESTIMATES[name], rtol=0, atol=1e-9)


def test_a_released_results_pickle_opens_whole():
    result = unpickled("calibration")
    assert isinstance(result, specrec.Calibration)
    assert result.to_dict()["train"]["delta_e"]["mean"] == pytest.approx(result.train.delta_e.mean())


def test_pickled_results_of_release_2_predict_as_they_did(results):
    expected = frozen("results-2-estimates")
    for name, estimates in every_result.predictions(results).items():
        tolerance = rounding(getattr(results[name], "model", None), every_result.RESPONSES)
        np.testing.assert_allclose(estimates, expected[name], rtol=0, atol=tolerance, err_msg=name)


@pytest.mark.parametrize("name", frozen("attributes-2"))
def test_a_pickled_result_of_release_2_has_every_attribute(name, results):
    result = results[name]
    for attribute in frozen("attributes-2")[name]:
        getattr(result, attribute)
    if hasattr(result, "to_dict"):
        assert json.loads(json.dumps(result.to_dict()))
    assert repr(result)


def test_pickled_results_of_release_2_can_be_saved_and_reported(results, tmp_path):
    results["kernel calibration"].save(tmp_path / "model.json")
    model = specrec.load_model(tmp_path / "model.json")
    expected = frozen("results-2-estimates")["kernel calibration"]
    tolerance = rounding(model, every_result.RESPONSES)
    assert tolerance < 1e-3
    np.testing.assert_allclose(model.predict(every_result.RESPONSES).values, expected, rtol=0, atol=tolerance)
    assert "ΔE00" in specrec.report.report_html(results["sweep"], results["calibration"])


def test_every_released_json_key_is_still_printed(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    every_result.write_inputs()
    for name, keys in frozen("json-keys-2").items():
        printed = cli(*every_result.COMMANDS[name], "--json").json
        assert set(keys) - every_result.key_paths(printed) == set(), name


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("calibrate", "fit"),
        ("capture", "detect"),
        ("capture", "extract"),
        ("evaluation", "evaluate"),
        ("job", "run_job"),
        ("reconstruct", "apply"),
        ("sweep", "sweep_lights"),
        ("sweep_result", "Sweep"),
        ("matching", "match_reference"),
        ("colorimetry", "Viewing"),
        ("formats.spectra_file", "read_spectra"),
        ("imaging.captures", "Captures"),
        ("imaging.options", "ImageOptions"),
        ("workflows.apply", "apply_many"),
        ("workflows.sweep", "sweep_lights"),
        ("workflows.steps.sweep_result", "Sweep"),
    ],
)
def test_a_public_name_is_still_found_in_its_released_module(module, name):
    assert getattr(importlib.import_module(f"specrec.{module}"), name) is getattr(specrec, name)


def test_every_package_is_listed_for_the_wheel():
    root = Path(__file__).parents[1]
    listed = tomllib.loads((root / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]["packages"]
    found = {".".join(path.parent.relative_to(root).parts) for path in (root / "specrec").rglob("*.py")}
    assert found <= set(listed)
