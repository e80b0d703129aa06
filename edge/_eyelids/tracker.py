"""The tracker as the signal path sees it: frames in; checks, closures and each window's share of time shut out."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from edge._eyelids.closures import CLOSING_LAG_SECONDS, Closures
from edge._eyelids.driver import KnownDriver
from edge._eyelids.fading import FadingPeaks
from edge._eyelids.frames import FRAME, FRAME_SECONDS, Frames, frames_in
from edge._eyelids.inputs import TrackerInputs
from edge._eyelids.network import BlockRunner, Readings, Runs
from edge._eyelids.sign import BlinkSign, first_odds
from edge._eyelids.slow_blinks import SlowBlinks
from edge.records import Event, ShutTrace, Status
from edge.signal.montage import Electrodes
from edge.signal.path import Found, Timed, Window
from edge.thresholds import Thresholds

_BLIND_SECONDS = 1.0
"""After a wild frame, since noise has its quiet moments."""
_SWINGS = "the signal swings so far that a closure could not be seen: check the electrodes' contact"


class _Seen(NamedTuple):
    """For each frame from `first` on. One that is not sound is not `clear` either, and repeats the one before."""

    first: int
    shut: list[float]
    slow_blink: list[float]
    log_odds: list[float]
    change: list[float]
    clear: list[float]
    edge: list[float]
    shown: list[float]
    """`shut`, but NaN where the frame is not clear."""


class EyelidTracker:
    """Follows one drive. `blink_uv` is a profile's usual blink with its sign, and a fit test's knows the `driver`."""

    def __init__(
        self,
        graph: Runs,
        electrodes: Electrodes,
        thresholds: Thresholds,
        checks: bool,
        blink_uv: float | None = None,
        driver: KnownDriver | None = None,
    ) -> None:
        self._inputs, self._network = TrackerInputs(electrodes.montage.name == "muse"), BlockRunner(graph)
        self._wild = FadingPeaks([_BLIND_SECONDS])
        self._electrodes, self._driver, self._thresholds = electrodes, driver, thresholds
        self._closings = driver.closings if driver and not driver.misfit else None
        """The driver's own, unless the profile is set aside."""
        self.sign = BlinkSign(first_odds(electrodes, blink_uv))
        self._closures, self._slow_blinks = Closures(thresholds, checks), SlowBlinks()
        self._last = np.zeros((7, 1))
        """What `_read` gave for the last sound frame."""
        self._status = Status(0.0, "ok")
        """The signal path's."""
        self._swings = False
        self._log_odds = 0.0
        self._window: list[float] = []
        """How far each frame of the window under way counts as shut."""
        self._changes: list[float] = []
        self._shown: list[float] = []

    def follow(self, frames: Frames, timed: Sequence[Timed]) -> list[Found]:
        """Give back what was found along with these frames, with our own events and each window's `shut` set."""
        table = self._read(frames)
        seen, found = self._weighed(frames.first, table), list[Found]()
        for points, item in timed:
            found += self._advance_to(points // FRAME, seen)
            if isinstance(item, Window):
                found += self._end_window(item)
                if notice := self._judge_profile(item):
                    found.insert(-1, notice)
                    seen = self._weighed(frames.first, table)
                continue
            found.append(item)
            if isinstance(item, Status):
                self._status, self._swings = item, False
                if not item.is_usable:
                    self._closures.checks.poor_signal()
            elif item.kind == "blink":
                found += filter(None, [self._blink(item)])
        return found + self._advance_to(seen.first + len(seen.shut), seen)

    def press(self) -> None:
        """The driver has pressed the button, which answers any check."""
        self._closures.press()
        if self._closings:
            self._closings.let_go()

    def quiet_seconds(self) -> float:
        """How much signal can follow the last whole frame before a check, a closure or its end could be due."""
        return (self._closures.quiet_frames() + 1) * FRAME_SECONDS

    def _read(self, frames: Frames) -> np.ndarray:
        """(8, n): the network's four chances, the evidence of the sign, and the last three of `_Seen`.

        Time stands still for the network while frames are not sound, so a gap does not wipe its memory.
        """
        table = self._last
        if frames.sound.any():
            inputs = self._inputs.push(frames.only_sound())
            readings = self._network.push(inputs.values)
            chances, evidence = readings.chances.transpose(2, 0, 1).reshape(4, -1), self.sign.push(readings.evidence)
            clear = self._wild.push(inputs.wild[None])[0] <= 0
            table = np.hstack([table, np.vstack([chances, evidence, inputs.change, clear])])
        self._last, table = table[:, -1:], table[:, frames.sound.cumsum()]
        table[-2:] *= frames.sound
        own = self._driver and self._driver.closings
        return np.vstack([table, own.edges(frames) if own else np.zeros(table.shape[1])])

    def _weighed(self, first: int, table: np.ndarray) -> _Seen:
        log_odds = self.sign.start + table[4]
        chances = Readings(table[:4].reshape(2, 2, -1).transpose(1, 2, 0), table[4]).weighed(log_odds)
        shown = np.where(table[6], chances[0], np.nan)
        return _Seen(first, *np.vstack([chances, log_odds, table[5:], shown]).tolist())

    def _blink(self, blink: Event) -> Event | None:
        self._slow_blinks.blink()
        if self._driver:
            self._driver.blink(blink)
        event = self._closures.blink(blink)
        if self._closings and not self._closures.standing:
            self._closings.let_go()
        return event

    def _judge_profile(self, window: Window) -> Status | None:
        driver = self._driver
        if not driver or not (notice := driver.end_window(window.values is not None and not self._swings)):
            return None
        self._closings = None if driver.misfit else driver.closings
        self.sign.start = first_odds(self._electrodes, None if driver.misfit else driver.blink_uv)
        return replace(self._status, t=window.t, reason=notice, profile="set_aside" if driver.misfit else "in_use")

    def _advance_to(self, stop: int, seen: _Seen) -> list[Event]:
        closures, span = self._closures, slice(self._closures.frame - seen.first, max(0, stop - seen.first))
        if not (shut := seen.shut[span]):
            return []
        self._log_odds = seen.log_odds[span.stop - 1]
        self._changes += seen.change[span]
        self._shown += seen.shown[span]
        # Nothing happens in most frames, and taking those at once saves a tenth of a file's time.
        own, edges = self._closings, seen.edge[span]
        is_calm = closures.is_calm and not (own and (own.is_held or own.has_just_opened or max(edges) > 0))
        limits = self._thresholds
        if is_calm and max(shut) <= limits.maybe_shut and max(seen.slow_blink[span]) < limits.slow_blink:
            closures.pass_over(len(shut))
            self._window += shut
            return []
        found = []
        for by_network, slow_blink, clear, edge in zip(
            shut, seen.slow_blink[span], seen.clear[span], edges, strict=True
        ):
            probability = own.raised(by_network, edge) if own else by_network
            can_see = bool(clear) and self._status.is_usable
            found.append(closures.step(probability, can_see, by_network))
            self._count(probability, found[-1])
            if own and own.has_just_opened:
                found.append(closures.lids_rose())
            if slow_blink >= limits.slow_blink and can_see:
                found.append(self._slow_blinks.slow_blink(closures.frame * FRAME_SECONDS))
        return list(filter(None, found))

    def _count(self, shut: float, event: Event | None) -> None:
        """A closure that the tracker is sure of counts in full, from its start and through bad signal."""
        self._window.append(1.0 if self._closures.standing and self._closures.is_sure else shut)
        if event and event.kind == "closure":
            seconds = event.end - event.start - CLOSING_LAG_SECONDS / 2
            frames = min(frames_in(seconds), len(self._window))
            self._window[-frames:] = [max(self._window[-1], earlier) for earlier in self._window[-frames:]]

    def _end_window(self, window: Window) -> list[Found]:
        share, levels = sum(self._window) / len(self._window), list(accumulate(self._changes))
        first_ends = round((self._closures.frame - len(self._shown) + 1) * FRAME_SECONDS, 3)
        trace = ShutTrace(first_ends, FRAME_SECONDS, self._shown)
        self._window, self._changes, self._shown, did_swing = [], [], [], self._swings
        if window.values is None:
            return [replace(window, shut_trace=trace)]
        self.sign.judge(self._log_odds)
        self._swings = max(levels) - min(levels) > self._thresholds.most_swing_uv
        if self._swings:  # What does show through the swings still sounds.
            self._closures.checks.poor_signal()
            status, window = Status(window.t, "poor", _SWINGS), Window(window.t, None, _SWINGS, shut_trace=trace)
        else:
            status, window = (
                replace(self._status, t=window.t),
                replace(window, shut=share, learning=not self.sign.known, shut_trace=trace),
            )
        return [window] if self._swings == did_swing else [status, window]
