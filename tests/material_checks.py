"""Random models, and the properties that every material must have, random or trained."""

import numpy as np

from envcompress.kinematics import MINOR_FACTORS
from envcompress.material.model_file import Layer, Model, Parameter


def random_model(kind="ball", dim=3, *, widths=(10, 10, 20), family=0, seed=0, **changes):
    """A model whose units bend inside its box, with `family` parameters."""
    rng = np.random.default_rng(seed)
    count, context = len(MINOR_FACTORS[dim]), 4 if family else 0
    layers, previous = [], 0
    for width in (*widths, 1):
        minors = 0.15 * rng.standard_normal((width, count))
        if kind == "ball":
            minors[:, :-1] = np.abs(minors[:, :-1])
            minors[:, -1] -= 0.2
        layers.append(
            Layer(
                hidden=rng.random((width, previous)) * 2 / max(previous, 1),
                minors=minors,
                bias=0.1 * rng.standard_normal(width) - minors.sum(axis=1),
                gain=0.2 * rng.standard_normal((width, context)),
                shift=0.05 * rng.standard_normal((width, context)),
            )
        )
        previous = width
    fields = {
        "kind": kind,
        "dim": dim,
        "det_constraint": kind == "ball",
        "beta": 20.0,
        "layers": tuple(layers),
        "box": (0.4, 1.4) if kind == "ball" else (-1.4, 1.4),
        "parameters": tuple(
            Parameter(name, 0.5, 2.0) for name in ("history", "lam", "alpha")[:family]
        ),
        "context_weight": 0.5 * rng.standard_normal((context, family)),
        "context_bias": 0.5 * rng.standard_normal(context),
        "stress_free": True,
        "rest_energy": 0.0,
        "energy": {"name": "random"},
        "errors": {},
    }
    return Model(**fields | changes)
