"""A command's page, its JSON and its terminal show the same warnings."""

import html
import re
from pathlib import Path

import pytest

import specrec
from specrec.inputs.published import classic_average
from specrec.simulation import simulate_responses

JOB = 'format_version = 1\n[train]\nsource = "chart.csv"\nchart = "cc24"\n[sweep]\nmethods = ["pinv"]\n'
ON_TABLE = ("chart.csv", "--chart", "cc24", "--folds", "2", "--bayer", "RGGB", "--report", "out/report.html")


@pytest.mark.parametrize(
    ("arguments", "kind"),
    [
        (("fit", *ON_TABLE, "--method", "pinv"), "unused-option"),
        (("sweep", *ON_TABLE, "--methods", "pinv"), "unused-option"),
        (("run", "job.toml", "-o", "out"), "stale-file"),
    ],
)
def test_a_report_holds_every_warning_of_its_command(cli, tmp_path, monkeypatch, arguments, kind):
    """Each has a stand-in reference. The job also finds a stray file in its folder, just as it writes."""
    monkeypatch.chdir(tmp_path)
    specrec.write_responses(simulate_responses(classic_average(), ["A", "D65"], noise=1e-4), "chart.csv")
    Path("job.toml").write_text(JOB)
    Path("out").mkdir()
    Path("out/test-responses.csv").write_text("mine")
    run = cli(*arguments, "--json")
    said = {line.removeprefix("Warning: ") for line in run.err.splitlines() if line.startswith("Warning: ")}
    assert {"published-reference", kind} <= {one["kind"] for one in run.json["findings"]}
    assert set(run.json["warnings"]) == said

    page = Path("out/report.html").read_text("utf-8")
    block = re.search(r'<div class="warnings">.*?</div>', page, re.DOTALL)[0]
    shown = [html.unescape(re.sub("<[^>]+>", "", item)) for item in re.findall("<li>(.*?)</li>", block)]
    assert {text.removeprefix("In the sweep: ") for text in shown} == {text.replace("`", "") for text in said}
    assert "FADGI 4-star colour limit: not judged" in page
