"""A material for FElupe's `SolidBody`. It speaks FElupe's protocol and imports nothing of it."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from envcompress.arrays import Array
from envcompress.errors import InputError
from envcompress.material.material import Material, require_parameters

Update = Callable[[Array, Array, Array], Array]
"""A state variable's new values (q, c), from F and P (q, c, dim, dim) and its old values."""


class FelupeMaterial:
    """`felupe.SolidBody(FelupeMaterial(material), field)`, in 3D or in plane strain.

    A family's `parameters` are scalars, or arrays that broadcast to (quadrature points, cells).
    Those named in `state` are FElupe's state variables instead, in that order: each is held fixed
    during a load step, and moves by its rule once the step has converged.

    A 2D model gives the in-plane law of plane strain. It knows no stress across the plane, and
    reports zero there.
    """

    def __init__(
        self,
        material: Material,
        parameters: Mapping[str, ArrayLike] | None = None,
        state: Mapping[str, Update] | None = None,
    ) -> None:
        self.material = material
        self.parameters, self.state = dict(parameters or {}), dict(state or {})
        if both := self.parameters.keys() & self.state.keys():
            raise InputError(
                f"{min(both)} is both a parameter and a state variable. To give a state variable "
                "its first values, pass statevars to felupe.SolidBody."
            )
        require_parameters(material.model, {**self.parameters, **self.state})
        self.x = [np.eye(3), np.zeros(len(self.state))]  # FElupe reads the state's shape here.

    def function(self, x: Sequence[Array]) -> list[Array]:
        """[W] for x = [F, state]. FElupe puts a tensor's axes first, and the points' last."""
        return [self.material.energy(self._deformation(x[0]), **self._values(x[-1]))]

    def gradient(self, x: Sequence[Array]) -> list[Array]:
        """[P, the state after this step]."""
        F, values = self._deformation(x[0]), self._values(x[-1])
        P = self.material.stress(F, **values)
        state = np.empty((len(self.state), *F.shape[:-2]))
        for row, (name, update) in enumerate(self.state.items()):
            state[row] = update(F, P, np.asarray(values[name]))
        return [_axes_first(P, 2, len(x[0])), state]

    def hessian(self, x: Sequence[Array]) -> list[Array]:
        """[A]."""
        A = self.material.tangent(self._deformation(x[0]), **self._values(x[-1]))
        return [_axes_first(A, 4, len(x[0]))]

    def _values(self, state: Array) -> dict[str, ArrayLike]:
        return self.parameters | {name: state[row] for row, name in enumerate(self.state)}

    def _deformation(self, F: Array) -> Array:
        dim, F = self.material.dim, np.moveaxis(F, (0, 1), (-2, -1))
        if F.shape[-1] < dim:
            raise InputError("A 3D model on a 2D mesh needs felupe.FieldPlaneStrain.")
        if F.shape[-1] > dim:
            across = np.stack([F[..., 2, :], F[..., :, 2]]) - (0, 0, 1)
            if (np.abs(across) > 1e-12).any():
                raise InputError(
                    "A 2D model serves only plane strain. Use felupe.FieldPlaneStrain, or train "
                    "the energy with dim=3."
                )
        return F[..., :dim, :dim]


def _axes_first(tensor: Array, rank: int, size: int) -> Array:
    """The tensor in FElupe's layout, padded with zeros to `size` along each of its axes."""
    result = np.zeros((size,) * rank + tensor.shape[:-rank])
    result[(slice(tensor.shape[-1]),) * rank] = np.moveaxis(tensor, range(-rank, 0), range(rank))
    return result
