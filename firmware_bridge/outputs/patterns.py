"""Beep patterns, which the buzzer, the speaker and the live page share."""

from firmware_bridge.outputs.update import State

__all__ = ["BEEPS", "BEEPS_BY_CAUSE", "CUES", "OPEN_YOUR_EYES", "SELF_TEST"]

Pattern = tuple[float, float, int | None]
"""A beep or blink pattern: seconds on, seconds off, and the number of repeats, or None to repeat for ever."""

BEEPS: dict[str, Pattern] = {
    "advisory": (0.15, 0.15, 2),
    "fault": (0.05, 5.0, None),
    "warning": (0.3, 1.7, None),
    "alarm": (0.4, 0.2, None),
    "critical": (0.08, 0.04, None),
}
"""Pattern of each alert level. More urgent levels beep faster, so that they can be told apart by ear."""
BEEPS_BY_CAUSE: dict[str, Pattern] = {"check": (0.02, 0.03, 6), "learning": (0.02, 10.0, None)}
"""Patterns that replace the level's for some causes. A check is a short purr, the softest sound of a buzzer."""
SELF_TEST: Pattern = (0.1, 0.0, 1)
OPEN_YOUR_EYES: Pattern = (0.8, 0.0, 1)
SILENCE: Pattern = (0.0, 0.0, 0)
CUES: dict[str, Pattern] = {
    "look": (0.3, 0.0, 1),
    "blink": SELF_TEST,
    "glance": (0.03, 0.0, 1),
    "talk": (0.03, 0.2, 3),
    "close": (0.1, 0.08, 2),
    "sink": (0.25, 0.25, 4),
    "open": OPEN_YOUR_EYES,
    "check": BEEPS_BY_CAUSE["check"],
    "passed": (0.07, 0.07, 5),
    "failed": (1.3, 0.4, 3),
    "paused": (0.6, 0.2, 2),
    "unpaused": (0.1, 0.1, 3),
    "battery": (0.05, 0.45, 4),
}
"""Patterns of the cues: a routine's steps, the fit test's verdicts, a pause's start and end, and a low battery."""


def sound_for(before: State, now: State) -> Pattern | None:
    """Return the pattern to play after a change of state, or None to leave the current one playing."""
    is_sounding = now.level in BEEPS and not now.acknowledged
    if now.cue and (not is_sounding or (now.level == "advisory" and now.cause != "check")):  # An advisory is brief.
        return CUES[now.cue]
    if now.paused != before.paused and not is_sounding:
        return CUES["paused" if now.paused else "unpaused"]
    if _sound_key(now) == _sound_key(before):
        return None
    return BEEPS_BY_CAUSE.get(now.cause, BEEPS[now.level]) if is_sounding else SILENCE


def _sound_key(state: State) -> tuple[object, ...]:
    """Return the parts of a state that decide its sound."""
    return state.level, state.acknowledged, BEEPS_BY_CAUSE.get(state.cause), state.asking
