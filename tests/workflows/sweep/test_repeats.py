"""Several seeds for each swarm, and the paired tests between the methods."""

import csv
import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import specrec
from specrec import Method, SpecrecError
from specrec.workflows.run.job_file import read_job
from specrec.workflows.sweep.comparisons import paired_test
from specrec.workflows.sweep.result import SubsetScore

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")
SWARM = Method("gcbbpso", particles=10, iterations=20)
LIGHTS = ["A", "D65", "FL11"]


def sweep(rig, **keywords):
    tested = {"test": rig.test.responses, "test_reference": rig.test.spectra}
    keywords = {"methods": ["pinv", "wiener", SWARM], "lights": LIGHTS, "sizes": [1, 2], "seed": 4} | tested | keywords
    return specrec.sweep_lights(rig.train.responses, rig.train.spectra, even_light="off", **keywords)


def rows(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


def column(table, name, **where):
    return np.array([float(row[name]) for row in table if where.items() <= row.items()])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("repeats")


@pytest.fixture(scope="module")
def result(rig, folder):
    return sweep(rig, repeats=3, output=folder, jobs=1)


def test_each_repeat_is_the_run_of_its_seed(rig, result):
    assert {one.method: len(one.runs) for one in result.subsets} == {"pinv": 1, "wiener": 1, "gcbbpso": 3}
    assert tuple(replace(one, later_runs=()) for one in result.subsets) == sweep(rig).subsets
    swarms = [one for one in result.subsets if one.method == "gcbbpso"]
    assert [one.runs[2] for one in swarms] == list(sweep(rig, methods=[SWARM], seed=6).subsets)


def test_workers_and_an_interruption_do_not_change_a_byte(rig, result, folder, tmp_path):
    def stop(label, done, total):
        if done >= 9:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep(rig, repeats=3, output=tmp_path, progress=stop, jobs=1)
    sweep(rig, repeats=3, output=tmp_path, jobs=2)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {
        path.name: path.read_bytes() for path in folder.iterdir()
    }


def test_the_tables_hold_the_mean_and_spread_of_the_seeds(result, folder):
    seeds, subsets = rows(folder / "seeds.csv"), rows(folder / "subsets.csv")
    for row in (row for row in subsets if row["method"] == "gcbbpso"):
        errors = column(seeds, "delta_e_mean", method="gcbbpso", lights=row["lights"])
        assert float(row["delta_e_mean"]) == errors[0]
        assert float(row["delta_e_seed_mean"]) == pytest.approx(errors.mean())
        assert float(row["delta_e_seed_sd"]) == pytest.approx(errors.std(ddof=1))
    for row in rows(folder / "summary.csv"):
        cell = {"size": row["size"], "method": row["method"]}
        assert float(row["best_delta_e_seed_mean"]) == column(subsets, "delta_e_seed_mean", **cell).min()
        if row["method"] == "gcbbpso":
            means = [column(seeds, "delta_e_mean", seed=seed, **cell).mean() for seed in "456"]
            assert float(row["mean_delta_e_seed_sd"]) == pytest.approx(np.std(means, ddof=1))
        else:
            assert (row["seeds"], row["mean_delta_e_seed_sd"]) == ("1", "")


def test_a_lucky_seed_picks_no_subset(result):
    def scored(light, *errors):
        summaries = [result.subsets[0].score | {"delta_e": {"mean": error}} for error in errors]
        first, *later = (SubsetScore((light,), "gcbbpso", summary, None) for summary in summaries)
        return replace(first, later_runs=tuple(later))

    scores = scored("A", 0.5, 3.0, 3.0), scored("D65", 1.5, 1.0, 1.1)
    swept = replace(result, subsets=scores, ranking=scores)
    assert {swept.recommended.name, swept.summary[0].best.name, swept.summary[0].chosen.name} == {"D65"}


def test_the_pairs_are_the_errors_of_fits_with_repeated_colours_joined(rig, result, folder):
    scores = []
    for light, seed in itertools.product(LIGHTS, (4, 5, 6)):
        fitted = SWARM.fit(result.samples.with_lights([light]).training(result.viewing), seed)
        estimates = fitted.predictor.predict(rig.test.responses.with_lights([light]).values)
        scores.append(specrec.Score(rig.test.spectra, replace(rig.test.spectra, values=estimates)))
    errors = dict(zip(scores[0].ids, np.mean([score.delta_e for score in scores], axis=0), strict=True))
    pairs = [row for row in rows(folder / "paired-errors.csv") if row["size"] == "1"]
    assert sorted(name for row in pairs for name in row["patches"].split()) == sorted(errors)
    assert len(pairs) < len(errors)
    for row in pairs:
        assert float(row["gcbbpso"]) == pytest.approx(np.mean([errors[name] for name in row["patches"].split()]))


def test_without_a_test_the_pairs_are_cross_validated_on_the_same_folds_for_every_seed(rig):
    keywords = {"lights": ["A"], "folds": 2, "seed": 4, "even_light": "off"}
    methods = ["pinv", Method("gcbbpso", iterations=100, whiten=True)]
    swept = specrec.sweep_lights(rig.train.responses, rig.train.spectra, methods=methods, repeats=2, **keywords)
    fitted = specrec.fit(rig.train.responses, rig.train.spectra, method="pinv", **keywords)
    np.testing.assert_allclose(swept.patch_errors[1, "pinv"], fitted.cross_validation.delta_e, atol=1e-9)
    # A swarm that converges finds the pseudo-inverse from any seed, so only other folds could move its errors.
    np.testing.assert_allclose(swept.patch_errors[1, "gcbbpso"], fitted.cross_validation.delta_e, atol=0.01)


def test_the_comparisons_agree_with_scipy_on_the_saved_data(result, folder):
    pairs, seeds, comparisons = (rows(folder / f"{name}.csv") for name in ("paired-errors", "seeds", "comparisons"))
    assert len(comparisons) == 2 * 3
    p_values = column(comparisons, "p_value")
    for row in comparisons:
        a, b = (column(pairs, row[key], size=row["size"]) for key in ("method_a", "method_b"))
        test = stats.wilcoxon(a, b)
        interval = stats.ttest_rel(a, b).confidence_interval()
        positive = stats.wilcoxon(a, b, alternative="greater").statistic
        expected = {
            "pairs": len(a),
            "statistic": test.statistic,
            "p_value": test.pvalue,
            "p_holm": min(1, max(p * (p_values >= p).sum() for p in p_values if p <= float(row["p_value"]))),
            "mean_difference": np.mean(a - b),
            "difference_low": interval.low,
            "difference_high": interval.high,
            "rank_biserial": 4 * positive / (len(a) * (len(a) + 1)) - 1,
        }
        if row["method_b"] == "gcbbpso":
            fixed = column(seeds, "delta_e_mean", size=row["size"], method=row["method_a"]).mean()
            means = [column(seeds, "delta_e_mean", size=row["size"], method="gcbbpso", seed=n).mean() for n in "456"]
            expected["p_seeds"] = stats.ttest_1samp(means, fixed).pvalue
        else:
            assert row["p_seeds"] == ""
        assert {key: float(row[key]) for key in expected} == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("shift", "by_seed", "verdict"),
    [
        (1.0, [1.0], "a lower"),
        (-1.0, [-1.0, -1.1, -0.9], "b lower"),
        (1.0, [3.5, -0.2, -0.3], "unclear"),  # One bad seed makes every patch worse.
        (0.01, [0.01], "negligible"),
        (0.001, [0.004, -0.002, 0.001], "negligible"),  # Its sign is not known, but its size is.
        (0.001, [1.0, -1.0, 0.003], "unclear"),
        (1e-9, [1e-9], "identical"),
    ],
)
def test_verdicts(result, shift, by_seed, verdict):
    base = result.patch_errors[1, "pinv"]
    first = result.subsets[0]
    score = {"rmse": None}
    runs = [replace(first, method="spso", test=score | {"delta_e": {"mean": first.delta_e + s}}) for s in by_seed]
    subsets = first, replace(runs[0], later_runs=tuple(runs[1:]))
    swept = replace(
        result, subsets=subsets, ranking=(first,), patch_errors={(1, "pinv"): base, (1, "spso"): base + shift}
    )
    assert [row["verdict"] for row in swept.comparisons] == [verdict]


def test_ties_and_too_few_pairs():
    tied = np.array([0, 0, 1, 1, 1, -1, 2, 2.0])
    test = paired_test(tied, np.zeros(1))
    assert test["p_value"] == stats.wilcoxon(tied).pvalue
    assert test["rank_biserial"] == pytest.approx((18.5 - 2.5) / 21)
    assert paired_test(np.arange(1.0, 6), np.zeros(1)) == {"pairs": 5, "mean_difference": 3, "verdict": "too few pairs"}


def test_repeats_that_do_nothing_or_cannot_be(rig):
    idle = sweep(rig, methods=["pinv"], sizes=[1], repeats=3)
    assert (idle.repeats, idle.comparisons) == (1, ())
    assert "unused-option" in {warning.kind for warning in idle.warnings}
    with pytest.raises(SpecrecError, match="repeats"):
        sweep(rig, repeats=0)


@pytest.mark.parametrize("whiten", [False, True])
def test_whitening_is_advised_only_where_it_is_off(rig, whiten):
    stalled = sweep(rig, methods=[replace(SWARM, whiten=whiten)], lights=LIGHTS[:2], sizes=[2])
    (warning,) = (warning for warning in stalled.warnings if warning.kind == "not-converged")
    assert ("whiten" in warning) != whiten


def test_each_best_score_is_printed_beside_its_own_subset(result, capsys):
    from specrec.cli.tables import print_sweep

    print_sweep(result)
    printed = capsys.readouterr().out
    assert "over 3 seeds" in printed
    lines = printed.partition("Best subset\n")[2].partition("\n\n")[0].splitlines()[2:]
    for row in result.summary:
        (line,) = (line for line in lines if line.split()[:2] == [str(row.size), row.best.name])
        assert str(row.best.over_seeds()) in line


def test_the_plot_draws_the_spread(result):
    axes = specrec.report.plot_light_counts(result, "mean").axes[0]
    ((bars,),) = (container.lines[2] for container in axes.containers)
    by_seed = np.array([row.delta_e_by_seed for row in result.summary if row.method == "gcbbpso"])
    ends = by_seed.mean(axis=1)[:, None] + np.outer(by_seed.std(axis=1, ddof=1), [-1, 1])
    np.testing.assert_allclose(np.array(bars.get_segments())[..., 1], ends)


def test_the_flag_and_the_job_key(rig, cli, tmp_path):
    flags = "--methods gcbbpso --particles 10 --iterations 20 --lights A,D65 --sizes 1 --repeats 2 --json"
    printed = cli("sweep", *rig.arguments, *flags.split()).json
    assert printed["repeats"] == printed["recommended"]["seeds"] == 2
    assert "--repeats" not in str(printed["next_step"])
    (tmp_path / "job.toml").write_text(
        f"[train]\nsource = '{rig.train.table}'\nreference = '{rig.train.reference}'\n[sweep]\nrepeats = 3\n", "utf-8"
    )
    assert read_job(tmp_path / "job.toml").plan.repeats == 3
