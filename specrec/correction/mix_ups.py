"""A chart whose captures are mixed up, found before anchors can hide that."""

from __future__ import annotations

from specrec.correction.baseline import Baseline
from specrec.correction.facts import SourceFacts
from specrec.correction.options import LightingOptions
from specrec.correction.stored import stored_lighting
from specrec.diagnostics.plausibility import Alarm, Plausibility
from specrec.errors import warn
from specrec.inputs.samples import Samples
from specrec.lighting.setups import corrected
from specrec.model import Model


def warn_of_mix_up(model: Model, samples: Samples, options: LightingOptions) -> Alarm | None:
    """Of exchanged lights, reversed channels, a dead light or raw counts. The reference shows any other change."""
    facts = SourceFacts.of_samples(samples)
    stored = stored_lighting(Baseline.of(model), facts, options)
    alarm = Plausibility.of(model).judge(corrected(samples.responses, stored.states, facts.positions).values)
    if alarm is None or not alarm.is_mix_up:
        return None
    warn("implausible-responses", alarm.message(facts.name), subject=facts.name)
    return alarm
