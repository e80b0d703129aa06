"""Opening whichever kind of data set a path holds."""

import logging
from pathlib import Path

from edge.errors import InputError
from edge.features.recipe import Recipe
from train.data.drive import DataSet, Drive
from train.data.manifest import Manifest
from train.data.seed_vig import SeedVig

log = logging.getLogger(__name__)


def open_data(path: Path, raw: bool = False) -> DataSet:
    """A SEED-VIG folder (`raw` takes its Raw_Data instead of its tables), a manifest, or a folder with manifest.csv."""
    if not path.is_dir():
        return Manifest(path)
    if (path / "manifest.csv").is_file() and not (path / "perclos_labels").is_dir():
        return Manifest(path / "manifest.csv")
    return SeedVig(path, raw)


def load_drives(data: DataSet, recipe: Recipe) -> list[Drive]:
    """The drives that have a usable window."""
    if recipe.source != "signal" and not data.published:
        raise InputError("mismatched features: this model takes SEED-VIG's published tables, not raw recordings")
    drives = data.drives(recipe)
    for drive in drives:
        if drive.left_out:
            total = drive.left_out + len(drive.labels)
            log.warning("%s: %d of %d windows left out for bad signal or no label", drive.name, drive.left_out, total)
    if not any(len(drive.labels) for drive in drives):
        raise InputError(f"{data.name} has no window with good signal and a label: see what `vigil score` says of it")
    return [drive for drive in drives if len(drive.labels)]
