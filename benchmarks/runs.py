"""Training runs for the benchmarks, each from the real configs and in a scratch folder."""

import json
import tempfile
from pathlib import Path

import hydra

import envcompress as ec
from envcompress import console
from envcompress.configuration import CONFIG_DIRECTORY, plain
from envcompress.training.run import train


def compose(*overrides):
    """The training config with these overrides, as plain data."""
    with hydra.initialize_config_dir(str(CONFIG_DIRECTORY), version_base="1.3"):
        return plain(hydra.compose("train", list(overrides)))


def trained(*overrides):
    """The material and the metrics of a run."""
    console.configure()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        train(compose(*overrides), folder)
        return ec.load(folder / "model.json"), json.loads((folder / "metrics.json").read_text())
