"""The pseudo-inverse and Wiener estimation."""

from typing import Any

import numpy as np

from specrec.arrays import Floats
from specrec.errors import SpecrecError
from specrec.estimators.least_squares import padded_svd, ratio, transposed
from specrec.estimators.subsets import Subsets
from specrec.estimators.training import Fitted, Training
from specrec.findings import warning
from specrec.predictors import MatrixMap
from specrec.spelling import option

_NOISE_SHARES = 10.0 ** np.arange(-14, 0.1, 0.25)  # noise power over signal power, from rounding to all noise
_WRONG_RIG = 0.05  # of the responses: more misfit than noise and a little uneven light explain


def pseudo_inverse(responses: Floats, reflectance: Floats) -> MatrixMap:
    """The G (N × C) with the least squared training error; the smallest such G if there are several."""
    return _without_offset(_pseudo_inverses(responses, reflectance))


def _pseudo_inverses(responses: Floats, reflectance: Floats) -> Floats:
    left, singular, right = padded_svd(responses)
    return ratio(reflectance.T @ left, singular[..., None, :]) @ right


def wiener_matrix(system: Floats, prior: Floats, noise: float | Floats) -> Floats:
    """The Wiener estimate G = K·Sᵀ·(S·K·Sᵀ + diag(noise²))⁻¹, which needs no photograph of a chart.

    Parameters
    ----------
    system : array of shape (n_channels, n_bands)
        S, such that responses = S · reflectance: each channel's sensitivity times its light and its gain.
    prior : array of shape (n_spectra, n_bands)
        Reflectance like that to be measured, as a 0-1 factor. K is its autocorrelation.
    noise : float or array of shape (n_channels,)
        The standard deviation of a response.

    Returns
    -------
    ndarray of shape (n_bands, n_channels)
        G, such that reflectance ≈ G · responses.
    """
    system, prior = np.asarray(system, dtype=float), np.asarray(prior, dtype=float)
    autocorrelation = prior.T @ prior / len(prior)
    signal = system @ autocorrelation @ system.T
    noise_power = np.diag(np.broadcast_to(np.square(noise), len(system)))
    return np.linalg.lstsq(signal + noise_power, system @ autocorrelation, rcond=None)[0].T


def fit_pinv(subsets: Subsets) -> list[Fitted]:
    return [Fitted(_without_offset(one)) for one in _pseudo_inverses(subsets.responses, subsets.training.reflectance)]


def fit_wiener(subsets: Subsets, noise: float | None = None, prior: Floats | None = None) -> list[Fitted]:
    """Wiener estimation: from the camera's spectral model if the training set has one, else from the patches alone."""
    if noise is not None and not 0 <= noise < np.inf:
        raise SpecrecError(f"The noise is {noise}. Give a response's standard deviation, 0 or more, such as 0.002.")
    if subsets.training.system is not None:
        return [_wiener_from_camera(one, np.asarray(one.system), noise, prior) for one in subsets.each()]
    return _wiener_from_patches(subsets, noise)


def _wiener_from_patches(subsets: Subsets, noise: float | None) -> list[Fitted]:
    """G = RᵀV·(VᵀV + M·noise²·I)⁻¹. Unless given, the noise minimises generalised cross-validation's error."""
    count, reflectance = len(subsets.training), subsets.training.reflectance
    left, singular, right = padded_svd(subsets.responses)
    projected = transposed(left) @ reflectance
    if noise is None:
        squares = singular[:, None, :] ** 2
        penalties = _NOISE_SHARES[:, None] * squares.sum(axis=2, keepdims=True)
        dropped = ratio(penalties * (squares > 0), squares + penalties)
        explained = (projected**2).sum(axis=2)[:, None, :]
        error = abs(np.vdot(reflectance, reflectance) - explained.sum(axis=2)) + (dropped**2 * explained).sum(axis=2)
        freedom = count - np.count_nonzero(squares, axis=2) + dropped.sum(axis=2)
        noises = np.sqrt(penalties[np.arange(len(subsets)), np.argmin(error / freedom**2, axis=1), 0] / count)
        origin = "chosen by generalised cross-validation"
    else:
        noises, origin = np.full(len(subsets), noise), "as given"
    gains = ratio(singular, singular**2 + count * noises[:, None] ** 2)
    return [
        Fitted(_without_offset(matrix), {"noise": level}, f"The noise term is {level:.2g}, {origin}.")
        for matrix, level in zip(transposed(gains[..., None] * projected) @ right, noises.tolist(), strict=True)
    ]


def _wiener_from_camera(training: Training, system: Floats, noise: float | None, prior: Floats | None) -> Fitted:
    """The patches set each channel's gain and, unless it is given, the noise: what the spectral model leaves over."""
    modelled = training.reflectance @ system.T
    power = (modelled**2).sum(axis=0)
    gains = (modelled * training.responses).sum(axis=0) / np.where(power > 0, power, 1)
    misfit = np.sqrt(np.mean((training.responses - modelled * gains) ** 2, axis=0))
    noises = misfit if noise is None else np.full(len(system), noise)
    spectra = training.reflectance if prior is None else training.without_held_out(prior)
    matrix = wiener_matrix(system * gains[:, None], spectra if len(spectra) else training.reflectance, noises)
    share = float(np.sqrt(np.mean(misfit**2) / np.mean(training.responses**2)))
    explanation = f"Built from the camera's sensitivities and the lights, which predict the responses to {share:.1%}."
    misfits = warning(
        "camera-misfit",
        f"The camera's sensitivities and the lights miss the measured responses by {share:.0%}. Check that they "
        f"belong to this rig, or leave out {option('camera')} to estimate from the patches alone.",
    )
    details: dict[str, Any] = {"noise": noises.tolist(), "gains": gains.tolist(), "camera_misfit": share}
    if prior is not None:
        details["prior"] = {"spectra": len(prior), "used": len(prior), "weight": 1.0, "colour_weight": 1.0}
        explanation += f" The prior's {len(prior):,} spectra took the place of the chart's."
    return Fitted(_without_offset(matrix), details, explanation, warnings=(misfits,) if share > _WRONG_RIG else ())


def _without_offset(matrix: np.ndarray) -> MatrixMap:
    return MatrixMap(matrix, np.zeros(len(matrix)))
