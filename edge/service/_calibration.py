"""Calibration on a running device, and storage of the profile that it makes.

The live page or the button starts the fit test. The older short routine runs in the same way. If the page has only just
shown good contact, a routine starts some seconds after the tap. The button's gesture is ignored for 30 s after a loud
alert or a check, and the GPIO output ignores it for 3 s after any alert has sounded.
"""

import itertools
import logging
import math
import shutil
import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from edge._fit_test.cues import FIT_TEST, SHORT, CueSequencer, Marks, Routine, cue_starts
from edge._fit_test.edf_export import export_edf
from edge._fit_test.evaluation import evaluate_fit
from edge._fit_test.verdict import make_verdict
from edge.errors import InputError
from edge.pipeline import Pipeline
from edge.profile import Profile, read_profile, write_profile
from edge.records import LOUD, Alert, Record
from edge.routine import calibrate
from firmware_bridge.timeline import Chunk

PROFILE_FILE, PREVIOUS_PROFILE_FILE = "profile.json", "profile-previous.json"

_ALERT_ACTIVE = "An alert stands. Calibrate when you are parked and rested, and it has ended."
_NO_CONTACT = "Every electrode must have good contact first."
_SETTLING_SECONDS = 20.0
"""Contact that has just become good takes up to two windows to show in the signal's status."""
_ALERT_HOLDOFF_SECONDS = 30.0
"""A button that is held sooner after an alert or a check is answering it, and must not stop the monitoring."""

log = logging.getLogger(__name__)


class CalibrationResult(NamedTuple):
    """A routine's result: the profile, or None if it failed, the text for the driver, and the sound to play."""

    profile: Profile | None
    text: str
    sound: str


def evaluate_routine(pipeline: Pipeline, routine: Routine, signal: Chunk, signal_dir: Path | None) -> CalibrationResult:
    """Evaluate a routine's signal, and keep a fit test's as an EDF file in `signal_dir`, if that is given.

    A failure of the short routine raises CheckError.
    """
    settings, rate, electrodes = pipeline.settings, pipeline.rate, pipeline.electrodes
    if routine is SHORT:
        return CalibrationResult(calibrate(settings.model, rate, electrodes, signal).profile, "", "open")
    trial = evaluate_fit(settings, rate, electrodes, signal, marks := Marks.from_routine(routine))
    verdict = make_verdict(trial)
    sentences = [str(verdict), *([] if verdict.profile else ["No profile was saved."])]
    if signal_dir:
        try:
            signal_dir.mkdir(parents=True, exist_ok=True)
            names = (signal_dir / f"fit-test-{number}.edf" for number in itertools.count(1))
            export_edf(
                path := next(name for name in names if not name.exists()), signal, rate, electrodes, trial, marks
            )
            sentences.append(f"The signal is kept as {path}.")
        except (InputError, OSError) as error:
            sentences.append(f"The signal could not be kept: {error}.")
    return CalibrationResult(verdict.profile, " ".join(sentences), "passed" if verdict.profile else "failed")


def load_saved_profile(state_dir: Path | None) -> Profile | None:
    """Return the profile saved in `state_dir`, or None. A damaged one gets a warning, and never stops a start."""
    try:
        if not state_dir or not (state_dir / PROFILE_FILE).exists():
            return None
        profile = read_profile(state_dir / PROFILE_FILE)
    except (InputError, OSError) as error:
        log.warning("The saved profile cannot be used, so Vigil runs without it: %s", error)
        return None
    log.info("Using the profile that was saved from the live page.")
    return profile


def store_profile(state_dir: Path | None, profile: Profile) -> Path:
    """Write a profile to `state_dir`, where the previous one is kept too, and return its path.

    With no `state_dir`, it gets a new name in the working folder.
    """
    if state_dir:
        state_dir.mkdir(parents=True, exist_ok=True)
        path = state_dir / PROFILE_FILE
        if path.exists():
            shutil.copyfile(path, state_dir / PREVIOUS_PROFILE_FILE)
    else:
        names = (Path.cwd() / f"vigil-profile-{number}.json" for number in itertools.count(1))
        path = next(name for name in names if not name.exists())
    write_profile(profile, path)
    return path


def archive_profile(state_dir: Path) -> None:
    """Take the saved profile out of use, and keep it as the previous one."""
    (state_dir / PROFILE_FILE).replace(state_dir / PREVIOUS_PROFILE_FILE)


class Calibration:
    """Controller that runs a calibration routine on a live pipeline.

    Monitoring pauses for a routine, whose closed eyes would raise the alarm, and then starts afresh. Other threads call
    `actions`, `on_hold_gesture` and `status`. Only `push`, in the main loop, changes the pipeline.

    `has_own_profile` says that the config names a profile, which wins at each start. A fit test's signal is kept in any
    `signal_dir`, and its verdict is passed to `report`.
    """

    def __init__(
        self,
        pipeline: Pipeline,
        state_dir: Path | None,
        has_own_profile: bool,
        signal_dir: Path | None = None,
        report: Callable[[str], None] = lambda _: None,
    ) -> None:
        self._pipeline, self._state_dir = pipeline, state_dir
        self._has_own_profile, self._signal_dir, self._report = has_own_profile, signal_dir, report
        self._pending: Callable[[], list[Record | Alert]] | None = None
        self._routine, self._sequencer = SHORT, CueSequencer(SHORT, pipeline.rate)
        self._future: Future[CalibrationResult] | None = None
        self._cancel_reason: str | None = None
        self._memory: dict[str, Any] = {}
        self._alerted_at = -math.inf
        self._phase, self._text = "idle", ""
        self._verdict: str | None = None
        self._start_deadline: float | None = None
        """The drive time in seconds until which the pending action waits for a good signal, if it needs one."""
        self.has_contact: Callable[[], bool] = lambda: False
        """Whether every electrode is good just now, where that is known sooner than at the end of a window."""
        self.cue = 0, ""
        """The number of cues so far, and the name of the latest one's sound."""

    @property
    def actions(self) -> dict[str, Callable[[], str | None]]:
        """The live page's actions by route. Each returns the reason if it refuses."""
        return {
            "fit-test/start": partial(self._start, FIT_TEST),
            "calibration/start": partial(self._start, SHORT),
            "calibration/cancel": self.cancel,
            "profile/forget": self._forget,
        }

    def on_hold_gesture(self) -> None:
        """Start the fit test after two long presses of the button, unless they may be answering an alert."""
        if self._phase in ("leading", "ended") or self._pipeline.state.t < self._alerted_at + _ALERT_HOLDOFF_SECONDS:
            return
        if refusal := self._start(FIT_TEST):
            self._set_phase("failed", f"The fit test did not start. {refusal}", "failed")
            self._report(self._text)

    def cancel(self, reason: str = "it was cancelled") -> None:
        self._pending, self._cancel_reason = None, reason

    def status(self) -> dict[str, Any]:
        """Return the page's fields. `phase` is idle, waiting, leading, ended (the eyes may open), done or failed."""
        left = round(cue_starts(self._routine)[-1] - self._sequencer.seconds) if self._phase == "leading" else None
        fields = {"phase": self._phase, "text": self._text, "seconds_left": left, "has_profile": self._can_forget()}
        return fields | {"fit_test": self._verdict} | dict(zip(("cues", "cue"), self.cue, strict=True))

    def add_alert(self, alert: Alert) -> None:
        """Note the time of a check or a loud alert, after which the button's gesture is ignored for a while."""
        self._alerted_at = alert.t if alert.cause == "check" or alert.level in LOUD else self._alerted_at

    def push(self, chunk: Chunk) -> list[Record | Alert]:
        """Take the samples that the pipeline has just had, and return the records of any pause or restart."""
        if self._future:
            return self._end(self._future.result()) if self._future.done() else []
        if self._phase == "leading":
            return self._advance(chunk)
        pending, state = self._pending, self._pipeline.state
        self._alerted_at = state.t if self._is_alert_active() else self._alerted_at
        if not pending:
            self._phase, self._text = ("idle", "") if self._phase == "waiting" else (self._phase, self._text)
        elif self._is_alert_active():
            self._pending, self._phase, self._text = None, "failed", _ALERT_ACTIVE
        elif self._start_deadline is None or state.signal == "ok":
            self._pending = None
            return pending()
        elif state.t < self._start_deadline:
            self._phase, self._text = "waiting", "Hold still: it starts in a few seconds."
        else:
            self._pending, self._phase, self._text = None, "failed", f"It did not start. {_NO_CONTACT}"
        return []

    def _start(self, routine: Routine) -> str | None:
        if self._phase in ("leading", "ended"):
            return "A calibration is under way."
        if self._is_alert_active():
            return _ALERT_ACTIVE
        if self._pipeline.state.signal != "ok" and not self.has_contact():
            return _NO_CONTACT
        self._start_deadline = self._pipeline.state.t + _SETTLING_SECONDS
        self._pending, self._cancel_reason = partial(self._begin, routine), None
        return None

    def _forget(self) -> str | None:
        if self._phase in ("leading", "ended") or not self._state_dir or not self._can_forget():
            return "There is no saved profile to forget just now."
        if self._is_alert_active():
            return _ALERT_ACTIVE
        archive_profile(self._state_dir)
        self._phase, self._text = "idle", "The profile is no longer used."
        self._verdict = self._start_deadline = None
        self._pending = lambda: self._pipeline.restart(replace(self._pipeline.settings, profile=None), "a new driver")
        return None

    def _can_forget(self) -> bool:
        return bool(self._state_dir and self._pipeline.settings.profile and not self._has_own_profile)

    def _is_alert_active(self) -> bool:
        return self._pipeline.state.level in LOUD

    def _set_phase(self, phase: str, text: str, sound: str = "") -> None:
        self._phase, self._text = phase, text
        self.cue = (self.cue[0] + 1, sound) if sound else self.cue

    def _begin(self, routine: Routine) -> list[Record | Alert]:
        self._routine, self._sequencer = routine, CueSequencer(routine, self._pipeline.rate)
        self._memory = self._pipeline.memory()
        self._emit_cues()
        return self._pipeline.pause("calibrating")

    def _emit_cues(self) -> None:
        for cue in self._sequencer.due():
            self._set_phase("leading", cue.words, cue.act)

    def _advance(self, chunk: Chunk) -> list[Record | Alert]:
        if self._cancel_reason:
            return self._end(CalibrationResult(None, f"No profile was saved: {self._cancel_reason}.", "open"))
        self._sequencer.push(chunk)
        self._emit_cues()
        if self._sequencer.has_ended:
            self._phase, self._future = "ended", Future()
            threading.Thread(target=self._evaluate, args=(self._future,), name="calibration", daemon=True).start()
        return []

    def _evaluate(self, future: Future[CalibrationResult]) -> None:
        """Evaluate the finished routine and save its profile. It runs on a thread of its own."""
        is_fit_test = self._routine is FIT_TEST
        try:
            result = evaluate_routine(self._pipeline, self._routine, self._sequencer.signal(), self._signal_dir)
            if result.profile:
                result = result._replace(text=f"{result.text} {self._save(result.profile)}".strip())
        except Exception as error:  # Whatever it is, monitoring must start again.
            result = CalibrationResult(None, f"No profile was saved: {error}.", "failed" if is_fit_test else "open")
        if is_fit_test:
            result = result._replace(text=f"The fit test {result.sound}. {result.text}")
            self._report(result.text)
        future.set_result(result)

    def _save(self, profile: Profile) -> str:
        path = store_profile(self._state_dir, profile)
        if self._state_dir and not self._has_own_profile:
            return "The profile is saved on the device, and in use from now on."
        return f"The profile is in use, and saved as {path}. Name it as the profile to use it after a restart."

    def _end(self, result: CalibrationResult) -> list[Record | Alert]:
        self._future, self._sequencer = None, CueSequencer(SHORT, self._pipeline.rate)
        self._set_phase("done" if result.profile else "failed", result.text, result.sound)
        self._verdict = result.sound if result.sound in ("passed", "failed") else self._verdict
        log.info("%s", result.text)
        if not result.profile:
            return self._pipeline.restart(self._pipeline.settings, "the calibration has ended", self._memory)
        return self._pipeline.restart(replace(self._pipeline.settings, profile=result.profile), "calibrated")
