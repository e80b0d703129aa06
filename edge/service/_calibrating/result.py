"""What a running device makes of a routine's signal."""

import itertools
from pathlib import Path
from typing import NamedTuple

from edge._fit_test.cues import SHORT, Marks, Routine
from edge._fit_test.keeping import keep
from edge._fit_test.trial import try_out
from edge._fit_test.verdict import verdict_on
from edge.errors import InputError
from edge.pipeline import Pipeline
from edge.profile import Profile
from edge.routine import calibrate
from firmware_bridge.timeline import Chunk


class Result(NamedTuple):
    """The profile, unless it failed; and what the driver reads and hears of it."""

    profile: Profile | None
    text: str
    sound: str


def result_of(pipeline: Pipeline, routine: Routine, signal: Chunk, keep_in: Path | None) -> Result:
    """A failure of the short routine raises CheckError."""
    settings, rate, electrodes = pipeline.settings, pipeline.rate, pipeline.electrodes
    if routine is SHORT:
        return Result(calibrate(settings.model, rate, electrodes, signal).profile, "", "open")
    trial = try_out(settings, rate, electrodes, signal, marks := Marks.of(routine))
    verdict = verdict_on(trial)
    sentences = [str(verdict), *([] if verdict.profile else ["No profile was saved."])]
    if keep_in:
        try:
            keep_in.mkdir(parents=True, exist_ok=True)
            names = (keep_in / f"fit-test-{number}.edf" for number in itertools.count(1))
            keep(path := next(name for name in names if not name.exists()), signal, rate, electrodes, trial, marks)
            sentences.append(f"The signal is kept as {path}.")
        except (InputError, OSError) as error:
            sentences.append(f"The signal could not be kept: {error}.")
    return Result(verdict.profile, " ".join(sentences), "passed" if verdict.profile else "failed")
