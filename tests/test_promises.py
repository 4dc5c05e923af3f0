"""What releases 0.1 (c4dc16f), 0.2 (5c25cc9) and 0.3 (296fdbd) offered still holds: names, flags, JSON and pickles.

Their output files are held in `test_released_outputs.py`.
"""

import functools
import gzip
import importlib
import json
import pickle
import re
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


@functools.cache
def pickled_results(release):
    """A result of every type, as a release pickled them."""
    return pickle.loads(gzip.decompress((FROZEN / f"results-{release}.pickle.gz").read_bytes()))


@pytest.mark.parametrize("release", [1, 2, 3])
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


@pytest.mark.parametrize("release", [2, 3])
def test_pickled_results_predict_as_they_did(release):
    results = pickled_results(release)
    expected = frozen(f"results-{release}-estimates")
    for name, estimates in every_result.predictions(results).items():
        tolerance = rounding(getattr(results[name], "model", None), every_result.RESPONSES)
        np.testing.assert_allclose(estimates, expected[name], rtol=0, atol=tolerance, err_msg=name)


@pytest.mark.parametrize("name", every_result.CUBES)
def test_a_pickled_cube_has_the_pixels_that_it_had(name):
    result = pickled_results(3)[name]
    np.testing.assert_allclose(result.cube[:2, :3], frozen("results-3-estimates")[name], rtol=0, atol=1e-4)  # float32
    labelled = result.to_xarray()
    assert labelled["uncertainty"].shape == (6, 10, 31)
    assert (labelled["uncertainty"] > 0).all()


@pytest.mark.parametrize(
    ("release", "name"), [(release, name) for release in (2, 3) for name in frozen(f"attributes-{release}")]
)
def test_a_pickled_result_has_every_attribute(release, name):
    result = pickled_results(release)[name]
    for attribute in frozen(f"attributes-{release}")[name]:
        getattr(result, attribute)
    if hasattr(result, "to_dict"):
        assert json.loads(json.dumps(result.to_dict()))
    assert repr(result)
    assert type(pickle.loads(pickle.dumps(result))) is type(result)


@pytest.mark.parametrize("release", [2, 3])
def test_pickled_calibrations_can_be_saved(release, tmp_path):
    for name, result in pickled_results(release).items():
        if isinstance(result, specrec.Calibration):
            result.save(tmp_path / "model.json")
            model = specrec.load_model(tmp_path / "model.json")
            expected = frozen(f"results-{release}-estimates")[name]
            tolerance = rounding(model, every_result.RESPONSES)
            assert tolerance < 1e-3
            np.testing.assert_allclose(model.predict(every_result.RESPONSES).values, expected, rtol=0, atol=tolerance)


@pytest.mark.parametrize(
    ("name", "file"),
    [("sweep", ""), ("comparison", "verdicts.csv"), ("sensitivities", "curves.csv"), ("design", "lights.csv")],
)
def test_other_pickled_results_can_be_saved(name, file, tmp_path):
    pickled_results(3)[name].save(tmp_path / file)
    assert len((tmp_path / (file or "subsets.csv")).read_text("utf-8").splitlines()) > 2


@pytest.mark.parametrize("name", ["evaluation", "sweep", "reconstruction", "batch", "table", "comparison", "forecast"])
def test_pickled_results_can_be_tabulated(name):
    assert len(pickled_results(3)[name].to_pandas())


@pytest.mark.parametrize(
    ("release", "names"), [(2, ["sweep", "calibration"]), (3, ["sweep", "calibration"]), (3, ["comparison"])]
)
def test_pickled_results_can_be_reported(release, names):
    assert "ΔE00" in specrec.report.report_html(*(pickled_results(release)[name] for name in names))


def test_a_pickled_model_measures_as_it_did():
    results = pickled_results(3)
    spectra = specrec.apply(results["model"], results["responses"]).spectra
    np.testing.assert_allclose(spectra.values, results["table"].spectra.values, rtol=0, atol=1e-9)


def test_every_released_json_key_is_still_printed(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    every_result.write_inputs()
    for name, arguments in every_result.COMMANDS.items():
        keys = frozen("json-keys-2")[name] + frozen("json-keys-3")[name]
        assert every_result.missing_keys(keys, cli(*arguments, "--json").json) == set(), name


def test_every_released_job_key_is_still_in_the_template():
    """Another test holds that each key of the template is read."""
    template = Path(__file__).parents[1] / "calibration" / "two-lights.toml"
    assert job_keys(FROZEN / "job-template-3.toml") <= job_keys(template)


def job_keys(template):
    """Each table and key, with those that are commented out."""
    tables = tomllib.loads(re.sub(r"(?m)^# (\w+ = |\[\w+\]$)", r"\1", template.read_text("utf-8")))
    return every_result.key_paths(tables)


def test_every_public_name_is_still_found_in_its_module_of_release_3():
    for path, module in frozen("modules-3").items():
        package, _, name = path.rpartition(".")
        assert getattr(importlib.import_module(module), name) is getattr(importlib.import_module(package), name), path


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
