"""Responses that no surface could give. The rigs are simulated, but for the booth's photographs."""

import itertools
from dataclasses import replace

import cv2
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import specrec
from specrec import simulation
from specrec.diagnostics.plausibility import Plausibility
from specrec.noise import PixelNoise

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")

QUICK = {"method": "pinv", "folds": 0}
LIGHTS = ["A", "D65", "FL11"]


@pytest.fixture(scope="module")
def chart():
    return simulation.stand_in_test()


@pytest.fixture(scope="module")
def objects():
    return simulation.stand_in_training()


def colour_rig(chart, objects, lights):
    training, seen = (simulation.simulate_responses(one, lights, noise=1e-3) for one in (chart, objects))
    return specrec.fit(training, chart, **QUICK).model, seen.values


def band_rig(chart, objects, names):
    """A monochrome camera behind narrow filters."""
    centres, random = np.linspace(415, 685, len(names))[:, None], np.random.default_rng(0)
    filters = np.exp(-0.5 * ((chart.wavelengths - centres) / 12) ** 2)
    filters *= random.uniform(0.5, 0.9, centres.shape) / filters.sum(axis=1, keepdims=True)
    training, seen = (
        one.values @ filters.T * random.normal(1, 0.003, (len(one), len(names))) for one in (chart, objects)
    )
    return specrec.fit(specrec.Responses(training, names, chart.ids), chart, **QUICK).model, seen


@pytest.fixture(scope="module")
def rigs(chart, objects):
    return {
        "one": colour_rig(chart, objects, LIGHTS[1:2]),
        "two": colour_rig(chart, objects, LIGHTS[:2]),
        "three": colour_rig(chart, objects, LIGHTS),
        "monochrome": band_rig(chart, objects, [f"L{band}:Y" for band in range(12)]),
        "stack": band_rig(chart, objects, [f"S:{band}" for band in range(12)]),
    }


def judged(model, responses):
    alarm = Plausibility.of(model).judge(responses)
    return alarm and (alarm.kind, alarm.lights)


@pytest.mark.parametrize("rig", ["one", "two", "three", "monochrome", "stack"])
def test_real_surfaces_raise_no_alarm_together_alone_or_in_shade(rigs, rig):
    model, seen = rigs[rig]
    check = Plausibility.of(model)
    scenes = [seen, 0.2 * seen, 1.3 * seen, *seen[::6, None]]
    assert [alarm for scene in scenes if (alarm := check.judge(scene))] == []


@pytest.mark.parametrize("pair", [(0, 1), (0, 2), (1, 2)])
@pytest.mark.parametrize("exposure", [1, 2])
def test_exchanged_lights_are_named_though_each_has_its_own_exposure(rigs, pair, exposure):
    model, seen = rigs["three"]
    lights = seen.reshape(-1, 3, 3).copy()
    lights[:, list(pair)] = lights[:, list(pair[::-1])] * np.array([[exposure], [1 / exposure]])
    assert judged(model, lights.reshape(seen.shape)) == ("exchanged", tuple(LIGHTS[light] for light in pair))


@settings(max_examples=15)
@given(factor=st.floats(1.25, 4), dimmer=st.booleans(), light=st.integers(0, 2))
def test_a_changed_exposure_is_named_and_measured(rigs, factor, dimmer, light):
    model, seen = rigs["three"]
    factor = 1 / factor if dimmer else factor
    alarm = Plausibility.of(model).judge(seen * np.repeat(np.where(np.arange(3) == light, factor, 1), 3))
    assert (alarm.kind, alarm.lights, alarm.is_mix_up) == ("exposure", (LIGHTS[light],), False)
    assert 1 + int(alarm.finding.split(" by ")[1].split("%")[0]) / 100 == pytest.approx(factor, rel=0.04)


def test_with_two_lights_either_may_have_changed(rigs):
    model, seen = rigs["two"]
    assert "A's by -20%, or D65's by +25%" in Plausibility.of(model).judge(seen * np.repeat([1, 1.25], 3)).finding


@pytest.mark.parametrize(
    ("rig", "mistake", "expected"),
    [
        ("two", lambda seen: seen * np.repeat([0.01, 1], 3), ("dead", ("A",))),
        ("one", lambda seen: 0 * seen, ("dead", ("D65",))),
        ("monochrome", lambda seen: seen * (np.arange(12) != 11), ("dead", ("L11",))),
        ("stack", lambda seen: seen * (np.arange(12) != 4), ("dead", ("S:4",))),
        ("one", lambda seen: 255 * seen, ("scale", ())),
        ("stack", lambda seen: 4095 * seen[:1], ("scale", ())),
        ("two", lambda seen: seen[:, [2, 1, 0, 5, 4, 3]], ("reversed", ())),
        ("monochrome", lambda seen: seen[:, [0, 1, 8, 3, 4, 5, 6, 7, 2, 9, 10, 11]], ("exchanged", ("L2", "L8"))),
        ("stack", lambda seen: seen * np.where(np.arange(12) == 5, 2, 1), ("exposure", ("S:5",))),
        ("two", lambda seen: seen * [1, 1.6, 1, 1, 0.6, 1], ("unknown", ())),
    ],
)
def test_other_mistakes(rigs, rig, mistake, expected):
    model, seen = rigs[rig]
    assert judged(model, mistake(seen)) == expected


def test_a_model_without_patches_judges_by_its_forward_map(rigs):
    model, seen = rigs["two"]
    model = replace(model, patches=None)
    assert (judged(model, seen), judged(model, np.roll(seen, 3, axis=1))) == (None, ("exchanged", ("A", "D65")))


def test_a_camera_of_one_channel_can_only_be_out_of_scale(chart, objects):
    model, seen = band_rig(chart, objects, ["L:Y"])
    assert (judged(model, seen), judged(model, 1000 * seen)) == (None, ("scale", ()))
    assert not Plausibility.of(model).pixel_test()(np.float32(seen.T)).any()


@pytest.mark.parametrize("electrons", [500, 4000])
@pytest.mark.parametrize("rig", ["one", "two", "stack"])
def test_noise_marks_no_pixels_even_in_the_dark(rigs, rig, electrons):
    model, seen = rigs[rig]
    ones = np.ones(len(model.channels))
    noise = PixelNoise(ones / electrons, ones * (5 / electrons) ** 2, ones, model.channels)
    clean = np.repeat(np.vstack([seen, 0.05 * seen, 0 * seen]), 20, axis=0)
    pixels = np.random.default_rng(0).normal(clean, np.sqrt(noise.variance(clean))).astype(np.float32)
    test = Plausibility.of(model).pixel_test(noise)
    assert test(pixels.T).mean() < 1e-3
    if rig == "two" and electrons > 500:  # With fewer, one pixel's noise is as large as the exchange.
        light = clean.mean(axis=1) > 0.15
        assert test(np.roll(pixels[light], 3, axis=1).T).mean() > 0.9


def picture(responses):
    """Twelve patches on a backdrop that only room light reaches, under A and D65."""
    cells = np.tile(responses[:12].reshape(3, 4, 1, 1, 6), (1, 1, 12, 12, 1))
    image = np.pad(cells.swapaxes(1, 2).reshape(36, 48, 6), [(24, 24), (24, 24), (0, 0)], constant_values=0.03)
    return {"A": np.float32(image[..., :3]), "D65": np.float32(image[..., 3:])}


@pytest.mark.parametrize("region", [None, (26, 26, 8, 8), (40, 40, 1, 1), (2, 2, 10, 10)])
def test_apply_names_an_exchange_from_any_region(rigs, region):
    model, seen = rigs["two"]
    frames, options = picture(seen[::9]), {"region": region, "register": False}
    sound = specrec.apply(model, frames, **options)
    assert (sound.implausible, sound.counts["implausible"]) == (None, 0)
    wrong = specrec.apply(model, {"A": frames["D65"], "D65": frames["A"]}, **options)
    assert any("A and D65 look exchanged" in warning for warning in wrong.warnings)
    assert region or wrong.counts["implausible"] > 0.8 * 36 * 48


def test_the_six_materials_raise_no_alarm(real_data):
    folder = real_data / "materials"
    for lights in (["A", "D65"], ["D65"]):
        training = folder / "classic-responses.csv", real_data / "booth" / "cc24-reflectance.csv"
        model = specrec.fit(*training, lights=lights, **QUICK).model
        check = Plausibility.of(model)
        for name in ("munsell", "objects", "paint", "skin", "soil", "textile"):
            seen = specrec.read_responses(folder / f"{name}-responses.csv").with_channels(model.channels).values
            assert not any(map(check.judge, [seen, *seen[:40, None]])), name


@pytest.mark.slow
def test_the_booth_is_sound_as_it_is_and_each_exchange_of_its_lights_is_named(real_data):
    def frames(chart):
        files = {light: np.fromfile(real_data / "booth" / chart / f"{light}.jpg", np.uint8) for light in lights}
        return {light: cv2.imdecode(file, cv2.IMREAD_REDUCED_COLOR_8)[..., ::-1] for light, file in files.items()}

    lights = ("A", "D50", "D65", "F")
    model = specrec.fit(frames("sg140"), real_data / "booth" / "sg140-reflectance.csv", chart="sg140", **QUICK).model
    classic = frames("cc24")
    assert specrec.apply(model, classic).implausible is None
    table = specrec.extract(classic, "cc24", preparation=model).responses.values.reshape(24, 4, 3)
    assert judged(model, table.reshape(24, -1)) is None
    for pair in itertools.combinations(range(4), 2):
        wrong = table.copy()
        wrong[:, list(pair)] = table[:, list(pair[::-1])]
        assert judged(model, wrong.reshape(24, -1)) == ("exchanged", tuple(lights[light] for light in pair))


def test_several_changed_exposures_of_like_lamps_are_no_exchange(real_data):
    charts = real_data / "linear" / "charts"
    model = specrec.fit(charts / "classic.csv", charts / "classic-reflectance.csv", chart="cc24", **QUICK).model
    result = specrec.apply(model, charts / "passport.csv", chart="cc24", reference=charts / "passport-reflectance.csv")
    assert result.drift["IN30"].exposure > 2 and not [text for text in result.warnings if "exchanged" in text]
