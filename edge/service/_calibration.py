"""The fit test and the short routine on a running device, started from the live page or by the button.

What a running device makes of a routine's signal.

Where the profile from the live page's calibration is kept.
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

NAME, PREVIOUS = "profile.json", "profile-previous.json"

_ALERT_STANDS = "An alert stands. Calibrate when you are parked and rested, and it has ended."
_NO_CONTACT = "Every electrode must have good contact first."
_SETTLING_SECONDS = 20.0
"""Contact that has just become good takes up to two windows to show in the signal's status."""
_CALM_SECONDS = 30.0
"""A button that is held sooner after an alert or a check is answering it, and must not stop the monitoring."""

log = logging.getLogger(__name__)


class CalibrationResult(NamedTuple):
    """The profile, unless it failed; and what the driver reads and hears of it."""

    profile: Profile | None
    text: str
    sound: str


def calibration_result(pipeline: Pipeline, routine: Routine, signal: Chunk, keep_in: Path | None) -> CalibrationResult:
    """A failure of the short routine raises CheckError."""
    settings, rate, electrodes = pipeline.settings, pipeline.rate, pipeline.electrodes
    if routine is SHORT:
        return CalibrationResult(calibrate(settings.model, rate, electrodes, signal).profile, "", "open")
    trial = evaluate_fit(settings, rate, electrodes, signal, marks := Marks.of(routine))
    verdict = make_verdict(trial)
    sentences = [str(verdict), *([] if verdict.profile else ["No profile was saved."])]
    if keep_in:
        try:
            keep_in.mkdir(parents=True, exist_ok=True)
            names = (keep_in / f"fit-test-{number}.edf" for number in itertools.count(1))
            export_edf(
                path := next(name for name in names if not name.exists()), signal, rate, electrodes, trial, marks
            )
            sentences.append(f"The signal is kept as {path}.")
        except (InputError, OSError) as error:
            sentences.append(f"The signal could not be kept: {error}.")
    return CalibrationResult(verdict.profile, " ".join(sentences), "passed" if verdict.profile else "failed")


def load_saved_profile(state_dir: Path | None) -> Profile | None:
    """A damaged one never stops a start."""
    try:
        if not state_dir or not (state_dir / NAME).exists():
            return None
        profile = read_profile(state_dir / NAME)
    except (InputError, OSError) as error:
        log.warning("The saved profile cannot be used, so Vigil runs without it: %s", error)
        return None
    log.info("Using the profile that was saved from the live page.")
    return profile


def store_profile(state_dir: Path | None, profile: Profile) -> Path:
    """In `state_dir`, where the one before is kept too. Without one, under a new name in the working folder."""
    if state_dir:
        state_dir.mkdir(parents=True, exist_ok=True)
        path = state_dir / NAME
        if path.exists():
            shutil.copyfile(path, state_dir / PREVIOUS)
    else:
        names = (Path.cwd() / f"vigil-profile-{number}.json" for number in itertools.count(1))
        path = next(name for name in names if not name.exists())
    write_profile(profile, path)
    return path


def archive_profile(state_dir: Path) -> None:
    (state_dir / NAME).replace(state_dir / PREVIOUS)


class Calibration:
    """Monitoring pauses for a routine, or its closed eyes would raise the alarm, and then starts afresh.

    Other threads call `actions`, `held` and `shown`. Only `follow`, in the working loop, touches the pipeline.
    `has_own_profile` says that the config names one, which wins at each start. A fit test's signal is kept in any
    `keep_in` folder, and its verdict is given to `report`.
    """

    def __init__(
        self,
        pipeline: Pipeline,
        state_dir: Path | None,
        has_own_profile: bool,
        keep_in: Path | None = None,
        report: Callable[[str], None] = lambda _: None,
    ) -> None:
        self._pipeline, self._state_dir = pipeline, state_dir
        self._has_own_profile, self._keep_in, self._report = has_own_profile, keep_in, report
        self._asked: Callable[[], list[Record | Alert]] | None = None
        self._routine, self._leader = SHORT, CueSequencer(SHORT, pipeline.rate)
        self._outcome: Future[CalibrationResult] | None = None
        self._cancelled_as: str | None = None
        self._memory: dict[str, Any] = {}
        self._alerted_at = -math.inf
        self._phase, self._text = "idle", ""
        self._verdict: str | None = None
        self._start_by: float | None = None
        """How long what was asked for may wait for a good signal, if it needs one."""
        self.has_contact: Callable[[], bool] = lambda: False
        """Whether every electrode is good just now, where that is known sooner than at the end of a window."""
        self.cue = 0, ""
        """The latest sound to lead the driver, after the number of those so far."""

    @property
    def actions(self) -> dict[str, Callable[[], str | None]]:
        """By route. Each gives the reason if it refuses."""
        return {
            "fit-test/start": partial(self._start, FIT_TEST),
            "calibration/start": partial(self._start, SHORT),
            "calibration/cancel": self.cancel,
            "profile/forget": self._forget,
        }

    def held(self) -> None:
        """Two long presses of the button start the fit test."""
        if self._phase in ("leading", "ended") or self._pipeline.state.t < self._alerted_at + _CALM_SECONDS:
            return
        if refusal := self._start(FIT_TEST):
            self._say("failed", f"The fit test did not start. {refusal}", "failed")
            self._report(self._text)

    def cancel(self, reason: str = "it was cancelled") -> None:
        self._asked, self._cancelled_as = None, reason

    def shown(self) -> dict[str, Any]:
        """For the page. The `phase` is idle, waiting, leading, ended (the eyes may open), done or failed."""
        left = round(cue_starts(self._routine)[-1] - self._leader.seconds) if self._phase == "leading" else None
        fields = {"phase": self._phase, "text": self._text, "seconds_left": left, "has_profile": self._can_forget()}
        return fields | {"fit_test": self._verdict} | dict(zip(("cues", "cue"), self.cue, strict=True))

    def note(self, alert: Alert) -> None:
        """Take each alert that the driver is given."""
        self._alerted_at = alert.t if alert.cause == "check" or alert.level in LOUD else self._alerted_at

    def follow(self, chunk: Chunk) -> list[Record | Alert]:
        """Take the samples that the pipeline has just had, and give the records of any pause or restart."""
        if self._outcome:
            return self._end(self._outcome.result()) if self._outcome.done() else []
        if self._phase == "leading":
            return self._lead(chunk)
        asked, state = self._asked, self._pipeline.state
        self._alerted_at = state.t if self._alert_stands() else self._alerted_at
        if not asked:
            self._phase, self._text = ("idle", "") if self._phase == "waiting" else (self._phase, self._text)
        elif self._alert_stands():
            self._asked, self._phase, self._text = None, "failed", _ALERT_STANDS
        elif self._start_by is None or state.signal == "ok":
            self._asked = None
            return asked()
        elif state.t < self._start_by:
            self._phase, self._text = "waiting", "Hold still: it starts in a few seconds."
        else:
            self._asked, self._phase, self._text = None, "failed", f"It did not start. {_NO_CONTACT}"
        return []

    def _start(self, routine: Routine) -> str | None:
        if self._phase in ("leading", "ended"):
            return "A calibration is under way."
        if self._alert_stands():
            return _ALERT_STANDS
        if self._pipeline.state.signal != "ok" and not self.has_contact():
            return _NO_CONTACT
        self._start_by = self._pipeline.state.t + _SETTLING_SECONDS
        self._asked, self._cancelled_as = partial(self._begin, routine), None
        return None

    def _forget(self) -> str | None:
        if self._phase in ("leading", "ended") or not self._state_dir or not self._can_forget():
            return "There is no saved profile to forget just now."
        if self._alert_stands():
            return _ALERT_STANDS
        archive_profile(self._state_dir)
        self._phase, self._text = "idle", "The profile is no longer used."
        self._verdict = self._start_by = None
        self._asked = lambda: self._pipeline.restart(replace(self._pipeline.settings, profile=None), "a new driver")
        return None

    def _can_forget(self) -> bool:
        return bool(self._state_dir and self._pipeline.settings.profile and not self._has_own_profile)

    def _alert_stands(self) -> bool:
        return self._pipeline.state.level in LOUD

    def _say(self, phase: str, text: str, sound: str = "") -> None:
        self._phase, self._text = phase, text
        self.cue = (self.cue[0] + 1, sound) if sound else self.cue

    def _begin(self, routine: Routine) -> list[Record | Alert]:
        self._routine, self._leader = routine, CueSequencer(routine, self._pipeline.rate)
        self._memory = self._pipeline.memory()
        self._give_cues()
        return self._pipeline.pause("calibrating")

    def _give_cues(self) -> None:
        for cue in self._leader.due():
            self._say("leading", cue.words, cue.act)

    def _lead(self, chunk: Chunk) -> list[Record | Alert]:
        if self._cancelled_as:
            return self._end(CalibrationResult(None, f"No profile was saved: {self._cancelled_as}.", "open"))
        self._leader.push(chunk)
        self._give_cues()
        if self._leader.has_ended:
            self._phase, self._outcome = "ended", Future()
            threading.Thread(target=self._judge, args=(self._outcome,), name="calibration", daemon=True).start()
        return []

    def _judge(self, outcome: Future[CalibrationResult]) -> None:
        is_fit_test = self._routine is FIT_TEST
        try:
            result = calibration_result(self._pipeline, self._routine, self._leader.signal(), self._keep_in)
            if result.profile:
                result = result._replace(text=f"{result.text} {self._save(result.profile)}".strip())
        except Exception as error:  # Whatever it is, monitoring must start again.
            result = CalibrationResult(None, f"No profile was saved: {error}.", "failed" if is_fit_test else "open")
        if is_fit_test:
            result = result._replace(text=f"The fit test {result.sound}. {result.text}")
            self._report(result.text)
        outcome.set_result(result)

    def _save(self, profile: Profile) -> str:
        path = store_profile(self._state_dir, profile)
        if self._state_dir and not self._has_own_profile:
            return "The profile is saved on the device, and in use from now on."
        return f"The profile is in use, and saved as {path}. Name it as the profile to use it after a restart."

    def _end(self, result: CalibrationResult) -> list[Record | Alert]:
        self._outcome, self._leader = None, CueSequencer(SHORT, self._pipeline.rate)
        self._say("done" if result.profile else "failed", result.text, result.sound)
        self._verdict = result.sound if result.sound in ("passed", "failed") else self._verdict
        log.info("%s", result.text)
        if not result.profile:
            return self._pipeline.restart(self._pipeline.settings, "the calibration has ended", self._memory)
        return self._pipeline.restart(replace(self._pipeline.settings, profile=result.profile), "calibrated")
