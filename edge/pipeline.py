"""The one route from samples to alerts. It has no clock: time is the count of samples. See docs/architecture.md."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from edge.alerts import AlertPolicy, AlertSettings
from edge.bundle import SHIPPED, Bundle, read_bundle
from edge.monitor import Monitor, Watch
from edge.profile import Profile, read_profile
from edge.records import Alert, Estimate, Record, Status
from edge.signal.montage import Electrodes
from firmware_bridge.outputs.update import State

__all__ = ["Pipeline", "PipelineSettings"]


@dataclass(frozen=True)
class PipelineSettings:
    """All that decides which records a signal gives.

    `runtime` is onnx or tflite; by default the faster that is installed. `providers` are onnxruntime's.
    """

    model: Bundle
    runtime: str | None = None
    precision: str = "int8"
    providers: Sequence[str] = ()
    profile: Profile | None = None
    alerts: AlertSettings = field(default_factory=AlertSettings)

    @classmethod
    def read(
        cls, model: Bundle | str | Path = SHIPPED, profile: str | Path | None = None, **others: Any
    ) -> "PipelineSettings":
        """The same settings, with the model and the profile given by their files."""
        bundle = model if isinstance(model, Bundle) else read_bundle(model)
        return cls(bundle, profile=read_profile(profile) if profile else None, **others)


class Pipeline:
    """Follows one drive at `rate` Hz. Any chunking of the same samples gives the same records and alerts.

    Each method gives what it caused, in order: a record, and then any alert that it raised.
    `watch` is shown each window, with the model's inputs for it if it is good.
    """

    def __init__(
        self, settings: PipelineSettings, rate: float, electrodes: Electrodes, watch: Watch | None = None
    ) -> None:
        monitor = Monitor(
            settings.model,
            rate,
            electrodes,
            runtime=settings.runtime,
            precision=settings.precision,
            profile=settings.profile,
            providers=settings.providers,
            watch=watch,
            sensitivity=settings.alerts.sensitivity,
        )
        self._start(monitor, AlertPolicy(settings.alerts), rate)

    def _start(self, monitor: Monitor, policy: AlertPolicy, rate: float) -> None:
        self._monitor, self._policy, self.rate = monitor, policy, rate
        self._state = State()
        self.samples = 0
        """How many have been pushed, lost ones included."""

    @property
    def state(self) -> State:
        """What stands now: the time in seconds, the last estimate, the signal's condition and the alert level."""
        return replace(self._state, t=self.samples / self.rate)

    def push(self, samples: ArrayLike, lost: ArrayLike | None = None) -> list[Record | Alert]:
        """Take (channels, n) samples in uV, in the electrodes' order. `lost` (n,) marks ones that never arrived."""
        records = self._monitor.push(samples, lost)
        self.samples += np.shape(samples)[1]
        return self._decide(records)

    def report(self, record: Record) -> list[Record | Alert]:
        """Take a record that no samples gave, such as the `lost` status of a board that has never connected.

        Once a board has connected, time runs, and a silence is pushed as lost samples.
        """
        return self._decide([record])

    def acknowledge(self) -> list[Alert]:
        """The driver answers the alert that stands."""
        alerts = self._policy.acknowledge(self.state.t)
        self._note(alerts)
        return alerts

    def quiet_seconds(self) -> float:
        """How much more signal can wait before it is pushed, without making an alert late. Under a second."""
        return self._monitor.quiet_seconds()

    def memory(self) -> dict[str, Any]:
        """The standing alert and the driver's baseline, as JSON for `resume`."""
        return {"alert": self._policy.memory(), "baseline": self._monitor.memory()}

    def resume(self, memory: dict[str, Any]) -> list[Alert]:
        """Before any samples, carry on from another pipeline's `memory`. Gives the alert that then stands, if any."""
        self._monitor.resume(memory["baseline"])
        alerts = self._policy.resume(memory["alert"])
        self._note(alerts)
        return alerts

    def _decide(self, records: Iterable[Record]) -> list[Record | Alert]:
        found = interleave_alerts(records, self._policy)
        self._note(found)
        return found

    def _note(self, records: Iterable[Record | Alert]) -> None:
        for record in records:
            self._state = next_state(self._state, record)


def next_state(state: State, record: Record | Alert) -> State:
    """What stands after that record."""
    if isinstance(record, Estimate):
        return replace(state, perclos=record.perclos, state=record.state)
    if isinstance(record, Alert):
        return replace(state, level=record.level, acknowledged=record.acknowledged)
    if isinstance(record, Status):  # The last estimate must not outlive the signal.
        return replace(state, signal=record.signal, perclos=None, state="unknown")
    return state


def interleave_alerts(records: Iterable[Record], policy: AlertPolicy) -> list[Record | Alert]:
    """Each record, followed by the alerts that it raises."""
    return [each for record in records for each in (record, *policy.push(record))]


def replay(records: Iterable[Record], settings: AlertSettings | None = None) -> list[Record | Alert]:
    """A whole drive's records with their alerts, where the estimates were made elsewhere, as in cross-validation."""
    return interleave_alerts(records, AlertPolicy(settings))


def pipeline_around(monitor: Monitor, rate: float, policy: AlertPolicy | None = None) -> Pipeline:
    """For the older interfaces, whose callers make the parts themselves."""
    pipeline = Pipeline.__new__(Pipeline)
    pipeline._start(monitor, policy or AlertPolicy(), rate)
    return pipeline
