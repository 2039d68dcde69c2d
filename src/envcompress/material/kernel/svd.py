"""F = U diag(ν) Vᵀ with rotations U and V, by two-sided Jacobi rotations (Kogbetliantz).

The method never forms FᵀF and never divides by a singular value, so it is as accurate at repeated
stretches and at singular F as anywhere else.
"""

from envcompress.material.kernel.lanes import (
    Lanes,
    absolute,
    anywhere,
    compiled,
    full,
    inlined,
    sqrt,
    where,
)

_EPSILON = 2.0**-52
_TINY = 1e-290
_MAX_SWEEPS = 30  # Convergence is quadratic: five sweeps are usual.


@compiled
def diagonalise(F: Lanes, U: Lanes, V: Lanes) -> None:
    """Overwrite F by UᵀFV, which is diagonal."""
    dim, norm_squared = len(F), full(0.0)
    for i in range(dim):
        for j in range(dim):
            U[i, j] = V[i, j] = full(1.0 if i == j else 0.0)
            norm_squared += F[i, j] * F[i, j]
    negligible = _EPSILON**2 * norm_squared + _TINY
    for _ in range(_MAX_SWEEPS):
        diagonal = True
        for j in range(dim):
            for i in range(j):
                active = F[i, j] * F[i, j] + F[j, i] * F[j, i] > negligible
                if anywhere(active):
                    _annihilate(F, U, V, i, j, active)
                    diagonal = False
        if diagonal:
            return


@inlined
def _annihilate(F: Lanes, U: Lanes, V: Lanes, i: int, j: int, active: Lanes) -> None:
    """Clear F[i, j] and F[j, i] in the active lanes, and change no bit of the others."""
    a, b, c, d = F[i, i], F[i, j], F[j, i], F[j, j]
    # A rotation from the left makes the 2×2 block symmetric, and Jacobi's makes that diagonal.
    cos, sin = _direction(a + d, c - b)
    half_gap = 0.5 * (cos * (a - d) + sin * (b + c))
    shear = cos * b + sin * d
    radius = sqrt(half_gap * half_gap + shear * shear)
    cos_v, sin_v = _direction(half_gap + where(half_gap < 0.0, 0.0 - radius, radius), shear)
    cos_u = where(active, cos * cos_v - sin * sin_v, 1.0)
    sin_u = where(active, sin * cos_v + cos * sin_v, 0.0)
    cos_v, sin_v = where(active, cos_v, 1.0), where(active, sin_v, 0.0)
    for k in range(len(F)):
        F[i, k], F[j, k] = _rotate(F[i, k], F[j, k], cos_u, sin_u)
        U[k, i], U[k, j] = _rotate(U[k, i], U[k, j], cos_u, sin_u)
    for k in range(len(F)):
        F[k, i], F[k, j] = _rotate(F[k, i], F[k, j], cos_v, sin_v)
        V[k, i], V[k, j] = _rotate(V[k, i], V[k, j], cos_v, sin_v)
    F[i, j], F[j, i] = where(active, 0.0, b), where(active, 0.0, c)


@inlined
def _direction(x: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    """The unit vector along ±(x, y) that points right; (1, 0) at the origin."""
    square = x * x + y * y
    scale = 1.0 / sqrt(square)
    cos, sin = absolute(x) * scale, where(x < 0.0, 0.0 - y, y) * scale
    return where(square > _TINY, cos, 1.0), where(square > _TINY, sin, 0.0)


@inlined
def _rotate(x: Lanes, y: Lanes, cos: Lanes, sin: Lanes) -> tuple[Lanes, Lanes]:
    return cos * x + sin * y, cos * y - sin * x
