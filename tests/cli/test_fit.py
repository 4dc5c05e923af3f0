import csv
import math
import re
import shlex
import shutil

import pytest

from specrec import load_model, simulation, write_responses, write_spectra
from specrec.inputs.published import classic_average

QUICK = ("--lights", "A,D65", "--folds", "2")


def test_fit_then_evaluate(cli, rig, tmp_path):
    model, matrix = tmp_path / "modèle 1.json", tmp_path / "G.csv"
    fitted = cli("fit", *rig.arguments, *rig.test_arguments, *QUICK, "-o", model, "--matrix", matrix, "--json").json
    assert (fitted["method"], fitted["lights"]) == ("auto", ["A", "D65"])
    for name, count in (("train", 240), ("cross_validation", 240), ("test", 140)):
        score = fitted[name]
        assert score["count"] == count
        assert 0 < score["delta_e"]["median"] < score["delta_e"]["p90"] < score["delta_e"]["max"]
        assert score["rmse"]["mean"] < score["rmse"]["max"]
        assert score["gfc"]["min"] < score["gfc"]["mean"] <= 1
    assert (
        cli("evaluate", model, rig.test.table, "--reference", rig.test.reference, "--json").json["test"]
        == fitted["test"]
    )
    rows = list(csv.reader(matrix.read_text("utf-8").splitlines()))
    assert [float(cell) for cell in rows[16]] == [550, *load_model(model).matrix[15]]

    printed = cli("evaluate", model, rig.test.table, "--reference", rig.test.reference, "--observer", "2").out
    assert "D65/2°" in printed


def test_the_table_names_each_kind_of_score(cli, rig):
    run = cli("fit", *rig.arguments, *rig.test_arguments, *QUICK, "--method", "gcbbpso", "--iterations", "20")
    assert all(
        text in run.out for text in ("D65/10°", "Training", "Cross-validated (2 folds)", "Test", "optimality gap")
    )
    assert run.err.count("did not converge") == 1


def test_settings_reach_the_method(cli, rig, tmp_path):
    perceptual = ("--method", "perceptual", "--optimise-for", "A,F11", "--no-offset", "--wavelengths", "420-680:20")
    details = cli("fit", *rig.arguments, *QUICK, *perceptual, "-o", tmp_path / "m.json", "--json").json["details"]
    assert (details["illuminants"], details["offset"]) == (["A", "FL11"], False)
    assert load_model(tmp_path / "m.json").matrix.shape == (14, 6)

    write_spectra(simulation.default_camera(), tmp_path / "camera.csv")
    write_spectra(simulation.light_spectra(["A"]), tmp_path / "lamp.csv")
    wiener = (
        "--method",
        "wiener",
        "--camera",
        tmp_path / "camera.csv",
        "--light-spectra",
        f"A={tmp_path / 'lamp.csv'}",
    )
    assert cli("fit", *rig.arguments, *QUICK, *wiener, "--json").json["details"]["camera_misfit"] < 0.005


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda text: text, ("--lights", "A,D50"), ("D50", "it has A, D65")),
        (lambda text: text.replace("\nB1,", "\nZZ9,"), (), ("ZZ9",)),
        (lambda text: text.replace("\nB1,", "\nB1,nan,").replace("\nC1,", "\n"), (), ("line",)),
        (lambda text: text, ("--method", "kernel", "--matrix", "G.csv"), ("not a matrix",)),
    ],
)
def test_bad_input_gives_one_message_and_keeps_the_old_model(cli, rig, tmp_path, change, options, words):
    table, model = tmp_path / "responses.csv", tmp_path / "model.json"
    table.write_text(change(rig.train.table.read_text("utf-8")), "utf-8")
    model.write_text("old")
    run = cli("fit", table, "--reference", rig.train.reference, "-o", model, *options)
    assert (run.code, run.out, run.err.count("Error:")) == (1, "", 1)
    assert all(word in run.err for word in words)
    assert model.read_text() == "old"
    assert len(list(tmp_path.iterdir())) == 2


def test_an_input_is_never_overwritten(cli, rig):
    run = cli("fit", *rig.arguments, "--matrix", rig.train.reference)
    assert run.code == 1
    assert "is an input" in run.err


@pytest.mark.parametrize("options", [("--observer", "5"), ("--jobs", "0"), ("--lights", ","), ("--nonsense",)])
def test_bad_usage(cli, rig, options):
    assert cli("fit", *rig.arguments, *options).code == 2


def test_sweep(cli, rig, tmp_path):
    options = ("--methods", "pinv,wiener", "--sizes", "1-2,4", "-o", tmp_path)
    printed = cli("sweep", *rig.arguments, *rig.test_arguments, *options).out
    result = cli("sweep", *rig.arguments, *rig.test_arguments, *options, "--json").json
    assert [row["subsets"] for row in result["summary"]] == [4, 4, 6, 6, 1, 1]
    assert f"Recommended lights: {','.join(result['recommended']['lights'])} " in printed
    assert all(f"{row[key]:.2f}" in printed for row in result["summary"] for key in ("best_delta_e", "mean_delta_e"))
    assert "optimistic" in printed
    assert len((tmp_path / "subsets.csv").read_text("utf-8").splitlines()) == 23
    assert cli("sweep", *rig.arguments, "--sizes", "3-1").code == 2


@pytest.mark.slow
def test_a_sweeps_report_judges_the_recommended_lights_and_records_the_settings(cli, rig, tmp_path):
    options = ("--methods", "wiener", "--noise", "0.0004", "--sizes", "2", "--report", tmp_path / "r.html")
    table = shutil.copy(rig.train.table, tmp_path)  # without the mark that would withhold the verdict
    assert cli("sweep", table, "--reference", rig.train.reference, *options).code == 0
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "wiener (noise 0.0004)" in page
    assert "not judged" not in page.lower()


def test_a_sweep_ends_in_a_fit_that_can_be_run(cli, rig, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = cli("sweep", *rig.arguments, "--methods=pinv", "--sizes", "2", "-o", "sweep", verbose=False)
    assert cli(*shlex.split(run.err.splitlines()[-1])[1:]).code == 0
    assert f"Recommended lights: {','.join(load_model('model.json').lights)} " in run.out


def test_options_for_reading_a_reference_warn_where_there_is_none(cli, tmp_path):
    write_responses(simulation.simulate_responses(classic_average(), ["D65"]), tmp_path / "r.csv")
    run = cli("fit", tmp_path / "r.csv", "--chart", "cc24", "--scale", "percent", "--folds", "0")
    assert "--scale has no effect" in run.err


@pytest.mark.slow
def test_on_the_booth_photographs_fit_prints_14_lines_and_ends_in_the_best_step(cli, real_data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    booth = real_data / "booth"
    arguments = (
        booth / "sg140",
        "--chart",
        "sg140",
        "--reference",
        booth / "sg140-reflectance.csv",
        "-o",
        "model.json",
    )
    run = cli("fit", *arguments, verbose=False)
    lines = [line for line in (run.out + run.err).splitlines() if not re.search(r": \d+/\d+$", line)]
    assert sum(max(1, math.ceil(len(line) / 100)) for line in lines) <= 14
    assert shlex.split(lines[-1]) == ["specrec", "fit", *map(str, arguments[:-1]), "model-2.json", "--method", "kernel"]
