from dataclasses import replace

import numpy as np
import pytest

from specrec.compiled_kernel import CompiledKernel
from specrec.prediction import quickest
from specrec.predictors import Covariance, ExtrapolationBlend, KernelMap, MatrixMap


def kernel_of(inputs, channels, bands, power, leans):
    random = np.random.default_rng(inputs)
    mixing, metric = random.normal(size=(channels, channels)), random.normal(0, 5, (channels + 1, channels))
    return KernelMap(
        Covariance(random.uniform(0.2, 0.4, channels), mixing, power, 0.3, 0.1, 0.8, 0.2, 1),
        random.random((inputs, channels)),
        random.normal(0, 0.02, (inputs, bands)),
        1e-4,
        np.ones(bands),
        MatrixMap(random.normal(size=(bands, channels)), random.random(bands)),
        0.3,
        ExtrapolationBlend(metric, 0.6) if leans else None,
    )


@pytest.mark.parametrize("precision", [np.float32, np.float64])
@pytest.mark.parametrize("shape", [(24, 3, 31, 0.5, True), (45, 6, 36, 1, True), (7, 1, 5, 0.5, False)])
def test_it_gives_the_exact_formulas_values(shape, precision):
    kernel = kernel_of(*shape)
    pixels = np.random.default_rng(0).uniform(-0.05, 1, (203, shape[1])).astype(np.float32)
    pixels[:3] = np.array([[0], [30], [1e-9]])
    pixels[3:10] = kernel.inputs[:7]
    guarded = np.full((len(pixels) + 1, shape[2]), 7, np.float32)
    CompiledKernel(kernel, precision).fill(pixels, guarded[:-1])
    np.testing.assert_allclose(guarded[:-1], kernel.predict(pixels.astype(float)), rtol=1e-4, atol=2e-5)
    assert (guarded[-1] == 7).all()


def test_only_much_work_on_a_curved_kernel_is_compiled():
    kernel = kernel_of(24, 3, 31, 0.5, True)
    straight = replace(kernel, covariance=replace(kernel.covariance, power=1, amplitude=0), leaning=None)
    assert isinstance(quickest(kernel, 12_000_000).__self__, CompiledKernel)
    assert quickest(kernel, 100_000).__self__ is kernel and quickest(straight, 12_000_000).__self__ is straight
