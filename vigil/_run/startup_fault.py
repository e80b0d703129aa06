"""Fault signalling for a service that cannot start, whose owner has no screen on which to read why.

The fault goes to whichever outputs can be salvaged from the invalid config. Of `[gpio]` and `[sound]`, every line that
can be read is used. Any other section is used only if all of it is valid.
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
from edge.service.setup import Source, live_page, output_openers, resolve_state_dir
from edge.service.tables import from_table
from edge.web.view import LiveView
from firmware_bridge.outputs.gpio import GpioSettings
from firmware_bridge.outputs.sound import SoundSettings
from firmware_bridge.outputs.update import State, Update
from firmware_bridge.outputs.worker import Calling, Worker, finish_all

RECHECK_SECONDS = 5.0

IMAGE_PINS = GpioSettings(buzzer=17, led=27, button=22)
"""Pins of the SD card image, as in deploy/files/vigil.toml."""
_ALL_OR_NOTHING_SECTIONS = ("mqtt", "log", "web", "serial", "lsl_out")
"""Sections that are used whole or not at all. With a line missing, one could send data elsewhere, or unprotected."""
_LINE_BY_LINE_SECTIONS = ("gpio", "sound")
_MAX_LINES = 50
_HEADER = re.compile(r"""\s*\[+[\s"']*([\w.-]*)""")

log = logging.getLogger(__name__)


def signal_fault(
    problem: str,
    outputs: Config,
    show: Callable[[Record | Alert], None],
    requests: Requests,
    find_error: Callable[[], str | None],
) -> None:
    """Hold a fault on `outputs` until a stop is requested, or `find_error` returns None or a different error."""
    reason = f"cannot start: {problem}"
    workers, view = _open_outputs(outputs, requests, partial(describe, outputs, None, problems=[reason]))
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
    first_error, recheck_at = find_error(), time.monotonic() + RECHECK_SECONDS
    while not requests.stop:
        notify("WATCHDOG=1", f"STATUS={reason}")
        requests.sleep(HEARTBEAT_SECONDS)
        if requests.take_acknowledgement() and not state.acknowledged:
            state = replace(state, acknowledged=True)
            send(Alert(0.0, "fault", reason, acknowledged=True))
        for worker in workers:
            worker.put(Update(state))
        if time.monotonic() > recheck_at:
            if not first_error or find_error() != first_error:
                log.info("The settings have changed, so Vigil starts again.")
                break
            recheck_at = time.monotonic() + RECHECK_SECONDS
    notify("STOPPING=1")
    finish_all([*workers, printer])


def _open_outputs(
    outputs: Config, requests: Requests, describe_device: Describe
) -> tuple[list[Worker[Update]], LiveView | None]:
    try:
        openers = output_openers(outputs, requests.acknowledge, describe=describe_device)
    except InputError:  # One of MQTT's files is missing, or pylsl is.
        openers = output_openers(
            replace(outputs, mqtt=None, lsl_out=None), requests.acknowledge, describe=describe_device
        )
    view = None
    if outputs.web:
        with contextlib.suppress(InputError):
            actions, state_dir = {"acknowledge": requests.acknowledge}, resolve_state_dir(outputs)
            folder = outputs.log.folder if outputs.log else None
            view, openers["web"] = live_page(
                outputs.web, Source.unknown(), False, actions=actions, state_dir=state_dir, log_folder=folder
            )
    return [Worker(name, opener) for name, opener in openers.items()], view


def salvage_outputs(path: Path | None, sound: SoundSettings | None = None) -> Config:
    """Return a config of the outputs that can be read from `path`, with any `sound` from a flag.

    If none of them is audible, or the buzzer's line is invalid, it falls back on the image's pins.
    """
    sections, folder = _split_sections(path), path.resolve().parent if path else Path()
    outputs = {
        name: _parse_section(name, sections[name], folder) for name in _ALL_OR_NOTHING_SECTIONS if name in sections
    }
    for name in _LINE_BY_LINE_SECTIONS:
        if name in sections:
            outputs[name] = _parse_section(name, _valid_lines(name, sections[name], folder), folder)
    outputs["sound"] = sound or outputs.get("sound")
    state_dir_lines = [line for line in sections[""] if re.match(r"\s*state[-_]dir\b", line, re.IGNORECASE)]
    # The page's token is in the state_dir, and the phone's bookmark has to go on working.
    config = Config(**outputs, state_dir=_parse_setting("state_dir", state_dir_lines, folder))

    # A board would take frames as commands, so a port that is named anywhere else may be the headset's.
    if config.serial and any(_mentions_port(line, config.serial.port) for line in sections[""]):
        config = replace(config, serial=None)
    if config.gpio and config.gpio.buzzer is not None:
        return config
    names_buzzer = any("buzzer" in line.lower() for line in sections.get("gpio", []))
    if (config.sound or config.serial) and not names_buzzer:
        return config
    with contextlib.suppress(ValueError):  # Its own LED or button may sit on the image's buzzer pin.
        configured = config.gpio or GpioSettings()
        pins = (
            replace(IMAGE_PINS, active_high=configured.active_high)
            if configured.led is configured.button is None
            else configured
        )
        config = replace(config, gpio=replace(pins, buzzer=IMAGE_PINS.buzzer))
    return config


def _split_sections(path: Path | None) -> dict[str, list[str]]:
    """Return the config's lines by section name, without comments. Lines above the first header are under ""."""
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


def _parse_section(name: str, lines: list[str], folder: Path) -> Any:
    """Return the settings of one section, or None if its lines are invalid."""
    return _parse_setting(name, [f"[{name}]", *lines], folder)


def _parse_setting(name: str, lines: list[str], folder: Path) -> Any:
    try:
        return getattr(from_table(Config, parse_toml("\n".join([*lines, ""]), ()), folder), name)
    except Exception:  # Whatever broke the config may well break this too.
        return None


def _valid_lines(name: str, lines: list[str], folder: Path) -> list[str]:
    """Return the lines of a section that are valid together with the valid lines before them."""
    valid: list[str] = []
    for line in lines[:_MAX_LINES]:
        if _parse_section(name, [*valid, line], folder):
            valid.append(line)
    return valid


def _mentions_port(line: str, port: str) -> bool:
    return any(Path(word).resolve() == Path(port).resolve() for word in re.findall(r"[^\s\"'=\0]{1,255}", line))
