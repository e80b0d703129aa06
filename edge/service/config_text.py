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
_DEEPEST = 8
"""Parts of a key, or levels of nesting. Vigil's own have two, and the parser's memory grows with the square."""
_LONGEST_MENDED_LINE = 1000
_TEXT_OR_COMMENT = re.compile(r"""(?s)"{3}(?:\\.|[^\\])*?"{3}|'{3}.*?'{3}|"(?:\\.|[^"\\\n])*"?|'[^'\n]*'?|#[^\n]*""")
_SETTING = re.compile(r"(\s*[\w.-]+\s*=\s*)(.*?)[\s;]*(#[^\"']*)?")

log = logging.getLogger(__name__)


def parse_toml(text: str, keys: Collection[str]) -> dict[str, Any]:
    """Raises ValueError, which names the key at fault but not its value: that may be a password."""
    _check_depth(text)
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


def _check_depth(text: str) -> None:
    bare = _TEXT_OR_COMMENT.sub(lambda found: "q" + "\n" * found[0].count("\n"), text)
    nested = 0
    for number, line in enumerate(bare.split("\n"), start=1):
        for bracket in re.findall(r"[][{}]", line):
            if (nested := max(0, nested + (1 if bracket in "[{" else -1))) > _DEEPEST:
                raise ValueError(f"line {number} has lists or tables nested over {_DEEPEST} deep")
        # A key ends at = or ], and a value that is no text has one dot at most.
        if any(key.count(".") >= _DEEPEST for key in re.split(r"[=,;\[\]{}]", line)[:-1]):
            raise ValueError(f"line {number} has a key of over {_DEEPEST} dotted parts, which is too deep")


def _mended(lines: list[str], index: int, keys: Collection[str]) -> str:
    line = lines[index]
    if len(line) > _LONGEST_MENDED_LINE:
        return line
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
