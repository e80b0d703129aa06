"""Writing windows as CSV or as NumPy's .npz. Their values wait on disk, so a long recording needs no more memory."""

import io
import math
import tempfile
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import IO, NamedTuple

import numpy as np

from edge.files import csv_text
from vigil._features.windows import KEYS, Layout, Part

_ROWS_AT_ONCE = 64


class Key(NamedTuple):
    """A window's KEYS, and whether it `is_usable`: its signal is good, and it has a label if its drive has any."""

    file: str
    subject: str
    t: float
    label: float
    reason: str
    is_usable: bool


class Table:
    """The windows of several drives. Close it to free its temporary file."""

    def __init__(self, layout: Layout) -> None:
        self.keys: list[Key] = []
        self._layout, self._width = layout, len(layout.columns)
        self._values = tempfile.TemporaryFile()  # noqa: SIM115

    def add(self, part: Part) -> None:
        """A drive that raises adds nothing."""
        self._values.seek(len(self.keys) * self._width * self._layout.dtype.itemsize)
        windows = []
        for t, reason, values in part.rows:
            self._values.write(values.tobytes())
            windows.append((t, reason))
        labels = part.labels(len(windows))
        is_labelled = np.isfinite(labels) | np.isnan(labels).all()
        for (t, reason), label, has_label in zip(windows, labels.tolist(), is_labelled.tolist(), strict=True):
            self.keys.append(Key(part.name, part.subject, t, label, reason, has_label and not reason))

    def blocks(self) -> Iterator[tuple[list[Key], np.ndarray]]:
        """The keys in order, a few at a time, with their values (n, width)."""
        self._values.seek(0)
        for start in range(0, len(self.keys), _ROWS_AT_ONCE):
            keys, dtype = self.keys[start : start + _ROWS_AT_ONCE], self._layout.dtype
            content = self._values.read(len(keys) * self._width * dtype.itemsize)
            yield keys, np.frombuffer(content, dtype).reshape(len(keys), -1)

    def sample(self, most: int) -> np.ndarray:
        """The values (n, width) of at most so many evenly spaced windows whose signal is good."""
        step = max(1, math.ceil(sum(not key.reason for key in self.keys) / most))
        good = (row for keys, values in self.blocks() for key, row in zip(keys, values, strict=True) if not key.reason)
        return np.array([row.copy() for row in islice(good, 0, None, step)])

    def write_csv(self, file: IO[bytes]) -> None:
        """Every window. A number that is missing is an empty cell, and the others lose no precision."""
        digits = 9 if self._layout.recipe else 17
        form = ",".join([f"%.{digits}g"] * self._width)
        file.write(csv_text([*KEYS, *self._layout.columns], []).encode())
        for keys, values in self.blocks():
            for key, row in zip(keys, values.tolist(), strict=True):
                cells = key._replace(label="" if np.isnan(key.label) else key.label)[: len(KEYS)]  # type: ignore[arg-type]
                start = csv_text((), [cells]).strip("\n")
                file.write(f"{start},{(form % tuple(row)).replace('nan', '')}\n".encode(errors="backslashreplace"))

    def write_npz(self, file: IO[bytes]) -> None:
        """The usable windows."""
        layout, usable = self._layout, [key for key in self.keys if key.is_usable]
        arrays = {
            "labels": np.array([key.label for key in usable]),
            "subjects": np.array([key.subject for key in usable], dtype=str),
            "names": np.array(layout.names),
            "files": np.array([key.file for key in usable], dtype=str),
            "t": np.array([key.t for key in usable]),
        }
        with zipfile.ZipFile(file, "w") as archive:
            with archive.open("inputs.npy", "w", force_zip64=True) as member:
                header = {"descr": layout.dtype.str, "fortran_order": False, "shape": (len(usable), *layout.shape)}
                np.lib.format.write_array_header_1_0(member, header)
                for keys, values in self.blocks():
                    member.write(values[[key.is_usable for key in keys]].tobytes())
            for name, array in arrays.items():
                np.save(content := io.BytesIO(), array, allow_pickle=False)
                archive.writestr(f"{name}.npy", content.getvalue())

    def close(self) -> None:
        self._values.close()
