"""Handing what the pipeline gives to the outputs. It has no clock, and never waits for one of them."""

import uuid
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from edge._drive.recovery import marked
from edge._drive.summary import Summary
from edge.alerts import AlertPolicy
from edge.monitor import Monitor
from edge.pipeline import Pipeline, next_state, pipeline_around
from edge.records import Alert, Record
from edge.service._calibration import Calibration
from edge.service.logs import Samples
from edge.web.view import LiveView
from firmware_bridge.outputs.update import State, Update
from firmware_bridge.outputs.worker import Worker
from firmware_bridge.timeline import Chunk

__all__ = ["Dispatcher", "state_after"]

_HEARTBEATS_A_SAVE = 10
"""Under 10 s. With the watchdog's delay the memory is still fresh at a restart, and the card is spared."""
_KEEP_SUMMARIES = ("log", "mqtt")
_SOUNDERS = {"gpio": "buzzer", "sound": "speaker"}


class Broadcaster:
    """A pipeline and all who listen to it.

    `outputs` get each record with the state after it, the `printer` the records, the `recorder` the samples, and the
    live page's `view` both. With `simulated`, all that the outputs get is marked so.
    The `keeper` gets the pipeline's memory with each alert, and every few heartbeats. Of the outputs, one of the
    `sounders` that fails raises a fault. A `calibration` is given the samples too.
    """

    def __init__(
        self,
        pipeline: Pipeline,
        outputs: Sequence[Worker[Update]],
        printer: Worker[Record | Alert] | None = None,
        recorder: Worker[Samples] | None = None,
        view: LiveView | None = None,
        simulated: bool = False,
        keeper: Worker[dict[str, Any]] | None = None,
        *,
        sounders: Sequence[Worker[Update]] = (),
        calibration: Calibration | None = None,
    ) -> None:
        self._sounders, self._calibration, self._cues = sounders, calibration, 0
        self._keeper, self._heartbeats = keeper, 0
        self._pipeline = pipeline
        self._outputs, self._printer, self._recorder, self._view = outputs, printer, recorder, view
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

    def push(self, chunk: Chunk) -> None:
        """Take the board's next samples."""
        if self._recorder:
            self._recorder.put(Samples(self.samples, chunk))
        if self._view:
            self._view.push(chunk)
        self._send(self._pipeline.push(*chunk))
        if self._calibration:
            self._send(self._calibration.follow(chunk))
            self._give_cue()

    def report(self, record: Record) -> None:
        """Take a record that no samples gave, such as the status of a board that has not connected."""
        self._send(self._pipeline.report(record))

    def acknowledge(self) -> None:
        """The driver has pressed the button. During a routine, that is the way back to being monitored."""
        if self._calibration and self.state.calibrating:
            self._calibration.cancel()
        self._send(self._pipeline.acknowledge())

    def resume(self, memory: dict[str, Any]) -> None:
        """Carry on from before a restart, and sound the alert that stood."""
        self._send(self._pipeline.resume(memory))

    def quiet_seconds(self) -> float:
        """How long nothing urgent can come. Someone who watches the page wants everything at once."""
        return 0.0 if self._view and self._view.is_watched else self._pipeline.quiet_seconds()

    def heartbeat(self) -> None:
        """Repeat the state, to show that the loop is alive."""
        if self._sounders:
            self._send(self._pipeline.report_output(self._why_silent()))
        self.state = replace(self._pipeline.state, simulated=self.state.simulated, drive=self.state.drive)
        for output in self._outputs:
            output.put(Update(self.state))
        self._give_cue()
        self._heartbeats += 1
        if self._heartbeats % _HEARTBEATS_A_SAVE == 0:
            self._keep()

    def end(self) -> dict[str, Any]:
        """Give the drive's summary, and send it to the log and the broker."""
        self.state = replace(self.state, t=self._pipeline.state.t)
        summary = marked(self._summary.record(self.state.t), self.state.drive) | self._mark
        for output in self._outputs:
            if output.name in _KEEP_SUMMARIES:
                output.put(Update(self.state, summary))
        return summary

    def _give_cue(self) -> None:
        if self._calibration and self._calibration.cue[0] != self._cues:
            self._cues, cue = self._calibration.cue
            for output in self._outputs:
                output.put(Update(replace(self.state, cue=cue)))

    def _why_silent(self) -> str | None:
        errors = ((worker.name, worker.error) for worker in self._sounders)
        return next((f"the {_SOUNDERS[name]} cannot sound: {error}" for name, error in errors if error), None)

    def _keep(self) -> None:
        if self._keeper:
            self._keeper.put(self._pipeline.memory())

    def _send(self, records: Sequence[Record | Alert]) -> None:
        for record in records:
            now = self._pipeline.state
            self.state = replace(next_state(self.state, record), t=now.t, calibrating=now.calibrating)
            self._summary.add(fields := record.to_dict() | self._mark)
            for output in self._outputs:
                output.put(Update(self.state, fields))
            if self._printer:
                self._printer.put(record)
            if self._view:
                self._view.add(record)
            if self._calibration and isinstance(record, Alert):
                self._calibration.note(record)
        if any(isinstance(record, Alert) for record in records):
            self._keep()


class Dispatcher(Broadcaster):
    """For older programs: the same, made from a monitor and a policy."""

    def __init__(
        self,
        monitor: Monitor,
        policy: AlertPolicy,
        rate: float,
        outputs: Sequence[Worker[Update]],
        printer: Worker[Record | Alert] | None = None,
        recorder: Worker[Samples] | None = None,
        view: LiveView | None = None,
    ) -> None:
        super().__init__(pipeline_around(monitor, rate, policy), outputs, printer, recorder, view)


def state_after(state: State, record: Record | Alert) -> State:
    """For older programs: `Pipeline.state` now follows the records."""
    return next_state(state, record)
