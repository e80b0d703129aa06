"""Loader for any kind of data set."""

import logging
from pathlib import Path

from edge.errors import InputError
from edge.features.recipe import Recipe
from train.data.drive import DataSet, Drive
from train.data.epochs import Epochs
from train.data.manifest import Manifest
from train.data.mat import variable_names
from train.data.seed_vig import SeedVig
from train.data.table_kind import table_kind

log = logging.getLogger(__name__)


def open_data(path: Path, raw: bool = False) -> DataSet:
    """Open a SEED-VIG folder, a manifest or its folder, or an epoch file. `raw` takes SEED-VIG's Raw_Data."""
    if not path.is_dir():
        return Epochs(path) if path.suffix.lower() == ".mat" else Manifest(path)
    if (path / "manifest.csv").is_file() and not (path / "perclos_labels").is_dir():
        return Manifest(path / "manifest.csv")
    return SeedVig(path, raw)


def is_data_set(path: Path) -> bool:
    """Whether a path is a data set for `open_data`, rather than one recording."""
    if path.is_dir():
        return True
    if path.suffix.lower() == ".mat":
        return {"EOG", "EEG"}.isdisjoint(variable_names(path))
    return table_kind(path) == "manifest"


def load_drives(data: DataSet, recipe: Recipe) -> list[Drive]:
    """Return the drives that have a usable window. Raises InputError if the data cannot give the recipe's inputs."""
    if recipe.source.startswith("published") and not data.published:
        raise InputError("mismatched features: this model takes SEED-VIG's published tables, not raw recordings")
    if recipe.source == "epochs" and not isinstance(data, Epochs):
        raise InputError("mismatched features: this model takes the bands of an epoch file; give a .mat of epochs")
    if recipe.waveform and data.published:
        raise InputError(
            "mismatched features: this model takes the signal itself, which SEED-VIG's published tables do not hold; "
            "pass --raw for its Raw_Data folder, or give a manifest or an epoch file"
        )
    drives = data.drives(recipe)
    for drive in drives:
        if drive.left_out:
            total = drive.left_out + len(drive.labels)
            log.warning("%s: %d of %d windows left out for bad signal or no label", drive.name, drive.left_out, total)
    if not any(len(drive.labels) for drive in drives):
        raise InputError(f"{data.name} has no window with good signal and a label: see what `vigil score` says of it")
    return [drive for drive in drives if len(drive.labels)]
