"""SVG chart of stacked panels over one time axis."""

import base64
import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import count

import numpy as np

from edge.records import AWAKE_UP_TO, TIRED_UP_TO
from edge.signal.path import WINDOW_SECONDS
from vigil.output import clock
from vigil.report._traces import Trace
from vigil.report.page import text
from vigil.report.spectrogram import DECIBELS, TOP_HZ

LEFT, WIDTH, RIGHT, GAP = 70, 880, 56, 6
_TICK_SECONDS = (2, 5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600)

Span = tuple[float, float, str, str]
"""A bar in a lane: its start and end in seconds, its CSS class, and its tooltip."""
Series = Sequence[float | None]
"""PERCLOS for each window; None or NaN where there is none."""


class Chart:
    """SVG chart to which each call adds a panel below the last. It covers `windows` windows, or a `span` in seconds."""

    def __init__(self, windows: int, span: tuple[float, float] | None = None, width: int = WIDTH) -> None:
        self._width = width
        self._start, end = span or (0.0, windows * WINDOW_SECONDS)
        self._seconds, self._windows = end - self._start, windows
        self._parts: list[str] = []
        self._top = 0.0

    def perclos(self, estimates: Series, reference: Series | None, names: tuple[str, str]) -> None:
        top, height = self._top + 24, 190
        for state, low, high in (
            ("awake", 0, AWAKE_UP_TO),
            ("tired", AWAKE_UP_TO, TIRED_UP_TO),
            ("drowsy", TIRED_UP_TO, 1),
        ):
            self._box(f"band {state}", LEFT, top + (1 - high) * height, self._width, (high - low) * height)
            self._label(LEFT + self._width + 6, top + (1 - (low + high) / 2) * height, state)
        for value in (0, AWAKE_UP_TO, TIRED_UP_TO, 1):
            self._label(LEFT - 6, top + (1 - value) * height, f"{value:g}", "end")
        self._label(LEFT - 6, top - 14, "PERCLOS", "end")
        for position, (kind, series) in enumerate((("estimate", estimates), ("reference", reference))):
            if series is not None:
                key = f"M{LEFT + 8 + 260 * position} {top - 14}h24"
                self._parts.append(f'<path class="line {kind}" d="{key}{self._path(series, top, height)}"/>')
                self._label(LEFT + 38 + 260 * position, top - 14, names[position])
        self._top = top + height + 2 * GAP

    def trace(self, title: str, kind: str, trace: Trace, limits: tuple[float, float], height: int) -> None:
        """Add a line plot. Points that share a pixel column are drawn as a bar from their minimum to their maximum."""
        top, (low, high) = self._top + 16, limits
        self._label(LEFT, top - 9, title)
        self._box("lane", LEFT, top, self._width, height)
        self._label(LEFT - 6, top + 5, f"{high:g}", "end")
        self._label(LEFT - 6, top + height - 5, f"{low:g}", "end")
        xs = (LEFT + self._width * (trace.times - self._start) / self._seconds).round()
        ys = (top + height * np.clip((high - trace.values) / (high - low), 0, 1)).round()
        column_starts = np.flatnonzero(np.diff(xs, prepend=-1))
        moves, drawing = [], False
        for x, upper, lower in zip(
            xs[column_starts], *(extreme.reduceat(ys, column_starts) for extreme in (np.fmin, np.fmax)), strict=True
        ):
            if is_known := not math.isnan(upper):
                moves.append(f"{'L' if drawing else 'M'}{x:g} {upper:g}" + f"V{lower:g}" * bool(lower > upper))
            drawing = is_known
        self._parts.append(f'<path class="line {kind}" d="{"".join(moves)}"/>')
        self._top = top + height + GAP

    def mark(self, t: float) -> None:
        """Draw a vertical line at `t` seconds, through the panels so far."""
        self._parts.append(f'<path class="mark" d="M{self._x(t):.1f} 0V{self._top - GAP:g}"/>')

    def lane(self, name: str, spans: Iterable[Span]) -> None:
        self._parts.append(f'<g data-lane="{name}">')
        self._label(LEFT - 6, self._top + 7, name, "end")
        self._box("lane", LEFT, self._top, self._width, 14)
        for start, end, kind, title in spans:
            width = max(1.0, self._x(end) - self._x(start))
            self._box(kind, self._x(start), self._top, width, 14, f"{clock(max(start, 0))} {title}")
        self._parts.append("</g>")
        self._top += 14 + GAP

    def key(self, groups: Mapping[str, Sequence[str]]) -> None:
        """Add a legend of the lanes' colours. `groups` maps each heading to its CSS classes."""
        x = float(LEFT)
        for group, kinds in groups.items():
            self._label(x, self._top + 6, f"{group}:")
            x += 7 * len(group) + 10
            for kind in kinds:
                self._box(kind, x, self._top + 1, 10, 10)
                self._label(x + 14, self._top + 6, kind)
                x += 7 * len(kind) + 24
            x += 20
        self._top += 12 + GAP

    def spectrogram(self, png: bytes) -> None:
        top, height = self._top + GAP, 130
        width = self._x(self._windows * WINDOW_SECONDS) - LEFT
        self._parts.append(
            f'<image x="{LEFT}" y="{top}" width="{width:.1f}" height="{height}" preserveAspectRatio="none" '
            f'href="data:image/png;base64,{base64.b64encode(png).decode()}"><title>Spectrogram: dark is '
            f"{DECIBELS[0]:g} dB and yellow {DECIBELS[1]:g} dB over 1 uV²/Hz; grey is bad signal</title></image>"
        )
        for hz in range(0, int(TOP_HZ), 10):
            self._label(LEFT - 6, top + (1 - hz / TOP_HZ) * height, f"{hz} Hz", "end")
        self._top = top + height + GAP

    def svg(self, description: str, in_windows: bool = False) -> str:
        """Add the axis, in time or in window numbers, and return the chart as HTML."""
        steps = (s for hours in count(2) for s in (*_TICK_SECONDS, 3600 * hours))
        step = WINDOW_SECONDS * math.ceil(self._seconds / WINDOW_SECONDS / 8) if in_windows else 0
        step = step or next(s for s in steps if self._seconds / s <= self._width / 80)
        for t in range(int(self._start), int(self._start + self._seconds) + 1, int(step)):
            self._parts.append(f'<path class="tick" d="M{self._x(t):.1f} {self._top - 4}v6"/>')
            self._label(self._x(t), self._top + 11, f"{t / WINDOW_SECONDS:.0f}" if in_windows else clock(t), "middle")
        return (
            f'<div class="scroll"><svg viewBox="0 0 {LEFT + self._width + RIGHT} {self._top + 22:g}" role="img" '
            f'aria-label="{text(description)}">{"".join(self._parts)}</svg></div>'
        )

    def _x(self, t: float) -> float:
        return LEFT + self._width * min(max((t - self._start) / self._seconds, 0), 1)

    def _path(self, series: Series, top: float, height: float) -> str:
        """Return the SVG path of a series, broken wherever it has no value, so that no line crosses bad signal."""
        moves, drawing = [], False
        for window, value in enumerate(series):
            known = value is not None and math.isfinite(value)
            if value is not None and known:
                point = f"{self._x((window + 0.5) * WINDOW_SECONDS):.1f} {top + (1 - value) * height:.1f}"
                moves.append(f"L{point}" if drawing else f"M{point}h.1")
            drawing = known
        return "".join(moves)

    def _box(self, kind: str, x: float, y: float, width: float, height: float, title: str = "") -> None:
        geometry = f'x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height:.1f}"'
        self._parts.append(f'<rect class="{kind}" {geometry}>{f"<title>{text(title)}</title>" if title else ""}</rect>')

    def _label(self, x: float, y: float, label: str, kind: str = "") -> None:
        self._parts.append(f'<text class="{kind}" x="{x:.1f}" y="{y + 4:.1f}">{text(label)}</text>')
