import re
from dataclasses import replace

import numpy as np
import pytest

from specrec import apply
from specrec.colorimetry import Viewing, colour_science
from specrec.inputs.published import classic_average
from specrec.report.fadgi import Judgement, judge
from specrec.report.score_kinds import CROSS_VALIDATED, TEST, Scored
from specrec.scores import Score
from specrec.simulation import simulate_responses, stand_in_training
from specrec.spectra import Spectra
from specrec.workflows.fit import fit
from specrec.workflows.sweep.workflow import sweep_lights


def greys(errors):
    """A score with these ΔE00: about L* = 50, CIEDE2000 between two greys is their difference in lightness."""
    middle, half = np.linspace(47, 53, len(errors)), np.array(errors) / 2
    sides = (np.outer(((middle + shift + 16) / 116) ** 3, np.ones(31)) for shift in (half, -half))
    return Score(*map(Spectra, sides))


@pytest.mark.parametrize(
    ("errors", "outcome"),
    [
        ([1.8] * 20, "met"),
        ([2.1] * 20, "missed"),
        ([0.2] * 17 + [4.5] * 3, "missed"),
        ([0.2, 0.2, 0.2, 0.2, 0.2, 9, 0.2, 0.2, 0.2, 0.2] + [0.2] * 20, "met"),
        ([0.5] * 10 + [3.2] * 10, "uncertain"),
    ],
)
def test_the_mean_the_percentile_and_the_interval_all_count(errors, outcome):
    assert Judgement(Scored(TEST, greys(errors), None)).outcome == outcome


@pytest.mark.parametrize(("whole", "new"), [(1, 3), (3, 1)])
def test_training_colours_cannot_make_a_pass_by_being_in_or_out(whole, new):
    assert Judgement(Scored(TEST, greys([whole] * 20), None), greys([new] * 20)).outcome == "missed"


@pytest.mark.slow(sample=1)
@pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")
@pytest.mark.parametrize("workflow", [fit, sweep_lights])
def test_a_stand_in_reference_is_warned_of_and_gets_no_verdict(workflow, page):
    responses = simulate_responses(classic_average(), ["A", "D65"], noise=1e-4)
    options = {"method": "pinv"} if workflow is fit else {"methods": ["pinv"]}
    result = workflow(responses, chart="cc24", jobs=1, **options)
    (stand_in,) = (one for one in result.warnings if one.kind == "published-reference")
    shown = page(result)
    assert stand_in[-60:] in shown.one(".warnings").text and "no warnings" not in shown.text
    assert "not judged" in shown.one(".limit").text and "published average" in shown.one(".limit").text
    assert not re.search(r"\d\.\d", shown.one(".limit").text)


@pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")
@pytest.mark.parametrize("workflow", [fit, sweep_lights])
@pytest.mark.parametrize("flaw", ["simulated", "estimates"])
def test_simulated_data_and_an_estimated_reference_get_no_limits(workflow, flaw, calibration, page):
    reference = calibration.samples.reference
    responses = simulate_responses(reference, ["A", "D65"], noise=1e-4)
    if flaw == "estimates":
        responses = replace(responses, notes=())
        reference = apply(calibration, responses).spectra
    options = {"method": "pinv", "folds": 3} if workflow is fit else {"methods": ["pinv"]}
    shown = page(workflow(responses, reference, jobs=1, **options))
    assert "not judged" in shown.one(".limit").text and flaw in shown.one(".limit").text
    assert not re.search(r"\d", shown.one(".limit").one("p").text)
    assert bool(shown.all(".banner")) == (flaw == "simulated")


def test_a_measured_reference_gets_a_verdict(calibration, page):
    assert "limit: met" in page(calibration).one(".limit").text


def test_the_test_is_rescored_as_colour_science_scores_it_under_d50_and_2_degrees(calibration):
    colour, test = colour_science(), calibration.test
    observer = colour.MSDS_CMFS["CIE 1931 2 Degree Standard Observer"]

    def xyz(values):
        spectrum = colour.SpectralDistribution(values, test.measured.wavelengths)
        with colour.utilities.suppress_warnings(python_warnings=True):
            return colour.sd_to_XYZ(spectrum, observer, colour.SDS_ILLUMINANTS["D50"]) / 100

    white = colour.XYZ_to_xy(xyz(np.ones(31)))
    labs = [colour.XYZ_to_Lab(list(map(xyz, side.values[:6])), white) for side in (test.measured, test.estimated)]
    judged = judge(calibration).scored
    assert (judged.kind, judged.score.viewing) == (TEST, Viewing("D50", 2))
    assert judged.score.delta_e[:6] == pytest.approx(colour.delta_E(*labs), abs=0.005)


def test_training_colours_in_a_test_are_found(simulate):
    test = stand_in_training().take(range(55, 80))
    judgement = judge(simulate(test=test))
    assert judgement.scored.score.ids == test.ids
    assert judgement.new_colours.ids == test.ids[5:]


@pytest.mark.parametrize("rows", [range(20, 75), range(100, 108)], ids=["mostly training colours", "too few"])
def test_a_poor_test_gives_way_to_cross_validation_and_never_to_training(simulate, rows):
    calibration = simulate(test=stand_in_training().take(rows))
    assert judge(calibration).scored.kind == CROSS_VALIDATED
    assert judge(replace(calibration, cross_validation=None)) is None
