"""Vigil from Python: push samples, get records. docs/python.md describes it."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from edge.alerts import AlertSettings
from edge.bundle import SHIPPED
from edge.decimation import Decimator, decimation_factor
from edge.errors import InputError
from edge.pipeline import Pipeline, PipelineSettings
from edge.recordings.reader import open_recording
from edge.recordings.recording import Chunk, ReadOptions
from edge.recordings.units import microvolts_in
from edge.records import Alert, Record
from edge.replay_settings import as_on_device
from edge.signal.montage import choose_electrodes

Channels = Sequence[str | int] | str

log = logging.getLogger(__name__)


class Scorer:
    """Follows one drive at `rate` Hz, whose channels are called `labels` ("" where unnamed) and come in `unit`.

    `alerts` is the config's section of that name.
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
        alerts: AlertSettings | None = None,
    ) -> None:
        self.electrodes = choose_electrodes(labels, _names(channels), montage)
        self._labels, self._scale = len(labels), microvolts_in(unit)
        settings = PipelineSettings.read(model, profile, runtime=runtime, precision=precision, alerts=_checked(alerts))
        factor = decimation_factor(rate)
        self._pipeline, self._decimate = Pipeline(settings, rate / factor, self.electrodes), Decimator(factor)
        if self.electrodes.caution:
            log.warning("%s.", self.electrodes.caution)

    def push(self, samples: ArrayLike, lost: ArrayLike | None = None) -> list[Record | Alert]:
        """Take the next (len(labels), n) samples. `lost` (n,) marks the places of any that never arrived."""
        samples = np.asarray(samples)
        if samples.ndim != 2 or len(samples) != self._labels:
            raise InputError(f"samples must have a row for each label, ({self._labels}, n), not {samples.shape}")
        lost = np.zeros(samples.shape[1], dtype=bool) if lost is None else np.asarray(lost, dtype=bool)
        if lost.shape != samples.shape[1:]:
            raise InputError(f"`lost` must have the shape {samples.shape[1:]}, not {lost.shape}")
        chunk = Chunk(samples[list(self.electrodes.rows)].astype(float) * self._scale, lost)
        return self._pipeline.push(*self._decimate(chunk))

    def acknowledge(self) -> list[Alert]:
        """The driver presses the button, which answers the alert that stands, or ends a pause."""
        return self._pipeline.acknowledge()

    def pause(self) -> list[Record | Alert]:
        """The driver stops to rest. It ends when the headset is worn again, or after a minute if it stays on."""
        return self._pipeline.take_break()

    def set_parked(self, parked: bool) -> list[Record | Alert]:
        """Say that the vehicle is parked, which pauses until it is not. Say False also when you no longer know."""
        if not isinstance(parked, bool | np.bool_):
            raise InputError(f"parked must be True or False, not {parked!r}")
        return self._pipeline.set_parked(bool(parked))


def score_file(
    path: str | Path | Any,
    *,
    channels: Channels = (),
    model: str | Path = SHIPPED,
    runtime: str | None = None,
    precision: str = "int8",
    profile: str | Path | None = None,
    alerts: AlertSettings | None = None,
    **reading: Any,
) -> Iterator[Record | Alert]:
    """The records of a recording or an MNE `Raw`, as it is read.

    `reading` may hold `montage`, `rate`, `board`, `unit` and `stream`. A device's raw log is replayed with the
    device's own bundle, profile and alert settings, but for those that are given here.
    """
    recording = open_recording(path, ReadOptions(_names(channels), **reading))
    settings = PipelineSettings.read(model, profile, runtime=runtime, precision=precision, alerts=_checked(alerts))
    if recording.header is not None:
        given = {"model": model != SHIPPED, "precision": precision != "int8", "runtime": runtime}
        chosen = [name for name, value in (given | {"profile": profile, "alerts": alerts}).items() if value]
        settings, warnings = as_on_device(settings, Path(path), recording.header, chosen)
        for warning in warnings:
            logging.getLogger(__name__).warning("%s: %s", path, warning)
    pipeline = Pipeline(settings, recording.rate, recording.electrodes)
    return pipeline.play(recording.chunks, recording.actions)


def features(
    data: str | Path | Any, *, inputs: str | None = None, channels: Channels = (), **reading: Any
) -> dict[str, np.ndarray]:
    """The table of `vigil features` as a column (windows,) by name, which `pandas.DataFrame` takes as it is.

    `data` is an MNE `Raw`, or the path of a recording, a folder or a manifest. `reading` is as for `score_file`.
    """
    from vigil._features import columns_of  # Late, so that scoring starts without training's code.

    return columns_of(data, inputs, ReadOptions(_names(channels), **reading))


def _names(channels: Channels) -> tuple[str, ...]:
    return tuple(str(name).strip() for name in (channels.split(",") if isinstance(channels, str) else channels))


def _checked(alerts: AlertSettings | None) -> AlertSettings:
    if not isinstance(alerts, AlertSettings | None):
        raise InputError(f"alerts must be a vigil.AlertSettings, not a {type(alerts).__name__}")
    return alerts or AlertSettings()
