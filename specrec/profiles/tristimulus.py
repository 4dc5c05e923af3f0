"""Maps from responses straight to XYZ, for software that knows nothing of spectra.

XYZ is relative here: X/Xn, Y/Yn and Z/Zn, so that a perfect white is 1, 1, 1.
"""

from __future__ import annotations

import numpy as np

from specrec.arrays import Floats
from specrec.colorimetry import delta_e, xyz_slopes, xyz_to_lab
from specrec.matching.repeats import Labels

ROOT_TERMS = {
    2: ("R", "G", "B", "RG", "GB", "RB"),
    3: ("R", "G", "B", "RG", "GB", "RB", "RGG", "GBB", "RBB", "GRR", "BGG", "BRR", "RGB"),
}
"""The products whose roots make up a root-polynomial (Finlayson, Mackiewicz and Hurlbert, 2015), in the order of
colour-science's `polynomial_expansion_Finlayson2015`."""

_PENALTIES = 10.0 ** np.arange(-7, 0.0)  # from a free fit to one near the plain matrix; cross-validation chooses
_FOLDS = 10  # as in `fit`


def root_terms(rgb: Floats, degree: int) -> Floats:
    """… × 6 or … × 13. A root keeps the sign of its product."""
    products = [np.prod([rgb[..., "RGB".index(name)] for name in term], axis=0) for term in ROOT_TERMS[degree]]
    roots = 1 / np.array([len(term) for term in ROOT_TERMS[degree]])
    stacked = np.stack(products, axis=-1)
    return np.copysign(np.abs(stacked) ** roots, stacked)


def colour_errors(xyz: Floats, other: Floats) -> Floats:
    """The ΔE00 between two M × 3 arrays of relative XYZ."""
    return delta_e(xyz_to_lab(xyz), xyz_to_lab(other))


def visual_metric(xyz: Floats) -> Floats:
    """M × 3 × 3: from a small step in XYZ at each colour to lightness, chroma and hue, weighted much as in ΔE00."""
    _, a, b = xyz_to_lab(xyz).T
    chroma, hue = np.hypot(a, b), np.arctan2(b, a)
    axes = np.zeros((len(xyz), 3, 3))
    axes[:, 0, 0] = 0.8
    axes[:, 1, 1:] = np.column_stack([np.cos(hue), np.sin(hue)]) / (1 + 0.045 * chroma[:, None])
    axes[:, 2, 1:] = np.column_stack([-np.sin(hue), np.cos(hue)]) / (1 + 0.015 * chroma[:, None])
    return xyz_slopes(xyz[:, None], axes)


def fit_matrix(
    terms: Floats, xyz: Floats, white: Floats | None = None, start: Floats | None = None, penalty: float = 1e-9
) -> Floats:
    """The 3 × K matrix that takes M × K terms to their XYZ with the least visible error.

    Args:
        white: K terms that must give exactly 1, 1, 1.
        start: a matrix that `penalty` holds it near, as a share of what the same change costs on the samples.
    """
    count = terms.shape[1]
    start = np.zeros((3, count)) if start is None else start
    metric = visual_metric(xyz)
    design = np.einsum("mvx,mk->mvxk", metric, terms).reshape(-1, 3 * count)
    normal = design.T @ design
    normal += penalty * np.diag(np.diag(normal))
    right = design.T @ np.einsum("mvx,mx->mv", metric, xyz - terms @ start.T).ravel()
    scale = 1 / np.sqrt(np.maximum(np.diag(normal), 1e-300))
    inverse = scale[:, None] * np.linalg.pinv(scale[:, None] * normal * scale, hermitian=True) * scale
    change = inverse @ right
    if white is not None:
        held = np.kron(np.eye(3), white)
        change += inverse @ held.T @ np.linalg.solve(held @ inverse @ held.T, 1 - start @ white - held @ change)
    return start + change.reshape(3, count)


def fit_root_polynomial(
    rgb: Floats, xyz: Floats, degree: int, groups: Labels, white: Floats | None = None
) -> tuple[Floats, Floats]:
    """The coefficients (3 × K), held as near the best 3 × 3 as cross-validation asks, and each held-out ΔE00."""
    terms = root_terms(rgb, degree)
    white_terms = None if white is None else root_terms(white, degree)

    def fitted(rows: np.ndarray, penalty: float) -> Floats:
        linear = np.pad(fit_matrix(rgb[rows], xyz[rows], white), ((0, 0), (0, terms.shape[1] - 3)))
        return fit_matrix(terms[rows], xyz[rows], white_terms, linear, penalty)

    folds = np.unique(groups, return_inverse=True)[1] % _FOLDS
    errors = np.empty((len(_PENALTIES), len(rgb)))
    for row, penalty in zip(errors, _PENALTIES, strict=True):
        for held in folds == np.unique(folds)[:, None]:
            row[held] = colour_errors(xyz[held], terms[held] @ fitted(~held, penalty).T)
    best = errors.mean(axis=1).argmin()
    return fitted(folds >= 0, _PENALTIES[best]), errors[best]
