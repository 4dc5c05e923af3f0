"""A remedy never asks for what has been done already."""

from dataclasses import replace
from types import SimpleNamespace

import pytest
from uneven import SG, photographed, spectra_for

import specrec
from specrec.diagnostics.budget import Circumstances
from specrec.preparation import LightRecord, Preparation
from specrec.spelling import spelt

DARKS = {"A": LightRecord(dark=(0.01, 0.01, 0.01))}


@pytest.fixture(scope="module")
def result():
    spectra = spectra_for(SG)
    return specrec.fit(photographed(spectra), spectra, method="pinv", folds=2)


@pytest.fixture
def case(result):
    return Circumstances(result.samples, None, False, result.lighting, result.model)


@pytest.mark.parametrize(
    ("frames", "asked"),
    [
        (Preparation("uint8", 8, encoding="srgb"), {"raw"}),
        (Preparation(lights={"A": LightRecord()}), {"dark frames"}),
        (Preparation(lights=DARKS), set()),
        (Preparation("camera raw", None, lights={"A": LightRecord()}), set()),
        (None, set()),
    ],
)
def test_raw_frames_and_darks_are_asked_only_of_those_who_lack_them(case, frames, asked):
    remedy = replace(case, samples=SimpleNamespace(preparation=frames, reference=case.samples.reference)).for_linearity
    assert {words for words in ("raw", "dark frames") if words in remedy} == asked


def test_an_option_is_named_only_if_it_was_not_given(case):
    assert "--chart" in case.for_brightness
    assert "--chart" not in replace(case, samples=replace(case.samples, chart=SG)).for_brightness
    assert "give --anchors" in spelt(case.for_test_lighting("flare"))
    assert "give --anchors" not in spelt(replace(case, anchored=True).for_test_lighting("flare"))
    assert "--prior" in case.for_other_colours
    assert "--prior" not in replace(case, model=replace(case.model, inputs={"prior skin.csv": ""})).for_other_colours


def test_the_budget_holds_these_remedies(result, case):
    assert {cause.remedy for cause in result.budget} == set(
        map(spelt, (case.for_brightness, case.for_linearity, case.for_metamers))
    )
