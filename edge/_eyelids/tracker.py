"""The streaming eyelid tracker: frames in, and the evidence of each frame out. It decides nothing.

Signal that is missing, flat, railed or an artefact neither starts a closure nor ends one. The network starts afresh
after `forget_after_windows` rejected windows in a row. A pause's windows count as rejected, unless the vehicle is
parked with the headset on.

Each window's noise is measured against this driver's blink, so that the amplifier's gain does not matter. The window is
poor if vibration or slow swings could hide a closure (`most_vibration` and `most_swing` in edge.thresholds).
"""

import math
from collections import deque
from dataclasses import replace
from itertools import accumulate
from typing import Any, Literal, NamedTuple

import numpy as np

from edge._eyelids.blinks import BlinkMatcher
from edge._eyelids.driver_profile import DriverProfile
from edge._eyelids.evidence import Blink, Evidence
from edge._eyelids.filters import PeakHold
from edge._eyelids.frames import FRAME_SECONDS, Frames
from edge._eyelids.inputs import TrackerInputs
from edge._eyelids.network import BlockRunner
from edge._eyelids.polarity import PolarityEstimator, prior_log_odds
from edge.records import Event, ShutTrace, Status
from edge.signal.montage import Electrodes
from edge.signal.path import WINDOW_SECONDS, Window
from edge.thresholds import Thresholds

_BLIND_SECONDS = 1.0
"""Time after an artefact in which frames are not trusted either, since noise has its quiet moments."""
_FALL_FRAMES = 8
"""Frames within which the probability falls after a reopening."""
_SLOW_BLINK_AGE_SECONDS = 0.6
"""Delay from the end of a slow blink to the network's report of it."""
_SWING_REASON = "the signal swings so far that a closure could not be seen: check the electrodes' contact"
_VIBRATION_REASON = "vibration hides the eyelids, so a closure could be missed: fasten the headset and its leads"


class _Reading(NamedTuple):
    """The network's output for one frame. Each probability is given for blinks that point up, and down.

    `polarity_evidence` is the log odds that blinks point up. `change` and `unit` are those of `Inputs`.
    A frame is `clean` if neither it nor the second before it is an artefact.
    """

    closed_if_up: float = 0.0
    closed_if_down: float = 0.0
    slow_if_up: float = 0.0
    slow_if_down: float = 0.0
    polarity_evidence: float = 0.0
    change: float = 0.0
    unit: float = math.inf
    clean: bool = False


class EyelidTracker:
    """Streaming eyelid tracker.

    `blink_uv` is a profile's usual blink with its sign, and `driver` is the rest of a fit test's profile. `push` runs
    the network on a batch of frames. The other methods then take that batch in the order of time.
    """

    def __init__(
        self,
        network: BlockRunner,
        electrodes: Electrodes,
        thresholds: Thresholds,
        blink_uv: float | None = None,
        driver: DriverProfile | None = None,
    ) -> None:
        self._network, self._electrodes, self._driver, self._thresholds = network, electrodes, driver, thresholds
        self.polarity = PolarityEstimator(prior_log_odds(electrodes, blink_uv), thresholds)
        self._blinks = BlinkMatcher(thresholds)
        self._blinks.answer_template = driver.answer_template if driver else None
        self._last_reading = _Reading()
        self._reset()
        self._queue: deque[tuple[_Reading, float]] = deque()
        """Readings of the batch's remaining frames, each with its transition from the profile's `ClosingMatcher`."""
        self._frame = 0
        self._status = Status(0.0, "ok")
        self._masked_by: str | None = None
        """Why the lids could not be seen in the last window, though the signal path accepted it."""
        self._unit = self._vibration = math.inf
        """The last frame's unit in uV, and the last window's background of bumps as a share of a blink."""
        self._deferred_blink: Blink | None = None
        self._probs = deque([0.0] * _FALL_FRAMES, maxlen=_FALL_FRAMES)
        self._last_doubt_frame = -_FALL_FRAMES
        """The last frame from whose probability a fall could be a reopening."""
        self._window: list[tuple[float, float]] = []
        """For each frame of the window under way: the network's probability or NaN, and the change in uV."""
        self._rejected_windows = 0

    def push(self, frames: Frames) -> None:
        """Run the network on a batch of frames. It skips invalid ones, so that a gap does not wipe its memory."""
        if not len(frames.valid):
            return
        self._blinks.push(frames)
        readings = iter(self._run_network(frames.only_valid()) if frames.valid.any() else ())
        matcher = self._driver and self._driver.closing_matcher
        transitions = matcher.transitions(frames).tolist() if matcher else [0.0] * len(frames.valid)
        for valid, transition in zip(frames.valid.tolist(), transitions, strict=True):
            self._last_reading = next(readings) if valid else self._last_reading._replace(change=0.0, clean=False)
            self._queue.append((self._last_reading, transition))

    def next_evidence(self) -> Evidence:
        """Return the evidence of the batch's next frame."""
        reading, transition = self._queue.popleft()
        self._log_odds, self._unit = self.polarity.prior + reading.polarity_evidence, reading.unit
        up_prob = (1 + math.tanh(self._log_odds / 2)) / 2
        closed_prob = network_prob = up_prob * reading.closed_if_up + (1 - up_prob) * reading.closed_if_down
        self._window.append((network_prob if reading.clean else math.nan, reading.change))

        limits, is_usable = self._thresholds, self._status.is_usable
        seems_open, valid = network_prob < limits.twitching, reading.clean and is_usable
        blink = self._blinks.detect(self._frame, self.polarity.sign, reading.clean, may_learn=seems_open)
        slow_blink_prob = up_prob * reading.slow_if_up + (1 - up_prob) * reading.slow_if_down
        if (
            slow_blink_prob > limits.slow_blink_as_sign
            and valid
            and self._blinks.lids_rose(self._frame, self.polarity.sign)
        ):
            blink = Blink(_SLOW_BLINK_AGE_SECONDS, True)  # It is too long to match the template.
        if self._deferred_blink or not is_usable:
            blink = self._defer_blink(blink, is_usable)
        matcher = self._driver.closing_matcher if self._driver and not self._driver.misfit else None
        if matcher:
            closed_prob = matcher.boost(network_prob, transition)
            if blink and blink.is_own and seems_open:
                matcher.release()
        self._probs.append(closed_prob if valid else math.nan)
        if closed_prob > limits.maybe_closed:
            self._last_doubt_frame = self._frame
        is_own_reopening = matcher and matcher.has_just_opened and valid and closed_prob < limits.maybe_closed
        reopening = "clear" if is_own_reopening else self._reopening()
        self._frame += 1
        return Evidence(valid, closed_prob, network_prob, blink, reopening, not is_usable, slow_blink_prob)

    def add_status(self, status: Status) -> None:
        """Take the signal path's latest status."""
        self._status, self._masked_by = status, None

    def add_blink(self, blink: Event) -> None:
        """Take a blink from the blink detector."""
        self._blinks.add_detected(blink)
        if self._driver:
            self._driver.add_blink(blink)

    def end_window(self, window: Window, is_worn: bool, is_awake: bool) -> list[Status | Window]:
        """Return `window` with the tracker's findings, after any status that they cause.

        Nothing is learnt from it unless the headset `is_worn`, and no blink unless the driver `is_awake`.
        """
        probs, changes = zip(*self._window, strict=True)
        trace = ShutTrace(round((self._frame - len(probs) + 1) * FRAME_SECONDS, 3), FRAME_SECONDS, list(probs))
        self._window, before, statuses = [], self._masked_by, []
        is_good = window.values is not None and is_worn
        if is_good:
            self.polarity.update(self._log_odds)
        self._blinks.end_window(self.polarity.sign, is_good and is_awake)
        if is_good:
            self._masked_by = self._masking_reason(list(accumulate(changes)))
        if (reason := self._masked_by) != before:
            statuses.append(Status(window.t, "poor", reason) if reason else replace(self._status, t=window.t))
        statuses += self._update_profile(window.t, is_good and not reason)
        self._rejected_windows = 0 if is_good else self._rejected_windows + 1
        if self._rejected_windows >= self._thresholds.forget_after_windows:
            self._reset()
            if not is_worn:  # It will sit elsewhere, where blinks may have another size.
                self._blinks.reset()
        if is_good and reason:  # What does show through still sounds.
            return [*statuses, Window(window.t, None, reason, shut_trace=trace)]
        return [*statuses, replace(window, learning=is_good and not self.polarity.sign, shut_trace=trace)]

    def memory(self) -> dict[str, Any]:
        """The sign and the template of the driver's blinks, as JSON for `resume`."""
        template = self._blinks.template
        return {"sign": self.polarity.sign} | ({} if template is None else {"blink_uv": template.round(2).tolist()})

    def resume(self, memory: dict[str, Any]) -> None:
        """Before any signal, start from another tracker's `memory`. Raises ValueError if it is damaged."""
        if memory["sign"] not in (-1, 0, 1):
            raise ValueError("its sign of the blinks is damaged")
        if "blink_uv" in memory:
            self._blinks.resume(memory["blink_uv"])
        if memory["sign"]:
            self.polarity.resume(memory["sign"])

    def _reset(self) -> None:
        """Start the network afresh, so that a headset on a seat teaches it nothing. The blinks stay known."""
        self._inputs = TrackerInputs(self._electrodes.montage.name == "muse")
        self._artefacts = PeakHold([_BLIND_SECONDS])
        self._network.reset()
        self.polarity.reset()
        self._last_reading, self._log_odds = _Reading(), 0.0

    def _run_network(self, frames: Frames) -> list[_Reading]:
        inputs = self._inputs.push(frames)
        readings = self._network.push(inputs.values)
        (closed_if_up, closed_if_down), (slow_if_up, slow_if_down) = readings.probabilities.transpose(0, 2, 1).tolist()
        clean = self._artefacts.push(inputs.artefact[None])[0] <= 0
        others = (
            column.tolist() for column in (self.polarity.push(readings.evidence), inputs.change, inputs.unit, clean)
        )
        return list(
            map(_Reading._make, zip(closed_if_up, closed_if_down, slow_if_up, slow_if_down, *others, strict=True))
        )

    def _masking_reason(self, levels: list[float]) -> str | None:
        """Return why a closure could not be seen in a window with these `levels` of vertical EOG in uV, or None."""
        limits, template = self._thresholds, self._blinks.template
        blink_uv = limits.unknown_blink_units * self._unit if template is None else float(np.ptp(template))
        if max(levels) - min(levels) > limits.most_swing * max(blink_uv, limits.unknown_blink_units * self._unit):
            return _SWING_REASON
        before, self._vibration = self._vibration, self._blinks.background_uv(self._frame) / blink_uv
        if self._masked_by == _VIBRATION_REASON:
            return _VIBRATION_REASON if self._vibration > limits.vibration_ends else None
        return _VIBRATION_REASON if min(before, self._vibration) > limits.most_vibration else None

    def _defer_blink(self, blink: Blink | None, is_usable: bool) -> Blink | None:
        """Keep the driver's last blink on rejected signal until a good window ends, and return the blink that counts.

        The signal is usable again only at that end. Until then, the driver's own blink can only answer a check.
        """
        is_own = bool(blink and blink.is_own)
        if (deferred := self._deferred_blink) and not is_own:
            blink = Blink(deferred.age + FRAME_SECONDS, True)
        self._deferred_blink = (
            blink if blink and blink.is_own and blink.age < WINDOW_SECONDS and not is_usable else None
        )
        return blink if is_usable else Blink(blink.age, False) if blink and is_own else None

    def _reopening(self) -> Literal["likely", "clear"] | None:
        """Grade any reopening: the probability has fallen and stayed low for two frames, and the lids rose."""
        limits, probs = self._thresholds, self._probs
        if self._frame - self._last_doubt_frame >= _FALL_FRAMES:
            return None
        if not (probs[-1] < limits.maybe_closed and probs[-2] < limits.maybe_closed):  # NaN too.
            return None
        latest_prob = max(probs[-1], probs[-2])
        min_peak = max(limits.maybe_closed, limits.reopening_fall * latest_prob)
        if not (any(prob > min_peak for prob in probs) and self._blinks.lids_rose(self._frame, self.polarity.sign)):
            return None
        return "clear" if latest_prob < limits.open_under else "likely"

    def _update_profile(self, t: float, is_good: bool) -> list[Status]:
        """Judge the profile's fit, and return a status if it has been set aside or taken up again."""
        driver = self._driver
        if not driver or not (notice := driver.end_window(is_good)):
            return []
        self._blinks.answer_template = driver.answer_template
        self.polarity.prior = prior_log_odds(self._electrodes, None if driver.misfit else driver.blink_uv)
        return [replace(self._status, t=t, reason=notice, profile="set_aside" if driver.misfit else "in_use")]


class NoTracker:
    """Stand-in for a bundle that has no tracker. It gives only the detector's blinks, which end a pause."""

    def __init__(self) -> None:
        self._is_usable, self._has_blinked = True, False

    def push(self, frames: Frames) -> None:
        pass

    def next_evidence(self) -> Evidence:
        blink, self._has_blinked = Blink(0.0, True) if self._has_blinked else None, False
        return Evidence(self._is_usable, blink=blink, signal_lost=not self._is_usable)

    def add_status(self, status: Status) -> None:
        self._is_usable = status.is_usable

    def add_blink(self, blink: Event) -> None:
        self._has_blinked = True

    def end_window(self, window: Window, is_worn: bool, is_awake: bool) -> list[Status | Window]:
        return [window]
