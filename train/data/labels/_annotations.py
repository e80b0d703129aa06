"""From notes in words, such as "Eyes closed", to the times for which the eyes were shut."""

import math
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Literal, NamedTuple, get_args

import numpy as np

from edge._fit_test.cues import Marks, Span
from edge.signal.path import WINDOW_SECONDS

Meaning = Literal["closed", "open", "unsure", "glance", "talking", "check"]

_SHUT = r"(?:close|closure|shut(?!ter)|microsleep|doz(?:e|ing))"
_OVER = r"(?<![a-z])(?:end|ends|offset|off|stop|not|no)(?![a-z])"
_MEANINGS: dict[Meaning, str] = {
    "unsure": r"unsure|uncertain",
    "open": rf"{_OVER}.*{_SHUT}|{_SHUT}.*{_OVER}",
    "closed": rf"{_SHUT}|(^|/)ec$",
}
_CUES: dict[str, Meaning] = {"glance": "glance", "talking": "talking", "blink check": "check"}
"""The other notes of a kept fit test."""
_OPEN = r"open|awake|(^|/)eo$"
_INSTANT_SECONDS = 0.0101
"""BrainVision gives a mere instant the length of one sample."""
_MOST_UNSURE_SHARE = 0.25
"""A window of which more is marked unsure has no label."""


class Annotation(NamedTuple):
    """Seconds from the recording's first sample. An instant `ends` as it starts."""

    start: float
    end: float
    text: str

    @property
    def is_instant(self) -> bool:
        return self.end - self.start < _INSTANT_SECONDS


@lru_cache(maxsize=1024)
def annotation_meaning(text: str) -> Meaning | None:
    text = text.strip().lower()
    if text in _CUES:
        return _CUES[text]
    found = next((meaning for meaning, words in _MEANINGS.items() if re.search(words, text)), None)
    return found or ("open" if re.search(_OPEN, text) else None)


def is_passing_event(text: str) -> bool:
    """Whether it is one of the rows of `vigil score --events` that say nothing of closed eyes."""
    return text.strip().lower() in ("blink", "saccade", "check")


def marks_of(notes: Iterable[Annotation]) -> Marks:
    """A note with a duration counts for that long.

    An instant counts until the next note of whether the eyes are shut, if any note says that they opened.
    """
    meant = sorted((note, meaning) for note in notes if (meaning := annotation_meaning(note.text)))
    spans: dict[Meaning, list[Span]] = {meaning: [] for meaning in get_args(Meaning)}
    following = math.inf
    reopen = any(meaning == "open" for _, meaning in meant)
    for note, meaning in reversed(meant):
        is_state = meaning in ("closed", "open", "unsure")
        if not note.is_instant:
            spans[meaning].append((note.start, note.end))
        elif is_state and reopen and following > note.start:
            spans[meaning].append((note.start, following))
        following = note.start if is_state else following
    glances, talking, checks = (spans[meaning][::-1] for meaning in _CUES.values())
    return Marks(_merged(spans["closed"]), (), glances, talking, _merged(spans["unsure"]), checks)


def closed_fractions(closures: Iterable[Span], windows: int) -> np.ndarray:
    """PERCLOS (windows,): how much of each window lies in a closure."""
    shut, length = [0.0] * windows, windows * WINDOW_SECONDS
    for start, end in closures:
        first, last = (min(max(t, 0.0), length) / WINDOW_SECONDS for t in (start, end))
        for window in range(math.floor(first), math.ceil(last)):
            shut[window] += min(end, (window + 1) * WINDOW_SECONDS) - max(start, window * WINDOW_SECONDS)
    return np.array(shut) / WINDOW_SECONDS


def labels_of_closures(closures: Sequence[Span], unsure: Sequence[Span], windows: int) -> np.ndarray:
    """PERCLOS (windows,), and NaN where much of a window is unsure."""
    return np.where(closed_fractions(unsure, windows) < _MOST_UNSURE_SHARE, closed_fractions(closures, windows), np.nan)


def _merged(spans: Iterable[Span]) -> list[Span]:
    """In order, with those that touch joined, since a long closure is often marked in pieces."""
    merged: list[Span] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(end, merged[-1][1])
        else:
            merged.append((start, end))
    return merged
