"""G fitted band by band by a particle swarm (Zhang et al., Algorithm 2)."""

import numpy as np

from specrec import swarm
from specrec.arrays import Floats
from specrec.estimators.classic import pseudo_inverse
from specrec.estimators.least_squares import truncated_svd
from specrec.estimators.training import Fitted, Training
from specrec.findings import warning
from specrec.predictors import MatrixMap
from specrec.spelling import option

PARTICLES = 50  # as in Zhang et al.'s benchmarks
ITERATIONS = 1000  # Zhang et al. give none; whitened, their three swarms converge in this many (benchmarks/accuracy.py)
LARGE_GAP = 1.05  # a swarm that has converged is within 0.1% of the least error, so 5% more means that it stalled
_BOUND_FACTOR = 20  # a raw coefficient may be this many times what one channel alone would need, since channels cancel


def fit_swarm(
    training: Training,
    algorithm: str,
    particles: int = PARTICLES,
    iterations: int = ITERATIONS,
    seed: int = 0,
    whiten: bool = False,
    history: bool = False,
) -> Fitted:
    """One swarm for each band minimises that band's training error, from random positions.

    The exact minimum is the pseudo-inverse, which is used only afterwards, to measure the optimality gap: the swarm's
    training RMSE over the pseudo-inverse's. `whiten` searches in coordinates where the channels are uncorrelated.
    """
    training = training.sorted()  # A search that has not converged would magnify even the rounding of a sum.
    responses, reflectance, count = training.responses, training.reflectance, len(training)
    if whiten:
        _, singular, right = truncated_svd(responses)
        to_search = right.T * (np.sqrt(count) / singular)
        # By Bessel's inequality no whitened coefficient passes its band's RMS; twice that keeps it off the wall.
        bound = 2 * float(np.sqrt(np.mean(reflectance**2, axis=0)).max())
    else:
        to_search = np.eye(responses.shape[1])
        bound = _BOUND_FACTOR * _rms(reflectance) / _rms(responses)
    inputs = responses @ to_search
    result = swarm.minimize_quadratics(
        inputs.T @ inputs / count,
        reflectance.T @ inputs / count,
        np.mean(reflectance**2, axis=0),
        bound,
        algorithm=algorithm,
        particles=particles,
        iterations=iterations,
        seed=seed,
        history=history,
    )
    predictor = MatrixMap(result.x @ to_search.T, np.zeros(reflectance.shape[1]))
    # The fitness resolves an error down to about 1e-8 of the reflectance, so a perfect fit counts as 1e-6 of it.
    floor = 1e-6 * _rms(reflectance)
    least = max(_rms(pseudo_inverse(responses, reflectance).predict(responses) - reflectance), floor)
    gap = max(_rms(predictor.predict(responses) - reflectance), floor) / least
    curve = None if result.history is None else np.sqrt(np.maximum(result.history.mean(axis=1), floor**2)) / least
    remedy = (
        f"Raise {option('iterations')}"
        if whiten
        else f"Channels of similar lights are nearly collinear: add {option('whiten')}"
    )
    stalled = warning(
        "not-converged",
        f"{algorithm} did not converge: its training RMSE is {gap:.2f} times the pseudo-inverse's (the optimality "
        f"gap). {remedy}, or use {option('method', 'auto')}.",
    )
    return Fitted(
        predictor,
        {"optimality_gap": gap, "particles": particles, "iterations": iterations, "whiten": whiten, "bound": bound},
        f"{particles} particles ran {iterations:,} iterations within ±{bound:.3g}. The optimality gap is {gap:.4f}.",
        warnings=(stalled,) if gap > LARGE_GAP else (),
        convergence=curve,
    )


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2))) or np.finfo(float).tiny
