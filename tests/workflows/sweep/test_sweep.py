import csv
from dataclasses import replace

import numpy as np
import pytest

import specrec
from specrec import Method, Responses, SpecrecError, simulation
from specrec.workflows.sweep.tables import FILES
from specrec.workflows.sweep.workflow import JOURNAL

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")
METHODS = ["pinv", Method("gcbbpso", iterations=30)]


def sweep(rig, responses=None, **keywords):
    keywords = {"methods": METHODS, "test": rig.test.responses, "test_reference": rig.test.spectra} | keywords
    return specrec.sweep_lights(responses or rig.train.responses, rig.train.spectra, **keywords)


def stop_after(count):
    def progress(label, done, total):
        if done >= count:
            raise KeyboardInterrupt

    return progress


@pytest.fixture(scope="module")
def result(rig):
    return sweep(rig, jobs=1)


def test_each_score_is_what_fit_gives(rig, result):
    assert len(result.subsets) == 2 * (4 + 6 + 4 + 1)
    for method in METHODS:
        tested = {"test": rig.test.responses, "test_reference": rig.test.spectra}
        fitted = specrec.fit(
            rig.train.responses, rig.train.spectra, lights=["A", "FL11"], method=method, folds=5, **tested
        )
        (subset,) = (one for one in result.subsets if (one.name, one.method) == ("A+FL11", fitted.model.method))
        assert subset.delta_e == pytest.approx(fitted.test.delta_e.mean())
        assert subset.optimality_gap == fitted.model.details.get("optimality_gap")
        if method == "pinv":
            assert subset.cross_validated_delta_e == pytest.approx(fitted.cross_validation.delta_e.mean())


def test_the_tables_agree_with_each_other(result, tmp_path):
    result.save(tmp_path)
    subsets, summary = (
        list(csv.DictReader((tmp_path / name).read_text("utf-8").splitlines()))
        for name in ("subsets.csv", "summary.csv")
    )
    assert list(subsets[0])[:5] == ["lights", "size", "method", "delta_e_mean", "rmse_mean"]
    assert len(summary) == 8
    for row in summary:
        errors = {
            s["lights"]: float(s["delta_e_mean"])
            for s in subsets
            if (s["size"], s["method"]) == (row["size"], row["method"])
        }
        assert float(row["best_delta_e"]) == errors[row["best_lights"]] == min(errors.values())
        assert float(row["mean_delta_e"]) == pytest.approx(np.mean(list(errors.values())))
        assert (row["scored_on"], row["illuminant"], row["observer"]) == ("test", "D65", "10")


def test_workers_do_not_change_a_bit(rig, result):
    assert sweep(rig, jobs=2).subsets == result.subsets


def test_the_test_chart_has_no_say_in_the_recommendation(rig, result):
    alone = sweep(rig, methods=["pinv"], test=None, test_reference=None)
    assert alone.scored_on == "cross-validation"
    assert alone.recommended.lights == result.recommended.lights
    assert "optimistic" in result.caveat


def test_a_light_that_adds_nothing_is_not_recommended(rig):
    two = rig.train.responses.with_lights(["A", "D65"])
    copied = Responses(np.hstack([two.values, two.values[:, :3]]), (*two.channels, "A2:R", "A2:G", "A2:B"), two.ids)
    assert len(sweep(rig, copied, methods=["wiener"], test=None, test_reference=None).recommended.lights) == 2


def test_swarms_alone_still_get_a_recommendation(rig):
    result = sweep(rig, methods=METHODS[1:], sizes=[1])
    assert result.methods == ("gcbbpso",)
    assert result.recommended.method == "wiener"
    assert len(result.convergence["gcbbpso"]) >= 30


def test_an_interrupted_sweep_resumes_and_refuses_changed_inputs(rig, result, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        sweep(rig, output=tmp_path, progress=stop_after(6))
    assert [path.name for path in tmp_path.iterdir()] == [JOURNAL]
    with (tmp_path / JOURNAL).open("ab") as file:
        file.write(b'{"scores": [{"lig')

    with pytest.raises(SpecrecError, match=r"changed: seed"):
        sweep(rig, output=tmp_path, seed=1)
    with pytest.raises(SpecrecError, match=r"changed: training responses"):
        sweep(rig, replace(rig.train.responses, values=rig.train.responses.values * 1.001), output=tmp_path)

    totals = []
    resumed = sweep(rig, output=tmp_path, progress=lambda label, done, total: totals.append(total))
    assert set(totals) == {4 + 15 - 6}  # pinv takes a task for each size, and the swarm one for each subset.
    assert resumed.subsets == result.subsets
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(FILES)


def test_limits(rig):
    many = Responses(np.ones((240, 40)), tuple(f"L{n}:Y" for n in range(40)))
    with pytest.raises(SpecrecError, match=r"760,098 subsets.*limit of 100,000"):
        sweep(rig, many)
    with pytest.raises(SpecrecError, match="between 1 and 4"):
        sweep(rig, sizes=[7])


@pytest.mark.slow(sample=1)
@pytest.mark.parametrize("tested", [False, True])
def test_uneven_captures_score_as_fit_does_for_patches_and_for_single_pixels(tmp_path, tested):
    spectra, chart = simulation.stand_in_training().take(range(48)), specrec.Chart.grid(8, 6)
    spectra, lights = replace(spectra, ids=chart.ids), ["A", "D65", "FL11"]
    simulation.render_captures(tmp_path, spectra, chart, lights=lights, size=(400, 300))
    found = specrec.extract(tmp_path, chart, reference=spectra)
    keywords = {"folds": 3, "even_light": "on"} | ({"test": found, "test_reference": spectra} if tested else {})
    swept = specrec.sweep_lights(found, spectra, methods=["auto"], sizes=[2], **keywords)
    assert len(swept.subsets) == 3
    for subset in swept.subsets:
        fitted = specrec.fit(found, spectra, lights=subset.lights, **keywords)
        assert subset.cross_validation["delta_e"]["mean"] == pytest.approx(fitted.cross_validation.delta_e.mean())
        assert subset.single_pixel == pytest.approx(fitted.single_pixel.to_dict())


def test_with_a_prior_the_lights_are_recommended_by_its_forecast(rig):
    responses, library = rig.train.responses.take(range(0, 240, 6)), rig.test.spectra
    result = specrec.sweep_lights(responses, rig.train.spectra, methods=["pinv"], sizes=[1], prior=library, folds=2)
    table = result.to_pandas().set_index("lights")
    assert result.recommended.name == table.forecast_delta_e_mean.idxmin()
    fitted = specrec.fit(
        responses, rig.train.spectra, lights=result.recommended.lights, method="pinv", prior=library, folds=0
    )
    assert result.recommended.forecast["rmse"]["mean"] == pytest.approx(
        fitted.model.scores["forecast"]["rmse"]["mean"], rel=0.1
    )
    assert result.recommended.forecast["count"] == len(library)
    assert len(repr(result)) < 300


def test_a_size_past_the_number_of_lights_draws_a_warning(rig):
    assert any("--sizes includes 7" in warning for warning in sweep(rig, methods=["pinv"], sizes=[4, 7]).warnings)
