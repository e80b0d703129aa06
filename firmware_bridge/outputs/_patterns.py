"""What the driver hears, on the buzzer, the speaker and the live page alike."""

from firmware_bridge.outputs.update import State

Pattern = tuple[float, float, int | None]
"""Seconds on, seconds off, and how many times; None is for ever."""

BEEPS: dict[str, Pattern] = {
    "advisory": (0.15, 0.15, 2),
    "fault": (0.05, 5.0, None),
    "warning": (0.3, 1.7, None),
    "alarm": (0.4, 0.2, None),
    "critical": (0.08, 0.04, None),
}
"""The more urgent, the faster, so that levels can be told apart by ear."""
BEEPS_BY_CAUSE: dict[str, Pattern] = {"check": (0.02, 0.03, 6), "learning": (0.02, 10.0, None)}
"""In place of their level's. A check is a short purr, since such brief pulses are the softest that a buzzer can be."""
SELF_TEST: Pattern = (0.1, 0.0, 1)
OPEN_YOUR_EYES: Pattern = (0.8, 0.0, 1)
SILENCE: Pattern = (0.0, 0.0, 0)


def sound_for(before: State, now: State) -> Pattern | None:
    """What to play from this change on, or None to go on as before."""
    if _audible(now) == _audible(before):
        return None
    if now.level in BEEPS and not now.acknowledged:
        return BEEPS_BY_CAUSE.get(now.cause, BEEPS[now.level])
    # A phone may have gone to sleep while the driver's eyes were shut.
    return OPEN_YOUR_EYES if before.calibrating and not now.calibrating else SILENCE


def _audible(state: State) -> tuple[object, ...]:
    return state.level, state.acknowledged, state.calibrating, BEEPS_BY_CAUSE.get(state.cause)
