"""Parser of text annotations, such as "Eyes closed", into the spans in which the eyes were closed."""

import math
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Literal, NamedTuple, get_args

import numpy as np

from edge._fit_test.cues import Marks, Span
from edge.signal.path import WINDOW_SECONDS

Meaning = Literal["closed", "open", "unsure", "glance", "talking", "check"]

_CLOSED_WORDS = r"(?:close|closure|shut(?!ter)|microsleep|doz(?:e|ing))"
_END_WORDS = r"(?<![a-z])(?:end|ends|offset|off|stop|not|no)(?![a-z])"
_PATTERNS: dict[Meaning, str] = {
    "unsure": r"unsure|uncertain",
    "open": rf"{_END_WORDS}.*{_CLOSED_WORDS}|{_CLOSED_WORDS}.*{_END_WORDS}",
    "closed": rf"{_CLOSED_WORDS}|(^|/)ec$",
}
_CUES: dict[str, Meaning] = {"glance": "glance", "talking": "talking", "blink check": "check"}
"""Annotations of a kept fit test that are not about closed eyes."""
_OPEN_WORDS = r"open|awake|(^|/)eo$"
_INSTANT_SECONDS = 0.0101
"""Duration under which an annotation is an instant. BrainVision gives an instant the length of one sample."""
_MAX_UNSURE_SHARE = 0.25
"""Share of a window that, once marked unsure, leaves it with no label."""


class Annotation(NamedTuple):
    """Text with a start and an end, in seconds from the recording's first sample. An instant ends as it starts."""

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
    matched = next((meaning for meaning, pattern in _PATTERNS.items() if re.search(pattern, text)), None)
    return matched or ("open" if re.search(_OPEN_WORDS, text) else None)


def is_ignored_event(text: str) -> bool:
    """Whether a text names an event of `vigil score --events` that says nothing of closed eyes."""
    return text.strip().lower() in ("blink", "saccade", "check")


def parse_marks(annotations: Iterable[Annotation]) -> Marks:
    """Convert annotations to spans of closed eyes, unsure spans and a fit test's cues.

    An annotation with a duration counts for that long. An instant counts until the next annotation of the eyes' state,
    provided that some annotation says that they opened.
    """
    recognised = sorted(
        (annotation, meaning) for annotation in annotations if (meaning := annotation_meaning(annotation.text))
    )
    spans: dict[Meaning, list[Span]] = {meaning: [] for meaning in get_args(Meaning)}
    next_state_start = math.inf
    has_reopening = any(meaning == "open" for _, meaning in recognised)
    for annotation, meaning in reversed(recognised):
        is_state = meaning in ("closed", "open", "unsure")
        if not annotation.is_instant:
            spans[meaning].append((annotation.start, annotation.end))
        elif is_state and has_reopening and next_state_start > annotation.start:
            spans[meaning].append((annotation.start, next_state_start))
        next_state_start = annotation.start if is_state else next_state_start
    glances, talking, checks = (spans[meaning][::-1] for meaning in _CUES.values())
    return Marks(_merged(spans["closed"]), (), glances, talking, _merged(spans["unsure"]), checks)


def closed_fractions(closures: Iterable[Span], windows: int) -> np.ndarray:
    """Return PERCLOS (windows,): the share of each window that lies in a closure."""
    closed_seconds, length = [0.0] * windows, windows * WINDOW_SECONDS
    for start, end in closures:
        first, last = (min(max(t, 0.0), length) / WINDOW_SECONDS for t in (start, end))
        for window in range(math.floor(first), math.ceil(last)):
            closed_seconds[window] += min(end, (window + 1) * WINDOW_SECONDS) - max(start, window * WINDOW_SECONDS)
    return np.array(closed_seconds) / WINDOW_SECONDS


def closures_to_perclos(closures: Sequence[Span], unsure: Sequence[Span], windows: int) -> np.ndarray:
    """Return PERCLOS (windows,) from closures, with NaN where a quarter or more of a window is unsure."""
    return np.where(closed_fractions(unsure, windows) < _MAX_UNSURE_SHARE, closed_fractions(closures, windows), np.nan)


def _merged(spans: Iterable[Span]) -> list[Span]:
    """Sort spans and join those that touch, since a long closure is often marked in pieces."""
    merged: list[Span] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(end, merged[-1][1])
        else:
            merged.append((start, end))
    return merged
