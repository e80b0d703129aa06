"""The Python API: samples or recordings in, records out. docs/commands.md describes it."""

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
from edge.replay_settings import device_settings
from edge.signal.montage import choose_electrodes

Channels = Sequence[str | int] | str

log = logging.getLogger(__name__)


class Scorer:
    """Streaming scorer for one drive, sampled at `rate` Hz.

    `labels` names the channels ("" where unnamed), whose samples are in `unit`. `alerts` is the config's section of
    that name. The other arguments are the flags of `vigil score`. Invalid arguments raise InputError.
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
        self.electrodes = choose_electrodes(labels, _channel_names(channels), montage)
        self._labels, self._scale = len(labels), microvolts_in(unit)
        settings = PipelineSettings.read(
            model, profile, runtime=runtime, precision=precision, alerts=_validated_alerts(alerts)
        )
        factor = decimation_factor(rate)
        self._pipeline, self._decimate = Pipeline(settings, rate / factor, self.electrodes), Decimator(factor)
        if self.electrodes.caution:
            log.warning("%s.", self.electrodes.caution)

    def push(self, samples: ArrayLike, lost: ArrayLike | None = None) -> list[Record | Alert]:
        """Score the next samples (len(labels), n), and return the new records. `lost` (n,) marks missing samples."""
        samples = np.asarray(samples)
        if samples.ndim != 2 or len(samples) != self._labels:
            raise InputError(f"samples must have a row for each label, ({self._labels}, n), not {samples.shape}")
        lost = np.zeros(samples.shape[1], dtype=bool) if lost is None else np.asarray(lost, dtype=bool)
        if lost.shape != samples.shape[1:]:
            raise InputError(f"`lost` must have the shape {samples.shape[1:]}, not {lost.shape}")
        chunk = Chunk(samples[list(self.electrodes.rows)].astype(float) * self._scale, lost)
        return self._pipeline.push(*self._decimate(chunk))

    def acknowledge(self) -> list[Alert]:
        """Press the driver's button, which answers the current alert or ends a pause."""
        return self._pipeline.acknowledge()

    def pause(self) -> list[Record | Alert]:
        """Pause for a rest, until the headset is worn again, or for a minute if it stays on."""
        return self._pipeline.take_break()

    def set_parked(self, parked: bool) -> list[Record | Alert]:
        """Set whether the vehicle is parked, which pauses monitoring. Pass False also when you no longer know."""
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
    """Return an iterator over the records of a recording or an MNE `Raw`, which is scored as it is read.

    `reading` may hold `montage`, `rate`, `board`, `unit` and `stream`. A device's raw log is replayed with the device's
    own bundle, profile and alert settings, except for those that are given here.
    """
    recording = open_recording(path, ReadOptions(_channel_names(channels), **reading))
    settings = PipelineSettings.read(
        model, profile, runtime=runtime, precision=precision, alerts=_validated_alerts(alerts)
    )
    if recording.header is not None:
        given = {"model": model != SHIPPED, "precision": precision != "int8", "runtime": runtime}
        chosen = [name for name, value in (given | {"profile": profile, "alerts": alerts}).items() if value]
        settings, warnings = device_settings(settings, Path(path), recording.header, chosen)
        for warning in warnings:
            logging.getLogger(__name__).warning("%s: %s", path, warning)
    pipeline = Pipeline(settings, recording.rate, recording.electrodes)
    return pipeline.play(recording.chunks, recording.actions)


def features(
    data: str | Path | Any, *, inputs: str | None = None, channels: Channels = (), **reading: Any
) -> dict[str, np.ndarray]:
    """Return the table of `vigil features` as one array (windows,) for each column, ready for `pandas.DataFrame`.

    `data` is an MNE `Raw`, or the path of a recording, a folder or a manifest. `reading` is as for `score_file`.
    """
    from vigil._features import feature_columns  # Late, so that scoring starts without training's code.

    return feature_columns(data, inputs, ReadOptions(_channel_names(channels), **reading))


def _channel_names(channels: Channels) -> tuple[str, ...]:
    return tuple(str(name).strip() for name in (channels.split(",") if isinstance(channels, str) else channels))


def _validated_alerts(alerts: AlertSettings | None) -> AlertSettings:
    if not isinstance(alerts, AlertSettings | None):
        raise InputError(f"alerts must be a vigil.AlertSettings, not a {type(alerts).__name__}")
    return alerts or AlertSettings()
