"""The one route from samples to alerts. It has no clock: time is the count of samples. See docs/development.md."""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from edge._eyelids.frames import FRAME_SECONDS
from edge._eyelids.state_machine import MachineState
from edge.alerts import AlertPolicy, AlertSettings
from edge.bundle import SHIPPED, Bundle, read_bundle
from edge.forwarding import to_older
from edge.monitor import Monitor, Watch
from edge.profile import Profile, read_profile
from edge.recordings.recording import Action, ActionName
from edge.records import PAUSED, Alert, Estimate, Event, Record, Status
from edge.signal.montage import Electrodes
from edge.signal.path import WINDOW_SECONDS
from firmware_bridge.outputs.update import State
from firmware_bridge.timeline import Chunk

__all__ = ["Pipeline", "PipelineSettings"]

_RecordT = TypeVar("_RecordT", bound=Record | Alert)


@dataclass(frozen=True)
class PipelineSettings:
    """The settings that decide which records a signal gives.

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
        """Build settings from the files of a model and a profile."""
        bundle = model if isinstance(model, Bundle) else read_bundle(model)
        return cls(bundle, profile=read_profile(profile) if profile else None, **others)


class Pipeline:
    """One drive's monitor and alert policy, at `rate` Hz. Any chunking of the samples gives the same records.

    Each method gives what it caused, in order: a record, and then any alert that it raised.
    `watch` is shown each window, with the model's inputs for it if it is good.
    """

    def __init__(
        self, settings: PipelineSettings, rate: float, electrodes: Electrodes, watch: Watch | None = None
    ) -> None:
        self.settings, self.electrodes, self._watch = settings, electrodes, watch
        self._monitor, self._policy = self._new_monitor(settings, rate, electrodes), AlertPolicy(settings.alerts)
        self.rate = rate
        self._state = State()
        self.samples = 0
        """Number of samples pushed so far, lost ones included."""
        self._origin = 0.0
        """Time in seconds at which the monitor started, or the calibration did."""
        self._calibration_reason: str | None = None
        """The reason given to `pause`, while a calibration is under way."""
        self._idle_seconds = 0.0
        self._resumed_baseline: dict[str, Any] | None = None
        self.awaits_source = False
        """Whether the rate and electrodes are placeholders until `set_source`. A resumed baseline is kept for then."""

    @property
    def state(self) -> State:
        """The present state: the time in seconds, the last estimate, the signal's condition and the alert level."""
        return replace(self._state, t=self.samples / self.rate)

    def push(self, samples: ArrayLike, lost: ArrayLike | None = None) -> list[Record | Alert]:
        """Take (channels, n) samples in uV, in the electrodes' order. `lost` (n,) marks ones that never arrived."""
        if self._calibration_reason:
            return self._skip_samples(np.shape(samples)[1])
        records = self._monitor.push(samples, lost)
        self.samples += np.shape(samples)[1]
        return self._apply_policy(
            [_shift_time(record, self._origin) for record in records] if self._origin else records
        )

    def play(self, chunks: Iterable[Chunk], actions: Sequence[Action] = ()) -> Iterator[Record | Alert]:
        """Push each chunk as the records are asked for, and take each of a recording's `actions` at its time."""
        return chain.from_iterable(play_in_batches(self, chunks, actions))

    def set_source(self, rate: float, electrodes: Electrodes) -> None:
        """Set the real rate in Hz and electrodes, before any samples. The alert and any resumed baseline stand."""
        eyes, self._monitor = self._monitor.machine.state, self._new_monitor(self.settings, rate, electrodes)
        self._monitor.machine.resume(eyes)
        self.rate, self.electrodes, self.awaits_source = rate, electrodes, False
        if self._resumed_baseline:
            with contextlib.suppress(ValueError, LookupError, TypeError):  # A damaged one must not stop a start.
                self._monitor.resume(self._resumed_baseline)

    def report(self, record: Record) -> list[Record | Alert]:
        """Take a record that no samples gave, such as the `lost` status of a board that has never connected.

        Once a board has connected, time runs, and a silence is pushed as lost samples.
        """
        return self._apply_policy([record])

    def acknowledge(self, *, from_button: bool = True) -> list[Alert]:
        """Take a press, which answers the standing alert or ends a pause. Only one `from_button` can be a wire's."""
        is_sounding = self._state.level != "none" and not self._state.acknowledged
        return (
            []
            if self._calibration_reason
            else self._apply_events(self._monitor.machine.press(is_sounding, from_button))
        )

    def take_break(self) -> list[Record | Alert]:
        """Begin the driver's pause: no alert stands, and estimates are unknown, until the headset is worn again."""
        if self._calibration_reason:
            return []
        return self._apply_pause_events(self._monitor.machine.pause())

    @property
    def is_parked(self) -> bool:
        """Whether the vehicle is parked, as last given to `set_parked`."""
        return self._monitor.machine.state.parked

    def set_parked(self, is_parked: bool) -> list[Record | Alert]:
        """Set whether the vehicle is parked. Parking begins a pause, which a press can end. Moving ends any pause."""
        events = self._monitor.machine.set_parked(is_parked)
        if not self._calibration_reason:
            return self._apply_pause_events(events)
        for event in events:  # Unannounced, but a restart must find the policy and the machine agreed.
            self._policy.push(event)
        return []

    def report_button(self, is_stuck: bool) -> list[Alert]:
        """Say whether the button is stuck down, which is a fault."""
        return [] if self._calibration_reason else self._apply_events(self._monitor.machine.set_button_stuck(is_stuck))

    def idle(self, seconds: float) -> list[Alert]:
        """Let `seconds` pass with no board, and so no samples. The quiet after a press must end even then."""
        self._idle_seconds += seconds
        frames, self._idle_seconds = divmod(self._idle_seconds, FRAME_SECONDS)
        return self._apply_events([event for _ in range(int(frames)) for event in self._monitor.machine.idle()])

    def report_output(self, problem: str | None) -> list[Alert]:
        """Say why the buzzer or the speaker cannot sound, which is a fault, or with None that they can."""
        return self._update_state([] if self._calibration_reason else self._policy.report_output(self.state.t, problem))

    def pause(self, reason: str) -> list[Record | Alert]:
        """Stop monitoring for a calibration. Until `restart`, estimates are unknown, under a fault that is quiet."""
        self._calibration_reason, self._origin = reason, (t := self.state.t)
        self._state = replace(self._state, calibrating=True)
        alert = Alert(t, "fault", reason, acknowledged=True, cause="calibrating")
        return self._update_state([Estimate(t, None, reason), Status(t, "poor", reason), alert])

    def restart(
        self, settings: PipelineSettings, reason: str, memory: dict[str, Any] | None = None
    ) -> list[Record | Alert]:
        """Monitor afresh with `settings`, and the baseline from any `memory`. No alert stands, and time goes on."""
        is_parked, self._monitor = self.is_parked, self._new_monitor(settings, self.rate, self.electrodes)
        self._policy = AlertPolicy(settings.alerts)
        if memory:
            self._monitor.resume(memory["baseline"])
        self.settings, self._calibration_reason, self._origin = settings, None, (t := self.state.t)
        self._state = replace(self._state, calibrating=False)
        alert = Alert(t, "none", reason, cause="started")
        records: list[Record | Alert] = [alert, Estimate(t, None, f"{reason}; waiting for the first 8 s")]
        return self._update_state(records) + self.set_parked(is_parked)

    def quiet_seconds(self) -> float:
        """Seconds of further signal that can wait to be pushed without making an alert late. It is under 1."""
        return 0.0 if self._calibration_reason else self._monitor.quiet_seconds()

    def memory(self) -> dict[str, Any]:
        """The standing alert, the state of the eyes and the driver's baseline, as JSON for `resume`."""
        baseline = self._resumed_baseline if self._resumed_baseline and self.awaits_source else self._monitor.memory()
        return {"alert": self._policy.memory(), "eyes": self._monitor.machine.memory(), "baseline": baseline}

    def resume(self, memory: dict[str, Any]) -> list[Alert]:
        """Before any samples, carry on from another pipeline's `memory`. Gives the alert that then stands, if any."""
        if "eyes" not in memory:
            memory = self._upgrade_memory(memory)
        eyes = MachineState.from_json(memory["eyes"])
        self._monitor.resume(memory["baseline"])
        self._resumed_baseline = memory["baseline"]
        alerts = self._policy.resume(memory["alert"])
        self._monitor.machine.resume(eyes)
        return self._update_state(alerts)

    def _upgrade_memory(self, memory: dict[str, Any]) -> dict[str, Any]:
        """Add the state of the eyes to an earlier release's memory, in which a critical alert meant closed eyes."""
        alert = memory["alert"]
        if alert["level"] != "critical" or not self._monitor.memory()["eyelids"]:
            return memory | {"eyes": asdict(MachineState())}
        closed = alert | {"cause": "no_answer" if alert.get("cause") == "no_answer" else "eyes_shut"}
        alert = alert | {"level": "none", "eyes": closed}
        return memory | {"alert": alert, "eyes": asdict(MachineState("closed", "sure"))}

    def _new_monitor(self, settings: PipelineSettings, rate: float, electrodes: Electrodes) -> Monitor:
        return new_monitor(settings, rate, electrodes, self._watch)

    def _skip_samples(self, count: int) -> list[Record | Alert]:
        """Count samples during a calibration, and return an unknown estimate for each window that they end."""
        before, self.samples = self.state.t, self.samples + count
        first, last = (int((t - self._origin) // WINDOW_SECONDS) for t in (before, self.state.t))
        times = (round(self._origin + WINDOW_SECONDS * window, 3) for window in range(first + 1, last + 1))
        return [Estimate(t, None, self._calibration_reason) for t in times]

    def _apply_policy(self, records: Iterable[Record]) -> list[Record | Alert]:
        return self._update_state(interleave_alerts(records, self._policy))

    def _apply_events(self, events: list[Event]) -> list[Alert]:
        """Return the alerts for events that the state machine gave between two pushes."""
        t = self.state.t
        return self._update_state([alert for event in events for alert in self._policy.push(replace(event, end=t))])

    def _apply_pause_events(self, events: list[Event]) -> list[Record | Alert]:
        """Return the alerts for `events`, and an unknown estimate if a pause has begun, to replace the last one."""
        has_begun = bool(events) and self._monitor.machine.is_paused
        estimates = [Estimate(self.state.t, None, PAUSED, paused=True)] if has_begun else []
        return [*self._apply_events(events), *self._update_state(estimates)]

    def _update_state(self, records: list[_RecordT]) -> list[_RecordT]:
        for record in records:
            self._state = next_state(self._state, record)
        return records


def take_action(pipeline: Pipeline, name: ActionName) -> Sequence[Record | Alert]:
    """Apply an action of the driver or the vehicle, and return the records that it causes."""
    if name in ("press", "tap"):
        return pipeline.acknowledge(from_button=name == "press")
    return pipeline.take_break() if name == "pause" else pipeline.set_parked(name == "parked")


def play_in_batches(
    pipeline: Pipeline, chunks: Iterable[Chunk], actions: Sequence[Action]
) -> Iterator[Sequence[Record | Alert]]:
    """Play like `Pipeline.play`, but yield each chunk's or action's records together. `actions` may grow meanwhile."""
    done = 0
    for samples, lost in chunks:
        while done < len(actions) and (due := round(actions[done].t * pipeline.rate) - pipeline.samples) < len(lost):
            if due > 0:
                yield pipeline.push(samples[:, :due], lost[:due])
                samples, lost = samples[:, due:], lost[due:]
            yield take_action(pipeline, actions[done].name)
            done += 1
        yield pipeline.push(samples, lost)
    for action in actions[done:]:
        yield take_action(pipeline, action.name)


def new_monitor(settings: PipelineSettings, rate: float, electrodes: Electrodes, watch: Watch | None = None) -> Monitor:
    """Build the monitor for a pipeline with these `settings`."""
    return Monitor(
        settings.model,
        rate,
        electrodes,
        runtime=settings.runtime,
        precision=settings.precision,
        profile=settings.profile,
        providers=settings.providers,
        watch=watch,
        sensitivity=settings.alerts.sensitivity,
        checks=settings.alerts.checks,
    )


def _shift_time(record: Record, seconds: float) -> Record:
    if isinstance(record, Event):
        return replace(record, start=round(record.start + seconds, 3), end=round(record.end + seconds, 3))
    if isinstance(record, Estimate) and (trace := record.shut_trace):
        record = replace(record, shut_trace=trace._replace(start=trace.start + seconds))
    return replace(record, t=round(record.t + seconds, 3))


def next_state(state: State, record: Record | Alert) -> State:
    """Return `state` as it stands after `record`."""
    if isinstance(record, Estimate):
        return replace(state, perclos=record.perclos, state=record.state, learning=record.learning)
    if isinstance(record, Alert):
        asking = state.asking + 1 if record.cause == "check" else 0
        state = replace(state, asking=asking, paused=record.cause == "paused")
        return replace(state, level=record.level, acknowledged=record.acknowledged, cause=record.cause)
    if isinstance(record, Status) and record.battery is None and not record.profile:
        return replace(state, signal=record.signal, perclos=None, state="unknown")  # No estimate outlives the signal.
    return state


def interleave_alerts(records: Iterable[Record], policy: AlertPolicy) -> list[Record | Alert]:
    """Return each record, followed by the alerts that it raises."""
    return [each for record in records for each in (record, *policy.push(record))]


def replay(records: Iterable[Record], settings: AlertSettings | None = None) -> list[Record | Alert]:
    """Add alerts to a whole drive's records whose estimates were made elsewhere, as in cross-validation."""
    return interleave_alerts(records, AlertPolicy(settings))


__getattr__ = to_older(__name__, "pipeline_around")
