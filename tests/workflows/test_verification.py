"""`evaluate` as a daily check: its verdict, its history and its page."""

import csv
import datetime
import hashlib
import json
import pickle
from dataclasses import replace
from html import unescape
from itertools import pairwise

import numpy as np
import pytest

import specrec
from specrec import SpecrecError, simulation
from specrec.report.trend import Trend, plot_drift, plot_errors
from specrec.responses import Flag
from specrec.workflows.verification import judgement, qualifications

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")

LIGHTS = ["A", "D65"]
CHART = replace(simulation.stand_in_training().take(range(0, 240, 10)), ids=specrec.Chart.grid(6, 4).ids)
ANCHORS = [CHART.ids[row] for row in np.argsort(CHART.values.mean(axis=1))[[0, 12, -1]]]


def capture(seed, gains=(1, 1)):
    responses = simulation.simulate_responses(CHART, LIGHTS, noise=2e-4, seed=seed)
    return replace(responses, values=responses.values * np.repeat(gains, 6 // len(gains)))


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("check") / "model.json"
    specrec.fit(capture(0), CHART, method="ridge", folds=0).save(path)
    return path


@pytest.fixture(scope="module")
def sound(model):
    return specrec.evaluate(model, capture(1), CHART, tolerance=1)


def kinds(findings):
    return {finding.kind for finding in findings}


def test_the_training_chart_photographed_anew_passes_without_a_warning(sound):
    assert sound.passed and not sound.warnings and "test-repeats-training" in kinds(sound.notes)
    assert pickle.loads(pickle.dumps(sound)).to_dict() == sound.to_dict()
    assert replace(sound, tolerance=None).passed is None


def test_the_verdict_turns_at_the_tolerance_and_its_digits_show_that(sound):
    mean = sound.score.delta_e.mean()
    assert replace(sound, tolerance=mean).passed
    assert replace(sound, tolerance=np.nextafter(mean, 0)).verdict == "fail"
    for errors, words in (([1.004], "1.004, over"), ([np.nan], "nan, over")):
        score = replace(sound.score)
        vars(score)["delta_e"] = np.array(errors)
        assert replace(sound, score=score).verdict == "fail" and words in judgement(replace(sound, score=score))


@pytest.mark.parametrize("tolerance", [0, -1, np.nan, np.inf, "1", True])
def test_a_tolerance_is_a_positive_number(tolerance):
    with pytest.raises(SpecrecError, match="tolerance"):
        specrec.evaluate("no model", "no source", tolerance=tolerance)


def test_anchors_do_not_hide_a_lamps_drift(model):
    aged = capture(1, (0.9 * 1.02, 0.9, 0.9 / 1.02, 1, 1, 1))
    bare, anchored = (specrec.evaluate(model, aged, CHART, tolerance=1.5, anchors=ids) for ids in (None, ANCHORS))
    assert bare.verdict == "fail" and anchored.passed and "passes-by-anchors" in kinds(anchored.warnings)
    for drift in (bare.total_drift, anchored.total_drift):
        assert [drift[light].exposure for light in LIGHTS] == pytest.approx([0.9, 1], abs=0.004)
        assert [drift[light].colour for light in LIGHTS] == pytest.approx([0.04, 0], abs=0.006)
    same_patches = specrec.evaluate(model, aged, CHART, exclude=ANCHORS)
    assert anchored.unanchored_delta_e == pytest.approx(same_patches.score.delta_e.mean())


def test_a_pass_warns_if_apply_would_not_trust_the_same_responses(model):
    dimmed = capture(1, (0.85, 1))
    assert "implausible-responses" in kinds(specrec.apply(model, dimmed).warnings)
    result = specrec.evaluate(model, dimmed, CHART, tolerance=50)
    assert result.passed and "passes-but-implausible" in kinds(result.warnings)


def test_a_verdict_says_that_its_reference_held_only_colours(model, sound):
    result = specrec.evaluate(model, capture(1), replace(CHART, colour_only=True), tolerance=1)
    assert ["only colours" in " ".join(qualifications(one)) for one in (result, sound)] == [True, False]


@pytest.mark.parametrize("count", [4, 5, 6, 8])
def test_a_trends_dates_do_not_overlap(count):
    row = {"time": "2026-12-28T08:00:00+00:00", "delta_e_mean": "1"}
    figure = plot_errors(Trend([row] * count, True, {}), "D65")
    figure.draw_without_rendering()
    labels = [label.get_window_extent() for label in figure.axes[0].get_xticklabels()]
    assert len(labels) > 1 and not any(one.overlaps(other) for one, other in pairwise(labels))


@pytest.mark.parametrize("anchors", [None, ANCHORS])
def test_the_training_capture_cannot_pass_even_from_memory(model, anchors):
    assert specrec.evaluate(model, capture(0), CHART, tolerance=50, anchors=anchors).verdict == "not trusted"


@pytest.mark.parametrize(("clipped", "verdict"), [(6, "pass"), (7, "not trusted")])
def test_a_capture_that_lost_many_patches_cannot_pass(model, clipped, verdict):
    flags = tuple(Flag(name, "A", "clipped") for name in CHART.ids[:clipped])
    assert specrec.evaluate(model, replace(capture(1), flags=flags), CHART, tolerance=1).verdict == verdict


def test_exchanged_lights_cannot_pass_at_any_tolerance(model):
    responses = capture(1)
    exchanged = replace(responses, values=np.roll(responses.values, 3, axis=1))
    assert specrec.evaluate(model, exchanged, CHART, tolerance=1e4).verdict == "not trusted"


def test_only_like_checks_make_a_trend(model, tmp_path):
    log = tmp_path / "history.csv"
    specrec.evaluate(model, capture(1), CHART, tolerance=1, log=log)
    specrec.evaluate(model, capture(2), CHART, illuminant="A", log=log)
    specrec.evaluate(model, capture(3), CHART, exclude="A1", log=log)
    specrec.evaluate(specrec.fit(capture(0), CHART, lights=["A"], method="pinv", folds=0), capture(4), CHART, log=log)
    last = specrec.evaluate(model, capture(5, (1, 0.8)), CHART, tolerance=2, log=log)
    assert "capture-logged-before" not in kinds(last.warnings)
    trend = Trend.of(last.history)
    causes = [reason.rpartition(" in ")[2] for reason in trend.omitted]
    assert causes == ["illuminant", "patches or reference", "model, robust step"]
    assert trend.is_by_time and not trend.has_one_tolerance

    errors = plot_errors(trend, "D65").axes[0]
    assert errors.lines[0].get_ydata()[-1] == pytest.approx(last.score.delta_e.mean(), abs=1e-5)
    assert errors.patches[0].get_data().values.tolist() == [1, 2]
    assert plot_drift(trend, LIGHTS, "exposure").axes[0].lines[-1].get_ydata() == pytest.approx([0, -0.2], abs=0.004)
    again = specrec.evaluate(model, capture(1), CHART, tolerance=1, log=log)
    assert "capture-logged-before" in kinds(again.warnings) and len(again.history) == 6

    first, *_, own = last.history
    later = first | {"time": "2999-01-01T00:00:00+00:00", "observer": "10,00"}
    assert Trend.of([later, first, own]).rows == [first, own, later]
    rewritten = [later, first | {"time": "03/04/26"}, own]
    edited = Trend.of([{"time": "Average"}, *rewritten])
    assert edited.rows == rewritten and not edited.is_by_time and edited.omitted.total() == 1


def test_a_failed_check_exits_3_and_writes_its_row_and_its_page(cli, model, tmp_path):
    source, reference, log, page = (tmp_path / name for name in ("<b>é.csv", "ref.csv", "log.csv", "page.html"))
    specrec.write_spectra(CHART, reference)
    check = ("evaluate", model, source, "--reference", reference, "--tolerance", 1, "--log", log)
    specrec.write_responses(capture(1), source)
    passed = cli(*check, verbose=False)
    assert passed.code == 0 and "PASS" in passed.out and "Drift of D65" in passed.out
    specrec.write_responses(capture(2, (0.8, 1)), source)
    failed = cli(*check, "--report", page, "--json")
    said = json.loads(failed.out)
    assert failed.code == 3 and (said["verdict"], said["passed"], said["log"]["rows"]) == ("fail", False, 2)
    assert "--log" not in str(said["next_step"]) and "--tolerance" in str(said["next_step"])

    rows = list(csv.DictReader(log.read_text("utf-8").splitlines()))
    assert [(row["verdict"], row["data"]) for row in rows] == [("pass", "simulated"), ("fail", "simulated")]
    assert float(rows[1]["delta_e_mean"]) == pytest.approx(said["test"]["delta_e"]["mean"], abs=1e-5)
    assert datetime.datetime.fromisoformat(rows[1]["time"]).tzinfo
    html = page.read_text("utf-8")
    digests = [hashlib.sha256(path.read_bytes()).hexdigest() for path in (model, source, reference)]
    assert said["model_sha256"] == rows[1]["model_sha256"] == digests[0] and all(digest in html for digest in digests)
    assert "<b>é" not in html and "&lt;b&gt;é" in html
    for text in (": fail (simulated)", str(model), "2 checks are drawn", "−20.0%", *said["warnings"]):
        assert text in unescape(html)


def test_neither_output_takes_the_place_of_another_file(cli, model, sound, tmp_path):
    reference, log = tmp_path / "ref.csv", tmp_path / "log.csv"
    specrec.write_spectra(CHART, reference)
    before = model.read_bytes(), reference.read_bytes()
    for outputs in (("--log", model), ("--report", model), ("--log", reference), ("--log", log, "--report", log)):
        refused = cli("evaluate", model, "missing.csv", "--reference", reference, *outputs)
        assert refused.code == 1 and "cannot be written" in refused.err
    with pytest.raises(SpecrecError, match="not a history"):
        specrec.evaluate(model, "missing.csv", log=reference)
    with pytest.raises(SpecrecError, match="written as CSV"):
        specrec.evaluate(model, "missing.csv", log=tmp_path / "log.xlsx")
    with pytest.raises(SpecrecError, match="is an input"):
        specrec.write_report(model, sound)
    assert (model.read_bytes(), reference.read_bytes()) == before and not log.exists()
