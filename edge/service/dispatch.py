"""Handing what the pipeline gives to the outputs. It has no clock, and never waits for one of them."""

import uuid
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from edge.forwarding import to_older
from edge.pipeline import Pipeline, next_state, take_action
from edge.recordings.recording import ActionName
from edge.records import Alert, Record
from edge.service._calibration import Calibration
from edge.service._recovery import marked
from edge.service.logs import Samples
from edge.summary import Summary
from edge.web.view import LiveView
from firmware_bridge.outputs.update import State, Update
from firmware_bridge.outputs.worker import Worker
from firmware_bridge.timeline import Chunk

__all__ = ["Broadcaster"]

_HEARTBEATS_A_SAVE = 10
"""Under 10 s. With the watchdog's delay the memory is still fresh at a restart, and the card is spared."""
_KEEP_SUMMARIES = ("log", "mqtt")
_SOUNDERS = {"gpio": "buzzer", "sound": "speaker"}


class Listeners(NamedTuple):
    """All who follow a drive beside the outputs.

    The `printer` gets the records, the `recorder` the samples and actions, and the page's `view` and a `calibration`
    both.
    The `keeper` gets the pipeline's memory with each alert, and every few heartbeats.
    `sounders` are those of the outputs whose failure raises a fault.
    """

    printer: Worker[Record | Alert] | None = None
    recorder: Worker[Samples | ActionName] | None = None
    view: LiveView | None = None
    calibration: Calibration | None = None
    keeper: Worker[dict[str, Any]] | None = None
    sounders: Sequence[Worker[Update]] = ()


class Broadcaster:
    """Gives each of a pipeline's records to the `outputs`, with the state after it, and marked if it is `simulated`."""

    def __init__(
        self,
        pipeline: Pipeline,
        outputs: Sequence[Worker[Update]],
        listeners: Listeners | None = None,
        *,
        simulated: bool = False,
    ) -> None:
        self._pipeline, self._outputs, self._to = pipeline, outputs, listeners or Listeners()
        self._cues = self._heartbeats = 0
        self._mark = {"simulated": True} if simulated else {}
        self._summary = Summary()
        self.state = State(simulated=simulated, drive=uuid.uuid4().hex[:16])
        """What the outputs were last told."""

    @property
    def rate(self) -> float:
        """In Hz."""
        return self._pipeline.rate

    @property
    def samples(self) -> int:
        """How many have been pushed, lost ones included."""
        return self._pipeline.samples

    @property
    def is_parked(self) -> bool:
        """What `set_parked` was last told."""
        return self._pipeline.is_parked

    def push(self, chunk: Chunk) -> None:
        """Take the board's next samples."""
        if self._to.recorder:
            paused_by: ActionName = "parked" if self.is_parked else "pause"
            self._to.recorder.put(Samples(self.samples, chunk, paused_by if self.state.paused else None))
        if self._to.view:
            self._to.view.push(chunk)
        self._send(self._pipeline.push(*chunk))
        if self._to.calibration:
            self._send(self._to.calibration.follow(chunk))
            self._give_cue()

    def report(self, record: Record) -> None:
        """Take a record that no samples gave, such as the status of a board that has not connected."""
        self._send(self._pipeline.report(record))

    def acknowledge(self, *, from_button: bool = True) -> None:
        """The driver has pressed the button. During a routine, that is the way back to being monitored."""
        if self._to.calibration and self.state.calibrating:
            self._to.calibration.cancel()
        self._act("press" if from_button else "tap")

    def take_break(self) -> None:
        """The driver pauses."""
        self._act("pause")

    def set_parked(self, is_parked: bool) -> None:
        """The vehicle has been parked, or it moves. That also ends a routine, in which nobody is monitored."""
        if self._to.calibration and self.state.calibrating and not is_parked:
            self._to.calibration.cancel("the vehicle is no longer parked")
        self._act("parked" if is_parked else "moving")
        self._keep()

    def report_button(self, is_stuck: bool) -> None:
        """Say whether the button is stuck down."""
        self._send(self._pipeline.report_button(is_stuck))

    def idle(self, seconds: float) -> None:
        """Say that so many seconds have passed before any board has connected."""
        self._send(self._pipeline.idle(seconds))

    def resume(self, memory: dict[str, Any]) -> None:
        """Carry on from before a restart, and sound the alert that stood."""
        self._send(self._pipeline.resume(memory))

    def quiet_seconds(self) -> float:
        """How long nothing urgent can come. Someone who watches the page wants everything at once."""
        return 0.0 if self._to.view and self._to.view.is_watched else self._pipeline.quiet_seconds()

    def heartbeat(self, battery: float | None = None) -> None:
        """Repeat the state, to show that the loop is alive. `battery` is the headset's charge in percent."""
        self._send(self._pipeline.report_output(self._why_silent()))
        state, percent = self.state, None if battery is None else round(battery)
        self.state = replace(self._pipeline.state, simulated=state.simulated, drive=state.drive, battery=percent)
        if self._to.view:
            self._to.view.battery = percent
        for output in self._outputs:
            output.put(Update(self.state))
        self._give_cue()
        self._heartbeats += 1
        if self._heartbeats % _HEARTBEATS_A_SAVE == 0:
            self._keep()

    def cue(self, name: str) -> None:
        """Play one of the sounds that are no alert."""
        for output in self._outputs:
            output.put(Update(replace(self.state, cue=name)))
        if self._to.view:
            self._to.view.cue(name)

    def end(self) -> dict[str, Any]:
        """Give the drive's summary, and send it to the log and the broker."""
        self.state = replace(self.state, t=self._pipeline.state.t)
        summary = marked(self._summary.record(self.state.t), self.state.drive) | self._mark
        for output in self._outputs:
            if output.name in _KEEP_SUMMARIES:
                output.put(Update(self.state, summary))
        return summary

    def _act(self, name: ActionName) -> None:
        if self._to.recorder:
            self._to.recorder.put(name)
        self._send(take_action(self._pipeline, name))

    def _give_cue(self) -> None:
        if self._to.calibration and self._to.calibration.cue[0] != self._cues:
            self._cues, cue = self._to.calibration.cue
            self.cue(cue)

    def _why_silent(self) -> str | None:
        errors = ((worker.name, worker.error) for worker in self._to.sounders)
        return next((f"the {_SOUNDERS[name]} cannot sound: {error}" for name, error in errors if error), None)

    def _keep(self) -> None:
        if self._to.keeper:
            self._to.keeper.put(self._pipeline.memory())

    def _send(self, records: Sequence[Record | Alert]) -> None:
        for record in records:
            now = self._pipeline.state
            self.state = replace(next_state(self.state, record), t=now.t, calibrating=now.calibrating)
            self._summary.add(fields := record.to_dict() | self._mark)
            for output in self._outputs:
                output.put(Update(self.state, fields))
            if self._to.printer:
                self._to.printer.put(record)
            if self._to.view:
                self._to.view.add(record)
            if self._to.calibration and isinstance(record, Alert):
                self._to.calibration.note(record)
        if any(isinstance(record, Alert) for record in records):
            self._keep()


__getattr__ = to_older(__name__, "Dispatcher", "state_after")
