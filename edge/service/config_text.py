"""Tolerant TOML parser for configs that people edit by hand.

Only a line that is not TOML is repaired, and only if it can mean just one thing. That covers what other editors leave:
changed letter case, decimal commas, semicolons and a title line.

A file can be cut off in its last line, as when a card is pulled too soon. If the cut comes before the value, that line
is ignored with a warning. If it leaves a list or a text open, the config is refused, because half a list of channels
would name the wrong electrodes.
"""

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
_MAX_DEPTH = 8
"""The limit on a key's parts and on nesting. Vigil's own have two, and the parser's memory grows with the square."""
_MAX_REPAIRED_LINE = 1000
_TEXT_OR_COMMENT = re.compile(r"""(?s)"{3}(?:\\.|[^\\])*?"{3}|'{3}.*?'{3}|"(?:\\.|[^"\\\n])*"?|'[^'\n]*'?|#[^\n]*""")
_SETTING = re.compile(r"(\s*[\w.-]+\s*=\s*)(.*?)[\s;]*(#[^\"']*)?")

log = logging.getLogger(__name__)


def parse_toml(text: str, keys: Collection[str]) -> dict[str, Any]:
    """Parse a config's text. `keys` are its top-level settings, by which a title line is told from a setting.

    Raises ValueError, which names the key at fault but not its value, since that may be a password.
    """
    _validate_depth(text)
    lines, repairs = text.split("\n"), 0
    while True:
        try:
            return tomllib.loads("\n".join(lines))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            location = re.search(r"at line (\d+)", str(error))
            index = int(location[1]) - 1 if location else len(lines) - 1
            line, repairs = _repair_line(lines, index, keys), repairs + 1
            if line == lines[index] or repairs > MAX_MENDED_LINES:
                key = re.match(r"\s*([\w-]+)\s*[=:]", lines[index])
                advice = "Text goes in quotes" if location else "Its last line may be cut off, and text goes in quotes"
                raise ValueError(f"it is not TOML: {error}{f', in {key[1]}' if key else ''}. {advice}") from error
            lines[index] = line


def _validate_depth(text: str) -> None:
    bare = _TEXT_OR_COMMENT.sub(lambda match: "q" + "\n" * match[0].count("\n"), text)
    nested = 0
    for number, line in enumerate(bare.split("\n"), start=1):
        for bracket in re.findall(r"[][{}]", line):
            if (nested := max(0, nested + (1 if bracket in "[{" else -1))) > _MAX_DEPTH:
                raise ValueError(f"line {number} has lists or tables nested over {_MAX_DEPTH} deep")
        # A key ends at = or ], and a value that is no text has one dot at most.
        if any(key.count(".") >= _MAX_DEPTH for key in re.split(r"[=,;\[\]{}]", line)[:-1]):
            raise ValueError(f"line {number} has a key of over {_MAX_DEPTH} dotted parts, which is too deep")


def _repair_line(lines: list[str], index: int, keys: Collection[str]) -> str:
    line = lines[index]
    if len(line) > _MAX_REPAIRED_LINE:
        return line
    if setting := _SETTING.fullmatch(line):
        return setting[1] + _repair_value(setting[2])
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


def _repair_value(text: str) -> str:
    if text.lower() in ("true", "false"):
        return text.lower()
    if re.fullmatch(r"-?\d+,\d+", text) and not re.fullmatch(r"-?[1-9]\d*,\d{3}", text):  # 1,000 may be a thousand.
        return text.replace(",", ".")
    if text.startswith("["):
        return re.sub(r"""("[^"]*"|'[^']*')|;""", lambda match: match[1] or ",", text)
    return text
