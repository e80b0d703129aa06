"""The outputs that can still be made out in a config that is wrong."""

import contextlib
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from edge.files import open_text
from edge.service.config import MAX_BYTES, Config
from edge.service.config_text import parse_toml
from edge.service.tables import from_table
from firmware_bridge.outputs.gpio import GpioSettings
from firmware_bridge.outputs.sound import SoundSettings

IMAGE_PINS = GpioSettings(buzzer=17, led=27, button=22)
"""As in deploy/files/vigil.toml."""
_WHOLE = ("mqtt", "log", "web", "serial", "lsl_out")
"""Without one of its lines, such a section could send data elsewhere, or unprotected."""
_BY_LINE = ("gpio", "sound")
_MOST_LINES = 50
_HEADER = re.compile(r"""\s*\[+[\s"']*([\w.-]*)""")


def salvage(path: Path | None, sound: SoundSettings | None = None) -> Config:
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
