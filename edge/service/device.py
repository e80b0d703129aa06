"""Starting and stopping everything that `vigil run` consists of."""

import contextlib
import logging
import os
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from edge._drive.recovery import recover
from edge.errors import InputError
from edge.records import Alert, Record
from edge.service import _restart
from edge.service._calibration import Calibration
from edge.service._source import Source, source_of
from edge.service.config import Config
from edge.service.dispatch import Broadcaster
from edge.service.logs import RawLog
from edge.service.loop import connect_soon, work
from edge.service.notify import notify
from edge.service.requests import Requests
from edge.service.setup import live_page, prepare
from firmware_bridge._lsl.headset import Choice, StreamHeadset
from firmware_bridge.boards import Board
from firmware_bridge.errors import BoardError, NoAnswerError
from firmware_bridge.headset import Headset
from firmware_bridge.library import LIBRARY_VARIABLE, why_not_loaded
from firmware_bridge.outputs._fleet.outbox import Outbox
from firmware_bridge.outputs.mqtt import Mqtt
from firmware_bridge.outputs.update import Update
from firmware_bridge.outputs.worker import FINISH_SECONDS, Calling, Output, Worker, finish_all

__all__ = ["FINISH_SECONDS", "MOST_UNPRINTED", "Device"]

MOST_UNPRINTED = 20_000
"""Records that may wait for a pager: hours of them, in a few MiB."""
_START_SECONDS = 30.0
"""Problems are left for the owner only this long, so that the boot partition is not written during a drive."""

log = logging.getLogger(__name__)


class Device:
    """Checks the config and the model, and starts the outputs. `show` is given each record, on a thread of its own.

    `display` opens one more output. `simulated` marks all that goes out as the demo's, and keeps no state on disk.
    `tell` is given what is wrong, and an empty list if nothing is, whenever that changes soon after the start.
    `report` is given the verdict of each fit test.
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
    ) -> None:
        self._config, self._show, self._requests = config, show, requests
        folder = None if simulated else config.state_dir or os.environ.get("STATE_DIRECTORY")
        state_dir = Path(folder) if folder else None
        source, pipeline, self._model_note, openers = prepare(config, state_dir, requests.acknowledge, self._held)
        self._pipeline = pipeline
        logs = None if simulated else config.log
        kept_in = state_dir or (logs and logs.folder)
        self._outbox = Outbox(kept_in / "outbox" if kept_in else None)
        if config.mqtt:
            openers["mqtt"] = partial(Mqtt, config.mqtt, self._outbox)
        self.summary: dict[str, Any] | None = None
        """The drive's, once it has run."""
        if display:
            openers["display"] = display
        view = calibration = None
        if not simulated and (config.web or config.gpio):
            keep_in = config.log.folder if config.log and config.log.raw else None
            calibration = Calibration(pipeline, state_dir, bool(config.profile), keep_in, report)
        self._calibration = calibration
        if config.web:
            actions = {"acknowledge": requests.acknowledge} | (calibration.actions if calibration else {})
            shown = Source(pipeline.rate, pipeline.electrodes)
            view, openers["web"] = live_page(config.web, shown, not config.wait, simulated, actions=actions)
            view.calibration = calibration.shown if calibration else None

        self._view, self._headset = view, self._headset_for(source, simulated)
        self._outputs = [Worker(name, opener) for name, opener in openers.items()]
        self._printer = Worker("standard", partial(Calling, self._print), MOST_UNPRINTED)
        self._workers: list[Worker[Any]] = [*self._outputs, self._printer]
        recorder = None
        if logs and logs.raw:
            self._workers.append(recorder := Worker("raw", lambda: RawLog(logs, pipeline.rate, pipeline.electrodes)))
        keeper = None
        if state_dir:
            self._workers.append(keeper := Worker("state", partial(Calling, partial(_restart.save, state_dir))))
        self._messenger = Worker("message", partial(Calling, tell)) if tell else None
        self._workers += filter(None, [self._messenger])
        self._told: list[str] | None = None
        self._started = time.monotonic()
        sounding = {"sound"} | ({"gpio"} if config.gpio and config.gpio.buzzer is not None else set())
        sounders = [output for output in self._outputs if output.name in sounding]
        listeners = (self._outputs, self._printer, recorder, view, simulated, keeper)
        self.dispatcher = Broadcaster(pipeline, *listeners, sounders=sounders, calibration=calibration)
        if state_dir:
            _restart.resume(state_dir, self.dispatcher.resume)
        if logs:  # On a thread of its own, since reading a long log must not delay monitoring.
            self._workers.append(recovery := Worker("recovery", partial(Calling, self._recover)))
            recovery.put(logs.folder)

    def run(self) -> None:
        """Until the duration is over or a stop is requested. Either way the board is released."""
        with contextlib.closing(self._headset):
            if not self._config.wait:
                connect_soon(self._headset, self._requests)
            notify("READY=1")
            try:
                work(self._headset, self.dispatcher, self._requests, self._config.duration, self._notes)
            finally:
                notify("STOPPING=1")
                self.summary = self.dispatcher.end()

    def finish(self) -> bool:
        """Let the outputs send what is waiting. False if standard output is stuck."""
        finish_all(self._workers)
        while not self._printer.has_finished(0.1):  # A pager may take as long as it likes, until we are told to stop.
            if self._requests.stop:
                return False
        return True

    def _recover(self, folder: Path) -> None:
        try:
            recover(folder, self.dispatcher.state.drive, self._outbox.add if self._config.mqtt else lambda _: None)
        except OSError as error:
            log.warning("The last drive gets no summary: %s", error)

    def _held(self) -> None:
        if self._calibration:
            self._calibration.held()

    def _headset_for(self, source: Source | None, simulated: bool) -> Headset:
        config = self._config
        if not source:
            return StreamHeadset(config.address, config.rate, self._take_stream)
        log.info(
            "%s: %s, %g Hz", "simulated Cyton" if simulated else config.board, source.electrodes, source.board_rate
        )
        if problem := why_not_loaded():
            how = "Playing the file" if config.file else "Reading the headset"
            log.info("%s without BrainFlow%s", how, f". {problem}" if os.environ.get(LIBRARY_VARIABLE) else "")
        return Headset(config.address, source.electrodes.rows, source.board_rate, convert=source.converter())

    def _take_stream(self, board: Board) -> Choice:
        try:
            source = source_of(board, self._config)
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
            if not self._outputs:
                self._requests.stop = True

    def _notes(self) -> list[str]:
        errors = ((worker.name, worker.error) for worker in self._workers)
        failed = [f"the {name} output has failed: {error}" for name, error in errors if error]
        self._tell(notes := [*filter(None, [self._model_note]), *failed])
        return notes

    def _tell(self, notes: list[str]) -> None:
        """A headset that is only switched off is nobody's mistake."""
        problem = self._headset.problem
        problems = [*notes, str(problem)] if problem and not isinstance(problem, NoAnswerError) else notes
        if self._messenger and problems != self._told and time.monotonic() < self._started + _START_SECONDS:
            self._messenger.put(problems)
            self._told = problems
