"""Distribution of the pipeline's records to the outputs. It has no clock, and never waits for an output."""

import uuid
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from edge.forwarding import to_older
from edge.pipeline import Pipeline, next_state, take_action
from edge.recordings.recording import ActionName
from edge.records import Alert, Record
from edge.service._calibration import Calibration
from edge.service._recovery import with_drive_id
from edge.service.logs import Samples
from edge.summary import Summary
from edge.web.view import LiveView
from firmware_bridge.outputs.update import State, Update
from firmware_bridge.outputs.worker import Worker
from firmware_bridge.timeline import Chunk

__all__ = ["Broadcaster"]

_HEARTBEATS_PER_SAVE = 10
"""Saves are under 10 s apart. The state is then still fresh after the watchdog's delay, and the card is spared."""
_SUMMARY_OUTPUTS = ("log", "mqtt")
_SOUNDERS = {"gpio": "buzzer", "sound": "speaker"}


class Listeners(NamedTuple):
    """The consumers of a drive other than the outputs.

    The `printer` gets the records, and the `recorder` the samples and actions. The page's `view` and a `calibration`
    get both records and samples. The `state_saver` gets the pipeline's memory with each alert, and every few
    heartbeats. `sounders` are the outputs whose failure raises a fault.
    """

    printer: Worker[Record | Alert] | None = None
    recorder: Worker[Samples | ActionName] | None = None
    view: LiveView | None = None
    calibration: Calibration | None = None
    state_saver: Worker[dict[str, Any]] | None = None
    sounders: Sequence[Worker[Update]] = ()


class Broadcaster:
    """Wrapper around a pipeline that sends each of its records to the `outputs`, with the state after it.

    If it is `simulated`, every record and state says so.
    """

    def __init__(
        self,
        pipeline: Pipeline,
        outputs: Sequence[Worker[Update]],
        listeners: Listeners | None = None,
        *,
        simulated: bool = False,
    ) -> None:
        self._pipeline, self._outputs, self._listeners = pipeline, outputs, listeners or Listeners()
        self._cues = self._heartbeats = 0
        self._simulated_flag = {"simulated": True} if simulated else {}
        self._summary = Summary()
        self.state = State(simulated=simulated, drive=uuid.uuid4().hex[:16])
        """The state that was last sent to the outputs."""

    @property
    def rate(self) -> float:
        """The pipeline's sampling rate in Hz."""
        return self._pipeline.rate

    @property
    def samples(self) -> int:
        """The number of samples pushed so far, lost ones included."""
        return self._pipeline.samples

    @property
    def is_parked(self) -> bool:
        """Whether the vehicle is parked, as last set by `set_parked`."""
        return self._pipeline.is_parked

    def push(self, chunk: Chunk) -> None:
        """Take the board's next samples."""
        if self._listeners.recorder:
            paused_by: ActionName = "parked" if self.is_parked else "pause"
            self._listeners.recorder.put(Samples(self.samples, chunk, paused_by if self.state.paused else None))
        if self._listeners.view:
            self._listeners.view.push(chunk)
        self._send(self._pipeline.push(*chunk))
        if self._listeners.calibration:
            self._send(self._listeners.calibration.push(chunk))
            self._forward_cue()

    def report(self, record: Record) -> None:
        """Send a record that did not come from samples, such as the status of a board that has not connected."""
        self._send(self._pipeline.report(record))

    def acknowledge(self, *, from_button: bool = True) -> None:
        """Pass on a press of the button or a tap on the page. It also cancels a routine, so that monitoring resumes."""
        if self._listeners.calibration and self.state.calibrating:
            self._listeners.calibration.cancel()
        self._act("press" if from_button else "tap")

    def take_break(self) -> None:
        """Pause monitoring at the driver's request."""
        self._act("pause")

    def set_parked(self, is_parked: bool) -> None:
        """Set whether the vehicle is parked. Moving off also cancels a routine, during which nobody is monitored."""
        if self._listeners.calibration and self.state.calibrating and not is_parked:
            self._listeners.calibration.cancel("the vehicle is no longer parked")
        self._act("parked" if is_parked else "moving")
        self._save_state()

    def report_button(self, is_stuck: bool) -> None:
        """Report whether the button is stuck down."""
        self._send(self._pipeline.report_button(is_stuck))

    def idle(self, seconds: float) -> None:
        """Let `seconds` pass while no board has connected yet."""
        self._send(self._pipeline.idle(seconds))

    def resume(self, memory: dict[str, Any]) -> None:
        """Restore the state from before a restart, and sound any alert that was active."""
        self._send(self._pipeline.resume(memory))

    def quiet_seconds(self) -> float:
        """Return the seconds within which no urgent record can come, or 0 while someone watches the live page."""
        return 0.0 if self._listeners.view and self._listeners.view.is_watched else self._pipeline.quiet_seconds()

    def heartbeat(self, battery: float | None = None) -> None:
        """Repeat the state, to show that the loop is alive. `battery` is the headset's charge in percent."""
        self._send(self._pipeline.report_output(self._sounder_failure()))
        state, percent = self.state, None if battery is None else round(battery)
        self.state = replace(self._pipeline.state, simulated=state.simulated, drive=state.drive, battery=percent)
        if self._listeners.view:
            self._listeners.view.battery = percent
        for output in self._outputs:
            output.put(Update(self.state))
        self._forward_cue()
        self._heartbeats += 1
        if self._heartbeats % _HEARTBEATS_PER_SAVE == 0:
            self._save_state()

    def cue(self, name: str) -> None:
        """Play the named cue, a sound that is not an alert, on the outputs and the live page."""
        for output in self._outputs:
            output.put(Update(replace(self.state, cue=name)))
        if self._listeners.view:
            self._listeners.view.cue(name)

    def end(self) -> dict[str, Any]:
        """Return the drive's summary, and send it to the log and the broker."""
        self.state = replace(self.state, t=self._pipeline.state.t)
        summary = with_drive_id(self._summary.record(self.state.t), self.state.drive) | self._simulated_flag
        for output in self._outputs:
            if output.name in _SUMMARY_OUTPUTS:
                output.put(Update(self.state, summary))
        return summary

    def _act(self, name: ActionName) -> None:
        if self._listeners.recorder:
            self._listeners.recorder.put(name)
        self._send(take_action(self._pipeline, name))

    def _forward_cue(self) -> None:
        if self._listeners.calibration and self._listeners.calibration.cue[0] != self._cues:
            self._cues, cue = self._listeners.calibration.cue
            self.cue(cue)

    def _sounder_failure(self) -> str | None:
        errors = ((worker.name, worker.error) for worker in self._listeners.sounders)
        return next((f"the {_SOUNDERS[name]} cannot sound: {error}" for name, error in errors if error), None)

    def _save_state(self) -> None:
        if self._listeners.state_saver:
            self._listeners.state_saver.put(self._pipeline.memory())

    def _send(self, records: Sequence[Record | Alert]) -> None:
        for record in records:
            now = self._pipeline.state
            self.state = replace(next_state(self.state, record), t=now.t, calibrating=now.calibrating)
            self._summary.add(fields := record.to_dict() | self._simulated_flag)
            for output in self._outputs:
                output.put(Update(self.state, fields))
            if self._listeners.printer:
                self._listeners.printer.put(record)
            if self._listeners.view:
                self._listeners.view.add(record)
            if self._listeners.calibration and isinstance(record, Alert):
                self._listeners.calibration.add_alert(record)
        if any(isinstance(record, Alert) for record in records):
            self._save_state()


__getattr__ = to_older(__name__, "Dispatcher", "state_after")
