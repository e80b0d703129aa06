"""The live page's view of a drive: its state, traces, events, and each electrode's contact and position.

The main loop only hands over samples and records, and all the work is done when a page asks. Contact is assessed by the
signal path's quality test over the last 8 s. No blinks are marked just after a bad window, since the signal path
reports none there.
"""

import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from edge.features.spectrum import TOP_HZ, Spectrum
from edge.pipeline import next_state
from edge.records import PARKED, Alert, Estimate, Event, Record, Status
from edge.signal.buffer import SampleBuffer
from edge.signal.montage import Electrodes, parse_site
from edge.signal.path import WINDOW_SECONDS
from edge.signal.quality import assess
from edge.signal.sliding import Fir
from edge.signal.wavelet import low_pass_taps
from firmware_bridge.outputs.patterns import BEEPS, BEEPS_BY_CAUSE, CUES, OPEN_YOUR_EYES, SELF_TEST
from firmware_bridge.outputs.update import State
from firmware_bridge.timeline import Chunk

__all__ = ["HISTORY_WINDOWS", "JUDGED_FROM_SECONDS", "STALE_SECONDS", "TRACE_RATE", "LiveView"]

TRACE_RATE = 50
JUDGED_FROM_SECONDS = 4.0
"""The least signal on which the electrodes' contact is assessed."""
STALE_SECONDS = 3.0
"""With no samples for so long, not even lost ones, the loop has stopped, and its last estimate no longer stands."""
HISTORY_WINDOWS = 75

# Each site's description and position: x from -1 at the driver's left ear to 1 at the right, and y from 0 at the
# eyebrows to 1 at the hairline.
_SITES = {
    "tp9": ("behind the left ear", -1.0, -0.3),
    "f7": ("left temple", -0.8, 0.45),
    "af7": ("left edge of the forehead", -0.66, 0.3),
    "af3": ("high on the left", -0.35, 0.72),
    "fp1": ("above the left eyebrow", -0.33, 0.22),
    "e1": ("beside the left eye", -0.7, -0.3),
    "fpz": ("middle of the forehead", 0.0, 0.25),
    "afz": ("high in the middle", 0.0, 0.75),
}
_MIRRORED = {"tp10": "tp9", "f8": "f7", "af8": "af7", "af4": "af3", "fp2": "fp1", "e2": "e1"}
_SITES |= {
    name: (_SITES[twin][0].replace("left", "right"), -_SITES[twin][1], _SITES[twin][2])
    for name, twin in _MIRRORED.items()
}
_BY_MONTAGE = {
    "paper": [("above one eyebrow", -0.3, 0.18), _SITES["af7"], _SITES["af8"], ("3 cm above the first", -0.3, 0.72)],
    "row": [_SITES[name] for name in ("af7", "fp1", "fp2", "af8")],
    "muse": [_SITES[name] for name in ("tp9", "af7", "af8", "tp10")],
    "triple": [_SITES[name] for name in ("fp1", "fpz", "fp2")],
    "pair": [_SITES["fp1"], _SITES["fp2"]],
    "single": [("on the forehead", 0.0, 0.25)],
}


class LiveView:
    """The data that the live page shows. One thread calls `push`, `add` and `cue`, and any may call the others."""

    def __init__(self, rate: float, electrodes: Electrodes, simulated: bool = False) -> None:
        self._simulated = simulated
        self.set_source(rate, electrodes)
        self._lock = threading.Condition()
        self._run, self._sequence = uuid.uuid4().hex[:8], 0
        self._changes = self._cues = 0
        self._cue = ""
        self.battery: int | None = None
        """The headset's charge in percent."""
        self._chunks: deque[Chunk] = deque()
        self._buffered = self._count = 0
        self._pushed_at = self._polled_at = -np.inf
        self._state = State()
        self._reason: str | None = "waiting for the first 8 s"
        self._unused_reason: str | None = None
        """Why some electrodes are not in use."""
        self._low_battery: str | None = None
        self._profile_reason: str | None = None
        """Why the profile is set aside."""
        self._alert: Alert | None = None
        self._events: deque[Event] = deque(maxlen=64)
        self._history: deque[float | None] = deque(maxlen=HISTORY_WINDOWS)
        self._blinks = 0
        self._closure: Event | None = None
        self.calibration: Callable[[], dict[str, Any]] | None = None
        """A function that returns the calibration's status, if the device offers one."""

    def set_source(self, rate: float, electrodes: Electrodes) -> None:
        """Set the sampling rate in Hz and the electrodes. It must come before any samples."""
        self._rate, self._electrodes = rate, electrodes
        self._positions = _electrode_positions(electrodes)
        self._window_samples = round(WINDOW_SECONDS * rate)
        self._spectrum = Spectrum(rate, TOP_HZ)
        self._stride = round(rate / TRACE_RATE)
        self._taps = low_pass_taps(rate)
        self._low_pass = Fir(self._taps, self._stride)

    @property
    def is_watched(self) -> bool:
        return time.monotonic() - self._polled_at < STALE_SECONDS

    def has_contact(self) -> bool:
        """Whether the page shows no electrode as bad just now, even if the last whole window was bad."""
        return all(electrode["contact"] in ("good", "waiting") for electrode in self.snapshot()["electrodes"])

    def push(self, chunk: Chunk) -> None:
        with self._lock:
            self._chunks.append(chunk)
            self._buffered, self._count = self._buffered + len(chunk.lost), self._count + len(chunk.lost)
            while self._buffered - len(self._chunks[0].lost) >= self._window_samples:
                self._buffered -= len(self._chunks.popleft().lost)
            self._pushed_at = time.monotonic()

    def add(self, record: Record | Alert) -> None:
        with self._lock:
            self._state = next_state(self._state, record)
            if isinstance(record, Status) and record.battery is not None:
                self._low_battery = record.reason
            elif isinstance(record, Status) and record.profile:
                self._profile_reason = record.reason if record.profile == "set_aside" else None
            elif isinstance(record, Status):
                self._reason, self._unused_reason = record.reason, record.reason if record.without else None
                self._low_battery = None if record.signal == "lost" else self._low_battery  # It may come back charged.
            elif isinstance(record, Estimate):
                self._reason = record.reason or self._unused_reason
                self._history.append(record.perclos)
            elif isinstance(record, Alert):
                self._alert, self._profile_reason = record, None if record.cause == "started" else self._profile_reason
                if record.cause in ("paused", "eyes_unseen") and self._closure and self._closure.kind != "reopening":
                    self._closure = None  # No reopening will come.
                self._notify_change()
            elif isinstance(record, Event) and record.kind in ("blink", "closure", "sleep", "reopening"):
                if record.kind in ("sleep", "reopening"):  # The same closure, now known to be longer.
                    self._events = deque((e for e in self._events if e.start != record.start), self._events.maxlen)
                self._events.append(record)
                self._closure = self._closure if record.kind == "blink" else record
                self._blinks += record.kind == "blink"

    def cue(self, name: str) -> None:
        """Have the page play the named cue, a sound that is not an alert."""
        with self._lock:
            self._cues, self._cue = self._cues + 1, name
            self._notify_change()

    def updates(self) -> Iterator[dict[str, Any]]:
        """Yield the fields that decide what the driver hears: at once, at each alert or cue, and every second."""
        while True:
            with self._lock:
                seen, fields = self._changes, self._status()
            yield fields
            with self._lock:
                if self._changes == seen:
                    self._lock.wait(1.0)

    def snapshot(self) -> dict[str, Any]:
        """Return all that the page shows, as a dict for JSON. docs/outputs.md lists the fields."""
        with self._lock:
            self._polled_at = time.monotonic()
            chunks, count = list(self._chunks), self._count
            fields = self._status() | {
                "t": count / self._rate,
                "blinks": self._blinks,
                "events": self._recent_events(count / self._rate),
                "closure": self._latest_closure(count / self._rate),
                "history": list(self._history),
            }
        return fields | self._signal([] if fields["stalled"] else chunks, count)

    def _notify_change(self) -> None:
        self._changes += 1
        self._lock.notify_all()

    def _status(self) -> dict[str, Any]:
        stale = time.monotonic() - self._pushed_at > STALE_SECONDS
        state, self._sequence = State() if stale else self._state, self._sequence + 1
        return {
            "run": self._run,
            "sequence": self._sequence,
            "simulated": self._simulated,
            "perclos": state.perclos,
            "state": state.state,
            "signal": state.signal,
            "learning": state.learning,
            "paused": self._state.paused,
            "parked": bool(self._alert and self._alert.reason == PARKED),
            "battery": self.battery,
            "reason": "no samples are arriving" if stale else self._reason or self._low_battery or self._profile_reason,
            "alert": self._alert.to_dict() if self._alert else None,
            "cues": self._cues,
            "cue": self._cue,
            "stalled": stale,
            "beeps": {**BEEPS, **BEEPS_BY_CAUSE, **CUES, "test": SELF_TEST, "open your eyes": OPEN_YOUR_EYES},
            "calibration": self.calibration() if self.calibration else None,
        }

    def _recent_events(self, now: float) -> list[dict[str, Any]]:
        """Return the events of the last window as dicts. A closure that is still under way lasts until `now`."""
        is_closed = self._closure and self._closure.tracked and self._closure.kind != "reopening"
        events = (replace(e, end=now) if is_closed and e is self._closure else e for e in self._events)
        return [event.to_dict() for event in events if event.end > now - WINDOW_SECONDS]

    def _latest_closure(self, now: float) -> dict[str, Any] | None:
        if not (closure := self._closure) or not closure.tracked:
            return None
        end = closure.end if closure.kind == "reopening" else None
        fields = {"start": closure.start, "end": end, "seconds": round((end or now) - closure.start, 1)}
        return fields | ({"unsure": True} if closure.unsure else {})

    def _signal(self, chunks: list[Chunk], count: int) -> dict[str, Any]:
        names, step = self._electrodes.names, self._stride / self._rate
        contacts: list[str | None] = ["waiting" if chunks else "no signal"] * len(names)
        traces, start = np.empty((len(names), 0)), 0.0
        if sum(len(chunk.lost) for chunk in chunks) >= self._rate:
            samples, lost = (np.hstack(parts)[..., -self._window_samples :] for parts in zip(*chunks, strict=True))
            buffer = SampleBuffer(len(names), self._rate, 0, len(lost))
            buffer.append(samples, lost)
            if len(lost) >= JUDGED_FROM_SECONDS * self._rate:
                periodograms = self._spectrum.periodograms(buffer.values)
                contacts = list(assess(buffer.values, buffer.missing, lost, periodograms, self._spectrum).faults)
            skipped = (len(lost) - count) % self._stride  # The same points in each snapshot, or traces would shimmer.
            traces, middle = self._traces(buffer, skipped), skipped + len(self._taps) // 2
            start = (count - len(lost) + middle) / self._rate
        electrodes = [
            {"name": name, "contact": contact or "good", "trace": [None if np.isnan(x) else x for x in trace]} | at
            for name, contact, trace, at in zip(names, contacts, traces.round(1).tolist(), self._positions, strict=True)
        ]
        return {"trace_start": start, "trace_step": step, "electrodes": electrodes}

    def _traces(self, buffer: SampleBuffer, skipped: int) -> np.ndarray:
        """Return traces (channels, points) in uV without hum, offset or baseline wander, NaN for missing samples."""
        traces = self._low_pass(buffer.values[:, skipped:], 0)
        ramp = np.linspace(-1, 1, traces.shape[1])
        missing = buffer.missing[:, skipped + len(self._taps) // 2 :: self._stride][:, : len(ramp)]
        for trace, known in zip(traces, ~missing, strict=True):
            if known.sum() > 2:
                trace -= np.polyfit(ramp[known], trace[known], 1)[0] * ramp
                trace -= np.median(trace[known])
        return np.where(missing, np.nan, traces)


def _electrode_positions(electrodes: Electrodes) -> list[dict[str, object]]:
    """Return each electrode's `site` in words and its `place` (x, y): by its name, or where its montage expects it."""
    expected = _BY_MONTAGE.get(electrodes.montage.name) or _BY_MONTAGE["single"] * len(electrodes.names)
    sites = (_SITES.get(parse_site(name).name, usual) for name, usual in zip(electrodes.names, expected, strict=True))
    return [{"site": words, "place": place} for words, *place in sites]
