"""CIEDE2000 (Luo, Cui and Rigg, 2001) and its gradient. Equation numbers are those of Sharma, Wu and Dalal (2005)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from specrec.arrays import Floats
from specrec.errors import SpecrecError
from specrec.labels import aligned

_DEGREE = np.pi / 180
_TINY = 1e-150  # stands in for a divisor of 0, where what it divides is 0 too


def delta_e(lab: ArrayLike, other: ArrayLike) -> Floats:
    """Compute the CIEDE2000 colour difference.

    Parameters
    ----------
    lab, other : array_like of shape (..., 3)
        L*, a* and b*. The two are broadcast against each other. Two pandas or xarray tables that share labels are
        matched by them, and the result is in the order of the first.

    Returns
    -------
    ndarray of shape (...)
        ΔE00, with the parametric factors all 1.

    References
    ----------
    G. Sharma, W. Wu and E. N. Dalal, "The CIEDE2000 color-difference formula", Color Res. Appl. 30 (2005), 21-30.

    Examples
    --------
    >>> import specrec
    >>> print(specrec.delta_e([50, 2.6772, -79.7751], [50, 0, -82.7485]).round(4))
    2.0425
    """
    for name, shape in (("lab", np.shape(lab)), ("other", np.shape(other))):
        if shape[-1:] != (3,):
            raise SpecrecError(
                f"`{name}` has the shape {shape}. Give L*, a* and b* along its last axis, as `Spectra.lab()` does."
            )
    return np.asarray(_Difference(lab, aligned(lab, other, "The two tables of colours")).total)


def delta_e_with_gradient(lab: ArrayLike, other: ArrayLike) -> tuple[Floats, Floats]:
    """CIEDE2000 (…) and its derivatives (… × 3) by the L*, a* and b* of `other`. Between equal colours they are 0."""
    difference = _Difference(lab, other)
    return np.asarray(difference.total), difference.gradient()


class _Difference:
    """The formula, keeping the terms that its gradient needs."""

    def __init__(self, lab: ArrayLike, other: ArrayLike) -> None:
        (l1, a1, b1), (l2, a2, b2) = _planes(lab), _planes(other)
        self._a, self._b = a2, b2
        self._from_grey = (l1 + l2) / 2 - 50
        square = self._from_grey**2
        self._s_l = 1 + 0.015 * square / np.sqrt(20 + square)  # (18)
        self._lightness = (l2 - l1) / self._s_l

        self._plain_chroma = _length(a2, b2)
        self._plain_mean = (_length(a1, b1) + self._plain_chroma) / 2
        self._stretch = 1.5 - 0.5 * _vividness(self._plain_mean)  # 1 + G, (4)
        a1, a2 = a1 * self._stretch, a2 * self._stretch
        c1, c2 = _length(a1, b1), _length(a2, b2)
        self._stretched = (a1, b1, c1), (a2, b2, c2)
        self._mean = (c1 + c2) / 2
        self._s_c = 1 + 0.045 * self._mean  # (19)
        self._chroma = (c2 - c1) / self._s_c

        # Beside a neutral the hue difference is 0 whatever the angles, so the formula's case for it is not needed.
        h1, h2 = _hue(a1, b1), _hue(a2, b2)
        turn, middle = h2 - h1, (h1 + h2) / 2
        across = np.abs(turn) > 180
        turn = turn - np.copysign(360.0, turn) * across  # (10)
        self._middle = middle - np.copysign(180.0, middle - 180) * across  # (14)
        self._direction = _cos_sin(self._middle)
        self._t = _hue_weight(*self._direction)
        self._s_h = 1 + 0.015 * self._mean * self._t  # (20)
        self._reach = 2 * np.sqrt(c1 * c2) / self._s_h
        self._half_turn = _cos_sin(turn / 2)
        self._hue = self._reach * self._half_turn[1]  # (11)

        self._tilt = 60 * np.exp(-(((self._middle - 275) / 25) ** 2))  # 2Δθ, (16)
        self._r_c = 2 * _vividness(self._mean)  # (17)
        self._tilted = _cos_sin(self._tilt)
        self._r_t = -self._r_c * self._tilted[1]  # (21)
        self.total = np.sqrt(self._lightness**2 + self._chroma**2 + self._hue * (self._hue + self._r_t * self._chroma))

    def gradient(self) -> Floats:
        """By the chain rule, from the result backwards. Each `by_x` is the derivative of ΔE00² / 2 by x."""
        square = self._from_grey**2
        s_l_slope = 0.015 * self._from_grey * (40 + square) / ((20 + square) * np.sqrt(20 + square))
        by_l = self._lightness * (1 - self._lightness * s_l_slope / 2) / self._s_l

        by_chroma, by_hue = self._chroma + self._r_t * self._hue / 2, self._hue + self._r_t * self._chroma / 2
        by_r_t, by_s_h = self._chroma * self._hue / 2, -by_hue * self._hue / self._s_h
        by_mean = 0.015 * by_s_h * self._t - 0.045 * by_chroma * self._chroma / self._s_c
        by_mean = by_mean - 2 * by_r_t * self._tilted[1] * _vividness_slope(self._mean, self._r_c / 2)
        by_middle = 0.015 * by_s_h * self._mean * _hue_weight_slope(*self._direction)  # Angles are now in radians.
        by_middle = by_middle + by_r_t * self._r_c * self._tilted[0] * self._tilt * (self._middle - 275) * (2 / 25**2)
        by_turn = by_hue * self._reach * self._half_turn[0] / 2

        by_planes = []
        for sign, (a, b, c) in zip((-1, 1), self._stretched, strict=True):
            inverse = 1 / (c + _TINY)
            outward = by_mean / 2 + sign * by_chroma / self._s_c + by_hue * self._hue * inverse / 2
            around = (by_middle / 2 + sign * by_turn) * inverse
            cos, sin = a * inverse, b * inverse
            by_planes.append((outward * cos - around * sin, outward * sin + around * cos))
        (by_a1, _), (by_a2, by_b2) = by_planes

        by_stretch = (by_a1 * self._stretched[0][0] + by_a2 * self._stretched[1][0]) / self._stretch
        by_plain = -by_stretch * _vividness_slope(self._plain_mean, 3 - 2 * self._stretch) / 4
        by_plain = by_plain / (self._plain_chroma + _TINY)
        slopes = np.stack([by_l, by_a2 * self._stretch + by_plain * self._a, by_b2 + by_plain * self._b], axis=-1)
        return slopes / (self.total + _TINY)[..., None]


def _planes(lab: ArrayLike) -> Floats:
    return np.moveaxis(np.asarray(lab, dtype=float), -1, 0)


def _length(a: Floats, b: Floats) -> Floats:
    return np.sqrt(a * a + b * b)


def _hue(a: Floats, b: Floats) -> Floats:
    degrees = np.arctan2(b, a) * (180 / np.pi)
    return degrees + 360.0 * (degrees < 0)


def _cos_sin(degrees: Floats) -> tuple[Floats, Floats]:
    """Both from the tangent of half the angle, which costs less than either."""
    tangent = np.tan(degrees * (_DEGREE / 2))
    scale = 2 / (1 + tangent * tangent)
    return scale - 1, scale * tangent


def _vividness(chroma: Floats) -> Floats:
    """√(C⁷ / (C⁷ + 25⁷))"""
    cube = chroma * chroma * chroma
    seventh = cube * cube * chroma
    return np.sqrt(seventh / (seventh + 25.0**7))


def _vividness_slope(chroma: Floats, vividness: Floats) -> Floats:
    return 3.5 * vividness * (1 - vividness**2) / (chroma + _TINY)


def _in_powers_of_cosine(harmonics: list[complex]) -> tuple[Floats, Floats]:
    """The polynomials P and Q, highest power first, with Re Σ harmonics[k]·exp(i·k·h) = P(cos h) + sin h·Q(cos h)."""
    chebyshev = np.array([[0, 0, 0, 0, 1], [0, 0, 0, 1, 0], [0, 0, 2, 0, -1], [0, 4, 0, -3, 0], [8, 0, -8, 0, 1]])
    second_kind = np.array([[0, 0, 0, 0], [0, 0, 0, 1], [0, 0, 2, 0], [0, 4, 0, -1], [8, 0, -4, 0]])
    return np.real(harmonics) @ chebyshev, -np.imag(harmonics) @ second_kind


# T of equation 15, as a size and a phase for each multiple of the hue.
_T = [size * np.exp(1j * _DEGREE * phase) for size, phase in ((1, 0), (-0.17, -30), (0.24, 0), (0.32, 6), (-0.2, -63))]
_T_VALUE = _in_powers_of_cosine(_T)
_T_SLOPE = _in_powers_of_cosine([1j * multiple * term for multiple, term in enumerate(_T)])


def _hue_weight(cos: Floats, sin: Floats, terms: tuple[Floats, Floats] = _T_VALUE) -> Floats:
    return _polynomial(terms[0], cos) + sin * _polynomial(terms[1], cos)


def _hue_weight_slope(cos: Floats, sin: Floats) -> Floats:
    return _hue_weight(cos, sin, _T_SLOPE)


def _polynomial(coefficients: Floats, x: Floats) -> Floats:
    value = coefficients[0] * x
    for coefficient in coefficients[1:-1]:
        value += coefficient
        value *= x
    return value + coefficients[-1]
