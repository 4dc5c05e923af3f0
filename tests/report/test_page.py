import base64
import hashlib
import json
import re
import subprocess
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest

from specrec.advice import NextStep
from specrec.chart import Chart
from specrec.diagnostics.budget import Cause
from specrec.errors import SpecrecError, SpecrecWarning
from specrec.estimators.methods import Method
from specrec.report import plot_band_errors, report_html, write_report
from specrec.resampling import resample
from specrec.simulation import render_captures, stand_in_training
from specrec.spectra import WAVELENGTHS, Spectra
from specrec.workflows.extract import extract
from specrec.workflows.fit import fit
from specrec.workflows.run.workflow import JobResult
from specrec.workflows.sweep.workflow import sweep_lights

KINDS = ("Test", "Cross-validated", "Training")


@pytest.fixture(scope="module")
def both(page, sweep, calibration):
    return page(sweep, calibration, simulated=True)


def titles(page):
    return " ".join(svg.text for svg in page.all("svg"))


def test_the_page_needs_no_other_file(both):
    assert not both.all("link")
    addresses = [v for one in both.walk() for k, v in one.attributes.items() if k.endswith(("href", "src"))]
    ids = [one.attributes["id"] for one in both.walk() if "id" in one.attributes]
    assert addresses
    assert all(address.startswith("data:") or address[1:] in ids for address in addresses)
    assert not re.search(r"url\(|@import", both.one("head").one("style").children[0])


def test_each_score_stands_under_its_own_name(both, calibration):
    scores = (calibration.test, calibration.cross_validation, calibration.train)
    means = [f"{score.delta_e.mean():.2f}" for score in scores]
    assert len(set(means)) == 3
    rows = both.one("#scores").all("table")[0].rows
    assert rows[0][1:] == list(KINDS)
    assert ["ΔE00 mean", *means] in rows
    tiles = both.all(".tile")
    (forecast,) = calibration.forecast.scores.values()
    assert tiles[2].text.startswith(f"Forecast Simulated {forecast.delta_e.mean():.2f} ")
    assert "unchanged lighting" in tiles.pop(2).text
    for tile, kind, mean in zip(tiles, KINDS, means, strict=True):
        assert tile.text.startswith(f"{kind} Simulated {mean} ")
    assert f"{means[0]} ΔE00 on average on the test patches" in both.one(".lead").text


def test_every_figure_names_its_kind_of_score_and_its_viewing(both):
    assert len(both.all("figure")) == 15
    for figure in both.all("figure"):
        inside, caption = figure.one("svg").text, figure.one("figcaption").text
        assert "Simulated" in caption
        if "Forecast error" in inside:
            assert "Forecast" in caption and "Not photographed" in inside
            continue
        assert "D65/10°" in inside or "any illuminant and observer" in inside
        if "The matrix G" not in inside and "Distribution" not in inside:
            (kind,) = [kind for kind in KINDS if f"{kind} ·" in inside]
            assert kind in caption


def test_the_lights_flatter_the_cross_validated_score_only_after_a_sweep(page, both, calibration):
    alone = page(calibration)
    assert "same patches chose the lights" in both.one("#verdict").text
    assert "chose the lights" not in alone.text
    assert not alone.all(".banner") + alone.all(".simulated") + alone.all("#lights") + alone.all("#captures")


def test_the_sweep_table_holds_the_summary(both, sweep):
    rows = both.one("#lights").all("table")[-1].rows
    for row in sweep.summary:
        subsets = [text for one in (row.chosen, row.best) for text in (f"{one.delta_e:.2f}", " + ".join(one.lights))]
        assert [row.method, f"{row.delta_e_mean:.2f}", f"{row.rmse_mean:.4f}", *subsets] in rows


def test_warnings_open_the_page_and_fadgi_is_no_certificate(both, sweep):
    assert sweep.warnings
    assert "Swarms stopped" in both.one("#verdict").one(".warnings").text
    assert both.all("section")[0].attributes["id"] == "verdict"
    assert not re.search("complian|complies|conform|certif", both.text, re.IGNORECASE)


def test_the_page_names_the_model_file_by_its_hash(both, calibration, tmp_path):
    calibration.save(tmp_path / "model.json")
    assert hashlib.sha256((tmp_path / "model.json").read_bytes()).hexdigest() in both.one("#provenance").text


def test_names_stay_text_everywhere(page, simulate):
    names = ("<script>", "$\\frac{$", "</svg><b>x", "{{ 7*7 }}", "色見本", *(f"dye {n} x" for n in range(15)))
    reference = replace(stand_in_training().take(range(20)), ids=names, source="<script>\udce9.csv")
    rig = {"lights": ("A", "D65", "FL11"), "rename": {"A": "<script>", "D65": "$\\x$", "FL11": '_"&amp;'}}
    results = simulate(reference=reference, **rig), simulate(sweep_lights, reference, **rig)
    found = page(*results, title="</title><script>")
    patches, _ = found.all("script")
    assert json.loads(patches.children[0])["ids"] == list(names)
    assert found.one("h1").text == found.one("title").text == "</title><script>"
    for name in (*names[:5], *rig["rename"].values()):
        assert name in titles(found)
    assert set(names) <= {row[0] for row in found.one("details").rows}
    assert "<script>?.csv" in found.one("#provenance").text


def test_a_training_score_alone_gives_no_verdict(page, simulate):
    found = page(simulate(folds=0, lights=("D65",)))
    assert "not known" in found.one(".lead").text
    assert "not judged" in found.one(".limit").text
    assert {tag.text for tag in found.all(".tag")} == {"Training", "Forecast"}


@pytest.mark.slow
def test_a_test_on_the_training_colours_is_never_called_a_test(page, simulate):
    same = stand_in_training().take(range(60))
    found = page(simulate(test=same), simulate(sweep_lights, test=same))
    assert "in cross-validation" in found.one(".lead").text
    kinds = {"Cross-validated", "Test on training colours", "Training", "Forecast"}
    assert {tag.text for tag in found.all(".tag")} == kinds


def test_a_kernel_model_has_a_band_and_no_matrix(page, simulate, new_colours):
    found = page(simulate(method="kernel", test=new_colours, folds=0))
    assert "has no matrix G" in found.one("#model").text
    assert "The matrix G" not in titles(found)
    assert "95% band" in titles(found)


def test_sixteen_channels_on_another_grid_with_a_swarm_and_left_out_patches(page, simulate):
    peaks = np.linspace(410, 690, 16)[:, None]
    camera = Spectra(np.exp(-(((WAVELENGTHS - peaks) / 20) ** 2)), ids=tuple(f"band{n}" for n in range(16)))
    reference = resample(stand_in_training().take(range(60)), np.arange(420.0, 681, 5))
    method = Method("gcbbpso", particles=10, iterations=20)
    options = {"method": method, "exclude": ["B2"], "folds": 2, "illuminant": "A", "observer": 2}
    found = page(simulate(reference=reference, camera=camera, lights=("D65",), **options))
    assert "from 16 channels to 53 bands" in found.text
    assert "420–680 nm" in found.text
    assert ["Training", "excluded", "1", "B2"] in found.one("#captures").rows
    assert "1 patch left out" in found.one(".limit").text
    assert all(text in titles(found) for text in ("band15", "Swarm convergence", "Cross-validated · A/2°"))
    assert "D65/10°" not in found.text


def test_a_sweep_alone_shows_its_choice_and_leaves_the_limit_to_a_fit(page, sweep):
    found, best = page(sweep), sweep.recommended
    assert " + ".join(best.lights) in found.one(".lead").text
    assert [tile.text.split(" mean")[0] for tile in found.all(".tile")] == [
        f"Test {best.test['delta_e']['mean']:.2f}",
        f"Cross-validated {best.cross_validation['delta_e']['mean']:.2f}",
    ]
    assert "not judged" in found.one(".limit").text


def test_two_training_patches_and_one_test_patch_still_make_a_page(page, simulate, new_colours):
    found = page(simulate(reference=stand_in_training().take([0, 1]), test=new_colours.take([0])))
    assert ["95% interval", "none", "none"] in found.one("#scores").rows
    assert "not judged" in found.one(".limit").text


def test_a_sweep_of_one_light_has_nothing_to_plot(page, simulate):
    found = page(simulate(sweep_lights, lights=("A",)))
    assert "nothing to choose" in found.one(".lead").text
    assert not found.all("figure")


@pytest.mark.slow
def test_thousands_of_patches_make_a_small_page(simulate):
    chart = Chart.grid(60, 50)
    mixtures = np.random.default_rng(0).dirichlet(np.full(240, 0.01), len(chart)) @ stand_in_training().values
    html = report_html(simulate(reference=Spectra(mixtures, ids=chart.ids), folds=2))
    assert "The worst 500 of 3000 patches" in html
    assert len(html) < 1_000_000


def test_the_same_results_give_the_same_file(simulate, tmp_path):
    result, path = simulate(sweep_lights), tmp_path / "résultats 1" / "report.html"
    write_report(path, result, title="Été")
    written, again = path.read_text(encoding="utf-8"), report_html(result, title="Été")
    assert re.sub(r"\d{4}-\d\d-\d\d", "", written) == re.sub(r"\d{4}-\d\d-\d\d", "", again)


def test_wrong_results_are_refused_and_the_old_report_stays(calibration, tmp_path):
    path = tmp_path / "report.html"
    path.write_text("old", encoding="utf-8")
    for results in ((), (calibration, calibration), (calibration.model,)):
        with pytest.raises(SpecrecError, match="Give a Calibration, a Sweep, or one of each"):
            write_report(path, *results)
    assert path.read_text(encoding="utf-8") == "old"


def test_the_verdict_is_followed_by_one_next_step(page, simulate, both):
    assert "specrec apply model.json TABLE" in both.one(".next").one("pre").text
    step = NextStep("It would <halve> the error.", "fit", ("--method", "kernel"), again=True)
    found = page(replace(simulate(folds=0), next_step=step)).one("#verdict")
    assert "It would <halve> the error. specrec fit … --method kernel" in found.one(".next").text
    assert found.text.index("not known") < found.text.index("Next step") < found.text.index("mean ΔE00")


def test_a_cause_that_costs_nothing_has_no_remedy(calibration, monkeypatch):
    budget = (Cause("Glare", 0.8, "Move the lamp."), Cause("Noise", 0.004, "Expose for longer."))
    monkeypatch.setattr(type(calibration), "budget", property(lambda _: budget))
    html = report_html(calibration)
    assert "Move the lamp." in html and "Expose for longer." not in html


def test_a_jobs_result_is_reported_with_its_own_model_file(page, simulate):
    job = JobResult(simulate(sweep_lights), simulate(folds=0), (Path("out", "model.json"),), simulated=True)
    found = page(job)
    assert found.all(".banner") and found.all("#lights") and job.next_step.line in found.one(".next").text


@pytest.mark.slow
def test_a_prior_shows_its_weight_and_its_forecast_and_chooses_the_lights(page, simulate, new_colours):
    swept = simulate(sweep_lights, prior=new_colours, folds=3)
    fitted = simulate(prior=new_colours, test=new_colours.take(range(20)), anchors="B2,C2", folds=3)
    found = page(swept, fitted)
    verdict, weight = found.one("#verdict").text, fitted.model.details["prior"]["weight"]
    assert f"The prior's weight {weight:.0%} in spectral shape" in verdict
    assert "lighting correction anchors : 2 anchors" in verdict and "same patches chose" not in verdict
    assert f"hardly seen {fitted.forecast.weak_ranges} " in verdict and fitted.forecast.weak_ranges
    scores = fitted.cross_validation, *fitted.forecast.scores.values()
    assert [row[2] for row in found.one("#forecast").rows[1:]] == [f"{one.delta_e.mean():.2f}" for one in scores]
    forecasts = [float(row[2]) for row in found.one("#lights").all("table")[0].rows[1:]]
    assert forecasts == sorted(round(one.forecast_delta_e, 2) for one in swept.ranking)
    said = re.sub(r"[\s`]", "", found.text)
    assert fitted.warnings and all(re.sub(r"[\s`]", "", text) in said for text in (*fitted.notes, *fitted.warnings))


def test_colours_alone_get_no_spectral_score(page, simulate, new_colours):
    reference = replace(stand_in_training().take(range(30)), colour_only=True)
    fitted = simulate(reference=reference, test=new_colours, folds=3)
    found = page(simulate(sweep_lights, reference, folds=3), fitted)
    assert fitted.model.colour_only and "no spectral score" in found.one("#verdict").text
    assert not re.search("RMSE|GFC|95% band|FL11", found.text)
    assert all(len(json.loads(one.one("script").children[0])["errors"][0]) == 1 for one in found.all(".picker"))
    assert ["Plausible" in one.text for one in found.all(".picker")] == [False, True]
    with pytest.raises(SpecrecError, match="held only colours"):
        plot_band_errors(fitted)


def test_importing_the_package_loads_no_plotting():
    code = "import sys, specrec.report; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_overlays_keep_their_colours_and_only_the_lights_used_are_shown(page, tmp_path):
    reference = replace(stand_in_training().take(range(24)), ids=Chart.grid(6, 4).ids)
    render_captures(tmp_path, reference, Chart.grid(6, 4), lights=("A", "D65"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SpecrecWarning)
        extraction = extract(tmp_path, "6x4", reference=reference, overlays=True, jobs=1)
        image = page(fit(extraction, reference, lights=["A"], method="pinv", folds=0)).one("img")
    assert image.attributes["alt"].endswith("training chart under A")
    shown = iio.imread(base64.b64decode(image.attributes["src"].partition(",")[2]))
    assert np.abs(shown.astype(int) - extraction.overlays["A"]).mean() < 4


@pytest.mark.slow
def test_the_booth_photographs_miss_the_limit_and_show_their_faults(page, real_data):
    booth = real_data / "booth"
    with pytest.warns(SpecrecWarning):
        result = fit(
            booth / "sg140", booth / "sg140-reflectance.csv", chart="sg140", lights=["A"], method="pinv", overlays=True
        )
    found = page(result)
    assert "not met" in found.one(".limit").text
    assert "clipped under A" in found.one(".warnings").text
    assert len(found.all("img")) == 1
    assert result.model.inputs
    assert all(digest in found.text for digest in result.model.inputs.values())
