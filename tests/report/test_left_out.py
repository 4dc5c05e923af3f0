"""The warning, the result and the report give one reason for each patch that was left out."""

from dataclasses import replace

import pytest

from specrec import fit, sweep_lights
from specrec.responses import Flag, described
from specrec.simulation import simulate_responses, stand_in_training

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")

FLAGS = [("A1", "A", "clipped"), ("B1", "A", "clipped"), ("C1", "A", "clipped"), ("D1", "A", "clipped")]
FLAGS += [("A1", "D65", "clipped"), ("C1", "D65", "glare")]
REASONS = {"clipped under A, D65": "A1", "clipped under A": "B1, D1", "clipped under A and glare under D65": "C1"}


def test_each_patch_has_its_own_lights_wherever_it_is_named(page):
    reference = stand_in_training().take(range(30))
    responses = simulate_responses(reference, ["A", "D65"], noise=3e-4)
    responses = replace(responses, flags=tuple(Flag(*flag) for flag in FLAGS))
    swept = sweep_lights(responses, reference, methods=["pinv"], jobs=1)
    (warning,) = (one for one in swept.warnings if one.kind == "flagged-patches")
    assert warning.endswith("; ".join(f"{reason}: {names}" for reason, names in REASONS.items()) + ".")
    assert swept.samples.left_out == {name: why for why, names in REASONS.items() for name in names.split(", ")}

    fitted = fit(responses, reference, lights=["D65"], method="pinv", folds=0, jobs=1)
    _, *rows = page(swept, fitted).one("#captures").rows
    assert [(role, reason, names) for role, reason, _, names in rows] == [
        ("Training", "clipped under D65", "A1"),
        ("Training", "glare under D65", "C1"),
        *(("Training, in the sweep", reason, names) for reason, names in REASONS.items()),
    ]


def test_a_warning_stays_short_under_many_lights_and_counts_the_rest():
    text = described(Flag(f"P{patch}", f"L{light}", "clipped") for patch in range(9) for light in range(patch + 1))
    assert text.count("clipped") == 6 and "and 3 more" in text
