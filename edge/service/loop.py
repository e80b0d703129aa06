"""The working loop: it polls the headset, and alone feeds the watchdog and the outputs' heartbeat.

Saying that a headset's battery is low, while there is still time to do something about it.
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

LOW_PERCENTS = (20, 10, 5)
_CALM_HEARTBEATS = 8
"""Before its sound, so that this neither cuts another short nor is taken for part of one."""

HEARTBEAT_SECONDS = 0.9
"""The serial line promises a frame each second, and a pass of the loop takes a little time too."""
SLACK_SECONDS = 0.05
"""Samples take about this long to come from a board, and a timer to fire."""
ANNOUNCE_WAITING_SECONDS = 6.0
"""Long enough for a healthy board to connect, and soon enough to tell the driver of an absent one within 10 s."""
PATIENCE_SECONDS = 20.0
"""How long a board may take to be switched on, when Vigil is not to wait for it."""

log = logging.getLogger(__name__)


class BatteryMonitor:
    """It logs the charge at first, gives a status at each of those steps, and sounds once."""

    def __init__(self) -> None:
        self._steps_passed = self._calm = 0
        self._is_known = self._has_sounded = False

    def is_due_to_sound(self, state: State) -> bool:
        """Ask at each heartbeat."""
        is_calm = state.level == "none" or (state.level == "advisory" and state.cause != "check")
        self._calm = self._calm + 1 if is_calm else 0
        is_due = self._steps_passed > 0 and self._calm >= _CALM_HEARTBEATS and not self._has_sounded
        self._has_sounded = self._steps_passed > 0 and (self._has_sounded or is_due)
        return is_due

    def status(self, percent: float | None, state: State) -> Status | None:
        """It waits for a good signal, whose status it repeats."""
        if percent is not None and not self._is_known:
            log.info("The headset's battery is at %.0f%%.", percent)
        self._is_known = percent is not None
        if percent is None or state.signal != "ok":
            return None
        if percent > 2 * LOW_PERCENTS[0]:  # It has been charged.
            self._steps_passed = 0
        if (passed := sum(percent <= low for low in LOW_PERCENTS)) <= self._steps_passed:
            return None
        self._steps_passed = passed
        log.warning("The headset's battery is low: %.0f%%.", percent)
        return Status(round(state.t, 3), "ok", f"the headset's battery is low: {percent:.0f}%", battery=round(percent))


def connect_soon(headset: Headset, requests: Requests) -> None:
    """Raises BoardError at once for a wrong address, and after a while for a board that does not answer."""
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
    """Runs until asked to stop, or for `seconds` of signal, gaps included. `notes` gives what else is wrong."""
    started = next_heartbeat = time.monotonic()
    announced, battery = False, BatteryMonitor()
    held: list[Chunk] = []
    while not requests.stop and (seconds is None or dispatcher.samples < round(seconds * dispatcher.rate)):
        now = time.monotonic()
        # Each waking costs more than the work done in it, so sleep until a closure could be due.
        quiet = dispatcher.quiet_seconds()
        pause = max(quiet + SLACK_SECONDS - _count(held) / dispatcher.rate, POLL_SECONDS)
        pause = min(pause, headset.can_wait_seconds, HEARTBEAT_SECONDS)
        if now + pause >= next_heartbeat:
            next_heartbeat = now + HEARTBEAT_SECONDS
            dispatcher.report_button(requests.button_stuck)
            dispatcher.heartbeat(charge := getattr(headset, "battery", None))
            if status := battery.status(charge, dispatcher.state):
                dispatcher.report(status)
            if battery.is_due_to_sound(dispatcher.state):
                dispatcher.cue("battery")
            notify("WATCHDOG=1", f"STATUS={_summary(dispatcher.state, headset, notes())}")
        if not headset.has_connected:
            if not announced and (headset.problem or now > started + ANNOUNCE_WAITING_SECONDS):
                announced = True
                dispatcher.report(Status(0.0, "lost", "waiting for the headset"))
            if seconds is not None and headset.problem and now > started + max(seconds, PATIENCE_SECONDS):
                raise BoardError(headset.problem)

        requests.sleep(pause)
        if not headset.has_connected:
            dispatcher.idle(time.monotonic() - now)
        _take_requests(dispatcher, requests)  # First, so that a press cannot answer an alert that nobody has heard.
        _follow_vehicle(dispatcher, motion)
        new = list(headset.poll())
        held += new
        # A serial port has to be read more often than a closure can be due, so its samples wait for the next read.
        if not new or _count(held) >= (quiet - POLL_SECONDS) * dispatcher.rate:
            _push(held, dispatcher, seconds)
    _push(held, dispatcher, seconds)


def _take_requests(dispatcher: Broadcaster, requests: Requests) -> None:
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


def _count(chunks: list[Chunk]) -> int:
    return sum(len(chunk.lost) for chunk in chunks)


def _push(held: list[Chunk], dispatcher: Broadcaster, seconds: float | None) -> None:
    """Empty `held`, up to so many `seconds` in all. Small chunks go as one, since each push has its cost."""
    chunks = held.copy()
    held.clear()
    if len(chunks) > 1 and _count(chunks) < dispatcher.rate and not any(chunk.lost.any() for chunk in chunks):
        chunks = [joined(chunks)]
    for samples, lost in chunks:
        room = None if seconds is None else round(seconds * dispatcher.rate) - dispatcher.samples
        dispatcher.push(Chunk(samples[:, :room], lost[:room]))


def _summary(state: State, headset: Headset, notes: list[str]) -> str:
    """The line that `systemctl status` shows."""
    problem = [str(headset.problem)] if headset.problem else []
    if (battery := getattr(headset, "battery", None)) is not None:
        problem.append(f"the headset's battery is at {battery:.0f}%")
    return "; ".join(
        [f"{'paused' if state.paused else state.state}, signal {state.signal}, alert {state.level}", *problem, *notes]
    )
