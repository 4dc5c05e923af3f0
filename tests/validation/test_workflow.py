import csv
import json

import numpy as np
import pytest

from specrec.errors import SpecrecError, SpecrecWarning
from specrec.swarm import ALGORITHMS
from specrec.validation import validate, workflow

SMALL = {"algorithms": ["spso", "gcbbpso", "de"], "functions": ["quartic", "rastrigin"], "runs": 3, "iterations": 20}


def by_function(validation):
    return {result.function: result for result in validation.results}


def test_gcbbpso_reproduces_zhangs_table_3_until_the_minimum_moves():
    solved = ["sphere", "schwefel-1.2", "schwefel-2.21", "schwefel-2.22", "rastrigin", "griewank"]
    settings = {"algorithms": ["gcbbpso"], "runs": 3, "full": True}
    results = by_function(validate(functions=[*solved, "rosenbrock"], **settings))
    assert [results[name].error_mean for name in solved] == [0] * 6
    assert results["rosenbrock"].position_mean == pytest.approx(0.994, abs=0.03)
    assert results["rosenbrock"].published["position_mean"] == 0.994
    assert results["rosenbrock"].evaluations == 50 + 50_000 * 51
    assert results["rastrigin"].evaluations < 500 * 51
    (shifted,) = validate(functions=["rastrigin"], shifted=True, **settings).results
    assert shifted.error_best > 20
    assert (shifted.solved, shifted.published) == (0, {})


def test_ipso_reproduces_the_marks_of_chens_table_2():
    results = by_function(validate("chen", algorithms=["ipso"], functions=["dixon-price", "rastrigin"]))
    assert results["dixon-price"].error_mean == pytest.approx(results["dixon-price"].published["error_mean"], rel=0.2)
    assert results["rastrigin"].error_mean < 0.01


def test_each_suite_has_its_papers_settings():
    chen, zhang = (validate(suite, algorithms="spso", functions="ackley", iterations=1) for suite in ("chen", "zhang"))
    assert chen.settings.benchmark("ackley").bounds.tolist() == [[-100, 100]] * 10
    assert zhang.settings.benchmark("ackley").bounds.tolist() == [[-32, 32]] * 30
    sphere = {"algorithms": "spso", "functions": "sphere", "runs": 2, "iterations": 2000}
    assert validate("zhang", **sphere).results[0].error_mean < 1e-20 < validate("wang", **sphere).results[0].error_mean


def test_the_error_is_measured_from_the_known_minimum():
    results = validate(algorithms="spso", functions="exponential,shifted-sphere", dimensions=3, runs=2).results
    assert [(result.error_mean, result.solved) for result in results] == [(0, 2), (0, 2)]
    assert results[1].position_mean == pytest.approx(results[1].position_of_minimum, abs=1e-5)


def test_the_baseline_spends_what_a_swarm_spends_even_when_its_population_collapses():
    results = validate(algorithms="de,spso", functions="rastrigin", particles=5, runs=1, iterations=400).results
    assert [result.evaluations for result in results] == [2005, 2005]


def test_results_depend_on_the_seed_but_not_on_the_workers_or_the_other_runs():
    one, two = (validate(**SMALL, jobs=jobs) for jobs in (1, 2))
    assert one.to_dict() == two.to_dict()
    alone = {**SMALL, "algorithms": ["de"], "functions": ["rastrigin"]}
    assert validate(**alone).results[0].error_mean == one.results[-1].error_mean
    assert validate(**alone, seed=1).results[0].error_mean != one.results[-1].error_mean


def test_a_dask_cluster_gives_the_same_results():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert validate(**SMALL, scheduler=cluster.scheduler_address).to_dict() == validate(**SMALL).to_dict()


def test_the_files_hold_the_statistics_of_the_runs(tmp_path):
    validation = validate(**SMALL, output=tmp_path / "résultats 1")
    folder = tmp_path / "résultats 1"
    runs = [json.loads(line) for line in (folder / "runs.jsonl").read_text().splitlines()[1:]]
    rows = list(csv.DictReader((folder / "results.csv").read_text().splitlines()))
    assert len(rows) == 6
    for row in rows:
        own = [run for run in runs if (run["algorithm"], run["function"]) == (row["algorithm"], row["function"])]
        for name in ("error", "position"):
            values = [run[name] for run in own]
            assert float(row[f"{name}_mean"]) == pytest.approx(np.mean(values))
            assert float(row[f"{name}_std"]) == pytest.approx(np.std(values, ddof=1))
    assert rows[0]["published_position_mean"] == "-0.00046"
    assert json.loads((folder / "validation.json").read_text()) == json.loads(json.dumps(validation.to_dict()))
    pictures = {(folder / f"convergence-{scale}.png").read_bytes() for scale in ("linear", "log")}
    assert [picture[:4] for picture in pictures] == [b"\x89PNG"] * 2


def test_an_interrupted_validation_resumes_and_a_changed_one_is_refused(tmp_path, monkeypatch):
    def interrupt(_, done, total):
        if done == 7:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        validate(**SMALL, output=tmp_path, jobs=1, progress=interrupt)
    whole, ran, run_once = validate(**SMALL), [], workflow.run_once
    monkeypatch.setattr(workflow, "run_once", lambda settings, task: ran.append(task) or run_once(settings, task))
    resumed = validate(**SMALL, output=tmp_path)
    assert (len(ran), resumed.to_dict()) == (11, whole.to_dict() | {"notes": resumed.notes})
    assert "Resumed: 7 of 18 runs were already done." in resumed.notes
    with pytest.raises(SpecrecError, match="changed: shifted"):
        validate(**SMALL, output=tmp_path, shifted=True)
    with (tmp_path / "runs.jsonl").open("a") as journal:
        journal.write('{"algorithm": "spso"}\n')
    with pytest.raises(SpecrecError, match="damaged"):
        validate(**SMALL, output=tmp_path)


def test_the_smallest_budget_works_for_every_algorithm():
    validation = validate(algorithms=[*ALGORITHMS, "de"], functions=["step"], runs=1, iterations=1, dimensions=2)
    assert len(json.loads(json.dumps(validation.to_dict(), allow_nan=False))["results"]) == 13


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"suite": "cec"}, "Choose from zhang, chen, wang"),
        ({"algorithms": ["ga"]}, "differential evolution is de"),
        ({"algorithms": []}, "No algorithms"),
        ({"functions": ["booth"]}, "Choose from sphere"),
        ({"runs": 0}, "runs is 0"),
        ({"runs": 10**6}, "limit"),
        ({"dimensions": 1}, "dimensions is 1"),
        ({"algorithms": ["de"], "particles": 4}, "5 or more"),
        ({"dimensions": 1000}, "limit of 300"),
    ],
)
def test_bad_settings_are_refused_before_any_file_is_made(tmp_path, arguments, message):
    with pytest.raises(SpecrecError, match=message):
        validate(**arguments, output=tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_validation_shows_itself_and_warns_of_a_needless_full():
    with pytest.warns(SpecrecWarning, match="--full has no effect"):
        validation = validate(algorithms=["spso", "gcbbpso"], functions=["sphere"], runs=2, iterations=5, full=True)
    assert validation.to_dict()["warnings"] and validation.to_dict()["notes"]
    assert len(repr(validation)) < 120 and len(repr(validation.results[0])) < 120
    row = validation.to_pandas().loc["sphere", "gcbbpso"]
    assert row["error_mean"] == validation.results[1].error_mean
    assert row["published_position_mean"] == validation.results[1].published["position_mean"]
