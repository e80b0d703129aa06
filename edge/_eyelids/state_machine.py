"""The one state machine that decides whether the driver's eyes are closed.

| State    | Left for                                                                                       |
| -------- | ---------------------------------------------------------------------------------------------- |
| open     | checking, on doubt or when blinks are missing. closed, when the tracker is sure                |
| checking | open, on an answer. closed, with none. The stronger the evidence, the shorter the wait         |
| closed   | open, on a sign of life and on nothing else. A press buys a few quiet seconds to give one      |
| unseen   | Reached by a few presses with no sign of life. Like open, but it does not ask for missing ones |
| paused   | open, by a press, or when the vehicle moves. Unless that is parked, also when the headset is   |
|          | worn again, or after a minute if it never came off                                             |

A sign of life is a blink of this driver's own size, or a real reopening. A probability that fades is none.
Each change is given as an Event, which the alert policy turns into a level.

The machine acts once the probability of closed eyes has been over `maybe_closed` for three frames, about 1.1 s after a
quick closing, of which the filters account for about 0.15 s. The numbers here are the defaults of edge.thresholds.

- A check that a doubt began keeps its whole wait, even if the tracker grows sure meanwhile. A blink that is too faint
  to be a sign of life still answers a check, if it comes 0.3 to 1.75 s after it.
- Each press of the last ten minutes that answered a check or a closure, but the first, makes a check need more
  evidence, and doubles the rest of 4 s after an answer. A closure that the tracker is sure of still sounds at once.
- A sign of life is overdue after seven of the driver's mean intervals between blinks, within 15 to 24 s. The wait is 30
  s while the probability averages under 0.01, and 15 s for a minute after a closure or a slow blink. The check is
  repeated after 3.6 s. The critical alert comes 2.6 s after that, or within 1.8 s once the tracker doubts. While the
  signal is rejected, a fault sounds in place of this check.
- A press answers that check but is no sign of life, so the machine asks again after 15 s. No press leads to `unseen`
  while the network is all but sure that the eyes are closed.
- The event that ends a closure carries the time of the sign of life. A sleep leaves a warning behind only if the
  tracker became sure of it, or if it sounded for a minute.
"""

import math
import statistics
from dataclasses import asdict, dataclass, field, fields
from itertools import pairwise
from typing import Any, Literal, get_args

from edge._eyelids.evidence import Blink, Evidence
from edge._eyelids.frames import FRAME_SECONDS, frames_in
from edge.records import SLEEP_SECONDS, Event, EventKind
from edge.thresholds import Thresholds

StateName = Literal["open", "checking", "closed", "unseen", "paused"]
Grade = Literal["no_blinks", "doubt", "sure"]
"""The evidence behind a check or a closure, from the weakest to the strongest."""

CLOSING_LAG_SECONDS, _OPENING_LAG_SECONDS = 0.6, 0.55
"""Delay of the tracker's evidence after the middle of a closing, which must first outlast a blink, or a reopening."""
_MAX_SIGNS = 16
_SAME_BLINK_SECONDS, _REOPENING_SECONDS = 0.6, 2.6
"""Times within which the evidence may report the same blink again, and the same reopening."""
_MEAN_SECONDS = 6.0
"""Time constant of `MachineState.mean_prob`."""
_NEVER = -1e6


@dataclass
class Button:
    """The button's recent history, which tells a driver's presses from a loose wire's. Times are the machine's.

    A driver presses to answer a sound, and then stops. A press within a second of the last does not count. A press is
    stray if it answers nothing, or follows another so soon. A button that keeps giving stray presses `chatters`, and
    one that stays down `is_stuck`. Either fault cancels any quiet that its presses had bought. The presses of a button
    that chatters are ignored until it has been still for 30 s.
    """

    pressed_at: float | None = None
    strays: list[float] = field(default_factory=list)
    chatters: bool = False
    is_stuck: bool = False

    @property
    def has_fault(self) -> bool:
        return self.chatters or self.is_stuck

    def press(self, now: float, is_answer: bool, limits: Thresholds) -> bool:
        """Record a press at `now` seconds, and return whether it can be trusted to be the driver's."""
        is_separate = self.pressed_at is None or now - self.pressed_at >= limits.separate_press_seconds
        self.pressed_at = now
        self.strays = [t for t in self.strays if now - t < limits.stray_within_seconds][-limits.stray_presses :]
        is_new_burst = not self.strays or now - self.strays[-1] >= limits.burst_seconds
        if is_new_burst and (self.chatters or not (is_answer and is_separate)):
            self.strays.append(now)
        self.chatters = self.chatters or len(self.strays) >= limits.stray_presses
        return is_separate and not self.chatters

    def tick(self, now: float, limits: Thresholds) -> None:
        """Clear the chatter fault if the button has been at rest for long enough."""
        if self.pressed_at is not None and now - self.pressed_at >= limits.button_rest_seconds:
            self.chatters, self.strays = False, []


@dataclass
class MachineState:
    """The machine's whole state, which a restart saves under these field names. Times are seconds on its clock."""

    name: StateName = "open"
    grade: Grade = "no_blinks"
    frame: int = 0
    """The clock, in frames. It goes on through a restart."""
    entered: float = 0.0
    onset: float = 0.0
    """When the eyes are thought to have closed."""
    due: float | None = None
    """When a check's wait ends, or when a closure is to be sounded as sleep."""
    doubt_frames: int = 0
    mean_prob: float = 0.0
    """An exponential moving average of the probability of closed eyes."""
    looks_closed: bool = False
    """Whether the network was all but sure of closed eyes in the last frame."""
    signs: list[float] = field(default_factory=lambda: [0.0])
    """Times of the latest signs of life. The start counts as one."""
    presses: list[float] = field(default_factory=list)
    """Times of the latest presses that answered a check or a closure."""
    answered: float = _NEVER
    network_asked: bool = False
    """Whether the network alone would have asked the last check, and that doubt has not passed since."""
    reopened: float = _NEVER
    """When the last closure or slow blink ended."""
    surely_reopened: float = _NEVER
    """When the last closure that the tracker was sure of ended."""
    taken_off: bool = False
    """Whether the headset has come off in this pause."""
    button: Button = field(default_factory=Button)
    parked: bool = False
    """Whether the vehicle was last reported as parked. A press can end the pause that parking began."""

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "MachineState":
        """Rebuild a state from its `asdict` form. Raises ValueError, LookupError or TypeError if it is damaged."""
        saved = saved | {"parked": saved.get("parked") is True}  # Earlier releases knew nothing of the vehicle.
        state = cls(**{part.name: saved[part.name] for part in fields(cls)})
        state.button = Button(**saved["button"])
        times = [state.frame, state.entered, state.onset, state.due or 0, state.doubt_frames, state.answered]
        times += [state.reopened, state.surely_reopened, *state.signs, *state.presses, state.signs[-1]]
        times += [state.mean_prob, state.button.pressed_at or 0, *state.button.strays]
        if state.name not in get_args(StateName) or state.grade not in get_args(Grade) or not math.isfinite(sum(times)):
            raise ValueError("its state of the eyes is damaged")
        return state


class EyeStateMachine:
    """State machine of the eyes, driven by the tracker's evidence, the button and the pause.

    Without `checks`, only closures that the tracker is sure of are reported.
    """

    def __init__(self, thresholds: Thresholds, checks: bool) -> None:
        self._thresholds, self._checks_enabled = thresholds, checks
        self.state = MachineState()
        self._now = self._origin = 0.0
        """The present time, and the time that events give as 0, in seconds on the machine's clock."""

    def step(self, evidence: Evidence) -> list[Event]:
        """Advance by one frame, and return the events that its evidence causes."""
        state = self.state
        state.frame += 1
        self._now = state.frame * FRAME_SECONDS
        is_doubtful = evidence.closed_prob > self._thresholds.maybe_closed
        state.doubt_frames = state.doubt_frames + evidence.valid if is_doubtful else 0
        state.looks_closed = evidence.valid and evidence.network_prob > self._thresholds.sure_again
        # Invalid signal counts as doubt, since it may have hidden a closing.
        prob = evidence.closed_prob if evidence.valid else self._thresholds.maybe_closed
        state.mean_prob += (prob - state.mean_prob) * FRAME_SECONDS / _MEAN_SECONDS
        if state.network_asked and prob < self._thresholds.open_under and not self._backoff():
            state.network_asked = False
        if evidence.valid and evidence.slow_blink_prob > self._thresholds.slow_blink_as_sign:
            state.reopened = self._now
        events = _STATE_HANDLERS[state.name](self, evidence)
        if state.button.chatters:
            state.button.tick(self._now, self._thresholds)
            events += [] if state.button.has_fault else [self._event("button_ok")]
        return events

    # One frame in each state.

    def _step_open(self, evidence: Evidence) -> list[Event]:
        state, has_blinked = self.state, self._record_blink(evidence)
        if grade := self._grade(evidence):
            return self._start_closure(grade, self._onset()) if grade == "sure" else self._start_check(grade, evidence)
        if state.name == "unseen":
            return self._enter("open", "answer") if has_blinked else []
        is_rested = self._now - state.answered >= self._thresholds.blink_wait_seconds[0]
        if self._is_overdue() and is_rested and self._checks_enabled and not evidence.signal_lost:
            return self._start_check("no_blinks", evidence)
        return []

    def _step_checking(self, evidence: Evidence) -> list[Event]:
        state, limits, blink = self.state, self._thresholds, evidence.blink
        has_blinked = self._record_blink(evidence)
        is_in_time = blink and self._now - blink.age > state.entered + limits.reaction_seconds
        is_answer = is_in_time and blink and (blink.is_own or blink.is_rehearsed)
        if is_answer or (has_blinked and state.grade == "no_blinks") or evidence.reopening:
            state.reopened = self._now if evidence.reopening and state.grade == "doubt" else state.reopened
            return self._end_check(is_alive=True)
        if blink and self._is_expected(blink) and evidence.closed_prob < limits.answer_under:
            return self._end_check(is_alive=False)
        grade = self._grade(evidence)
        # A doubt's wait is already short, and whoever has been asked must have the time to answer.
        if grade == "sure" and state.grade == "no_blinks":
            return self._start_closure(grade, self._onset())
        if grade == "doubt" and state.grade == "no_blinks":
            state.grade, state.onset = grade, self._onset()
            state.due = min(state.due or self._now, self._now + limits.answer_seconds)
        if self._now < (state.due or 0):
            return []
        if state.grade == "no_blinks" and self._now - state.entered < limits.first_asking_seconds + FRAME_SECONDS:
            state.due = self._now + limits.second_asking_seconds
            return [self._event("check", state.onset)]
        return self._start_closure(state.grade, state.onset)

    def _step_closed(self, evidence: Evidence) -> list[Event]:
        state = self.state
        # Sudden noise can look like a blink, so only a valid frame ends a closure.
        is_alive = evidence.valid and (self._record_blink(evidence) or self._record_reopening(evidence))
        if is_alive and (signs := self._signs_of_waking()):
            return self._end_closure(signs[0])
        grade = self._grade(evidence)
        if grade and state.grade == "no_blinks":
            return self._start_closure(grade, self._onset())
        state.grade = "sure" if grade == "sure" else state.grade
        if state.due is None or self._now < state.due:
            return []
        state.due = None
        return [self._event("no_answer" if state.grade == "no_blinks" else "sleep", state.onset)]

    def _step_paused(self, evidence: Evidence) -> list[Event]:
        state, limits = self.state, self._thresholds
        if evidence.signal_lost:
            state.taken_off, state.signs = True, [state.entered]
        elif state.taken_off and evidence.blink and evidence.blink.is_own:
            self._record_sign(self._now - evidence.blink.age)
        is_worn_again = sum(self._now - t < limits.worn_within_seconds for t in state.signs[1:]) >= limits.worn_blinks
        if state.parked:
            state.taken_off = state.taken_off and not is_worn_again
            return []
        is_over = is_worn_again if state.taken_off else self._now - state.entered >= limits.pause_seconds
        return self._end_pause() if is_over else []

    # Inputs from the driver and the vehicle.

    def press(self, is_sounding: bool, from_button: bool = True) -> list[Event]:
        """Handle a press, while an alert `is_sounding` or not. Only one `from_button` can be a loose wire's."""
        state, button, limits = self.state, self.state.button, self._thresholds
        if state.name == "closed":  # The last press's quiet must have ended, and the alert been heard again.
            last = max((t for t in state.presses if t >= state.entered), default=_NEVER)
            is_sounding = self._now - last > limits.press_quiet_seconds + limits.reaction_seconds
        is_answer, had_fault = is_sounding or state.name == "checking", button.has_fault
        if from_button and not button.press(self._now, is_answer, limits):
            return self._on_button_fault() if button.has_fault and not had_fault else []
        if state.name == "paused":
            return self._end_pause()
        if not is_answer:
            return []
        if state.name in ("open", "unseen"):
            state.answered = self._now
            return [self._event("press"), *([self._event("eyes_unseen")] if state.name == "unseen" else [])]

        state.presses = [*state.presses, self._now][-limits.presses_counted :]
        if sum(t >= state.signs[-1] for t in state.presses) >= limits.presses_unseen and not state.looks_closed:
            state.answered = self._now
            return self._enter("unseen", "eyes_unseen", state.onset)
        if state.name == "checking":
            return [self._event("press"), *self._end_check(is_alive=False)]
        state.due = self._now + limits.press_quiet_seconds
        return [self._event("press")]

    def set_button_stuck(self, is_stuck: bool) -> list[Event]:
        """Set whether the button is held down for longer than anyone would hold it."""
        button, had_fault = self.state.button, self.state.button.has_fault
        button.is_stuck = is_stuck
        if button.has_fault == had_fault:
            return []
        return [self._event("button_ok")] if had_fault else self._on_button_fault()

    def pause(self) -> list[Event]:
        """Begin a pause, in which the driver is not monitored until they wear the headset again."""
        state = self.state
        state.taken_off, state.signs = state.taken_off and state.name == "paused", [self._now]
        return self._enter("paused", "park" if state.parked else "pause")

    def set_parked(self, is_parked: bool) -> list[Event]:
        """Set whether the vehicle is parked. Parking begins a pause, and moving ends one of any kind."""
        was_parked, self.state.parked = self.state.parked, is_parked
        if is_parked:
            return [] if was_parked else self.pause()
        return self._end_pause() if self.is_paused else []

    def rehearse(self) -> list[Event]:
        """Start a check now, with the short wait that follows a doubt."""
        return self._start_check("doubt", Evidence(True))

    # Queries, saving and resuming.

    @property
    def is_paused(self) -> bool:
        return self.state.name == "paused"

    @property
    def is_worn(self) -> bool:
        """Whether the tracker should follow the signal. A parked vehicle may move off at any moment."""
        return not self.is_paused or (self.state.parked and not self.state.taken_off)

    @property
    def is_surely_closed(self) -> bool:
        return self.state.name == "closed" and self.state.grade == "sure"

    def lacks_evidence(self, window_seconds: float, mean_closed_prob: float = 0.0) -> bool:
        """Whether a window that ends now had too little sign of life to be read as awake."""
        state = self.state
        is_doubtful = (
            self._now - state.signs[-1] >= window_seconds and mean_closed_prob > self._thresholds.unsure_window
        )
        was_closed = state.name == "closed" and self._now - state.onset >= window_seconds
        return was_closed or is_doubtful or state.name == "unseen" or self._is_overdue()

    def quiet_frames(self) -> int:
        """How many more frames can come before the one in which a closure or its end could be due."""
        is_waiting = self.state.name in ("checking", "closed")
        return 0 if is_waiting else max(0, self._thresholds.microsleep_frames - 1 - self.state.doubt_frames)

    def memory(self) -> dict[str, Any]:
        """The state as JSON, for `MachineState.from_json`."""
        return asdict(self.state)

    def resume(self, state: MachineState) -> None:
        """Continue from a saved `state`. Events count their time from now."""
        self.state = state
        self._now = self._origin = state.frame * FRAME_SECONDS

    def idle(self) -> list[Event]:
        """Let a frame's time pass before any signal has come, when the drive's own clock does not run yet."""
        self._origin = (self.state.frame + 1) * FRAME_SECONDS
        return self.step(Evidence(False, signal_lost=True))

    # Weighing the evidence.

    def _grade(self, evidence: Evidence) -> Grade | None:
        """Grade the evidence of closed eyes as `sure` or `doubt`, or return None if it is too weak to act on."""
        state, limits = self.state, self._thresholds
        if state.doubt_frames < limits.microsleep_frames or not evidence.valid:
            return None
        was_sure = self._now - state.surely_reopened < limits.soon_seconds
        if evidence.network_prob > (limits.sure_again if was_sure else limits.sure):
            return "sure"
        is_rested = self._now - state.answered >= limits.rest_seconds * 2 ** self._backoff()
        # A check that only the profile or missing blinks asked for must not keep the network from asking.
        closed_prob = evidence.closed_prob if is_rested else 0.0 if state.network_asked else evidence.network_prob
        return "doubt" if self._checks_enabled and closed_prob > self._check_threshold() else None

    def _check_threshold(self) -> float:
        """Probability of closed eyes above which a check starts now."""
        limits = self._thresholds
        has_lasted = self._reopened_recently() or self.state.doubt_frames > frames_in(limits.lasting_seconds)
        needed = limits.lasting_check if has_lasted else limits.check
        odds = needed / (1 - needed) * limits.odds_a_press ** self._backoff()
        return odds / (1 + odds)

    def _backoff(self) -> int:
        """Number of recent presses beyond the first. A driver who keeps needing the button to answer is asked less."""
        return max(0, sum(self._now - t < self._thresholds.press_seconds for t in self.state.presses) - 1)

    def _reopened_recently(self) -> bool:
        return self._now - self.state.reopened < self._thresholds.soon_seconds

    def _onset(self) -> float:
        """Estimated time at which the eyes closed, in seconds on the machine's clock."""
        return self._now - (self.state.doubt_frames - 1) * FRAME_SECONDS - CLOSING_LAG_SECONDS

    def _is_overdue(self) -> bool:
        """Whether the last sign of life is too long ago, for this driver."""
        limits, signs = self._thresholds, self.state.signs
        waited, (shortest, longest) = self._now - signs[-1], limits.blink_wait_seconds
        if waited < shortest:
            return False
        if self._reopened_recently() or waited > limits.calm_wait_seconds - FRAME_SECONDS:
            return True
        if self.state.mean_prob < limits.calm_under:
            return False
        intervals = [later - earlier for earlier, later in pairwise(signs)] or [longest]
        return waited >= min(limits.blink_wait_intervals * statistics.fmean(intervals), longest - FRAME_SECONDS)

    def _is_expected(self, blink: Blink) -> bool:
        """Whether `blink` came when an answer to the check, or to its repeat, would come."""
        limits, since = self._thresholds, self._now - blink.age - self.state.entered
        delay = since if since < limits.first_asking_seconds else since - limits.first_asking_seconds
        return limits.reaction_seconds < delay < limits.answer_seconds

    def _record_blink(self, evidence: Evidence) -> bool:
        """Record the frame's blink if it is a sign of life. Closed lids twitch, so the network must not disagree."""
        blink = evidence.blink
        if blink and blink.is_own and evidence.closed_prob < self._thresholds.twitching:
            self._record_sign(self._now - blink.age)
            return True
        return False

    def _record_reopening(self, evidence: Evidence) -> bool:
        """Record the frame's reopening as a sign of life, once. A closure that is sure or long needs a clear one."""
        needs_clear = self.state.grade == "sure" or self._is_long_sleep()
        if evidence.reopening not in (("clear",) if needs_clear else ("clear", "likely")):
            return False
        if self.state.signs[-1] < max(self.state.entered - _OPENING_LAG_SECONDS, self._now - _REOPENING_SECONDS):
            self.state.signs = [*self.state.signs, self._now - _OPENING_LAG_SECONDS][-_MAX_SIGNS:]
        return True

    def _record_sign(self, t: float) -> None:
        if t - self.state.signs[-1] > _SAME_BLINK_SECONDS:
            self.state.signs = [*self.state.signs, t][-_MAX_SIGNS:]

    def _is_long_sleep(self) -> bool:
        return self.state.grade != "no_blinks" and self._now - self.state.entered > self._thresholds.long_sleep_seconds

    def _signs_of_waking(self) -> list[float]:
        """The recent signs of life, if they are enough to end the closure. A long sleep needs several, or a press."""
        state, limits = self.state, self._thresholds
        since = max(state.entered - _OPENING_LAG_SECONDS, self._now - limits.waking_seconds)
        signs, has_pressed = [t for t in state.signs if t > since], any(t > since for t in state.presses)
        return signs if len(signs) >= (limits.waking_signs if self._is_long_sleep() and not has_pressed else 1) else []

    # Changes of state.

    def _start_check(self, grade: Grade, evidence: Evidence) -> list[Event]:
        state, limits, is_doubt = self.state, self._thresholds, grade == "doubt"
        state.grade, state.network_asked = grade, is_doubt and evidence.network_prob > self._check_threshold()
        state.onset = self._onset() if is_doubt else state.signs[-1]
        state.due = self._now + (limits.answer_seconds if is_doubt else limits.first_asking_seconds)
        return self._enter("checking", "check", state.onset)

    def _end_check(self, is_alive: bool) -> list[Event]:
        self.state.answered, self.state.doubt_frames = self._now, 0
        if is_alive and self._now - self.state.signs[-1] > _REOPENING_SECONDS:  # Else it is recorded already.
            self._record_sign(self._now)
        return self._enter("open", "answer", self.state.onset)

    def _start_closure(self, grade: Grade, onset: float) -> list[Event]:
        state, is_seen = self.state, grade != "no_blinks"
        state.grade, state.onset = grade, onset
        state.due = onset + SLEEP_SECONDS if is_seen and self._now - onset < SLEEP_SECONDS else None
        return self._enter("closed", "closure" if is_seen else "no_answer", onset)

    def _end_closure(self, end: float) -> list[Event]:
        state = self.state
        if state.grade == "doubt" and self._now - state.entered > self._thresholds.sure_after_seconds:
            state.grade = "sure"
        state.doubt_frames, state.reopened = 0, self._now
        state.surely_reopened = self._now if state.grade == "sure" else state.surely_reopened
        return self._enter("open", "answer" if state.grade == "no_blinks" else "reopening", state.onset, end)

    def _end_pause(self) -> list[Event]:
        state = self.state
        self.state = MachineState(frame=state.frame, signs=[self._now], button=state.button, parked=state.parked)
        return self._enter("open", "unpause")

    def _on_button_fault(self) -> list[Event]:
        """Report a button fault, and undo what its presses did, since none can have been the driver's."""
        state = self.state
        state.presses, state.answered = [], _NEVER
        state.due = self._now if state.name == "closed" else state.due
        return [self._event("button_fault"), *(self._enter("open", "answer") if state.name == "unseen" else [])]

    def _enter(
        self, name: StateName, kind: EventKind, start: float | None = None, end: float | None = None
    ) -> list[Event]:
        self.state.name, self.state.entered = name, self._now
        return [self._event(kind, start, end)]

    def _event(self, kind: EventKind, start: float | None = None, end: float | None = None) -> Event:
        start, end = (round(max(0.0, (self._now if t is None else t) - self._origin), 3) for t in (start, end))
        return Event(kind, start, end, 0.0, 0.0, tracked=True, unsure=self.state.grade != "sure")


_STATE_HANDLERS = {
    "open": EyeStateMachine._step_open,
    "checking": EyeStateMachine._step_checking,
    "closed": EyeStateMachine._step_closed,
    "unseen": EyeStateMachine._step_open,
    "paused": EyeStateMachine._step_paused,
}
