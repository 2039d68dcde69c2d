"""From a config to the dataset, the Lightning modules and the trainer. Every setting is checked
here, and `check` does so before any long work."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import torch
from hydra.errors import InstantiationException
from hydra.utils import get_class, instantiate
from lightning import Trainer
from lightning.pytorch.loggers import Logger
from lightning.pytorch.plugins.environments import LightningEnvironment
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from envcompress.checks import require_choice, require_count, require_number
from envcompress.configuration import checked_ranges, solver_settings
from envcompress.dataset.cache import CachedSolver
from envcompress.dataset.dataset import Dataset
from envcompress.dataset.grid import Grid, grid_dataset
from envcompress.dataset.table import table_dataset
from envcompress.energies.family import Family
from envcompress.errors import InputError
from envcompress.material.model import MAX_LAYERS, MAX_WIDTH
from envcompress.networks.icnn import POSITIVE_MAPS
from envcompress.training.datamodule import EnvelopeData, frame_for
from envcompress.training.levenberg_marquardt import LevenbergMarquardt
from envcompress.training.loss import Loss
from envcompress.training.modules import EnvelopeModule
from envcompress.training.progress import AtomicCheckpointIO, KeepBest

Config = Mapping[str, Any]

MOST_BATCH_POINTS = 65_536


def check(config: Config) -> None:
    """Refuse settings that are out of range or do not fit together."""
    module, group = module_class(config), config["group"]["name"]
    if group not in (module.full_group.__name__, "none"):
        raise InputError(
            f"group={group} does not fit model={module.kind}, whose symmetry is "
            f"group={module.full_group.__name__}. Use that, or group=none."
        )
    architecture, batches = config["architecture"], config["batches"]
    widths = architecture["widths"]
    if not isinstance(widths, list) or not 1 <= len(widths) < MAX_LAYERS:
        raise InputError(
            f"architecture.widths must list 1 to {MAX_LAYERS - 1} widths, as in [10,10]."
        )
    for width in widths:
        require_count("Each of architecture.widths", width, 1, MAX_WIDTH)
    require_count("architecture.features", architecture["features"], 1, 64)
    require_number("architecture.beta", architecture["beta"], above=0)
    require_choice("network.positive", config["network"]["positive"], POSITIVE_MAPS)
    require_choice("network.start", config["network"]["start"], ("data", "uniform"))
    for name, weight in config["loss"].items():
        require_choice("Each key of loss", name, ("lambda_sym", "lambda_ineq", "lambda_stress"))
        require_number(f"loss.{name}", weight, at_least=0)
    require_count("batches.size", batches["size"], 1, MOST_BATCH_POINTS)
    for name, most in (("per_epoch", 10_000), ("validation_points", 10**8)):
        if batches[name] is not None:
            require_count(f"batches.{name}", batches[name], 1, most)
    require_choice("split.by", config["split"]["by"], ("orbits", "points"))
    require_number("split.validation", config["split"]["validation"], above=0, below=1)
    require_count("seed", config["seed"], 0, 2**32 - 1)
    require_count("patience", config["patience"], 1, 10**6)
    require_count("trainer.max_epochs", config["trainer"]["max_epochs"], 1, 10**6)
    _check_optimizer(config)


def _check_optimizer(config: Config) -> None:
    try:
        optimizer = instantiate(config["optimizer"], [torch.zeros(1, requires_grad=True)])
    except InstantiationException as error:
        raise InputError(f"The optimiser refuses its settings: {error.__cause__}") from None
    trainer = config["trainer"]
    several = trainer["devices"] != 1
    if isinstance(optimizer, LevenbergMarquardt) and (several or trainer["accelerator"] != "cpu"):
        raise InputError(
            "optimizer=lm runs in one process on the CPU, on all its cores. Use optimizer=adam "
            "for trainer.devices or trainer.accelerator."
        )
    if isinstance(optimizer, torch.optim.LBFGS) and several:
        raise InputError(
            "optimizer=lbfgs runs in one process, since its line search would differ between "
            "them. Use optimizer=adam for trainer.devices."
        )


def module_class(config: Config) -> type[EnvelopeModule]:
    """The LightningModule that `model` names."""
    return get_class(config["model"]["_target_"])


def build_solver(config: Config) -> CachedSolver:
    """The solver behind computed data."""
    return CachedSolver(Path(str(config["cache"])), *solver_settings(config["data"]))


def build_dataset(config: Config, family: Family | None) -> Dataset:
    """The family's envelope on a grid, or without a family the configured table."""
    data, signed = config["data"], not module_class(config).monotone
    if family is None:
        if data["rest_energy"] is not None:
            require_number("data.rest_energy", data["rest_energy"])
        if data["det_constraint"] not in (None, True, False):
            raise InputError("data.det_constraint must be true, false or null.")
        return table_dataset(
            Path(str(data["path"])),
            checked_ranges(config["family"]),
            signed=signed,
            det_constraint=data["det_constraint"],
            rest_energy=data["rest_energy"],
        )
    return grid_dataset(
        family,
        Grid.checked(data["box"], data["nodes"], family.member(family.centre).dim),
        build_solver(config),
        signed=signed,
        members=require_count("data.members", data["members"], len(family.corners) + 3, 1024),
        points_per_member=require_count(
            "data.points_per_member", data["points_per_member"], 1, 4096
        ),
        near_rest=config["loss"]["lambda_stress"] > 0,
    )


def build_modules(config: Config, dataset: Dataset) -> tuple[EnvelopeModule, EnvelopeData]:
    """The LightningModule and its data."""
    network, batches = config["network"], config["batches"]
    frame = frame_for(dataset, normalise=network["normalise"], stress_free=network["stress_free"])
    module = module_class(config)(
        scaling=asdict(frame),
        **config["architecture"],
        positive=network["positive"],
        use_group=config["group"]["name"] != "none",
        loss=asdict(Loss(config["symmetry"]["exact"], **config["loss"])),
        optimizer=config["optimizer"],
        seed=config["seed"],
    )
    data = EnvelopeData(
        dataset,
        frame,
        batch_size=batches["size"],
        batches_per_epoch=batches["per_epoch"],
        validation_points=batches["validation_points"],
        validation_fraction=config["split"]["validation"],
        keep_twins=config["split"]["by"] == "orbits",
        seed=config["seed"],
    )
    if network["start"] == "data":
        module.initialise(*data.training_samples(1, size=1000))
    return module, data


def build_trainer(config: Config, checkpoint: Path, logger: Logger) -> Trainer:
    """Lightning's Trainer, with any further argument that `trainer` holds."""
    arguments: dict[str, Any] = {
        "enable_progress_bar": False,  # A step takes less time than drawing it.
        "enable_model_summary": False,
        "num_sanity_val_steps": 0,
        "use_distributed_sampler": False,
        **config["trainer"],
    }
    if arguments["devices"] != 1 and arguments["strategy"] in ("auto", "ddp"):
        # Plain DDP starts the script again, which would start a whole sweep again.
        arguments["strategy"] = "ddp_spawn"
    try:
        return Trainer(
            logger=logger,
            callbacks=[KeepBest(checkpoint, config["patience"])],
            # Each SLURM task is a job of the sweep, not a rank of this one.
            plugins=[AtomicCheckpointIO(), LightningEnvironment()],
            **arguments,
        )
    except (MisconfigurationException, TypeError, ValueError) as error:
        raise InputError(f"Lightning refuses the settings under `trainer`: {error}") from None
