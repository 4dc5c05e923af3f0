import numpy as np
import pytest
import spectral

import specrec
from specrec import SpecrecError
from specrec.formats.disk.bundled import bundled
from specrec.simulation import still_life
from specrec.workflows import demo
from specrec.workflows.run.job_file import read_job

FULL_JOB = bundled("calibration", "nine-lights.toml").read_bytes()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")
def test_the_demo_makes_table_v_and_measures_its_object(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(demo, "_SHORT_SWARMS", b"iterations = 5")
    result = cli("demo", "-o", tmp_path, "--size", "512x384", "--json").json
    assert result["simulated"] and {"short-swarms", "simulated"} <= {one["kind"] for one in result["findings"]}
    assert "ran 5 iterations" in (tmp_path / "report.html").read_text("utf-8").partition('id="lights"')[2][:2000]
    assert len(np.loadtxt(tmp_path / "subsets.csv", delimiter=",", skiprows=1, usecols=3)) == 381 * 5
    assert specrec.load_model(tmp_path / "model.json").scores["test"]["delta_e"]["mean"] < 1

    assert {str(tmp_path / demo.CUBE), str(tmp_path / demo.VIEWER)} <= set(result["object"]["files"])
    viewer = (tmp_path / demo.VIEWER).read_text("utf-8")
    assert "Simulated data" in viewer and "<span>specrec</span> <span>apply</span>" in viewer
    assert "denoise = true" not in viewer  # A job has no such key.
    cube = np.asarray(spectral.open_image(str(tmp_path / demo.CUBE)).load())
    truth = still_life._flower() @ still_life._materials().values
    measured, true = (specrec.Spectra(one[::7, ::7].reshape(-1, 31)).lab() for one in (cube, truth))
    stated = result["object"]["expected_pixel_error"]["delta_e"]
    assert specrec.delta_e(measured, true).mean() < 1.5 * stated < 4


def test_an_earlier_demos_job_is_shortened_and_an_edited_one_is_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(still_life, "_SIZE", (80, 60))
    job = tmp_path / "nine-lights.toml"
    job.write_bytes(FULL_JOB)
    demo.prepare_demo(tmp_path, (80, 64))
    assert {method.iterations for method in read_job(job).plan.methods if method.is_swarm} == {50}

    edited = job.read_bytes().replace(b"iterations = 50 ", b"iterations = 1000 ")
    job.write_bytes(edited)
    with pytest.raises(SpecrecError, match="has been edited"):
        demo.prepare_demo(tmp_path, (80, 64))
    assert job.read_bytes() == edited


def test_the_swarms_are_compiled_ahead_by_code_that_runs():
    from specrec.swarm.rules import bbpso, gcbbpso, spso

    exec(demo._COMPILE)  # The child's own errors are not shown, so a mistake there would only make the demo slow.
    assert all(rule.move._compiled for rule in (spso, bbpso, gcbbpso))
