"""Samples in, updates out: the monitor, the alert policy and the outputs, joined. It has no clock."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from edge.alerts import AlertPolicy
from edge.monitor import Monitor
from edge.records import Alert, Estimate, Record, Status
from edge.service.logs import Samples
from firmware_bridge.outputs.update import State, Update
from firmware_bridge.outputs.worker import Worker
from firmware_bridge.timeline import Chunk

if TYPE_CHECKING:
    from edge.web.view import LiveView


class Dispatcher:
    def __init__(
        self,
        monitor: Monitor,
        policy: AlertPolicy,
        rate: float,
        outputs: Sequence[Worker[Update]],
        printer: Worker[Record | Alert] | None = None,
        recorder: Worker[Samples] | None = None,
        view: "LiveView | None" = None,
    ) -> None:
        self._monitor, self._policy, self.rate = monitor, policy, rate
        self._outputs, self._printer, self._recorder = outputs, printer, recorder
        self._view = view
        self.samples = 0
        self.state = State()

    def push(self, chunk: Chunk) -> None:
        if self._recorder:
            self._recorder.put(Samples(self.samples, chunk))
        if self._view:
            self._view.push(chunk)
        self.samples += len(chunk.lost)
        for record in self._monitor.push(*chunk):
            self.report(record)

    def report(self, record: Record) -> None:
        for each in (record, *self._policy.push(record)):
            self._send(each)

    def acknowledge(self) -> None:
        for alert in self._policy.acknowledge(self.samples / self.rate):
            self._send(alert)

    def quiet_seconds(self) -> float:
        """How long nothing urgent can come. Someone who watches the page wants everything at once."""
        return 0.0 if self._view and self._view.is_watched else self._monitor.quiet_seconds()

    def heartbeat(self) -> None:
        self.state = replace(self.state, t=self.samples / self.rate)
        for output in self._outputs:
            output.put(Update(self.state))

    def _send(self, record: Record | Alert) -> None:
        self.state = replace(state_after(self.state, record), t=self.samples / self.rate)
        for output in self._outputs:
            output.put(Update(self.state, record.to_dict()))
        if self._printer:
            self._printer.put(record)
        if self._view:
            self._view.add(record)


def state_after(state: State, record: Record | Alert) -> State:
    if isinstance(record, Estimate):
        return replace(state, perclos=record.perclos, state=record.state)
    if isinstance(record, Alert):
        return replace(state, level=record.level, acknowledged=record.acknowledged)
    if isinstance(record, Status):  # The last estimate must not outlive the signal.
        return replace(state, signal=record.signal, perclos=None, state="unknown")
    return state
