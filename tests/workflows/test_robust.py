"""Robust models: what a fit decides, and that every route through one gives the same spectra."""

import json
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import specrec
from specrec import Method, SpecrecError, Spectra, simulation
from specrec.cube import spectral_image
from specrec.cube.response_image import IMPLAUSIBLE
from specrec.formats.model_file import model_text
from specrec.robust import light_numbers
from specrec.workflows.robust_choice import robust_model
from specrec.workflows.run.job_file import read_job

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")

FROZEN = Path(__file__).parents[1] / "frozen"
LIGHTS = ("A", "D65")
NM = np.arange(380.0, 781, 5)
SIDE = 12  # of a swatch, in pixels


def peaks(*centres, width):
    return sum(np.exp(-0.5 * ((NM - centre) / width) ** 2) for centre in centres)


def curves(*rows):
    return Spectra(np.array(rows), NM, tuple(f"L{number}" for number in range(len(rows))))


NARROW = curves(*(peaks(centre, width=12) for centre in range(420, 700, 40)))
RIGS = {
    "one light": (["D65"], None),
    "two lights": (LIGHTS, None),
    "five lights": (["HZ", "A", "D50", "D65", "D160"], None),
    "two mixes of LEDs": (curves(peaks(420, 510, 600, width=12), peaks(465, 550, 655, width=12)), None),
    "narrow bands": (NARROW, None),
    "monochrome": (NARROW, curves(peaks(550, width=150))),
}


def shaded(responses, spread):
    """Each row under lamps whose strengths differ by about `spread`, and whose mean is 1."""
    lights = list(light_numbers(responses.channels))
    draws = np.random.default_rng(0).normal(0, spread, (len(responses), max(lights) + 1))
    return replace(responses, values=responses.values * (1 + draws - draws.mean(axis=1, keepdims=True))[:, lights])


def mean_error(truth, estimated):
    return specrec.Score(truth, replace(truth, values=estimated.values)).delta_e.mean()


@pytest.mark.parametrize("name", RIGS)
def test_a_fit_gives_up_the_ratios_only_where_that_is_cheap_and_otherwise_says_so(rig, name):
    chart, objects = rig.test.spectra, rig.train.spectra
    training, test = (simulation.simulate_responses(one, *RIGS[name], 3e-4, len(one)) for one in (chart, objects))
    result = specrec.fit(training, chart, method="ridge", folds=0)
    model = result.model
    is_flat = name in ("narrow bands", "monochrome")
    for findings in (result.findings, specrec.apply(model, test).findings):
        assert ("flat-objects-only" in {finding.kind for finding in findings}) == is_flat
    bare = mean_error(objects, model.predict(test))
    if is_flat or name == "one light":
        assert np.array_equal(model.estimate(test).values, model.predict(test).values)
    else:
        assert mean_error(objects, model.estimate(test)) < 1.15 * bare
        uneven = shaded(test, 0.15)
        added = [mean_error(objects, way(uneven)) - bare for way in (model.estimate, model.predict)]
        assert added[0] < min(added[1], max(0.25 * added[1], 0.3))


@pytest.fixture(scope="module")
def studio(rig, tmp_path_factory):
    """A model of a chart's captures, and the frames of 48 swatches under lamps that shade them differently."""
    folder = tmp_path_factory.mktemp("studio")
    chart = simulation.TEST_CHART
    simulation.render_captures(folder / "chart", rig.test.spectra, chart, lights=LIGHTS)
    result = specrec.fit(folder / "chart", rig.test.spectra, chart=chart, folds=3, even_light="off")
    result.save(folder / "model.json")
    truth = rig.train.spectra.take(range(0, 240, 5))
    responses = shaded(simulation.simulate_responses(truth, LIGHTS), 0.04).values
    counts = 4095 * np.kron(responses.reshape(6, 8, 6), np.ones((SIDE, SIDE, 1)))
    counts = np.rint(np.random.default_rng(0).normal(counts, np.sqrt(0.4 * counts + 2))).clip(0, 4094)
    means = counts.reshape(6, SIDE, 8, SIDE, 6).mean(axis=(1, 3)).reshape(-1, 6) / 4095
    return SimpleNamespace(
        result=result,
        model=result.model,
        folder=folder,
        truth=truth,
        pixels=np.kron(truth.values.reshape(6, 8, -1), np.ones((SIDE, SIDE, 1))),
        frames=dict(zip(LIGHTS, np.split(counts.astype(np.uint16), 2, axis=2), strict=True)),
        regions={name: (SIDE * (n % 8), SIDE * (n // 8), SIDE, SIDE) for n, name in enumerate(truth.ids)},
        table=specrec.Responses(means, result.model.channels, truth.ids),
    )


def test_regions_tables_and_scores_give_the_same_spectra(studio):
    model = specrec.load_model(studio.folder / "model.json")
    expected = studio.model.estimate(studio.table).values
    assert np.abs(expected - model.predict(studio.table).values).max() > 0.1
    assert np.array_equal(specrec.apply(model, studio.table).spectra.values, expected)
    assert np.array_equal(specrec.evaluate(model, studio.table, studio.truth).score.estimated.values, expected)
    regions = specrec.apply(model, studio.frames, regions=studio.regions, register=False).spectra
    np.testing.assert_allclose(regions.values, expected, atol=1e-4)
    trained = studio.result.train.estimated.values
    assert np.array_equal(trained, model.estimate(studio.result.samples.responses).values)


def test_a_pixel_is_the_same_in_a_cube_in_a_part_of_it_and_as_a_region(studio, monkeypatch):
    cube = specrec.apply(studio.model, studio.frames, register=False, jobs=1).cube
    part = specrec.apply(studio.model, studio.frames, register=False, region=(5, 7, 31, 20), jobs=2).cube
    np.testing.assert_allclose(part, cube[7:27, 5:36], atol=1e-6)
    alone = specrec.apply(studio.model, studio.frames, register=False, regions={"one": (40, 30, 1, 1)}).spectra
    np.testing.assert_allclose(alone.values[0], cube[30, 40], atol=1e-4)
    monkeypatch.setattr(spectral_image, "_STEP_WORTH_COMPILING", 0)
    np.testing.assert_allclose(specrec.apply(studio.model, studio.frames, register=False).cube, cube, atol=2e-4)


def test_pixels_gain_much_their_band_narrows_and_their_mask_tells_what_was_read(studio):
    robust, bare = (specrec.apply(studio.model, studio.frames, register=False, robust=on) for on in (None, False))
    read = np.dstack(list(studio.frames.values())).reshape(-1, 6) / 4095
    np.testing.assert_allclose(bare.cube.reshape(len(read), -1), studio.model.predictor.predict(read), atol=1e-4)
    misses = [np.abs(result.cube - studio.pixels) for result in (robust, bare)]
    assert misses[0].mean() < 0.5 * misses[1].mean()
    assert robust.uncertainty.mean() < 0.8 * bare.uncertainty.mean()
    assert 0.88 < (misses[0] < robust.uncertainty).mean() < 0.995
    assert robust.single_pixel.delta_e < 0.8 * bare.single_pixel.delta_e
    assert np.array_equal(robust.mask, bare.mask)


def test_alarms_and_drift_see_the_responses_before_the_step(studio, rig):
    test = simulation.simulate_responses(rig.train.spectra, LIGHTS)
    exchanged = replace(test, values=np.roll(test.values, 3, axis=1))
    assert specrec.apply(studio.model, exchanged).implausible.is_mix_up
    drifted = specrec.evaluate(
        studio.model, replace(test, values=test.values * np.repeat([1.06, 1], 3)), rig.train.spectra
    )
    assert drifted.exposure["A"] / drifted.exposure["D65"] == pytest.approx(1.06, abs=0.005)
    assert drifted.warnings


@pytest.mark.parametrize("case", ["shaped", "exposure", "shaped and exchanged", "shaped, by the bare map"])
def test_a_shaped_object_is_measured_but_a_changed_lamp_still_raises_the_alarm(studio, case):
    colour = studio.truth.take([7])
    share = np.full(96, 0.3) if case == "exposure" else np.linspace(0.2, 0.8, 96)
    lamps = np.repeat(np.column_stack([share, 1 - share]), 3, axis=1)
    counts = np.tile(4095 * lamps * simulation.simulate_responses(colour, LIGHTS).values, (72, 1, 1))
    counts = np.rint(np.random.default_rng(0).normal(counts, np.sqrt(0.4 * counts + 2))).astype(np.uint16)
    frames = dict(zip(LIGHTS[:: -1 if "exchanged" in case else 1], np.split(counts, 2, axis=2), strict=True))
    result = specrec.apply(studio.model, frames, register=False, robust="bare" not in case)
    kinds = {finding.kind for finding in result.findings}
    assert ("unequal-shading" in kinds) == (result.implausible is None) == (case == "shaped")
    if case == "shaped":
        assert not result.warnings
        assert result.counts["implausible"] < 0.01 * result.counts["total"]
        columns = result.cube.mean(axis=0)
        cosines = columns @ colour.values[0] / np.linalg.norm(columns, axis=1) / np.linalg.norm(colour.values)
        assert np.degrees(np.arccos(cosines)).mean() < 7
        frames["A"][:10, 60:] //= 40  # A cast shadow leaves too little of one light.
        assert (specrec.apply(studio.model, frames, register=False).mask[:10, 60:80] & IMPLAUSIBLE).all()


def test_the_map_is_the_same_either_way_and_keeps_its_own_scores(rig):
    keywords = {"lights": LIGHTS, "test": shaded(rig.test.responses, 0.05), "test_reference": rig.test.spectra}
    robust, bare = (
        specrec.fit(
            rig.train.responses, rig.train.spectra, method=Method("ridge", robust=on), folds=2, **keywords
        ).model
        for on in (None, False)
    )
    assert (robust.robust, bare.robust) == (True, False)
    assert np.array_equal(robust.matrix, bare.matrix)
    for name in ("train", "cross_validation", "test"):
        for key in ("delta_e", "rmse"):
            assert robust.scores["bare_map"][name][key] == bare.scores[name][key] != robust.scores[name][key]
    assert robust_model(robust, False).scores["test"]["delta_e"] == bare.scores["test"]["delta_e"]
    assert [json.loads(model_text(model))["format_version"] for model in (robust, bare)] == [4, 3]


def test_a_sweep_scores_what_a_fit_does(rig):
    test = shaded(rig.test.responses, 0.05)
    keywords = {"test": test, "test_reference": rig.test.spectra, "folds": 2}
    methods = ["ridge", Method("pinv", robust=True)]
    sweep = specrec.sweep_lights(rig.train.responses, rig.train.spectra, methods=methods, sizes=[3], **keywords)
    for score, method in zip(sweep.subsets[-2:], methods, strict=True):
        fitted = specrec.fit(rig.train.responses, rig.train.spectra, lights=score.lights, method=method, **keywords)
        assert fitted.model.step.spread
        assert score.delta_e == pytest.approx(fitted.test.delta_e.mean())
        assert score.cross_validated_delta_e == pytest.approx(fitted.cross_validation.delta_e.mean())


def test_the_flag_reaches_every_command_and_the_bare_map_states_its_own_score(rig, cli, tmp_path):
    model, matrix = tmp_path / "model.json", tmp_path / "G.csv"
    training = rig.train.table, "--reference", rig.train.reference, "--lights", "A,D65", "--folds", 2, "--json"
    test = rig.test.table, "--reference", rig.test.reference, "--json"
    fitted = cli("fit", *training, "--method", "ridge", "-o", model, "--matrix", matrix, verbose=False)
    bare = cli("fit", *training, "--method", "ridge", "--no-robust").json
    assert (fitted.json["robust"], bare["robust"]) == (True, False)
    assert fitted.json["bare_map"]["cross_validation"] == bare["cross_validation"]
    stated = f"{bare['cross_validation']['delta_e']['mean']:.2f} ΔE00"
    assert stated in " ".join(fitted.err.split())
    (exported,) = (one for one in specrec.export(model, xyz=tmp_path / "M.csv").findings if one.kind == "bare-map")
    assert stated in exported
    on, off = (cli("evaluate", model, *test, *flag).json for flag in ([], ["--no-robust"]))
    assert (on["robust"], off["robust"]) == (True, False)
    assert on["test"]["delta_e"] != off["test"]["delta_e"]
    applied = cli("apply", model, rig.test.table, "-o", tmp_path / "bare.csv", "--no-robust", "--json").json
    assert not applied["robust"]
    assert "robust-overridden" in {finding["kind"] for finding in applied["findings"]}
    assert cli("sweep", *training, "--methods", "pinv,ridge").json["robust"] == {"pinv": False, "ridge": True}
    assert cli("sweep", *training, "--methods", "pinv", "--robust").json["robust"] == {"pinv": True}
    with pytest.raises(SpecrecError, match="twice"):
        specrec.fit(rig.train.table, rig.train.reference, method=Method("auto", robust=True), robust=False)


@pytest.mark.slow(sample=1)
@pytest.mark.parametrize(("method", "robust"), [("ridge", False), ("pinv", True)])
def test_a_job_has_the_key(rig, tmp_path, method, robust):
    source, reference = (json.dumps(str(path)) for path in (rig.test.table, rig.test.reference))
    lines = ["format_version = 1", f"robust = {json.dumps(robust)}", 'lights = ["A"]', "[train]", f"source = {source}"]
    lines += [f"reference = {reference}", "[sweep]", f'methods = ["{method}"]', "sizes = [1]"]
    lines += ["[fit]", f'method = "{method}"', "folds = 0"]
    (tmp_path / "job.toml").write_text("\n".join(lines), "utf-8")
    job = read_job(tmp_path / "job.toml")
    assert {one.is_robust for one in (job.method, *job.plan.methods)} == {robust}
    assert ("bare-map" in {finding.kind for finding in specrec.run_job(tmp_path / "job.toml").findings}) == robust


def test_the_published_methods_have_no_step_unless_it_is_asked_for():
    names = ("auto", "kernel", "ridge", "perceptual", "pinv", "wiener", "gcbbpso")
    assert [Method(name).is_robust for name in names] == [True] * 4 + [False] * 3
    with pytest.raises(SpecrecError, match="robust"):
        Method("auto", robust="no")


def test_an_earlier_model_gets_a_step_from_its_patches_or_is_refused(studio):
    earlier = robust_model(studio.model, False)
    later = robust_model(earlier, True)
    errors = [mean_error(studio.truth, model.estimate(studio.table)) for model in (earlier, later, studio.model)]
    assert errors[1] < min(0.5 * errors[0], 1.2 * errors[2])
    stated = [model.scores["single_pixel"]["delta_e"] for model in (later, studio.model)]
    assert stated[0] == pytest.approx(stated[1], rel=0.15)
    assert not specrec.load_model(FROZEN / "model-3.json").robust
    with pytest.raises(SpecrecError, match="training patches"):
        robust_model(specrec.load_model(FROZEN / "model-1-matrix.json"), True)


@pytest.mark.parametrize("key", ["flare", "typical", "moments", "spread", "evidence", "flat_only"])
@pytest.mark.parametrize("value", [-1, [], (-np.eye(6)).tolist(), "1"])
def test_a_damaged_step_is_refused(studio, tmp_path, key, value):
    content = json.loads((studio.folder / "model.json").read_text("utf-8"))
    content["robust"][key] = value
    (tmp_path / "bad.json").write_text(json.dumps(content), "utf-8")
    with pytest.raises(SpecrecError, match="damaged model file"):
        specrec.load_model(tmp_path / "bad.json")


@pytest.mark.parametrize(("method", "flare", "mismatch"), [("auto", 0, 0.025), ("kernel", 0, 0.025), ("auto", 0.02, 0)])
def test_a_shadow_keeps_its_colour(rig, method, flare, mismatch):
    """A chart differs by a few percent from a reference that is only the published average. That is no flare."""
    reference = rig.test.spectra.take(np.linspace(15, 124, 24).astype(int).tolist())
    random = np.random.default_rng(0)
    tilts = random.normal(0, mismatch, (24, 3)) @ np.vander(np.linspace(-1, 1, 31), 3).T
    read = simulation.simulate_responses(replace(reference, values=reference.values * (1 + tilts)), LIGHTS, noise=2e-4)
    veil = flare * simulation.simulate_responses(np.ones((1, 31)), LIGHTS).values
    model = specrec.fit(replace(read, values=read.values + veil), reference, method=method, folds=0).model
    surfaces = simulation.simulate_responses(rig.train.spectra, LIGHTS).values
    lit, dark = (model.estimate(light * surfaces + veil) for light in (1, 0.1))
    if not flare:
        np.testing.assert_allclose(10 * dark.values, lit.values, atol=1e-6)
    else:
        assert mean_error(lit, replace(dark, values=10 * dark.values)) < 1
        assert np.abs(model.estimate(veil).values).max() < 0.002
    assert mean_error(rig.train.spectra, lit) < 1.5


@pytest.mark.parametrize("method", [Method("ridge", offset=False), Method("pinv", robust=True)])
def test_the_step_adds_no_offset_to_a_map_that_has_none(rig, method):
    read = simulation.simulate_responses(rig.test.spectra, LIGHTS, noise=2e-4)
    model = specrec.fit(replace(read, values=read.values + 0.005), rig.test.spectra, method=method, folds=0).model
    surfaces = shaded(simulation.simulate_responses(rig.train.spectra, LIGHTS), 0.05).values
    assert np.abs(model.estimate(surfaces).values - model.predict(surfaces).values).max() > 0.01
    np.testing.assert_allclose(10 * model.estimate(surfaces / 10).values, model.estimate(surfaces).values, atol=1e-6)


@pytest.mark.parametrize("denoise", [False, True])
def test_frames_that_are_clipped_everywhere_give_a_blank_cube(studio, denoise):
    frames = {light: np.full((16, 16, 3), 4095, np.uint16) for light in LIGHTS}
    result = specrec.apply(studio.model, frames, register=False, denoise=denoise)
    assert np.isnan(result.cube).all()
    assert "clipped-pixels" in {finding.kind for finding in result.warnings}


def test_a_real_classic_measures_a_real_sg_without_anchors(real_data):
    charts = real_data / "linear" / "charts"
    result = specrec.fit(
        charts / "classic.csv",
        charts / "classic-reflectance.csv",
        chart="cc24",
        lights=LIGHTS,
        test=charts / "sg-inner.csv",
        test_reference=charts / "sg-inner-reflectance.csv",
        test_chart="sg140",
        folds=0,
    )
    assert result.test.delta_e.mean() < 3.9
    assert result.model.scores["bare_map"]["test"]["delta_e"]["mean"] == pytest.approx(4.78, abs=0.02)
