import pytest

SMALL = ("--runs", 2, "--iterations", 10)


def test_json_has_the_promised_keys(cli):
    results = cli("validate", "--algorithms", "GCBBPSO,spso", "--functions", "Sphere", *SMALL, "--json").json["results"]
    assert [(row["algorithm"], row["function"], row["evaluations"]) for row in results] == [
        ("gcbbpso", "sphere", 560),
        ("spso", "sphere", 550),
    ]
    assert all(row.keys() >= {"error_mean", "error_std", "position_mean", "position_std"} for row in results)


def test_chens_table_stands_beside_ours(cli):
    run = cli("validate", "--suite", "chen", *SMALL)
    (row,) = (line.split() for line in run.out.splitlines() if line.split()[:2] == ["dixon-price", "ipso"])
    assert row[-3:] == ["0.0973", "0.234", "0.0297"]
    assert "assumed" in run.err
    assert "--full" in run.err


@pytest.mark.slow
def test_wangs_ranking_and_fits_stand_beside_ours(cli):
    _, ranking, fits = (
        cli("validate", "--suite", "wang", *SMALL).out.replace("Convergence of", "Ranking by").split("Ranking by")
    )
    (row,) = (line.split() for line in ranking.splitlines() if line.startswith("plp-pso-cbr"))
    assert row[-2:] == ["1.33", "1"]
    assert "Friedman" in ranking
    assert "2.07e+07" in fits


def test_shifted_results_have_no_published_figures(cli):
    run = cli("validate", "--algorithms", "gcbbpso", "--functions", "rastrigin", "--shifted", *SMALL)
    assert "shifted" in run.out
    assert "paper's" not in run.out


def test_full_takes_the_published_budget_where_none_is_given(cli):
    found = cli("validate", "--algorithms", "gcbbpso", "--functions", "rastrigin", "--full", "--runs", 2, "--json").json
    assert (found["settings"]["runs"], found["settings"]["iterations"]) == (2, 50_000)


def test_a_folder_resumes_only_with_the_same_settings(cli, tmp_path):
    command = ("validate", "--algorithms", "spso", "--functions", "sphere", *SMALL, "-o", tmp_path)
    first, second, changed = cli(*command, "--jobs", 2), cli(*command, "--jobs", 1), cli(*command, "--seed", 1)
    assert (second.code, second.out) == (0, first.out)
    assert "Resumed: 2 of 2" in second.err
    assert (changed.code, changed.out) == (1, "")
    assert "changed: seed" in changed.err


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (("--suite", "cec"), 1, "zhang, chen, wang"),
        (("--functions", "booth"), 1, "rastrigin"),
        (("--algorithms", ","), 2, "names nothing"),
        (("--runs", 0), 2, "--runs"),
    ],
)
def test_bad_input_gets_one_message(cli, arguments, code, message):
    run = cli("validate", *arguments)
    assert (run.code, run.out) == (code, "")
    assert message in run.err
