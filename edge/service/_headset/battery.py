"""Saying that a headset's battery is low, while there is still time to do something about it."""

import logging

from edge.records import Status
from firmware_bridge.outputs.update import State

LOW_PERCENTS = (20, 10, 5)

log = logging.getLogger(__name__)


class BatteryWatch:
    """It speaks once at each of those steps. That sounds nothing, since monitoring is as good as before."""

    def __init__(self) -> None:
        self._steps_passed = 0

    def status(self, percent: float | None, state: State) -> Status | None:
        """It waits for a good signal, whose status it repeats."""
        if percent is None or state.signal != "ok":
            return None
        if percent > 2 * LOW_PERCENTS[0]:  # It has been charged.
            self._steps_passed = 0
        if (passed := sum(percent <= low for low in LOW_PERCENTS)) <= self._steps_passed:
            return None
        self._steps_passed = passed
        log.warning("The headset's battery is low: %.0f%%.", percent)
        return Status(round(state.t, 3), "ok", f"the headset's battery is low: {percent:.0f}%", battery=round(percent))
