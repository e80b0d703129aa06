"""A service that cannot monitor says so on its outputs, since its owner has no screen.

The outputs that can still be made out in a config that is wrong.
"""

import contextlib
import logging
import re
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from edge.errors import InputError
from edge.files import open_text
from edge.records import Alert, Record, Status
from edge.service.config import MAX_BYTES, Config
from edge.service.config_text import parse_toml
from edge.service.description import describe
from edge.service.logs import Describe
from edge.service.loop import HEARTBEAT_SECONDS
from edge.service.notify import notify
from edge.service.requests import Requests
from edge.service.setup import Source, live_page, output_openers, state_dir_of
from edge.service.tables import from_table
from edge.web.view import LiveView
from firmware_bridge.outputs.gpio import GpioSettings
from firmware_bridge.outputs.sound import SoundSettings
from firmware_bridge.outputs.update import State, Update
from firmware_bridge.outputs.worker import Calling, Worker, finish_all

RECHECK_SECONDS = 5.0

IMAGE_PINS = GpioSettings(buzzer=17, led=27, button=22)
"""As in deploy/files/vigil.toml."""
_WHOLE = ("mqtt", "log", "web", "serial", "lsl_out")
"""Without one of its lines, such a section could send data elsewhere, or unprotected."""
_BY_LINE = ("gpio", "sound")
_MOST_LINES = 50
_HEADER = re.compile(r"""\s*\[+[\s"']*([\w.-]*)""")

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


def salvage_outputs(path: Path | None, sound: SoundSettings | None = None) -> Config:
    """A config of outputs alone, with any `sound` from a flag. If none could be heard, it has the image's pins."""
    sections, folder = _sections(path), path.resolve().parent if path else Path()
    found = {name: _section(name, sections[name], folder) for name in _WHOLE if name in sections}
    for name in _BY_LINE:
        if name in sections:
            found[name] = _section(name, _good_lines(name, sections[name], folder), folder)
    found["sound"] = sound or found.get("sound")
    kept = [line for line in sections[""] if re.match(r"\s*state[-_]dir\b", line, re.IGNORECASE)]
    config = Config(**found, state_dir=_setting("state_dir", kept, folder))  # The phone's address has to go on working.

    # A board would take frames as commands, so a port that is named anywhere else may be the headset's.
    if config.serial and any(_names_port(line, config.serial.port) for line in sections[""]):
        config = replace(config, serial=None)
    if config.gpio and config.gpio.buzzer is not None:
        return config
    names_buzzer = any("buzzer" in line.lower() for line in sections.get("gpio", []))
    if (config.sound or config.serial) and not names_buzzer:
        return config
    with contextlib.suppress(ValueError):  # Its own LED or button may sit on the image's buzzer pin.
        own = config.gpio or GpioSettings()
        pins = replace(IMAGE_PINS, active_high=own.active_high) if own.led is own.button is None else own
        config = replace(config, gpio=replace(pins, buzzer=IMAGE_PINS.buzzer))
    return config


def _sections(path: Path | None) -> dict[str, list[str]]:
    """The lines under each header, without comments. Those above the first are under ""."""
    sections: dict[str, list[str]] = {"": []}
    lines, text = sections[""], ""
    if path:
        with contextlib.suppress(OSError, ValueError), open_text(path) as file:
            text = file.read(MAX_BYTES)
    for line in text.split("\n"):
        if header := _HEADER.match(line):
            lines = sections.setdefault(header[1].lower(), [])
        elif line.strip() and not line.lstrip().startswith("#"):
            lines.append(line)
    return sections


def _section(name: str, lines: list[str], folder: Path) -> Any:
    """Its settings, or None."""
    return _setting(name, [f"[{name}]", *lines], folder)


def _setting(name: str, lines: list[str], folder: Path) -> Any:
    try:
        return getattr(from_table(Config, parse_toml("\n".join([*lines, ""]), ()), folder), name)
    except Exception:  # Whatever broke the config may well break this too.
        return None


def _good_lines(name: str, lines: list[str], folder: Path) -> list[str]:
    good: list[str] = []
    for line in lines[:_MOST_LINES]:
        if _section(name, [*good, line], folder):
            good.append(line)
    return good


def _names_port(line: str, port: str) -> bool:
    return any(Path(word).resolve() == Path(port).resolve() for word in re.findall(r"[^\s\"'=\0]{1,255}", line))
