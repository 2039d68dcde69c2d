"""Signed singular values and their minors, in two and three dimensions."""

import numpy as np

from envcompress.arrays import Array

MINOR_FACTORS: dict[int, tuple[tuple[int, ...], ...]] = {
    2: ((0,), (1,), (0, 1)),
    3: ((0,), (1,), (2,), (1, 2), (2, 0), (0, 1), (0, 1, 2)),
}
"""By dimension, the components of ν whose product is each minor. The determinant is last."""


def signed_singular_values(F: Array) -> Array:
    """ν(F) = (sign(det F) σ₁, σ₂, …) with σ ascending; NaN where F is not finite."""
    finite = np.asarray(np.isfinite(F).all(axis=(-2, -1)))
    F = np.where(finite[..., None, None], F, 0.0)
    nu = np.linalg.svdvals(F)[..., ::-1].copy()
    nu[..., 0] *= np.sign(np.linalg.det(F))
    return np.where(finite[..., None], nu, np.nan)


def minors(nu: Array) -> Array:
    """m(ν) = (ν₁, ν₂, ν₁ν₂) or (ν₁, ν₂, ν₃, ν₂ν₃, ν₃ν₁, ν₁ν₂, ν₁ν₂ν₃)."""
    return np.stack([_product(nu, factors) for factors in MINOR_FACTORS[nu.shape[-1]]], axis=-1)


def minors_jacobian(nu: Array) -> Array:
    """Dm(ν)[..., k, i] = ∂mₖ/∂νᵢ."""
    dim = nu.shape[-1]
    jacobian = np.zeros((*nu.shape[:-1], len(MINOR_FACTORS[dim]), dim))
    for k, factors in enumerate(MINOR_FACTORS[dim]):
        for i in factors:
            jacobian[..., k, i] = _product(nu, tuple(j for j in factors if j != i))
    return jacobian


def _product(nu: Array, factors: tuple[int, ...]) -> Array:
    product = np.ones(nu.shape[:-1])
    for i in factors:
        product *= nu[..., i]
    return product
