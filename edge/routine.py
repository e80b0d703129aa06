"""The guided calibration routine: eyes open, blinks, eyes closed."""

import statistics
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from edge.bundle import Bundle
from edge.errors import CheckError, InputError
from edge.pipeline import Pipeline, PipelineSettings
from edge.profile import Correction, Profile
from edge.records import AWAKE_UP_TO, Estimate, Event
from edge.signal.montage import Electrodes
from edge.signal.path import WINDOW_SECONDS, Window
from firmware_bridge.timeline import Chunk

OPEN_UNTIL, BLINK_UNTIL, SECONDS = 32, 48, 80
PROMPTS = {
    0: "Keep your eyes open and look ahead, blinking as usual.",
    OPEN_UNTIL: "Now blink about every two seconds, no harder than usual.",
    BLINK_UNTIL: f"Now close your eyes until the beep, in {SECONDS - BLINK_UNTIL} seconds.",
    SECONDS: "\aOpen your eyes.",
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
    taken: list[Chunk] = []
    count, wanted, due = 0, round(SECONDS * rate), list(PROMPTS)
    for chunk in chunks:
        taken.append(chunk)
        count += len(chunk.lost)
        while due and count >= round(due[0] * rate):
            prompt(PROMPTS[due.pop(0)])
        if not due:
            return Chunk(np.hstack([c.samples for c in taken])[:, :wanted], np.hstack([c.lost for c in taken])[:wanted])
    raise InputError(f"the routine takes {SECONDS} s, but the signal ended after {count / rate:.0f} s")


def calibrate(bundle: Bundle, rate: float, electrodes: Electrodes, routine: Chunk) -> Outcome:
    """Raises CheckError if the signal was bad, or if blinks or closed eyes could not be seen."""
    bounds = {f.column: f.at_most for f in bundle.recipe.features if f.at_most is not None}
    windows: list[Window] = []
    found = Pipeline(PipelineSettings(bundle), rate, electrodes, lambda w, _: windows.append(w)).push(*routine)
    if bad := next((window for window in windows if window.values is None), None):
        raise CheckError(f"bad signal before {bad.t:g} s ({bad.reason}): check the electrodes and try again")
    blinks = [e for e in found if isinstance(e, Event) and e.kind == "blink" and e.end < BLINK_UNTIL]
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
