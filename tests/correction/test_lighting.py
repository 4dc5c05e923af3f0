"""The capture model, through fit, evaluate, sweep and job files."""

from dataclasses import replace

import numpy as np
import pytest
from uneven import CLASSIC, LIGHTS, SG, lamp, photographed, spectra_for

import specrec
from specrec import Chart, SpecrecError, SpecrecWarning, simulation
from specrec.responses import Flag

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")
QUICK = {"method": "ridge", "folds": 0}
OTHER = Chart.grid(10, 8)
CHESSBOARD = [name for row, name in enumerate(OTHER.ids) if (row + row // 10) % 2 == 0]


def mean(score):
    return float(score.delta_e.mean())


@pytest.fixture(scope="module")
def spectra():
    return spectra_for(SG)


@pytest.fixture(scope="module")
def others():
    return replace(simulation.stand_in_test().take(range(len(OTHER))), ids=OTHER.ids, names=())


@pytest.fixture(scope="module")
def even(spectra):
    return specrec.fit(photographed(spectra), spectra, chart=SG, **QUICK)


@pytest.fixture(scope="module")
def uneven(spectra):
    return specrec.fit(photographed(spectra, lamp(SG)), spectra, chart=SG, method="ridge", folds=3)


def test_uneven_light_costs_little_once_it_is_modelled(spectra, uneven):
    fits = {
        "even": specrec.fit(photographed(spectra), spectra, method="ridge", folds=3),
        "left": specrec.fit(
            photographed(spectra, lamp(SG)), spectra, chart=SG, even_light="off", method="ridge", folds=3
        ),
    }
    assert (
        mean(uneven.cross_validation)
        < mean(fits["even"].cross_validation) + 0.1
        < mean(fits["left"].cross_validation) / 3
    )
    assert uneven.lighting["sources"][0]["lights"]["A"]["fall_off"] == pytest.approx(0.35, abs=0.01)
    assert "anew" in uneven.cross_validation.basis
    assert fits["left"].budget[0].name == "Patches that read too light or too dark"


def test_without_a_field_the_fit_is_the_papers(spectra, even):
    responses = photographed(spectra, lamp(SG))
    model = specrec.fit(responses, spectra, chart=SG, even_light="off", method="pinv", folds=0).model
    np.testing.assert_allclose(model.matrix, spectra.values.T @ np.linalg.pinv(responses.values.T), atol=1e-8)
    assert model.lighting is None and even.model.lighting is None


def test_a_later_table_is_corrected_only_if_it_is_of_the_same_chart(spectra, uneven, tmp_path):
    uneven.save(tmp_path / "m.json")
    again = photographed(spectra, lamp(SG), seed=1)
    result = specrec.evaluate(tmp_path / "m.json", again, spectra, chart=SG)
    assert mean(result.score) < 0.5 and result.correction.name == "stored"
    assert any("corrected for the uneven light" in note for note in result.notes)
    unnamed = specrec.evaluate(tmp_path / "m.json", again, spectra)
    assert unnamed.correction.name == "none" and "give --chart" in unnamed.warnings[0]
    assert mean(specrec.evaluate(uneven.model, again, spectra, even_light="off").score) > 1.5
    small = spectra_for(CLASSIC, 5)  # Its ids are an SG's too.
    for chart in (CLASSIC, None):
        result = specrec.evaluate(uneven.model, photographed(small), small, chart=chart)
        assert mean(result.score) < 0.6
        assert any("is not taken out" in warning for warning in result.warnings)


def test_anchors_measure_the_drift_and_are_not_scored(even, others):
    light = lamp(OTHER, 0.25, (0.9, 0.2))[:, None] * np.repeat([0.7, 0.9], 3)
    result = specrec.evaluate(even.model, photographed(others, light, 0.02), others, chart=OTHER, anchors=CHESSBOARD)
    calm = specrec.evaluate(even.model, photographed(others), others, exclude=list(result.samples.left_out))
    assert set(result.anchors) == set(CHESSBOARD) and not set(CHESSBOARD) & set(result.score.ids)
    assert mean(result.score) < mean(calm.score) + 0.15
    for drift, exposure in zip(result.drift.values(), (0.7, 0.9), strict=True):
        assert (drift.exposure, drift.flare, drift.unevenness) == pytest.approx((exposure, 0.02, 0.25), rel=0.06)
    assert "40 unscored anchors" in result.to_dict()["test"]["basis"]


def test_the_scored_patches_reference_has_no_say_in_their_estimates(even, others):
    responses, anchors = photographed(others, 0.8, 0.01), OTHER.ids[:8]
    shaken = replace(others, values=others.values * np.where(np.arange(80) < 8, 1, 1.05)[:, None])
    first, second = (
        specrec.evaluate(even.model, responses, one, chart=OTHER, anchors=anchors) for one in (others, shaken)
    )
    both = [name for name in first.score.ids if name in second.score.ids]
    assert len(both) > 50 and np.array_equal(first.score.estimated[both].values, second.score.estimated[both].values)


def test_few_anchors_set_only_what_they_can_show(even, others):
    order = np.argsort(others.values.mean(axis=1))
    black, white = (others.ids[row] for row in order[[0, -1]])
    responses = photographed(others, 0.8, 0.02)
    one = specrec.evaluate(even.model, responses, others, chart=OTHER, white=white)
    two = specrec.evaluate(even.model, responses, others, chart=OTHER, anchors=f"{white},{black}")
    assert white not in one.score.ids
    assert (one.drift["A"].flare, one.drift["A"].unevenness, two.drift["A"].unevenness) == (None, None, None)
    assert (two.drift["A"].exposure, two.drift["A"].flare) == pytest.approx((0.8, 0.02), rel=0.1)
    assert mean(two.score) < mean(one.score) / 2
    with pytest.raises(SpecrecError, match="too dark"):
        specrec.evaluate(even.model, responses, others, anchors=[black])


def test_a_border_anchors_and_faulty_anchors_do_no_harm(even, others):
    light = np.full(80, 0.8)
    light[[0, 3]] = 1.3
    responses = replace(photographed(others, light, -0.005), flags=(Flag("A1", "A", "glare"),))
    with pytest.warns(SpecrecWarning, match="A1 is glare under A"):
        result = specrec.evaluate(even.model, responses, others, chart=OTHER, anchors="border")
    assert any("anchor D1 disagrees with the others" in warning for warning in result.warnings)
    assert len(result.anchors) == 31 and list(result.samples.left_out.values()).count("an anchor") == 32
    assert result.drift["D65"].exposure == pytest.approx(0.8, abs=0.005)


def test_a_released_model_can_be_anchored(even, others):
    released = replace(even.model, patches=None)
    result = specrec.evaluate(released, photographed(others, 0.7, 0.02), others, chart=OTHER, anchors=CHESSBOARD)
    assert (result.drift["A"].exposure, result.drift["A"].flare) == pytest.approx((0.7, 0.02), rel=0.06)


def test_the_budget_finds_what_was_done_to_the_test(spectra, others):
    tested = {"test": photographed(others, 1.0, 0.03), "test_reference": others, "test_chart": OTHER}
    with pytest.warns(SpecrecWarning, match="flare or uneven light differs"):
        result = specrec.fit(photographed(spectra), spectra, method="ridge", folds=3, **tested)
    assert result.budget[0].name == "The test capture's flare or gloss"
    assert sum(cause.delta_e for cause in result.budget) == pytest.approx(mean(result.test))


@pytest.mark.slow
def test_several_sources_keep_their_own_lighting_and_may_share_ids(cli, spectra, others, tmp_path):
    small = spectra_for(CLASSIC, 3)
    parts = {
        "big": (spectra, photographed(spectra, lamp(SG))),
        "small": (small, photographed(small, 0.5 * lamp(CLASSIC, 0.3, (1, 1)), 0.02)),
    }
    for name, (measured, responses) in parts.items():
        specrec.write_spectra(measured, tmp_path / f"{name}-r.csv")
        specrec.write_responses(responses, tmp_path / f"{name}.csv")
    sources = [tmp_path / f"{name}.csv" for name in parts]
    options = [
        "--chart",
        "14x10",
        "--chart",
        "6x4",
        "--reference",
        tmp_path / "big-r.csv",
        "--reference",
        tmp_path / "small-r.csv",
    ]
    quick = ("--method", "ridge", "--folds", "2", "--json", "-o", tmp_path / "m.json")
    result = cli("fit", *sources, *options, *quick, "--exclude", "small/B1,C1").json
    second = result["lighting"]["sources"][1]["lights"]["D65"]
    assert (second["exposure"], second["flare"], second["fall_off"]) == pytest.approx((0.5, 0.02, 0.3), rel=0.1)
    assert set(result["diagnostics"]["left_out"]) == {"small/B1", "small/C1", "big/C1"}
    assert mean(specrec.evaluate(tmp_path / "m.json", photographed(others), others, chart=OTHER).score) < 0.8
    assert "2 times for 3 sources" in cli("fit", *sources, sources[0], *options).err

    job = "".join(
        f'[[train]]\nsource = "{n}.csv"\nreference = "{n}-r.csv"\nchart = "{c}"\n'
        for n, c in (("big", "14x10"), ("small", "6x4"))
    )
    (tmp_path / "job.toml").write_text(
        f'{job}[sweep]\nmethods = ["pinv"]\nfolds = 2\n[fit]\nmethod = "pinv"\nfolds = 2\n'
    )
    done = specrec.run_job(tmp_path / "job.toml")
    assert len(done.calibration.model.lighting.setups) == 2 and mean(done.calibration.cross_validation) < 0.6
    assert (tmp_path / "job-results" / "report.html").read_text("utf-8").count("The light over the chart") == 2


def test_a_sweep_scores_a_subset_as_its_fit_does(spectra, uneven, others):
    tested = {"test": photographed(others, 0.8), "test_reference": others, "test_chart": OTHER, "anchors": CHESSBOARD}
    common = {"chart": SG, "folds": 3, **tested}
    responses = photographed(spectra, lamp(SG))
    (swept,) = specrec.sweep_lights(responses, spectra, methods=["ridge"], sizes=[2], **common).subsets
    fitted = specrec.fit(responses, spectra, method="ridge", **common)
    assert (swept.cross_validated_delta_e, swept.delta_e) == pytest.approx(
        (mean(fitted.cross_validation), mean(fitted.test))
    )


def test_a_job_chooses_its_lights_without_the_patches_that_it_scores(tmp_path):
    """Among many lights that differ only by noise, the best one's own score is luck. The truth is a fresh capture's."""
    measured, lights = spectra_for(CLASSIC), [f"L{number}" for number in range(30)]
    clean = photographed(measured, noise=0, lights=["D65"]).values
    values = np.tile(clean, 30) * (1 + 0.03 * np.random.default_rng(1).normal(size=(24, 90)))
    responses = specrec.Responses(values, [f"{light}:{channel}" for light in lights for channel in "RGB"], measured.ids)
    specrec.write_responses(responses, tmp_path / "v.csv")
    specrec.write_spectra(measured, tmp_path / "r.csv")
    settings = '[sweep]\nmethods = ["pinv"]\nsizes = [1]\nfolds = 4\n[fit]\nmethod = "pinv"\nfolds = 4\n'
    (tmp_path / "job.toml").write_text(f'[train]\nsource = "v.csv"\nreference = "r.csv"\n{settings}')
    done = specrec.run_job(tmp_path / "job.toml")

    from specrec.estimators.methods import fold_masks
    from specrec.matching.repeats import repeat_groups

    masks = fold_masks(repeat_groups(measured.values), 4, 0)

    def estimate(light, known, wanted):
        own = responses.with_lights([light]).values
        return own[wanted] @ np.linalg.lstsq(own[known], measured.values[known], rcond=None)[0]

    def error(light, outer):
        lab = specrec.Viewing().lab
        pairs = [(estimate(light, ~(outer | mask), mask), measured.values[mask]) for mask in masks if mask is not outer]
        return specrec.delta_e(
            *(lab(np.vstack(side), measured.wavelengths) for side in zip(*pairs, strict=True))
        ).mean()

    expected = np.empty_like(measured.values)
    for outer in masks:
        expected[outer] = estimate(min(lights, key=lambda light: error(light, outer)), ~outer, outer)
    np.testing.assert_allclose(done.calibration.cross_validation.estimated.values, expected, atol=1e-4)
    assert mean(done.calibration.cross_validation) > 1.05 * done.sweep.recommended.cross_validated_delta_e


def test_evaluate_warns_of_training_colours(even, spectra):
    with pytest.warns(SpecrecWarning, match="100% of the test colours are also training colours"):
        specrec.evaluate(even.model, photographed(spectra, seed=4), spectra)


@pytest.mark.slow
def test_the_field_is_kept_in_the_frame_and_flats_come_first(tmp_path, others):
    spectra, chart = simulation.stand_in_training(), simulation.TRAINING_CHART
    scene = simulation.Scene(vignetting=0.4, noise=0.3)
    for name, (measured, layout, how) in {
        "train": (spectra, chart, scene),
        "flat": (spectra, chart, replace(scene, flats=True)),
        "test": (others, OTHER, replace(scene, rotation=180)),
    }.items():
        simulation.render_captures(tmp_path / name, measured, layout, lights=LIGHTS, size=(480, 360), scene=how)
    tested = {"test": tmp_path / "test", "test_reference": others, "test_chart": OTHER, **QUICK}
    result = specrec.fit(tmp_path / "train", spectra, chart=chart, **tested)
    assert result.evaluation.remaining["A"].unevenness < 0.05
    assert (
        mean(result.test)
        < mean(specrec.fit(tmp_path / "train", spectra, chart=chart, even_light="off", **tested).test) / 2
    )
    assert (
        result.single_pixel.delta_e > mean(result.test) and result.to_dict()["single_pixel"]["pixels_to_average"] >= 1
    )
    assert specrec.fit(tmp_path / "flat", spectra, chart=chart, **QUICK).lighting["held_out_misfit"] is None


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"even_light": "on"}, "needs each patch's place. Name its chart"),
        ({"even_light": "on", "chart": CLASSIC}, "not all on chart 6x4"),
        ({"even_light": "yes"}, "auto, on or off"),
        ({"anchors": ["A1"]}, "Give --test"),
        ({"anchors": ["Z99"], "test": True}, "cannot be anchored. There is no patch 'Z99'"),
        ({"anchors": "border", "test": True}, "needs each patch's place"),
        ({"anchors": SG.ids, "test": True}, "none is left to score"),
        ({"even_light": "off", "images": specrec.ImageOptions(shading=True)}, "Give one of them"),
    ],
)
def test_refusals(spectra, keywords, message):
    responses = photographed(spectra)
    with pytest.raises(SpecrecError, match=message):
        specrec.fit(responses, spectra, **QUICK, **keywords | {"test": responses if "test" in keywords else None})


def test_a_lamps_colour_may_drift_in_a_test_and_between_training_sources(spectra, even, others):
    tint = np.array([[1.04, 1, 0.95, 1, 1, 1]])
    calm = mean(specrec.evaluate(even.model, photographed(others), others, exclude=CHESSBOARD).score)
    result = specrec.evaluate(even.model, photographed(others, tint), others, chart=OTHER, anchors=CHESSBOARD)
    assert [one.colour for one in result.drift.values()] == pytest.approx([1.04 / 0.95 - 1, 0], abs=0.005)
    assert mean(result.score) < calm + 0.1
    both = specrec.fit([photographed(spectra), photographed(others, tint, seed=1)], [spectra, others], **QUICK)
    balance = both.model.lighting.setups[1].lights["A"].balance
    np.testing.assert_allclose(balance / balance[1], tint[0, :3], atol=0.005)


def test_anchors_under_another_lamp_draw_a_warning(even, others):
    wrong = replace(photographed(others, lights=["FL11", "D65"]), channels=even.model.channels)
    with pytest.warns(SpecrecWarning, match="under A, the anchors do not read as training predicts"):
        specrec.evaluate(even.model, wrong, others, chart=OTHER, anchors=CHESSBOARD)


def test_a_table_is_anchored_on_some_of_its_rows_or_on_another_table(even, others):
    calm = specrec.apply(even.model, photographed(others)).spectra.values
    moved = photographed(others, 0.7 * lamp(OTHER, 0.25), 0.02)
    rows = [OTHER.ids.index(name) for name in CHESSBOARD]
    for anchoring in ({"reference": others.take(rows)}, {"reference": others, "anchor_source": moved.take(rows)}):
        result = specrec.apply(even.model, moved, chart=OTHER, **anchoring)
        assert np.abs(result.spectra.values - calm).mean() < 0.003
    loose = replace(photographed(others, 0.7, 0.02), ids=[f"swatch {number}" for number in range(80)])
    result = specrec.apply(even.model, loose, chart=OTHER, reference=others, anchor_source=moved)
    assert np.abs(result.spectra.values - calm).mean() < 0.003
    assert any("only exposure and flare" in note for note in result.notes)
