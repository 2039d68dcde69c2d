"""What Neumeier and Salmon report (arXiv 2607.01055, section 4), to be shown beside a run."""

SEEDS = 10
GRID = 75

TABLE_1 = {
    "ball": {
        "train.loss": (1.1e-5, 0.6e-5),
        "validation.loss": (2.0e-5, 4.4e-5),
        "train.mse": (7.9e-6, 4.6e-6),
        "validation.mse": (1.7e-5, 4.4e-5),
        "epochs": (74, 19),
        "seconds": (1307, 346),
    },
    "signed": {
        "train.loss": (1.3e-5, 0.1e-5),
        "validation.loss": (1.2e-5, 1.1e-5),
        "train.mse": (5.3e-6, 0.5e-6),
        "validation.mse": (3.8e-6, 2.4e-6),
        "epochs": (39, 14),
        "seconds": (2075, 829),
    },
}
"""Mean and standard deviation, by network and metric."""

SPEEDUP_RANGE = (1.4, 6.0)
"""Over architectures and penalties that the paper does not list."""
