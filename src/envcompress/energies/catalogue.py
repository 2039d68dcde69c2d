"""Energies from the literature, each beside its polyconvex envelope where that is known.

Below, ℓ are the singular values in ascending order, J = ∏νᵢ and [x]₊ = max(x, 0).
"""

import math

import numpy as np

from envcompress.arrays import Array
from envcompress.checks import require_number
from envcompress.energies.energy import Energy


def stvk(mu: float = 0.4, lam: float = 0.4, dim: int = 3, det_constraint: bool = True) -> Energy:
    """Saint Venant–Kirchhoff: Φ(ν) = μ/4 Σ(νᵢ² − 1)² + λ/8 (|ν|² − d)².

    The envelope is known only without the constraint (Le Dret and Raoult, 1995).
    """
    mu, lam = require_number("mu", mu, above=0), require_number("lam", lam, at_least=0)
    young, p = mu * (3 * lam + 2 * mu) / (lam + mu), lam / (2 * (lam + mu))

    def energy(nu: Array) -> Array:
        strain = nu * nu - 1
        return mu / 4 * _norm_squared(strain) + lam / 8 * _sum(strain) ** 2

    def envelope(nu: Array) -> Array:
        e = np.moveaxis(_stretches(nu) ** 2 - 1, -1, 0)
        all_taut = _ramp((1 - p) * e[0] + p * e[1:].sum(0)) ** 2 / (1 - 2 * p)
        if dim == 2:
            return young / 8 * (_ramp(e[1]) ** 2 + all_taut) / (1 - p**2)
        two_taut = _ramp(e[1] + p * e[2]) ** 2
        return young / 8 * (_ramp(e[2]) ** 2 + (two_taut + all_taut) / (1 - p**2))

    return Energy(
        energy,
        dim,
        det_constraint,
        closed_form=None if det_constraint else envelope,
        description={"name": "stvk", "mu": mu, "lam": lam},
    )


def double_well(dim: int = 3) -> Energy:
    """Φ(ν) = (|ν|² − 1)², whose envelope is [|ν|² − 1]₊²."""
    return Energy(
        lambda nu: (_norm_squared(nu) - 1) ** 2,
        dim,
        closed_form=lambda nu: _ramp(_norm_squared(nu) - 1) ** 2,
        description={"name": "double_well"},
    )


def ksd(lam: float = 1.0, alpha: float = 1.0) -> Energy:
    """Kohn–Strang–Dolzmann, in 2D: Φ(ν) = 2√(2λα)|ν| if |ν| ≤ (√2 − 1)r, else λ + α|ν|².

    With r = √(λ/α) and ρ = ℓ₁ + ℓ₂, the envelope is 2√(λα)ρ − 2α|J| where ρ ≤ r, and Φ elsewhere.
    """
    lam, alpha = require_number("lam", lam, above=0), require_number("alpha", alpha, above=0)
    r, slope = math.sqrt(lam / alpha), 2 * math.sqrt(lam * alpha)

    def energy(nu: Array) -> Array:
        norm = np.sqrt(_norm_squared(nu))
        cone = math.sqrt(2) * slope * norm
        return np.where(norm <= (math.sqrt(2) - 1) * r, cone, lam + alpha * norm**2)

    def envelope(nu: Array) -> Array:
        rho = _sum(np.abs(nu))
        relaxed = slope * rho - 2 * alpha * np.abs(nu.prod(-1))
        return np.where(rho <= r, relaxed, lam + alpha * _norm_squared(nu))

    description = {"name": "ksd", "lam": lam, "alpha": alpha}
    return Energy(energy, 2, closed_form=envelope, description=description)


def biot(dim: int = 2, det_constraint: bool = False) -> Energy:
    """Φ(ν) = Σ(ℓᵢ − 1)².

    In 2D the envelope is Σ[ℓᵢ − 1]₊², or [ℓ₁ + ℓ₂ − 1]₊² + 1 − 2J under the constraint.
    """

    def envelope(nu: Array) -> Array:
        if not det_constraint:
            return _norm_squared(_ramp(np.abs(nu) - 1))
        det = nu.prod(-1)
        return np.where(det > 0, _ramp(np.abs(_sum(nu)) - 1) ** 2 + 1 - 2 * det, np.inf)

    return Energy(
        lambda nu: _norm_squared(np.abs(nu) - 1),
        dim,
        det_constraint,
        closed_form=envelope if dim == 2 else None,
        description={"name": "biot"},
    )


def neo_hooke(mu: float = 0.5, lam: float = 1.0, dim: int = 3) -> Energy:
    """Φ(ν) = μ/2 (|ν|² − d) − μ ln J + λ/2 (J − 1)² for J > 0, which is its own envelope."""
    mu, lam = require_number("mu", mu, above=0), require_number("lam", lam, at_least=0)

    def energy(nu: Array) -> Array:
        det = nu.prod(-1)
        return mu / 2 * (_norm_squared(nu) - dim) - mu * np.log(det) + lam / 2 * (det - 1) ** 2

    description = {"name": "neo_hooke", "mu": mu, "lam": lam}
    return Energy(energy, dim, True, closed_form=Energy(energy, dim, True), description=description)


def stretch_difference() -> Energy:
    """Φ(ν) = |ν₁ − ν₂| in 2D, which is its own envelope but not of Ball's form."""

    def energy(nu: Array) -> Array:
        return np.abs(nu[..., 0] - nu[..., 1])

    return Energy(energy, 2, closed_form=energy, description={"name": "stretch_difference"})


def damage(
    history: float = 0.0,
    d_inf: float = 0.9,
    d0: float = 0.5,
    mu: float = 0.5,
    lam: float = 0.0,
    dim: int = 2,
) -> Energy:
    """The incremental energy of isotropic damage over the neo-Hooke energy ψ.

    The history h is the largest ψ so far. With a = max(h, ψ) and D(a) = d∞(1 − exp(−a/d₀)),

        Φ = (1 − D(h)) min(ψ, h) + (1 − d∞)(a − h) + d∞d₀(exp(−h/d₀) − exp(−a/d₀)),

    so that dΦ/dψ = 1 − D(a).
    """
    history = require_number("history", history, at_least=0)
    d_inf = require_number("d_inf", d_inf, at_least=0, below=1)
    d0 = require_number("d0", d0, above=0)
    undamaged = neo_hooke(mu, lam, dim)
    decay = math.exp(-history / d0)

    def energy(nu: Array) -> Array:
        psi = undamaged.function(nu)
        peak = np.maximum(psi, history)
        elastic = (1 - d_inf * (1 - decay)) * np.minimum(psi, history)
        return elastic + (1 - d_inf) * (peak - history) + d_inf * d0 * (decay - np.exp(-peak / d0))

    constants = {"history": history, "d_inf": d_inf, "d0": d0, "mu": float(mu), "lam": float(lam)}
    return Energy(energy, dim, True, description={"name": "damage", **constants})


def _stretches(nu: Array) -> Array:
    return np.sort(np.abs(nu), axis=-1)


def _ramp(x: Array) -> Array:
    return np.maximum(x, 0.0)


# einsum reduces a short last axis several times faster than sum does.
def _sum(x: Array) -> Array:
    return np.einsum("...i->...", x)


def _norm_squared(x: Array) -> Array:
    return np.einsum("...i,...i->...", x, x)
