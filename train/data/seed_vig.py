"""SEED-VIG (Zheng and Lu 2017) in its official layout: the published feature tables, or the raw signal."""

import logging
import re
from pathlib import Path

import numpy as np

from edge.errors import InputError
from edge.features.columns import RELATIVE_BANDS, eye_columns, relative
from edge.features.recipe import Recipe
from edge.features.spectrum import BANDS
from edge.recordings.reader import open_recording
from edge.recordings.recording import Recording
from edge.signal.separation import SEPARATIONS
from train.data.drive import Drive, inputs_of, make_drive, usable_drive
from train.data.mat import read_variable
from train.data.unsmoothing import unsmooth_de, unsmooth_eog

TERMS = "Issued for research, under the agreement of its owners at Shanghai Jiao Tong University"
_EEG_FOLDERS = {"Forehead_EEG/EEG_Feature_5Bands": 5, "Forehead_EEG/EEG_Feature_2Hz": 25}

log = logging.getLogger(__name__)


class SeedVig:
    terms = TERMS

    def __init__(self, folder: Path, raw: bool = False) -> None:
        self._folder = folder
        has_tables = any((folder / name).is_dir() for name in ("EOG_Feature", *_EEG_FOLDERS))
        if not raw and not has_tables and (raw := (folder / "Raw_Data").is_dir()):
            log.info("%s has no tables of features, so its Raw_Data is used, as with --raw.", folder)
        self.published = not raw
        self.name = f"SEED-VIG (Zheng and Lu 2017), {'raw signal' if raw else 'published features'}"
        names = [path.stem for path in (folder / "perclos_labels").glob("[!.]*.mat")]
        self._names = sorted(names, key=lambda name: re.sub(r"^[0-9]+", lambda number: number[0].zfill(6), name))
        if not self._names:
            raise InputError(f"{folder} has no perclos_labels/*.mat: give a SEED-VIG folder, or a manifest CSV")
        if raw and not (folder / "Raw_Data").is_dir():
            raise InputError(f"{folder} has no Raw_Data folder: add it, or leave out --raw")

    def forehead_channels(self) -> int:
        return 4

    def drives(self, recipe: Recipe) -> list[Drive]:
        return [self._drive(name, recipe) for name in self._names]

    def recording(self, name: str) -> Recording | None:
        """Open the named drive's raw recording, or return None if the published tables are in use."""
        return None if self.published else open_recording(self._folder / "Raw_Data" / f"{name}.mat")

    def _drive(self, name: str, recipe: Recipe) -> Drive:
        labels = self._table("perclos_labels", name, "perclos", (-1,))
        if not ((labels >= 0) & (labels <= 1) | np.isnan(labels)).all():
            raise InputError(f"{self._folder}/perclos_labels/{name}.mat has labels outside 0 to 1")
        subject = name.split("_")[0]  # A file's name starts with its driver's number; two of them drove twice.
        if not (recording := self.recording(name)):
            columns = self._published(name, len(labels), recipe)
            windows = [dict(zip(columns, row, strict=True)) for row in np.column_stack(list(columns.values())).tolist()]
            return make_drive(name, subject, recipe, windows, labels)
        log.info("measuring %s", name)
        inputs = inputs_of(recording, recipe)[: len(labels)]
        unrecorded = ((0, len(labels) - len(inputs)), (0, 0))
        return usable_drive(name, subject, np.pad(inputs, unrecorded, constant_values=np.nan), labels)

    def _published(self, name: str, windows: int, recipe: Recipe) -> dict[str, np.ndarray]:
        """Return the recipe's columns, each (windows,): as published if it looks ahead, and otherwise unsmoothed."""
        columns: dict[str, np.ndarray] = {}
        for separation in SEPARATIONS:
            if set(eye_columns(separation)) & set(recipe.columns):
                table = self._table("EOG_Feature", name, f"features_table_{separation}", (windows, 36))
                table = table if recipe.looks_ahead else unsmooth_eog(table)
                columns.update(zip(eye_columns(separation), table.T, strict=True))
        if set(recipe.columns) - set(columns):
            key = "de_LDS" if recipe.looks_ahead else "de_movingAve"
            parts = [self._table(folder, name, key, (4, windows, bands)) for folder, bands in _EEG_FOLDERS.items()]
            de = np.concatenate(parts, axis=2).transpose(1, 0, 2)
            de = de if recipe.looks_ahead else unsmooth_de(de)
            de = _blurred(de, recipe.eeg_blur) if recipe.eeg_blur else de
            rel = relative(2**de).mean(axis=1)  # The published DE is log2(100 PSD).
            columns.update(zip((f"raw.rel.{band}" for band in RELATIVE_BANDS), rel.T, strict=True))
            for index, band in enumerate(BANDS):
                columns |= {f"eeg.de.{band}.{channel + 1}": de[:, channel, index] for channel in range(4)}
        if absent := [column for column in recipe.columns if column not in columns]:
            raise InputError(f"mismatched features: SEED-VIG's published tables have no '{absent[0]}'")
        return {column: columns[column] for column in recipe.columns}

    def _table(self, folder: str, name: str, key: str, shape: tuple[int, ...]) -> np.ndarray:
        path = self._folder / folder / f"{name}.mat"
        table = np.asarray(read_variable(path, key), dtype=float)
        if table.ndim != len(shape) or any(
            size not in (actual, -1) for size, actual in zip(shape, table.shape, strict=True)
        ):
            raise InputError(f"{path}: {key} should have the shape {shape}, not {table.shape}")
        return table


def _blurred(table: np.ndarray, sigma: float) -> np.ndarray:
    from scipy.ndimage import gaussian_filter1d

    return np.asarray(gaussian_filter1d(table, sigma, axis=0))
