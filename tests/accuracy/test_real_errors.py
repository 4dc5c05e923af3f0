"""The error that `evaluate` states, on a real camera."""

import pytest
from real_scenes import anchor_placements
from rigs import is_true

import specrec

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")


def test_from_a_classic_to_an_sg_wherever_the_anchors_lie(real_data):
    charts = real_data / "linear" / "charts"
    model = specrec.fit(charts / "classic.csv", charts / "classic-reflectance.csv", chart="cc24", lights=["A", "D65"])
    test = specrec.read_responses(charts / "sg-inner.csv")
    for side, anchors in anchor_placements(real_data).items():
        result = specrec.evaluate(model, test, charts / "sg-inner-reflectance.csv", chart="sg140", anchors=anchors)
        assert is_true(result.expected_delta_e, result.score.delta_e.mean(), result.score.coverage), side
