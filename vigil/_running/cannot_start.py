"""A service that cannot monitor says so on its outputs, since its owner has no screen."""

import contextlib
import logging
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from edge.errors import InputError
from edge.records import Alert, Record, Status
from edge.service.config import Config
from edge.service.description import describe
from edge.service.logs import Describe
from edge.service.loop import HEARTBEAT_SECONDS
from edge.service.notify import notify
from edge.service.requests import Requests
from edge.service.setup import Source, live_page, output_openers, state_dir_of
from edge.web.view import LiveView
from firmware_bridge.outputs.update import State, Update
from firmware_bridge.outputs.worker import Calling, Worker, finish_all

RECHECK_SECONDS = 5.0

log = logging.getLogger(__name__)


def signal_fault(
    problem: str,
    outputs: Config,
    show: Callable[[Record | Alert], None],
    requests: Requests,
    check: Callable[[], str | None],
) -> None:
    """Keep a fault standing on `outputs`, until a stop, or until `check` finds nothing or something else wrong."""
    reason = f"cannot start: {problem}"
    workers, view = _open(outputs, requests, partial(describe, outputs, None, problems=[reason]))
    printer: Worker[Record | Alert] = Worker("standard", partial(Calling, show))
    state = State(level="fault")

    def send(record: Status | Alert) -> None:
        printer.put(record)
        if view:
            view.add(record)
        for worker in workers:
            worker.put(Update(state, record.to_dict()))

    send(Status(0.0, "lost", reason))
    send(Alert(0.0, "fault", reason))
    notify("READY=1")
    found, recheck_at = check(), time.monotonic() + RECHECK_SECONDS
    while not requests.stop:
        notify("WATCHDOG=1", f"STATUS={reason}")
        requests.sleep(HEARTBEAT_SECONDS)
        if requests.take_acknowledgement() and not state.acknowledged:
            state = replace(state, acknowledged=True)
            send(Alert(0.0, "fault", reason, acknowledged=True))
        for worker in workers:
            worker.put(Update(state))
        if time.monotonic() > recheck_at:
            if not found or check() != found:
                log.info("The settings have changed, so Vigil starts again.")
                break
            recheck_at = time.monotonic() + RECHECK_SECONDS
    notify("STOPPING=1")
    finish_all([*workers, printer])


def _open(outputs: Config, requests: Requests, about: Describe) -> tuple[list[Worker[Update]], LiveView | None]:
    try:
        openers = output_openers(outputs, requests.acknowledge, describe=about)
    except InputError:  # One of MQTT's files is missing, or pylsl is.
        openers = output_openers(replace(outputs, mqtt=None, lsl_out=None), requests.acknowledge, describe=about)
    view = None
    if outputs.web:
        with contextlib.suppress(InputError):
            actions, state_dir = {"acknowledge": requests.acknowledge}, state_dir_of(outputs)
            folder = outputs.log.folder if outputs.log else None
            view, openers["web"] = live_page(
                outputs.web, Source.unknown(), False, actions=actions, state_dir=state_dir, log_folder=folder
            )
    return [Worker(name, opener) for name, opener in openers.items()], view
