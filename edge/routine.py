"""The short calibration routine: eyes open, blinks, eyes closed. The fit test is in edge._fit_test.

The routine lasts 80 s: eyes open for 32 s, blinks for 16 s, and eyes closed for 32 s. Its profile holds the size and
sign of the blinks, and the driver's alert alpha level, which replaces the baseline. With a bundle that has no eyelid
tracker, it may also `stretch` the estimates above awake by up to twice, if closed eyes read under 0.8. Such a profile
is never set aside. The routine's effect on accuracy has never been measured.
"""

import statistics
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from edge._fit_test.cues import SHORT, CueSequencer, cue_starts
from edge.bundle import Bundle
from edge.errors import CheckError, InputError
from edge.pipeline import Pipeline, PipelineSettings
from edge.profile import Correction, Profile
from edge.records import AWAKE_UP_TO, Estimate, Event
from edge.signal.montage import Electrodes
from edge.signal.path import WINDOW_SECONDS, Window
from firmware_bridge.timeline import Chunk

OPEN_UNTIL, BLINK_UNTIL, SECONDS = map(round, cue_starts(SHORT)[1:-1])
PROMPTS = {
    round(start): "\a" * (cue.act == "open") + cue.words for start, cue in zip(cue_starts(SHORT), SHORT, strict=False)
}
MIN_BLINKS = 4
BOUND_SLACK = 0.35
"""How far a rested driver's own EEG baseline may lie above the bound for drivers in general, in nats."""
CLOSED_SHOULD_READ, MAX_STRETCH = 0.8, 2.0


@dataclass(frozen=True)
class Outcome:
    """The profile, the blinks behind it, and the mean PERCLOS of the open and closed parts before any stretch."""

    profile: Profile
    blinks: int
    eyes_open: float
    eyes_closed: float


def record_routine(chunks: Iterable[Chunk], rate: float, prompt: Callable[[str], None]) -> Chunk:
    """Take the routine's samples, giving each prompt when the signal reaches its time."""
    sequencer, prompts = CueSequencer(SHORT, rate), iter(PROMPTS.values())
    for chunk in chunks:
        sequencer.push(chunk)
        for _ in sequencer.due():
            prompt(next(prompts))
        if sequencer.has_ended:
            return sequencer.signal()
    raise InputError(f"the routine takes {SECONDS} s, but the signal ended after {sequencer.seconds:.0f} s")


def calibrate(bundle: Bundle, rate: float, electrodes: Electrodes, routine: Chunk) -> Outcome:
    """Fit a profile to the short routine's samples at `rate` Hz.

    Raises CheckError if the signal was bad, if too few blinks were seen, or if closed eyes read awake.
    """
    bounds = {f.column: f.at_most for f in bundle.recipe.features if f.at_most is not None}
    windows: list[Window] = []
    first_pass = Pipeline(PipelineSettings(bundle), rate, electrodes, lambda w, _: windows.append(w)).push(*routine)
    if bad := next((window for window in windows if window.values is None), None):
        raise CheckError(f"bad signal before {bad.t:g} s ({bad.reason}): check the electrodes and try again")
    blinks = [e for e in first_pass if isinstance(e, Event) and e.kind == "blink" and e.end < BLINK_UNTIL]
    if len(blinks) < MIN_BLINKS:
        raise CheckError(f"only {len(blinks)} blinks were seen: check --channels and --montage, and try again")

    rested = [window.values for window in windows if window.values and window.t <= OPEN_UNTIL]
    profile = Profile(
        blink_uv=blinks[-1].polarity * statistics.median(blink.amplitude for blink in blinks),
        baseline={c: min(statistics.fmean(v[c] for v in rested), bound + BOUND_SLACK) for c, bound in bounds.items()},
    )
    records = Pipeline(PipelineSettings(bundle, profile=profile), rate, electrodes).push(*routine)
    perclos = {r.t: r.perclos or 0.0 for r in records if isinstance(r, Estimate)}
    eyes_open = statistics.fmean(value for t, value in perclos.items() if t <= OPEN_UNTIL)
    eyes_closed = statistics.fmean(value for t, value in perclos.items() if t > BLINK_UNTIL + WINDOW_SECONDS)
    if eyes_closed <= max(AWAKE_UP_TO, eyes_open):
        raise CheckError(
            f"closed eyes read {eyes_closed:.2f} and open eyes {eyes_open:.2f}, so Vigil would not see this driver "
            "fall asleep: do not rely on it. Check the electrodes and try again"
        )
    stretch = float(np.clip((CLOSED_SHOULD_READ - AWAKE_UP_TO) / (eyes_closed - AWAKE_UP_TO), 1, MAX_STRETCH))
    # A tracker reads closed eyes by itself, so stretching its model would only raise the drift.
    correction = Correction(bundle.fingerprint, stretch=1.0 if bundle.tracker else stretch)
    return Outcome(replace(profile, correction=correction), len(blinks), eyes_open, eyes_closed)
