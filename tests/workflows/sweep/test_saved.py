import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import specrec
from specrec import Method, SpecrecError, SpecrecWarning, report, simulation

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")
FROZEN = Path(__file__).parents[2] / "frozen"
RECORD = "saved-sweep.json"


@pytest.fixture(scope="module")
def saved(rig, tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    prior = rig.train.spectra.take(list(range(40)))
    result = specrec.sweep_lights(
        rig.train.responses,
        rig.train.spectra,
        test=rig.test.responses,
        test_reference=rig.test.spectra,
        lights=["A", "D65"],
        methods=[Method("wiener", prior=prior), Method("spso", particles=5, iterations=5)],
        sizes=[2],
        even_light="off",
        illuminant=simulation.light_spectra("3200K"),
        folds=2,
        repeats=2,
        output=folder,
    )
    return result, folder


@pytest.fixture
def released(tmp_path):
    with zipfile.ZipFile(FROZEN / "outputs-3.zip") as archive:
        archive.extractall(
            tmp_path, [name for name in archive.namelist() if name.endswith(("subsets.csv", "summary.csv"))]
        )
    return tmp_path / "outputs"


def test_a_sweep_comes_back_whole(saved, tmp_path):
    result, folder = saved
    again = specrec.read_sweep(folder)
    assert (again.subsets, again.ranking, again.viewing) == (result.subsets, result.ranking, result.viewing)
    np.testing.assert_array_equal(again.viewing.lamp.power, result.viewing.lamp.power)
    np.testing.assert_array_equal(again.convergence["spso"], result.convergence["spso"])
    assert again.to_dict() == result.to_dict() | {"correction": None}
    assert "not-converged" in {warning.kind for warning in again.warnings}
    again.save(tmp_path)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {
        path.name: path.read_bytes() for path in folder.iterdir()
    }
    page = report.report_html(again)
    assert "Swarms stopped" in page
    assert "Simulated data" in page
    assert str(result.summary[1].delta_e_over_seeds) in page


@pytest.mark.parametrize("command", ["sweep", "run"])
def test_the_tables_of_release_3_can_be_made_again(released, command, tmp_path):
    with pytest.warns(SpecrecWarning):
        sweep = specrec.read_sweep(released / command)
    assert [warning.kind for warning in sweep.warnings] == ["tables-only"]
    sweep.save(tmp_path / "again")
    for name in ("subsets.csv", "summary.csv"):
        assert (tmp_path / "again" / name).read_bytes() == (released / command / name).read_bytes()
    assert sweep.to_dict()["recommended"]["lights"] == sweep.recommended.lights
    figure = report.plot_light_counts(sweep)
    assert figure.texts[1].get_text().lower().startswith(sweep.scored_on[:5])
    with pytest.raises(SpecrecError, match="needs its patches"):
        report.report_html(sweep)


def test_tables_of_swarms_alone_are_plotted_but_recommend_nothing(rig, tmp_path):
    tested = {"test": rig.test.responses, "test_reference": rig.test.spectra, "lights": ["A", "D65"]}
    methods = [Method("spso", particles=5, iterations=5)]
    result = specrec.sweep_lights(rig.train.responses, rig.train.spectra, methods=methods, output=tmp_path, **tested)
    assert specrec.read_sweep(tmp_path).recommended == result.recommended  # by wiener, which is in no table
    (tmp_path / RECORD).unlink()
    sweep = specrec.read_sweep(tmp_path)
    assert sweep.summary == result.summary
    assert "spso" in repr(sweep)
    assert report.plot_light_pairs(sweep).axes
    with pytest.raises(SpecrecError, match="no cross-validated score"):
        _ = sweep.recommended


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        (RECORD, lambda text: text[:-99], "not whole JSON"),
        (RECORD, lambda text: "[]", "not a saved sweep"),
        (RECORD, lambda text: text.replace('"format_version": 1', '"format_version": 2', 1), "Upgrade"),
        (RECORD, lambda text: text.replace('"folds": 2', '"folds": 3'), "has changed"),
        (RECORD, None, "several seeds"),
        ("subsets.csv", lambda text: text.replace("D65", "D50"), "another sweep"),
    ],
)
def test_a_damaged_record_is_refused(saved, tmp_path, name, change, message):
    path = shutil.copytree(saved[1], tmp_path / "copy") / name
    if change:
        path.write_text(change(path.read_text("utf-8")), "utf-8")
    else:
        path.unlink()
    with pytest.raises(SpecrecError, match=message):
        specrec.read_sweep(path.parent)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda lines: [*lines[:-1], lines[-1][:-2]], "cut short"),
        (lambda lines: [lines[0], *lines[2:]], "disagree"),
        (lambda lines: ["id,400\n", "1,0.5\n"], "is missing"),
    ],
)
def test_damaged_tables_are_refused(released, change, message):
    path = released / "sweep" / "subsets.csv"
    path.write_text("".join(change(path.read_text().splitlines(keepends=True))))
    with pytest.raises(SpecrecError, match=message):
        specrec.read_sweep(path.parent)


def test_a_folder_without_a_sweep(tmp_path):
    for given, message in ((tmp_path, "has no subsets"), (tmp_path / "absent", "not a folder"), (3, "folder")):
        with pytest.raises(SpecrecError, match=message):
            specrec.read_sweep(given)
    (tmp_path / "sweep-progress.jsonl").touch()
    with pytest.raises(SpecrecError, match="resume"):
        specrec.read_sweep(tmp_path)


@pytest.mark.parametrize("name", ["table.tex", "comparisons.csv", "seeds.csv", "paired-errors.csv", RECORD])
def test_a_file_of_the_users_own_is_not_replaced(rig, saved, tmp_path, name):
    result, _ = saved
    result.save(tmp_path)
    result.save(tmp_path)  # Its own files are.
    (tmp_path / name).write_text("mine")
    job = tmp_path / "job.toml"
    job.write_text(f"[train]\nsource = '{rig.train.table}'\nreference = '{rig.train.reference}'\n", "utf-8")
    for write in (
        lambda: result.save(tmp_path),
        lambda: specrec.sweep_lights(rig.train.responses, rig.train.spectra, output=tmp_path),
        lambda: specrec.run_job(job, output=tmp_path),
    ):
        with pytest.raises(SpecrecError, match=f"{name} is not as a sweep writes it"):
            write()
    assert (tmp_path / name).read_text() == "mine"


def test_a_record_of_format_1_gives_the_summary_that_was_written_with_it(tmp_path):
    shutil.copy(FROZEN / "saved-sweep-1.json", tmp_path / RECORD)
    sweep = specrec.read_sweep(tmp_path)
    assert sweep.repeats == 2 and "simulated" in {note.kind for note in sweep.notes}
    sweep.save(tmp_path / "again")
    written = pd.read_csv(FROZEN / "saved-sweep-1-summary.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "again" / "summary.csv")[written.columns], written)
