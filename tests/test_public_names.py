"""Every public name is documented in numpydoc's form, and its example runs."""

import dataclasses
import doctest
import inspect

import pytest
from numpydoc.docscrape import NumpyDocString
from public_surface import SUBPACKAGES

import specrec

PACKAGES = (specrec, *(getattr(specrec, name) for name in SUBPACKAGES))
PUBLIC = {
    f"{package.__name__}.{name}": thing
    for package in PACKAGES
    for name in package.__all__
    if inspect.isfunction(inspect.unwrap(thing := getattr(package, name))) or inspect.isclass(thing)
}
METHODS = {
    f"{path}.{name}": method
    for path, kind in PUBLIC.items()
    if inspect.isclass(kind)
    for name, method in inspect.getmembers(kind, inspect.isroutine)
    if name[0] != "_" and str(getattr(method, "__module__", "")).startswith("specrec")
}
FUNCTIONS = {path: thing for path, thing in PUBLIC.items() if not inspect.isclass(thing)}
CLASSES = {path: thing for path, thing in PUBLIC.items() if inspect.isclass(thing) and not issubclass(thing, Exception)}
WITH_EXAMPLES = {path: thing for path, thing in (PUBLIC | METHODS).items() if ">>>" in (thing.__doc__ or "")}
MAIN = ("fit", "evaluate", "apply", "sweep_lights", "forecast", "compare", "design_lights", "read_spectra", "Spectra")
RESULTS = (
    *("Calibration", "Evaluation", "Sweep", "JobResult", "Reconstruction", "Batch", "Comparison", "Export"),
    *("Sensitivities", "Extraction", "Detection", "LightDesign"),
)


def documented(thing, *sections):
    """The type of each name in some sections of a docstring."""
    parsed = NumpyDocString(inspect.getdoc(thing) or "")
    return {
        name.strip(" *"): one.type for section in sections for one in parsed[section] for name in one.name.split(",")
    }


@pytest.mark.parametrize("path", FUNCTIONS)
def test_a_function_documents_each_parameter_and_what_it_returns(path):
    function = FUNCTIONS[path]
    signature, types = inspect.signature(function), documented(function, "Parameters", "Other Parameters")
    assert all(one.kind != one.VAR_KEYWORD for one in signature.parameters.values())
    assert set(types) == set(signature.parameters) and all(types.values())
    assert signature.return_annotation in (None, "None") or documented(function, "Returns")


@pytest.mark.parametrize("path", CLASSES)
def test_a_class_documents_each_field(path):
    kind = CLASSES[path]
    fields = (
        [one.name for one in dataclasses.fields(kind)]
        if dataclasses.is_dataclass(kind)
        else inspect.signature(kind).parameters
    )
    assert {name for name in fields if name[0] != "_"} <= set(documented(kind, "Parameters", "Attributes"))
    assert kind.__doc__


def test_every_public_method_has_a_docstring():
    assert [path for path, method in METHODS.items() if not inspect.getdoc(method)] == []


def test_the_main_names_have_an_example():
    assert {f"specrec.{name}" for name in MAIN} <= set(WITH_EXAMPLES)


@pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")
@pytest.mark.parametrize("path", WITH_EXAMPLES)
def test_an_example_prints_what_it_shows(path, tmp_path, monkeypatch, in_python):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(WITH_EXAMPLES[path]), {}, path, None, 0)
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE).run(example).failed == 0


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_has_notes_warnings_and_a_repr_of_its_own(name):
    kind = getattr(specrec, name)
    assert {"notes", "warnings", "_repr_html_"} <= {*dir(kind), *(one.name for one in dataclasses.fields(kind))}
    assert kind.__repr__.__qualname__ == "Displayed.__repr__"
