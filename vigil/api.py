"""Vigil from Python: push samples, get records. docs/python.md describes it."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from edge.alerts import AlertPolicy
from edge.bundle import SHIPPED, read_bundle
from edge.errors import InputError
from edge.monitor import Monitor
from edge.profile import read_profile
from edge.recordings.reader import open_recording
from edge.recordings.recording import ReadOptions
from edge.recordings.units import microvolts_in
from edge.records import Alert, Record
from edge.signal.montage import Electrodes, choose_electrodes
from vigil.monitoring import with_alerts

Channels = Sequence[str | int] | str


class Scorer:
    """Follows one drive at `rate` Hz, whose channels are called `labels` ("" where unnamed) and come in `unit`.

    The other arguments are the flags of `vigil score`. Bad ones raise InputError.
    """

    def __init__(
        self,
        rate: float,
        labels: Sequence[str],
        *,
        unit: str = "uV",
        channels: Channels = (),
        montage: str | None = None,
        model: str | Path = SHIPPED,
        runtime: str | None = None,
        precision: str = "int8",
        profile: str | Path | None = None,
    ) -> None:
        self.electrodes = choose_electrodes(labels, _names(channels), montage)
        self._labels, self._rate, self._scale = len(labels), rate, microvolts_in(unit)
        self._monitor = _monitor(rate, self.electrodes, model, runtime, precision, profile)
        self._policy = AlertPolicy()
        self._count = 0

    def push(self, samples: ArrayLike, lost: ArrayLike | None = None) -> list[Record | Alert]:
        """Take the next (len(labels), n) samples. `lost` (n,) marks the places of any that never arrived."""
        samples = np.asarray(samples)
        if samples.ndim != 2 or len(samples) != self._labels:
            raise InputError(f"samples must have a row for each label, ({self._labels}, n), not {samples.shape}")
        records = self._monitor.push(samples[list(self.electrodes.rows)].astype(float) * self._scale, lost)
        self._count += samples.shape[1]
        return list(with_alerts(records, self._policy))

    def acknowledge(self) -> list[Alert]:
        """The driver answers the alert that stands."""
        return self._policy.acknowledge(self._count / self._rate)


def score_file(
    path: str | Path,
    *,
    channels: Channels = (),
    model: str | Path = SHIPPED,
    runtime: str | None = None,
    precision: str = "int8",
    profile: str | Path | None = None,
    **reading: Any,
) -> Iterator[Record | Alert]:
    """A recording's records, as it is read. `reading` may hold `montage`, `rate`, `board`, `unit` and `stream`."""
    recording = open_recording(path, ReadOptions(_names(channels), **reading))
    monitor = _monitor(recording.rate, recording.electrodes, model, runtime, precision, profile)
    return with_alerts((record for chunk in recording.chunks for record in monitor.push(*chunk)), AlertPolicy())


def _names(channels: Channels) -> tuple[str, ...]:
    return tuple(str(name).strip() for name in (channels.split(",") if isinstance(channels, str) else channels))


def _monitor(
    rate: float,
    electrodes: Electrodes,
    model: str | Path,
    runtime: str | None,
    precision: str,
    profile: str | Path | None,
) -> Monitor:
    driver = read_profile(profile) if profile else None
    return Monitor(read_bundle(model), rate, electrodes, runtime=runtime, precision=precision, profile=driver)
