"""Anchors: wherever they lie, they only improve on the stored lighting."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st
from uneven import CLASSIC, SG, lamp, photographed, spectra_for

import specrec
from specrec import Responses
from specrec.correction.anchoring import from_unknown_place
from specrec.lighting.field import DEGREES, Field, footprint_of
from specrec.lighting.setups import LightState, Positions

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")
QUICK = {"method": "ridge", "folds": 0}


def said(result, text):
    return any(text in warning for warning in result.warnings)


@pytest.fixture(scope="module")
def even():
    return specrec.fit(photographed(spectra_for(SG)), spectra_for(SG), **QUICK).model


@pytest.mark.slow(sample=1)
@pytest.mark.parametrize(("gain", "most"), [(1.0, 0.3), (0.7, 1.5)])
def test_a_table_of_anchors_from_an_unknown_place_keeps_the_stored_field(booth, gain, most):
    model, sg, source = booth.model(), booth.sg, booth.shoot(booth.sg, gain=gain)
    table = booth.extract(booth.classic, gain=gain).responses
    anchored = booth.apply(model, source, sg, anchor_source=table, **booth.classic.known)
    assert sg.error(anchored.spectra) < min(most, sg.error(booth.apply(model, source, sg).spectra) + 0.02)
    assert anchored.correction.field_from == "training" and said(anchored, "is not known")


@given(st.floats(-1, 1), st.integers(0, 8), st.integers(0, 6))
def test_from_an_unknown_place_the_exposure_never_ends_further_from_the_truth(change, left, top):
    terms = np.zeros(len(DEGREES))
    terms[1:4] = 0.1, -0.05, -0.03
    field = Field(terms, footprint_of(SG.centres))
    stored = LightState(np.ones(1), fields=(field,))
    seen = replace(stored, exposure=np.exp(change))
    (gain,) = from_unknown_place({"A": seen}, Positions(np.add(CLASSIC.centres, (left, top))), {"A": stored}).values()
    assert abs(np.log(gain) - change) <= abs(change) + 1e-3


@pytest.mark.slow(sample=1)
@pytest.mark.parametrize(("lamps", "gain", "most"), [("left", 1.0, 0.3), ("left", 0.7, 0.4), ("right", 1.0, 9)])
def test_a_chart_beside_the_place_of_the_training_chart_does_no_harm_there(booth, lamps, gain, most):
    model, sg, beside = booth.model(), booth.sg, booth.beside
    source, anchoring = booth.shoot(sg, beside, lamps=lamps, gain=gain), {**beside.known, "images": beside.images()}
    anchored = booth.apply(model, source, sg, **anchoring)
    assert sg.error(anchored.spectra) < min(most, sg.error(booth.apply(model, source, sg).spectra) + 0.02)
    assert said(anchored, "If a lamp has moved") == (lamps == "right")
    assert beside.error(booth.apply(model, source, beside, **anchoring).spectra) < 0.5


@pytest.mark.parametrize("object_shaded", [True, False])
def test_a_shade_on_the_charts_edge_is_carried_no_further_than_its_patches_show(booth, object_shaded):
    def shade(x, _):
        return 1 - 0.22 * np.clip((x - 92) / 10, 0, 1) * (object_shaded | (x < 130))

    model, classic, beside = booth.model("even"), booth.classic, booth.beside
    source = booth.shoot(classic, beside, lamps="even", shade=shade)
    result = booth.apply(model, source, beside, **classic.known, images=classic.images())
    ratio = np.median(result.spectra.values / beside.reference.values)
    assert ratio == pytest.approx(1 if object_shaded else 1 / 0.78, rel=0.02)
    at_object, at_chart = (result.correction.uncertainty.at(one.centres).level for one in (beside, classic))
    assert (
        at_object.min() > 0.1 and at_chart.mean() < 0.05
    )  # The object is off by 0 or by 0.25, and nothing says which.


def test_anchors_on_a_part_of_a_chart_are_not_extrapolated_over_the_rest(even):
    spectra, left = spectra_for(SG, 1), [name for name in SG.ids if name[0] in "ABCD"]
    light = np.exp(-0.04 * np.minimum(SG.centres[:, 0], 3))
    result = specrec.evaluate(even, photographed(spectra, light), spectra, chart=SG, anchors=left)
    np.testing.assert_allclose(result.correction.states["A"].gain(result.correction.positions, "A"), light, rtol=0.01)


@pytest.mark.parametrize("chart", [None, SG])
def test_the_bands_of_a_stack_are_followed_as_separate_lights_are(chart):
    training, test, random = spectra_for(SG), spectra_for(SG, 1), np.random.default_rng(0)
    filters = np.exp(-0.5 * ((training.wavelengths[:, None] - np.linspace(410, 690, 8)) / 18) ** 2) / 6
    gains, veils = random.uniform(0.8, 1.2, 8), random.uniform(0, 0.02, 8)
    light = lamp(SG, 0.2)[:, None] if chart else 1
    before, after = (one.values @ filters * random.normal(1, 0.002, (140, 8)) for one in (training, test))
    results = []
    for channels in ([f"wheel:{band}" for band in range(8)], [f"F{band}:Y" for band in range(8)]):
        model = specrec.fit(Responses(before, channels, SG.ids), training, **QUICK)
        later = Responses((after + veils) * gains * light, channels, SG.ids)
        results.append(specrec.evaluate(model, later, test, chart=chart, anchors=SG.ids[::6]))
    stack, lights = results
    assert stack.score.delta_e.mean() < min(lights.score.delta_e.mean() + 0.05, 0.3) and not said(
        stack, "anchors do not"
    )
    np.testing.assert_allclose(list(stack.drift["wheel"].bands.values()), gains, rtol=0.015)
    assert f"7 {stack.drift['wheel'].bands['wheel:7'] - 1:+.1%}" in str(stack.drift["wheel"])


def test_a_white_sets_the_exposure_by_its_own_patch_beside_other_anchors(even):
    spectra = spectra_for(CLASSIC, 2)
    white = int(spectra.values.mean(axis=1).argmax())
    light = np.where(np.arange(24) == white, 0.88, 0.8)
    others = [name for row, name in enumerate(CLASSIC.ids[:9]) if row != white]
    for keywords, exposure in (({"white": CLASSIC.ids[white]}, 0.88), ({}, 0.8)):
        result = specrec.evaluate(even, photographed(spectra, light), spectra, anchors=others, **keywords)
        assert result.drift["A"].exposure == pytest.approx(exposure, abs=0.008) and not said(result, "ignored")
    with pytest.raises(specrec.SpecrecError, match="too dark"):
        dark = CLASSIC.ids[spectra.values.mean(axis=1).argmin()]
        specrec.evaluate(even, photographed(spectra), spectra, anchors=others, white=dark)


def test_a_lamps_new_colour_is_not_called_exposure_and_the_advice_helps():
    training, test = spectra_for(SG), spectra_for(CLASSIC, 2)
    model = specrec.fit(photographed(training, lights=["D65"]), training, **QUICK)
    tinted = photographed(test, np.array([[1.12, 1.03, 0.94]]), lights=["D65"])
    result = specrec.evaluate(model, tinted, test)
    assert said(result, "lamp D65 has changed colour by 19") and not said(result, "exposure")
    option, names = result.next_step.arguments
    followed = specrec.evaluate(model, tinted, test, anchors=names).score.delta_e.mean()
    assert option == "--anchors" and f"{followed:.2f}" in result.next_step.reason
    assert followed < result.score.delta_e.mean() / 2


@pytest.mark.parametrize(("light", "is_another_lamp"), [([1.1, 0.8, 0.5], True), ([0.7, 0.7, 0.7], False)])
def test_the_advice_says_when_anchors_will_not_be_trusted(light, is_another_lamp):
    training, test = spectra_for(SG), spectra_for(CLASSIC, 2)
    model = specrec.fit(photographed(training, lights=["D65"]), training, **QUICK)
    relit = photographed(test, np.array([light]), lights=["D65"])
    assert ("fit the model again" in specrec.evaluate(model, relit, test).next_step.reason) == is_another_lamp


def test_one_figure_is_printed_for_each_lights_drift(even, cli, tmp_path):
    spectra = spectra_for(CLASSIC, 2)
    specrec.save_model(even, tmp_path / "m.json")
    specrec.write_responses(photographed(spectra, 0.8), tmp_path / "v.csv")
    specrec.write_spectra(spectra, tmp_path / "r.csv")
    command = "evaluate", tmp_path / "m.json", tmp_path / "v.csv", "--reference", tmp_path / "r.csv"
    for options, verbose in (((), False), (("--anchors", "A1,B1,C1"), False), (("--anchors", "A1,B1,C1"), True)):
        run = cli(*command, *options, verbose=verbose)
        assert sum((run.out + run.err).count(figure) for figure in ("-19.", "-20.")) == 2


def test_the_training_captures_own_exposure_is_never_doubted(tmp_path):
    spectra = spectra_for(CLASSIC)
    specrec.write_responses(photographed(spectra, lamp(CLASSIC)), tmp_path / "v.csv")
    model = specrec.fit(tmp_path / "v.csv", spectra, **QUICK)
    result = specrec.evaluate(model, tmp_path / "v.csv", replace(spectra, values=0.9 * spectra.values))
    assert said(result, "no test") and not said(result, "exposure") and result.next_step is None


def test_anchors_without_flat_fields_do_no_harm_to_captures_with_them(booth):
    model, sg, flat = booth.model("table"), booth.sg, booth.extract(booth.sg, flats=True)
    anchored = specrec.apply(model, flat, anchor_source=booth.extract(sg), reference=sg.reference)
    assert sg.error(anchored.spectra) == pytest.approx(sg.error(specrec.apply(model, flat).spectra), abs=0.05)


def test_advice_on_anchors_says_what_an_object_needs_and_is_not_given_twice(even):
    spectra = spectra_for(SG, 1)
    moved = photographed(spectra, 0.8 * lamp(SG))
    step = specrec.evaluate(even, moved, spectra, chart=SG).next_step
    assert step.arguments[0] == "--anchors" and "only with a chart beside it" in step.reason
    anchored = specrec.evaluate(even, moved, spectra, chart=SG, anchors=SG.ids[:2])
    assert said(anchored, "after the anchors") and "--anchors" not in getattr(anchored.next_step, "arguments", ())


@pytest.mark.parametrize(("chart", "name"), [(CLASSIC, "cc24"), (specrec.Chart.grid(8, 5), "8x5")])
def test_a_table_that_is_unevenly_lit_is_told_to_name_its_chart(chart, name):
    spectra = spectra_for(chart)
    step = specrec.fit(photographed(spectra, lamp(chart)), spectra, method="ridge", folds=3).next_step
    assert step.arguments == ("--chart", name)
