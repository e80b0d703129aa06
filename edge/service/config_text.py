"""TOML as people type it. Only a line that is not TOML is touched, and only if it can mean but one thing."""

import logging
import re
import sys
from collections.abc import Collection
from typing import Any

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

MAX_MENDED_LINES = 200
_SETTING = re.compile(r"(\s*[\w.-]+\s*=\s*)(.*?)[\s;]*(#[^\"']*)?")

log = logging.getLogger(__name__)


def parse_toml(text: str, keys: Collection[str]) -> dict[str, Any]:
    """Raises ValueError, which names the key at fault but not its value: that may be a password."""
    lines, mended = text.split("\n"), 0
    while True:
        try:
            return tomllib.loads("\n".join(lines))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            place = re.search(r"at line (\d+)", str(error))
            index = int(place[1]) - 1 if place else len(lines) - 1
            line, mended = _mended(lines, index, keys), mended + 1
            if line == lines[index] or mended > MAX_MENDED_LINES:
                key = re.match(r"\s*([\w-]+)\s*[=:]", lines[index])
                advice = "Text goes in quotes" if place else "Its last line may be cut off, and text goes in quotes"
                raise ValueError(f"it is not TOML: {error}{f', in {key[1]}' if key else ''}. {advice}") from error
            lines[index] = line


def _mended(lines: list[str], index: int, keys: Collection[str]) -> str:
    line = lines[index]
    if setting := _SETTING.fullmatch(line):
        return setting[1] + _value(setting[2])
    if not line.strip(" \t,;") or line.lstrip().startswith(";"):
        return ""
    if re.fullmatch(r"\s*\[\w+\][\s;]*", line):
        return line.rstrip("; \t")
    word = re.match(r"\s*([\w-]*)", line.lower())
    is_first = all(not above.strip() or above.lstrip().startswith("#") for above in lines[:index])
    is_title = is_first and word and word[1] and word[1].replace("-", "_") not in keys
    # Never a line with a value: to go on without half a list of channels could read the wrong electrodes.
    is_stub = index == len(lines) - 1 and re.fullmatch(r"\s*\[?[\w.-]*\s*", line)
    if is_title or is_stub:
        log.warning("Line %d of the config is %s, and is left out.", index + 1, "a title" if is_title else "cut off")
        return ""
    return line


def _value(text: str) -> str:
    if text.lower() in ("true", "false"):
        return text.lower()
    if re.fullmatch(r"-?\d+,\d+", text) and not re.fullmatch(r"-?[1-9]\d*,\d{3}", text):  # 1,000 may be a thousand.
        return text.replace(",", ".")
    if text.startswith("["):
        return re.sub(r"""("[^"]*"|'[^']*')|;""", lambda found: found[1] or ",", text)
    return text
