"""The error that `evaluate` states, on a real camera."""

import pytest
from rigs import is_true

import specrec

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")


def test_from_a_classic_to_an_sg_wherever_the_anchors_lie(real_data):
    charts = real_data / "linear" / "charts"
    model = specrec.fit(charts / "classic.csv", charts / "classic-reflectance.csv", chart="cc24", lights=["A", "D65"])
    test = specrec.read_responses(charts / "sg-inner.csv")
    placements = {
        "among": specrec.read_responses(real_data / "linear" / "sg-train.csv").ids,
        "left": [name for name in test.ids if name[0] in "BCD"],
        "right": [name for name in test.ids if name[0] in "KLM"],
        "above": [name for name in test.ids if name[1:] in "23"],
        "below": [name for name in test.ids if name[1:] in "89"],
    }
    for side, anchors in placements.items():
        result = specrec.evaluate(model, test, charts / "sg-inner-reflectance.csv", chart="sg140", anchors=anchors)
        assert is_true(result.expected_delta_e, result.score.delta_e.mean(), result.score.coverage), side
