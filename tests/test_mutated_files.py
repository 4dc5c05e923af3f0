"""Whatever one field of a model, job or chart file holds, reading and using it works or gives a `SpecrecError`."""

import copy
import json
import math
import tomllib
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import specrec
from specrec import Chart, SpecrecError, Spectra, simulation
from specrec.formats.model_file import model_text
from specrec.workflows.compare import compare
from specrec.workflows.run.job_file import read_job
from specrec.workflows.run.workflow import run

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning", "ignore::RuntimeWarning")
FROZEN = Path(__file__).parent / "frozen"
CHART = Chart.grid(8, 6)
GONE = object()
ODD = [GONE, None, True, 0, -1, 3, 2**62, 10**400, 0.5, -1e308, math.nan, math.inf, "", "x", "7", "\0", "é" * 300]
ODD += ["~$draft", [], [1], ["x"], [[1, 2]], [None], [{}], {}, {"x": 1}]


def places(value, path=()):
    """The path of every field, and of the first item of every list."""
    inner = value.items() if isinstance(value, dict) else enumerate(value[:1]) if isinstance(value, list) else ()
    return [found for key, item in inner for found in [(*path, key), *places(item, (*path, key))]]


def mutated(content, place, value):
    content = parent = copy.deepcopy(content)
    for key in place[:-1]:
        parent = parent[key]
    if value is GONE:
        del parent[place[-1]]
    else:
        parent[place[-1]] = value
    return content


def toml(value, top=True):
    """TOML has no null, so None stands for a date, which no key takes."""
    if isinstance(value, dict):
        pairs = [f"{json.dumps(key)} = {toml(item, False)}" for key, item in value.items()]
        return "\n".join(pairs) if top else f"{{{', '.join(pairs)}}}"
    if isinstance(value, list):
        return f"[{', '.join(toml(item, False) for item in value)}]"
    return "2024-02-29" if value is None else repr(value) if isinstance(value, float) else json.dumps(value)


def survives(content, use, examples):
    @settings(max_examples=examples)
    @given(st.sampled_from(places(content)), st.sampled_from(ODD))
    def attempt(place, value):
        with suppress(SpecrecError):
            use(mutated(content, place, value))

    use(content)
    attempt()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    made = tmp_path_factory.mktemp("mutated")
    spectra = Spectra(simulation.stand_in_training().values[:48], ids=CHART.ids)
    scene = simulation.Scene(darks=True, vignetting=0.3)
    simulation.render_captures(made / "train", spectra, CHART, lights=["A", "D65"], size=(280, 210), scene=scene)
    for name in ("train.csv", "test.csv"):
        specrec.write_spectra(spectra, made / name)
    specrec.write_responses(simulation.simulate_responses(spectra, ["A", "D65"], noise=1e-3), made / "table.csv")
    return made


def test_a_chart_file(folder):
    def use(content):
        (folder / "chart.toml").write_text(toml(content))
        chart = specrec.read_chart(folder / "chart.toml")
        grey = Spectra(np.full((len(chart), 31), 0.5), ids=chart.ids)
        corners = simulation.render_captures(folder / "drawn", grey, chart, lights=["A"], size=(64, 64))
        assert np.isfinite(corners["A"]).all()

    survives(tomllib.loads((FROZEN / "chart-v1.toml").read_text("utf-8")), use, 120)


def test_a_job_file_with_captures(folder):
    def use(content):
        (folder / "job.toml").write_text(toml(content))
        read_job(folder / "job.toml")

    content = tomllib.loads((FROZEN / "job-1.toml").read_text("utf-8"))
    content["train"]["corners"] = content["train"]["lights"]["A"]["corners"] = [[9, 9], [90, 9], [90, 60], [9, 60]]
    content["images"] |= {"bayer": "RGGB", "black_level": 1, "size": [280, 210], "encoding": 2.2}
    survives(content, use, 120)


@pytest.mark.slow
def test_a_job_file_that_is_run(folder, tmp_path_factory):
    def use(content):
        (folder / "job.toml").write_text(toml(content))
        run(folder / "job.toml", tmp_path_factory.mktemp("results"), lambda *_, **__: "page", 1, None)

    source = {"source": "table.csv", "chart": "8x6", "reference": "train.csv"}
    content = tomllib.loads((FROZEN / "job-1.toml").read_text("utf-8")) | {
        "even_light": "off",
        "train": [source | {"exclude": ["B2"]}, source],
        "test": source | {"anchors": ["A1", "H1", "H6", "A6"]},
        "fit": {"method": "ridge", "folds": 2, "lights": ["A"]},
        "settings": {"penalty": 0.001, "noise": 0.001},
    }
    survives(content, use, 30)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["pinv", "kernel"])
def test_a_model_file(folder, method):
    def use(content):
        (folder / "model.json").write_text(json.dumps(content))
        model = specrec.load_model(folder / "model.json")
        model_text(model)
        with suppress(SpecrecError):
            compare(reference, reference, model=model)
        with suppress(SpecrecError):
            json.dumps(
                specrec.evaluate(model, responses, reference, chart=CHART, anchors=CHART.ids[::5]).to_dict(),
                allow_nan=False,
            )
        result = specrec.apply(model, folder / "train", region=(100, 80, 4, 4), register=False, jobs=1)
        json.dumps(result.to_dict(), allow_nan=False)

    reference, responses = specrec.read_spectra(folder / "train.csv"), specrec.read_responses(folder / "table.csv")
    fitted = specrec.fit(
        folder / "train", reference, chart=CHART, lights=["A"], method=method, folds=2, even_light="on"
    )
    assert fitted.model.lighting and fitted.model.noise
    survives(json.loads(model_text(fitted.model)), use, 50)
