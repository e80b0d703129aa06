"""The main loop, which polls the headset, and alone feeds the watchdog and the outputs' heartbeat.

It sleeps until a closure could be due, because most of a live device's processor time is the cost of waking up. That
delays a closure by up to 0.2 s, and other records by up to 0.9 s. It also warns of a low battery in the headset, while
there is still time to act.
"""

import logging
import time
from collections.abc import Callable

from edge.records import LOUD, Status
from edge.service.dispatch import Broadcaster
from edge.service.notify import notify
from edge.service.requests import Requests
from firmware_bridge.errors import BoardError, NoAnswerError
from firmware_bridge.headset import POLL_SECONDS, RETRY_SECONDS, Headset
from firmware_bridge.outputs.update import State
from firmware_bridge.timeline import Chunk, joined
from firmware_bridge.vehicle import Motion

__all__ = ["ANNOUNCE_WAITING_SECONDS", "HEARTBEAT_SECONDS", "PATIENCE_SECONDS", "SLACK_SECONDS", "connect_soon", "work"]

HEARTBEAT_SECONDS = 0.9
"""The time between heartbeats. The serial line promises a frame each second, and a pass of the loop takes time too."""
SLACK_SECONDS = 0.05
"""Samples take about this long to come from a board, and a timer to fire."""
ANNOUNCE_WAITING_SECONDS = 6.0
"""The wait before an absent board is reported. A healthy one connects sooner, and the driver is told within 10 s."""
PATIENCE_SECONDS = 20.0
"""How long a board may take to be switched on, when Vigil is not to wait for it."""

_LOW_BATTERY_PERCENTS = (20, 10, 5)
_CALM_HEARTBEATS = 8
"""Quiet heartbeats before the battery's sound, so that it neither cuts another short nor seems part of one."""

log = logging.getLogger(__name__)


def connect_soon(headset: Headset, requests: Requests) -> None:
    """Connect to the headset. Raises BoardError at once for a wrong address, or after PATIENCE_SECONDS of silence."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not requests.stop:
        try:
            return headset.connect()
        except NoAnswerError:
            if time.monotonic() > deadline:
                raise
            time.sleep(RETRY_SECONDS)


def work(
    headset: Headset,
    dispatcher: Broadcaster,
    requests: Requests,
    seconds: float | None,
    notes: Callable[[], list[str]],
    motion: Motion | None = None,
) -> None:
    """Run the main loop until a stop is requested, or for `seconds` of signal, gaps included.

    `notes` returns further lines for systemd's status, such as the outputs that have failed.
    """
    started = next_heartbeat = time.monotonic()
    announced, battery = False, BatteryMonitor()
    pending: list[Chunk] = []
    while not requests.stop and (seconds is None or dispatcher.samples < round(seconds * dispatcher.rate)):
        now = time.monotonic()
        quiet = dispatcher.quiet_seconds()
        pause = max(quiet + SLACK_SECONDS - _sample_count(pending) / dispatcher.rate, POLL_SECONDS)
        pause = min(pause, headset.can_wait_seconds, HEARTBEAT_SECONDS)
        if now + pause >= next_heartbeat:
            next_heartbeat = now + HEARTBEAT_SECONDS
            dispatcher.report_button(requests.button_stuck)
            dispatcher.heartbeat(charge := getattr(headset, "battery", None))
            if status := battery.status(charge, dispatcher.state):
                dispatcher.report(status)
            if battery.is_due_to_sound(dispatcher.state):
                dispatcher.cue("battery")
            notify("WATCHDOG=1", f"STATUS={_status_line(dispatcher.state, headset, notes())}")
        if not headset.has_connected:
            if not announced and (headset.problem or now > started + ANNOUNCE_WAITING_SECONDS):
                announced = True
                dispatcher.report(Status(0.0, "lost", "waiting for the headset"))
            if seconds is not None and headset.problem and now > started + max(seconds, PATIENCE_SECONDS):
                raise BoardError(headset.problem)

        requests.sleep(pause)
        if not headset.has_connected:
            dispatcher.idle(time.monotonic() - now)
        _handle_requests(dispatcher, requests)  # First, so that a press cannot answer an alert that nobody has heard.
        _follow_vehicle(dispatcher, motion)
        new = list(headset.poll())
        pending += new
        # A serial port has to be read more often than a closure can be due, so its samples wait for the next read.
        if not new or _sample_count(pending) >= (quiet - POLL_SECONDS) * dispatcher.rate:
            _flush(pending, dispatcher, seconds)
    _flush(pending, dispatcher, seconds)


class BatteryMonitor:
    """Low-battery monitor, which logs the headset's first charge, gives a status at each threshold, and sounds once."""

    def __init__(self) -> None:
        self._thresholds_passed = self._calm_heartbeats = 0
        self._is_known = self._has_sounded = False

    def is_due_to_sound(self, state: State) -> bool:
        """Whether to play the low-battery sound now. It must be called once at each heartbeat."""
        is_calm = state.level == "none" or (state.level == "advisory" and state.cause != "check")
        self._calm_heartbeats = self._calm_heartbeats + 1 if is_calm else 0
        is_due = self._thresholds_passed > 0 and self._calm_heartbeats >= _CALM_HEARTBEATS and not self._has_sounded
        self._has_sounded = self._thresholds_passed > 0 and (self._has_sounded or is_due)
        return is_due

    def status(self, percent: float | None, state: State) -> Status | None:
        """Return a status if the charge in percent has fallen to a new threshold, or None.

        It waits for a good signal, since the status also says that the signal is ok.
        """
        if percent is not None and not self._is_known:
            log.info("The headset's battery is at %.0f%%.", percent)
        self._is_known = percent is not None
        if percent is None or state.signal != "ok":
            return None
        if percent > 2 * _LOW_BATTERY_PERCENTS[0]:  # It has been charged.
            self._thresholds_passed = 0
        if (passed := sum(percent <= low for low in _LOW_BATTERY_PERCENTS)) <= self._thresholds_passed:
            return None
        self._thresholds_passed = passed
        log.warning("The headset's battery is low: %.0f%%.", percent)
        return Status(round(state.t, 3), "ok", f"the headset's battery is low: {percent:.0f}%", battery=round(percent))


def _handle_requests(dispatcher: Broadcaster, requests: Requests) -> None:
    if requests.take("press"):
        dispatcher.acknowledge()
    if requests.take("tap"):
        dispatcher.acknowledge(from_button=False)
    if requests.take("pause"):
        dispatcher.take_break()


def _follow_vehicle(dispatcher: Broadcaster, motion: Motion | None) -> None:
    state = dispatcher.state
    if motion and motion.is_parked:
        # A brake shows that the driver is awake. A standstill does not: they may be asleep in a queue.
        is_unanswered = state.cause == "check" or (state.level in LOUD and not state.acknowledged)
        if not dispatcher.is_parked and not (motion.by_gpsd and is_unanswered):
            dispatcher.set_parked(True)
    elif dispatcher.is_parked or (motion and motion.is_moving and (state.paused or state.calibrating)):
        dispatcher.set_parked(False)


def _sample_count(chunks: list[Chunk]) -> int:
    return sum(len(chunk.lost) for chunk in chunks)


def _flush(pending: list[Chunk], dispatcher: Broadcaster, seconds: float | None) -> None:
    """Push and clear the pending chunks, up to `seconds` of signal in all. Small ones are joined, for speed."""
    chunks = pending.copy()
    pending.clear()
    if len(chunks) > 1 and _sample_count(chunks) < dispatcher.rate and not any(chunk.lost.any() for chunk in chunks):
        chunks = [joined(chunks)]
    for samples, lost in chunks:
        room = None if seconds is None else round(seconds * dispatcher.rate) - dispatcher.samples
        dispatcher.push(Chunk(samples[:, :room], lost[:room]))


def _status_line(state: State, headset: Headset, notes: list[str]) -> str:
    """Return the line that `systemctl status` shows."""
    problem = [str(headset.problem)] if headset.problem else []
    if (battery := getattr(headset, "battery", None)) is not None:
        problem.append(f"the headset's battery is at {battery:.0f}%")
    return "; ".join(
        [f"{'paused' if state.paused else state.state}, signal {state.signal}, alert {state.level}", *problem, *notes]
    )
