"""How far a correction says that it may be off, against the light that was simulated."""

import pickle
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from rigs import CENTRE, HEIGHT, WIDTH, Rig
from uneven import CLASSIC, SG, lamp, photographed, spectra_for

import specrec
from specrec import ImageOptions
from specrec.correction.result import std_of_rows
from specrec.lighting.posterior import Posterior, Readings
from specrec.lighting.uncertainty import GainStd

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")
QUICK = {"method": "ridge", "folds": 0}
RIGHT, LEFT = (6, 4), (0, 0)
X = np.arange(WIDTH)[:, None] * np.ones((HEIGHT, 1, 2))
LAMPS = {
    "even": np.ones_like(X),
    "tilted": np.exp(0.35 * (X / WIDTH - 1)),
    "shaded": 1 - 0.3 * np.clip(1 - X / 260, 0, 1),  # The chart on the right sees nothing of it.
}


@cache
def rig_and_model(lamps, flats=False):
    rig = Rig(LAMPS[lamps], np.repeat([0.9, 1.05], 3), RIGHT, RIGHT, 0)
    return rig, rig.fit(flats, **QUICK)


def middles(regions):
    return np.array([(x + width // 2, y + height // 2) for x, y, width, height in regions.values()])


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def kinds(result):
    return {finding.kind for finding in result.findings}


@cache
def measured(lamps, textured=False, flats=False):
    rig, model = rig_and_model(lamps, flats)
    captures, regions, _ = rig.painting(textured, flats)
    return rig, rig.measure(model, captures, regions).correction, middles(regions)


@pytest.mark.slow(sample=1)
@pytest.mark.parametrize("textured", [False, True])
@pytest.mark.parametrize("lamps", ["tilted", "shaded"])
def test_beside_the_chart_it_is_about_the_light_that_was_missed(lamps, textured):
    rig, correction, pixels = measured(lamps, textured)
    stated = correction.uncertainty.at(pixels).level
    missed, _ = rig.missed(correction, pixels)
    assert 0.65 < rms(stated) / rms(missed) < 1.6 and (missed < 2.5 * stated).all()
    assert correction.uncertainty.at(rig.corners(RIGHT)).level.max() < 0.02


def test_only_plain_areas_can_vouch_for_even_light_beyond_the_chart():
    plain, textured = (measured("even", textured)[1].uncertainty.at([(30, 30)]).level[0] for textured in (False, True))
    assert plain < 0.02 and textured > 0.1


def test_flat_fields_leave_next_to_nothing_and_their_gain_is_foreseen():
    _, flat, pixels = measured("tilted", textured=True, flats=True)
    _, without, _ = measured("tilted", textured=True)
    assert flat.uncertainty.at(pixels).level.max() < 0.01 and flat.uncertainty.with_flat_fields() is None
    foreseen = without.uncertainty.with_flat_fields().at(pixels).level
    np.testing.assert_allclose(foreseen, flat.uncertainty.at(pixels).level, atol=0.004)


def test_a_model_file_knows_where_an_evenly_lit_chart_lay(tmp_path):
    rig, model = rig_and_model("shaded")
    specrec.save_model(model, tmp_path / "m.json")
    captures, regions, _ = rig.painting(textured=True, drifted=False)
    correction = specrec.apply(tmp_path / "m.json", captures, regions=regions, register=False).correction
    missed, _ = rig.missed(correction, middles(regions))
    assert model.lighting is None and correction.name == "none" and correction.uncertainty.with_second_chart() is None
    assert 0.65 < rms(correction.uncertainty.at(middles(regions)).level) / rms(missed) < 1.6


def test_uneven_light_that_is_left_in_by_choice_is_counted():
    rig = Rig(LAMPS["tilted"], np.ones(6), CENTRE, CENTRE, 0)
    model = rig.fit(even_light="on", **QUICK)
    captures, regions, _ = rig.painting(textured=True)
    corners = np.array(rig.corners(CENTRE))
    evened, left = (
        specrec.apply(model, captures, regions=regions, register=False, even_light=setting).correction
        for setting in ("auto", "off")
    )
    assert evened.uncertainty.at(corners).level.max() < 0.012
    np.testing.assert_allclose(left.uncertainty.at(corners).level, rig.missed(left, corners)[0], atol=0.008)


@pytest.mark.slow
def test_a_second_chart_serves_as_anchors_and_gains_what_was_foreseen():
    rig, model = rig_and_model("tilted")
    captures, regions, truth = rig.painting(textured=True, charts=[RIGHT, LEFT])
    one = rig.measure(model, captures, regions)
    both = rig.measure(model, captures, regions, images=ImageOptions())
    error_of_one, error_of_both = (specrec.Score(truth, result.spectra).delta_e.mean() for result in (one, both))
    assert len(one.correction.anchors) == 24 and len(both.correction.anchors) == 48
    assert error_of_both < error_of_one / 2
    assert "charts-alike" in kinds(both) and "several-charts" not in kinds(both)

    pixels = middles(regions)
    before, foreseen, after = (
        rms(uncertainty.at(pixels).level)
        for uncertainty in (
            one.correction.uncertainty,
            one.correction.uncertainty.with_second_chart(),
            both.correction.uncertainty,
        )
    )
    assert max(foreseen, after) < before / 2 and rms(rig.missed(both.correction, pixels)[0]) < 1.5 * after


def test_a_second_chart_that_is_void_is_named_and_passed_over():
    rig, model = rig_and_model("even")
    captures, regions, _ = rig.painting(charts=[RIGHT, LEFT])
    frames = {light.name: np.array(light.frames[0].image) for light in captures.lights}
    left, top = np.subtract(rig.corners(RIGHT)[0], 8).astype(int)
    frames["D65"][top:, left:, 0] = np.nan
    result = rig.measure(model, frames, regions, images=ImageOptions())
    assert len(result.correction.anchors) == 24 and "chart-not-used" in kinds(result)


def test_the_exposure_is_the_objects_and_not_that_of_the_anchors_capture():
    rig, model = rig_and_model("even")
    captures, regions, _ = rig.painting()
    usual, halved = (
        rig.measure(model, captures, regions, anchor_source=captures, exposure=exposure).spectra.values.mean()
        for exposure in (None, {"A": 2, "D65": 2})
    )
    assert halved / usual == pytest.approx(0.5, abs=0.02)


def test_pixels_regions_and_points_agree_and_survive_a_pickle():
    uncertainty = pickle.loads(pickle.dumps(measured("tilted")[1])).uncertainty
    planes = uncertainty.planes(40, 100, (30, 50))
    y, x = np.indices((30, 50)).reshape(2, -1)
    at_points = uncertainty.at(np.column_stack([x + 40, y + 100]))
    np.testing.assert_allclose(planes.reshape(2, -1), [at_points.level, at_points.ratios], rtol=1e-4)
    assert uncertainty.in_boxes([(40, 100, 90, 130)]).level[0] == pytest.approx(rms(planes[0]), rel=0.01)


@pytest.fixture(scope="module")
def uneven():
    spectra = spectra_for(CLASSIC)
    return specrec.fit(photographed(spectra, lamp(CLASSIC)), spectra, chart=CLASSIC, **QUICK).model


@pytest.mark.parametrize("side", ["among", "left", "top"])
def test_anchors_on_a_part_of_a_table(uneven, side):
    spectra = spectra_for(SG, 1)
    across, down = SG.centres.T
    light = np.exp(-0.04 * down)
    chosen = {"among": (across + down) % 4 == 0, "left": across < 3, "top": down < 2}[side]
    anchors = np.array(SG.ids)[chosen].tolist()
    correction = specrec.evaluate(uneven, photographed(spectra, light), spectra, chart=SG, anchors=anchors).correction
    stated = rms(std_of_rows(correction, len(SG)).level)
    missed = rms(np.log(light / correction.states["A"].gain(correction.positions, "A")))
    low, high = {"among": (missed, 0.01), "left": (0.02, 0.1), "top": (0.65 * missed, 1.5 * missed)}[side]
    assert low < stated < high


@pytest.mark.parametrize("anchors", [None, CLASSIC.ids[::2]])
def test_a_table_without_places_may_lie_anywhere_in_the_light(uneven, anchors):
    spectra = spectra_for(CLASSIC, 1)
    correction = specrec.evaluate(uneven, photographed(spectra, lamp(CLASSIC)), spectra, anchors=anchors).correction
    np.testing.assert_allclose(std_of_rows(correction, 24).level, np.log(lamp(CLASSIC)).std(), rtol=0.35)


def test_anchors_from_an_unknown_place_leave_the_exposure_unsure(booth):
    model, sg = booth.model(), booth.sg
    source = booth.shoot(sg, gain=0.9)
    table = booth.extract(booth.classic, gain=0.9).responses
    correction = booth.apply(model, source, sg, anchor_source=table, **booth.classic.known).correction
    missed = abs(np.log(0.9 / correction.drift["A"].exposure))
    assert missed < 2 * correction.uncertainty.at(sg.centres).level.min() < 0.4


@given(st.integers(1, 4), st.integers(0, 99))
@settings(max_examples=10)
def test_the_shifts_have_the_stated_level_and_ratios(lights, seed):
    channels = tuple(f"L{light}:{channel}" for light in range(lights) for channel in "RG")
    level, ratios = np.random.default_rng(seed).uniform(0.01, 0.1, (2, 1))
    std = GainStd(channels, level, ratios, np.zeros(len(channels)), np.zeros(len(channels)))
    responses = np.ones((1, len(channels)))
    shifts = std.shifts(responses)[:, 0]  # The causes are independent, so their variances add.
    assert np.sqrt(np.sum(shifts.mean(axis=1) ** 2)) == pytest.approx(level[0])
    assert np.sqrt(np.sum(shifts.var(axis=1))) == pytest.approx(ratios[0] * (lights > 1), abs=1e-12)


@given(st.integers(0, 999), st.booleans())
@settings(max_examples=10, deadline=None)
def test_a_posteriors_covariance_is_one_and_its_diagonal_is_the_variance(seed, registered):
    random = np.random.default_rng(seed)

    def readings():
        points = random.uniform(-0.3, 0.3, 2) + random.uniform(-0.1, 0.1, (8, 2))
        return Readings(points, points @ random.normal(0, 0.3, (2, 2)), np.full(8, 0.01), points)

    for part in Posterior(readings(), readings(), registered).parts:
        light = part.at(random.uniform(-0.4, 0.4, (20, 2)))
        assert np.linalg.eigvalsh(light.covariance()).min() > -1e-9
        np.testing.assert_allclose(light.covariance().diagonal(), light.variance(), atol=1e-9)
