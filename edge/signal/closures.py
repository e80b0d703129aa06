"""The step rules: a detector of closures, and of the time spent closed, for a bundle that has no eyelid tracker.

A closure is a step of 0.6 to 8 blinks that stays for a second. It is reported while the eyes are still closed, and ends
at the next fall or after 20 s. The rules miss most real dozes, because lids that sink slowly make no step. In an
unfiltered recording whose offsets were removed, they can take long blinks for closures in the first minute.
"""

from collections import deque
from collections.abc import Iterable
from itertools import dropwhile, islice

import numpy as np

from edge.records import Event
from edge.signal.closing_edge import (
    EARLIER_SECONDS,
    EDGE,
    HELD_SECONDS,
    LOOK_AHEAD,
    LOOK_BACK,
    SMOOTHING,
    SMOOTHING_TAPS,
    Outline,
    judge_outline,
    outlines,
    smoothed,
)
from edge.signal.sliding import Fir, peaks_of, segments_at
from edge.signal.wavelet import GRID_RATE, Grid

ALONE = 37
"""Grid points within which a transition must be the steepest of its direction."""
MIN_EDGE_UV, MIN_EDGE_IN_BLINKS = 10.0, 0.25
"""Smallest transition that is judged, in uV and in blinks. Smaller ones are many, and not worth it."""
REOPENING_SHARE = 0.3
MAX_SHUT_SECONDS = 20.0
"""Time after which a closure ends with no reopening seen. The model has had two whole windows to see it."""
BLINK_OVER_RIPPLE = 25.0
"""Assumed size of a blink until the first is seen, in times the median ripple of the trace."""
# A high-passed amplifier always comes back to one level; a DC-coupled one has channel offsets and baseline wander.
DC_OFFSET_IN_BLINKS, DC_DRIFT_IN_BLINKS = 15.0, 0.6


class ClosureDetector:
    """Streaming closure detector. It reports a closure 1.2 s after the middle of the closing."""

    def __init__(self, grid: Grid, blink_uv: float | None = None) -> None:
        self._grid = grid
        self._smoothing = Fir(SMOOTHING_TAPS)
        self._next = self._scanned = self._origin = 0
        self._traces = np.empty((2, 0))
        self._transitions: deque[tuple[int, float, Outline | None]] = deque()
        """Transitions not yet judged: the grid point, the change in uV, and the outline if it may be a closing."""
        self._blinks: deque[Event] = deque(maxlen=64)
        if blink_uv:
            self._blinks.append(Event("blink", -1, -1, abs(blink_uv), 0, 1 if blink_uv > 0 else -1))
        self._lowest, self._highest = np.array(np.inf), np.array(-np.inf)
        """Extremes so far of each channel's mean over a window, in uV."""
        self._closed_spans: list[tuple[float, float]] = []
        """Closures as spans in seconds. The last may reach into the future until a reopening cuts it."""
        self._last_size = 0.0
        """Height of the last closing in uV, with its sign."""
        self._counted_to = 0.0

    def detect(self, weights: np.ndarray, events: Iterable[Event], known: int | None = None) -> list[tuple[int, Event]]:
        """New closures, each with the last grid point that it rests on. `events` are the newest eye events.

        `known` holds back those that rest on more than so many points; they must be asked for before more samples come.
        """
        self._blinks.extend(event for event in events if event.kind == "blink")
        if self._grid.known - LOOK_AHEAD > self._scanned:
            self._scan(weights)
        self._next = self._scanned if known is None else max(self._next, known - LOOK_AHEAD)
        closures = []
        while self._transitions and self._transitions[0][0] < self._next:
            point, change, outline = self._transitions.popleft()
            if self._closed_spans and point / GRID_RATE < self._closed_spans[-1][1]:
                self._end_closure(point, change)
            elif outline and (closure := self._start_closure(point, change, outline, weights)):
                closures.append((point + LOOK_AHEAD, closure))
        return closures

    def quiet_seconds(self, weights: np.ndarray) -> float:
        """Seconds of signal that can come before a closure could be due. A closing shows 1 s before it is judged."""
        if not self._next:
            return 0.0
        trace = self._grid.latest(weights, self._next - 2 * EDGE)[0]
        smooth = smoothed(trace)[EDGE : -SMOOTHING // 2]
        change, blinks = smooth[2 * EDGE :] - smooth[: -2 * EDGE], list(self._blinks)[-15:]
        rise, min_uv = np.abs(change), MIN_EDGE_UV
        # Only blinks that agree can rule a transition out, since one more may come before it is judged.
        if len(blinks) >= 3 and len({blink.polarity for blink in blinks}) == 1:
            rise = blinks[-1].polarity * change
            min_uv = max(min_uv, MIN_EDGE_IN_BLINKS * min(blink.amplitude for blink in blinks))
        peaks = np.flatnonzero((rise[:-1] > min_uv) & (rise[:-1] >= rise[1:]))
        return (int(peaks[0]) + 1 if len(peaks) else len(rise)) / GRID_RATE

    def end_window(self, levels: np.ndarray | None) -> float:
        """Return the share of time closed since the last call. `levels` are the channels' means, or None if bad."""
        since, now = self._counted_to, self._next / GRID_RATE
        share = sum(max(0, min(end, now) - max(start, since)) for start, end in self._closed_spans) / (now - since)
        self._counted_to, self._closed_spans = now, self._closed_spans[-1:]
        if levels is None:
            self._closed_spans = []
            while self._blinks and self._blinks[-1].end > since:
                self._blinks.pop()
        else:
            self._lowest, self._highest = np.minimum(self._lowest, levels), np.maximum(self._highest, levels)
        return share

    def _scan(self, weights: np.ndarray) -> None:
        self._origin, self._scanned = self._scanned - LOOK_BACK, self._grid.known - LOOK_AHEAD
        self._traces = self._grid.latest(weights, self._origin)
        smooth, half = np.zeros(self._traces.shape[1]), SMOOTHING // 2
        smooth[half:-half] = self._smoothing(self._traces[:1], self._origin + half)[0]
        middles, changes = _find_transitions(smooth)
        if len(middles):
            shapes = outlines(self._traces[0], smooth, middles, np.sign(changes))
            self._transitions.extend(zip((middles + self._origin).tolist(), changes.tolist(), shapes, strict=True))

    def _end_closure(self, point: int, change: float) -> None:
        """End the closure at a fall, be it the eyes opening or the end of the next blink."""
        start, t = self._closed_spans[-1][0], point / GRID_RATE
        if t > start + HELD_SECONDS and -change / self._last_size > REOPENING_SHARE and self._is_whole(point):
            self._closed_spans[-1] = (start, t)

    def _is_whole(self, point: int) -> bool:
        return self._grid.is_whole(point - LOOK_AHEAD // 2, point + LOOK_AHEAD)

    def _start_closure(self, point: int, change: float, outline: Outline, weights: np.ndarray) -> Event | None:
        t, sign = point / GRID_RATE, 1 if change > 0 else -1
        blinks = list(islice(dropwhile(lambda blink: blink.end >= t, reversed(self._blinks)), 15))
        if blinks and sign != blinks[0].polarity:
            return None
        vertical, horizontal = self._traces[:, point - self._origin - LOOK_BACK : point - self._origin + LOOK_AHEAD]
        blink_uv = sorted([b.amplitude for b in blinks])[(len(blinks) - 1) // 2] if blinks else _guess_blink(vertical)
        if abs(change) < MIN_EDGE_IN_BLINKS * blink_uv or not outline.is_sized_like(blink_uv):
            return None
        if not self._is_whole(point):
            return None
        just_reopened = bool(self._closed_spans) and self._closed_spans[-1][1] > t - EARLIER_SECONDS
        closing = judge_outline(
            outline,
            sign * vertical,
            horizontal,
            blink_uv,
            dc_coupled=self._is_dc_coupled(point, weights.shape[1], blink_uv),
            trust_earlier=not just_reopened and self._grid.is_whole(point - LOOK_BACK, point),
        )
        if closing is None:
            return None
        size, rise = closing.size_uv, closing.rise_seconds
        self._last_size = sign * size
        self._closed_spans.append((t, t + MAX_SHUT_SECONDS))
        return Event("closure", round(t - rise / 2, 3), round(t + HELD_SECONDS, 3), size, size / rise, sign)

    def _is_dc_coupled(self, point: int, channels: int, blink_uv: float) -> bool:
        if float(np.max(self._highest - self._lowest)) / DC_DRIFT_IN_BLINKS > blink_uv:
            return True
        offsets = self._grid.traces(np.eye(channels), point, point + 1)
        return float(offsets.max() - offsets.min()) / DC_OFFSET_IN_BLINKS > blink_uv


def _guess_blink(trace: np.ndarray) -> float:
    recent = trace[LOOK_BACK - LOOK_AHEAD :] - trace[LOOK_BACK]
    return BLINK_OVER_RIPPLE * float(np.median(np.abs(recent - smoothed(recent))))


def _find_transitions(smooth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Grid points at which the trace rises or falls most, and each change in uV, from LOOK_BACK to LOOK_AHEAD."""
    first = LOOK_BACK - ALONE
    judged = smooth[first - EDGE : len(smooth) - LOOK_AHEAD + ALONE + EDGE]
    change = judged[2 * EDGE :] - judged[: -2 * EDGE]
    peaks = peaks_of(np.abs(change[ALONE - 1 : 1 - ALONE]), MIN_EDGE_UV) + (ALONE - 1)
    if len(peaks):
        peaks = peaks[(segments_at(change, peaks - ALONE, 2 * ALONE + 1) / change[peaks, None]).max(axis=1) <= 1]
    return first + peaks, change[peaks]
