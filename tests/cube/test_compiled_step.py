from dataclasses import replace

import numpy as np
import pytest

from specrec.cube.compiled_step import CompiledStep
from specrec.robust import RobustStep, Solver


@pytest.mark.parametrize(
    ("columns", "spread", "evidence"),
    [(range(3), 0, 0), (range(6), 0, 0), (range(6), 1, 0), (range(12), 1, 16), ([0, 3, 1, 6, 4, 2], 0.1, 8)],
)
def test_every_way_gives_a_pixel_the_same_responses_wherever_it_lies(rig, columns, spread, evidence):
    chart = rig.train.responses.values[:, columns] + 0.01
    channels = [rig.train.responses.channels[column] for column in columns]
    step = RobustStep.of(chart, channels, np.full(len(channels), 0.01), np.ones(len(chart)))
    step = replace(step, spread=spread, evidence=evidence)
    noise = np.outer([1e-7, 1e-4, 1e-5], np.linspace(1, 2, len(channels)))
    random = np.random.default_rng(0)
    pixels = random.choice(chart, 1003) * random.uniform(0.7, 1.3, (1003, 4))[:, list(step.lights)]
    pixels[:3] = np.array([[0], [0.01], [-0.002]])
    solver = Solver.of(step, noise)
    for way in (solver, CompiledStep(solver)):
        whole = np.array(pixels.T, np.float32, order="C")
        part = whole[:, 37:100].copy()
        way.fill(whole)
        way.fill(part)
        np.testing.assert_allclose(whole.T, step(pixels, noise), atol=2e-5)
        assert np.array_equal(part, whole[:, 37:100])
