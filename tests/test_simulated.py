"""Simulated data say so in every result, through files, models and estimates, whatever their names."""

import json
from dataclasses import replace

import pytest
import tifffile

import specrec
from specrec import Chart, simulation
from specrec.formats.responses_file import responses_text
from specrec.report import report_html

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")

CHART = Chart.grid(6, 4)
QUICK = {"method": "pinv", "folds": 0, "jobs": 1}


def marked(result):
    """The subjects of its findings of that kind. The model's has none."""
    found = [finding for finding in result.findings if finding.kind == "simulated"]
    assert all(finding.level == "assumption" for finding in found)
    return [finding.subject for finding in found]


@pytest.fixture(scope="module")
def reference():
    return replace(simulation.stand_in_training().take(range(0, 240, 10)), ids=CHART.ids)


@pytest.fixture(scope="module")
def responses(reference):
    return simulation.simulate_responses(reference, ["A", "D65"], noise=3e-4)


@pytest.fixture(scope="module")
def unmarked(responses):
    """As a camera's would be. Their source is still called "simulated responses"."""
    return replace(responses, notes=())


def test_the_mark_goes_into_results_and_through_a_model_file(cli, responses, unmarked, reference, tmp_path):
    real = specrec.fit(unmarked, reference, **QUICK)
    assert not marked(real) and not marked(specrec.apply(real, unmarked))
    assert marked(specrec.evaluate(real, responses, reference)) == [responses.source]
    assert marked(specrec.sweep_lights(responses, reference, methods=["pinv"], jobs=1)) == [responses.source]
    assert marked(specrec.apply(real, unmarked, anchor_source=responses, reference=reference)) == [responses.source]
    tested = specrec.fit(unmarked, reference, test=responses, test_reference=reference, **QUICK)
    assert marked(tested) and not tested.model.simulated

    fitted = specrec.fit([unmarked, responses], [reference, reference], **QUICK)
    assert marked(fitted) == [responses.source]
    fitted.save(tmp_path / "model.json")
    model = specrec.load_model(tmp_path / "model.json")
    assert marked(specrec.evaluate(model, unmarked, reference)) == [""]
    specrec.write_spectra(specrec.apply(model, unmarked).spectra, tmp_path / "lots.csv")
    compared = specrec.compare(reference, tmp_path / "lots.csv")
    assert marked(specrec.compare(reference, reference, model=model)) == [""]
    assert marked(compared) == [""] and "Simulated data." in report_html(compared)
    cli("compare", tmp_path / "lots.csv", tmp_path / "lots.csv", "--report", tmp_path / "page.html")
    assert "Simulated data." in (tmp_path / "page.html").read_text("utf-8")


def test_frames_carry_it_in_a_tag_and_hand_it_to_their_table(cli, unmarked, reference, tmp_path):
    folder, table = tmp_path / "camera", tmp_path / "table.csv"
    simulation.render_captures(folder, reference, CHART, lights=["A", "D65"], size=(240, 170))
    specrec.write_spectra(reference, tmp_path / "reference.csv")
    extract = ("extract", folder, "--chart", "6x4", "--reference", tmp_path / "reference.csv", "-o", table, "--json")
    assert "simulated" in [finding["kind"] for finding in cli(*extract).json["findings"]]
    assert marked(specrec.read_responses(table)) == [str(table)]
    model = specrec.fit(folder, reference, chart=CHART, **QUICK).model
    assert model.simulated
    assert marked(specrec.apply(replace(model, simulated=False), folder, regions={"a": (90, 70, 9, 9)})) == [
        str(folder)
    ]

    for path in folder.glob("*.tif"):
        tifffile.imwrite(path, tifffile.imread(path), photometric="rgb")
    assert "simulated" not in [finding["kind"] for finding in cli(*extract).json["findings"]]
    assert not marked(specrec.read_responses(table))


def test_a_table_keeps_it_when_edited_and_it_never_fails_strict(cli, reference, tmp_path):
    table, truth, sidecar = tmp_path / "t.csv", tmp_path / "truth.csv", tmp_path / "t.specrec.json"
    specrec.write_spectra(simulation.stand_in_training(), truth)
    cli("simulate", "--reference", truth, "--lights", "A,D65", "-o", table)
    fit = ("fit", table, "--reference", truth, "--method", "pinv", "--folds", "0", "-o", tmp_path / "model.json")
    run = cli("--strict", *fit, verbose=False)
    assert run.code == 0 and "are simulated" in run.err
    assert json.loads((tmp_path / "model.json").read_text("utf-8"))["simulated"] is True

    table.write_text("".join(table.read_text().splitlines(keepends=True)[:-1]))
    (mark,) = (note for note in specrec.read_responses(table).notes if note.kind == "simulated")
    assert sidecar.name in mark
    sidecar.write_text("{")
    with pytest.raises(specrec.SpecrecError, match=r"t\.specrec\.json .* damaged"):
        specrec.read_responses(table)


def test_another_table_beside_the_sidecar_is_not_simulated_but_a_rounded_one_is(responses, unmarked, tmp_path):
    table = tmp_path / "t.csv"
    specrec.write_responses(responses, table)
    table.write_text(responses_text(replace(unmarked, values=unmarked.values[::-1].round(3))))
    assert marked(specrec.read_responses(table)) == [str(table)]
    table.write_text(responses_text(replace(unmarked, values=0.97 * unmarked.values + 0.002)))
    with pytest.warns(specrec.SpecrecWarning, match="earlier, simulated table"):
        assert not marked(specrec.read_responses(table))


def test_a_job_can_mark_what_other_software_simulated(unmarked, reference, tmp_path):
    specrec.write_responses(unmarked, tmp_path / "simulated.csv")
    specrec.write_spectra(reference, tmp_path / "truth.csv")
    assert not marked(specrec.read_responses(tmp_path / "simulated.csv"))
    job = 'format_version = 1\nsimulated = true\n[train]\nsource = "simulated.csv"\nreference = "truth.csv"\n'
    (tmp_path / "job.toml").write_text(job + '[sweep]\nmethods = ["pinv"]\n[fit]\nmethod = "pinv"\nfolds = 0\n')
    result = specrec.run_job(tmp_path / "job.toml", jobs=1)
    assert result.simulated and result.model.simulated and len(marked(result)) == 1
    assert "Simulated data." in (tmp_path / "job-results" / "report.html").read_text("utf-8")
