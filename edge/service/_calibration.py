"""The guided routine on a running device, led by the live page."""

import logging
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path
from typing import Any

from edge.errors import CheckError, InputError
from edge.pipeline import Pipeline
from edge.profile import Profile
from edge.records import Alert, Record
from edge.routine import PROMPTS, SECONDS, calibrate, record_routine
from edge.service import _saved_profile
from firmware_bridge.timeline import Chunk

_ALERT_STANDS = "An alert stands. Calibrate when you are parked and rested, and it has ended."

log = logging.getLogger(__name__)


class Calibration:
    """Monitoring pauses for the routine, or its closed eyes would raise the alarm, and then starts afresh.

    The page's threads call `actions` and `shown`. Only `follow`, in the working loop, touches the pipeline.
    `has_own_profile` says that the config names one, which wins at each start.
    """

    def __init__(self, pipeline: Pipeline, state_dir: Path | None, has_own_profile: bool) -> None:
        self._pipeline, self._state_dir = pipeline, state_dir
        self._has_own_profile = has_own_profile
        self._asked: Callable[[], list[Record | Alert]] | None = None
        self._chunks: queue.SimpleQueue[Chunk | None] = queue.SimpleQueue()
        self._outcome: Future[Profile] | None = None
        self._memory: dict[str, Any] = {}
        self._ends_at = 0.0
        self._phase, self._text = "idle", ""

    @property
    def actions(self) -> dict[str, Callable[[], str | None]]:
        """By route. Each gives the reason if it refuses."""
        return {"calibration/start": self._start, "calibration/cancel": self._cancel, "profile/forget": self._forget}

    def shown(self) -> dict[str, Any]:
        """For the page. The `phase` is idle, leading, ended (the eyes may open), done or failed."""
        left = max(0, round(self._ends_at - self._pipeline.state.t)) if self._phase == "leading" else None
        return {"phase": self._phase, "text": self._text, "seconds_left": left, "has_profile": self._can_forget()}

    def follow(self, chunk: Chunk) -> list[Record | Alert]:
        """Take the samples that the pipeline has just had, and give the records of any pause or restart."""
        if self._outcome and self._outcome.done():
            return self._end(self._outcome)
        if self._outcome:
            self._chunks.put(chunk)
            return []
        asked, self._asked = self._asked, None
        if asked and self._alert_stands():
            self._phase, self._text = "failed", _ALERT_STANDS
            return []
        return asked() if asked else []

    def _start(self) -> str | None:
        if self._outcome:
            return "A calibration is under way."
        if self._alert_stands():
            return _ALERT_STANDS
        if self._pipeline.state.signal != "ok":
            return "Every electrode must have good contact first."
        self._asked = self._begin
        return None

    def _cancel(self) -> None:
        self._asked = None
        self._chunks.put(None)

    def _forget(self) -> str | None:
        if self._outcome or not self._state_dir or not self._can_forget():
            return "There is no saved profile to forget just now."
        if self._alert_stands():
            return _ALERT_STANDS
        _saved_profile.set_aside(self._state_dir)
        self._phase, self._text = "idle", "The profile is no longer used."
        self._asked = lambda: self._pipeline.restart(replace(self._pipeline.settings, profile=None), "a new driver")
        return None

    def _can_forget(self) -> bool:
        return bool(self._state_dir and self._pipeline.settings.profile and not self._has_own_profile)

    def _alert_stands(self) -> bool:
        return self._pipeline.state.level in ("warning", "alarm", "critical")

    def _begin(self) -> list[Record | Alert]:
        self._chunks, self._outcome = queue.SimpleQueue(), Future()
        self._memory, self._ends_at = self._pipeline.memory(), self._pipeline.state.t + SECONDS
        self._phase, self._text = "leading", PROMPTS[0]
        threading.Thread(target=self._work, args=(self._outcome,), name="calibration", daemon=True).start()
        return self._pipeline.pause("calibrating")

    def _work(self, outcome: Future[Profile]) -> None:
        try:
            try:
                routine = record_routine(iter(self._chunks.get, None), self._pipeline.rate, self._prompt)
            except InputError as error:
                raise CheckError("it was cancelled") from error
            pipeline = self._pipeline
            profile = calibrate(pipeline.settings.model, pipeline.rate, pipeline.electrodes, routine).profile
            self._text = self._saved(_saved_profile.save(self._state_dir, profile))
            outcome.set_result(profile)
        except Exception as error:  # Whatever it is, monitoring must start again.
            self._text = f"No profile was saved: {error}."
            outcome.set_exception(error)

    def _prompt(self, text: str) -> None:
        self._phase, self._text = "ended" if text == PROMPTS[SECONDS] else "leading", text.lstrip("\a")

    def _saved(self, path: Path) -> str:
        if self._state_dir and not self._has_own_profile:
            return "The profile is saved on the device, and in use from now on."
        return f"The profile is in use, and saved as {path}. Name it as the profile to use it after a restart."

    def _end(self, outcome: Future[Profile]) -> list[Record | Alert]:
        self._outcome, self._phase = None, "failed" if outcome.exception() else "done"
        log.info("%s", self._text)
        if outcome.exception():
            return self._pipeline.restart(self._pipeline.settings, "the calibration has ended", self._memory)
        return self._pipeline.restart(replace(self._pipeline.settings, profile=outcome.result()), "calibrated")
