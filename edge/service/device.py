"""Starting and stopping everything that `vigil run` consists of."""

import contextlib
import logging
import os
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from edge.records import Alert, Record
from edge.service import _restart
from edge.service.config import Config
from edge.service.dispatch import Broadcaster
from edge.service.logs import RawLog
from edge.service.loop import connect_soon, work
from edge.service.notify import notify
from edge.service.requests import Requests
from edge.service.setup import checked_pipeline, find_source, live_page, output_openers, use_brainflow_library
from firmware_bridge.headset import Headset
from firmware_bridge.library import LIBRARY_VARIABLE, why_not_loaded
from firmware_bridge.outputs.update import Update
from firmware_bridge.outputs.worker import Calling, Output, Worker

FINISH_SECONDS = 3.0
"""What the outputs get at a stop: enough for MQTT to say goodbye, and within systemd's patience."""
MOST_UNPRINTED = 20_000
"""Records that may wait for a pager: hours of them, in a few MiB."""

log = logging.getLogger(__name__)


class Device:
    """Checks the config and the model, and starts the outputs. `show` is given each record, on a thread of its own.

    `display` opens one more output. `simulated` marks all that goes out as the demo's, and keeps no state on disk.
    """

    def __init__(
        self,
        config: Config,
        show: Callable[[Record | Alert], None],
        requests: Requests,
        display: Callable[[], Output[Update]] | None = None,
        *,
        simulated: bool = False,
    ) -> None:
        self._config, self._show, self._requests = config, show, requests
        use_brainflow_library(config)
        source = find_source(config)
        folder = None if simulated else config.state_dir or os.environ.get("STATE_DIRECTORY")
        state_dir = Path(folder) if folder else None
        pipeline, self._model_note = checked_pipeline(config, source, state_dir)
        openers = output_openers(config, requests.acknowledge)
        if display:
            openers["display"] = display
        view = None
        if config.web:
            view, openers["web"] = live_page(config.web, source, not config.wait, simulated)
        log.info("%s: %s, %g Hz", "simulated Cyton" if simulated else config.board, source.electrodes, source.rate)
        if problem := why_not_loaded():
            how = "Playing the file without BrainFlow" if config.file else "Reading the Cyton through pyserial"
            log.info("%s%s", how, f". {problem}" if os.environ.get(LIBRARY_VARIABLE) else "")

        self._headset = Headset(config.address, source.electrodes.rows, source.rate)
        self._outputs = [Worker(name, opener) for name, opener in openers.items()]
        self._printer = Worker("standard", partial(Calling, self._print), MOST_UNPRINTED)
        self._workers: list[Worker[Any]] = [*self._outputs, self._printer]
        recorder = None
        if config.log and config.log.raw:
            self._workers.append(recorder := Worker("raw", partial(RawLog, config.log, source.rate, source.electrodes)))
        keeper = None
        if state_dir:
            self._workers.append(keeper := Worker("state", partial(Calling, partial(_restart.save, state_dir))))
        self.dispatcher = Broadcaster(pipeline, self._outputs, self._printer, recorder, view, simulated, keeper)
        if state_dir:
            _restart.resume(state_dir, self.dispatcher.resume)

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

    def finish(self) -> bool:
        """Let the outputs send what is waiting. False if standard output is stuck."""
        for worker in self._workers:
            worker.finish()
        deadline = time.monotonic() + FINISH_SECONDS
        for worker in self._workers:
            worker.has_finished(deadline - time.monotonic())
        while not self._printer.has_finished(0.1):  # A pager may take as long as it likes, until we are told to stop.
            if self._requests.stop:
                return False
        return True

    def _print(self, record: Record | Alert) -> None:
        try:
            self._show(record)
        except BrokenPipeError:  # The reader, such as `head`, has seen enough. Any other output still needs us.
            if not self._outputs:
                self._requests.stop = True

    def _notes(self) -> list[str]:
        failed = [f"the {worker.name} output has failed" for worker in self._workers if worker.error]
        return [*filter(None, [self._model_note]), *failed]
