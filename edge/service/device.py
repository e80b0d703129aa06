"""The running device, which starts and stops every part of `vigil run`."""

import contextlib
import logging
import os
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from edge.errors import InputError
from edge.pipeline import PipelineSettings
from edge.records import Alert, Record
from edge.replay_settings import keep_for_replay
from edge.service._calibration import Calibration
from edge.service._recovery import recover_logs, restore_drive_state, save_drive_state
from edge.service._source import Source, source_from_layout
from edge.service.config import Config
from edge.service.description import describe
from edge.service.dispatch import Broadcaster, Listeners
from edge.service.logs import RawLog
from edge.service.loop import connect_soon, work
from edge.service.notify import notify
from edge.service.requests import Requests
from edge.service.setup import live_page, prepare, resolve_state_dir
from edge.web.view import LiveView
from firmware_bridge.boards import Board
from firmware_bridge.errors import BoardError, NoAnswerError
from firmware_bridge.headset import Headset
from firmware_bridge.library import LIBRARY_VARIABLE, why_not_loaded
from firmware_bridge.lsl import Choice, StreamHeadset
from firmware_bridge.outputs.mqtt import Mqtt, Outbox
from firmware_bridge.outputs.update import Update
from firmware_bridge.outputs.worker import FINISH_SECONDS, QUEUE_CAPACITY, Calling, Output, Worker, finish_all
from firmware_bridge.vehicle import Motion, open_reader

__all__ = ["FINISH_SECONDS", "MOST_UNPRINTED", "Device"]

MOST_UNPRINTED = 20_000
"""How many records may wait for a pager. That is hours of them, in a few MiB."""
_START_SECONDS = 30.0
"""Problems go to `tell` only this long after the start, so that the boot partition is not written during a drive."""

_Message = TypeVar("_Message")
_Openers = dict[str, Callable[[], Output[Update]]]

log = logging.getLogger(__name__)


class Device:
    """A headset, a pipeline and their outputs. Creating it validates the config and the model, and starts the outputs.

    `show` is called with each record, on a thread of its own. `display` opens one more output. `keyboard` opens an
    input, which is sent the state as an output is. `simulated` marks all that goes out as the demo's, and keeps no
    state on disk.

    `tell` is called with the list of problems, which may be empty, whenever that changes soon after the start. `report`
    is called with the verdict of each fit test, and `on_address` with the live page's addresses whenever they change.
    """

    def __init__(
        self,
        config: Config,
        show: Callable[[Record | Alert], None],
        requests: Requests,
        display: Callable[[], Output[Update]] | None = None,
        *,
        simulated: bool = False,
        tell: Callable[[list[str]], None] | None = None,
        report: Callable[[str], None] = lambda _: None,
        on_address: Callable[[list[str]], None] = lambda _: None,
        keyboard: Callable[[], Output[Update]] | None = None,
    ) -> None:
        self._config, self._show, self._requests, self._simulated = config, show, requests, simulated
        self._state_dir, self._logs = (None, None) if simulated else (resolve_state_dir(config), config.log)
        prepared = prepare(
            config, self._state_dir, requests.acknowledge, self._on_hold_gesture, requests, self._describe
        )
        self._pipeline, self._model_note, self._rejected = prepared.pipeline, prepared.model_note, prepared.rejected
        self._problems = [self._model_note] if self._model_note else []
        self._kept_for_replay: PipelineSettings | None = None
        self._calibration = self._make_calibration(report)
        openers = prepared.openers | ({"display": display} if display else {})
        self._outbox, self._view = self._add_outbox(openers), self._add_page(openers, on_address)
        self._headset = self._make_headset(prepared.source)

        self._workers: list[Worker[Any]] = []
        self._outputs = [self._start(name, opener) for name, opener in openers.items()]
        self._has_outputs = bool(openers)
        self._outputs += [self._start("keyboard", keyboard)] if keyboard else []
        self._printer = self._start("standard", partial(Calling, self._print), MOST_UNPRINTED)
        self._reporter = self._start("message", partial(Calling, tell)) if tell else None
        self._reported: list[str] | None = None
        self._started = time.monotonic()
        self.summary: dict[str, Any] | None = None
        """The drive's summary, once `run` has returned."""
        self.dispatcher = Broadcaster(self._pipeline, self._outputs, self._listeners(), simulated=simulated)
        self._resume()
        self._motion = self._add_vehicle()

    def run(self) -> None:
        """Monitor until the duration is over or a stop is requested. Either way the board is released."""
        with contextlib.closing(self._headset):
            if not self._config.wait:
                connect_soon(self._headset, self._requests)
            notify("READY=1")
            try:
                work(self._headset, self.dispatcher, self._requests, self._config.duration, self._notes, self._motion)
            finally:
                notify("STOPPING=1")
                self.summary = self.dispatcher.end()

    def finish(self) -> bool:
        """Let the outputs send what is waiting. Returns False if standard output is stuck."""
        finish_all(self._workers)
        while not self._printer.has_finished(0.1):  # A pager may take as long as it likes, until a stop is requested.
            if self._requests.stop:
                return False
        return True

    def _start(
        self, name: str, opener: Callable[[], Output[_Message]], capacity: int = QUEUE_CAPACITY
    ) -> Worker[_Message]:
        self._workers.append(worker := Worker(name, opener, capacity))
        return worker

    def _make_calibration(self, report: Callable[[str], None]) -> Calibration | None:
        """Return the calibration controller, or None in the demo or if there is no page or button to start it."""
        config, logs = self._config, self._logs
        if self._simulated or not (config.web or config.gpio):
            return None
        signal_dir = logs.folder if logs and logs.raw else None
        return Calibration(self._pipeline, self._state_dir, bool(config.profile), signal_dir, report)

    def _add_outbox(self, openers: _Openers) -> Outbox:
        """Create MQTT's outbox and add its opener. The device owns the outbox, so that it outlasts a failed output."""
        folder = self._state_dir or (self._logs.folder if self._logs else None)
        outbox = Outbox(folder / "outbox" if folder else None)
        if self._config.mqtt:
            openers["mqtt"] = partial(Mqtt, self._config.mqtt, outbox, self._describe)
        return outbox

    def _add_page(self, openers: _Openers, on_address: Callable[[list[str]], None]) -> LiveView | None:
        config, calibration = self._config, self._calibration
        if not config.web:
            return None
        actions: dict[str, Callable[[], str | None]] = {
            "acknowledge": self._requests.tap,
            "pause": self._requests.pause,
        }
        actions |= calibration.actions if calibration else {}
        source = Source(self._pipeline.rate, self._pipeline.electrodes)
        view, openers["web"] = live_page(
            config.web,
            source,
            not config.wait,
            self._simulated,
            actions=actions,
            state_dir=self._state_dir,
            on_address=on_address,
            log_folder=self._logs.folder if self._logs else None,
        )
        if calibration:
            view.calibration, calibration.has_contact = calibration.status, view.has_contact
        return view

    def _add_vehicle(self) -> Motion | None:
        if self._simulated or not (settings := self._config.vehicle):
            return None
        motion = Motion(settings, self._requests.wake, self.dispatcher.is_parked)
        self._outputs.append(self._start("vehicle", partial(open_reader, settings, motion)))
        return motion

    def _listeners(self) -> Listeners:
        logs, pipeline, gpio = self._logs, self._pipeline, self._config.gpio
        recorder = state_saver = None
        if logs and logs.raw:
            recorder = self._start("raw", lambda: RawLog(logs, pipeline.rate, pipeline.electrodes, self._describe_raw))
        if self._state_dir:
            state_saver = self._start("state", partial(Calling, partial(save_drive_state, self._state_dir)))
        sounding = {"sound"} | ({"gpio"} if gpio and gpio.buzzer is not None else set())
        sounders = [output for output in self._outputs if output.name in sounding]
        return Listeners(self._printer, recorder, self._view, self._calibration, state_saver, sounders)

    def _resume(self) -> None:
        """Restore the previous run's drive state, and start to recover the logs that it left unfinished."""
        if self._state_dir:
            restore_drive_state(self._state_dir, self.dispatcher.resume)
        if self._logs:  # On a thread of its own, since reading a long log must not delay monitoring.
            self._start("recovery", partial(Calling, self._recover)).put(self._logs.folder)

    def _recover(self, folder: Path) -> None:
        try:
            if self._config.mqtt:
                recover_logs(folder, self.dispatcher.state.drive, self._outbox.add, self._outbox.earlier_ids())
            else:
                recover_logs(folder, self.dispatcher.state.drive, lambda _: None)
        except OSError as error:
            log.warning("The last drive gets no summary: %s", error)

    def _describe(self) -> dict[str, Any]:
        fields = describe(self._config, self._pipeline.settings, self._rejected, self._problems)
        return fields | ({"simulated": True} if self._simulated else {})

    def _describe_raw(self) -> dict[str, Any]:
        """Return the header fields for a new raw log, and keep beside it the files that a replay will need."""
        if self._logs and (settings := self._pipeline.settings) is not self._kept_for_replay:
            self._kept_for_replay = settings  # Only once, since a full disk is tried again every 2 s.
            keep_for_replay(settings, self._logs.folder)
        return self._describe() | {"drive": self.dispatcher.state.drive}

    def _on_hold_gesture(self) -> None:
        if self._calibration:
            self._calibration.on_hold_gesture()

    def _make_headset(self, source: Source | None) -> Headset:
        config = self._config
        if not source:
            return StreamHeadset(config.address, config.rate, self._on_stream_found)
        name = "simulated Cyton" if self._simulated else config.board
        log.info("%s: %s, %g Hz", name, source.electrodes, source.board_rate)
        if problem := why_not_loaded():
            how = "Playing the file" if config.file else "Reading the headset"
            log.info("%s without BrainFlow%s", how, f". {problem}" if os.environ.get(LIBRARY_VARIABLE) else "")
        return Headset(config.address, source.electrodes.rows, source.board_rate, convert=source.converter())

    def _on_stream_found(self, board: Board) -> Choice:
        try:
            source = source_from_layout(board, self._config)
            self._pipeline.set_source(source.rate, source.electrodes)
        except InputError as error:
            raise BoardError(error) from error
        if self._view:
            self._view.set_source(source.rate, source.electrodes)
        log.info("LSL stream: %s, %g Hz", source.electrodes, source.board_rate)
        return source.electrodes.rows, source.board_rate, source.converter()

    def _print(self, record: Record | Alert) -> None:
        try:
            self._show(record)
        except BrokenPipeError:  # The reader, such as `head`, has seen enough. Any other output still needs us.
            if not self._has_outputs:
                self._requests.stop = True

    def _notes(self) -> list[str]:
        """Update and report the device's problems, and return the notes for systemd's status line."""
        errors = ((worker.name, worker.error) for worker in self._workers)
        failed = [f"the {name} output has failed: {error}" for name, error in errors if error]
        warnings = [self._headset.warning, *(worker.warning for worker in self._workers)]
        notes = [*filter(None, [self._model_note, *failed, *warnings])]
        self._problems = [*notes, *map(str, filter(None, [self._headset.problem]))]
        self._report_problems(notes)
        return [*notes, f"bundle {self._pipeline.settings.model.full_fingerprint}"]

    def _report_problems(self, notes: list[str]) -> None:
        """Pass changed problems to `tell` soon after the start. A headset that is only switched off is not one."""
        problem = self._headset.problem
        problems = [*notes, str(problem)] if problem and not isinstance(problem, NoAnswerError) else notes
        if self._reporter and problems != self._reported and time.monotonic() < self._started + _START_SECONDS:
            self._reporter.put(problems)
            self._reported = problems
