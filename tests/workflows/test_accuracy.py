"""The accuracy that the manual claims, on real measurements."""

from dataclasses import replace

import numpy as np
import pytest

import specrec
from specrec import simulation

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")


@pytest.mark.slow(sample=1)
@pytest.mark.parametrize(
    ("training", "pinv", "auto", "kernel"), [("sg-train", 4.64, 2.0, 1.75), ("other-charts", 5.34, 4.1, 3.2)]
)
def test_real_responses(real_data, training, pinv, auto, kernel):
    folder = real_data / "linear"
    scores = {
        method: specrec.fit(
            folder / f"{training}.csv",
            folder / "reflectance.csv",
            lights=["A", "D65"],
            method=method,
            test=folder / "sg-test.csv",
            folds=0,
        ).test
        for method in ("pinv", "auto", "kernel")
    }
    assert scores["pinv"].delta_e.mean() == pytest.approx(pinv, abs=0.02)
    assert scores["auto"].delta_e.mean() <= auto
    assert scores["kernel"].delta_e.mean() <= kernel
    assert max(scores["auto"].rmse.mean(), scores["kernel"].rmse.mean()) < scores["pinv"].rmse.mean()
    assert scores["kernel"].coverage > 0.9


@pytest.mark.slow(sample=2)
@pytest.mark.parametrize("noise", [0, 1e-3])
@pytest.mark.parametrize("size", range(1, 6))
def test_nothing_is_lost_on_simulated_linear_responses(real_data, size, noise):
    lights = np.random.default_rng(size).choice(simulation.NINE_LIGHTS, size, replace=False).tolist()
    spectra = [specrec.read_spectra(real_data / "spectra" / name) for name in ("textile240.csv", "sg140.csv")]
    training, test = (simulation.simulate_responses(one, lights, noise=noise, seed=len(one)) for one in spectra)
    scores = {
        name: specrec.fit(training, spectra[0], method=name, test=test, test_reference=spectra[1], folds=0).model.scores
        for name in ("pinv", "auto", "kernel")
    }
    pinv = scores["pinv"]["test"]["delta_e"]["mean"]
    for name, limit in (("auto", 1.05), ("kernel", 1.25)):
        with_step = scores[name]["test"]["delta_e"]["mean"]
        bare = scores[name]["bare_map"]["test"]["delta_e"]["mean"]
        assert bare <= limit * pinv
        # The robust step gives up some of the lights' ratios, which only responses without any noise could use.
        assert with_step <= (limit * pinv if noise else bare + 0.06)


@pytest.fixture(scope="module")
def booth_charts(real_data):
    """The patches of the booth's SG and Classic."""
    train = specrec.extract(real_data / "booth" / "sg140", "sg140")
    return train, specrec.extract(real_data / "booth" / "cc24", "cc24", preparation=train.preparation)


def test_the_booth_fit_has_the_numbers_of_release_3(real_data, booth_charts):
    folder = real_data / "booth"
    train, test = booth_charts
    result = specrec.fit(
        train,
        folder / "sg140-reflectance.csv",
        method="pinv",
        test=test,
        test_reference=folder / "cc24-reflectance.csv",
    )
    scores = [result.train, result.cross_validation, result.test]
    assert [len(score.delta_e) for score in scores] == [128, 128, 24]
    assert [score.delta_e.mean() for score in scores] == pytest.approx([3.7087, 4.316, 5.7691], rel=1e-3)
    assert [score.rmse.mean() for score in scores] == pytest.approx([0.030487, 0.042582, 0.057682], rel=1e-3)


def test_booth_photographs(real_data, booth_charts):
    result = specrec.fit(
        booth_charts[0], real_data / "booth" / "sg140-reflectance.csv", method="pinv", even_light="off"
    )
    assert result.model.lights == ("A", "D50", "D65", "F")
    assert result.train.delta_e.mean() == pytest.approx(4.7, abs=0.3)
    assert result.samples.left_out["A1"] == "clipped under A"


@pytest.mark.parametrize(("method", "limit"), [("auto", 1.05), ("kernel", 0.95)])
def test_real_uneven_light_within_one_photograph(real_data, method, limit):
    linear = real_data / "linear"
    options = {"chart": "sg140", "lights": ["A", "D65"], "test": linear / "sg-test.csv", "method": method, "folds": 0}
    assert specrec.fit(linear / "sg-train.csv", linear / "reflectance.csv", **options).test.delta_e.mean() <= limit


@pytest.mark.parametrize(("names", "limit"), [(["classic", "passport", "spyder48"], 1.4), (["classic"], 1.5)])
def test_real_charts_to_another_that_is_anchored(real_data, names, limit):
    charts = real_data / "linear" / "charts"
    result = specrec.fit(
        [charts / f"{name}.csv" for name in names],
        [charts / f"{name}-reflectance.csv" for name in names],
        chart=[name if name == "spyder48" else "cc24" for name in names],
        lights=["A", "D65"],
        test=charts / "sg-inner.csv",
        test_reference=charts / "sg-inner-reflectance.csv",
        test_chart="sg140",
        anchors=specrec.read_responses(real_data / "linear" / "sg-train.csv").ids,
        folds=0,
    )
    assert len(result.test.ids) == 48
    assert result.test.delta_e.mean() <= limit
    assert any("the flare is negative" in note for note in result.notes)


@pytest.mark.slow
def test_real_jpegs_of_two_charts(real_data, booth_charts):
    booth = real_data / "booth"
    train, test = booth_charts
    chessboard = "B1,D1,F1,A2,C2,E2,B3,D3,F3,A4,C4,E4"
    for method, limits in {"auto": {chessboard: 2.7, None: 5.84}, "kernel": {chessboard: 1.6}}.items():
        model = specrec.fit(train, booth / "sg140-reflectance.csv", method=method, folds=0).model
        for anchors, limit in limits.items():
            result = specrec.evaluate(model, test, booth / "cc24-reflectance.csv", anchors=anchors)
            assert result.score.delta_e.mean() <= limit


def test_a_printers_most_saturated_patches_are_no_outliers(real_data):
    scanner = real_data / "scanner"
    responses = specrec.read_responses(scanner / "train.csv")
    row = responses.ids.index("isis1170")
    spoilt = replace(responses, values=responses.values * np.where(np.arange(len(responses)) == row, 2.5, 1)[:, None])
    for given, outliers in ((responses, []), (spoilt, ["isis1170"])):
        result = specrec.fit(given, scanner / "reflectance.csv", method="pinv", folds=0)
        assert list(result.diagnostics.outliers) == outliers
