"""Saying that a headset's battery is low, while there is still time to do something about it."""

import logging

from edge.records import Status
from firmware_bridge.outputs.update import State

LOW_PERCENTS = (20, 10, 5)
_CALM_HEARTBEATS = 8
"""Before its sound, so that this neither cuts another short nor is taken for part of one."""

log = logging.getLogger(__name__)


class BatteryWatch:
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
