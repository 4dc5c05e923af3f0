"""Which correction a source gets, and what is said of it."""

import json
from dataclasses import replace

import numpy as np
import pytest
from uneven import CLASSIC, SG, lamp, photographed, spectra_for

import specrec
from specrec import ImageOptions

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")
DEEP = ImageOptions(bit_depth=16)


def said(result, text):
    return any(text in warning for warning in result.warnings)


def scored(model, source, laid, **keywords):
    return specrec.evaluate(model, source, **laid.known, images=laid.images(bit_depth=16), **keywords)


def test_several_sources_give_the_firsts_lighting_unless_another_is_named(booth, cli, tmp_path):
    model, classic = booth.model("several"), booth.classic
    source, second = booth.shoot(classic, gain=0.6), model.lighting.setups[1].source
    first = booth.apply(model, source, classic)
    assert classic.error(first.spectra) > 5
    assert any(note.level == "assumption" and "--lit-as" in note for note in first.notes)
    named = booth.apply(model, source, classic, lit_as=second)
    assert classic.error(named.spectra) < 0.6 and not any("--lit-as" in note for note in named.notes)

    specrec.save_model(model, tmp_path / "m.json")
    specrec.write_responses(booth.extract(classic, gain=0.6).responses, tmp_path / "v.csv")
    specrec.write_spectra(classic.reference, tmp_path / "r.csv")
    files = tmp_path / "m.json", tmp_path / "v.csv", "--reference", tmp_path / "r.csv", "--chart", "6x4"
    result = cli("evaluate", *files, "--lit-as", named.correction.lit_as, "--json").json
    assert result["test"]["delta_e"]["mean"] == pytest.approx(classic.error(named.spectra), abs=0.1)
    of_the_source = {key: result["correction"][key] for key in ("notes", "findings")}
    assert result["correction"] == named.to_dict()["correction"] | of_the_source
    assert "--lit-as" in cli("evaluate", *files, verbose=False).err


def test_a_tables_field_is_laid_on_captures_by_its_chart_alone(booth):
    model, sg = booth.model("table"), booth.sg
    found = booth.apply(model, booth.shoot(sg), sg, **sg.known, images=sg.images(bit_depth=16))
    assert sg.error(found.spectra) < 0.35
    lost = booth.apply(model, booth.shoot(sg), sg, images=DEEP)
    assert lost.correction.name == "none" and said(lost, "fitted to a table, which does not say where its chart lay")


def test_flat_fields_are_not_evened_twice(booth):
    sg, size = booth.sg, (197, 149)  # The chart is in the middle of such a frame.
    model = specrec.fit(booth.extract(sg, size=size).responses, **sg.known, method="ridge", folds=0).model
    result = scored(model, booth.shoot(sg, flats=True, size=size), sg)
    assert result.score.delta_e.mean() < 0.4 and not result.correction.has_field
    assert any(note.level == "assumption" and "middle of the view" in note for note in result.notes)


def test_nor_is_a_chart_that_its_border_has_evened(booth):
    sg = booth.sg
    evened = specrec.extract(
        booth.shoot(sg), sg.chart, reference=sg.reference, options=sg.images(bit_depth=16, shading=True)
    )
    assert sg.error(specrec.apply(booth.model(), evened).spectra) < 0.4


def test_a_score_by_the_border_says_so_and_apply_warns_that_it_cannot(booth):
    model, sg, moved = booth.model("shading"), booth.sg, booth.shoot(booth.sg, lamps="right")
    result = specrec.evaluate(model, moved, **sg.known, images=sg.images(), white="E5")
    assert result.score.delta_e.mean() < 0.5 and result.correction.field_from == "border"
    assert "border" in result.score.basis and "`apply` cannot" in result.score.basis
    assert said(booth.apply(model, moved, sg), "`apply` cannot do that")


def test_ids_alone_never_place_a_table():
    spectra = spectra_for(CLASSIC)
    model = specrec.fit(photographed(spectra, lamp(CLASSIC)), spectra, chart=CLASSIC, method="ridge", folds=0).model
    three = photographed(spectra_for(CLASSIC, 1)).take([0, 1, 2])
    one, other = (specrec.apply(model, replace(three, ids=("A1", "B2", last))) for last in ("E3", "F4"))
    assert np.array_equal(one.spectra.values, other.spectra.values)
    assert np.array_equal(one.spectra.values, model.estimate(three).values) and said(other, "give --chart")
    mixed = specrec.apply(model, replace(three, ids=("A1", "B2", "swatch")), chart=CLASSIC)
    assert said(mixed, "has no patch swatch") and np.allclose(mixed.spectra.values[2], one.spectra.values[2])
    assert not np.allclose(mixed.spectra.values[0], one.spectra.values[0], atol=0.005)


def test_a_fits_advice_names_its_own_options():
    spectra = spectra_for(SG)
    responses = photographed(spectra, lamp(SG))
    tested = {"test": responses, "test_reference": spectra, "method": "ridge", "folds": 0}
    result = specrec.fit([responses, responses], spectra, chart=[SG, SG], **tested)
    assert said(result, "give --test-chart") and not any("--lit-as" in text for text in result.notes + result.warnings)


@pytest.mark.parametrize(
    ("keywords", "option"),
    [
        ({"lit_as": "noon"}, "--lit-as"),
        ({"even_light": "on"}, "--even-light on"),
        ({"even_light": "off"}, "--even-light off"),
    ],
)
def test_an_option_without_effect_draws_a_warning(booth, keywords, option):
    model, table = booth.model("even"), booth.extract(booth.sg, lamps="even").responses
    assert said(specrec.evaluate(model, table, booth.sg.reference, **keywords), f"{option} has no effect")
    assert said(specrec.apply(model, table, **keywords), f"{option} has no effect")
    assert said(specrec.apply(model, table, chart=booth.sg.chart), "--chart has no effect")
    assert not specrec.apply(model, table).warnings


def test_without_anchors_the_cost_of_a_changed_exposure_is_stated(booth):
    model, table = booth.model("even"), booth.extract(booth.sg, lamps="even").responses
    usual, brighter = (specrec.apply(model, replace(table, values=gain * table.values)) for gain in (1, 1.1))
    moved = specrec.Score(usual.spectra, brighter.spectra).delta_e.mean()
    assert usual.correction.exposure_cost == pytest.approx(moved, rel=0.02)
    assert f"unchanged lighting: 10% more exposure would move colours by {moved:.1f}" in usual.correction.caveat
    assert not specrec.apply(model, table, reference=booth.sg.reference).correction.caveat


def test_exchanged_lights_are_named_and_the_exposure_is_not_blamed(booth):
    model, sg = booth.model("even"), booth.sg
    swapped = booth.shoot(sg, lamps="even", names=("D65", "A"))
    result = scored(model, swapped, sg)
    assert said(result, "A and D65 look exchanged") and not said(result, "exposure") and result.next_step is None
    assert result.to_dict()["implausible"]["cause"] == "exchanged"
    for keywords in ({"region": (18, 18, 5, 5)}, {"region": (54, 66, 5, 5), **sg.known, "images": sg.images()}):
        assert said(specrec.apply(model, swapped, register=False, **keywords), "A and D65 look exchanged")


def test_a_model_of_format_2_knows_that_its_field_came_after_flats(booth, tmp_path):
    sg, flat = booth.sg, booth.extract(booth.sg, flats=True)
    specrec.fit(flat, sg.reference, even_light="on", method="ridge", folds=0).save(tmp_path / "m.json")
    content = json.loads((tmp_path / "m.json").read_text("utf-8"))
    assert content["lighting"]["setups"][0].pop("evened") == ["A", "D65"]
    (tmp_path / "old.json").write_text(json.dumps(content), "utf-8")
    for name in ("m.json", "old.json"):
        assert specrec.apply(tmp_path / name, flat).correction.field_from == "training"


@pytest.mark.slow(sample=1)
@pytest.mark.parametrize("method", ["auto", "kernel"])
def test_a_fit_does_not_depend_on_the_order_of_its_rows(method):
    spectra = spectra_for(CLASSIC)
    responses = photographed(spectra, lamp(CLASSIC), lights=["A", "D65", "FL11"])
    shuffled = responses.take(np.random.default_rng(0).permutation(24).tolist())
    one, other = (specrec.fit(table, spectra, chart=CLASSIC, method=method, folds=2) for table in (responses, shuffled))
    assert one.lighting["field_used"]
    np.testing.assert_allclose(one.model.predict(responses).values, other.model.predict(responses).values, atol=1e-4)
    assert one.cross_validation.delta_e.mean() == pytest.approx(other.cross_validation.delta_e.mean(), rel=1e-3)


def test_an_extraction_whose_rows_were_all_renamed_gets_no_field(booth):
    extraction = booth.extract(booth.sg)
    renamed = replace(extraction.responses, ids=[f"swatch {name} of mine" for name in booth.sg.chart.ids])
    result = specrec.apply(booth.model(), replace(extraction, responses=renamed))
    assert result.correction.name == "none" and said(result, "its ids are not those of chart")
