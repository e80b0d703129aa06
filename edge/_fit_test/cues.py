"""The calibration routines, as tables of cues. They are timed by the count of samples, like everything else."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Literal, NamedTuple

from edge._fit_test.alert_scoring import Span as Span
from firmware_bridge.timeline import Chunk, joined

Act = Literal["look", "blink", "glance", "talk", "close", "sink", "open", "check"]
"""What the driver is asked to do. Each has its sound, in firmware_bridge.outputs.patterns."""


class Cue(NamedTuple):
    """One instruction to the driver, which holds for `seconds`, until the next."""

    act: Act
    seconds: float
    words: str


Routine = Sequence[Cue]

SHORT: Routine = (
    Cue("look", 32, "Keep your eyes open and look ahead, blinking as usual."),
    Cue("blink", 16, "Now blink about every two seconds, no harder than usual."),
    Cue("close", 32, "Now close your eyes until the beep, in 32 seconds."),
    Cue("open", 0, "Open your eyes."),
)

_GLANCE_TARGETS = ("the left mirror", "the dashboard", "the right mirror", "the rear-view mirror")
_CLOSURES: tuple[tuple[Act, float, float], ...] = (
    ("close", 5, 6),
    ("close", 4, 4.5),
    ("sink", 6, 5),
    ("close", 4.5, 7),
    ("close", 5.5, 4.5),
    ("close", 4, 6.5),
    ("sink", 6, 4.5),
    ("close", 5, 5.5),
    ("close", 4.5, 4.5),
    ("sink", 6, 6),
    ("close", 20, 5),
)
"""Each closure's act, seconds closed and seconds open. They are uneven, so that nobody can move ahead of the sound."""
_PROMPTS = {
    "close": "Close your eyes until the long beep.",
    "sink": "Let your lids sink slowly, and keep them shut until the long beep.",
}
FIT_TEST: Routine = (
    Cue("look", 16, "Look ahead, and blink as usual."),
    *(Cue("glance", 2.5, f"Glance at {place}, and back.") for place in _GLANCE_TARGETS * 3),
    Cue("talk", 12, "Talk, or count aloud, until the next sound. At two beeps, close your eyes."),
    *(
        cue
        for act, closed, opened in _CLOSURES
        for cue in (Cue(act, closed, _PROMPTS[act]), Cue("open", opened, "Open your eyes, and look ahead."))
    ),
    Cue("look", 5, "Last come four checks. At each purr, blink once, at once."),
    *(Cue("check", seconds, "This is a check. Blink once.") for seconds in (4, 5.5, 3.5, 3.5)),
    Cue("open", 0, "That is all."),
)


def cue_starts(routine: Routine) -> list[float]:
    """Each cue's start in seconds, and then the routine's end."""
    return list(accumulate((cue.seconds for cue in routine), initial=0))


def cue_spans(routine: Routine, *acts: Act) -> list[Span]:
    """Start and end in seconds of each cue whose act is one of `acts`."""
    starts = cue_starts(routine)
    return [(starts[number], starts[number + 1]) for number, cue in enumerate(routine) if cue.act in acts]


class Marks(NamedTuple):
    """A recording's marked spans: when the eyes were to be `closed`, and in which of those the lids were `sinking`.

    In the `unsure` spans a sound counts neither way. Each of the `checks` starts with a check's sound.
    """

    closed: Sequence[Span]
    sinking: Sequence[Span] = ()
    glances: Sequence[Span] = ()
    talking: Sequence[Span] = ()
    unsure: Sequence[Span] = ()
    checks: Sequence[Span] = ()

    @classmethod
    def from_routine(cls, routine: Routine) -> "Marks":
        sinking, glances, talking, checks = (cue_spans(routine, act) for act in ("sink", "glance", "talk", "check"))
        return cls(cue_spans(routine, "close", "sink"), sinking, glances, talking, checks=checks)


class CueSequencer:
    """Sequencer that collects a routine's samples at `rate` Hz, and gives each cue when the signal reaches it."""

    def __init__(self, routine: Routine, rate: float) -> None:
        self._routine, self._rate = routine, rate
        *self._cue_samples, self._total_samples = (round(start * rate) for start in cue_starts(routine))
        self._chunks: list[Chunk] = []
        self._count = self._cues_given = 0

    @property
    def seconds(self) -> float:
        """Seconds of signal so far."""
        return self._count / self._rate

    @property
    def has_ended(self) -> bool:
        return self._count >= self._total_samples

    def push(self, chunk: Chunk) -> None:
        self._chunks.append(chunk)
        self._count += len(chunk.lost)

    def due(self) -> Routine:
        """Return the cues that have become due since the last call."""
        before, self._cues_given = self._cues_given, sum(sample <= self._count for sample in self._cue_samples)
        return self._routine[before : self._cues_given]

    def signal(self) -> Chunk:
        """Return all the samples so far, up to the routine's end."""
        return Chunk(*(part[..., : self._total_samples] for part in joined(self._chunks)))
