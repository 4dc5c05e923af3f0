"""What `apply` measures is what `evaluate` scored, for every kind of model, input and option."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import specrec

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")
MODELS = ("captures", "table", "several", "flats", "shading")
INPUTS = ("captures", "flats", "turned", "another size", "table", "unnamed table", "extraction")
OPTIONS = ("none", "off", "lit as", "anchors")


def crossings():
    """Every pair of a model and an input, under one option. The options take turns, so all meet each of them."""
    random = np.random.default_rng(0)
    models, inputs, options = (random.permutation(kinds).tolist() for kinds in (MODELS, INPUTS, OPTIONS))
    for (row, model), (column, source) in itertools.product(enumerate(models), enumerate(inputs)):
        yield model, source, options[(row + column) % len(options)]


def given(booth, kind):
    """The chart as it lay, the source, and the keywords that name a table's chart."""
    laid = booth.turned if kind == "turned" else booth.sg
    if kind in ("table", "unnamed table", "extraction"):
        extraction = booth.extract(laid, gain=0.97)
        named = {"chart": laid.chart} if kind == "table" else {}
        return laid, extraction if kind == "extraction" else extraction.responses, named
    size = {"size": (240, 160)} if kind == "another size" else {}
    return laid, booth.shoot(laid, gain=0.97, flats=kind == "flats", **size), None


def test_the_crossing_meets_every_option_with_every_model_and_input():
    assert {(model, option) for model, _, option in crossings()} == set(itertools.product(MODELS, OPTIONS))
    assert {(source, option) for _, source, option in crossings()} == set(itertools.product(INPUTS, OPTIONS))


@pytest.mark.slow(sample=9)
@pytest.mark.parametrize(("model", "kind", "option"), list(crossings()))
def test_evaluate_and_apply_agree(booth, model, kind, option):
    model, (laid, source, named) = booth.model(model), given(booth, kind)
    second = model.lighting.setups[-1].source if model.lighting else "any"
    shared = {"off": {"even_light": "off"}, "lit as": {"lit_as": second}}.get(option, {})
    anchors = laid.chart.ids[::3] if option == "anchors" else None
    if named is None:
        images = laid.images(bit_depth=16)
        scored = specrec.evaluate(model, source, **laid.known, images=images, anchors=anchors, **shared)
        shared |= {**laid.known, "images": images} if anchors else {"images": specrec.ImageOptions(bit_depth=16)}
        applied = specrec.apply(model, source, regions=dict([*laid.regions.items()][1::3]), register=False, **shared)
    else:
        scored = specrec.evaluate(model, source, laid.reference, anchors=anchors, **named, **shared)
        applied = specrec.apply(model, source, reference=anchors and laid.reference[list(anchors)], **named, **shared)

    ours, theirs = scored.correction, applied.correction
    assert (
        scored.to_dict()["correction"]["name"] == ours.name and applied.to_dict()["correction"]["name"] == theirs.name
    )
    if not anchors and (ours.name == "border" or (ours.needs_chart and named is None)):
        assert "`apply`" in scored.score.basis and theirs.warnings
    else:
        assert (ours.name, ours.lit_as, ours.field_from) == (theirs.name, theirs.lit_as, theirs.field_from)
        both = [name for name in scored.score.ids if name in applied.spectra.ids]
        assert laid.error(applied.spectra, both) == pytest.approx(laid.error(scored.score.estimated, both), abs=0.1)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("kind", ["table", "unnamed table", "extraction"])
def test_no_rows_spectrum_depends_on_another_row(booth, model, kind):
    model, (_, source, named) = booth.model(model), given(booth, kind)
    whole = specrec.apply(model, source, **named).spectra
    table = source.responses if kind == "extraction" else source
    random = np.random.default_rng(1)
    for stranger in ("my swatch", "Z99", "7"):
        rows = random.permutation(len(table))[:4].tolist()
        few = specrec.Responses(table.values[rows], table.channels, [*(table.ids[row] for row in rows[:3]), stranger])
        few = replace(source, responses=few, noise=source.noise[rows]) if kind == "extraction" else few
        np.testing.assert_allclose(
            specrec.apply(model, few, **named).spectra.values[:3], whole.values[rows[:3]], atol=1e-12
        )


def test_both_refuse_a_source_that_the_model_was_not_trained_on(booth):
    table = booth.extract(booth.sg).responses
    for command in (specrec.evaluate, specrec.apply):
        with pytest.raises(specrec.SpecrecError, match="--lit-as names 'noon', but the model was trained on even-"):
            command(booth.model("several"), table, reference=booth.sg.reference, lit_as="noon")
